"""Meteors whose specular points are found by searching for the shortest path, not by the solver's formula."""

import numpy as np
import pandas as pd
import pytest

from pssst.meteors.solve import solve_meteors
from pssst.model.radar import Radar
from pssst.model.schema import ECHO_COLUMNS, conform
from pssst.model.settings import Settings

SITES_M = [
    (0, 0, 0),
    (8100, 900, 30),
    (-2500, -5700, -15),
    (-11e3, 7e3, 5),
    (2e3, 14e3, 40),
    (9e3, -13e3, -60),
]
MIDNIGHT = pd.Timestamp("2021-08-12", tz="UTC")


def build_radar(sites_m=SITES_M, **changes):
    names = ["main", *(f"r{number}" for number in range(1, len(sites_m)))]
    stations = [
        {"name": n, "east_m": e, "north_m": o, "up_m": u} for n, (e, o, u) in zip(names, sites_m, strict=True)
    ]
    site = {"name": "test", "latitude_deg": 43.0, "longitude_deg": -81.0, "altitude_m": 300}
    waveform = {
        "frequency_hz": 29.85e6,
        "prf_hz": 532,
        "gates": {"first_km": 15, "spacing_km": 3, "count": 80},
    }
    return Radar(**(site | waveform | changes), stations=stations)


def draw_meteors(count, seed=0, slowing_per_s=None, apart_s=10.0):
    """Descending flights, each normal to its line of sight."""
    rng = np.random.default_rng(seed)
    zenith, azimuth = np.radians(rng.uniform(20, 60, count)), rng.uniform(0, 2 * np.pi, count)
    sight = np.column_stack(
        [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    )
    flight = np.cross(sight, rng.normal(size=(count, 3)))
    flight *= -np.sign(flight[:, 2:]) / np.linalg.norm(flight, axis=1, keepdims=True)
    slowing = rng.lognormal(np.log(0.13), 0.7, count) if slowing_per_s is None else slowing_per_s
    truth = pd.DataFrame(
        {
            "second": 5 + apart_s * np.arange(count),
            "zenith_deg": np.degrees(zenith),
            "azimuth_deg": np.degrees(azimuth),
            "range_km": 92 / np.cos(zenith),
            "speed_km_s": rng.uniform(15, 70, count),
            "slowing_per_s": slowing,
        }
    )
    truth[["sight_e", "sight_n", "sight_u", "flight_e", "flight_n", "flight_u"]] = np.hstack([sight, flight])
    return truth


def specular_echoes(truth, receiver_km):
    """Delay, half path, and the speed that a fit with that range would report."""
    start, flight = (
        truth.filter(like="sight").to_numpy() * truth[["range_km"]].to_numpy(),
        truth.filter(like="flight"),
    )

    def path_km(flown_km):
        point = start + flown_km[:, None] * flight.to_numpy()
        return np.linalg.norm(point, axis=1) + np.linalg.norm(point - receiver_km, axis=1)

    flown_km, step = np.zeros(len(truth)), 0.02
    for _ in range(5):
        before, here, after = path_km(flown_km - step), path_km(flown_km), path_km(flown_km + step)
        curvature = (before - 2 * here + after) / step**2
        flown_km = flown_km - (after - before) / (2 * step) / curvature
    there_km_s = np.sqrt(truth.speed_km_s**2 - 2 * truth.slowing_per_s * truth.speed_km_s * flown_km)
    return (
        2 * flown_km / (truth.speed_km_s + there_km_s),
        here / 2,
        there_km_s * np.sqrt(curvature * here / 4),
    )


def observe_meteors(truth, radar, noise=0.0, seed=1):
    """The echo table, with errors of `noise` times the stated ones. Ids are `station-meteor`."""
    rng, tables = np.random.default_rng(seed), []

    def error(size):
        return noise * size * rng.normal(size=len(truth))

    shared = error(np.sqrt(0.3))
    for station in radar.stations:
        delay_s, range_km, speed_km_s = specular_echoes(
            truth, (radar.position_m(station) - radar.position_m(radar.main)) / 1000
        )
        time = MIDNIGHT + pd.to_timedelta(truth.second + delay_s, "s")
        table = {
            "echo_id": [f"{station.name}-{meteor}" for meteor in truth.index],
            "station": station.name,
            "verdict": "PASS",
            "time": time + pd.to_timedelta(error(0.0007), "s"),
            "time_err_s": 0.0007,
            "time_source": "fit",
            "inflection_time": time + pd.to_timedelta(0.012 + error(0.072 / truth.speed_km_s), "s"),
            "snr_db": 20.0,
            "range_km": range_km + error(0.2),
            "speed_km_s": speed_km_s * (1 + 0.006 * shared + error(0.006 * np.sqrt(0.7))),
            "speed_err_km_s": 0.006 * speed_km_s,
            "fit_status": "ok",
        }
        if station is radar.main:
            table["zenith_deg"] = truth.zenith_deg + error(0.2)
            table["azimuth_deg"] = truth.azimuth_deg + error(0.2) / np.sin(np.radians(truth.zenith_deg))
            table |= {"direction_err_deg": 0.2 * np.sqrt(2), "direction_status": "ok"}
        tables.append(pd.DataFrame(table))
    return conform(pd.concat(tables), ECHO_COLUMNS)


def solve_echoes(echoes, radar, showers=(), **settings):
    return solve_meteors(echoes, radar, showers, Settings(**settings))[0]


def radiant_gap_deg(meteors, truth):
    zenith, azimuth = np.radians(meteors[["radiant_zenith_deg", "radiant_azimuth_deg"]].to_numpy().T)
    radiant = np.column_stack(
        [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    )
    return np.degrees(
        2 * np.arcsin(np.linalg.norm(radiant + truth.filter(like="flight").to_numpy(), axis=1) / 2)
    )


class Sky:
    """The helpers above, for tests that cannot import them."""

    sites_m = SITES_M
    radar = staticmethod(build_radar)
    draw = staticmethod(draw_meteors)
    observe = staticmethod(observe_meteors)
    solve = staticmethod(solve_echoes)
    radiant_gap_deg = staticmethod(radiant_gap_deg)


@pytest.fixture(scope="session")
def sky():
    return Sky


@pytest.fixture(scope="session")
def radar():
    return build_radar()

"""The meteors over a radar and what each station sees of them: the truth, without any samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np
import pandas as pd

from pssst.model.arrays import Floats
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar, Station
from pssst.simulate import geometry, population
from pssst.simulate.geometry import Line, unit
from pssst.simulate.radars import clipping_snr_db
from pssst.simulate.sky import Sky, Source, draw_meteoroid, sky_at
from pssst.simulate.trail import Path, Trail, arrival_s, ionisation
from pssst.simulate.wind import tidal_wind_m_s

MeteorKind = Literal["meteor", "saturated", "distorted"]

MARGINS_S = (1.5, 2.5)
"""No meteor falls this near the start or the end of a stretch, where its record would be cut."""
STRADDLE_LEAD_S, STRADDLE_SNR_DB = 0.02, 24.0
FAULT_PERIOD = 30
FAULTS: dict[int, MeteorKind] = {5: "saturated", 11: "distorted"}
"""By a meteor's place in each `FAULT_PERIOD`."""
SHOWER_SHARE = 0.4
MIN_DESCENT = 0.15
MIN_IONISATION = 0.02
"""A fraction of the maximum line density. A station whose specular point has less gets no echo."""
ABLATION_S2_KM2 = 0.042
"""The ablation coefficient σ = Λ / (2ΓQ), for Λ/Γ = 0.5 and a heat of ablation Q of 6 MJ/kg."""
MIN_SPEED_LEFT = 0.88
TURBULENCE_M_S = 3.0
APART_S, APART_KM = 3.0, 18.0
"""Meteors that are this close in time are kept this far apart in range, where the gates leave room."""
TRIES_APART, TRIES_SHOWER, TRIES = 100, 200, 20_000


@dataclass(frozen=True)
class Sighting:
    """A meteor as one station sees it, at that station's own specular point."""

    station: str
    time_ns: int
    """True UTC, whatever the station's clock says."""
    look: Floats
    path: Path
    trail: Trail
    """With the wind along this station's line of sight."""
    snr_db: float
    phase_rad: float
    in_gates: bool

    @property
    def range_km(self) -> float:
        return self.path.range_m / 1000


@dataclass(frozen=True)
class Meteor:
    """A meteor, at the main station's specular point."""

    time_ns: int
    kind: MeteorKind
    shower: str
    solar_longitude_deg: float
    radiant: Floats
    """Geocentric, J2000."""
    vg_km_s: float
    height_km: float
    line: Line
    entry_km_s: float
    """The speed that it would have there without air."""
    sightings: tuple[Sighting, ...] = ()
    """The main station's is the first."""
    missed_by: tuple[str, ...] = ()
    """The stations whose specular points lie off the trail."""
    second_centres: tuple[Sighting, ...] = ()
    """The second reflection points of a trail that the wind has bent."""


def unix_ns(time: datetime) -> int:
    """Unix time; a time without a zone is UTC."""
    return int(pd.Timestamp(time).as_unit("ns").value)


def draw_scene(
    radar: Radar,
    start: datetime,
    seconds: float,
    meteors: int,
    *,
    seed: int = 0,
    kind: population.Kind = "typical",
    faults: bool = False,
    min_snr_db: float = population.SNR_LIMITS_DB[0],
    straddle_s: Sequence[float] = (),
) -> list[Meteor]:
    """Meteors in time order: sporadics, and members of a shower if one is active and its radiant is up.

    `faults` makes a few of them saturated or distorted. For each time in `straddle_s`, the nearest
    meteor is moved so that its echo rises across that time.
    """
    start_ns = unix_ns(start)
    rng = np.random.default_rng([seed, start_ns % 2**64])
    times_s, straddlers = _draw_times_s(rng, seconds, meteors, straddle_s)
    shower = sky_at(radar, start_ns).shower()
    scene: list[Meteor] = []
    for index, time_s in enumerate(times_s):
        time_ns = start_ns + round(time_s * NS_PER_S)
        recent = [other for other in scene[-8:] if time_ns - other.time_ns < APART_S * NS_PER_S]
        source = shower if rng.random() < SHOWER_SHARE else None
        meteor = _draw_flight(rng, radar, time_ns, source, recent)
        snr_db = max(min_snr_db + population.draw_snr_db(rng) - population.SNR_LIMITS_DB[0], 0)
        if index in straddlers:
            snr_db = max(snr_db, STRADDLE_SNR_DB)
        elif faults:
            meteor = replace(meteor, kind=FAULTS.get(index % FAULT_PERIOD, "meteor"))
        trail = _draw_trail(rng, radar, meteor, kind)
        scene.append(_observe(rng, radar, meteor, trail, snr_db))
    return scene


def _draw_times_s(
    rng: np.random.Generator, seconds: float, count: int, straddle_s: Sequence[float]
) -> tuple[Floats, set[int]]:
    """One time in each of equal slots, and which of them were moved to a boundary."""
    first_s, last_s = MARGINS_S[0], seconds - MARGINS_S[1]
    if count and last_s <= first_s:
        raise InputError(
            f"seconds: {seconds:g} is too short for a meteor, which needs more than {sum(MARGINS_S):g}"
        )
    times_s = first_s + (last_s - first_s) * (np.arange(count) + rng.uniform(0.2, 0.8, count)) / max(count, 1)
    moved: set[int] = set()
    for boundary_s in straddle_s:
        free = [index for index in range(count) if index not in moved]
        if free and first_s <= boundary_s <= last_s:
            nearest = free[np.argmin(np.abs(times_s[free] - boundary_s))]
            times_s[nearest] = boundary_s - STRADDLE_LEAD_S
            moved.add(nearest)
    order = np.argsort(times_s)
    return times_s[order], {place for place, index in enumerate(order) if index in moved}


def _draw_flight(
    rng: np.random.Generator, radar: Radar, time_ns: int, shower: Source | None, recent: Sequence[Meteor]
) -> Meteor:
    """A meteor that the main station can see. It is a sporadic if no member of the shower can be seen."""
    sky = sky_at(radar, time_ns)
    sporadics = sky.sporadic_sources()
    for tries in range(TRIES):
        source = shower if shower and tries < TRIES_SHOWER else sporadics[rng.integers(len(sporadics))]
        radiant, vg_km_s = draw_meteoroid(rng, source)
        if not (found := _specular_flight(rng, radar, sky, radiant, vg_km_s)):
            continue
        line, speed_km_s, height_km = found
        range_km = float(np.linalg.norm(line.point_m - radar.position_m(radar.main))) / 1000
        crowded = any(abs(other.sightings[0].range_km - range_km) < APART_KM for other in recent)
        if geometry.in_gates(radar, radar.main, range_km) and (tries > TRIES_APART or not crowded):
            origin = source.shower, sky.solar_longitude_deg, radiant, vg_km_s
            return Meteor(time_ns, "meteor", *origin, height_km, line, speed_km_s)
    raise InputError(
        f"radar {radar.name}: no meteor between 76 and 108 km high falls within its beam and gates"
    )


def _specular_flight(
    rng: np.random.Generator, radar: Radar, sky: Sky, radiant: Floats, vg_km_s: float
) -> tuple[Line, float, float] | None:
    """A specular trail in the beam, with its entry speed and height, if this radiant gives one."""
    if sky.to_local[2] @ radiant < 0:
        return None
    main_m, look = radar.position_m(radar.main), geometry.draw_aim(rng, radar)
    aim, velocity_km_s = look, sky.arrival(radiant, vg_km_s, 100 * look)
    height_km = population.draw_height_km(rng, float(np.linalg.norm(velocity_km_s)))
    # The velocity depends slightly on the place, and the place on the velocity.
    for _ in range(3):
        heading = unit(velocity_km_s)
        look = geometry.across(look, heading)
        if -heading[2] < MIN_DESCENT or not geometry.in_beam(radar, aim, look):
            return None
        point_m = geometry.point_at_height_m(radar, main_m, look, height_km)
        velocity_km_s = sky.arrival(radiant, vg_km_s, point_m / 1000)
    return Line(point_m, heading), float(np.linalg.norm(velocity_km_s)), height_km


def _draw_trail(rng: np.random.Generator, radar: Radar, meteor: Meteor, kind: population.Kind) -> Trail:
    """The trail of a meteoroid that has slowed down as it lost mass, unless the trail is ideal."""
    decay_s = population.draw_decay_s(rng, meteor.height_km, radar.wavelength_m)
    if meteor.kind == "distorted":
        decay_s = max(decay_s, 0.4)  # The wind needs time to bend a trail.
    trail = population.draw_trail(
        rng, kind, Trail(1000 * meteor.entry_km_s, decay_s), -meteor.line.heading[2]
    )
    if kind == "ideal":
        return trail
    # On the classical ablation curve, v∞² − v² = (2/σ) ln(m∞/m), with m/m∞ = (1 − p/3)³.
    pressure = np.exp(-trail.ionisation_peak_m / trail.ionisation_scale_m)
    loss_km2_s2 = -6 * np.log(1 - pressure / 3) / rng.lognormal(np.log(ABLATION_S2_KM2), 0.3)
    lost_m_s = trail.speed_m_s * (1 - np.sqrt(max(1 - loss_km2_s2 / meteor.entry_km_s**2, MIN_SPEED_LEFT**2)))
    trail = replace(trail, speed_m_s=trail.speed_m_s - lost_m_s)
    return replace(trail, deceleration_m_s2=lost_m_s * trail.drag_growth_per_s)


def _observe(rng: np.random.Generator, radar: Radar, meteor: Meteor, trail: Trail, snr_db: float) -> Meteor:
    """The meteor with every station's sighting."""
    clipping_db = clipping_snr_db(radar)
    snr_db = {"saturated": clipping_db + 5, "distorted": max(snr_db, 26)}.get(meteor.kind, snr_db)
    ceiling_db = np.inf if meteor.kind == "saturated" else clipping_db - 6
    zonal, meridional = tidal_wind_m_s(meteor.time_ns, meteor.height_km)
    up = unit(geometry.from_centre_km(radar, meteor.line.point_m))
    wind_m_s = np.array([zonal, meridional, 0]) + rng.normal(0, TURBULENCE_M_S, 3)
    wind_m_s -= (wind_m_s @ up) * up
    seen = [_sight(rng, radar, station, meteor, trail, wind_m_s, snr_db) for station in radar.stations]
    sightings = tuple(replace(one, snr_db=min(one.snr_db, ceiling_db)) for one in seen if one)
    missed_by = tuple(station.name for station, one in zip(radar.stations, seen, strict=True) if not one)
    second_centres = _second_centres(rng, meteor, sightings)
    return replace(meteor, sightings=sightings, missed_by=missed_by, second_centres=second_centres)


def _sight(
    rng: np.random.Generator,
    radar: Radar,
    station: Station,
    meteor: Meteor,
    trail: Trail,
    wind_m_s: Floats,
    main_snr_db: float,
) -> Sighting | None:
    """The exact specular point between the transmitter and a station, if the trail reaches it."""
    transmitter_m, receiver_m = radar.position_m(radar.main), radar.position_m(station)
    path = meteor.line.path(transmitter_m, receiver_m)
    delay_s = arrival_s(trail, path.specular_m)
    here, at_main = ionisation(trail, np.array([path.specular_m, 0]))
    if np.isnan(delay_s) or here < MIN_IONISATION:
        return None
    point_m = meteor.line.at(path.specular_m)
    look = unit(point_m - receiver_m)
    gain_db = 0 if station is radar.main else rng.normal(-1, 1.5)
    return Sighting(
        station=station.name,
        time_ns=meteor.time_ns + round(delay_s * NS_PER_S),
        look=look,
        path=path,
        trail=replace(trail, wind_m_s=float(wind_m_s @ (look + unit(point_m - transmitter_m))) / 2),
        snr_db=main_snr_db + gain_db + 20 * np.log10(here / at_main),
        phase_rad=rng.uniform(0, 2 * np.pi),
        in_gates=geometry.in_gates(radar, station, path.range_m / 1000),
    )


def _second_centres(
    rng: np.random.Generator, meteor: Meteor, sightings: Sequence[Sighting]
) -> tuple[Sighting, ...]:
    """A later reflection from further along a distorted trail, which drifts at another speed."""
    if meteor.kind != "distorted":
        return ()
    delay_ns, bend_rad = round(rng.uniform(0.1, 0.2) * NS_PER_S), np.radians(rng.uniform(6, 10))
    drift_m_s = rng.choice([-1, 1]) * rng.uniform(15, 30)
    return tuple(
        replace(
            one,
            time_ns=one.time_ns + delay_ns,
            look=unit(one.look + bend_rad * meteor.line.heading),
            trail=replace(one.trail, wind_m_s=one.trail.wind_m_s + drift_m_s),
            snr_db=one.snr_db - 2,
        )
        for one in sightings
    )

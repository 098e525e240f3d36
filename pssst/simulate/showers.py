"""Orbits and one station's echoes with planted showers. It shares no code with `pssst.showers`, which it
tests."""

from datetime import date
from typing import NamedTuple

import erfa
import numpy as np
import pandas as pd

from pssst.model.arrays import Floats
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.simulate.sky import EARTH_SPIN_RAD_S, SPORADIC_SOURCES, TO_ECLIPTIC, sky_at

ESCAPE_KM_S, EQUATOR_KM_S = 11.1, 0.465
SPORADIC_MASS_INDEX, THRESHOLD_DU, FULL_SCALE_DU = 2.1, 500.0, 32767.0


class Planted(NamedTuple):
    """A Gaussian shower at a Sun-centred place."""

    peak_deg: float
    longitude_deg: float
    latitude_deg: float
    vg_km_s: float
    width_deg: float = 1.5
    """One sigma of its activity, in solar longitude."""
    spread_deg: float = 1.0
    north_drift: float = 0.0
    """Degrees of latitude for each degree of solar longitude."""
    mass_index: float = 1.7

    def radiant_deg(self, solar_longitude_deg: Floats | float) -> tuple[Floats, Floats]:
        """Right ascension and declination."""
        latitude_deg = self.latitude_deg + self.north_drift * (
            (solar_longitude_deg - self.peak_deg + 180) % 360 - 180
        )
        ra_deg, dec_deg = np.degrees(
            erfa.c2s(_equatorial(self.longitude_deg + solar_longitude_deg, latitude_deg))
        )
        return ra_deg % 360, dec_deg


def _equatorial(longitude_deg: Floats | float, latitude_deg: Floats | float) -> Floats:
    return np.asarray(erfa.s2c(np.radians(longitude_deg), np.radians(latitude_deg)) @ TO_ECLIPTIC)


def _scattered(rng: np.random.Generator, directions: Floats, spread_deg: Floats | float) -> Floats:
    return np.asarray(erfa.pn(directions + np.radians(spread_deg) * rng.normal(size=directions.shape))[1])


def _orbits(solar_longitude_deg: Floats, radiants: Floats, vg_km_s: Floats) -> pd.DataFrame:
    ra_deg, dec_deg = np.degrees(erfa.c2s(radiants))
    return pd.DataFrame(
        {
            "solar_longitude_deg": solar_longitude_deg % 360,
            "ra_deg": ra_deg % 360,
            "dec_deg": dec_deg,
            "vg_km_s": vg_km_s,
        }
    )


def uneven_year_deg(rng: np.random.Generator, count: int) -> Floats:
    """Solar longitudes of a radar whose exposure changes with the season and from day to day, with gaps."""
    exposure = (2 + np.sin(np.radians(np.arange(360)))) * rng.uniform(0.4, 1, 360) * (rng.random(360) > 0.05)
    return np.asarray(rng.choice(360, count, p=exposure / exposure.sum()) + rng.random(count))


def sporadic_orbits(rng: np.random.Generator, solar_longitude_deg: Floats) -> pd.DataFrame:
    sources = np.array([source[:5] for source in SPORADIC_SOURCES], float)
    longitude_deg, latitude_deg, spread_deg, vg_km_s, vg_spread_km_s = rng.choice(
        sources, len(solar_longitude_deg)
    ).T
    radiants = _scattered(
        rng, _equatorial(longitude_deg + solar_longitude_deg, latitude_deg), spread_deg[:, None]
    )
    return _orbits(solar_longitude_deg, radiants, 3 + np.abs(rng.normal(vg_km_s - 3, vg_spread_km_s)))


def shower_orbits(rng: np.random.Generator, shower: Planted, solar_longitude_deg: Floats) -> pd.DataFrame:
    radiants = _scattered(
        rng, erfa.s2c(*np.radians(shower.radiant_deg(solar_longitude_deg))), shower.spread_deg
    )
    return _orbits(solar_longitude_deg, radiants, shower.vg_km_s * rng.lognormal(0, 0.04, len(radiants)))


def station_echoes(
    rng: np.random.Generator,
    radar: Radar,
    day: date,
    meteoroids: int,
    showers: dict[Planted, float] | None = None,
) -> pd.DataFrame:
    """About a third of a day's meteoroids give an echo. Each shower has a share of them at its peak.

    The radiants have zenith attraction, `entry_km_s` is 4% off, and `shower` numbers the showers from 1.
    """
    noon_ns = ((day - date(1970, 1, 1)).days * 86_400 + 43_200) * NS_PER_S
    noon, later_s = sky_at(radar, noon_ns), np.sort(rng.uniform(-43_200, 43_200, meteoroids))
    sun_deg = noon.solar_longitude_deg + later_s / erfa.DAYSEC * 360 / erfa.DJY
    orbits = sporadic_orbits(rng, sun_deg).assign(later_s=later_s, shower=0, mass_index=SPORADIC_MASS_INDEX)
    parts = [orbits]
    for number, (shower, share) in enumerate((showers or {}).items(), 1):
        past_deg = (sun_deg - shower.peak_deg + 180) % 360 - 180
        rows = rng.random(meteoroids) < share * np.exp(
            -np.minimum((past_deg / shower.width_deg) ** 2, 100) / 2
        )
        members = shower_orbits(rng, shower, sun_deg[rows])
        parts.append(
            members.assign(later_s=rng.normal(later_s[rows], 5), shower=number, mass_index=shower.mass_index)
        )
    orbits = pd.concat(parts).query("-43200 < later_s < 43200").sort_values("later_s")
    local = erfa.s2c(*np.radians(orbits[["ra_deg", "dec_deg"]].to_numpy().T)) @ noon.to_local.T
    turn, along = -EARTH_SPIN_RAD_S * orbits[["later_s"]].to_numpy(), np.outer(local @ noon.pole, noon.pole)
    local = along + (local - along) * np.cos(turn) + np.cross(noon.pole, local) * np.sin(turn)
    entry_km_s = np.hypot(orbits["vg_km_s"].to_numpy(), ESCAPE_KM_S)
    radiants = _attracted(local, orbits["vg_km_s"].to_numpy(), entry_km_s)
    radiants[:, 0] += EQUATOR_KM_S * np.cos(np.radians(radar.latitude_deg)) / entry_km_s
    sight = _scattered(rng, erfa.pn(np.cross(radiants, rng.normal(size=radiants.shape)))[1], 1.0)
    east, north, up = (sight * np.sign(sight[:, 2:])).T
    peak_du = THRESHOLD_DU * rng.lognormal(0, 0.15, len(up)) * (1 + rng.pareto(orbits["mass_index"] - 1))
    echoes = pd.DataFrame(
        {
            "time": pd.to_datetime(
                noon_ns + (orbits["later_s"].to_numpy() * NS_PER_S).astype(np.int64), utc=True
            ),
            "zenith_deg": np.degrees(np.arccos(up)),
            "azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
            "range_km": 90 / np.maximum(up, 0.1),
            "peak_du": np.minimum(peak_du, FULL_SCALE_DU),
            "entry_km_s": entry_km_s * rng.lognormal(0, 0.04, len(up)),
            "shower": orbits["shower"].to_numpy(),
        }
    )
    return echoes[(radiants[:, 2] > 0) & (rng.random(len(up)) < 4 * up - 0.8)].reset_index(drop=True)


def _attracted(radiants: Floats, vg_km_s: Floats, entry_km_s: Floats) -> Floats:
    """Schiaparelli's tan(Δz/2) = tan(z/2) (V − Vg) / (V + Vg), solved for the apparent zenith angle z."""
    far = zenith = np.arccos(radiants[:, 2])
    for _ in range(6):
        zenith = far - 2 * np.arctan(np.tan(zenith / 2) * (entry_km_s - vg_km_s) / (entry_km_s + vg_km_s))
    return np.asarray(erfa.s2c(np.arctan2(radiants[:, 1], radiants[:, 0]), np.pi / 2 - zenith))

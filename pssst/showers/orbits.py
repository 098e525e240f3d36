"""Orbits as the search takes them, and the overlapping segments of the year in which it works."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.meteors.showers import unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.showers.frames import to_sun_centred
from pssst.showers.mass_index import NO_AMPLITUDE

CORE_DEG, MARGIN_DEG = 40, 40
"""A segment is searched in its core, and takes the background from its margins too."""
SEGMENT_DEG = CORE_DEG + 2 * MARGIN_DEG
GUARD_DEG = 5
"""The background starts this far from a shower's span, beyond its tails."""
MIN_BACKGROUND_DEG, MIN_ORBITS_IN_DEGREE = 10, 3
EARTH_KM_S = 29.8
_ROWS_AT_ONCE = 500_000


class Orbits(NamedTuple):
    solar_longitude_deg: Floats
    radiant: Floats
    """Sun-centred unit vectors."""
    vg_km_s: Floats
    amplitude_bin: Ints
    degree: Ints
    """The whole degrees of the solar longitude."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Orbits":
        """From `solar_longitude_deg`, `ra_deg`, `dec_deg`, `vg_km_s`, and `amplitude_bin` if it is there."""
        sun_deg, ra_deg, dec_deg, vg_km_s = (
            table[name].to_numpy(np.float32)
            for name in ("solar_longitude_deg", "ra_deg", "dec_deg", "vg_km_s")
        )
        radiant = np.empty((len(table), 3), np.float32)
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            radiant[rows] = to_sun_centred(unit_vector(ra_deg[rows], dec_deg[rows]), sun_deg[rows])
        bins = table["amplitude_bin"] if "amplitude_bin" in table else np.full(len(table), NO_AMPLITUDE)
        sun_deg = sun_deg % 360 % 360
        return cls(sun_deg, radiant, vg_km_s, np.asarray(bins, np.int16), sun_deg.astype(np.int16))

    def take(self, rows: Ints) -> "Orbits":
        return Orbits._make(column.take(rows, axis=0) for column in self)

    def by_degree(self) -> Ints:
        return np.bincount(self.degree, minlength=360)


def searchable_degrees(counts: Ints) -> Ints:
    """The degrees that have orbits, and enough observed degrees around them for a background."""
    observed = counts >= MIN_ORBITS_IN_DEGREE
    shifts = [sign * shift for shift in range(GUARD_DEG + 1, MARGIN_DEG + 1) for sign in (-1, 1)]
    around = np.sum([np.roll(observed, shift) for shift in shifts], axis=0)
    return np.flatnonzero((counts > 0) & (around >= MIN_BACKGROUND_DEG))


def segments(orbits: Orbits) -> dict[int, Orbits]:
    """By the solar longitude at which it starts, each segment that has something to search."""
    degree, cores = orbits.degree, np.unique(searchable_degrees(orbits.by_degree()) // CORE_DEG)
    origins_deg = [int(core * CORE_DEG - MARGIN_DEG) % 360 for core in cores]
    return {at: orbits.take(np.flatnonzero((degree - at) % 360 < SEGMENT_DEG)) for at in origins_deg}


def hyperbolic_share(orbits: Orbits) -> float:
    """The share whose heliocentric speed exceeds 1.25 times the escape speed, beyond measurement errors."""
    # The Earth moves towards −y, and the meteoroid away from its radiant.
    vg_km_s = orbits.vg_km_s
    squared = vg_km_s**2 + EARTH_KM_S**2 + 2 * vg_km_s * EARTH_KM_S * orbits.radiant[:, 1]
    return float(np.mean(squared > 2 * (1.25 * EARTH_KM_S) ** 2))

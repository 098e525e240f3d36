"""One station's echoes on a map of trial radiants (Jones and Jones 2006).

A specular echo's line of sight is perpendicular to its radiant, so each echo votes for a great circle.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pssst.meteors.geometry import pointing
from pssst.meteors.sun import earth_fixed_to_j2000, solar_longitude_deg
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.radar import local_axes
from pssst.showers.frames import to_sun_centred

KERNEL_DEG = 6.0
"""The kernel's half width. It suits a scatter of 1° to 2.5°, from the array and the shower together."""
GRID_POINTS = 4600
"""About 3° apart."""
SPEED_EDGES_KM_S = np.array([20, 26, 33, 42, 54])
"""The edges of the speed classes. Class 0 holds the echoes that have no speed."""
SPEED_CLASSES = len(SPEED_EDGES_KM_S) + 2
VARIANCE_PER_WEIGHT = 0.6095
"""∫ K² dx / ∫ (1 − x²) dx, for the kernel K."""
BACKGROUND_ERR_SHARE = 0.008
"""The kernel cancels a level or sloping background, but leaves up to this share of a sporadic source."""
_ECHOES_AT_ONCE = 32
"""The weights of this many echoes fit in the processor's cache."""
_ZEROS = np.zeros((_ECHOES_AT_ONCE, GRID_POINTS // 2), np.float32)
"""NumPy takes the maximum of two arrays much faster than that of an array and a number."""


class Echoes(NamedTuple):
    """In order of time. Vectors are Sun-centred."""

    solar_longitude_deg: Floats
    sight: Floats
    up: Floats
    speed_km_s: Floats
    """In the atmosphere, or NaN."""
    amplitude_bin: Ints
    day: Ints
    """Since 1970."""

    def take(self, rows: Ints | Bools) -> "Echoes":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Echoes._make(column.take(rows, axis=0) for column in self)

    def widened(self) -> "Echoes":
        """In single precision, from the half precision in which they are kept."""
        sight, up, speed_km_s = (x.astype(np.float32) for x in (self.sight, self.up, self.speed_km_s))
        return self._replace(sight=sight, up=up, speed_km_s=speed_km_s)

    @property
    def speed_class(self) -> Ints:
        return np.where(self.speed_km_s > 0, 1 + np.searchsorted(SPEED_EDGES_KM_S, self.speed_km_s), 0)


def lines_of_sight(
    time_ns: Ints, zenith_deg: Floats, azimuth_deg: Floats, latitude_deg: float, longitude_deg: float
) -> tuple[Floats, Floats, Floats]:
    """Each echo's solar longitude, and its direction and the radar's zenith as Sun-centred vectors."""
    axes = local_axes(np.radians(latitude_deg), np.radians(longitude_deg))
    to_j2000, sun_deg = earth_fixed_to_j2000(time_ns), solar_longitude_deg(time_ns)
    sight = np.einsum("nij,nj->ni", to_j2000, pointing(zenith_deg, azimuth_deg) @ axes)
    return sun_deg, to_sun_centred(sight, sun_deg), to_sun_centred(to_j2000 @ axes[2], sun_deg)


@cache
def grid() -> Floats:
    """The northern half of a Fibonacci lattice, which covers the sphere evenly, and then its antipodes."""
    index = np.arange(GRID_POINTS // 2) + 0.5
    z, longitude = 1 - 2 * index / GRID_POINTS, np.pi * (1 + np.sqrt(5)) * index
    level = np.sqrt(1 - z**2)
    north = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), z])
    return np.concatenate([north, -north]).astype(np.float32)


def kernel(departure_deg: Floats) -> tuple[Floats, Floats]:
    """K = 1 − 6x² + 5x⁴, whose integral is zero; and the weight 1 − x², whose sum measures the background."""
    weight = np.maximum(1 - (departure_deg / KERNEL_DEG) ** 2, 0)
    return weight * (5 * weight - 4), weight


def sigmas(score: Floats, weight: Floats, other_variance: Floats | float = 0) -> Floats:
    """The significance of sums of `kernel`. The constant keeps a few echoes in an empty sky insignificant."""
    variance = VARIANCE_PER_WEIGHT * np.maximum(weight, 0) + (BACKGROUND_ERR_SHARE * weight) ** 2
    return np.asarray(score / np.sqrt(variance + other_variance + 4))


def vote(echoes: Echoes, shares: Floats | None = None) -> Floats:
    """Both sums of `kernel` as [class of speed, 2, grid point], for radiants above the horizon."""
    shares = np.ones(len(echoes.day), np.float32) if shares is None else shares.astype(np.float32)
    classes = echoes.speed_class
    by_class = (classes == np.arange(SPEED_CLASSES if classes.any() else 1)[:, None]) * shares
    # An echo fits a radiant and its antipode equally well, and votes for the one that has risen.
    north = grid()[: GRID_POINTS // 2]
    sums = np.zeros((2, len(by_class), 2, len(north)), np.float32)
    terms = _weight_terms(echoes.sight)
    for rows in _hours(echoes.solar_longitude_deg):
        risen = north @ echoes.up[(rows.start + rows.stop) // 2].astype(np.float32) > 0
        sums += _power_sums(terms[rows], by_class[:, rows])[:, :, None] * np.array([risen, ~risen])
    weight, squared = sums.reshape(2, len(by_class), GRID_POINTS)
    return np.stack([5 * squared - 4 * weight, weight], axis=1)


def _hours(solar_longitude_deg: Floats) -> list[slice]:
    """Runs of echoes that are taken to share a horizon."""
    hour = (solar_longitude_deg * 24).astype(int)
    bounds = np.flatnonzero(np.diff(hour, prepend=-1, append=-1)).tolist()
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def _weight_terms(sight: Floats) -> Floats:
    """The weight 1 − x² is a quadratic form in the radiant. These are its coefficients for each echo."""
    row, column = np.triu_indices(3)
    products = sight[:, row] * sight[:, column] / np.sin(np.radians(KERNEL_DEG)) ** 2
    return np.where(row == column, 1 - products, -2 * products).astype(np.float32)


@cache
def _grid_terms() -> Floats:
    north, (row, column) = grid()[: GRID_POINTS // 2].T, np.triu_indices(3)
    return np.ascontiguousarray(north[row] * north[column])


def _power_sums(terms: Floats, by_class: Floats) -> Floats:
    """The sums of the weights and of their squares, as [2, class of speed, northern grid point]."""
    sums = np.zeros((2, len(by_class), GRID_POINTS // 2), np.float32)
    for first in range(0, len(terms), _ECHOES_AT_ONCE):
        rows = slice(first, first + _ECHOES_AT_ONCE)
        weight = terms[rows] @ _grid_terms()
        np.maximum(weight, _ZEROS[: len(weight)], out=weight)
        sums[0] += by_class[:, rows] @ weight
        sums[1] += by_class[:, rows] @ np.square(weight, out=weight)
    return sums

"""The reflection from a plasma column of any density, from Maxwell's equations (Kaiser and Closs 1952).

The electron density is a Gaussian of radius a, and diffusion makes (ka)² grow by 1 in each decay time. The
wave equation is solved for each cylindrical harmonic, from the axis out, and matched to Bessel functions.
"""

from functools import lru_cache
from typing import cast

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import h2vp, hankel2, jv, jvp

from pssst.model.arrays import Complexes, Floats

ELECTRON_RADIUS_M = 2.818e-15
INITIAL_RADIUS_M = 0.6
COLLISIONS_PER_RADIAN = 0.03
"""The collision frequency over the wave's. It is set high, so that the steps resolve a resonance."""
MAX_DECAY_TIMES = 12.0
SIZES, HARMONICS, STEPS = 48, 13, 400
RADII = (0.02, 3.6)
"""The equation is solved between these multiples of a."""


def column_reflection(
    line_density_per_m: float, polarisation_rad: float, wavelength_m: float, decay_times: Floats
) -> Complexes:
    """The reflection at each age, in decay times. An underdense column gives exp(−age)."""
    parallel, across = _by_age(line_density_per_m, wavelength_m)(np.minimum(decay_times, MAX_DECAY_TIMES))
    return np.asarray(np.cos(polarisation_rad) ** 2 * parallel + np.sin(polarisation_rad) ** 2 * across)


@lru_cache(maxsize=128)
def _by_age(line_density_per_m: float, wavelength_m: float) -> CubicSpline:
    first = (2 * np.pi * INITIAL_RADIUS_M / wavelength_m) ** 2
    sizes = np.geomspace(first, first + MAX_DECAY_TIMES, SIZES)
    strength = ELECTRON_RADIUS_M * line_density_per_m
    underdense = 1j * np.pi * strength * np.exp(-first) / (1 - 1j * COLLISIONS_PER_RADIAN)
    # What empty space seems to scatter is the error of the steps, which would swamp a thin column.
    empty = _backscatter(0.0, sizes, is_across=False)
    both = [
        _backscatter(strength, sizes, is_across=False) - empty,
        empty - _backscatter(strength, sizes, is_across=True),
    ]
    return CubicSpline(sizes - first, np.array(both) / underdense, axis=1)


def _backscatter(strength: float, sizes: Floats, is_across: bool) -> Complexes:
    """For each (ka)², with the electric field along the column or across it."""
    order = np.arange(HARMONICS)[:, None]
    edges = np.linspace(*cast(tuple[float, float], np.log(RADII)), STEPS + 1)
    step, ratio = edges[1] - edges[0], None
    for square in np.exp(edges[:-1] + edges[1:]):
        permittivity = 1 - 4 * strength * np.exp(-square) / sizes / (1 - 1j * COLLISIONS_PER_RADIAN)
        # Against ln r, the field P obeys P′ = gain·Q and Q′ = spring·P. The ratio is Q / P.
        gain = permittivity if is_across else 1.0
        spring = (order**2 - sizes * square * permittivity) / gain
        ratio = order / gain + 0j if ratio is None else ratio
        root = np.sqrt(gain * spring)
        reach = np.tanh(root * step) / root
        ratio = (ratio + spring * reach) / (1 + gain * ratio * reach)
    x = RADII[1] * np.sqrt(sizes)
    scattered = -(x * jvp(order, x) - ratio * jv(order, x)) / (x * h2vp(order, x) - ratio * hankel2(order, x))
    return np.asarray((np.where(order, 2, 1) * (-1.0) ** order * scattered).sum(axis=0))

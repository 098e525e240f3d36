"""The average echo of each kind of trail, tabulated against x and the fading per unit of x."""

from functools import lru_cache

import numpy as np
from scipy.special import erfcx

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.priors import KINDS, Kind

REACH_X = 7.0
"""Further out, deceleration has scrambled the average chirp."""
ENTRIES_PER_X = 64
ENTRIES = 2 * int(REACH_X * ENTRIES_PER_X) + 1
LEVELS = 40
MAX_FADING = 2.5
"""Level k has the fading MAX_FADING·(k / (LEVELS − 1))², because most echoes fade slowly."""
TYPICAL_RANGE_KM = 125.0
"""The templates are made for this range, whatever the batch holds."""


def fresnel_unit_km(range_km: Floats | float, wavelength_m: float) -> Floats:
    """The length of trail in a unit of the Fresnel parameter, √(Rλ) / 2; 0 for a range that is negative."""
    return np.sqrt(np.maximum(np.asarray(range_km, float), 0) * wavelength_m / 1000) / 2


@lru_cache(maxsize=4)
def tables(wavelength_m: float) -> Complexes:
    """[kind, level, entry]: each echo less its body, exp(−fading·x) from x = 0 on.

    One more table holds only zeros. It stands for a signal that is switched on, and has no chirp.
    """
    fresnel_km = float(fresnel_unit_km(TYPICAL_RANGE_KM, wavelength_m))
    table = np.zeros((len(KINDS) + 1, LEVELS, ENTRIES), np.complex64)
    table[:-1, :, :-1] = [_tabulate(kind, fresnel_km) for kind in KINDS]
    return table


def _tabulate(kind: Kind, fresnel_km: float) -> Complexes:
    b = (fresnel_km / kind.length_km) ** 2 / 2 + 0.5j * np.pi
    steady_x = (np.arange(ENTRIES - 1) + 0.5) / ENTRIES_PER_X - REACH_X
    x = steady_x - kind.braking_per_km * fresnel_km / 2 * steady_x**2
    phase_sigma = np.pi * kind.braking_sigma_per_km * fresnel_km / 2 * x**3
    head = np.exp(-b * x**2 - phase_sigma**2 / 2)
    fadings = MAX_FADING * np.linspace(0, 1, LEVELS)[:, None] ** 2

    def integral(fading: Floats) -> Complexes:
        y = fading / (2 * np.sqrt(b)) - np.sqrt(b) * x
        side = np.copysign(1, y.real)
        body = np.exp(fading**2 / (4 * b)) * np.exp(-np.maximum(fading * steady_x, -50))
        return np.asarray(side * erfcx(side * y) * head + (1 - side) * body)

    echo = integral(fadings) - kind.wake * integral(fadings + fresnel_km / kind.lag_km)
    return np.asarray(echo * np.exp(-(fadings**2) / (4 * b)) / 2 - np.exp(-fadings * steady_x) * (x > 0))

"""The Cornu spiral: the echo of an ideal trail, against the Fresnel parameter x."""

import numpy as np
from scipy.special import fresnel

from pssst.model.arrays import Complexes, Floats
from pssst.model.records import EchoBatch

T0_PHASE_RAD = -np.pi / 4
MAX_PHASE_RAD = -0.5135
MAX_PHASE_X = 0.572
MAX_AMPLITUDE = 1.6556
MAX_AMPLITUDE_X = 1.217
MIN_SPEED_KM_S, MAX_SPEED_KM_S = 6.0, 100.0
"""These limits are wider than the speeds of meteors, so that ordinary errors are not cut off."""


def cornu_spiral(x: Floats | float) -> Complexes:
    """The echo at Fresnel parameter `x`, with phase falling as range grows."""
    sine, cosine = fresnel(x)
    return np.asarray((cosine + 0.5) - 1j * (sine + 0.5))


def cornu_phase(x: Floats | float) -> Floats:
    """The spiral's unwrapped phase, in radians."""
    head = -np.pi / 2 * np.minimum(x, 0) ** 2
    return np.asarray(head + np.angle(cornu_spiral(x) * np.exp(-1j * head)))


def zone_end_x(zones: float) -> float:
    """How far from t0, in x, this many Fresnel zones reach."""
    return float(np.sqrt(2 * zones))


def unit_speed_km_s(batch: EchoBatch) -> Floats:
    """For each echo, the speed at which x grows by one from pulse to pulse."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(1000 * np.asarray(batch.range_km, float) * batch.wavelength_m) / 2000 * batch.prf_hz

"""What meteors are like before this one is seen: weak priors that a strong echo overrules."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.speed.fit import model

FREE = 1e4
"""A sigma that constrains nothing."""
BOUND_KM_S = (11.0, 73.0)
"""The Earth's escape speed, and the fastest meteoroid that is bound to the Sun."""
UNBOUND_LOG_ODDS = -3.0


class Kind(NamedTuple):
    """A kind of trail: the means and spreads of its properties, in physical units."""

    braking_per_km: float
    """Share of the speed lost in a kilometre."""
    braking_sigma_per_km: float
    length_km: float
    """Standard deviation of a Gaussian ionisation curve."""
    wake: float
    wake_sigma: float
    lag_km: float
    swing_sigma: float


KINDS = (
    Kind(0.003, 0.003, length_km=4.0, wake=0.12, wake_sigma=0.17, lag_km=0.15, swing_sigma=0.07),
    Kind(0.012, 0.008, length_km=3.0, wake=0.2, wake_sigma=0.2, lag_km=0.15, swing_sigma=0.07),
    Kind(0.004, 0.005, length_km=3.5, wake=0.5, wake_sigma=0.2, lag_km=0.35, swing_sigma=0.2),
    Kind(0.03, 0.015, length_km=2.0, wake=0.15, wake_sigma=0.2, lag_km=0.15, swing_sigma=0.1),
)
"""Compact, strongly braking, fragmenting, and at the end of its flight.

Drag takes the share 1.2 ρ_air / ∛(m ρ²) of the speed in each metre. The three rates of braking are those of
0.1 mg at 1.5 g/cm³, at heights of 95, 87 and 81 km.
"""
DIFFUSION_M2_S = (0.8, 3.0, 15.0)
SHARES = np.array([[0.3, 0.35, 0.15, 0.2], [0.5, 0.3, 0.19, 0.01], [0.7, 0.15, 0.15, 0.0]])
"""Of each kind, at each diffusion coefficient. Dense air both slows diffusion and brakes the meteoroid."""

LOG_LENGTH_SIGMA, LOG_LAG_SIGMA = 0.6, 0.8
SLOPE_SIGMA_PER_KM = 0.2
"""Of the line density's logarithm along the trail."""
SHEAR_RAD_S2, SHEAR_SIGMA_RAD_S2, SAG_SIGMA_PER_S2 = 1.0, 4.0, 0.8
DRAG_GROWTH_PER_KM, DRAG_GROWTH_SIGMA_PER_KM = 0.07, 0.04
BEND = 0.02
"""A trail that is not quite underdense bends by this much within its own decay time."""


def log_shares(diffusion_m2_s: Floats) -> Floats:
    """[echo, kind]: the logarithm of each kind's prior probability."""
    place, knots = np.log(diffusion_m2_s + 1e-9), np.log(DIFFUSION_M2_S)
    return np.log(np.stack([np.interp(place, knots, shares) for shares in SHARES.T], axis=1) + 1e-9)


def gaussian_priors(
    kinds: Ints, fresnel_km: Floats, prf_hz: float, decay: Floats, amplitude: Floats
) -> tuple[Floats, Floats]:
    """Means and sigmas as [echo, parameter]. A unit of x is `fresnel_km`, and `decay` is per pulse."""
    kind = Kind(*np.array(KINDS)[kinds].T)
    mean, sigma = np.zeros((len(kinds), model.PARAMETERS)), np.full((len(kinds), model.PARAMETERS), FREE)
    bend, braking_sigma = BEND * decay**2, kind.braking_sigma_per_km * fresnel_km / 2
    for index, centre, spread in (
        (model.DECAY, decay, 2 * decay + 10 / prf_hz),
        (model.DRIFT, 0.0, 100 / prf_hz),
        (model.SAG, 0.0, SAG_SIGMA_PER_S2 / prf_hz**2 + bend),
        (model.SHEAR, SHEAR_RAD_S2 / prf_hz**2, SHEAR_SIGMA_RAD_S2 / prf_hz**2 + bend),
        (model.BRAKING, kind.braking_per_km * fresnel_km / 2, braking_sigma),
        (model.JERK, 0.0, braking_sigma * DRAG_GROWTH_SIGMA_PER_KM * fresnel_km / 3),
        (model.SLOPE, 0.0, SLOPE_SIGMA_PER_KM * fresnel_km),
        (model.LOG_TAPER, np.log((fresnel_km / kind.length_km) ** 2 / 2), 2 * LOG_LENGTH_SIGMA),
        (model.SKEW, 0.0, (fresnel_km / kind.length_km) ** 3 / 2),
        (model.WAKE, kind.wake, kind.wake_sigma),
        (model.SWING, 0.0, kind.swing_sigma),
        (model.LOG_LAG, np.log(kind.lag_km / fresnel_km), LOG_LAG_SIGMA),
        (model.IN_PHASE, 0.0, 100 * amplitude),
        (model.QUADRATURE, 0.0, 100 * amplitude),
    ):
        mean[:, index], sigma[:, index] = centre, spread
    return mean, sigma


def speed_log_odds(speed_km_s: Floats) -> Floats:
    """Flat in log speed where meteors are bound, and falling over 5% to a lower level outside."""
    beyond = np.maximum(BOUND_KM_S[0] / speed_km_s, speed_km_s / BOUND_KM_S[1]) - 1
    return np.asarray(UNBOUND_LOG_ODDS * np.clip(beyond / 0.05, 0, 1))

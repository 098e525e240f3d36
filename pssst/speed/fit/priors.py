"""What meteors are like before this one is seen: weak priors that a strong echo overrules."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel
from pssst.speed.fit import model

FREE = 1e4
"""A sigma that constrains nothing."""
BOUND_KM_S = (11.0, 73.0)
"""The Earth's escape speed, and the fastest meteoroid that is bound to the Sun."""
UNBOUND_LOG_ODDS = -3.0


class Kind(NamedTuple):
    """A kind of trail: the means and spreads of its properties, in physical units."""

    share: float
    braking_per_km: float
    """Share of the speed lost in a kilometre."""
    braking_sigma_per_km: float
    length_km: float
    """Standard deviation of a Gaussian ionisation curve."""
    wake: float
    wake_sigma: float
    lag_km: float
    swing_sigma: float
    log_length_sigma: float = 0.6
    log_lag_sigma: float = 0.8
    slope_sigma_per_km: float = 0.2
    """Of the line density's logarithm along the trail."""
    shear_rad_s2: float = 1.0
    shear_sigma_rad_s2: float = 4.0
    sag_sigma_per_s2: float = 0.8
    drag_growth_per_km: float = 0.07
    drag_growth_sigma_per_km: float = 0.04
    bend: float = 0.02
    """A trail that is not quite underdense bends on the scale of its own decay time."""


KINDS = (
    Kind(0.6, 0.003, 0.003, length_km=4.0, wake=0.12, wake_sigma=0.17, lag_km=0.15, swing_sigma=0.07),
    Kind(0.3, 0.014, 0.009, length_km=3.0, wake=0.2, wake_sigma=0.2, lag_km=0.15, swing_sigma=0.07),
    Kind(0.1, 0.004, 0.005, length_km=3.5, wake=0.5, wake_sigma=0.2, lag_km=0.35, swing_sigma=0.2),
)
"""Compact, strongly braking, and fragmenting."""


class Prior(NamedTuple):
    """Independent Gaussians on the model's parameters."""

    mean: Floats
    sigma: Floats
    growth: float
    """The jerk that goes with a unit of braking, as the air thickens."""


@kernel
def make_prior(kind: Kind, fresnel_km: float, prf_hz: float, decay: float, amplitude: float) -> Prior:
    """The priors in the model's units, where a unit of x is `fresnel_km` and `decay` is per pulse."""
    mean, sigma = np.zeros(model.PARAMETERS), np.full(model.PARAMETERS, FREE)
    per_pulse2, bend, braking_sigma = (
        prf_hz**-2,
        kind.bend * decay**2,
        kind.braking_sigma_per_km * fresnel_km / 2,
    )
    for index, centre, spread in (
        (model.DECAY, decay, 2 * decay + 10 / prf_hz),
        (model.DRIFT, 0.0, 100 / prf_hz),
        (model.SAG, 0.0, kind.sag_sigma_per_s2 * per_pulse2 + bend),
        (model.SHEAR, kind.shear_rad_s2 * per_pulse2, kind.shear_sigma_rad_s2 * per_pulse2 + bend),
        (model.BRAKING, kind.braking_per_km * fresnel_km / 2, braking_sigma),
        (model.JERK, 0.0, braking_sigma * kind.drag_growth_sigma_per_km * fresnel_km / 3),
        (model.SLOPE, 0.0, kind.slope_sigma_per_km * fresnel_km),
        (model.LOG_TAPER, np.log((fresnel_km / kind.length_km) ** 2 / 2), 2 * kind.log_length_sigma),
        (model.SKEW, 0.0, (fresnel_km / kind.length_km) ** 3 / 2),
        (model.WAKE, kind.wake, kind.wake_sigma),
        (model.SWING, 0.0, kind.swing_sigma),
        (model.LOG_LAG, np.log(kind.lag_km / fresnel_km), kind.log_lag_sigma),
        (model.IN_PHASE, 0.0, 100 * amplitude),
        (model.QUADRATURE, 0.0, 100 * amplitude),
    ):
        mean[index], sigma[index] = centre, spread
    return Prior(mean, sigma, kind.drag_growth_per_km * fresnel_km / 3)


@kernel
def speed_log_odds(speed_km_s: float) -> float:
    """Flat in log speed where meteors are bound, and falling over 5% to a lower level outside."""
    beyond = max(BOUND_KM_S[0] / speed_km_s, speed_km_s / BOUND_KM_S[1], 1.0) - 1
    return UNBOUND_LOG_ODDS * min(beyond / 0.05, 1.0)

"""The refined solution on each hill of the search, as speed, t0 and wind with their variances."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.speed.fit import model
from pssst.speed.fit.faddeeva import exp
from pssst.speed.fit.priors import Prior
from pssst.speed.fit.refine import cholesky, refine, variance
from pssst.speed.fit.search import Profile
from pssst.speed.fit.window import Window

MISFIT_FREEDOM = 20
"""What the model lacks is smooth: its energy lies in about so many directions, not in every pulse."""


class Mode(NamedTuple):
    """A maximum of the posterior, at the geometric specular point and in the model's units."""

    log_rate: float
    log_rate_variance: float
    t0: float
    t0_variance: float
    drift: float
    drift_variance: float
    decay_variance: float
    cost: float
    excess: float
    """Energy of the residual beyond what noise explains."""
    strain: float
    """The priors' part of the cost."""
    start_log_rate: float
    growth: float
    parameters: Floats


@kernel
def wind_shift(drift: float, log_rate: float) -> float:
    """Pulses by which the wind delays the apparent t0."""
    return drift / np.pi * np.exp(-2 * log_rate)


@kernel
def inflation(excess: float) -> float:
    """The factor by which a misfit raises every variance."""
    return 1 + 2 * excess / MISFIT_FREEDOM


@kernel
def starting_point(profile: Profile, kind: int, speed: int, prior: Prior) -> Floats:
    """The prior's mean trail at one cell of the search."""
    start, log_rate = prior.mean.copy(), profile.log_rate[speed]
    # The search's template has a body of 1, and the model's one of 2 exp(fading² / 2πi).
    fading = start[model.DECAY] * np.exp(-log_rate)
    amplitude = profile.amplitude[kind, speed] * 0.5 * exp(1j * fading**2 / (2 * np.pi))
    start[model.LOG_RATE], start[model.CROSSING] = log_rate, profile.crossing[kind, speed]
    start[model.IN_PHASE], start[model.QUADRATURE] = amplitude.real, amplitude.imag
    return start


@kernel
def _variances(factor: Floats, shift: float, shift_per_drift: float, per_braking: float) -> Floats:
    """Of the geometric log rate and t0, the drift and the decay."""
    gradients, variances = np.zeros((4, model.PARAMETERS)), np.empty(4)
    gradients[0, model.LOG_RATE], gradients[0, model.BRAKING] = 1, per_braking
    gradients[1, model.CROSSING], gradients[1, model.LOG_RATE], gradients[1, model.DRIFT] = (
        1,
        2 * shift,
        -shift_per_drift,
    )
    gradients[2, model.DRIFT] = gradients[3, model.DECAY] = 1
    for k in range(len(variances)):
        variances[k] = variance(factor, gradients[k])
    return variances


@kernel
def climb(
    start: Floats, window: Window, first_drift: float, prior: Prior, rows: Complexes, rival_cost: float
) -> Mode:
    """The mode nearest `start`; `first_drift` is what the window has already lost."""
    solution = refine(start, window, prior, rows, rival_cost)
    p, factor = solution.parameters, cholesky(solution.curvature, prior, 0.0)
    excess = max(solution.misfit - window.points - np.sqrt(window.points), 0.0)
    log_rate, drift, scale = p[model.LOG_RATE], first_drift + p[model.DRIFT], inflation(excess)
    shift, shift_per_drift = wind_shift(drift, log_rate), wind_shift(1.0, log_rate)
    # The chirp's rate changes by 3·braking for each unit of x between the apparent t0 and the true one.
    per_braking = 3 * shift * np.exp(log_rate)
    # The wind moves the reflection along the trail, into air that shear makes faster or slower.
    sheared_variance = drift**2 * 2 * abs(p[model.SHEAR]) * shift_per_drift
    of_log_rate, of_t0, of_drift, of_decay = _variances(factor, shift, shift_per_drift, per_braking)
    return Mode(
        log_rate + per_braking * p[model.BRAKING],
        scale * of_log_rate,
        p[model.CROSSING] - shift,
        scale * of_t0 + sheared_variance * shift_per_drift**2,
        drift,
        scale * of_drift + sheared_variance,
        scale * of_decay,
        solution.cost,
        excess,
        solution.cost - solution.misfit,
        start[model.LOG_RATE],
        prior.growth,
        p,
    )

"""The refined solution on each hill of the search, as speed, t0 and wind with their variances."""

import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.speed.fit import model
from pssst.speed.fit.search import LOG_RATE_STEP, Profile

MAX_MODES = 4
MISFIT_FREEDOM = 20
"""What the model lacks is smooth: its energy lies in about so many directions, not in every pulse."""

MODE = np.dtype(
    [
        *((name, float) for name in ("log_rate", "t0", "drift", "decay")),
        *((f"{name}_variance", float) for name in ("log_rate", "t0", "drift", "decay")),
        *((name, float) for name in ("cost", "start_log_rate", "points", "growth")),
        ("excess", float),  # energy of the residual beyond what noise explains
        ("strain", float),  # the priors' part of the cost
        ("parameters", float, model.PARAMETERS),
    ]
)
"""A maximum of the posterior, at the geometric specular point and in the model's units."""


def wind_shift(drift: Floats | float, log_rate: Floats) -> Floats:
    """Pulses by which the wind delays the apparent t0."""
    return np.asarray(drift / np.pi * np.exp(-2 * log_rate))


def inflation(excess: Floats) -> Floats:
    """The factor by which a misfit raises every variance."""
    return 1 + 2 * excess / MISFIT_FREEDOM


def highest_hills(profile: Profile, needed: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """Echo, rank, kind and speed of each echo's best match, and of other local maxima above `needed`."""
    height = profile.score.max(axis=1)
    beside = np.pad(height, ((0, 0), (1, 1)))
    is_top = (height > beside[:, :-2]) & (height >= beside[:, 2:]) & (height > needed[:, None])
    is_top[np.arange(len(height)), height.argmax(axis=1)] = True
    echo, speed = np.nonzero(is_top)
    order = np.lexsort((-height[echo, speed], echo))
    rank = np.arange(len(echo)) - np.searchsorted(echo, echo)
    echo, speed, rank = (each[rank < MAX_MODES] for each in (echo, speed[order], rank))
    return echo, rank, profile.score[echo, :, speed].argmax(axis=1), speed


def starting_points(mean: Floats, first_log_rate: Floats, profile: Profile, cell: tuple[Ints, ...]) -> Floats:
    """The prior's mean trail at each (echo, kind, speed) of the search."""
    start, log_rate = mean.copy(), first_log_rate + LOG_RATE_STEP * cell[2]
    # The search's template has a body of 1, and the model's one of 2 exp(fading² / 2πi).
    fading = start[:, model.DECAY] * np.exp(-log_rate)
    amplitude = profile.amplitude[cell] * 0.5 * np.exp(1j * fading**2 / (2 * np.pi))
    start[:, model.LOG_RATE], start[:, model.CROSSING] = log_rate, profile.crossing[cell]
    start[:, model.IN_PHASE], start[:, model.QUADRATURE] = amplitude.real, amplitude.imag
    return start


def modes_of(climbs: np.ndarray, first_drift: Floats, start_log_rate: Floats) -> np.ndarray:
    """The `MODE` of each finished climb. `first_drift` is what its samples had already lost."""
    p, modes = climbs["parameters"].T, np.empty(len(climbs), MODE)
    excess = np.maximum(climbs["misfit"] - climbs["points"] - np.sqrt(climbs["points"]), 0)
    log_rate, drift, scale = p[model.LOG_RATE], first_drift + p[model.DRIFT], inflation(excess)
    shift, shift_per_drift = wind_shift(drift, log_rate), wind_shift(1.0, log_rate)
    # The chirp's rate changes by 3·braking for each unit of x between the apparent t0 and the true one.
    per_braking = 3 * shift * np.exp(log_rate)
    # The wind moves the reflection along the trail, into air that shear makes faster or slower.
    sheared_variance = drift**2 * 2 * np.abs(p[model.SHEAR]) * shift_per_drift
    gradients = np.zeros((model.PARAMETERS, 4, len(climbs)))
    gradients[model.LOG_RATE, 0], gradients[model.BRAKING, 0] = 1, per_braking
    gradients[model.CROSSING, 1], gradients[model.LOG_RATE, 1] = 1, 2 * shift
    gradients[model.DRIFT, 1], gradients[model.DRIFT, 2], gradients[model.DECAY, 3] = -shift_per_drift, 1, 1
    of_log_rate, of_t0, of_drift, of_decay = scale * _variances(climbs["factor"], gradients)
    modes["log_rate"], modes["log_rate_variance"] = log_rate + per_braking * p[model.BRAKING], of_log_rate
    modes["t0"], modes["t0_variance"] = (
        p[model.CROSSING] - shift,
        of_t0 + sheared_variance * shift_per_drift**2,
    )
    modes["drift"], modes["drift_variance"] = drift, of_drift + sheared_variance
    modes["decay"], modes["decay_variance"] = p[model.DECAY], of_decay
    modes["excess"], modes["strain"] = excess, climbs["cost"] - climbs["misfit"]
    modes["start_log_rate"] = start_log_rate
    for name in ("cost", "points", "growth", "parameters"):
        modes[name] = climbs[name]
    return modes


def _variances(factor: Floats, gradients: Floats) -> Floats:
    """|L⁻¹g|² as [quantity, climb], for gradients as [parameter, quantity, climb], which are overwritten."""
    lower = np.ascontiguousarray(factor.transpose(2, 1, 0))
    for k in range(model.PARAMETERS):
        gradients[k] /= lower[k, k]
        gradients[k + 1 :] -= lower[k, k + 1 : model.PARAMETERS, None] * gradients[k]
    return np.asarray(sum(row**2 for row in gradients))

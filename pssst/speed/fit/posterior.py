"""One speed and error from every speed that could explain the echo.

A weak echo has many maxima, and the curvature at the best says little about the others; the search has
weighed them all. A strong echo shows detail that the search's templates lack, and its modes are the better
judge. So the posterior is the search's, with each mode's surroundings replaced by that mode's Gaussian, and
with more of its weight given to the modes as the echo grows stronger.
"""

import math
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel
from pssst.speed.fit.matched_filter import log_sum
from pssst.speed.fit.modes import Mode, inflation, wind_shift
from pssst.speed.fit.priors import speed_log_odds
from pssst.speed.fit.search import (
    LOG_RATE_STEP,
    TEMPLATE_STRENGTH,
    Profile,
    best_score,
    strength,
    temperature,
)

ONE_SIGMA, TWO_SIGMA = 0.6827, 0.94
"""Shares of the posterior that one and two sigma hold at least."""
BISECTIONS = 20
MODE_REACH = 1.5 * LOG_RATE_STEP
"""A mode stands for the search's cells at least this far around it."""
CURVATURE_FACTOR = 1.05
"""By which a mode's real scatter exceeds what its curvature says, as simulated."""
SPEED_FLOOR, T0_FLOOR_X = 0.001, 0.01
"""The scatter of simulated trails without any noise."""
CLUSTER = 0.06
"""Speeds this near in their logarithm count as one answer."""
BLUNDER = 0.2
"""A relative error that makes a speed worse than none."""


class Estimate(NamedTuple):
    log_rate: float
    log_rate_sigma: float
    t0: float
    t0_sigma: float
    blunder_chance: float


class _Mixture(NamedTuple):
    first_edge: float
    cumulative: Floats
    """Weight of the search's cells below each edge."""
    weight: Floats
    centre: Floats
    sigma: Floats


@kernel
def conjugate_log_odds(profile: Profile) -> float:
    """Log odds that the samples have the wrong phase sense."""
    size = profile.score.size
    gap = log_sum(profile.conjugate_score.reshape(size)) - log_sum(profile.score.reshape(size))
    return gap / temperature(profile)


@kernel
def _cells(profile: Profile, km_s_per_rate: float) -> tuple[Floats, Floats]:
    """The weight of each speed of the search, over all kinds of trail, and its mean apparent t0."""
    weight, crossing = np.zeros(len(profile.log_rate)), np.zeros(len(profile.log_rate))
    best, heat = best_score(profile), temperature(profile)
    for kind in range(len(profile.score)):
        for k in range(len(weight)):
            gap = (profile.score[kind, k] - best) / heat
            if gap > -12:
                share = np.exp(gap + speed_log_odds(km_s_per_rate * np.exp(profile.log_rate[k])))
                weight[k] += share
                crossing[k] += (profile.crossing[kind, k] - crossing[k]) * share / weight[k]
    return weight, crossing


@kernel
def _normalise(weight: Floats, total: float) -> None:
    factor = total / weight.sum()
    for k in range(len(weight)):
        weight[k] *= factor


@kernel
def _absorb(cells: Floats, log_rate: Floats, centre: float, reach: float) -> float:
    """Empty the cells around a mode, and return what they held."""
    taken = 0.0
    for k in range(len(cells)):
        if cells[k] and abs(log_rate[k] - centre) < reach:
            taken, cells[k] = taken + cells[k], 0.0
    return taken


@kernel
def _mix(cells: Floats, profile: Profile, modes: list[Mode], km_s_per_rate: float) -> _Mixture:
    """Share the weight between `cells`, which are changed, and the modes, of which the first is the best."""
    weight, centre, sigma = np.empty(len(modes)), np.empty(len(modes)), np.empty(len(modes))
    trust = strength(profile) / (strength(profile) + 2 * TEMPLATE_STRENGTH)
    for k, mode in enumerate(modes):
        centre[k], sigma[k] = (
            mode.log_rate,
            np.sqrt(CURVATURE_FACTOR**2 * mode.log_rate_variance + SPEED_FLOOR**2),
        )
        odds = speed_log_odds(km_s_per_rate * np.exp(mode.log_rate))
        weight[k] = np.exp((modes[0].cost - mode.cost) / inflation(modes[0].excess) + odds)
    _normalise(weight, trust)
    _normalise(cells, 1 - trust)
    for k, mode in enumerate(modes):
        weight[k] += _absorb(cells, profile.log_rate, centre[k], max(MODE_REACH, 2 * sigma[k]))
        if trust > 0.5:
            weight[k] += _absorb(cells, profile.log_rate, mode.start_log_rate, MODE_REACH)
    cumulative = np.zeros(len(cells) + 1)
    for k in range(len(cells)):
        cumulative[k + 1] = cumulative[k] + cells[k]
    return _Mixture(profile.log_rate[0] - LOG_RATE_STEP / 2, cumulative, weight, centre, sigma)


@kernel(forceinline=True)
def _below(mixture: _Mixture, log_rate: float) -> float:
    """The cumulative distribution."""
    cumulative = mixture.cumulative
    place = (log_rate - mixture.first_edge) / LOG_RATE_STEP
    place = min(place, len(cumulative) - 1.001) if place > 0 else 0.0
    cell = int(place)
    total = cumulative[cell] + (place - cell) * (cumulative[cell + 1] - cumulative[cell])
    for k in range(len(mixture.weight)):
        total += (
            mixture.weight[k] * math.erfc((mixture.centre[k] - log_rate) / mixture.sigma[k] / np.sqrt(2)) / 2
        )
    return total


@kernel
def _quantile(mixture: _Mixture, share: float) -> float:
    log_rate, step = mixture.centre[0], 2.0
    for _ in range(BISECTIONS):
        log_rate, step = log_rate + (step if _below(mixture, log_rate) < share else -step), step / 2
    return log_rate


@kernel
def _likeliest(mixture: _Mixture) -> float:
    """The median of the interval of ±`CLUSTER` that holds most: the plain one may fall between two maxima."""
    median, most, share = _quantile(mixture, 0.5), 0.0, 0.5
    if _below(mixture, median + CLUSTER) - _below(mixture, median - CLUSTER) > TWO_SIGMA:
        return median
    for step in range(-20, 21):
        middle = median + step * LOG_RATE_STEP
        low, high = _below(mixture, middle - CLUSTER), _below(mixture, middle + CLUSTER)
        if high - low > most:
            most, share = high - low, (low + high) / 2
    return _quantile(mixture, share)


@kernel
def _half_width(mixture: _Mixture, middle: float, share: float) -> float:
    """Of the interval about `middle` that holds this share."""
    width, step = 2.0, 1.0
    for _ in range(BISECTIONS):
        held = _below(mixture, middle + width) - _below(mixture, middle - width)
        width, step = width + (step if held < share else -step), step / 2
    return width


@kernel
def estimate(profile: Profile, modes: list[Mode], km_s_per_rate: float) -> Estimate:
    """The likeliest speed, with a sigma that holds at both one and two sigma, and the mean t0."""
    cells, crossing = _cells(profile, km_s_per_rate)
    mixture = _mix(cells, profile, modes, km_s_per_rate)
    log_rate = _likeliest(mixture)
    sigma = max(_half_width(mixture, log_rate, ONE_SIGMA), _half_width(mixture, log_rate, TWO_SIGMA) / 2)
    best, mean, square = modes[0], 0.0, 0.0
    for k in range(len(cells)):
        if cells[k]:
            gap = crossing[k] - wind_shift(best.drift, profile.log_rate[k]) - best.t0
            mean, square = mean + cells[k] * gap, square + cells[k] * gap**2
    for k, mode in enumerate(modes):
        gap = mode.t0 - best.t0
        mean, square = mean + mixture.weight[k] * gap, square + mixture.weight[k] * gap**2
    t0_variance = (
        CURVATURE_FACTOR**2 * best.t0_variance
        + max(square - mean**2, 0.0)
        + (T0_FLOOR_X * np.exp(-log_rate)) ** 2
    )
    near = _below(mixture, log_rate - np.log(1 - BLUNDER)) - _below(mixture, log_rate - np.log(1 + BLUNDER))
    return Estimate(log_rate, sigma, best.t0 + mean, np.sqrt(t0_variance), 1 - near)

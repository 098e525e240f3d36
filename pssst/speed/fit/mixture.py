"""The posterior of one echo's log rate: the cells of the search, and a Gaussian for each mode.

Log rates count from the search's first cell.
"""

import math

import numpy as np

from pssst.model.arrays import Floats
from pssst.speed.fit.faddeeva import fast_kernel
from pssst.speed.fit.modes import MAX_MODES
from pssst.speed.fit.search import LOG_RATE_STEP

ONE_SIGMA, TWO_SIGMA = 0.6827, 0.94
"""Shares of the posterior that one and two sigma hold at least."""
BISECTIONS = 12
MODE_REACH = 1.5 * LOG_RATE_STEP
"""A mode stands for the search's cells at least this far around it."""
CLUSTER = 0.06
"""Speeds this near in their logarithm count as one answer."""
IMPRECISE, OUTLIER = 0.1, 0.2
"""The relative errors whose probabilities are given."""
MAX_SCORE_GAP = 12.0
"""A cell whose log likelihood is this far below the best one is left out."""

MIXTURE = np.dtype(
    [
        # What is given:
        *((name, float) for name in ("score", "temperature", "trust", "first_log_rate", "t0", "drift")),
        ("modes", np.int64),
        *((name, float, MAX_MODES) for name in ("weight", "centre", "sigma", "start")),
        # What is found. Each `weight` also gains that of the cells which its mode replaces.
        *((name, float) for name in ("middle", "width", "imprecise_probability", "outlier_probability")),
        *((name, float) for name in ("t0_mean", "t0_square")),  # of the other cells, from the best mode's t0
    ]
)


@fast_kernel
def summarise_mixtures(
    mixtures: np.ndarray, scores: Floats, crossings: Floats, log_odds: Floats, scratch: Floats
) -> None:
    """Complete each `MIXTURE`. `log_odds` is each speed's prior, and `scratch` is [4, speeds + 1]."""
    below = scratch[3]
    for index in range(len(mixtures)):
        mixture = mixtures[index]
        total = _weigh_cells(mixture, scores[index], crossings[index], log_odds, scratch)
        _join_cells(mixture, scratch, (1 - mixture["trust"]) / total if total > 0 else 0.0)
        middle, width = mixture["centre"][0], mixture["sigma"][0]
        if mixture["weight"][0] < 0.99:
            middle = _likeliest(mixture, below)
            width = max(
                _reach(mixture, below, middle, ONE_SIGMA), _reach(mixture, below, middle, TWO_SIGMA) / 2
            )
        mixture["middle"], mixture["width"] = middle, width
        mixture["imprecise_probability"] = _beyond(mixture, below, middle, IMPRECISE)
        mixture["outlier_probability"] = _beyond(mixture, below, middle, OUTLIER)


@fast_kernel
def _weigh_cells(mixture: np.void, score: Floats, crossing: Floats, log_odds: Floats, sums: Floats) -> float:
    """Fill three rows with each speed's weight and its two moments of t0. Returns the total weight."""
    best, temperature, total = mixture["score"], mixture["temperature"], 0.0
    min_score = max(best - MAX_SCORE_GAP * temperature, 0.0)
    for speed in range(score.shape[1]):
        weight = first = second = 0.0
        for kind in range(len(score)):
            if score[kind, speed] > min_score:
                share = math.exp((score[kind, speed] - best) / temperature + log_odds[speed])
                log_rate = mixture["first_log_rate"] + LOG_RATE_STEP * speed
                late = (
                    crossing[kind, speed]
                    - mixture["drift"] / math.pi * math.exp(-2 * log_rate)
                    - mixture["t0"]
                )
                weight, first, second = weight + share, first + share * late, second + share * late * late
        sums[0, speed], sums[1, speed], sums[2, speed], total = weight, first, second, total + weight
    return total


@fast_kernel
def _join_cells(mixture: np.void, sums: Floats, scale: float) -> None:
    """Give each cell to a nearby mode, or else add it to the last row: the weight below each cell's edge."""
    sums[3, 0] = total = 0.0
    for speed in range(sums.shape[1] - 1):
        if sums[0, speed] > 0:
            rank = _nearby_mode(mixture, LOG_RATE_STEP * speed)
            if rank >= 0:
                mixture["weight"][rank] += scale * sums[0, speed]
            else:
                total += scale * sums[0, speed]
                mixture["t0_mean"] += scale * sums[1, speed]
                mixture["t0_square"] += scale * sums[2, speed]
        sums[3, speed + 1] = total


@fast_kernel
def _nearby_mode(mixture: np.void, log_rate: float) -> int:
    """The rank of the best mode that stands for this cell, or -1."""
    for rank in range(mixture["modes"]):
        if abs(log_rate - mixture["centre"][rank]) < max(MODE_REACH, 2 * mixture["sigma"][rank]):
            return rank
        if mixture["trust"] > 0.5 and abs(log_rate - mixture["start"][rank]) < MODE_REACH:
            return rank
    return -1


@fast_kernel
def _cdf(mixture: np.void, below: Floats, log_rate: float) -> float:
    place = min(max(log_rate / LOG_RATE_STEP + 0.5, 0.0), len(below) - 1.001)
    cell = min(max(int(place), 0), len(below) - 2)
    total = below[cell] + (place - cell) * (below[cell + 1] - below[cell])
    for rank in range(mixture["modes"]):
        z = (log_rate - mixture["centre"][rank]) / mixture["sigma"][rank]
        total += mixture["weight"][rank] * (z > 0 if abs(z) > 7 else math.erfc(-z * math.sqrt(0.5)) / 2)
    return total


@fast_kernel
def _beyond(mixture: np.void, below: Floats, middle: float, error: float) -> float:
    """The probability that the speed at `middle` is wrong by more than this share."""
    low, high = middle - math.log(1 + error), middle - math.log(1 - error)
    return 1 - _cdf(mixture, below, high) + _cdf(mixture, below, low)


@fast_kernel
def _likeliest(mixture: np.void, below: Floats) -> float:
    """The median of the interval of ±`CLUSTER` that holds most: the plain one may fall between two maxima."""
    median = _quantile(mixture, below, 0.5)
    if _cdf(mixture, below, median + CLUSTER) - _cdf(mixture, below, median - CLUSTER) > TWO_SIGMA:
        return median
    fullest, share = -1.0, 0.5
    for step in range(-20, 21):
        middle = median + LOG_RATE_STEP * step
        low, high = _cdf(mixture, below, middle - CLUSTER), _cdf(mixture, below, middle + CLUSTER)
        if high - low > fullest:
            fullest, share = high - low, (low + high) / 2
    return _quantile(mixture, below, share)


@fast_kernel
def _quantile(mixture: np.void, below: Floats, share: float) -> float:
    log_rate, step = mixture["centre"][0], 1.0
    for _ in range(BISECTIONS):
        log_rate, step = log_rate + math.copysign(step, share - _cdf(mixture, below, log_rate)), step / 2
    return log_rate


@fast_kernel
def _reach(mixture: np.void, below: Floats, middle: float, share: float) -> float:
    """How far to each side of `middle` this share of the posterior lies."""
    reach, step = 0.03, 2.0
    for _ in range(8):
        within = _cdf(mixture, below, middle + reach) - _cdf(mixture, below, middle - reach)
        reach, step = reach * math.exp(math.copysign(step, share - within)), step / 2
    return reach

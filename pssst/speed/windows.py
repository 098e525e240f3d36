"""The sliding slopes: a weighted straight line through every window of the distances before t0."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.speed.numerics import vectorised

MIN_SPREAD = np.float32(1e-20)


class Windows(NamedTuple):
    """Every window's line. Those that are not straight enough have no weight."""

    slope: Floats
    """x per pulse."""
    intercept: Floats
    """x at t0."""
    weight: Floats


@vectorised
def slide_windows(x: Floats, lead: float, stride: int, min_points: int, min_correlation: float) -> Windows:
    """Fit every run of `min_points` or more of `x`, `stride` pulses apart and ending `lead` before t0."""
    lengths = max(len(x) - min_points + 1, 0)
    lines = np.empty((4, lengths * (lengths + 1) // 2), np.float32)
    _fit_lines(_running_sums(x, lead, stride), stride, min_points, lines)
    slope, intercept, spread, weight = lines[0], lines[1], lines[2], lines[3]
    for window in range(len(slope)):
        correlation = slope[window] / np.sqrt(max(spread[window], MIN_SPREAD))
        weight[window] = window_weight(correlation, np.float32(min_correlation), weight[window])
    return Windows(slope, intercept, weight)


@vectorised
def window_weight(correlation: np.float32, min_correlation: np.float32, gap_pulses: np.float32) -> np.float32:
    """The paper's (r - r_limit)⁴ / Δt0, with Δt0 at least one pulse."""
    excess = max(correlation - min_correlation, np.float32(0))
    return (excess * excess) * (excess * excess) / max(gap_pulses, np.float32(1))


@vectorised
def _running_sums(x: Floats, lead: float, stride: int) -> Floats:
    """Rows t, in pulses from t0, and the sums of x, x² and tx over all earlier points."""
    sums = np.empty((4, len(x) + 1))
    sum_x = sum_xx = sum_tx = 0.0
    for point in range(len(x) + 1):
        t = -lead - stride * (len(x) - 1 - point)
        sums[0, point], sums[1, point], sums[2, point], sums[3, point] = t, sum_x, sum_xx, sum_tx
        value = x[point] if point < len(x) else 0.0
        sum_x, sum_xx, sum_tx = sum_x + value, sum_xx + value * value, sum_tx + t * value
    return sums


@vectorised
def _fit_lines(sums: Floats, stride: int, min_points: int, lines: Floats) -> None:
    """Fill rows with each window's slope, intercept, variance of x over that of t, and Δt0."""
    done = 0
    for size in range(min_points, sums.shape[1]):
        half_span, per_spread_t = stride * (size - 1) / 2, 12 / (stride**2 * size * (size**2 - 1))
        per_size, count = 1 / size, sums.shape[1] - size
        for start in range(count):
            stop, window = np.uint64(start + size), np.uint64(done + start)
            sum_x, mean_t = sums[1, stop] - sums[1, start], sums[0, start] + half_span
            slope = (sums[3, stop] - sums[3, start] - mean_t * sum_x) * per_spread_t
            lines[0, window] = slope
            lines[1, window] = sum_x * per_size - slope * mean_t
            lines[2, window] = (sums[2, stop] - sums[2, start] - sum_x * sum_x * per_size) * per_spread_t
            lines[3, window] = -(mean_t + half_span)
        done += count

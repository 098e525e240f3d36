"""The sliding slopes: a weighted straight line through every window of the distances before t0."""

from typing import NamedTuple

import numpy as np

from pssst.arrays import Floats
from pssst.compiled import kernel
from pssst.speed.signal_check import vectorised

MAX_POINTS = 256
"""Windows grow as the square of the points. More pulses than this, at a very high PRF, are thinned."""


class Windows(NamedTuple):
    """Every window's line. Those that are not straight enough have no weight."""

    slope: Floats
    """x a pulse."""
    intercept: Floats
    """x at t0."""
    weight: Floats


@kernel
def slide_windows(x: Floats, lead: float, min_pulses: int, min_correlation: float) -> Windows:
    """Fit every run of `min_pulses` or more of `x`, whose last pulse is `lead` pulses before t0."""
    stride = max(len(x) - 1, 0) // MAX_POINTS + 1
    points = x[(len(x) - 1) % stride :: stride]
    lengths = max(len(points) - min_pulses + 1, 0)
    lines = np.empty((3, lengths * (lengths + 1) // 2), np.float32)
    windows = Windows(lines[0], lines[1], lines[2])
    _fit_windows(points, stride, lead, min_pulses, min_correlation, windows)
    return windows


@vectorised
def _fit_windows(
    x: Floats, stride: int, lead: float, min_pulses: int, min_correlation: float, windows: Windows
) -> None:
    """Windows are ordered by their leading edge, and each one's sums grow from its predecessor's."""
    sum_x, sum_xx, sum_tx = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x))
    done = 0
    for edge in range(len(x)):
        value, count = x[edge], max(edge - min_pulses + 2, 0)
        for start in range(edge + 1):
            sum_x[start] += value
            sum_xx[start] += value * value
            sum_tx[start] += value * (edge - start)
        gap = lead + stride * (len(x) - 1 - edge)
        for start in range(count):
            size = edge - start + 1.0
            slope, correlation = _regress(size, sum_x[start], sum_xx[start], sum_tx[start])
            slot = np.uint64(done + start)
            windows.slope[slot] = slope / stride
            windows.intercept[slot] = sum_x[start] / size + slope * ((size - 1) / 2 + gap / stride)
            windows.weight[slot] = window_weight(correlation, min_correlation, gap)
        done += count


@vectorised
def _regress(size: float, sum_x: float, sum_xx: float, sum_tx: float) -> tuple[float, float]:
    """Slope and correlation coefficient of x against t = 0, 1, … size - 1."""
    covariance = sum_tx - (size - 1) / 2 * sum_x
    spread_t, spread_x = size * (size * size - 1) / 12, sum_xx - sum_x * sum_x / size
    return covariance / spread_t, covariance / np.sqrt(spread_t * max(spread_x, 1e-12))


@vectorised
def window_weight(correlation: float, min_correlation: float, gap_pulses: float) -> float:
    """The paper's (r - r_limit)⁴ / Δt0, with Δt0 at least one pulse."""
    return max(correlation - min_correlation, 0.0) ** 4 / max(gap_pulses, 1.0)

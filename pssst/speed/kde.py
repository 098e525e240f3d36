"""Weighted Gaussian KDEs of the windows' speeds and intercepts, and the choice among their peaks."""

from typing import NamedTuple

import numpy as np

from pssst.arrays import Floats
from pssst.compiled import kernel
from pssst.speed.signal_check import vectorised
from pssst.speed.windows import Windows

BINS, SIGMAS = 96, 4.0
"""The density is binned this finely, over this many standard deviations to each side of the mean."""
MIN_SIGMA = 1e-6
RIVAL_SHARE = 0.5
"""A peak is a candidate if it is this high beside the highest."""
PEAK_REACH_KM_S = 3.0


class Density(NamedTuple):
    """A KDE at `first + step * index`, on any scale; empty if nothing had weight."""

    first: float
    step: float
    height: Floats


@kernel
def estimate_density(values: Floats, weights: Floats) -> Density:
    """The Gaussian KDE, with its bandwidth by Scott's rule."""
    mean, sigma, effective = _moments(values, weights)
    if not effective > 0:
        return Density(np.nan, np.nan, np.empty(0, np.float32))
    first, step = mean - SIGMAS * sigma, 2 * SIGMAS * sigma / (BINS - 1)
    bandwidth = sigma * effective**-0.2
    return Density(first, step, _blur(_histogram(values, weights, first, step), bandwidth / step))


@vectorised
def _moments(values: Floats, weights: Floats) -> tuple[float, float, float]:
    """Weighted mean, standard deviation, and the effective number of values."""
    total = total_squared = first = second = 0.0
    for index in range(len(values)):
        weight, value = np.float64(weights[index]), np.float64(values[index])
        total += weight
        total_squared += weight * weight
        first += weight * value
        second += weight * value * value
    mean = first / total
    return mean, np.sqrt(max(second / total - mean * mean, MIN_SIGMA**2)), total * total / total_squared


@kernel
def _histogram(values: Floats, weights: Floats, first: float, step: float) -> Floats:
    """Each weight shared between its two nearest bins."""
    counts, per_step = np.zeros(BINS, np.float32), 1 / step
    for index in range(len(values)):
        place = (values[index] - first) * per_step
        if weights[index] > 0 and 0 <= place < BINS - 1:
            below = int(place)
            upper = np.float32(place - below) * weights[index]
            counts[np.uint64(below)] += weights[index] - upper
            counts[np.uint64(below + 1)] += upper
    return counts


@vectorised
def _blur(counts: Floats, sigma_bins: float) -> Floats:
    """Convolve with a Gaussian, whose successive values stand in a geometric series of ratios."""
    padded, height = np.zeros(3 * BINS, np.float32), counts.copy()
    for index in range(BINS):
        padded[BINS + index] = counts[index]
    gaussian, ratio = 1.0, np.exp(-0.5 / sigma_bins**2)
    growth = ratio * ratio
    for shift in range(1, min(int(SIGMAS * sigma_bins) + 1, BINS)):
        gaussian, ratio = gaussian * ratio, ratio * growth
        for index in range(BINS):
            pair = padded[np.uint64(BINS + index - shift)] + padded[np.uint64(BINS + index + shift)]
            height[index] += np.float32(gaussian) * pair
    return height


@kernel
def vertex(values: Floats, index: int) -> float:
    """How far past `index` the parabola through a peak and its neighbours has its top."""
    if not 0 < index < len(values) - 1:
        return 0.0
    left, middle, right = values[index - 1], values[index], values[index + 1]
    return (left - right) / (2 * ((left - middle) + (right - middle)))


@kernel
def summit(density: Density, index: int) -> float:
    """Where the peak at `index` lies, between bins."""
    return density.first + density.step * (index + vertex(density.height, index))


@kernel
def half_maximum(density: Density, index: int, direction: int) -> float:
    """Where the density, followed from its peak at `index` up (+1) or down (-1), has fallen to half."""
    height, half = density.height, density.height[index] / 2
    while 0 <= index + direction < len(height) and height[index + direction] > half:
        index += direction
    beyond = height[index + direction] if 0 <= index + direction < len(height) else 0.0
    return density.first + density.step * (
        index + direction * (height[index] - half) / (height[index] - beyond)
    )


@kernel
def likeliest_intercept(windows: Windows, slope: float, reach: float) -> float:
    """The peak of the KDE of intercepts, among the windows within `reach` of `slope`."""
    weights = np.empty_like(windows.weight)
    for index in range(len(weights)):
        weights[index] = windows.weight[index] * (abs(windows.slope[index] - slope) <= reach)
    density = estimate_density(windows.intercept, weights)
    return summit(density, np.argmax(density.height)) if len(density.height) else np.nan


@kernel
def choose_peak(density: Density, windows: Windows, reach: float) -> int:
    """Of the KDE's high peaks, the one whose line passes closest to t0."""
    height, highest = density.height, int(np.argmax(density.height))
    best, least_miss = highest, np.nan
    for index in range(1, len(height) - 1):
        is_peak = height[index - 1] < height[index] >= height[index + 1]
        if is_peak and index != highest and height[index] >= RIVAL_SHARE * height[highest]:
            if np.isnan(least_miss):
                least_miss = _miss_pulses(windows, summit(density, highest), reach)
            miss = _miss_pulses(windows, summit(density, index), reach)
            if miss < least_miss:
                best, least_miss = index, miss
    return best


@kernel
def _miss_pulses(windows: Windows, slope: float, reach: float) -> float:
    """How far from t0 the likeliest line of this slope reaches the specular point."""
    miss = abs(likeliest_intercept(windows, slope, reach) / slope)
    return np.inf if np.isnan(miss) else miss

"""Weighted Gaussian KDEs of the windows' speeds and intercepts, and the choice among their peaks."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel
from pssst.speed.numerics import vectorised, vertex
from pssst.speed.windows import Windows

BINS, SIGMAS = 128, 4.0
"""The density is binned this finely, over this many standard deviations to each side of the mean."""
LANES = 4
"""Neighbouring windows fall in one bin. With separate histograms, the CPU can add them in parallel."""
MIN_SIGMA = 1e-6
MIN_PEAK_SHARE = 0.5
"""A peak is a candidate if its height is at least this fraction of the highest peak's."""
PEAK_REACH_KM_S = 3.0


class Density(NamedTuple):
    """A KDE at `first + step * index`, on any scale; empty if nothing had weight."""

    first: float
    step: float
    height: Floats


@kernel
def estimate_density(values: Floats, weights: Floats, error: float) -> Density:
    """The Gaussian KDE, with its bandwidth by Scott's rule and an `error` that all the values share."""
    mean, sigma, _, effective = moments(values, weights)
    if not effective > 0:
        return Density(np.nan, np.nan, np.empty(0, np.float32))
    reach, bandwidth = SIGMAS * np.hypot(sigma, error), np.hypot(sigma * effective**-0.2, error)
    first, step = mean - reach, 2 * reach / (BINS - 1)
    return Density(first, step, _blur(_histogram(values, weights, first, step), bandwidth / step))


@vectorised
def moments(values: Floats, weights: Floats) -> tuple[float, float, float, float]:
    """Weighted mean, standard deviation and skewness, and the effective number of values."""
    total = total_squared = first = second = third = np.float32(0)
    for index in range(len(values)):
        total += weights[index]
        first += weights[index] * values[index]
    mean, per_total = first / total, np.float32(1) / total
    for index in range(len(values)):
        share, miss = weights[index] * per_total, values[index] - mean
        total_squared += share * share
        second += share * miss * miss
        third += share * miss * miss * miss
    sigma = max(np.sqrt(np.float64(second)), MIN_SIGMA)
    return (
        np.float64(mean),
        sigma,
        np.float64(third) / sigma**3,
        1 / np.float64(total_squared) if total > 0 else 0.0,
    )


@vectorised
def _histogram(values: Floats, weights: Floats, first: float, step: float) -> Floats:
    """The weight nearest to each bin. One more bin at each end takes what lies outside."""
    slots, start, per_step = (
        np.empty(len(values), np.uint32),
        np.float32(first - 1.5 * step),
        np.float32(1 / step),
    )
    for index in range(len(values)):
        place = min(np.float32(BINS + 1), max(np.float32(0), (values[index] - start) * per_step))
        slots[index] = np.int32(place) + index % LANES * (BINS + 2)
    counts = np.zeros(LANES * (BINS + 2), np.float32)
    for index in range(len(values)):
        counts[slots[index]] += weights[index]
    for index in range(BINS + 2):
        for lane in range(1, LANES):
            counts[index] += counts[lane * (BINS + 2) + index]
    return counts[1 : BINS + 1]


@vectorised
def _blur(counts: Floats, sigma_bins: float) -> Floats:
    """Convolve with a Gaussian, whose successive values stand in a geometric series of ratios."""
    padded, height = np.zeros(3 * BINS, np.float32), np.zeros(BINS, np.float32)
    for index in range(BINS):
        padded[BINS + index] = height[index] = counts[index]
    gaussian, ratio = 1.0, np.exp(-0.5 / sigma_bins**2)
    growth = ratio * ratio
    for shift in range(1, min(int(SIGMAS * sigma_bins) + 1, BINS)):
        gaussian, ratio = gaussian * ratio, ratio * growth
        for index in range(BINS):
            pair = padded[np.uint64(BINS + index - shift)] + padded[np.uint64(BINS + index + shift)]
            height[index] += np.float32(gaussian) * pair
    return height


@kernel
def _highest(height: Floats) -> int:
    """As `numpy.argmax`, which takes far longer to compile."""
    best = 0
    for index in range(len(height)):
        if height[index] > height[best]:
            best = index
    return best


@kernel
def peak_position(density: Density, index: int) -> float:
    """The position of the peak at `index`, interpolated between bins."""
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
    weights = np.zeros(len(windows.weight), np.float32)
    for index in range(len(weights)):
        weights[index] = windows.weight[index] * (abs(windows.slope[index] - slope) <= reach)
    density = estimate_density(windows.intercept, weights, 0.0)
    return peak_position(density, _highest(density.height)) if len(density.height) else np.nan


@kernel
def choose_peak(density: Density, windows: Windows, reach: float) -> int:
    """Of the KDE's high peaks, the one whose line passes closest to t0."""
    height, highest = density.height, _highest(density.height)
    best, min_miss = highest, np.nan
    for index in range(1, len(height) - 1):
        is_peak = height[index - 1] < height[index] >= height[index + 1]
        if is_peak and index != highest and height[index] >= MIN_PEAK_SHARE * height[highest]:
            if np.isnan(min_miss):
                min_miss = _miss_pulses(windows, peak_position(density, highest), reach)
            miss = _miss_pulses(windows, peak_position(density, index), reach)
            if miss < min_miss:
                best, min_miss = index, miss
    return best


@kernel
def _miss_pulses(windows: Windows, slope: float, reach: float) -> float:
    """How far from t0 the likeliest line of this slope reaches the specular point."""
    miss = abs(likeliest_intercept(windows, slope, reach) / slope)
    return np.inf if np.isnan(miss) else miss

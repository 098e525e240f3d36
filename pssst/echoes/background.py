"""The first stage of detection, on one tile: DC offset, despiking, window powers and the threshold."""

from typing import NamedTuple

import numpy as np

from pssst.arrays import Bools, Floats, Ints, Samples
from pssst.compiled import kernel

SIGMA_PER_MAD = 1.4826
LEVEL_SAMPLES = 8192
"""Samples behind each DC offset, which is then good to 1% of the noise."""
MEDIAN_SAMPLES = 256
OUTLIER_SIGMA = 4.5
THRESHOLD_GATES = 10
SPIKE_LEVEL = 2 * 0.455
"""Twice the median square of unit Gaussian noise."""
LOUD_SHARE = 0.34
"""How much of that noise lies above SPIKE_LEVEL."""


class Background(NamedTuple):
    """What a tile holds besides echoes, and how far each window stands above it."""

    dc: Floats
    """[receiver, I/Q]"""
    usable: Bools
    """[pulse, receiver]; false where blank, dead or despiked."""
    excess: Floats
    """[window, gate]: power above the background, in units of the noise."""
    sigma: float
    """Scatter of `excess` in noise."""
    blank: Bools
    spikes: Bools


def background(tile: Samples, window: int, echo_share: float, despike: bool) -> Background:
    """Measure one tile, of whose gates a strong echo may fill `echo_share`."""
    usable, blank = live_receivers(tile)
    dc, noise = dc_and_noise(tile, usable)
    alive = noise > 0
    usable[:, ~alive] = False
    receivers = max(int(alive.sum()), 1)
    limit = spike_limit(2 * receivers * tile.shape[1], echo_share) if despike else np.inf
    scale = np.divide(1, noise, out=np.zeros_like(noise), where=alive)
    power, spikes, counted = window_powers(tile, usable, dc, scale, window, limit)
    level, sigma = threshold_statistics(power[2 * counted > window], 1 / np.sqrt(window * receivers))
    usable[spikes] = False
    return Background(dc, usable, power - np.float32(level), sigma, blank, spikes)


def spike_limit(values: int, echo_share: float) -> float:
    """How many of a pulse's values must be loud: most, and more than noise and one echo could explain."""
    chance = LOUD_SHARE + 5 * np.sqrt(LOUD_SHARE * (1 - LOUD_SHARE) / values)
    return values * max(0.5, chance + echo_share * (1 - LOUD_SHARE))


def threshold_statistics(power: Floats, least_sigma: float) -> tuple[float, float]:
    """Level and scatter of window power at high range, robust to the echoes there."""
    gates = power.shape[1]
    high = power[:, gates // 2 :: max(gates // (2 * THRESHOLD_GATES), 1)]
    if not high.size:
        return 1.0, least_sigma
    level, sigma = median_and_sigma(high.astype(np.float64).ravel())
    return level, max(sigma, least_sigma)


@kernel
def median_and_sigma(values: Floats) -> tuple[float, float]:
    """The median, and the standard deviation that the median deviation implies."""
    median = np.median(values)
    return float(median), float(SIGMA_PER_MAD * np.median(np.abs(values - median)))


@kernel
def live_receivers(tile: Samples) -> tuple[Bools, Bools]:
    """Which receivers vary across each pulse's gates, and which pulses are all zero."""
    pulses, gates, receivers, _ = tile.shape
    live = np.zeros((pulses, receivers), np.bool_)
    blank = np.ones(pulses, np.bool_)
    for pulse in range(pulses):
        for receiver in range(receivers):
            i, q = tile[pulse, 0, receiver, 0], tile[pulse, 0, receiver, 1]
            gate = 1
            while (
                gate < gates and tile[pulse, gate, receiver, 0] == i and tile[pulse, gate, receiver, 1] == q
            ):
                gate += 1
            signal = gate < gates or i != 0 or q != 0
            # A few gates can agree by chance.
            live[pulse, receiver] = gate < gates or (gates < 4 and signal)
            blank[pulse] &= not signal
    return live, blank


@kernel
def high_range_samples(tile: Samples, live: Bools, receiver: int) -> Floats:
    """[I/Q, sample] from the far half of the gates, where aircraft are rare, spread over the live pulses."""
    gates = tile.shape[1]
    high = gates - gates // 2
    step = max(live.sum() * high // LEVEL_SAMPLES, 1)
    chosen = np.flatnonzero(live)[::step]
    values = np.empty((2, len(chosen) * high))
    count = 0
    for pulse in chosen:
        for gate in range(gates - high, gates):
            values[0, count] = tile[pulse, gate, receiver, 0]
            values[1, count] = tile[pulse, gate, receiver, 1]
            count += np.isfinite(values[0, count] + values[1, count])
    return values[:, :count]


@kernel
def clipped_mean_and_variance(values: Floats) -> tuple[float, float]:
    """Mean and variance of the values near the median, which echoes and lightning leave alone."""
    thinned = values[:: len(values) // MEDIAN_SAMPLES | 1].copy()
    median, sigma = median_and_sigma(thinned)
    # Noise of under one count has no median deviation.
    reach = OUTLIER_SIGMA * sigma if sigma > 0 else np.inf
    count, total, squares = 0, 0.0, 0.0
    for value in values:
        if abs(value - median) <= reach:
            count += 1
            total += value - median
            squares += (value - median) ** 2
    return median + total / count, max(squares / count - (total / count) ** 2, 0.0)


@kernel
def dc_and_noise(tile: Samples, live: Bools) -> tuple[Floats, Floats]:
    """Each receiver's DC offset, and the RMS noise of its I or Q; the noise of a dead one is 0."""
    receivers = tile.shape[2]
    dc, noise = np.zeros((receivers, 2)), np.zeros(receivers)
    for receiver in range(receivers):
        values = high_range_samples(tile, live[:, receiver].copy(), receiver)
        if values.shape[1]:
            dc[receiver, 0], i_variance = clipped_mean_and_variance(values[0])
            dc[receiver, 1], q_variance = clipped_mean_and_variance(values[1])
            noise[receiver] = np.sqrt((i_variance + q_variance) / 2)
    return dc, noise


@kernel
def square(row: Samples, dc: Floats, scale: Floats, squares: Floats) -> int:
    """Fill `squares` with one pulse's squared values in units of the noise, and count the loud ones."""
    loud = np.int32(0)
    for k in range(len(row)):
        value = (np.float32(row[k]) - dc[k]) * scale[k]
        squares[k] = value * value
        loud = np.int32(loud + (value * value > np.float32(SPIKE_LEVEL)))
    return int(loud)


@kernel
def fill_dropout(squares: Floats, receiver: int, receivers: int) -> int:
    """Put mean noise in place of one receiver's values, and count the loud ones that it replaced."""
    loud = 0
    for first in range(2 * receiver, len(squares), 2 * receivers):
        for k in range(first, first + 2):
            loud += squares[k] > np.float32(SPIKE_LEVEL)
            squares[k] = 1
    return loud


@kernel
def accumulate(total: Floats, squares: Floats) -> None:
    """Add in place; as a function of its own, the loop is vectorised."""
    for k in range(len(total)):
        total[k] += squares[k]


@kernel
def window_powers(
    tile: Samples, live: Bools, dc: Floats, scale: Floats, window: int, limit: float
) -> tuple[Floats, Bools, Ints]:
    """Power[window, gate] over all receivers in units of the noise, the spikes, and the pulses counted.

    A pulse that is missing or despiked stands in as mean noise, so it can neither trigger nor hide much.
    """
    pulses, gates, receivers, _ = tile.shape
    width = 2 * receivers
    rows = tile.reshape(pulses, gates * width)
    row_dc, row_scale = np.empty(gates * width, np.float32), np.empty(gates * width, np.float32)
    for k in range(gates * width):
        row_dc[k], row_scale[k] = dc[k % width // 2, k % 2], scale[k % width // 2]
    alive = 2 * max(np.count_nonzero(scale), 1)
    squares, total = np.empty_like(row_dc), np.empty_like(row_dc)
    power = np.empty((pulses // window, gates), np.float32)
    spikes, counted = np.zeros(pulses, np.bool_), np.zeros(len(power), np.int64)
    for index in range(len(power)):
        total[:] = 0
        for pulse in range(index * window, (index + 1) * window):
            heard = False
            for receiver in range(receivers):
                heard |= live[pulse, receiver]
            if not heard:
                continue
            loud = square(rows[pulse], row_dc, row_scale, squares)
            for receiver in range(receivers):
                if not live[pulse, receiver] and scale[receiver] > 0:
                    loud -= fill_dropout(squares, receiver, receivers)
            spikes[pulse] = loud > limit
            if not spikes[pulse]:
                accumulate(total, squares)
                counted[index] += 1
        sum_receivers(total, power[index], alive, window - counted[index], window)
    return power, spikes, counted


@kernel
def sum_receivers(total: Floats, power: Floats, alive: int, missing: int, window: int) -> None:
    """Integrate incoherently into each gate's mean power; a gate with a NaN or infinity counts as noise."""
    cells = total.reshape(len(power), -1)
    share, filled = np.float32(1 / (alive * window)), np.float32(missing / window)
    for gate in range(len(power)):
        summed = np.float32(0)
        for k in range(cells.shape[1]):
            summed += cells[gate, k]
        power[gate] = summed * share + filled if summed < np.inf else 1

"""The first stage of detection, on one tile: DC offset, despiking, window powers and the threshold."""

from typing import NamedTuple

import numpy as np

from pssst.echoes.interference import NO_SPIKES, remove_interference
from pssst.model.arrays import Bools, Floats, Ints, Samples
from pssst.model.compiled import kernel

SIGMA_PER_MAD = 1.4826
LEVEL_SAMPLES = 4096
"""Samples behind each DC offset, which is then good to 2% of the noise."""
LEVEL_PULSES = 64
MEDIAN_STEP = 8
"""One of so many sampled pulses serves for the median."""
OUTLIER_SIGMA = 4.5
THRESHOLD_GATES = 10
SPIKE_LEVEL = 2 * 0.455
"""Twice the median square of unit Gaussian noise."""
LOUD_SHARE = 0.34
"""How much of that noise lies above SPIKE_LEVEL."""


class Background(NamedTuple):
    """What a tile holds besides echoes, and the power of each window."""

    dc: Floats
    """[receiver, I/Q]"""
    usable: Bools
    """[pulse, receiver]; false where blank, dead or despiked."""
    power: Floats
    """[window, gate], in units of the noise."""
    level: float
    sigma: float
    """The median and the scatter of `power` where there is only noise."""
    dead: Bools
    """[receiver]; zero or constant in most of the pulses that have data."""
    blank_pulses: int
    spike_pulses: int
    interference: Bools
    """[pulse, gate]; true at a neighbouring radar's pulses. It is empty if the tile has none."""


def background(tile: Samples, window: int, echo_share: float, despike: bool) -> Background:
    """Measure one tile, of whose gates a strong echo may fill `echo_share`."""
    usable, live_pulses, blank_pulses = live_receivers(tile)
    dc, noise = dc_and_noise(tile, usable)
    alive = noise > 0
    if not alive.all():
        usable[:, ~alive] = False
    receivers = max(int(alive.sum()), 1)
    limit = spike_limit(2 * receivers * tile.shape[1], echo_share) if despike else np.inf
    scale = np.divide(1, noise, out=np.zeros_like(noise), where=alive)
    power, spikes, live_share = window_powers(tile, usable, dc, scale, window, limit)
    usable[spikes.nonzero()] = False
    min_sigma = (window * receivers) ** -0.5
    level, sigma = threshold_statistics(power, live_share > 0.5, min_sigma)
    # Power is in units of the noise, so a level above 1 is interference in most windows.
    interference = (
        remove_interference(tile, usable, dc, scale, power, min(level, 1)) if despike else NO_SPIKES
    )
    if interference.size:
        level, sigma = threshold_statistics(power, live_share > 0.5, min_sigma)
    dead = 2 * live_pulses * alive < len(tile) - blank_pulses
    return Background(
        dc, usable, power, level, sigma, dead, blank_pulses, int(np.count_nonzero(spikes)), interference
    )


def spike_limit(values: int, echo_share: float) -> float:
    """How many of a pulse's values must be loud: most, and more than noise and one echo could explain."""
    chance = LOUD_SHARE + 5 * np.sqrt(LOUD_SHARE * (1 - LOUD_SHARE) / values)
    return values * max(0.5, chance + echo_share * (1 - LOUD_SHARE))


def threshold_statistics(power: Floats, live_windows: Bools, min_sigma: float) -> tuple[float, float]:
    """Level and scatter of window power at high range, robust to the echoes there."""
    gates = power.shape[1]
    high = power[:, gates // 2 :: max(gates // (2 * THRESHOLD_GATES), 1)].compress(live_windows, axis=0)
    if not high.size:
        return 1.0, min_sigma
    level, sigma = median_and_sigma(high.ravel())
    return float(level), max(float(sigma), min_sigma)


def median_and_sigma(values: Floats) -> tuple[Floats, Floats]:
    """Along the last axis, the middle value and the standard deviation that the median deviation implies."""
    middle = values.shape[-1] // 2
    values = values.copy()
    values.partition(middle)
    median = values[..., middle].copy()
    np.abs(np.subtract(values, median[..., None], out=values), out=values).partition(middle)
    return median, SIGMA_PER_MAD * values[..., middle]


def dc_and_noise(tile: Samples, live: Bools) -> tuple[Floats, Floats]:
    """Each receiver's DC offset, and the RMS noise of its I or Q; the noise of a dead one is 0."""
    values = high_range_samples(tile, live)
    if tile.dtype.kind == "f":
        np.copyto(values, np.nan, where=np.isinf(values))  # NaN sorts last, and compares without a warning
    median, sigma = median_and_sigma(values[:, :, ::MEDIAN_STEP].reshape(len(values), 2, -1))
    values = values.reshape(len(values), 2, -1)
    # Noise of under one count has no median deviation.
    dc, variance = clipped_moments(values, median, np.where(sigma > 0, OUTLIER_SIGMA * sigma, np.inf))
    return dc, np.sqrt(variance.mean(axis=1))


@kernel
def live_receivers(tile: Samples) -> tuple[Bools, Ints, int]:
    """Which receivers vary across each pulse's gates, how often each does, and the count of blank pulses."""
    pulses, gates, receivers, _ = tile.shape
    live = np.zeros((pulses, receivers), np.bool_)
    live_pulses, blank_pulses = np.zeros(receivers, np.int64), 0
    for pulse in range(pulses):
        blank = True
        for receiver in range(receivers):
            i, q = tile[pulse, 0, receiver, 0], tile[pulse, 0, receiver, 1]
            gate = 1
            while (
                gate < gates and tile[pulse, gate, receiver, 0] == i and tile[pulse, gate, receiver, 1] == q
            ):
                gate += 1
            signal = (gate < gates or i != 0 or q != 0) and not np.isnan(i * 1.0)
            # A few gates can agree by chance.
            live[pulse, receiver] = signal and (gate < gates or gates < 4)
            live_pulses[receiver] += live[pulse, receiver]
            blank &= not signal
        blank_pulses += blank
    return live, live_pulses, blank_pulses


@kernel
def high_range_samples(tile: Samples, live: Bools) -> Floats:
    """[receiver, I/Q, pulse, gate] from the far half of the gates, where aircraft are rare.

    They are spread over each receiver's live pulses, and repeat where those are few.
    """
    pulses, gates, receivers, _ = tile.shape
    high = gates - gates // 2
    wanted = max(LEVEL_SAMPLES // high, LEVEL_PULSES)
    values, heard = np.zeros((receivers, 2, wanted, high), np.float32), np.empty(pulses, np.int64)
    for receiver in range(receivers):
        count = 0
        for pulse in range(pulses):
            heard[count] = pulse
            count += live[pulse, receiver]
        for index in range(wanted if count else 0):
            pulse = heard[index * count // wanted]
            for gate in range(high):
                values[receiver, 0, index, gate] = tile[pulse, gates // 2 + gate, receiver, 0]
                values[receiver, 1, index, gate] = tile[pulse, gates // 2 + gate, receiver, 1]
    return values


@kernel(fastmath={"reassoc"})
def clipped_moments(values: Floats, median: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of the values within reach of their median, which leaves out echoes and lightning."""
    mean, variance = np.zeros(median.shape), np.zeros(median.shape)
    for index in range(median.size):
        receiver, part = index // 2, index % 2
        centre, limit = np.float64(median[receiver, part]), reach[receiver, part]
        count = total = squares = 0.0
        for k in range(values.shape[2]):
            offset = values[receiver, part, k] - centre
            near = abs(offset) < limit
            offset = offset if near else 0.0
            count, total, squares = count + near, total + offset, squares + offset * offset
        if count:
            mean[receiver, part] = centre + total / count
            variance[receiver, part] = max(squares / count - total * total / (count * count), 0.0)
    return mean, variance


@kernel
def add_pulse(rows: Samples, pulse: int, dc: Floats, scale: Floats, total: Floats) -> int:
    """Add one pulse's squared values to `total`, in units of the noise, and count the loud ones."""
    loud = np.int32(0)
    for k in range(len(total)):
        value = (np.float32(rows[pulse, k]) - dc[k]) * scale[k]
        total[k] += value * value
        loud = np.int32(loud + (value * value > np.float32(SPIKE_LEVEL)))
    return int(loud)


@kernel
def fill_row(row: Floats, receiver: int, receivers: int, i: float, q: float) -> None:
    """Set one receiver's values at every gate of a pulse."""
    for k in range(2 * receiver, len(row), 2 * receivers):
        row[k], row[k + 1] = i, q


@kernel
def window_powers(
    tile: Samples, live: Bools, dc: Floats, scale: Floats, window: int, limit: float
) -> tuple[Floats, Bools, Floats]:
    """Power[window, gate] over all receivers in units of the noise, the spikes, and each window's live share.

    What is missing or despiked stands in as mean noise, so it can neither trigger nor hide much.
    """
    pulses, gates, receivers, _ = tile.shape
    rows = tile.reshape(pulses, gates * receivers * 2)
    row_dc = np.zeros(rows.shape[1], np.float32)
    row_scale, total = np.zeros(len(row_dc), np.float32), np.zeros(len(row_dc), np.float32)
    in_row, alive = np.zeros(receivers, np.bool_), 0
    for receiver in range(receivers):
        fill_row(row_dc, receiver, receivers, dc[receiver, 0], dc[receiver, 1])
        alive += scale[receiver] > 0
    power = np.empty((pulses // window, gates), np.float32)
    spikes, live_share = np.zeros(pulses, np.bool_), np.zeros(len(power))
    for index in range(len(power)):
        spoilt = True
        while spoilt:  # Spikes are rare, so it is cheapest to sum again without them.
            heard, spoilt = 0, False
            for k in range(len(total)):
                total[k] = 0
            for pulse in range(index * window, (index + 1) * window):
                listening = 0
                for receiver in range(receivers):
                    listening += live[pulse, receiver]
                    if live[pulse, receiver] != in_row[receiver]:
                        in_row[receiver] = live[pulse, receiver]
                        weight = scale[receiver] * in_row[receiver]
                        fill_row(row_scale, receiver, receivers, weight, weight)
                if spikes[pulse] or not listening:
                    continue
                heard += listening
                if add_pulse(rows, pulse, row_dc, row_scale, total) > limit:
                    spikes[pulse] = spoilt = True
        live_share[index] = heard / (window * max(alive, 1))
        sum_receivers(total, power[index], 1 / (2 * window * max(alive, 1)), 1 - live_share[index])
    return power, spikes, live_share


@kernel
def sum_receivers(total: Floats, power: Floats, weight: float, missing: float) -> None:
    """Integrate incoherently into each gate's mean power, leaving out what a NaN or infinity has spoilt."""
    for k in range(len(total)):
        total[k] = total[k] if total[k] < np.float32(np.inf) else np.float32(0)
    width = np.uint64(len(total) // len(power))  # unsigned, which spares the test for a negative index
    for gate in range(np.uint64(len(power))):
        summed = np.float32(0)
        for k in range(gate * width, gate * width + width, np.uint64(2)):
            summed += total[k] + total[k + np.uint64(1)]
        power[gate] = summed * weight + missing

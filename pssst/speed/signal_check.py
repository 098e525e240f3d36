"""Whether a record holds an echo that is good enough for a speed, and where that echo rises."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.compiled import kernel
from pssst.model.records import EchoBatch
from pssst.speed.numerics import vectorised
from pssst.speed.status import Status

SIGNAL_PULSES = 7
SIGNAL_S = SIGNAL_PULSES / 532
NOISE_BLOCK_PULSES = 16
QUIET_RATIO = 1.75
"""A block of noise stays below this many times the mean power: three sigma."""
MIN_PULSES = 3 * NOISE_BLOCK_PULSES
HINT_REACH_S = 0.25
T0_POWER_SHARE = 0.18
"""The Cornu spiral's power at t0, divided by its maximum power."""
CREST_POWER_SHARE = 0.7
"""The peak is the first local maximum with this fraction of the top power: noise can lift a later one."""


class Signals(NamedTuple):
    """What the check found in each record. Pulses are meaningful only where `status` is OK."""

    status: Ints
    first: Ints
    stop: Ints
    """The record without its padding."""
    edge: Ints
    peak: Ints
    """Roughly where t0 is, and the amplitude's first maximum after it."""
    noise_power: Floats
    snr: Floats
    """Peak signal power over mean noise power."""


def check_signals(batch: EchoBatch, signal_ratio: float) -> Signals:
    """Find each record's echo, or the reason why it has none."""
    count = len(batch.iq)
    hints = np.full(count, -1) if batch.peak_pulse is None else np.array(batch.peak_pulse, np.int64)
    half_width = signal_half_width(batch.prf_hz)
    pulses, levels = np.zeros((5, count), np.int64), np.full((2, count), np.nan)
    reach = round(HINT_REACH_S * batch.prf_hz)
    parts = samples_of(batch).view(np.float32)
    _check_all(parts, hints, reach, half_width, float(signal_ratio), pulses, levels)
    signals = Signals(*pulses, *levels)
    has_range = np.isfinite(batch.range_km) & (batch.range_km > 0)
    signals.status[(signals.status == Status.OK) & ~has_range] = Status.NO_RANGE
    return signals


def signal_half_width(prf_hz: float) -> int:
    """The half width, in pulses, of the running mean of power that detects a signal."""
    return max(SIGNAL_PULSES, round(SIGNAL_S * prf_hz)) // 2


def samples_of(batch: EchoBatch) -> Complexes:
    """The batch's samples in the one layout for which the kernels are compiled."""
    return np.require(batch.iq, np.complex64, ["C", "W", "A"])


@kernel
def _check_all(
    parts: Floats, hints: Ints, reach: int, half_width: int, ratio: float, pulses: Ints, levels: Floats
) -> None:
    for index in range(len(parts)):
        first, stop = _extent(parts[index])
        hint = max(hints[index] - first, 0) if hints[index] >= 0 else -1
        status, edge, peak, noise, snr = _check(
            parts[index][2 * first : 2 * stop], hint, reach, half_width, ratio
        )
        pulses[0, index], pulses[1, index], pulses[2, index] = status.value, first, stop
        pulses[3, index], pulses[4, index] = first + edge, first + peak
        levels[0, index], levels[1, index] = noise, snr


@kernel
def _check(
    parts: Floats, hint: int, reach: int, half_width: int, ratio: float
) -> tuple[Status, int, int, float, float]:
    """Status, edge, peak, noise power and SNR of one record without padding."""
    top, length = _largest(parts), len(parts) // 2
    if not 0 < top < np.inf:
        return Status.NO_DATA, 0, 0, np.nan, np.nan
    if length < max(MIN_PULSES, 6 * half_width):
        return Status.TOO_SHORT, 0, 0, np.nan, np.nan
    power = _power(parts, top)
    noise, mean_power = _noise_power(power), _running_mean(power, half_width)
    low, high = (0, length) if not 0 <= hint < length else (max(hint - reach, 0), hint + reach + 1)
    greatest = _largest(mean_power[low:high])
    if not greatest >= ratio * noise:
        return Status.NO_SIGNAL, 0, 0, noise * top * top, np.nan
    edge, peak = _rise(mean_power, low + _first_reaching(mean_power[low:high], greatest), noise)
    is_cut = edge <= half_width or power[edge] + power[edge - 1] == 0
    return Status.CUT_BEFORE_T0 if is_cut else Status.OK, edge, peak, noise * top * top, greatest / noise - 1


@kernel
def _extent(parts: Floats) -> tuple[int, int]:
    """The pulses between the zeros at each end of a row of I and Q."""
    first, stop = 0, len(parts) // 2
    while stop > 0 and parts[2 * stop - 2] == 0 and parts[2 * stop - 1] == 0:
        stop -= 1
    while first < stop and parts[2 * first] == 0 and parts[2 * first + 1] == 0:
        first += 1
    return first, stop


@kernel
def _largest(values: Floats) -> float:
    """The greatest magnitude; NaN if there is one. Compared as bits, which vectorises."""
    top = np.int32(0)
    for index in range(len(values)):
        top = max(top, np.int32(np.float32(values[index]).view(np.int32) & 0x7FFFFFFF))
    return np.int32(top).view(np.float32)  # type: ignore[return-value]


@kernel
def _first_reaching(values: Floats, level: float) -> int:
    index = 0
    while values[index] < level:
        index += 1
    return index


@vectorised
def _power(parts: Floats, top: float) -> Floats:
    """Power in units of `top` squared, so that no scale of the samples overflows."""
    power, gain = np.empty(len(parts) // 2, np.float32), np.float32(1 / top)
    for pulse in range(len(power)):
        i, q = parts[2 * pulse] * gain, parts[2 * pulse + 1] * gain
        power[pulse] = i * i + q * q
    return power


@vectorised
def _running_mean(power: Floats, half_width: int) -> Floats:
    """Centred on each pulse; 0 where the window would leave the record."""
    mean, share = np.zeros(len(power), np.float32), np.float32(1 / (2 * half_width + 1))
    inner = mean[half_width : len(power) - half_width]
    for shift in range(2 * half_width + 1):
        shifted = power[shift:]
        for pulse in range(len(inner)):
            inner[pulse] += share * shifted[pulse]
    return mean


@vectorised
def _block_powers(power: Floats) -> Floats:
    """Mean power of each block's pulses that are not missing; infinite where most are."""
    blocks = np.empty(len(power) // NOISE_BLOCK_PULSES, np.float32)
    for block in range(len(blocks)):
        total, present = np.float32(0), np.float32(0)
        for pulse in range(NOISE_BLOCK_PULSES):
            value = power[np.uint64(block * NOISE_BLOCK_PULSES + pulse)]
            total += value
            present += np.float32(value > 0)
        blocks[block] = total / present if 2 * present > NOISE_BLOCK_PULSES else np.inf
    return blocks


@vectorised
def _noise_power(power: Floats) -> float:
    """Mean power of the quiet blocks, starting from the quietest, since an echo may fill most blocks."""
    blocks = _block_powers(power)
    noise, gathered = np.inf, 0
    for block in range(len(blocks)):
        noise = min(noise, np.float64(blocks[block]))
    while True:
        total, quiet = 0.0, 0
        for block in range(len(blocks)):
            is_quiet = blocks[block] <= QUIET_RATIO * noise
            total += blocks[block] if is_quiet else 0.0
            quiet += is_quiet
        if quiet <= gathered:
            return noise
        noise, gathered = total / quiet, quiet


@kernel
def _rise(mean_power: Floats, greatest: int, noise: float) -> tuple[int, int]:
    """Where the power last had its value at t0 before its maximum, and the first local maximum after that."""
    signal, edge = mean_power[greatest] - noise, greatest
    while edge > 0 and mean_power[edge] > noise + T0_POWER_SHARE * signal:
        edge -= 1
    peak = edge
    while peak < greatest and (
        mean_power[peak] < noise + CREST_POWER_SHARE * signal or mean_power[peak + 1] > mean_power[peak]
    ):
        peak += 1
    return edge, peak

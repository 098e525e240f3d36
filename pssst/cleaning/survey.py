"""A quick look at every series of samples, which tells the few that need cleaning from the rest."""

import math

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.compiled import kernel

BLOCK_S = 0.015
"""The rise is sought in means over this time, which is about the length of the shortest echoes."""
FIRST_RISE_SHARE = 0.35
"""The echo begins at the first rise that is this share of the greatest. Dense trails peak much later."""
MIN_QUIET_PULSES, MAX_QUIET_PULSES = 40, 1024
HINT_LEAD_BLOCKS = 10
"""Where no rise shows, the echo is taken to begin this long before the hint."""
LAGS = 8
SPIKE_POWER = 16.0
"""In units of the noise power. Noise exceeds it once in nine million pulses."""
TIE = 5e-5
"""Samples this near the greatest count as equal to it, as 32767 and -32768 must."""
HEAD_POWER = 0.1
"""Before t0, an echo's power is at most this share of its peak power, divided by x²."""

SURVEY = np.dtype(
    [
        ("length", np.int64),  # without the zeros at the end
        ("present", np.int64),  # pulses that are not 0
        ("greatest", float),  # of I and Q
        ("not_finite", np.int64),
        ("ties", np.int64),  # samples that equal the greatest
        ("spikes", np.int64),
        ("floor_power", float),  # a rough noise power that spikes do not raise
        ("quiet_stop", np.int64),  # the pulses before this one hold no echo
        ("quiet_power", float),
        ("head_power", float),  # what the echo's head may add to the quiet pulses
        ("correlation", complex),  # of the quiet pulses, from one to the next
        ("correlated_share", float),  # RMS of the correlation over all lags
        ("significance", float),  # of that; for white noise it is a gamma variate with the mean LAGS
    ]
)

_fast = kernel(fastmath=True)
_ZERO, _HALF = np.float32(0), np.float32(0.5)


def survey(series: Complexes, hints: Ints, prf_hz: float) -> np.ndarray:
    """A `SURVEY` of each row. A hint is a pulse by which the echo has begun, or -1."""
    found, pulses = np.zeros(len(series), SURVEY), series.shape[1]
    parts, scratch = series.view(np.float32), np.empty((4, pulses + 1), np.float32)
    _survey_all(parts, parts.view(np.int32), hints, max(round(BLOCK_S * prf_hz), 4), scratch, found)
    return found


@_fast
def _survey_all(parts: Floats, bits: Ints, hints: Ints, block: int, scratch: Floats, out: np.ndarray) -> None:
    real, imag, power, amplitude = scratch[0], scratch[1], scratch[2], scratch[3]
    for index in range(len(parts)):
        row, found, length = parts[index], out[index], parts.shape[1] // 2
        top = _greatest_bits(bits[index])
        if top == 0 or top >= 0x7F800000:
            found["not_finite"] = top != 0
            continue
        while row[2 * length - 2] == 0 and row[2 * length - 1] == 0:
            length -= 1
        scale = np.int32(top).view(np.float32)
        found["length"], found["ties"] = length, _split(row, length, scale, real, imag, power)
        found["greatest"], found["present"], blocks = scale, _count_present(power, length), length // block
        floor = _block_amplitudes(power, block, blocks, amplitude)
        found["floor_power"], found["spikes"] = floor * scale * scale, _count_spikes(power, length, floor)
        if hints[index] >= 0:
            blocks = min(blocks, hints[index] // block + 5)
        stop, head = _quiet_stop(amplitude, blocks, block, hints[index])
        if stop < MIN_QUIET_PULSES:
            # An echo that is out of phase with a strong line lowers the amplitude, and shows no rise.
            stop, head = min(hints[index], length) - HINT_LEAD_BLOCKS * block, 0.0
        if stop >= MIN_QUIET_PULSES:
            found["quiet_stop"], found["head_power"] = stop, head * scale * scale
            found["quiet_power"] = _correlate(real, imag, power, stop, found) * scale * scale


@_fast
def _greatest_bits(bits: Ints) -> int:
    """The greatest magnitude, compared as bits, so that NaN and infinity show under fast math."""
    top = np.int32(0)
    for k in range(len(bits)):
        top = max(top, np.int32(bits[k] & 0x7FFFFFFF))
    return int(top)


@_fast
def _split(parts: Floats, length: int, scale: np.float32, real: Floats, imag: Floats, power: Floats) -> int:
    """Fill I, Q and the power in units of `scale`, and count the ties of I and Q, or of the power."""
    gain, rail, ties, top = np.float32(1 / (scale + 1e-37)), np.float32(1 - TIE), 0, _ZERO
    for pulse in range(length):
        i, q = parts[2 * pulse] * gain, parts[2 * pulse + 1] * gain
        real[pulse], imag[pulse], power[pulse] = i, q, i * i + q * q
        ties += (abs(i) >= rail) | (abs(q) >= rail)
        top = max(top, i * i + q * q)
    limit, limited = top * np.float32(1 - 1e-6), 0
    for pulse in range(length):
        limited += power[pulse] >= limit
    return max(ties, limited)


@_fast
def _count_present(power: Floats, length: int) -> int:
    count = 0
    for pulse in range(length):
        count += power[pulse] > 0
    return count


@_fast
def _block_amplitudes(power: Floats, block: int, blocks: int, amplitude: Floats) -> float:
    """Fill the RMS amplitude of each block, and return a noise power from the quietest four in a row."""
    floor, recent, last = 2.0, 0.0, _ZERO
    for k in range(blocks):
        total = present = _ZERO
        for pulse in range(block):
            value = power[np.uint64(k * block + pulse)]
            total, present = total + value, present + np.float32(value > 0)
        last = total / present if present + present > block else last
        amplitude[k] = math.sqrt(last)
        recent += last  # type: ignore[assignment]
        if k % 4 == 3:
            floor, recent = min(floor, 1.4 * recent / 4) if recent > 0 else floor, 0.0
    return floor


@_fast
def _count_spikes(power: Floats, length: int, floor: float) -> int:
    """How many pulses may be spikes; `spikes.find_spikes` decides."""
    noise, ratio, count = np.float32(floor), np.float32(SPIKE_POWER), 0
    for k in range(length - 4):
        beside = max(min(power[k], power[k + 1]), min(power[k + 3], power[k + 4]))
        count += power[k + 2] > ratio * (noise + _HALF * beside)
    if length > 4:
        count += max(power[0], power[1]) > ratio * (noise + _HALF * power[3])
        count += max(power[length - 1], power[length - 2]) > ratio * (noise + _HALF * power[length - 4])
    return count


@_fast
def _step(amplitude: Floats, k: int) -> tuple[float, float]:
    """The amplitude shortly before block `k`, and its rise since then."""
    before = (amplitude[k - 5] + amplitude[k - 4] + amplitude[k - 3] + amplitude[k - 2]) / 4
    return before, (amplitude[k] + amplitude[k + 1]) / 2 - before


@_fast
def _quiet_stop(amplitude: Floats, blocks: int, block: int, hint: int) -> tuple[int, float]:
    """The pulse at about x = -2.5, and the mean power that the echo's head may have before it."""
    rise, greatest = 0, 0.0
    for k in range(5, blocks - 1):
        if _step(amplitude, k)[1] > greatest:
            rise, greatest = k, _step(amplitude, k)[1]
    for k in range(5 + MIN_QUIET_PULSES // block, rise):
        before, step = _step(amplitude, k)
        if step > max(FIRST_RISE_SHARE * greatest, 0.7 * before):
            rise = k
            break
    if rise == 0:
        return 0, 0.0
    base, crest = _step(amplitude, rise)[0] ** 2, 0.0
    for k in range(rise, min(rise + 5, blocks)):
        crest = max(crest, amplitude[k] ** 2 - base)
    shoulder = rise - 1
    while shoulder < blocks - 1 and amplitude[shoulder] ** 2 - base < 0.7 * crest:
        shoulder += 1
    foot = shoulder - 1
    while foot > rise - 5 and amplitude[foot] ** 2 - base > 0.1 * crest:
        foot -= 1
    pulses_per_x, t0 = (shoulder - foot) * block / 1.3, (foot + 1.0) * block
    stop = int(t0 - 2 * pulses_per_x - block)
    if hint >= 0:
        stop = min(stop, hint - 3 * block)
    return stop, HEAD_POWER * crest * pulses_per_x**2 / ((t0 - stop) * t0)


@_fast
def _correlate(real: Floats, imag: Floats, power: Floats, stop: int, found: np.void) -> float:
    """Fill in the correlation of the pulses before `stop`, and return their mean power."""
    first = max(stop - MAX_QUIET_PULSES, 0)
    total = present = _ZERO
    for pulse in range(stop - first):
        value = power[np.uint64(first + pulse)]
        total, present = total + value, present + np.float32(value > 0)
    if present < MIN_QUIET_PULSES:
        return 0.0
    squares = 0.0
    for lag in range(LAGS, 0, -1):
        along = across = _ZERO
        for pulse in range(stop - first - lag):
            early, late = np.uint64(first + pulse), np.uint64(first + pulse + lag)
            along += real[late] * real[early] + imag[late] * imag[early]
            across += imag[late] * real[early] - real[late] * imag[early]
        squares += (along / total) ** 2 + (across / total) ** 2  # type: ignore[assignment]
        found["correlation"] = complex(along / total, across / total)
    found["correlated_share"], found["significance"] = math.sqrt(squares / LAGS), squares * present
    return total / present  # type: ignore[return-value]

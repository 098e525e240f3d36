"""Removing the DC offset of an event. Its samples are float32[receiver, 2 * pulse], with I and Q in turn.

The kernels are given their scratch space, because one that allocates nothing compiles much sooner.
"""

import math
from typing import Any

import numpy as np

from pssst.model.arrays import Bools, Floats
from pssst.model.compiled import kernel

ECHO_OVER_NOISE = 2
"""The smoothed power of an echo exceeds that of the noise by this factor."""
TAIL_SMOOTHINGS = 8
"""The echo's faint head and tail reach this many smoothing lengths beyond its strong part."""
DC_STEP_OVER_NOISE = 1 / 16
"""The DC offset is rounded to a step below this share of the noise amplitude, which adds no more error than
its estimate has. Samples that stay whole numbers take half the room in the echo store."""
SCRATCH_ROWS = 4

_fast = kernel(fastmath=True)


@_fast
def remove_dc(
    values: Floats,
    peak: int,
    smoothing: int,
    full_scale: float,
    conjugates: bool,
    dc: Floats,
    flags: Bools,
    scratch: Floats,
) -> tuple[int, int, int]:
    """Subtracts the mean outside the echo. Gives the echo's first and last pulse, and the saturated count.

    `dc` is [receiver, I/Q], `flags` is [2, pulse], and `scratch` is [SCRATCH_ROWS, pulse].
    """
    present, quiet, power, pulses = flags[0], flags[1], scratch[2], flags.shape[1]
    saturated = mark_present(values, full_scale, present, power)
    # A first guess comes from well before the peak, or from the whole record if the peak is at its start.
    early = peak // 2 if count_true(present[: peak // 2]) >= 2 * smoothing else pulses
    for receiver in range(len(values)):
        for part in range(2):
            for pulse in range(early):
                power[pulse] = values[receiver, 2 * pulse + part]
            dc[receiver, part] = median(power, present[:early], scratch)
    smoothed_power(values, present, dc, smoothing, power, scratch[3])
    noise = median(power, present[:early], scratch)
    mark_quiet(power, ECHO_OVER_NOISE * noise, TAIL_SMOOTHINGS * smoothing, present, quiet)
    count = count_true(quiet)
    step = min(2.0 ** math.floor(math.log2(DC_STEP_OVER_NOISE**2 * noise) / 2), 1.0) if noise > 0 else 0.0
    for receiver in range(len(values)):
        i, q = dc[receiver, 0] * 1.0, dc[receiver, 1] * 1.0
        if count >= 2 * smoothing:
            i, q = sum_where(values[receiver], quiet)
            i, q = i / count, q / count
        if step:
            i, q = np.rint(i / step) * step, np.rint(q / step) * step
        subtract(values[receiver], present, np.float32(i), np.float32(q), conjugates)
    first, last = peak, min(peak + 1, pulses - 1)
    while first > 0 and power[first - 1] > ECHO_OVER_NOISE * noise:
        first -= 1
    while last < pulses - 1 and power[last] > ECHO_OVER_NOISE * noise:
        last += 1
    return first, last, saturated


@_fast
def mark_present(values: Floats, full_scale: float, present: Bools, sizes: Floats) -> int:
    """Marks the pulses that are not zero in every receiver, and counts those that reach `full_scale`."""
    for pulse in range(len(present)):
        sizes[pulse] = 0
    for receiver in range(len(values)):
        row = values[receiver]
        for pulse in range(len(present)):
            i, q = abs(row[2 * pulse]), abs(row[2 * pulse + 1])
            size = i if i > q else q
            sizes[pulse] = size if size > sizes[pulse] else sizes[pulse]
    saturated = 0
    for pulse in range(len(present)):
        present[pulse] = sizes[pulse] > 0
        saturated += sizes[pulse] >= full_scale
    return saturated


@_fast
def count_true(flags: Bools) -> int:
    count = 0
    for k in range(len(flags)):
        count += flags[k]
    return count


@_fast
def median(values: Floats, chosen: Bools, scratch: Floats) -> float:
    """Of the chosen values, by quickselect in two rows of `scratch`; 0 if there are none.

    Each value is written to both sides of the pivot, because a branch on noise cannot be predicted.
    """
    count: Any
    own, other, count = 0, 1, 0
    for k in range(len(chosen)):
        scratch[0, count] = values[k]
        count += chosen[k]
    rank, is_even, next_above = (count - 1) // 2, count % 2 == 0, 1e300
    while count:
        pivot, below, above = scratch[own, count // 2], np.uint64(0), np.uint64(0)
        for k in range(count):
            scratch[own, below] = scratch[other, above] = value = scratch[own, k]
            below, above = below + np.uint64(value < pivot), above + np.uint64(value > pivot)
        up_to_pivot = count - np.int64(above)
        if rank < np.int64(below):
            count, next_above = np.int64(below), pivot
        elif rank >= up_to_pivot:
            own, other, count, rank = other, own, np.int64(above), rank - up_to_pivot
        elif is_even and rank + 1 == up_to_pivot:
            for k in range(np.int64(above)):
                next_above = min(next_above, scratch[other, k])
            return (pivot + next_above) / 2
        else:
            return pivot
    return 0.0


@_fast
def smoothed_power(
    values: Floats, present: Bools, dc: Floats, width: int, power: Floats, sums: Floats
) -> None:
    """Fills `power` with the mean power without DC, over the receivers and `width` pulses."""
    pulses = len(present)
    for pulse in range(pulses):
        sums[pulse] = 0
    for receiver in range(len(values)):
        row, dc_i, dc_q = values[receiver], dc[receiver, 0], dc[receiver, 1]
        for pulse in range(pulses):
            i, q = row[2 * pulse] - dc_i, row[2 * pulse + 1] - dc_q
            sums[pulse] += i * i + q * q
    total = 0.0
    for pulse in range(pulses):
        sums[pulse] = total = total + sums[pulse] * present[pulse]
    for pulse in range(pulses):
        first, last = max(pulse - width // 2, 0), min(pulse + (width - 1) // 2, pulses - 1)
        total = sums[last] - sums[first - 1] if first else sums[last]
        power[pulse] = total / ((last - first + 1) * len(values))


@_fast
def mark_quiet(power: Floats, limit: float, reach: int, present: Bools, quiet: Bools) -> None:
    """Marks the present pulses that lie beyond `reach` of any whose power exceeds the limit."""
    since = until = reach
    for pulse in range(len(quiet)):
        since = 0 if power[pulse] > limit else since + 1
        quiet[pulse] = present[pulse] & (since > reach)
    for pulse in range(len(quiet) - 1, -1, -1):
        until = 0 if power[pulse] > limit else until + 1
        quiet[pulse] &= until > reach


@_fast
def sum_where(row: Floats, chosen: Bools) -> tuple[float, float]:
    i = q = 0.0
    for pulse in range(len(chosen)):
        share = np.float32(chosen[pulse])
        i, q = i + share * row[2 * pulse], q + share * row[2 * pulse + 1]
    return i, q


@_fast
def subtract(row: Floats, present: Bools, i: np.float32, q: np.float32, conjugates: bool) -> None:
    """Missing pulses stay exactly zero."""
    sign = np.float32(-1 if conjugates else 1)
    for pulse in range(len(present)):
        share = np.float32(present[pulse])
        row[2 * pulse] -= share * i
        row[2 * pulse + 1] = sign * (row[2 * pulse + 1] - share * q)

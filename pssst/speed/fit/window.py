"""The samples that a fit sees: each pulse while the head shows, and averages in the tail."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel

CAPACITY = 528
"""Most points in a window. A constant, so that the compiler can tell the Jacobian's rows apart."""
LANES = 16
"""Windows are padded to a multiple of this, which spares vector loops their scalar remainder."""
TAIL_POINTS = 24
POINTS_PER_X = 10
"""Pulses are averaged while this many points remain per unit of x: the chirp needs no more."""


class Window(NamedTuple):
    time: Floats
    """Pulses since the onset."""
    iq: Complexes
    weight: Floats
    """Inverse RMS noise of each point."""
    head_end: float
    """Later points are averages in which the head's chirp has cancelled."""
    points: int
    """Without the padding."""
    first: int
    stop: int
    """The pulses that it spans."""


@kernel
def _average(iq: Complexes, first: int, stop: int) -> tuple[float, complex, int]:
    """Mean time, mean value and number of the pulses that are present."""
    time, total, count = 0.0, 0j, 0
    for pulse in range(first, stop):
        if iq[pulse] != 0:
            time, total, count = time + pulse, total + iq[pulse], count + 1
    share = 1 / max(count, 1)
    return time * share, total * share, count


@kernel
def gather(iq: Complexes, onset: int, rate: float, first: int, head_stop: int, stop: int) -> Window:
    """The window over pulses `first` to `stop` of an echo whose noise power is 1."""
    head_step = max(int(1 / (rate * POINTS_PER_X)), 1 + (head_stop - first) // (CAPACITY - 2 * TAIL_POINTS))
    tail_step = max(2 * head_step, 1 + (stop - head_stop) // TAIL_POINTS)
    time, values, weight = np.zeros(CAPACITY), np.zeros(CAPACITY, np.complex128), np.zeros(CAPACITY)
    points, pulse = 0, first
    while pulse < stop:
        end = min(pulse + head_step, head_stop) if pulse < head_stop else min(pulse + tail_step, stop)
        mean_time, mean, count = _average(iq, pulse, end)
        if count:
            time[points], values[points], weight[points] = mean_time - onset, mean, np.sqrt(count)
            points += 1
        pulse = end
    padded = -(-points // LANES) * LANES
    return Window(
        time[:padded], values[:padded], weight[:padded], head_stop - 0.5 - onset, points, first, stop
    )

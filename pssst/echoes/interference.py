"""Pulses of a neighbouring radar: samples that stand far above the pulses before and after them in a gate.

A meteor's echo changes smoothly from pulse to pulse, so it has no such samples, unless it is very brief.
"""

import numpy as np

from pssst.model.arrays import Bools, Floats, Ints, Samples
from pssst.model.compiled import kernel

SPIKE_RATIO = 6.0
"""A spike has this many times the power of a nearby pulse on each side."""
SHORT_REACH = 2
"""Pulses to each side. Interference that moves slowly through the gates needs half a window instead."""
LOUD_SIGMA = 5.0
FIRST_PROBED_CELLS, PROBED_CELLS = 6, 32
MIN_SPIKE_TIMES = 6
"""A tile has interference if the probe finds spikes at so many separate times; brief meteors are rarer."""
NO_SPIKES = np.zeros((0, 0), np.bool_)


def remove_interference(
    tile: Samples, usable: Bools, dc: Floats, scale: Floats, power: Floats, level: float
) -> Bools:
    """Spikes[pulse, gate] of a tile, or NO_SPIKES. `power[window, gate]` is summed again without them.

    Only a few loud cells of `power` are probed first, so clean data cost almost nothing.
    """
    window, receivers = len(tile) // len(power), max(int(np.count_nonzero(scale)), 1)
    limit = 1 + 5 / receivers**0.5 + 8 / receivers  # noise passes it about once in a million samples
    threshold, reach = level + LOUD_SIGMA / (window * receivers) ** 0.5, max(window // 2, 1)
    loud = (power.ravel() > threshold).nonzero()[0]
    # Half of the probed cells follow a quiet window, so that an aircraft cannot take them all.
    onsets = loud[power.ravel()[loud - power.shape[1]] <= threshold]
    for count in (FIRST_PROBED_CELLS, PROBED_CELLS):
        cells = np.concatenate([each[:: len(each) // count + 1] for each in (loud, onsets)])
        found, _ = find_spikes(tile, usable, dc, scale, cells, window, reach, limit)
        if not np.count_nonzero(found):
            return NO_SPIKES
    windows = cells[found.any(axis=1)] // power.shape[1]
    if 1 + np.count_nonzero(np.diff(np.sort(windows)) > 1) < MIN_SPIKE_TIMES:
        return NO_SPIKES
    short, _ = find_spikes(tile, usable, dc, scale, cells, window, min(SHORT_REACH, reach), limit)
    if short.sum() >= 0.8 * found.sum():
        reach = min(SHORT_REACH, reach)
    found, cleaned = find_spikes(tile, usable, dc, scale, np.arange(power.size), window, reach, limit)
    np.copyto(power, cleaned.reshape(power.shape), where=found.any(axis=1).reshape(power.shape))
    return found.reshape(*power.shape, window).transpose(0, 2, 1).reshape(len(tile), -1)


@kernel
def find_spikes(
    tile: Samples,
    usable: Bools,
    dc: Floats,
    scale: Floats,
    cells: Ints,
    window: int,
    reach: int,
    limit: float,
) -> tuple[Bools, Floats]:
    """Spikes[cell, pulse of its window], and each cell's mean power with mean noise in their place."""
    pulses, gates, receivers, _ = tile.shape
    spikes, cleaned = np.empty((len(cells), window), np.bool_), np.empty(len(cells))
    power = np.empty(window + 2 * reach)
    for index in range(len(cells)):
        first, gate = cells[index] // gates * window - reach, cells[index] % gates
        for k in range(len(power)):
            total = heard = 0.0
            for receiver in range(receivers if 0 <= first + k < pulses else 0):
                if usable[first + k, receiver]:
                    i = (tile[first + k, gate, receiver, 0] - dc[receiver, 0]) * scale[receiver]
                    q = (tile[first + k, gate, receiver, 1] - dc[receiver, 1]) * scale[receiver]
                    total, heard = total + i * i + q * q, heard + 2
            power[k] = total / heard if heard and total < np.inf else np.inf  # infinite where missing
            if not 0 <= first + k < pulses:
                power[k] = 0.0  # a burst may go on in the next tile
        total = 0.0
        for k in range(reach, reach + window):
            spike = False
            if limit < power[k] < np.inf:
                before = after = np.inf
                for step in range(1, reach + 1):
                    before, after = min(before, power[k - step]), min(after, power[k + step])
                # Beside missing pulses, the other side decides.
                side = max(before, after) if before + after < np.inf else min(before, after)
                spike = power[k] > SPIKE_RATIO * side
            spikes[index, k - reach] = spike
            total += 1.0 if spike or power[k] == np.inf else power[k]
        cleaned[index] = total / window
    return spikes, cleaned

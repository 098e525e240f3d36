"""How much an arrangement of samples looks like radar data, measured by its description length in nats.

In the right arrangement each receiver keeps its DC offset and noise, lightning fills whole pulses, and an
echo keeps to a few gates, where it turns smoothly from pulse to pulse.
"""

import numpy as np

from pssst.model.arrays import Bools, Complexes, Floats

CELL_PULSES, CELL_DOUBLINGS = 16, 6
LAG_PULSES = 4
"""Long enough for the wind to turn an echo, which shows whether I and Q are rightly paired."""
EVENT_NATS = 10.0
"""The cost of describing a cell as an echo, or a pulse as lightning; noise seldom gains as much."""
LOUD, QUIET = 3.0, 8.0
"""Powers, in units of the noise."""
_ROUGH_VALUES = 2000


def nats_per_sample(samples: Floats) -> float:
    """The description's mean length, for float32[pulse, gate, receiver, I/Q] with NaN where left out."""
    iq = np.ascontiguousarray(samples.transpose(2, 1, 0, 3)).view(np.complex64)[..., 0]
    known = np.isfinite(iq)
    if not known.any(axis=(1, 2)).all():
        return np.inf
    iq[~known] = 0
    nats = _remove_background(iq, known) + _remove_lightning(iq, known)
    _remove_gate_overlap(iq, known)
    return float((nats + _cell_nats(iq, known)) / known.sum())


def _power(iq: Complexes) -> Floats:
    return np.asarray(iq.real**2 + iq.imag**2)


# Each step changes iq[receiver, gate, pulse] in place, and gives what its change of scale costs.


def _remove_background(iq: Complexes, known: Bools) -> float:
    """Take out each receiver's DC offset, and scale its noise to 1."""
    floor, nats = 1e-3 * np.median(np.abs(np.diff(iq[known][:: known.sum() // _ROUGH_VALUES | 1]))) ** 2, 0.0
    for values, present in zip(iq, known, strict=True):
        heard = values[present]
        few = heard[:: len(heard) // _ROUGH_VALUES | 1]
        dc = np.complex64(complex(np.median(few.real), np.median(few.imag)))
        quiet = heard[_power(heard - dc) <= QUIET * np.median(_power(few - dc)) / np.log(2)]
        noise = max(float(quiet.var()), floor, 1e-20)
        values -= quiet.mean()
        values *= present * np.float32(noise**-0.5)
        nats += len(heard) * np.log(noise)
    np.clip(iq.view(np.float32), -1e6, 1e6, out=iq.view(np.float32))
    return nats


def _remove_lightning(iq: Complexes, known: Bools) -> float:
    """Scale down the pulses that are loud in most gates."""
    power, counts = _power(iq), known.sum(axis=(0, 1))
    spikes = np.flatnonzero((2 * (power > LOUD).sum(axis=(0, 1)) > counts) & (iq.shape[1] > 8))
    level = power[..., spikes].sum(axis=(0, 1)) / counts[spikes]
    iq[..., spikes] /= np.sqrt(level)
    return float(counts[spikes] @ np.log(level) + EVENT_NATS * len(spikes))


def _remove_gate_overlap(iq: Complexes, known: Bools) -> None:
    """Whiten noise that neighbouring gates share, so that the gates are not mistaken for pulses."""
    quiet = iq * (_power(iq) < QUIET)
    shared = np.vdot(quiet[:, :-1], quiet[:, 1:]) / (np.vdot(quiet, quiet).real + 1)
    iq[:, 1:] -= np.complex64(shared) * iq[:, :-1] * known[:, 1:]


def _cell_nats(iq: Complexes, known: Bools) -> float:
    """The shortest description of each gate's pulses, as cells of noise or of echoes with any length."""
    own_power = _power(iq).sum(axis=0, dtype=float)
    lagged = (iq * np.roll(iq, LAG_PULSES, axis=2).conj()).sum(axis=0, dtype=complex)
    sums = known.sum(axis=0), own_power, np.roll(own_power, LAG_PULSES, axis=1), lagged
    cells = [_summed(each, CELL_PULSES) for each in sums]
    counts, power = cells[0] * (cells[1] > 0), cells[1]
    noise = np.median(power[counts > 0] / counts[counts > 0]) if counts.any() else 1.0
    cells[0], nats = counts, power / noise + counts * np.log(noise)
    for _ in range(CELL_DOUBLINGS):
        nats = _summed(np.minimum(nats, _echo_nats(cells, noise)), 2)
        cells = [_summed(each, 2) for each in cells]
    return float(nats.sum())


def _summed(values: Floats, length: int) -> Floats:
    return np.add.reduceat(values, np.arange(0, values.shape[1], length), axis=1)


def _echo_nats(cells: list[Floats], noise: float) -> Floats:
    """The description length of cells as echoes, in which each pulse is predicted from an earlier one."""
    counts, power, earlier_power, lagged = cells
    residual_power = (power - np.abs(lagged) ** 2 / (earlier_power + 1e-9)) / np.maximum(counts, 1)
    return np.asarray(counts * (1 + np.log(np.maximum(residual_power, 0.1 * noise))) + EVENT_NATS)

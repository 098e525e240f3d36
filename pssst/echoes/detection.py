"""Finding echoes in a raw stream, as the paper's rawproc does."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from pssst.echoes.background import Background, background
from pssst.echoes.interference import NO_SPIKES
from pssst.model.arrays import Bools, Complexes, Floats, Ints, Samples
from pssst.model.compiled import kernel
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import DetectionSettings

TILE_S = 10.0
STRONG_ECHO_KM = 30.0
"""The span of gates that a very strong echo fills."""
PEAK_WINDOWS = 3
"""Neighbouring gates of one echo peak within this many windows of each other."""
CLIPPED_SHARE = 0.99
"""Of full scale; a sample this large counts as clipped."""


class Detections(NamedTuple):
    """The echoes of a stretch of stream, and what was amiss there."""

    records: list[Record]
    blank_pulses: int
    dead_receivers: tuple[int, ...]
    """Those that were zero or constant for most of a tile that has data."""
    spike_pulses: int = 0
    """Pulses that were blanked in all gates, as for lightning."""
    interfered_pulses: int = 0
    """Pulses in which a neighbouring radar's spike was removed from some gate."""

    @property
    def counts(self) -> dict[str, int]:
        """What a day adds up for each station; see `Coverage.stations`."""
        return {name: getattr(self, name) for name in ("blank_pulses", "spike_pulses", "interfered_pulses")}


class Lengths(NamedTuple):
    """The detector's lengths, in pulses."""

    window: int
    before: int
    after: int
    record: int

    @classmethod
    def of(cls, radar: Radar, settings: DetectionSettings) -> "Lengths":
        seconds = settings.window_s, settings.pad_before_s, settings.pad_after_s, settings.max_record_s
        return cls(*(max(round(length_s * radar.rate_hz), 1) for length_s in seconds))

    @property
    def longest_windows(self) -> int:
        """The longest echo whose record is not cut."""
        return max((self.record - self.before - self.after) // self.window, 1)


def tile_pulses(radar: Radar, settings: DetectionSettings) -> int:
    """Pulses that share one DC offset and threshold: whole windows, and more than any echo can reach."""
    lengths = Lengths.of(radar, settings)
    reach = ceil(lengths.record / lengths.window) + settings.countdown_windows + PEAK_WINDOWS
    return lengths.window * max(round(TILE_S * radar.rate_hz / lengths.window), reach)


def detect(
    samples: Samples,
    core: slice,
    start_ns: int,
    station: str,
    radar: Radar,
    settings: DetectionSettings,
) -> Detections:
    """The echoes that first trigger in `core`, in order of trigger and gate.

    `samples` and `core` are whole tiles, with a spare tile each side of `core` wherever there is data.
    `start_ns` is the time of `samples[0]`. The samples are left as they are.
    """
    lengths, tile = Lengths.of(radar, settings), tile_pulses(radar, settings)
    begin, stop, _ = core.indices(len(samples))
    if len(samples) % tile or begin % tile or stop % tile:
        raise ValueError(f"samples and core must be whole tiles of {tile} pulses")
    if begin >= stop:
        return Detections([], 0, ())
    samples = np.ascontiguousarray(samples).view()
    samples.flags.writeable = False  # so that writable and read-only input share their compiled code
    echo_share = STRONG_ECHO_KM / (samples.shape[1] * radar.gates.spacing_km)
    tiles = [
        background(samples[first : first + tile], lengths.window, echo_share, settings.despike)
        for first in range(0, len(samples), tile)
    ]
    excess = np.empty((len(samples) // lengths.window, samples.shape[1]), np.float32)
    for each, part in zip(tiles, excess.reshape(len(tiles), -1, samples.shape[1]), strict=True):
        np.subtract(each.power, each.level, out=part)
    sigma = np.repeat([each.sigma for each in tiles], tile // lengths.window)
    usable, dc = np.concatenate([each.usable for each in tiles]), np.stack([each.dc for each in tiles])
    spikes = _interference(tiles, tile, samples.shape[1])
    full_scale_du = radar.full_scale_du or (
        np.iinfo(samples.dtype).max if samples.dtype.kind == "i" else np.inf
    )
    clipped_du = CLIPPED_SHARE * full_scale_du

    def record(first: int, gate: int, peak: int, last: int) -> Record:
        """Cut out the echo in these windows, with its padding."""
        too_long = last - first >= lengths.longest_windows
        trigger, end = first * lengths.window, (last + 1) * lengths.window
        start = trigger - lengths.before
        count = lengths.record if too_long else end + lengths.after - start
        iq = cut_gate(samples, usable, spikes, dc, gate, start, count)
        strongest = max(peak - 1, first) * lengths.window, min((peak + 3) * lengths.window, end)
        offset = gate_offset(samples, usable, spikes, dc, gate, *strongest)
        return Record(
            station=station,
            start_ns=start_ns + round(start * NS_PER_S / radar.rate_hz),
            iq=iq,
            range_km=radar.gates.first_km + radar.gates.spacing_km * (gate + offset),
            trigger_pulse=lengths.before,
            peak_pulse=peak * lengths.window + lengths.window // 2 - start,
            end_pulse=min(end - start, count) - 1,
            clipped_pulses=count_clipped(samples, usable, spikes, gate, trigger, end, clipped_du),
            too_long=too_long,
        )

    events = countdown(
        excess, settings.threshold_sigma * sigma, settings.countdown_windows, lengths.longest_windows
    )
    records = [
        record(first, gate, peak, last)
        for first, gate, peak, last in events.tolist()
        if begin <= first * lengths.window < stop
        and is_strongest_gate(excess, peak, gate, settings.neighbour_gates)
    ]
    inner = tiles[begin // tile : stop // tile]
    return Detections(
        records,
        blank_pulses=sum(each.blank_pulses for each in inner),
        dead_receivers=tuple(np.flatnonzero(np.any([each.dead for each in inner], axis=0)).tolist()),
        spike_pulses=sum(each.spike_pulses for each in inner),
        interfered_pulses=int(spikes[begin:stop].any(axis=1).sum()) if spikes.size else 0,
    )


def _interference(tiles: list[Background], tile: int, gates: int) -> Bools:
    """Spikes[pulse, gate] of all tiles, or NO_SPIKES."""
    if not any(each.interference.size for each in tiles):
        return NO_SPIKES
    clean = np.zeros((tile, gates), bool)
    return np.concatenate([each.interference if each.interference.size else clean for each in tiles])


@kernel
def countdown(excess: Floats, threshold: Floats, quiet_windows: int, longest_windows: int) -> Ints:
    """Rows of first window, gate, peak window and last window of every event, in that order.

    An event that outlasts `longest_windows` is followed no further, and nothing starts until it is over.
    """
    windows, gates = excess.shape
    events = np.empty((gates * (windows // (quiet_windows + 1) + 1), 4), np.int64)
    latest, current = np.empty(gates, np.int64), np.empty(gates, np.int64)
    for gate in range(gates):
        latest[gate] = -quiet_windows - 1
    count = 0
    for window in range(windows):
        loud = False
        for gate in range(gates):  # most windows are quiet, and this loop is vectorised
            loud |= excess[window, gate] > threshold[window]
        for gate in range(gates if loud else 0):
            if excess[window, gate] <= threshold[window]:
                continue
            if window - latest[gate] > quiet_windows:
                events[count, 0] = events[count, 2] = events[count, 3] = window
                events[count, 1], current[gate] = gate, count
                count += 1
            latest[gate], event = window, events[current[gate]]
            if event[3] - event[0] < longest_windows:
                event[3] = window
                if excess[window, gate] > excess[event[2], gate]:
                    event[2] = window
    return events[:count]


@kernel
def is_strongest_gate(excess: Floats, peak: int, gate: int, neighbours: int) -> bool:
    """Whether no neighbouring gate is stronger around this peak; of equals, the nearer gate wins."""
    for window in range(max(peak - PEAK_WINDOWS, 0), min(peak + PEAK_WINDOWS + 1, len(excess))):
        for other in range(max(gate - neighbours, 0), min(gate + neighbours + 1, excess.shape[1])):
            lead = excess[window, other] - excess[peak, gate]
            if other != gate and (lead > 0 or (lead == 0 and other < gate)):
                return False
    return True


@kernel
def cut_gate(
    samples: Samples, usable: Bools, spikes: Bools, dc: Floats, gate: int, start: int, count: int
) -> Complexes:
    """complex64[receiver, pulse] of one gate, without each tile's DC; what is not usable is 0."""
    pulses, _, receivers, _ = samples.shape
    iq = np.zeros((receivers, count), np.complex64)
    tile_length = pulses // len(dc)
    for tile in range(len(dc)):
        first, stop = max(start, tile * tile_length), min(start + count, (tile + 1) * tile_length)
        if first >= stop:
            continue
        for receiver in range(receivers):
            # Every pulse is a cache miss; in a loop this bare, the misses overlap.
            column, row = samples[first:stop, gate, receiver], iq[receiver, first - start :]
            dc_i, dc_q, live = dc[tile, receiver, 0], dc[tile, receiver, 1], usable[first:stop, receiver]
            for k in range(stop - first):
                row[k] = complex(column[k, 0] - dc_i, column[k, 1] - dc_q)
            for k in range(stop - first):
                if not (live[k] and abs(row[k].real) + abs(row[k].imag) < np.inf):
                    row[k] = 0
            for k in range(stop - first if len(spikes) else 0):
                if spikes[first + k, gate]:
                    row[k] = 0
    return iq


@kernel
def count_clipped(
    samples: Samples, usable: Bools, spikes: Bools, gate: int, start: int, stop: int, limit_du: float
) -> int:
    """Pulses in which a live receiver's I or Q reaches the limit."""
    count = 0
    for pulse in range(start, stop):
        clipped = False
        for receiver in range(samples.shape[2]):
            for part in range(2):
                size_du = abs(np.float64(samples[pulse, gate, receiver, part]))
                if limit_du <= size_du < np.inf and usable[pulse, receiver]:
                    clipped = True
        count += clipped and not (len(spikes) > 0 and spikes[pulse, gate])
    return count


@kernel
def gate_offset(
    samples: Samples, usable: Bools, spikes: Bools, dc: Floats, gate: int, start: int, stop: int
) -> float:
    """Where between gates the echo lies: the top of a Gaussian pulse through three gates' amplitudes."""
    if gate == 0 or gate == samples.shape[1] - 1:
        return 0.0
    count = stop - start
    centre = cut_gate(samples, usable, spikes, dc, gate, start, count)
    before = log_overlap(cut_gate(samples, usable, spikes, dc, gate - 1, start, count), centre)
    after = log_overlap(cut_gate(samples, usable, spikes, dc, gate + 1, start, count), centre)
    curvature = 2 * log_overlap(centre, centre) - before - after
    return min(max((after - before) / (2 * curvature), -1.0), 1.0) if 0 < curvature < np.inf else 0.0


@kernel
def log_overlap(first: Complexes, second: Complexes) -> float:
    """Log size of two gates' mean product at one pulse's lag, where their noise adds no power."""
    total, count = 0j, 0
    for receiver in range(len(first)):
        for pulse in range(1, first.shape[1]):
            product = np.complex128(first[receiver, pulse]) * second[receiver, pulse - 1].conjugate()
            total, count = total + product, count + (product != 0)
    return log(abs(total) / count)

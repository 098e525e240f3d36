"""A bounded sample of an archive: its detections, its receivers' levels, and what it cost."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from pssst.archive.timeline import Stream, cut, overlap, sample_type, to_pulses
from pssst.diagnose.inspection.health import DaySample
from pssst.diagnose.layout import Bytes
from pssst.diagnose.levels import Levels, event_levels, stream_levels
from pssst.echoes.detection import Detections, detect
from pssst.formats import RawFile, open_stream, read_event, read_positions
from pssst.model.arrays import Samples
from pssst.model.errors import InputError, describe
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import DetectionSettings

MAX_ECHOES = 400
"""The limit at a station with an array. Other stations get a quarter of this and of the next two limits."""
MAX_BYTES = 800e6
MAX_RECORD_BYTES = 64e6
MAX_DAYS = 31
HEALTH_BLOCKS = (6, 2, 2, 2, 2, 2, 2, 2, 2)
"""Blocks that are read for the health of the latest day, and of each day before it."""
HEALTH_EVENTS_PER_BLOCK = 40
BLOCK_BYTES, BLOCK_S = 48e6, 90
SEQUENTIAL_BLOCKS = 2
"""A compressed file is sampled no further than this from its start."""
LAYOUT_BYTES = 24 << 20


@dataclass
class StationSample:
    """What was read of one station."""

    share: float
    """This station's share of the limits above."""
    records: list[Record] = field(default_factory=list)
    levels: list[Levels] = field(default_factory=list)
    seconds: float = 0
    blank_s: float = 0
    bytes: int = 0
    detections: int = 0
    """All detections, including those that were not kept."""

    @property
    def is_full(self) -> bool:
        held = sum(record.iq.nbytes for record in self.records)
        return (
            max(len(self.records) / MAX_ECHOES, self.bytes / MAX_BYTES, held / MAX_RECORD_BYTES) >= self.share
        )

    def keep(self, records: list[Record]) -> None:
        self.detections += len(records)
        self.records += records[: max(2 * round(self.share * MAX_ECHOES) - len(self.records), 0)]


@dataclass
class Sample:
    """The latest days of one state of a radar, as far as the limits allow."""

    radar: Radar
    stations: dict[str, StationSample] = field(default_factory=dict)
    days: set[date] = field(default_factory=set)
    unreadable: dict[Path, str] = field(default_factory=dict)
    listed_heights_km: list[float] = field(default_factory=list)
    """From position files."""
    detect_cpu_s: float = 0
    tile: Samples | None = None
    """The fullest first tile of a block, on which to try staging."""

    @property
    def records(self) -> list[Record]:
        return [record for station in self.stations.values() for record in station.records]

    def of(self, name: str) -> StationSample:
        has_array = name == self.radar.main.name or self.radar.station(name).receivers >= 3
        return self.stations.setdefault(name, StationSample(1 if has_array else 0.25))

    def add_streams(
        self, health: DaySample, streams: list[Stream], settings: DetectionSettings, health_blocks: int
    ) -> None:
        """Blocks from all over the day, the same at every station so that they share meteors."""
        if not streams:
            return
        tile, widest = streams[0].tile, max(pulse_bytes(stream) for stream in streams)
        length = tile * max(int(min(BLOCK_BYTES / (tile * widest), BLOCK_S * self.radar.rate_hz / tile)), 1)
        named = [(self._name(stream.radar, stream.station), stream) for stream in streams]
        main = next((stream for name, stream in named if name == self.radar.main.name), streams[0])
        watched = {block.start // length for block in islice(_spread(main, length), health_blocks)}
        is_done = self.of(self.radar.main.name).is_full
        for name, stream in named:
            health.add_stream(name, stream.day_pulses / stream.radar.rate_hz / 3600)
            for block in _spread(stream, length):
                is_wanted = not is_done and not self.of(name).is_full
                is_watched = block.start // length in watched
                if is_wanted or is_watched:
                    found, filled = self._search_block(stream, block, name, settings, keep=is_wanted)
                    self.days |= {health.day} if is_wanted else set()
                    if is_watched:
                        health.add_block(name, found, filled, stream.radar.rate_hz)

    def add_events(self, health: DaySample, files: list[RawFile], health_blocks: int) -> None:
        """Event files from all over the day."""
        name, records = self.radar.main.name, []
        station = self.of(name)
        wanted = HEALTH_EVENTS_PER_BLOCK * health_blocks if station.is_full else MAX_ECHOES
        for file in files[:: len(files) // wanted + 1] if wanted else ():
            try:
                records.append(replace(read_event(file), station=name))
            except (InputError, OSError) as error:
                self.unreadable[file.path] = describe(error, file.path)
        for record in records:
            if not station.is_full:
                self.days.add(health.day)
                station.keep([record])
                station.levels.append(event_levels(record))
        if files:
            health.add_events(name, [file.start_ns for file in files], records)

    def add_tables(self, health: DaySample, files: list[RawFile]) -> None:
        for file in files:
            try:
                health.positions.append(rows := read_positions(file))
            except (InputError, OSError) as error:
                self.unreadable[file.path] = describe(error, file.path)
            else:
                self.listed_heights_km += rows.loc[rows["candidates"] == 1, "height_km"].tolist()

    def _name(self, recorded: Radar, station: str) -> str:
        """A radar file may rename the one station of files that describe themselves."""
        return station if recorded.stream else self.radar.main.name

    def _search_block(
        self, stream: Stream, block: range, name: str, settings: DetectionSettings, keep: bool
    ) -> tuple[Detections, int]:
        """What the block holds, and how many of its pulses have data. With `keep`, it joins the sample."""
        station, rate_hz = self.of(name), stream.radar.rate_hz
        # By the station's own clock, since its offset is subtracted when the echoes are measured.
        start_ns = next(piece for piece in stream.pieces if piece.stop > block.start).time_ns(block.start)
        started_s = time.process_time()
        samples, filled = self._read(stream, block)
        read_s = time.process_time() - started_s
        if keep and not station.bytes:  # the first call loads the kernels, which a run does only once
            detect(samples[: stream.tile], slice(None), start_ns, name, stream.radar, settings)
        started_s = time.process_time()
        found = detect(samples, slice(None), start_ns, name, stream.radar, settings)
        if not keep:
            return found, filled
        self.detect_cpu_s += read_s + time.process_time() - started_s
        station.keep(found.records)
        station.bytes += samples.nbytes
        station.seconds += filled / rate_hz
        station.blank_s += max(found.blank_pulses - (len(block) - filled), 0) / rate_hz
        station.levels += stream_levels(samples, found, stream.radar)
        tile = samples[len(samples) // stream.tile // 2 * stream.tile :][: stream.tile]
        if self.tile is None or np.count_nonzero(tile) > np.count_nonzero(self.tile):
            self.tile = tile.copy()
        return found, filled

    def _read(self, stream: Stream, block: range) -> tuple[Samples, int]:
        """The block, with zeros where there is no data, and how many of its pulses were read."""
        samples, filled = np.zeros((len(block), *stream.pulse_shape), sample_type(stream)), 0
        for piece in stream.pieces:
            if part := overlap(range(piece.start, piece.stop), block):
                try:
                    with open_stream(piece.file) as read:
                        for short in cut(part, stream.tile):
                            pulses = read(short.start - piece.origin, len(short))
                            samples[short.start - block.start : short.stop - block.start] = pulses
                            filled += len(short)
                except (InputError, OSError) as error:
                    self.unreadable[piece.file.path] = describe(error, piece.file.path)
        return samples, filled


def pulse_bytes(stream: Stream) -> int:
    return int(np.prod(stream.pulse_shape)) * sample_type(stream).itemsize


def _spread(stream: Stream, length: int) -> Iterator[range]:
    """The day's blocks in steps of the golden ratio, so that however few are taken they span the day."""
    tile = stream.tile
    day = range(-(-stream.day.start // tile) * tile, -(-stream.day.stop // tile) * tile)
    blocks = [block for stretch in stream.filled() for block in cut(overlap(stretch, day), length)]
    if any(piece.file.sequential for piece in stream.pieces):
        near = {
            piece.origin // length + step for piece in stream.pieces for step in range(SEQUENTIAL_BLOCKS + 1)
        }
        blocks = [block for block in blocks if block.start // length in near]
    return iter(sorted(blocks, key=lambda block: (block.start // length * (5**0.5 - 1) / 2) % 1))


def layout_bytes(files: list[RawFile], sizes: dict[str, int]) -> Iterator[tuple[RawFile, Bytes]]:
    """For each station, the start of its latest file of the commonest size."""
    stations: dict[str, list[RawFile]] = defaultdict(list)
    for file in sorted(files, key=lambda file: file.start_ns):
        stations[file.station].append(file)
    for name, own in stations.items():
        keys = [file.pulses if file.sequential else sizes[str(file.path)] for file in own]
        count, key = max((count * (key > 0), key) for key, count in Counter(keys).items())
        file = own[len(keys) - 1 - keys[::-1].index(key)]
        steps = Counter(after.start_ns - before.start_ns for before, after in pairwise(own))
        spacing = to_pulses(steps.most_common(1)[0][0], file.radar.rate_hz) if steps else None
        try:
            yield file, Bytes(name, file.read(LAYOUT_BYTES), file.size, count, spacing)
        except (InputError, OSError):
            continue  # `Sample` reports an unreadable file

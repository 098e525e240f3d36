"""Files laid on one pulse grid, and shared out among UTC days.

Pulse n of the grid is at n / rate seconds of Unix time, and tiles are counted from pulse 0. A stretch of data
therefore meets the same tiles whichever day, block or file holds it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.archive.listing import Listing
from pssst.formats import RawFile, fingerprint
from pssst.formats.dates import day_in_name
from pssst.formats.model import DAY_NS, midnight_ns, short_name, utc_day
from pssst.formats.source import Source
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.model.settings import DetectionSettings

UNREADABLE = -1
"""Stands for the size of a file that could not be read."""
_MARGIN_TILES = 2
"""Each side of a day: one is searched, for repeats across midnight, and needs the other beside it."""
_EVENT_MARGIN_NS = 10 * NS_PER_S


def day_number(day: date) -> int:
    """Days since 1970."""
    return midnight_ns(day) // DAY_NS


def _tile_pulses(radar: Radar, settings: DetectionSettings) -> int:
    from pssst.echoes.detection import tile_pulses  # imported late, since an idle run needs no Numba

    return tile_pulses(radar, settings)


def to_pulses(duration_ns: int, rate_hz: float) -> int:
    return round(duration_ns * Fraction(rate_hz) / NS_PER_S)


def to_ns(pulses: int, rate_hz: float) -> int:
    return round(pulses * NS_PER_S / Fraction(rate_hz))


@dataclass
class DayFiles:
    """What a day is made from."""

    own: list[RawFile] = field(default_factory=list)
    neighbours: list[RawFile] = field(default_factory=list)
    """Files of the days before and after that come close to midnight."""
    unreadable: dict[Path, str] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    """By `file_id`: how much there is of each own file."""
    neighbour_sizes: dict[str, int] = field(default_factory=dict)
    fingerprints: dict[str, str] = field(default_factory=dict)
    """By `file_id`. The first release kept none, and its sizes are those on disk."""
    spans_ns: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By `file_id`: the times of a table's first and last rows."""
    was_whole: bool = False
    """For a day of the first release: none of its files was cut short."""
    packed: dict[Source, dict[int, list[int]]] = field(default_factory=dict)
    """For each compressed container of these files: the range of bytes that each day of the run needs."""

    def of_kind(self, kind: str) -> list[RawFile]:
        return [file for file in self.own + self.neighbours if file.kind == kind]


def file_id(file: RawFile) -> str:
    return f"{short_name(file.path)}|{file.station}|{file.span_ns[0] if file.span_ns else file.start_ns}"


def utc_start_ns(file: RawFile) -> int:
    """To the second, which is enough to choose its day; a station's clock may be hours from UTC."""
    if file.kind != "stream":
        return file.start_ns
    return file.start_ns - round(file.radar.station(file.station).clock_offset_s) * NS_PER_S


class Reach:
    """Which days a file bears on: its own, and a neighbour if it comes close to midnight."""

    def __init__(self, settings: DetectionSettings) -> None:
        self._settings = settings
        self._margins_ns: dict[tuple[float, int], int] = {}

    def bounds_ns(self, file: RawFile) -> tuple[int, int, int]:
        """The file's start and end, and how far beyond them it matters."""
        start = utc_start_ns(file)
        if file.kind != "stream":
            return start, start + 1, _EVENT_MARGIN_NS if file.kind == "event" else 0
        rate_hz = file.radar.rate_hz
        if (key := (rate_hz, file.radar.gates.count)) not in self._margins_ns:
            self._margins_ns[key] = (_MARGIN_TILES + 1) * to_ns(
                _tile_pulses(file.radar, self._settings), rate_hz
            )
        return start, start + max(round(file.pulses * NS_PER_S / rate_hz), 1), self._margins_ns[key]

    def days(self, file: RawFile) -> range:
        start, end, margin = self.bounds_ns(file)
        return range((start - margin) // DAY_NS, (end - 1 + margin) // DAY_NS + 1)


def files_of_day(number: int, files: list[RawFile], unreadable: Mapping[Path, str], reach: Reach) -> DayFiles:
    """From the files that bear on the day, and the unreadable ones that are named for it."""
    day, day_start, day_end = DayFiles(unreadable=dict(unreadable)), number * DAY_NS, (number + 1) * DAY_NS
    for file in files:
        (start, end, margin), name = reach.bounds_ns(file), file_id(file)
        is_own = start < day_end and end > day_start
        (day.own if is_own else day.neighbours).append(file)
        sizes = day.sizes if is_own else day.neighbour_sizes
        size, content = file.size, file.fingerprint
        if end > day_end + margin:  # what a file gains beyond the day's reach must not redo the day
            size, content = day_end + margin - start, fingerprint.of_start(content)
        if (size, content) > (sizes.get(name, -1), day.fingerprints.get(name, "")):
            sizes[name], day.fingerprints[name] = size, content
            if file.span_ns:
                day.spans_ns[name] = file.span_ns
        if number != start // DAY_NS:  # it is read as on its own day, whatever this day's radar
            day.neighbour_sizes[f"{name}|conjugate={file.radar.conjugate}"] = 0
    day.sizes |= {path.name: UNREADABLE for path in unreadable}
    return day


def share_among_days(
    files: list[RawFile], listing: Listing, settings: DetectionSettings
) -> dict[date, DayFiles]:
    """Each day that has files of its own."""
    reach, near = Reach(settings), defaultdict(list)
    for file in files:
        for number in reach.days(file):
            near[number].append(file)
    unreadable = unreadable_by_day(listing.unreadable)
    days = {n: files_of_day(n, near[n], unreadable.get(n, {}), reach) for n in sorted({*near, *unreadable})}
    return {utc_day(number * DAY_NS): day for number, day in days.items() if day.sizes}


def unreadable_by_day(unreadable: Mapping[Path, str]) -> dict[int, dict[Path, str]]:
    """The date in its name is all that an unreadable file tells."""
    days: dict[int, dict[Path, str]] = {}
    for path, message in unreadable.items():
        if named := day_in_name(path):
            days.setdefault(day_number(named), {})[path] = message
    return days


class Piece(NamedTuple):
    """The part of a file that fills pulses `start` to `stop` of a stream."""

    file: RawFile
    start: int
    stop: int
    origin: int
    """Where the file's first pulse falls."""

    def time_ns(self, pulse: int) -> int:
        """Exact, also for a file that starts between two pulses of the grid."""
        return self.file.start_ns + to_ns(pulse - self.origin, self.file.radar.rate_hz)


@dataclass(frozen=True)
class Stream:
    """One station's day and its margins, as one array with zeros where there is no data."""

    station: str
    radar: Radar
    tile: int
    first_pulse: int
    """On the grid; all other pulses count from here."""
    pulses: int
    day: range
    pieces: tuple[Piece, ...]
    overlaps: tuple[RawFile, ...]

    @property
    def pulse_shape(self) -> tuple[int, int, int]:
        return self.radar.gates.count, self.radar.station(self.station).receivers, 2

    @property
    def day_pulses(self) -> int:
        return sum(len(overlap(range(piece.start, piece.stop), self.day)) for piece in self.pieces)

    def gaps(self) -> Iterator[tuple[Piece, Piece]]:
        """The pieces either side of each gap. One pulse may be rounding."""
        for before, after in pairwise(self.pieces):
            if after.start > before.stop + 1 and overlap(range(before.stop, after.start), self.day):
                yield before, after

    def filled(self) -> list[range]:
        """The stretches of whole tiles that hold data."""
        stretches: list[range] = []
        for piece in self.pieces:
            start, stop = piece.start // self.tile * self.tile, -(-piece.stop // self.tile) * self.tile
            if stretches and start <= stretches[-1].stop:
                start = stretches.pop().start
            stretches.append(range(start, stop))
        return stretches


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def cut(stretch: range, length: int) -> list[range]:
    """The stretch, cut at every multiple of `length`."""
    starts = range(stretch.start // length * length, stretch.stop, length)
    return [overlap(stretch, range(start, start + length)) for start in starts] if stretch else []


def lay_out(day: date, files: DayFiles, settings: DetectionSettings) -> list[Stream]:
    """A stream for each station, and one more wherever the radar's set-up changed."""
    groups: dict[tuple[str, str], list[RawFile]] = defaultdict(list)
    for file in files.of_kind("stream"):
        groups[file.station, _setup(file)].append(file)
    return [_stream(day, group, settings) for _, group in sorted(groups.items())]


def _setup(file: RawFile) -> str:
    """What must not change within a stream. Headers differ in their GPS fix, which may."""
    radar, station = file.radar, file.radar.station(file.station)
    receivers = (station.receivers, radar.stream.dtype) if radar.stream else station.antennas
    return repr((radar.rate_hz, radar.frequency_hz, radar.gates, receivers))


def _stream(day: date, files: list[RawFile], settings: DetectionSettings) -> Stream:
    files = sorted(files, key=lambda file: (utc_start_ns(file), -file.pulses, file.path.name))
    radar = next((file.radar for file in files if utc_day(utc_start_ns(file)) == day), files[0].radar)
    tile = _tile_pulses(radar, settings)
    start, stop = (to_pulses(midnight_ns(day) + offset, radar.rate_hz) for offset in (0, DAY_NS))
    first = (start // tile - _MARGIN_TILES) * tile
    pulses = (-(-stop // tile) + _MARGIN_TILES) * tile - first
    own = range(start - first, stop - first)
    pieces: list[Piece] = []
    overlaps = []
    for file in files:
        origin = to_pulses(utc_start_ns(file), radar.rate_hz) - first
        reached = pieces[-1].stop if pieces else 0
        if pieces and origin < reached - 1 and origin in own and file.pulses:
            overlaps.append(file)
        if fresh := overlap(range(origin, origin + file.pulses), range(reached, pulses)):
            pieces.append(Piece(file, fresh.start, fresh.stop, origin))
    return Stream(files[0].station, radar, tile, first, pulses, own, tuple(pieces), tuple(overlaps))


def sample_type(stream: Stream) -> np.dtype[Any]:
    return np.result_type(np.int16, *{piece.file.sample_type for piece in stream.pieces})


def gap_notes(streams: list[Stream]) -> list[str]:
    return [
        f"{stream.station}: a gap of {(after.start - before.stop) / stream.radar.rate_hz:.6g} s from "
        f"{pd.Timestamp(before.time_ns(before.stop)):%Y-%m-%d %H:%M:%S}, after {before.file.path.name}"
        for stream in streams
        for before, after in stream.gaps()
    ]


def overlap_notes(streams: list[Stream]) -> list[str]:
    return [
        f"{file.path}: overlaps the file before it, whose samples are used where both have some"
        for stream in streams
        for file in stream.overlaps
    ]

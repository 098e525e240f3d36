"""Files laid on one pulse grid, and shared out among UTC days.

Pulse n of the grid is at n / rate seconds of Unix time, and tiles are counted from pulse 0. A stretch of data
therefore meets the same tiles whichever day, block or file holds it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.archive.listing import Listing, distinct_radars
from pssst.echoes.detection import tile_pulses
from pssst.formats import RawFile
from pssst.formats.model import utc_day
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.model.settings import DetectionSettings

DAY_NS = 86_400 * NS_PER_S
EPOCH = date(1970, 1, 1)
UNREADABLE = -1
"""Stands for the size of a file that could not be read."""
_MARGIN_TILES = 2
"""Each side of a day: one is searched, for repeats across midnight, and needs the other beside it."""
_EVENT_MARGIN_NS = 10 * NS_PER_S
_DATE_IN_NAME = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)")


def midnight_ns(day: date) -> int:
    return (day - EPOCH).days * DAY_NS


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

    def of_kind(self, kind: str) -> list[RawFile]:
        return [file for file in self.own + self.neighbours if file.kind == kind]


def short_name(path: Path) -> str:
    """Stays the same when a file moves to another folder, or is gzipped."""
    return path.name.removesuffix(".gz")


def file_id(file: RawFile) -> str:
    return f"{short_name(file.path)}|{file.station}|{file.start_ns}"


def utc_start_ns(file: RawFile) -> int:
    """To the second, which is enough to choose its day; a station's clock may be hours from UTC."""
    return file.start_ns - round(file.radar.station(file.station).clock_offset_s) * NS_PER_S


def share_among_days(
    files: list[RawFile], listing: Listing, settings: DetectionSettings
) -> dict[date, DayFiles]:
    """Each day that has files of its own."""
    tile_ns = {
        id(radar): to_ns(tile_pulses(radar, settings), radar.rate_hz) for radar in distinct_radars(files)
    }
    days: dict[int, DayFiles] = defaultdict(DayFiles)
    for file in files:
        start, name, size = utc_start_ns(file), file_id(file), listing.sizes[str(file.path)]
        end, margin = start + 1, _EVENT_MARGIN_NS if file.kind == "event" else 0
        if file.kind == "stream":
            end = start + max(round(file.pulses * NS_PER_S / file.radar.rate_hz), 1)
            margin = (_MARGIN_TILES + 1) * tile_ns[id(file.radar)]
        for number in range((start - margin) // DAY_NS, (end - 1 + margin) // DAY_NS + 1):
            day, day_start, day_end = days[number], number * DAY_NS, (number + 1) * DAY_NS
            own = start < day_end and end > day_start
            (day.own if own else day.neighbours).append(file)
            sizes = day.sizes if own else day.neighbour_sizes
            # What a file gains beyond the day's reach must not redo the day.
            within_reach = size if end <= day_end + margin else day_end + margin - start
            sizes[name] = max(sizes.get(name, 0), within_reach)
            if number != start // DAY_NS:  # it is read as on its own day, whatever this day's radar
                day.neighbour_sizes[f"{name}|conjugate={file.radar.conjugate}"] = 0
    for path, message in listing.unreadable.items():
        if named := day_in_name(path):
            day = days[midnight_ns(named) // DAY_NS]
            day.unreadable[path] = message
            day.sizes[path.name] = UNREADABLE
    return {utc_day(number * DAY_NS): days[number] for number in sorted(days) if days[number].sizes}


def day_in_name(path: Path) -> date | None:
    """The date in a file's name or its folders', which is all that an unreadable file tells."""
    for text in (path.name, "/".join(path.parts[-4:-1])):
        for match in _DATE_IN_NAME.finditer(text):
            with suppress(ValueError):
                return date(*map(int, match.groups()))
    return None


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
    tile = tile_pulses(radar, settings)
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

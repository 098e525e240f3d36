"""A raw stream whose names and layout the radar file describes.

Such a file has no header, so its name and size are enough to index it. It need not be opened again when the
radar file changes.
"""

import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pssst.formats.layout import Layout, open_samples
from pssst.formats.model import YEARS, RawFile, Read, Reader, UnlistedStation, utc_day
from pssst.model.errors import InputError
from pssst.model.path_pattern import read_path
from pssst.model.radar import Radar

FORMAT = "stream"

Naming = tuple[str, tuple[str, ...]]
"""A pattern of paths, and the names of the stations."""


class Named(NamedTuple):
    radar: Radar
    """On the file's day."""
    station: str
    start_ns: int


class Names:
    """Reads paths by the patterns of a radar file, which may have changed over the years."""

    def __init__(self, described: Radar | None, archive: Path) -> None:
        self._history = described.history() if described else ()
        self._namings = [*filter(None, dict.fromkeys(_naming(radar) for _, radar in self._history))]
        self._archive = archive
        self._link_target = archive.resolve() if self._namings and archive.is_symlink() else None

    def read(self, path: Path) -> Named | None:
        """The radar, station and start that the path gives; None if it is not the name of a stream."""
        if not self._namings or path.name.startswith("._"):  # macOS keeps attributes in such files
            return None
        fault: InputError | None = None
        for parts in self._spellings(path):
            for naming in self._namings:
                try:
                    parsed = read_path(*naming, parts)
                except ValueError as error:
                    fault = InputError(f"{path}: {error}")
                    continue
                if parsed and _naming(radar := self._radar_at(parsed[1])) == naming:
                    if (year := utc_day(parsed[1]).year) not in YEARS:
                        raise InputError(f"{path}: its name gives the year {year}")
                    return Named(radar, *parsed)
        if fault := fault or self._unlisted(path):
            raise fault
        return None

    def _radar_at(self, time_ns: int) -> Radar:
        day = utc_day(time_ns)
        return next(radar for first_day, radar in reversed(self._history) if first_day <= day)

    def _unlisted(self, path: Path) -> UnlistedStation | None:
        for pattern, _ in self._namings:
            with suppress(ValueError):
                if "{station}" in pattern and (parsed := read_path(pattern, (), self._spellings(path)[-1])):
                    radar = self._radar_at(parsed[1])
                    if parsed[0].casefold() not in {station.name.casefold() for station in radar.stations}:
                        return UnlistedStation(path, *parsed)
        return None

    def _spellings(self, path: Path) -> list[list[str]]:
        """The path as given, and with the archive's real name, in case that is a link to a dated folder."""
        paths = [path]
        if self._link_target and path.is_relative_to(self._archive):
            paths.append(self._link_target / path.relative_to(self._archive))
        return [os.path.abspath(each).split(os.sep) for each in paths]  # noqa: PTH100, PTH206


def _naming(radar: Radar) -> Naming | None:
    return (radar.stream.path, tuple(station.name for station in radar.stations)) if radar.stream else None


def layout_of(radar: Radar, station: str) -> Layout:
    """The layout of this station's files, from the radar file."""
    stream = radar.stream
    assert stream is not None
    whole_seconds = radar.rate_hz.is_integer()
    return Layout(
        dtype=np.dtype(stream.dtype),
        gates=radar.gates.count,
        receivers=radar.station(station).receivers,
        chunk_pulses=stream.chunk_pulses or (int(radar.rate_hz) if whole_seconds else 1),
        order=stream.order,
        file_header_bytes=stream.file_header_bytes,
        chunk_header_bytes=stream.chunk_header_bytes,
    )


def open_stream(file: RawFile) -> AbstractContextManager[Read]:
    return open_samples(file, layout_of(file.radar, file.station))


READER = Reader(FORMAT, identify=lambda file: None, open_stream=open_stream)

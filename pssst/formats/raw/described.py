"""A raw stream whose names and layout the radar file describes."""

import os
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from pssst.formats.layout import Layout, described_file, open_samples, survey
from pssst.formats.model import YEARS, Candidate, RawFile, Read, Reader, utc_day
from pssst.model.errors import InputError
from pssst.model.path_pattern import read_path
from pssst.model.radar import Radar

FORMAT = "stream"


def identify(file: Candidate) -> RawFile | None:
    """The file, if its path is that of a station which the radar had on that day."""
    if file.described is None or file.path.name.startswith("._"):  # macOS keeps attributes in such twins
        return None
    if not (found := _find(file, file.described)):
        return None
    radar, station, start_ns = found
    if (year := utc_day(start_ns).year) not in YEARS:
        raise InputError(f"{file.path}: its name gives the year {year}")
    layout = layout_of(radar, station)
    pulses, damage = survey(file, layout, radar.rate_hz)
    if damage and pulses and not file.compressed and file.path.suffix.lower() == ".gz":
        raise InputError(f"{file.path}: named as gzip, but it neither starts so nor holds whole chunks")
    return replace(
        described_file(file, FORMAT, radar, station, start_ns, pulses, layout.dtype), damage=damage
    )


def _find(file: Candidate, described: Radar) -> tuple[Radar, str, int] | None:
    """The radar on the file's day, its station and its start; names may have changed over the years."""
    namings = {_naming(radar): None for _, radar in described.history()}
    fault = None
    for path in _spellings(file):
        for naming in filter(None, namings):
            try:
                told = read_path(*naming, path.parts)
            except ValueError as error:
                fault = InputError(f"{file.path}: {error}")
                continue
            if told and _naming(radar := described.on(utc_day(told[1]))) == naming:
                return radar, *told
    if fault:
        raise fault
    return None


def _naming(radar: Radar) -> tuple[str, tuple[str, ...]] | None:
    return (radar.stream.path, tuple(station.name for station in radar.stations)) if radar.stream else None


def _spellings(file: Candidate) -> list[Path]:
    """The path as given, and with the archive's real name, in case that is a link to a dated folder."""
    spellings = [Path(os.path.normpath(file.path.absolute()))]
    if file.path.is_relative_to(file.archive) and file.archive.is_symlink():
        spellings.append(file.archive.resolve() / file.path.relative_to(file.archive))
    return spellings


def layout_of(radar: Radar, station: str) -> Layout:
    """How the radar file says that this station's samples lie."""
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


READER = Reader(FORMAT, identify, open_stream=open_stream, by_name=True)

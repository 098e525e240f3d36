"""Any file of an archive, through the reader that recognises it."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from stat import S_ISREG
from typing import TYPE_CHECKING

from pssst.formats import raw
from pssst.formats.compression import is_gzip, read_start
from pssst.formats.model import HEAD_BYTES, Candidate, Misnamed, RawFile, Read, Reader, blaming
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import InputSettings

if TYPE_CHECKING:
    import pandas as pd


@cache
def _readers() -> dict[str, Reader]:
    found = [import_module(f"{raw.__name__}.{module.name}").READER for module in iter_modules(raw.__path__)]
    return {reader.format: reader for reader in sorted(found, key=lambda reader: reader.by_name)}


def identify(path: Path, archive: Path, radar: Radar | None, settings: InputSettings) -> RawFile | None:
    """What a file is; None for a stray one, and an InputError for a radar's file that cannot be used."""
    with blaming(path):
        if not S_ISREG(path.stat().st_mode):
            return None
        compressed = is_gzip(path)
        try:
            head = read_start(path, compressed, HEAD_BYTES)
        except InputError:
            if path.suffix.lower() == ".gz":
                raise
            compressed, head = False, read_start(path, False, HEAD_BYTES)  # samples that begin as gzip does
        return _recognise(Candidate(path, archive, head, compressed, radar, settings))


def _recognise(candidate: Candidate) -> RawFile | None:
    misnamed = None
    for reader in _readers().values():
        try:
            if file := reader.identify(candidate):
                return file
        except Misnamed as error:
            misnamed = error
    if misnamed:
        raise misnamed
    return None


def open_stream(file: RawFile) -> AbstractContextManager[Read]:
    """Gives `read(first, count)`, whose samples are the caller's to change."""
    opener = _readers()[file.format].open_stream
    if opener is None:
        raise InputError(f"{file.path}: not a raw stream")
    return opener(file)


def read_event(file: RawFile) -> Record:
    """The echo in an event file."""
    read = _readers()[file.format].read_event
    if read is None:
        raise InputError(f"{file.path}: not an event file")
    return read(file)


def read_positions(file: RawFile) -> "pd.DataFrame":
    """A vendor's table, as echo columns without a verdict, and `vendor_id` and `candidates`."""
    read = _readers()[file.format].read_positions
    if read is None:
        raise InputError(f"{file.path}: not a position file")
    return read(file)

"""Any file of an archive, through the reader that recognises it."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from stat import S_ISREG

import pandas as pd

from pssst.errors import InputError
from pssst.formats import raw
from pssst.formats.compression import is_gzip, read_start
from pssst.formats.model import Candidate, RawFile, Read, Reader, blaming
from pssst.radar import Radar
from pssst.records import Record
from pssst.settings import InputSettings

HEAD_BYTES = 16 << 10
"""Every format shows itself, and ends its header, within these."""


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
        candidate = Candidate(path, archive, head, compressed, radar, settings)
        return next(filter(None, (reader.identify(candidate) for reader in _readers().values())), None)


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


def read_positions(file: RawFile) -> pd.DataFrame:
    """A vendor's table, as echo columns without a verdict, and `vendor_id` and `candidates`."""
    read = _readers()[file.format].read_positions
    if read is None:
        raise InputError(f"{file.path}: not a position file")
    return read(file)

"""Any file of an archive, through the reader that recognises it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from stat import S_ISREG

import numpy as np
import pandas as pd

from pssst.formats.examine import Examiner, Meaning
from pssst.formats.model import DAY_NS, RawFile, Read
from pssst.formats.registry import guarded, reader_of
from pssst.formats.source import blaming
from pssst.formats.tables import completed, times_ns
from pssst.model.arrays import Samples
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import InputSettings


def identify_all(path: Path, archive: Path, radar: Radar | None, settings: InputSettings) -> list[Meaning]:
    """Everything in one file on disk: radar files, errors for what cannot be used, and paths of strays."""
    with blaming(path):
        if not S_ISREG(path.stat().st_mode):
            return [path]
    examiner = Examiner(archive, radar, settings)
    return [examiner.interpret(fact) for fact in examiner.examine(path).facts]


def identify(path: Path, archive: Path, radar: Radar | None, settings: InputSettings) -> RawFile | None:
    """The largest radar file in it; None for a stray file, and an InputError if nothing can be used."""
    found = identify_all(path, archive, radar, settings)
    if files := [item for item in found if isinstance(item, RawFile)]:
        return max(files, key=lambda file: file.size)
    for item in found:
        if isinstance(item, InputError):
            raise item
    return None


@contextmanager
def open_stream(file: RawFile) -> Iterator[Read]:
    """Gives `read(first, count)`, whose samples the caller may change."""
    reader = reader_of(file)
    if file.kind != "stream" or reader.open_stream is None:
        raise InputError(f"{file.path}: not a raw stream")
    shape = (file.radar.gates.count, file.radar.station(file.station).receivers, 2)

    def checked_read(first: int, count: int) -> Samples:
        with guarded(reader, file.path):
            samples = read(first, count)
            if samples.shape != (count, *shape) or samples.dtype != file.sample_type:
                raise TypeError(
                    f"it gave {samples.dtype}{samples.shape}, not {file.sample_type}{(count, *shape)}"
                )
            return samples if samples.flags.writeable else samples.copy()

    with ExitStack() as stack:
        with guarded(reader, file.path):
            read = stack.enter_context(reader.open_stream(file))
        yield checked_read


def read_event(file: RawFile) -> Record:
    """The echo in an event file."""
    reader = reader_of(file)
    if file.kind != "event" or reader.read_event is None:
        raise InputError(f"{file.path}: not an event file")
    with guarded(reader, file.path):
        record, receivers = reader.read_event(file), file.radar.station(file.station).receivers
        if record.iq.ndim != 2 or len(record.iq) != receivers or not np.iscomplexobj(record.iq):
            raise TypeError(f"it gave samples of the shape {record.iq.shape} for {receivers} receivers")
        return record


def read_positions(file: RawFile) -> pd.DataFrame:
    """The rows of the file's day, as echo columns without a verdict, and the vendor's own fields."""
    reader = reader_of(file)
    if file.kind != "table" or reader.read_positions is None:
        raise InputError(f"{file.path}: not a position file")
    with guarded(reader, file.path):
        table = completed(reader.read_positions(file), file)
    return table[times_ns(table) // DAY_NS == file.start_ns // DAY_NS].reset_index(drop=True)

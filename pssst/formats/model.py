"""What every reader is given, and what it gives."""

import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pssst.formats.content import Content
from pssst.formats.packing import COMPRESSION_SUFFIX
from pssst.formats.source import Source, blaming
from pssst.model.arrays import Samples
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import InputSettings

if TYPE_CHECKING:
    import pandas as pd

Read = Callable[[int, int], Samples]
"""`read(first, count)` gives those pulses of a stream, with phase falling as range grows."""

YEARS = range(1971, 2200)
"""A time outside these comes from a damaged header or an unset clock."""
DAY_NS = 86_400 * NS_PER_S


@dataclass(frozen=True, slots=True)
class RawFile:
    """A radar's file, as far as its name and header tell. Of a table, it is the rows of one day."""

    path: Path
    """For messages and names. A member of a container has no path of its own, so use `open` or `read`."""
    format: str
    kind: Literal["stream", "event", "table"]
    radar: Radar
    """The radar on the file's day."""
    station: str
    start_ns: int
    """Unix time of the first pulse; for a table, of its day's midnight."""
    pulses: int = 0
    """The number of whole pulses; a table has none."""
    damage: tuple[str, ...] = ()
    """What is wrong with a file that can still be used."""
    sample_type: str = "int16"
    """The type of the samples that a stream gives: int16 or float32."""
    detail: str = ""
    """Anything that the reader wants to remember. Events with the same start and detail are copies."""
    dropped_rows: int = 0
    """Rows of a table that could not be read."""
    has_gps_fix: bool = True
    """False if the radar's position is one that somebody typed."""
    source: Source | None = None
    size: int = 0
    """Bytes of content; for a table, rows."""
    stored_bytes: int = 0
    fingerprint: str = ""
    span_ns: tuple[int, int] | None = None
    """The times of a table's first and last rows."""

    def with_radar(self, radar: Radar) -> "RawFile":
        """Like `dataclasses.replace`, but quick enough for millions of files."""
        values = _VALUES(self)
        return RawFile(*values[:3], radar, *values[4:])  # type: ignore[call-arg]

    @property
    def name(self) -> str:
        """The file's name without `.gz`, `.bz2` or `.xz`, as text that a table can hold."""
        return os.fsencode(short_name(self.path)).decode(errors="replace")

    @property
    def sequential(self) -> bool:
        """Whether seeking is costly, so that the file should be read once, from start to end."""
        return self.source is not None and self.source.is_sequential

    @contextmanager
    def open(self) -> Iterator[io.BufferedIOBase]:
        """The unpacked content, as a binary file."""
        with ExitStack() as stack:
            with blaming(self.path):
                file = stack.enter_context((self.source or Source(self.path)).open())
            yield file

    def read(self, max_bytes: int = 1 << 62) -> bytes:
        """The unpacked content, or its first `max_bytes`."""
        with blaming(self.path):
            return (self.source or Source(self.path)).read(max_bytes)


_VALUES = attrgetter(*(each.name for each in fields(RawFile)))


class Candidate:
    """A file that a reader may recognise. It may be compressed, or be a member of a container."""

    def __init__(self, content: Content, described: Radar | None) -> None:
        self.content, self._described = content, described
        self.path = content.path
        """For messages and names; use `open` or `read` for the content."""
        self.head = content.head
        """The first 16 kB of the unpacked content."""
        self.used_radar_file = False
        self._whole: Candidate | None = None

    def of_part(self, content: Content) -> "Candidate":
        part = Candidate(content, self._described)
        part._whole = self
        return part

    def open(self) -> AbstractContextManager[io.BufferedIOBase]:
        """The unpacked content, as a binary file."""
        return self.content.open()

    def read(self, max_bytes: int = 1 << 62) -> bytes:
        """The unpacked content, or its first `max_bytes`."""
        return self.content.read(max_bytes)

    @property
    def size(self) -> int:
        """Bytes of unpacked content."""
        return self.content.measure(lambda _: False)

    def radar_file(self) -> Radar | None:
        """The user's radar file, if any. A file for which a reader asks is examined again after an edit."""
        self.used_radar_file = True
        if self._whole:
            self._whole.radar_file()
        return self._described


@dataclass(frozen=True)
class Reader:
    """A file format. It needs `identify`, and the one reading function that suits its kind of file."""

    format: str
    identify: Callable[[Candidate], RawFile | Sequence[RawFile | InputError] | None]
    """Gives None for a file of another format, and raises InputError for one that cannot be used."""
    open_stream: Callable[[RawFile], AbstractContextManager[Read]] | None = None
    read_event: Callable[[RawFile], Record] | None = None
    read_positions: Callable[[RawFile], "pd.DataFrame"] | None = None
    revision: int = 1
    """Raise it when `identify` changes its answers, so that known files are examined again."""
    adapt: Callable[[Radar, Radar | None, InputSettings], Radar] | None = None
    """Adjusts a header's radar to that day's radar file and to the settings, without opening the file."""


class Misnamed(InputError):
    """A file has the name of a format, but not its content; another reader may still know it."""


class UnlistedStation(InputError):
    """A raw stream of a station that the radar file does not list on that day."""

    def __init__(self, path: Path, station: str, start_ns: int) -> None:
        super().__init__(f"{path}: is a file of station {station}, which the radar file does not list")
        self.path, self.station, self.start_ns = path, station, start_ns

    def __reduce__(self) -> tuple[type, tuple[Path, str, int]]:
        return type(self), (self.path, self.station, self.start_ns)


def refuse_if_named(file: Candidate, name: re.Pattern[str], kind: str) -> None:
    """A file that is named as a radar's, but has lost its header, is damaged and not stray."""
    if name.fullmatch(short_name(file.path)):
        cause = "its header is cut short or damaged" if file.head.strip(b"\0") else "it is empty or all zeros"
        raise Misnamed(f"{file.path}: named as {kind}, but {cause}")


def short_name(path: Path) -> str:
    """A name that stays the same when the file moves to another folder, or is compressed or packed."""
    name = path.name
    return COMPRESSION_SUFFIX.sub("", name) if name[-1:] in "zZ2" else name


def utc_day(time_ns: int) -> date:
    """The day of a Unix time."""
    return datetime.fromtimestamp(time_ns // NS_PER_S, UTC).date()


def midnight_ns(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY_NS

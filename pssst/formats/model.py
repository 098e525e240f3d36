"""What every reader gives."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pssst.model.arrays import Samples
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.settings import InputSettings

if TYPE_CHECKING:
    import pandas as pd

Read = Callable[[int, int], Samples]
"""`read(first, count)`: those pulses of a stream, with phase falling as range grows."""

HEAD_BYTES = 16 << 10
"""Every format shows itself, and ends its header, within these."""
YEARS = range(1971, 2200)
"""A time outside these comes from a damaged header or an unset clock."""


@dataclass(frozen=True)
class RawFile:
    """A radar's file, as far as its name and header tell."""

    path: Path
    format: str
    kind: Literal["stream", "event", "table"]
    radar: Radar
    """On the file's day, with `conjugate` and `full_scale_du` resolved."""
    station: str
    start_ns: int
    """Unix time of the first pulse; for a table, of its day's midnight."""
    pulses: int
    """Whole pulses; none in a table."""
    damage: tuple[str, ...] = ()
    sequential: bool = False
    """Seeking is costly: read it once, from start to end."""
    sample_type: str = "int16"
    """Of what a stream gives: int16 or float32."""

    @property
    def name(self) -> str:
        """The file's name as text that a table can hold, whatever its bytes."""
        return os.fsencode(self.path.name).decode(errors="replace")


@dataclass(frozen=True)
class Candidate:
    """A file that a reader may recognise."""

    path: Path
    archive: Path
    head: bytes
    """Its first bytes, inflated if it is compressed."""
    compressed: bool
    described: Radar | None
    """The user's radar file."""
    settings: InputSettings


@dataclass(frozen=True)
class Reader:
    """A format. `identify` gives None for a file of another; of the rest, it has the one for its kind."""

    format: str
    identify: Callable[[Candidate], RawFile | None]
    open_stream: Callable[[RawFile], AbstractContextManager[Read]] | None = None
    read_event: Callable[[RawFile], Record] | None = None
    read_positions: Callable[[RawFile], "pd.DataFrame"] | None = None
    by_name: bool = False
    """It goes by the file's name, so it is asked after those that go by content."""


class Misnamed(InputError):
    """A file has the name of a format, but not its content; another reader may still know it."""


def refuse_if_named(file: Candidate, name: re.Pattern[str], kind: str) -> None:
    """A file that is named as a radar's, but has lost its header, is damage and no stray."""
    if name.fullmatch(file.path.name):
        cause = "its header is cut short or damaged" if file.head.strip(b"\0") else "it is empty or all zeros"
        raise Misnamed(f"{file.path}: named as {kind}, but {cause}")


def utc_day(time_ns: int) -> date:
    """The day of a Unix time."""
    return datetime.fromtimestamp(time_ns // NS_PER_S, UTC).date()


@contextmanager
def blaming(path: Path, *faults: type[Exception]) -> Iterator[None]:
    """Turns a failure to read or decode into one line that names the file."""
    caught: tuple[type[Exception], ...] = (OSError, *faults)
    try:
        yield
    except InputError:
        raise
    except caught as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{path}: cannot be read: {cause[:200]}") from None

"""Where a file's bytes are: in a file on disk, perhaps under layers of compression and containers."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from pssst.model.errors import InputError, UnreadableNow, is_machine_fault
from pssst.model.text import decode

Step = tuple[Any, ...]
"""One layer: `("gzip",)`, `("bzip2",)`, `("xz",)`, `("text",)` for UTF-16 and UTF-32,
`("zip", method, crc, packed bytes, bytes)`, or `("part", offset, bytes, offset, bytes, ...)`."""

PART = "part"
BLOCK_BYTES = 1 << 20
DECODING_ERRORS = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, EOFError)


class Source(NamedTuple):
    """A file on disk, or bytes in memory, and the steps that lead from it to some content."""

    base: Path | bytes
    steps: tuple[Step, ...] = ()

    def then(self, *step: Any) -> "Source":
        return Source(self.base, (*self.steps, step))

    @property
    def is_sequential(self) -> bool:
        """Whether a seek means decompressing everything before it."""
        return any(step[0] != PART for step in self.steps)

    @property
    def is_member(self) -> bool:
        """Whether the content is only a part of the file on disk."""
        return any(step[0] == PART for step in self.steps)

    def inside_compressed(self) -> tuple["Source", int, int] | None:
        """For a part of something compressed, such as a tar.gz: that whole, and the part's bounds."""
        for index in range(1, len(self.steps)):
            kind, *ranges = self.steps[index]
            if kind == PART and self.steps[index - 1][0] != PART:
                return Source(self.base, self.steps[:index]), ranges[0], ranges[-2] + ranges[-1]
        return None

    @contextmanager
    def open(self) -> Iterator[io.BufferedIOBase]:
        with ExitStack() as stack:
            if (kept := _kept.get()) and (inside := self.inside_compressed()):
                file, steps = kept.open(inside[0]), self.steps[len(inside[0].steps) :]
            else:
                file = io.BytesIO(self.base) if isinstance(self.base, bytes) else self.base.open("rb")
                file, steps = stack.enter_context(file), self.steps
            for step in steps:
                file = stack.enter_context(open_layer(file, step))
            yield file

    def read(self, max_bytes: int) -> bytes:
        """The content's first bytes. A compressed file that is cut short gives what it has."""
        if isinstance(self.base, Path) and not self.steps:
            with self.base.open("rb") as plain:
                return plain.read(min(max_bytes, os.fstat(plain.fileno()).st_size))
        pieces = []
        with self.open() as file, suppress(EOFError):
            while max_bytes and (piece := file.read1(min(max_bytes, BLOCK_BYTES))):
                pieces.append(piece)
                max_bytes -= len(piece)
        return b"".join(pieces)


class KeptOpen(ExitStack):
    """Keeps a compressed container open, so that reading its members in their order costs one pass."""

    _source: Source | None = None

    def open(self, source: Source) -> Any:
        if source != self._source:
            self.close()
            self._source = None
            self._file = self.enter_context(source.open())
            self._source = source
        return self._file

    @contextmanager
    def in_use(self) -> Iterator[None]:
        token = _kept.set(self)
        try:
            yield
        except BaseException:
            self._source = None  # a decompressor is of no use after an error
            raise
        finally:
            _kept.reset(token)


_kept: ContextVar[KeptOpen | None] = ContextVar("kept", default=None)


def open_layer(file: Any, step: Step) -> Any:
    """The content of an open file after one step."""
    kind, *values = step
    if kind == PART:
        return io.BufferedReader(_Parts(file, values), 1 << 16)
    if kind == "zip":
        member = zipfile.ZipInfo("this member")
        member.compress_type, member.CRC, member.compress_size, member.file_size = values
        return zipfile.ZipExtFile(file, "r", member)  # unlike ZipFile.open, this needs no directory
    if kind == "text":
        return io.BytesIO(decode(file.read()).encode(errors="replace"))
    if kind == "gzip":
        return gzip.GzipFile(fileobj=file, mode="rb")
    return bz2.BZ2File(file) if kind == "bzip2" else lzma.LZMAFile(file)


class _Parts(io.RawIOBase):
    """Some byte ranges of an open file, as one file."""

    def __init__(self, file: io.BufferedIOBase, offsets_and_sizes: list[int]) -> None:
        self._file, self._position = file, 0
        self._ranges = list(zip(offsets_and_sizes[::2], offsets_and_sizes[1::2], strict=True))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, sum(size for _, size in self._ranges))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        within = self._position
        for offset, size in self._ranges:
            if within < size:
                self._file.seek(offset + within)
                count = self._file.readinto1(memoryview(buffer)[: size - within])
                self._position += count
                return count
            within -= size
        return 0


@contextmanager
def blaming(path: Path, *faults: type[Exception]) -> Iterator[None]:
    """Turns a failure to read or decode into one line that names the file, unless the machine is at fault."""
    caught: tuple[type[Exception], ...] = (OSError, *DECODING_ERRORS, *faults)
    try:
        yield
    except InputError:
        raise
    except caught as error:
        if is_machine_fault(error):
            raise
        if isinstance(error, OSError) and error.errno:
            raise UnreadableNow(f"{path}: cannot be read: {error.strerror}"[:1000]) from None
        raise InputError(f"{path}: cannot be read: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    text = str(error).partition("\n")[0][:200]
    if "CRC" in text:
        return "its content does not match its checksum (CRC), so it is damaged"
    if isinstance(error, zlib.error | lzma.LZMAError | gzip.BadGzipFile) or text == "Invalid data stream":
        return "its compressed data are damaged, or are still being copied"
    return text or ("it is cut short" if isinstance(error, EOFError) else "it is damaged")

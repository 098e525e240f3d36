"""The unpacked content of a file or of a container's member, while it is being examined."""

import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pssst.formats.source import BLOCK_BYTES, PART, Source, blaming
from pssst.model.errors import InputError

HEAD_BYTES = 16 << 10
"""Every format shows itself, and ends its header, within these bytes."""
HELD_BYTES = 256 << 10
"""Content up to this size is read once and kept in memory."""
MAX_INFLATION = 500
"""Receiver noise unpacks to 1 to 5 times its packed size, a table to 4 to 10 times, and zeros to 1,000."""
ALWAYS_UNPACKED_BYTES = 128 << 20


class LimitError(InputError):
    """A file is past a limit on unpacking, so none of it is used."""


class Allowance:
    """How many bytes may still be unpacked from one file on disk."""

    def __init__(self, path: Path, file_bytes: int) -> None:
        self._path, self._left = path, max(ALWAYS_UNPACKED_BYTES, MAX_INFLATION * file_bytes)

    def spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise LimitError(
                f"{self._path}: unpacks to more than the limit of {MAX_INFLATION} times its size, "
                "which radar data never do"
            )


@dataclass
class Content:
    path: Path
    """For a member, the container's path followed by the member's name. It is never opened or written."""
    source: Source
    """How to reach the content later."""
    copy: Source
    """The quickest way to the same bytes now."""
    size: int | None
    """None for compressed content that has not been read to its end."""
    stored_bytes: int
    """The size of the file or member before its own compression was undone."""
    allowance: Allowance
    head: bytes = b""
    is_cut: bool = False
    """The compressed data end too soon."""
    _spent: int = 0

    @classmethod
    def of_file(cls, path: Path) -> "Content":
        with blaming(path), path.open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            start = file.read(size if size <= HELD_BYTES else HEAD_BYTES)
        source = Source(path)
        copy = Source(start) if len(start) == size else source
        return cls(path, source, copy, size, size, Allowance(path, size), start[:HEAD_BYTES])

    def decoded(self, *step: object) -> "Content":
        """The content under one more layer of compression."""
        source, copy = self.source.then(*step), self.copy.then(*step)
        return Content(self.path, source, copy, None, self.stored_bytes, self.allowance).started()

    def member(self, name: str, offset: int, size: int, copy: Source | None = None) -> "Content":
        """A part of the content, under a name of its own."""
        source, copy = self.source.then(PART, offset, size), copy or self.copy.then(PART, offset, size)
        return Content(self.path / name, source, copy, size, size, self.allowance).started()

    def started(self) -> "Content":
        """Reads the head, and keeps all of the content if it is small."""
        if isinstance(self.copy.base, bytes) and not self.copy.steps:
            self.head = self.copy.base[:HEAD_BYTES]
            return self
        start = self.read(HELD_BYTES)
        if len(start) < HELD_BYTES:
            self.copy = Source(start)
        self.head = start[:HEAD_BYTES]
        return self

    @contextmanager
    def open(self) -> Iterator[io.BufferedIOBase]:
        with blaming(self.path), self.copy.open() as file:
            yield file

    def read(self, max_bytes: int) -> bytes:
        if isinstance(self.copy.base, bytes) and not self.copy.steps:
            return self.copy.base[:max_bytes]
        return b"".join(self.blocks(max_bytes))

    def blocks(self, max_bytes: int = 1 << 62) -> Iterator[bytes]:
        """The content from its start, in pieces of any size."""
        count = 0
        with self.open() as file:
            try:
                while count < max_bytes and (block := file.read1(min(max_bytes - count, BLOCK_BYTES))):
                    count += len(block)
                    if self.size is None and count > self._spent:
                        self.allowance.spend(count - self._spent)
                        self._spent = count
                    yield block
            except EOFError:
                self.is_cut = True
        if count < max_bytes:
            self.size = count

    def measure(self, is_plausible: Callable[[int], bool]) -> int:
        """The size of the content. It is counted, unless gzip states a size that `is_plausible`."""
        if self.size is None:
            stated = self._stated_gzip_size()
            self.size = stated if stated and is_plausible(stated) else sum(map(len, self.blocks()))
        return self.size

    def gzip_trailer(self) -> bytes:
        """The checksum and size that end a gzip file on disk; empty for any other content."""
        if self.source.steps != (("gzip",),):
            return b""
        with blaming(self.path), Source(self.source.base).open() as file:
            file.seek(max(self.stored_bytes - 8, 0))
            return file.read(8)

    def _stated_gzip_size(self) -> int | None:
        """Gzip states a size, but a false one if the file is cut, is over 4 GB, or has several parts.

        So the size is believed only if the file's start inflates at the same ratio.
        """
        if self.stored_bytes <= BLOCK_BYTES or not (trailer := self.gzip_trailer()):
            return None
        inflater, stated = zlib.decompressobj(wbits=31), int.from_bytes(trailer[4:], "little")
        with blaming(self.path):
            sample = inflater.decompress(Source(self.source.base).read(BLOCK_BYTES), 16 * BLOCK_BYTES)
        expected = self.stored_bytes * len(sample) / BLOCK_BYTES + 1
        is_sampled = not inflater.eof and not inflater.unconsumed_tail
        return stated if is_sampled and abs(stated / expected - 1) < 0.02 else None

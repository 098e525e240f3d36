"""Files that may be gzipped, cut, or still being written."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pssst.formats.source import blaming
from pssst.model.errors import InputError

MAX_INFLATION = 500
"""Receiver noise inflates by 1 to 5, and zeros by 1,000."""
ALWAYS_INFLATED_BYTES = 128 << 20

GZIP_MAGIC = b"\x1f\x8b\x08"
_PIECE = 1 << 20


def is_gzip(path: Path) -> bool:
    """Whether the file starts as gzip does, whatever its name."""
    with blaming(path), path.open("rb") as file:
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


@contextmanager
def open_bytes(path: Path, compressed: bool) -> Iterator[io.BufferedIOBase]:
    """The file's content, inflated if it is compressed."""
    with blaming(path):
        file = gzip.GzipFile(path) if compressed else path.open("rb")
    with file:
        yield file


def read_start(path: Path, compressed: bool, count: int) -> bytes:
    """The first `count` bytes of the content, or as many as there are."""
    start = bytearray()
    with open_bytes(path, compressed) as file, blaming(path, zlib.error), suppress(EOFError):
        while piece := file.read1(min(count - len(start), _PIECE)):
            start += piece
    return bytes(start)


def check_inflation(path: Path, inflated_bytes: int) -> None:
    """Refuse content that is far larger than its file."""
    if inflated_bytes > max(ALWAYS_INFLATED_BYTES, MAX_INFLATION * path.stat().st_size):
        raise InputError(f"{path}: inflates more than {MAX_INFLATION} times, which radar samples never do")


def content_size(path: Path, compressed: bool, is_whole: Callable[[int], bool]) -> tuple[int, bool]:
    """Bytes of content, and whether the compression ends too soon.

    Gzip states a size, but a false one if the file is cut, over 4 GB, or made of several parts. So it is
    believed only if it `is_whole` and the file's start inflates at that ratio; else the bytes are counted.
    """
    size = path.stat().st_size
    if not compressed:
        return size, False
    with blaming(path, zlib.error), path.open("rb") as file:
        inflater = zlib.decompressobj(wbits=31)
        sample = inflater.decompress(file.read(_PIECE), 16 * _PIECE)
        file.seek(max(size - 4, 0))
        stated = int.from_bytes(file.read(4), "little")
    sampled = size > _PIECE and not inflater.eof and not inflater.unconsumed_tail
    if sampled and is_whole(stated) and abs(stated / (size * len(sample) / _PIECE + 1) - 1) < 0.02:
        return stated, False
    return _count_inflated(path)


def _count_inflated(path: Path) -> tuple[int, bool]:
    count = 0
    with open_bytes(path, compressed=True) as file, blaming(path, zlib.error):
        try:
            while piece := file.read1(_PIECE):
                count += len(piece)
                check_inflation(path, count)
        except EOFError:
            return count, True
    return count, False

"""Compressed files and containers, opened layer by layer in one pass. Nothing is unpacked to a named file."""

import io
import os
import re
import struct
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from pssst.formats.content import Content, LimitError
from pssst.formats.source import BLOCK_BYTES, PART, Source, blaming
from pssst.model.errors import InputError, UnreadableNow
from pssst.model.text import decode

T = TypeVar("T")

MAX_LAYERS = 8
"""Each compression and each container is a layer, so a tar.gz of zip files of gzipped days has four."""
MEMBER_COST_BYTES = 16 << 10
"""Each member counts as this much more, so that millions of empty members are refused too."""
COMPRESSION_SUFFIX = re.compile(r"(\.(gz|bz2|xz))+$", re.IGNORECASE)

_COMPRESSIONS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "xz"} | {
    b"BZh%d%s" % (level, block): "bzip2" for level in range(1, 10) for block in (b"1AY&SY", b"\x17rE8P\x90")
}
_COMPRESSED = tuple(_COMPRESSIONS)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_UNSUPPORTED = {
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"\x1f\x9d\x90": "Unix compress",
    b"LZIP\x01": "lzip",
}
_PACKED_NAME = re.compile(r"\.(gz|bz2|xz|zip|tar|tgz|tbz2?|txz|lzma)$", re.IGNORECASE)
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_IN_MEMORY_BYTES = 32 << 20
_TAR_BLOCK = 512


def unpack(content: Content, visit: Callable[[Content], list[T]], depth: int = 0) -> list[T | InputError]:
    """What `visit` makes of everything inside, and an error for each member that cannot be used."""
    content, layers = decompressed(content)
    if (depth := depth + layers) > MAX_LAYERS:
        raise LimitError(f"{content.path}: is packed more than the limit of {MAX_LAYERS} layers deep")
    if _is_tar(content):
        members = _tar_members(content)
    elif content.head.startswith(_ZIP):
        members = _zip_members(content)
    else:
        return list(visit(content))
    found: list[T | InputError] = []
    for member in members:
        try:
            found += [member] if isinstance(member, InputError) else unpack(member, visit, depth + 1)
        except (LimitError, UnreadableNow):
            raise
        except InputError as error:
            found.append(error)
    return found


def decompressed(content: Content) -> tuple[Content, int]:
    """The content without its compression, and how many layers that had."""
    for layers in range(MAX_LAYERS + 1):
        if not content.head.startswith(_COMPRESSED):
            return content, layers
        try:
            content = content.decoded(next(v for k, v in _COMPRESSIONS.items() if content.head.startswith(k)))
        except InputError as error:
            # Raw samples can begin with the three bytes of gzip by chance, but hardly with a whole header.
            is_gzip_header = content.head[3:4] in b"\0\x08" and content.head[8:9] in b"\0\2\4"
            if isinstance(error, UnreadableNow) or is_gzip_header or _PACKED_NAME.search(content.path.name):
                raise
            return content, layers
    return content, MAX_LAYERS + 1


def why_not_unpacked(content: Content) -> str:
    """The cause, if content that no reader knows is packed, or is named as if it were."""
    for magic, program in _UNSUPPORTED.items():
        if content.head.startswith(magic):
            return f"is packed with {program}, which pssst cannot read; use gzip, bzip2, xz, zip or tar"
    if content.is_cut:
        return "is cut short, or is still being copied"
    was_compressed = content.source.steps and content.source.steps[-1][0] in _COMPRESSIONS.values()
    if _PACKED_NAME.search(content.path.name) and not was_compressed:
        state = "does not start as one" if content.head.strip(b"\0") else "is empty or all zeros"
        return f"named as a packed file, but it {state}"
    return ""


def _member_name(name: str) -> str | None:
    """A relative name, which serves only in messages and patterns; None for a hidden file."""
    parts = [part for part in re.split(r"[/\\]", name.replace("\0", "")) if part not in ("", ".", "..")]
    return None if any(part.startswith((".", "__MACOSX")) for part in parts) else "/".join(parts) or "unnamed"


@contextmanager
def _copied(file: io.BufferedIOBase, size: int) -> Iterator[Source]:
    """The file's next bytes, where they can be read in any order without decompressing them again."""
    if size <= _IN_MEMORY_BYTES:
        yield Source(_read_exactly(file, size))
        return
    with tempfile.NamedTemporaryFile(prefix="pssst-") as copy:
        for done in range(0, size, BLOCK_BYTES):
            copy.write(_read_exactly(file, min(size - done, BLOCK_BYTES)))
        copy.flush()
        yield Source(Path(copy.name))


def _read_exactly(file: io.BufferedIOBase, size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise EOFError
    return data


def _is_tar(content: Content) -> bool:
    is_named = ".tar" in content.path.name.lower() or content.path.suffix.lower() in (".tgz", ".tbz2", ".txz")
    return content.head[257:262] == b"ustar" or (
        is_named and _tar_header(content.head[:_TAR_BLOCK]) is not None
    )


def _tar_header(block: bytes) -> tarfile.TarInfo | None:
    try:
        header = tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return None
    return header if header.size >= 0 else None


def _tar_members(content: Content) -> Iterator[Content | InputError]:
    """`tarfile` would take a damaged header for the end, and would keep every member in memory."""
    with content.open() as file:
        try:
            for header in _tar_headers(content, file):
                if not (name := _member_name(header.name)):
                    continue
                if header.issparse():
                    yield InputError(f"{content.path / name}: is stored as a sparse file; use tar without -S")
                elif header.isreg():
                    with ExitStack() as stack:
                        offset, copy = file.tell(), None
                        if content.copy.is_sequential or header.size <= BLOCK_BYTES:
                            copy = stack.enter_context(_copied(file, header.size))
                        elif offset + header.size > (content.size or 0):
                            raise EOFError
                        yield content.member(name, offset, header.size, copy)
        except EOFError:
            yield InputError(
                f"{content.path}: is cut short, or is still being copied; whole members are used"
            )
        except tarfile.HeaderError:
            yield InputError(f"{content.path}: is damaged; only the members before the damage are used")


def _tar_headers(content: Content, file: io.BufferedIOBase) -> Iterator[tarfile.TarInfo]:
    """Each member's header, with the file at its data. Several tar files may have been joined with `cat`."""
    extended: dict[str, str] = {}
    zeros = 0
    while block := file.read(_TAR_BLOCK):
        if not block.strip(b"\0"):
            if (zeros := zeros + len(block)) > 4 * BLOCK_BYTES:
                raise EOFError
            content.allowance.spend(8 * _TAR_BLOCK)
            continue
        if (header := _tar_header(block)) is None:
            raise EOFError if len(block) < _TAR_BLOCK else tarfile.HeaderError
        zeros, start = 0, file.tell()
        is_extension = header.type in (tarfile.GNUTYPE_LONGNAME, tarfile.XHDTYPE)
        if not is_extension and extended.get("size", "").isdecimal():
            header.size = int(extended["size"][:20])
        content.allowance.spend(header.size + MEMBER_COST_BYTES)
        if is_extension:
            extended |= _tar_extension(header, _read_exactly(file, min(header.size, BLOCK_BYTES)))
        else:
            header.name = extended.get("path", header.name)
            header.type = tarfile.GNUTYPE_SPARSE if "GNU.sparse.major" in extended else header.type
            extended = {}
            yield header
        file.seek(start + -(-header.size // _TAR_BLOCK) * _TAR_BLOCK)
    if not zeros:  # a whole tar file ends in zeros
        raise EOFError


def _tar_extension(header: tarfile.TarInfo, data: bytes) -> dict[str, str]:
    """What a GNU or POSIX extension says of the next member."""
    text = os.fsdecode(data.rstrip(b"\0"))
    if header.type == tarfile.GNUTYPE_LONGNAME:
        return {"path": text}
    return dict(re.findall(r"(?m)^\d+ ([\w.]+)=(.*)$", text))


def _zip_members(content: Content) -> Iterator[Content | InputError]:
    with ExitStack() as stack:
        if content.copy.is_sequential:  # a zip file's directory is at its end
            size = content.measure(lambda _: False)
            content.copy = stack.enter_context(_copied(stack.enter_context(content.open()), size))
        file = stack.enter_context(content.open())
        try:
            members = zipfile.ZipFile(file).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError, struct.error):
            raise InputError(f"{content.path}: is a zip file that is cut short or damaged") from None
        content.allowance.spend(sum(member.file_size + MEMBER_COST_BYTES for member in members))
        for member in members:
            if not member.is_dir() and (name := _member_name(_zip_name(member))):
                try:
                    yield _zip_member(content, file, member, name)
                except UnreadableNow:
                    raise
                except InputError as error:
                    yield error


def _zip_name(member: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 without saying so, and `zipfile` then reads it as code page 437."""
    return member.filename if member.flag_bits & 0x800 else decode(member.filename.encode("cp437", "replace"))


def _zip_member(content: Content, file: io.BufferedIOBase, member: zipfile.ZipInfo, name: str) -> Content:
    path = content.path / name
    if member.flag_bits & 1:
        raise InputError(f"{path}: is protected by a password")
    if member.compress_type not in _ZIP_METHODS:
        raise InputError(f"{path}: is zipped by a method that pssst cannot read; use the usual one, deflate")
    with blaming(path):
        file.seek(max(member.header_offset, 0))
        magic, name_bytes, extra_bytes = struct.unpack("<4s22xHH", _read_exactly(file, 30))
    if magic != _ZIP[0]:
        raise InputError(f"{path}: is damaged")
    steps: list[tuple[object, ...]] = [(PART, file.tell() + name_bytes + extra_bytes, member.compress_size)]
    # A large stored member goes without its checksum, so that it can be read in any order.
    if member.compress_type != zipfile.ZIP_STORED or member.file_size <= _IN_MEMORY_BYTES:
        steps.append(("zip", member.compress_type, member.CRC, member.compress_size, member.file_size))
    source, copy = (Source(each.base, (*each.steps, *steps)) for each in (content.source, content.copy))
    return Content(path, source, copy, member.file_size, member.file_size, content.allowance).started()

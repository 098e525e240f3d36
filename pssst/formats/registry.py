"""The readers: ours, and those that other installed packages offer."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from pkgutil import iter_modules

from pssst.formats import raw
from pssst.formats.model import RawFile, Reader
from pssst.formats.source import blaming
from pssst.model.errors import InputError, UnreadableNow, is_machine_fault

ENTRY_POINT_GROUP = "pssst.readers"


@cache
def own_readers() -> dict[str, Reader]:
    found = [import_module(f"{raw.__name__}.{module.name}").READER for module in iter_modules(raw.__path__)]
    return {reader.format: reader for reader in found}


@cache
def plug_ins() -> dict[str, tuple[Reader, str]]:
    """By format: each reader of another package, and that package's name and version."""
    found: dict[str, tuple[Reader, str]] = {}
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        package = f"{point.dist.name} {point.dist.version}" if point.dist else point.module
        reader = _load(point, package)
        if reader.format in own_readers() or reader.format in found:
            raise _broken(point, package, f"another reader already has the format name {reader.format!r}")
        found[reader.format] = reader, package
    return found


def _load(point: EntryPoint, package: str) -> Reader:
    """A broken reader stops the run, because its files would otherwise pass for stray ones."""
    try:
        reader = point.load()
    except Exception as error:
        if is_machine_fault(error):
            raise
        raise _broken(point, package, _in_one_line(error)) from None
    if not isinstance(reader, Reader):
        raise _broken(point, package, f"{point.value} is not a pssst.readers.Reader")
    return reader


def _broken(point: EntryPoint, package: str, cause: str) -> InputError:
    return InputError(
        f"the reader {point.name!r} of the package {package} cannot be loaded: {cause}\n"
        "Repair that package, or uninstall it."
    )


def _in_one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def readers() -> list[Reader]:
    return [*own_readers().values(), *(reader for reader, _ in plug_ins().values())]


def reader_of(file: RawFile) -> Reader:
    if reader := own_readers().get(file.format):
        return reader
    if file.format not in plug_ins():
        # No InputError: the file is not at fault, so its day must fail.
        raise LookupError(
            f"no reader of the format {file.format!r} is installed here; install it on every node"
        )
    return plug_ins()[file.format][0]


@contextmanager
def guarded(reader: Reader, path: Path) -> Iterator[None]:
    """Turns any failure of another package's reader into a line that names the reader and the file."""
    try:
        with blaming(path):
            yield
    except Exception as error:
        if reader.format in own_readers() or isinstance(error, InputError) or is_machine_fault(error):
            raise
        package = plug_ins()[reader.format][1]
        raise UnreadableNow(
            f"{path}: the reader {reader.format!r} of the package {package} failed: {_in_one_line(error)}"
        ) from None

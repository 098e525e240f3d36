"""Keeps a simulation from touching any file that it did not write."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from pssst.model.errors import InputError
from pssst.simulate.archive import ARCHIVE, RADAR_FILE, TRUTH_FILES
from pssst.simulate.positions import TRUTH_FILE

MANIFEST = ".simulated.json"
"""Names each file that was written, with a checksum for the radar file, which people edit."""
_OF_AN_ARCHIVE = (RADAR_FILE, TRUTH_FILE, *TRUTH_FILES)


@contextmanager
def claimed(folder: Path, sizes: Mapping[Path, int], radar_text: str = "") -> Iterator[bool]:
    """Make room for files of about these sizes. Yields whether earlier simulated files were removed.

    An archive replaces the whole of an earlier simulated archive, so that it always matches its truth.
    """
    if folder.is_file():
        raise InputError(f"{folder}: this is a file, not a folder")
    try:
        ours = _read_manifest(folder)
        in_the_way = {path for path in sizes if (folder / path).exists() or (folder / path).is_symlink()}
        if any(ARCHIVE in path.parents for path in sizes):
            found = (path for path in (folder / ARCHIVE).rglob("*") if not path.is_dir())
            in_the_way |= {path.relative_to(folder) for path in found}
            in_the_way |= {
                path for path in _OF_AN_ARCHIVE if path.as_posix() in ours and (folder / path).exists()
            }
        for path in sorted(in_the_way):
            _refuse_foreign(folder, path, ours)
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_full_disk(
            folder, sum(sizes.values()) - sum((folder / path).stat().st_size for path in in_the_way)
        )
        for path in in_the_way:
            _remove(folder, path)
            del ours[path.as_posix()]
        ours |= {
            path.as_posix(): _checksum(radar_text.encode()) if path == RADAR_FILE else "" for path in sizes
        }
        (folder / MANIFEST).write_text(json.dumps(ours, indent=0))
        yield bool(in_the_way)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _checksum(content: bytes) -> str:
    return sha256(content).hexdigest()


def _refuse_foreign(folder: Path, path: Path, ours: Mapping[str, str]) -> None:
    checksum = ours.get(path.as_posix())
    if checksum is None or (folder / path).is_symlink():
        raise InputError(f"{folder / path}: `pssst simulate` did not write this file. Choose another folder.")
    if checksum and checksum != _checksum((folder / path).read_bytes()):
        raise InputError(
            f"{folder / path}: it was edited after it was simulated. Move it, or choose another folder."
        )


def _refuse_full_disk(folder: Path, needed: int) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{folder}: the simulation needs {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
        )


def _remove(folder: Path, path: Path) -> None:
    """Remove a file, and the folders that it leaves empty."""
    (folder / path).unlink()
    with suppress(OSError):
        for parent in path.parents[:-1]:
            (folder / parent).rmdir()

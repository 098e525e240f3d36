"""The small files by which Snakemake sees what has changed.

Snakemake compares file times, which a copy may lose. So for each step there is a manifest, which says what it
should be made from, and a stamp, which stands for its result. Their times are set from what the results
record of themselves. Both are written again whenever they are missing.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from pssst.archive.manifests import Manifest

MANIFESTS = ".snakemake/pssst/manifests"
STAMPS = ".snakemake/pssst/stamps"
_SAME, _STORED, _PENDING, _DIFFERENT = (86_400 * days for days in (1, 2, 3, 4))
"""Unix times, older than any real result. Only their order matters."""


def write_manifest(root: Path, name: str, manifest: Manifest | None) -> None:
    """It is newer than the step's stamp exactly if the result was made from something else."""
    path = root / MANIFESTS / f"{name}.json"
    if manifest is None:
        path.unlink(missing_ok=True)
    elif manifest.difference:
        # Snakemake would ignore a newer file whose content it has met before.
        content = {"difference": manifest.difference, "noticed_unix_ns": time.time_ns()} | manifest.made_from
        _write(path, json.dumps(content), _DIFFERENT)
    else:
        _write(path, json.dumps(manifest.made_from), _SAME)


def write_stamp(root: Path, name: str, *, stored: bool, pending: bool = False) -> None:
    """A pending result is newer than the stored ones, so that the steps after it run."""
    path = root / STAMPS / name
    if pending:
        _write(path, str(time.time_ns()), _PENDING)
    elif stored:
        _write(path, "", _STORED)
    else:
        path.unlink(missing_ok=True)


def drop_damaged_records(root: Path) -> bool:
    """Snakemake fails on a record of its own that it cannot read, and needs none. True if there was one."""
    records = (
        path for name in ("metadata", "incomplete") for path in (root / ".snakemake" / name).rglob("*")
    )
    damaged = [path for path in records if path.is_file() and not _is_record(path)]
    for path in damaged:
        path.unlink()
    return bool(damaged)


def _is_record(path: Path) -> bool:
    try:
        return isinstance(json.loads(path.read_bytes()), dict)
    except ValueError:
        return False


def _write(path: Path, text: str, unix_s: int) -> None:
    with suppress(FileNotFoundError):
        if path.stat().st_mtime == unix_s and (not text or path.read_bytes() == text.encode()):
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (unix_s, unix_s))

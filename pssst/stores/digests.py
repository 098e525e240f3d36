"""Whether a day's files are still as they were written."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

import numpy as np

from pssst.model.errors import InputError
from pssst.stores.output import (
    ECHOES,
    FILES,
    METEORS,
    POSITIONS,
    STATE,
    STORE,
    DamagedError,
    Output,
    days_in,
    read_json,
    write_text,
)
from pssst.stores.state import DayState, read_state
from pssst.stores.tables import read_table

_ECHOES_PER_READ = 256


def digest_of(path: Path) -> str:
    """Of a file, or of a store. Hidden files, which Snakemake and file managers leave, are no part of it."""
    if not path.is_dir():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    files = sorted(each for each in path.rglob("[!.]*") if each.is_file())
    listing = "".join(f"{each.relative_to(path).as_posix()} {digest_of(each)}\n" for each in files)
    return hashlib.sha256(listing.encode()).hexdigest()[:32]


def digests_in(folder: Path) -> dict[str, str]:
    return {path.name: digest_of(path) for path in sorted(folder.iterdir()) if path.name != STATE}


def files_of(folder: Path, state: DayState) -> list[str]:
    """The names of the files that the day should have, beside its state."""
    positions = [POSITIONS] if not state.digests and (folder / POSITIONS).exists() else []
    return list(dict.fromkeys([FILES, STORE, *positions, ECHOES, METEORS, *state.digests]))


def verify(folder: Path, state: DayState, names: Iterable[str]) -> None:
    """Raise DamagedError unless these files of the day are whole."""
    for name in names:
        path = folder / name
        if not path.exists():
            raise DamagedError(path, "is missing")
        if name not in state.digests:
            _try_reading(path)
        elif digest_of(path) != state.digests[name]:
            raise DamagedError(path, "is damaged: its content is not what was written")


def find_damage(folder: Path) -> list[DamagedError]:
    """Read a whole day, and give its faults."""
    try:
        state = read_state(folder)
    except DamagedError as error:
        return [error]
    faults = []
    for name in files_of(folder, state):
        try:
            verify(folder, state, [name])
        except DamagedError as error:
            faults.append(error)
    return faults


def _try_reading(path: Path) -> None:
    """The check of a file of format version 1, which has no digest."""
    if path.name == STORE:
        _try_store(path)
    elif path.name == FILES:
        read_json(path)
    else:
        read_table(path)


def _try_store(path: Path) -> None:
    """Zarr reads a lost chunk as zeros, so look for zeros where there can be none."""
    from pssst.stores.echo_store import read_index, read_records  # late, so that an idle run needs no Zarr

    try:
        index, _ = read_index(path)
        for name in (
            "start_ns",
            "range_km",
            "peak_pulse",
            "end_pulse",
            "trigger_pulse",
            "pulses",
            "receivers",
        ):
            if len(index) > 1 and not np.any(index[name]):
                raise DamagedError(path, f"is damaged: its `{name}` is lost")
        with suppress(DamagedError):  # that fault is the table's
            listed = read_table(path.parent / ECHOES)["record"].count()
            if index["in_day"].sum() < listed or (index["station"] == "").any():
                raise InputError(f"{ECHOES} lists echoes that it lacks")
        for first in range(0, len(index), _ECHOES_PER_READ):
            read_records(path, index[first : first + _ECHOES_PER_READ])
    except (DamagedError, MemoryError):
        raise
    except Exception as error:  # damage shows as many kinds of error
        if isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError):
            raise
        raise DamagedError(path, f"is damaged ({str(error).removeprefix(f'{path}: ')[:200]})") from None


def discard_damaged_commits(output: Output) -> None:
    """A day that a killed run was publishing must still be whole, or it would replace a good one."""
    for day in days_in(output.private / "ready"):
        ready = output.private / "ready" / str(day)
        if not (solved := ready / "solve").is_dir():
            continue
        try:
            state = read_state(solved)
            for name in state.digests:  # some have been moved already
                holders = (folder for folder in (ready / "detect", solved) if (folder / name).exists())
                verify(next(holders, output.day(day)), state, [name])
        except DamagedError:
            suspect(output, day)
            output.discard(ready)


def suspect(output: Output, day: date) -> None:
    """Make the next runs read the whole day, until it is found whole or has been replaced."""
    (output.private / "suspect" / str(day)).mkdir(parents=True, exist_ok=True)


def suspects(output: Output) -> list[date]:
    return days_in(output.private / "suspect")


def clear_suspicion(output: Output, day: date) -> None:
    with suppress(FileNotFoundError):
        (output.private / "suspect" / str(day)).rmdir()


class Watch:
    """Checks small files in every run, by reading only those whose size or time has changed."""

    def __init__(self, record: Path) -> None:
        try:
            self._seen = dict(json.loads(record.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._seen = {}
        self._changed = False

    def is_whole(self, path: Path | str, expected: str) -> bool:
        try:
            status = os.stat(path)  # noqa: PTH116
        except (FileNotFoundError, NotADirectoryError):
            return False
        mark = f"{expected} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        if self._seen.get(str(path)) != mark:
            if digest_of(Path(path)) != expected:
                return False
            self._seen[str(path)], self._changed = mark, True
        return True

    def save(self, record: Path) -> None:
        if self._changed:
            with suppress(OSError):
                record.parent.mkdir(parents=True, exist_ok=True)
                write_text(record, json.dumps(self._seen))

"""The output folder: where things go, and how they get there whole."""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pssst import __version__
from pssst.model.errors import InputError
from pssst.model.schema import FORMAT_VERSION

STORE, POSITIONS, ECHOES, METEORS = "echoes.zarr", "positions.parquet", "echoes.parquet", "meteors.parquet"
EDGE = "midnight.parquet"
"""Echoes beside midnight, which a day needs to be solved again."""
STATE, FILES = "day.json", "files.json"
PRIVATE = ".pssst"
STEPS = ("detect", "measure", "solve")
"""The steps whose results make up a day, in order."""


@dataclass(frozen=True)
class Output:
    """A step works in `scratch`, its result waits in `pending`, and a day goes through `ready` to `days`."""

    root: Path

    @property
    def private(self) -> Path:
        return self.root / PRIVATE

    @property
    def days(self) -> Path:
        return self.root / "days"

    @property
    def summary(self) -> Path:
        return self.root / "summary"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    def day(self, day: date) -> Path:
        return self.root / f"days/{day}"

    def staged(self, day: date) -> Path:
        return self.root / "staged" / f"{day}.zarr"

    def pending(self, day: date, step: str = "") -> Path:
        return self.root / f"{PRIVATE}/pending/{day}/{step}"

    def latest(self, day: date, step: str) -> Path:
        """The folder with a step's newest result."""
        return pending if (pending := self.pending(day, step)).exists() else self.day(day)

    def finished_days(self) -> list[date]:
        return days_in(self.days)

    def pending_days(self) -> list[date]:
        return days_in(self.private / "pending")

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A temporary folder, whose name no worker left from a killed run can know."""
        folder = self.private / "scratch" / uuid.uuid4().hex
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def discard(self, path: Path) -> None:
        """Remove a file or folder, so that it is never seen half removed."""
        if path.is_dir():
            with self.scratch() as doomed:
                shutil.move(path, doomed)
        else:
            path.unlink(missing_ok=True)

    def place(self, source: Path, target: Path) -> None:
        """Put a finished file or folder in the place of whatever is there."""
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():
            self.discard(target)
        shutil.move(source, target)

    def keep(self, source: Path, day: date, step: str) -> None:
        """Make a folder the pending result of a step. Those of later steps came from an earlier one."""
        for later in reversed(STEPS[STEPS.index(step) :]):
            self.discard(self.pending(day, later))
        self.place(source, self.pending(day, step))

    def publish(self, day: date) -> None:
        """Replace the finished day's files by the pending ones. From `ready`, `recover` can complete that."""
        force_to_disk(self.pending(day))
        ready = self.private / "ready" / str(day)
        self.place(self.pending(day), ready)
        _sync(ready.parent)
        self._roll_forward(ready)

    def recover(self) -> None:
        """Complete what a killed run had committed, and drop what it had not."""
        for ready in sorted(self.private.glob("ready/*")):
            self._roll_forward(ready)
        self.clear_scratch()

    def clear_scratch(self) -> None:
        shutil.rmtree(self.private / "scratch", ignore_errors=True)

    def _roll_forward(self, ready: Path) -> None:
        target = self.days / ready.name
        # Format version 1 had no folders for the steps.
        solved = ready / "solve" if (ready / "solve").is_dir() else ready
        for item in list((ready / "detect").glob("*")):
            if item.name != STATE:
                self.place(item, solved / item.name)
        if (solved / STATE).exists() and not target.exists():
            self.place(solved, target)
        elif (solved / STATE).exists():
            listed = (read_json(solved / STATE) or {}).get("digests")
            for name in (POSITIONS, EDGE):
                if listed is not None and name not in listed:
                    self.discard(target / name)
            for item in sorted(solved.iterdir(), key=lambda item: item.name == STATE):
                self.place(item, target / item.name)
        for folder in (target, self.days):
            _sync(folder)
        self.discard(ready)


def days_in(folder: Path) -> list[date]:
    """The dates after which the folder's subfolders are named."""
    days = []
    for path in folder.glob("????-??-??"):
        with suppress(ValueError):
            days.append(date.fromisoformat(path.name))
    return sorted(days)


def force_to_disk(path: Path) -> None:
    """Make a file, or a folder with all that it holds, survive a power cut."""
    for each in (*path.rglob("*"), path):
        _sync(each)


def _sync(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


class DamagedError(InputError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path, cause: str = "is damaged") -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


def write_text(path: Path, text: str) -> None:
    """Write under a temporary name and rename."""
    temporary = path.with_name(f".{path.name}.partial")
    temporary.write_text(text, encoding="utf-8", errors="replace")
    temporary.replace(path)


def stamp() -> dict[str, Any]:
    """What every store and table says of its origin."""
    return {"format_version": FORMAT_VERSION, "pssst_version": __version__}


def check_format(attributes: Any, path: Path) -> None:
    """Refuse what a later release wrote, or what we did not write at all."""
    version = attributes.get("format_version") if isinstance(attributes, dict) else None
    if not isinstance(version, int):
        raise DamagedError(path, "has no format version, so it is damaged or pssst did not write it")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and pssst {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade pssst."
        )


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps(stamp() | content, separators=(",", ":")))


def read_json(path: Path) -> dict[str, Any] | None:
    """A file that `write_json` wrote, or None where there is none."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        raise DamagedError(path) from None
    check_format(content, path)
    return content


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:16]

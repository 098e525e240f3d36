"""The output folder: where things go, and how they get there whole."""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pssst import __version__
from pssst.model.errors import InputError
from pssst.model.schema import FORMAT_VERSION

STORE, POSITIONS, ECHOES, METEORS = "echoes.zarr", "positions.parquet", "echoes.parquet", "meteors.parquet"
STATE, FILES = "day.json", "files.json"
PRIVATE = ".pssst"


@dataclass(frozen=True)
class Output:
    """A day is built in `scratch`, waits in `pending` once detected, and reaches `days` through `ready`."""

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
        return self.days / str(day)

    def staged(self, day: date) -> Path:
        return self.root / "staged" / f"{day}.zarr"

    def pending(self, day: date) -> Path:
        return self.private / "pending" / str(day)

    def finished_days(self) -> list[date]:
        return sorted(date.fromisoformat(path.parent.name) for path in self.days.glob(f"????-??-??/{STATE}"))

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

    def publish(self, source: Path, day: date, detected: Path | None = None) -> None:
        """Make a folder's contents, and new detections, part of the finished day.

        Once they are in `ready`, `recover` can complete the move.
        """
        if detected:
            self._merge(source, detected)
            source = detected
        ready = self.private / "ready" / str(day)
        self.place(source, ready)
        self._roll_forward(ready)

    def recover(self) -> None:
        """Complete what a killed run had committed, and drop what it had not."""
        for ready in sorted(self.private.glob("ready/*")):
            self._roll_forward(ready)
        self.clear_scratch()

    def clear_scratch(self) -> None:
        for name in ("scratch", "marks"):
            shutil.rmtree(self.private / name, ignore_errors=True)

    def _roll_forward(self, ready: Path) -> None:
        target = self.days / ready.name
        if target.exists():
            self._merge(ready, target)
        else:
            self.place(ready, target)

    def _merge(self, source: Path, target: Path) -> None:
        for item in sorted(source.iterdir(), key=lambda item: item.name == STATE):
            self.place(item, target / item.name)
        source.rmdir()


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
        raise InputError(f"{path}: has no format version, so pssst did not write it")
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
        raise InputError(
            f"{path}: is damaged. Remove it, and what it describes will be made again."
        ) from None
    check_format(content, path)
    return content


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:16]

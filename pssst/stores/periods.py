"""The files of a year, of all years and of the report, with a record of what they were made from."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from pssst.stores.digests import Watch, digest_of
from pssst.stores.output import DamagedError, Output, read_json, write_json

REPORT = "report"
_MADE_FROM = ".made-from.json"


def record_path(output: Output, period: str) -> Path:
    return output.summary / ".report.json" if period == REPORT else output.summary / period / _MADE_FROM


def _folder(output: Output, period: str) -> Path:
    return output.root if period == REPORT else output.summary / period


def _record(output: Output, period: str) -> dict[str, Any]:
    with suppress(DamagedError):
        return read_json(record_path(output, period)) or {}
    return {}


def difference(output: Output, period: str, key: str, watch: Watch) -> str:
    """How a period's files, or the `REPORT`, differ from those that this key gives; empty if they do not."""
    record = _record(output, period)
    if record.get("key") != key or not isinstance(record.get("digests"), dict):
        return "its days or settings have changed" if record else "not made yet"
    for name, expected in record["digests"].items():
        if not watch.is_whole(_folder(output, period) / name, expected):
            return f"{name} is missing or damaged"
    return ""


def replace_files(output: Output, period: str, source: Path, key: str) -> None:
    """One by one, since users keep files of their own beside them."""
    digests = {
        str(path.relative_to(source)): digest_of(path) for path in sorted(source.rglob("*")) if path.is_file()
    }
    names = sorted(path.name for path in source.iterdir())
    if period != REPORT:
        _remove_files(output, period, keep=set(names))
    for name in names:
        output.place(source / name, _folder(output, period) / name)
    write_json(record_path(output, period), {"key": key, "files": names, "digests": digests})


def remove_other_years(output: Output, years: Collection[str]) -> None:
    for made in output.summary.glob(f"[0-9][0-9][0-9][0-9]/{_MADE_FROM}"):
        if made.parent.name not in years:
            _remove_files(output, made.parent.name, keep=set())


def _remove_files(output: Output, period: str, keep: set[str]) -> None:
    folder, names = _folder(output, period), _record(output, period).get("files", ())
    record_path(output, period).unlink(missing_ok=True)
    for name in {Path(str(name)).name for name in names} - keep - {"", ".."}:
        output.discard(folder / name)
    if not keep:
        with suppress(OSError):
            folder.rmdir()

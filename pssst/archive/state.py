"""What a day was made from, and what came of it: the content of its `day.json`."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pssst.archive.job import Recipe
from pssst.archive.timeline import DayFiles
from pssst.stores.output import FILES, STATE, digest, read_json, write_json


@dataclass(frozen=True)
class DayState:
    site: list[Any]
    files_key: str
    recipe: Recipe
    coverage: dict[str, Any]
    counts: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    tables_key: str = ""
    """Changes whenever the day's tables do."""


def read_state(folder: Path) -> DayState | None:
    content = read_json(folder / STATE)
    return DayState(**{item.name: content[item.name] for item in fields(DayState)}) if content else None


def write_state(folder: Path, state: DayState) -> None:
    write_json(folder / STATE, asdict(state))


def files_key(files: DayFiles) -> str:
    return digest([files.sizes, files.neighbour_sizes])


def read_files(folder: Path) -> DayFiles:
    """The names and sizes that made a day; kept apart, because only a changed day needs them."""
    content = read_json(folder / FILES) or {}
    return DayFiles(sizes=content.get("own", {}), neighbour_sizes=content.get("neighbours", {}))


def write_files(folder: Path, files: DayFiles) -> None:
    write_json(folder / FILES, {"own": files.sizes, "neighbours": files.neighbour_sizes})


def arrived(before: dict[str, int], now: dict[str, int]) -> list[str]:
    """The names of new and resized files."""
    ids = [
        key
        for key, size in now.items()
        if key not in before or not (size == before[key] or _is_stub(size, before[key]))
    ]
    return list(dict.fromkeys(key.partition("|")[0] for key in ids))


def gone(before: dict[str, int], now: dict[str, int]) -> list[str]:
    """The names of files whose data is no longer there, under that name or a new one."""
    renamed = {key.partition("|")[2]: size for key, size in now.items() if key not in before}
    return [
        key.partition("|")[0]
        for key, size in before.items()
        if _is_stub(now.get(key, renamed.get(key.partition("|")[2], 0)), size)
    ]


def _is_stub(size: int, earlier: int) -> bool:
    """Whether next to nothing is left of a file, as after a move to tape."""
    return earlier > 0 and size < earlier / 20

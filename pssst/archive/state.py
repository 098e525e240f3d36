"""What a day was made from, and what came of it: the content of its `day.json`."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pssst.archive.job import Recipe
from pssst.stores.output import STATE, read_json, write_json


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

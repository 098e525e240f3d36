"""What a day was made from, and what came of it: the content of its `day.json`."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pssst.stores import migrations
from pssst.stores.output import STATE, DamagedError, digest, read_json, write_json

Recipe = dict[str, dict[str, Any]]
"""By step, the values that it depends on, under dotted keys."""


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
    digests: dict[str, str] = field(default_factory=dict)
    """Of the day's other files, by name. A day of format version 1 has none."""
    made: dict[str, str] = field(default_factory=dict)
    """By step, an id of the run that gave its result."""


def read_state(folder: Path) -> DayState:
    """Raises DamagedError if the folder has no intact state."""
    path = folder / STATE
    if (content := read_json(path)) is None:
        raise DamagedError(path, "is missing")
    version = content.pop("format_version")
    content.pop("pssst_version", None)
    if (version > 1 or "check" in content) and content.pop("check", None) != digest(content):
        raise DamagedError(path)
    try:
        content = migrations.migrate(content, version, migrations.STATES)
        return DayState(**{item.name: content[item.name] for item in fields(DayState)})
    except (KeyError, TypeError):
        raise DamagedError(path) from None


def write_state(folder: Path, state: DayState) -> None:
    content = json.loads(json.dumps(asdict(state)))
    write_json(folder / STATE, content | {"check": digest(content)})

"""What a day was made from, and what came of it: the content of its `day.json`."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from pssst.pipeline.job import Recipe
from pssst.pipeline.output import FILES, STATE, digest, read_json, write_json
from pssst.pipeline.timeline import DayFiles


@dataclass(frozen=True)
class DayState:
    site: list[Any]
    files_key: str
    recipe: Recipe
    coverage: dict[str, Any]
    counts: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def made(self) -> str:
        """Changes whenever the day's tables do."""
        return digest([self.files_key, self.recipe, self.counts])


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

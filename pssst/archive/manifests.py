"""What each step of a day should be made from, and how the stored result differs from that."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from pssst.archive.changes import Change, compare, read_files
from pssst.archive.inventory import Inventory
from pssst.archive.job import Job, changed_keys
from pssst.model.wording import counted, some
from pssst.stores.digests import verify
from pssst.stores.output import ECHOES, EDGE, FILES, METEORS, POSITIONS, STATE, STEPS, STORE, DamagedError
from pssst.stores.state import DayState, read_state

FILES_OF = {"detect": (STORE, POSITIONS, FILES, STATE), "measure": (ECHOES, EDGE), "solve": (METEORS,)}
"""The files that are lost unless this step runs again."""


class Manifest(NamedTuple):
    made_from: dict[str, Any]
    difference: str = ""
    """Empty if the step's result was made from exactly this."""


@dataclass
class DayManifests:
    steps: dict[str, Manifest] = field(default_factory=dict)
    """A step that lacks its input, as when the raw files are on tape, has no manifest."""
    stored: set[str] = field(default_factory=set)
    """The steps whose results are whole in the finished day."""
    pending: set[str] = field(default_factory=set)
    """The steps whose results an earlier run left unpublished."""
    kept: str = ""
    """Why the day is not detected again, though it should be."""
    lost_beside: list[str] = field(default_factory=list)

    @property
    def has_tables(self) -> bool:
        """Whether the day has its tables, or can get them."""
        return "solve" in self.steps or {"measure", "solve"} <= self.stored

    @property
    def is_settled(self) -> bool:
        return not self.pending and not any(manifest.difference for manifest in self.steps.values())


def as_stored(state: DayState | None, damaged: Collection[str]) -> DayManifests:
    """A day that this run leaves alone."""
    # The list of raw files matters only to a new detection.
    whole = [step for step in STEPS if not (set(FILES_OF[step]) - {FILES}).intersection(damaged)]
    return DayManifests(stored=set(whole) if state else set())


def describe_day(
    job: Job, day: date, inventory: Inventory, state: DayState | None, damaged: dict[str, str]
) -> DayManifests:
    """`damaged` says what is wrong with each of the finished day's files that is not whole."""
    found, recipe = as_stored(state, damaged), job.recipe(day)
    change = _compare_files(job.output.day(day), day, inventory, state)
    differences = {step: _difference(step, state, recipe[step], damaged) for step in STEPS}
    differences["detect"] = differences["detect"] or change.news
    possible = day in inventory.keys and not change.lost
    if differences["detect"] and not possible:
        files = counted(len(change.lost), "raw file") if change.lost else "the raw files"
        found.kept = f"{differences['detect']}, but {files} that made it cannot be found"
    found.lost_beside = change.lost_beside
    earlier, has_pending = state, job.output.pending(day).exists()
    for step in STEPS:
        if pending := has_pending and possible and _pending(job, day, step, inventory, earlier):
            earlier, differences[step] = pending, ""
            found.pending.add(step)
        elif possible and differences[step]:
            earlier = None
        if possible:
            files_key = {"raw files": inventory.keys[day]} if step == "detect" else {}
            found.steps[step] = Manifest(recipe[step] | files_key, differences[step])
        possible = possible or step in found.stored
    return found


def _difference(step: str, state: DayState | None, values: dict[str, Any], damaged: dict[str, str]) -> str:
    if faults := [f"{name} {damaged[name]}" for name in FILES_OF[step] if name in damaged]:
        return faults[0]
    if state is None:
        return "new day"
    keys = changed_keys(state.recipe[step], values)
    if "method revision" in keys:
        return "the method has changed in this version"
    return f"{some(keys)} changed" if keys else ""


def _compare_files(folder: Path, day: date, inventory: Inventory, state: DayState | None) -> Change:
    if day not in inventory.keys or (state and state.files_key == inventory.keys[day]):
        return Change("", [], [])
    if state and not (folder / FILES).exists():
        return Change("its raw files have changed", [FILES], [])
    try:
        return compare(read_files(folder), inventory.files(day), inventory.is_stray)
    except DamagedError:
        return Change("its raw files have changed", [FILES], [])


def _pending(
    job: Job, day: date, step: str, inventory: Inventory, earlier: DayState | None
) -> DayState | None:
    """The state of the step's unpublished result, if that is whole and is what the job would make."""
    folder = job.output.pending(day, step)
    with suppress(DamagedError):
        if not folder.exists() or changed_keys(
            (state := read_state(folder)).recipe[step], job.recipe(day)[step]
        ):
            return None
        own = [name for name in state.digests if step == "detect" or name not in FILES_OF["detect"]]
        verify(folder, state, own)
        if step == "detect":
            return None if _compare_files(folder, day, inventory, state).news else state
        before = STEPS[STEPS.index(step) - 1]
        return state if earlier and earlier.made.get(before) == state.made[before] else None
    return None

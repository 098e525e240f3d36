"""One look at the archive and the results, which gives the manifests of every day."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from pssst.archive.changes import gone, read_files
from pssst.archive.inventory import Inventory
from pssst.archive.job import Job
from pssst.archive.manifests import DayManifests, as_stored, describe_day
from pssst.archive.sites import Site
from pssst.model.errors import InputError
from pssst.model.wording import counted, some
from pssst.stores.digests import Watch, files_of, find_damage, suspects
from pssst.stores.output import STATE, STORE, DamagedError
from pssst.stores.state import DayState, read_state

_MAX_KEPT_NOTES = 5


@dataclass
class Survey:
    days: dict[date, DayManifests] = field(default_factory=dict)
    states: dict[date, DayState] = field(default_factory=dict)
    """Of the finished days."""
    damaged: dict[date, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """Input that cannot be used, and results that cannot be mended. Any of them gives exit status 1."""


def survey(job: Job, inventory: Inventory, watch: Watch, failed: Collection[date] = ()) -> Survey:
    """Nothing is written. The `failed` days are left alone, like those outside the job's dates."""
    found = Survey(notes=list(inventory.notes), problems=list(inventory.unreadable))
    _read_results(job, found, watch)
    _check_radar(job, inventory, found)
    known = sorted(inventory.keys.keys() | found.states.keys() | found.damaged.keys())
    if not any(map(job.covers, known)):
        raise InputError(f"{job.archive}: has no data within --days; it runs from {known[0]} to {known[-1]}")
    for day in known:
        state, damaged = found.states.get(day), found.damaged.get(day, {})
        is_open = job.covers(day) and day not in failed
        found.days[day] = (
            describe_day(job, day, inventory, state, damaged) if is_open else as_stored(state, damaged)
        )
    _check_dates(job, inventory, found)
    _explain(job, found)
    return found


def _read_results(job: Job, found: Survey, watch: Watch) -> None:
    """Tables are checked in every run. A store is read only where some step has cast doubt on it."""
    doubted = set(suspects(job.output))
    for day in job.output.finished_days():
        folder = job.output.day(day)
        try:
            state = found.states[day] = read_state(folder)
        except DamagedError as error:
            if folder.is_dir() and any(folder.iterdir()):
                found.damaged[day] = {STATE: error.cause}
            continue
        looks_whole = all(
            watch.is_whole(f"{folder}/{name}", state.digests[name])
            if name != STORE and name in state.digests
            else (folder / name).exists()
            for name in files_of(folder, state)
        )
        if (day in doubted or not looks_whole) and (faults := find_damage(folder)):
            found.damaged[day] = {fault.path.name: fault.cause.partition(":")[0] for fault in faults}


def _explain(job: Job, found: Survey) -> None:
    kept = []
    for day, manifests in found.days.items():
        if day in found.damaged and (manifests.kept or not manifests.has_tables):
            name, cause = next(iter(found.damaged[day].items()))
            outcome = "Its tables are kept" if manifests.has_tables else "The summaries leave the day out"
            remedy = "Restore it from a backup, or bring back the day's raw files and run that day again"
            found.problems.append(f"{job.output.day(day) / name}: {cause}. {outcome}. {remedy}.")
        elif manifests.kept:
            kept.append(f"{day}: kept as it is: {manifests.kept}")
        elif manifests.lost_beside and manifests.steps["detect"].difference:
            names = some(manifests.lost_beside)
            found.notes.append(f"{day}: redone without {names}, so an echo across midnight may be lost")
    found.notes += kept[-_MAX_KEPT_NOTES:]
    if (more := len(kept) - _MAX_KEPT_NOTES) > 0:
        found.notes.append(f"{counted(more, 'earlier day')} kept too, because raw files are missing")


def _check_radar(job: Job, inventory: Inventory, found: Survey) -> None:
    """Refuse a run that would mix radars, or undo a calibration."""
    root, wanted = job.output.root, Site.of(job.radar) if job.radar else inventory.site
    if job.radar is None and any(
        state.recipe["measure"]["radar.stations"] for state in found.states.values()
    ):
        raise InputError(
            f"{root}: was made with a radar file. Give it again with --radar, or choose another --out."
        )
    for made in {Site(*state.site) for state in found.states.values()}:
        if wanted and not (wanted.is_same(made) and (job.radar or wanted.is_named(made.name))):
            raise InputError(
                f"{root}: holds results of {made.label}, not {wanted.label}. Give each radar its own --out."
            )


def _check_dates(job: Job, inventory: Inventory, found: Survey) -> None:
    """Refuse to count a file on a new day while the day that it was wrongly given to remains."""
    for day, state in found.states.items():
        if not found.days[day].kept:
            continue
        old, new = (
            [recipe["radar.clocks"], (recipe["radar.stream"] or {}).get("path")]
            for recipe in (state.recipe["detect"], job.recipe(day)["detect"])
        )
        if old != new and any(map(inventory.holds, gone(read_files(job.output.day(day)).sizes, {}))):
            raise InputError(
                f"{job.output.day(day)}: its files have other times now, and would be counted twice.\n"
                "Remove the days made before stream.path or clock_offset_s changed, or choose another --out."
            )

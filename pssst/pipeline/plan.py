"""Which steps each day needs, and why. It rests on names, sizes and settings, never on file times."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pssst.errors import InputError
from pssst.pipeline.archive import Listing, list_archive, nothing_found
from pssst.pipeline.job import Job, Recipe, changed_keys
from pssst.pipeline.output import ECHOES, METEORS, STORE
from pssst.pipeline.sites import Site, choose_site
from pssst.pipeline.state import DayState, files_key, read_files, read_state
from pssst.pipeline.timeline import UNREADABLE, DayFiles, day_in_name, share_among_days
from pssst.radar import Radar
from pssst.wording import counted, some

STEPS = ("stage", "detect", "measure", "solve")


@dataclass(frozen=True)
class DayPlan:
    day: date
    files: DayFiles
    steps: tuple[str, ...]
    reason: str
    resumed: bool = False
    """An interrupted run left its detections in `pending`."""

    @property
    def detected_anew(self) -> bool:
        return self.resumed or "detect" in self.steps


@dataclass
class Plan:
    site: Site | None
    radar: Radar | None
    """As some raw file gave it; None when they have all gone."""
    days: dict[date, DayPlan] = field(default_factory=dict)
    states: dict[date, DayState] = field(default_factory=dict)
    """Of every finished day."""
    kept: dict[date, str] = field(default_factory=dict)
    """Days that need detecting again but have lost raw files, and why they need it."""
    unreadable: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def make_plan(job: Job, save_index: bool = True) -> Plan:
    listing = list_archive(
        job.archive, job.radar, job.settings.input, job.output.private / "files.json", save_index
    )
    site, files = choose_site(job.archive, listing.files, job.radar, job.settings.input.site)
    plan = Plan(site, files[0].radar if files else None)
    plan.states = {
        day: state for day in job.output.finished_days() if (state := read_state(job.output.day(day)))
    }
    if not files and not plan.states:
        raise InputError(nothing_found(job.archive, job.radar, listing))
    _check_site(job, plan)
    days = share_among_days(files, listing, job.settings.detection) if files else {}
    chosen = sorted(filter(job.covers, days.keys() | plan.states.keys()))
    if not chosen:
        known = sorted(days.keys() | plan.states.keys())
        raise InputError(f"{job.archive}: has no data within --days; it runs from {known[0]} to {known[-1]}")
    for day in chosen:
        if day_plan := _plan_day(job, plan, day, days.get(day, DayFiles())):
            plan.days[day] = day_plan
    plan.unreadable = [
        message
        for path, message in listing.unreadable.items()
        if not (named := day_in_name(path)) or job.covers(named)
    ]
    plan.notes = _notes(job, plan, listing, {file.station for file in files if file.radar.stream})
    return plan


def is_outdated(state: DayState, recipe: Recipe) -> bool:
    return any(changed_keys(state.recipe[step], values) for step, values in recipe.items())


def _plan_day(job: Job, plan: Plan, day: date, files: DayFiles) -> DayPlan | None:
    folder, state, recipe = job.output.day(day), plan.states.get(day), job.recipe(day)
    reason = _why_detect(folder, state, files, recipe) if state else "new day"
    present = {path.name for path in folder.iterdir()} if state else set()
    later = _later_steps(state, recipe, present) if state else None
    if not reason and later and "measure" in later[0] and STORE not in present:
        reason = f"{STORE} is missing"
    if reason:
        pending = job.output.pending(day)
        if (earlier := read_state(pending)) and not _why_detect(pending, earlier, files, recipe):
            return DayPlan(day, files, STEPS[2:], f"{reason}; detected by an earlier run", resumed=True)
        if not (gone := _gone(read_files(folder), files) if state else []) and files.sizes:
            return DayPlan(day, files, STEPS if files.of_kind("stream") else STEPS[1:], reason)
        plan.kept[day] = f"{reason}, but {counted(len(gone), 'raw file')} that made it cannot be found"
    if later and ("measure" not in later[0] or STORE in present):
        return DayPlan(day, files, *later)
    return None


def _why_detect(folder: Path, state: DayState, files: DayFiles, recipe: Recipe) -> str:
    if keys := changed_keys(state.recipe["detect"], recipe["detect"]):
        return f"{some(keys)} changed"
    if state.files_key == files_key(files):
        return ""
    before = read_files(folder)
    for label, now, then in (
        ("new or resized", files.sizes, before.sizes),
        ("new data beside midnight", files.neighbour_sizes, before.neighbour_sizes),
    ):
        if names := [name.split("|")[0] for name, size in now.items() if _is_news(size, then.get(name))]:
            return f"{label}: {some(names)}"
    return ""


def _is_news(size: int, earlier: int | None) -> bool:
    """A file that has shrunk to nothing is a stub that a move to tape left."""
    return earlier is None or (size != earlier and size > 0)


def _gone(before: DayFiles, now: DayFiles) -> list[str]:
    return [name for name, size in before.sizes.items() if size > 0 >= now.sizes.get(name, UNREADABLE)]


def _later_steps(state: DayState, recipe: Recipe, present: set[str]) -> tuple[tuple[str, ...], str] | None:
    for step, table in (("measure", ECHOES), ("solve", METEORS)):
        steps = STEPS[STEPS.index(step) :]
        if keys := changed_keys(state.recipe[step], recipe[step]):
            return steps, f"{some(keys)} changed"
        if table not in present:
            return steps, f"{table} is missing"
    return None


def _check_site(job: Job, plan: Plan) -> None:
    wanted = plan.site or (Site.of(job.radar) if job.radar else None)
    for made in {Site(*state.site) for state in plan.states.values()}:
        if wanted and not wanted.is_same(made):
            raise InputError(
                f"{job.output.root}: holds results of {made.label}, not {wanted.label}. "
                "Give each radar its own --out."
            )


def _notes(job: Job, plan: Plan, listing: Listing, stations: set[str]) -> list[str]:
    notes = []
    if listing.strays:
        names = some([path.name for path in listing.strays])
        notes.append(f"Ignored {counted(len(listing.strays), 'file')} with no radar data: {names}")
    if job.radar and stations and (silent := [s.name for s in job.radar.stations if s.name not in stations]):
        notes.append(f"The archive has no files of {some(silent)}, which the radar file lists")
    notes += [f"{day}: kept as it is: {why}" for day, why in list(plan.kept.items())[-5:]]
    if len(plan.kept) > 5:
        notes.append(f"{counted(len(plan.kept) - 5, 'earlier day')} kept too, for lack of raw files")
    return notes

"""Which steps each day needs, and why. It rests on names, sizes and settings, never on file times."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pssst.archive.changes import compare, files_key, gone, read_files
from pssst.archive.inventory import Inventory, take_inventory
from pssst.archive.job import Job, Recipe, changed_keys
from pssst.archive.sites import Site
from pssst.archive.state import DayState, read_state
from pssst.archive.timeline import DayFiles
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.wording import counted, some
from pssst.stores.output import ECHOES, METEORS, STORE

STEPS = ("stage", "detect", "measure", "solve")
_MOST_KEPT = 5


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
    states = {day: state for day in job.output.finished_days() if (state := read_state(job.output.day(day)))}
    found = take_inventory(job, bool(states), save_index)
    plan = Plan(found.site, found.radar, states=states, unreadable=found.unreadable, notes=found.notes)
    _check_radar(job, plan)
    known = sorted(found.keys.keys() | plan.states.keys())
    if not any(map(job.covers, known)):
        raise InputError(f"{job.archive}: has no data within --days; it runs from {known[0]} to {known[-1]}")
    for day in filter(job.covers, known):
        if day_plan := _plan_day(job, plan, day, found):
            plan.days[day] = day_plan
    _check_dates(job, plan, found)
    plan.notes += [f"{day}: kept as it is: {why}" for day, why in list(plan.kept.items())[-_MOST_KEPT:]]
    if (more := len(plan.kept) - _MOST_KEPT) > 0:
        plan.notes.append(f"{counted(more, 'earlier day')} kept too, for lack of raw files")
    return plan


def is_outdated(state: DayState, recipe: Recipe) -> bool:
    return any(changed_keys(state.recipe[step], values) for step, values in recipe.items())


def _plan_day(job: Job, plan: Plan, day: date, found: Inventory) -> DayPlan | None:
    files = found.files(day)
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
        before = read_files(folder) if state else DayFiles()
        _, lost, beside = compare(before, files, found.is_stray)
        if files.sizes and not lost:
            if beside:
                plan.notes.append(
                    f"{day}: redone without {some(beside)}, so an echo across midnight may be lost"
                )
            return DayPlan(day, files, STEPS if files.of_kind("stream") else STEPS[1:], reason)
        plan.kept[day] = (
            f"{reason}, but {counted(len(lost + beside), 'raw file')} that made it cannot be found"
        )
    if later and ("measure" not in later[0] or STORE in present):
        return DayPlan(day, files, *later)
    return None


def _why_detect(folder: Path, state: DayState, files: DayFiles, recipe: Recipe) -> str:
    if keys := changed_keys(state.recipe["detect"], recipe["detect"]):
        return f"{some(keys)} changed"
    if state.files_key == files_key(files):
        return ""
    return compare(read_files(folder), files, lambda _: False).news


def _later_steps(state: DayState, recipe: Recipe, present: set[str]) -> tuple[tuple[str, ...], str] | None:
    for step, table in (("measure", ECHOES), ("solve", METEORS)):
        steps = STEPS[STEPS.index(step) :]
        if keys := changed_keys(state.recipe[step], recipe[step]):
            return steps, f"{some(keys)} changed"
        if table not in present:
            return steps, f"{table} is missing"
    return None


def _check_radar(job: Job, plan: Plan) -> None:
    """Refuse a run that would mix radars, undo a calibration, or find no meteors through a slip."""
    root, wanted = job.output.root, Site.of(job.radar) if job.radar else plan.site
    if job.radar is None and any(state.recipe["measure"]["radar.stations"] for state in plan.states.values()):
        raise InputError(
            f"{root}: was made with a radar file. Give it again with --radar, or choose another --out."
        )
    for made in {Site(*state.site) for state in plan.states.values()}:
        if wanted and not (wanted.is_same(made) and (job.radar or wanted.is_named(made.name))):
            raise InputError(
                f"{root}: holds results of {made.label}, not {wanted.label}. Give each radar its own --out."
            )


def _check_dates(job: Job, plan: Plan, found: Inventory) -> None:
    """Refuse to count a file on a new day while the day that it was wrongly given to remains."""
    for day in plan.kept:
        old, new = (
            [recipe["radar.clocks"], (recipe["radar.stream"] or {}).get("path")]
            for recipe in (plan.states[day].recipe["detect"], job.recipe(day)["detect"])
        )
        if old != new and any(map(found.holds, gone(read_files(job.output.day(day)).sizes, {}))):
            raise InputError(
                f"{job.output.day(day)}: its files have other times now, and would be counted twice.\n"
                "Remove the days made before stream.path or clock_offset_s changed, or choose another --out."
            )

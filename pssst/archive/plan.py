"""Which steps each day needs, and why. It rests on names, sizes and settings, never on file times."""

from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path

from pssst.archive.job import Job, Recipe, changed_keys
from pssst.archive.listing import Listing, list_archive, nothing_found
from pssst.archive.sites import Site, choose_site
from pssst.archive.state import DayState, arrived, files_key, gone, read_files, read_state
from pssst.archive.timeline import DayFiles, day_in_name, share_among_days, short_name
from pssst.formats import RawFile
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
    index = job.output.private / "files.json"
    listing = list_archive(job.archive, job.radar, job.settings.input, index, save_index)
    site, files = choose_site(job.archive, listing.files, job.radar, job.settings.input.site)
    plan = Plan(site, files[0].radar if files else None, notes=_archive_notes(job, listing, files))
    plan.states = {
        day: state for day in job.output.finished_days() if (state := read_state(job.output.day(day)))
    }
    if not files and not plan.states:
        raise InputError(nothing_found(job.archive, job.radar, listing))
    _check_radar(job, plan, listing, files)
    _forget_stubs(job, listing)
    days = share_among_days(files, listing, job.settings.detection) if files else {}
    if len(files) < len(listing.files):  # an unreadable file may be the other radar's
        days = {day: found for day, found in days.items() if found.own}
    known = sorted(days.keys() | plan.states.keys())
    if not any(map(job.covers, known)):
        raise InputError(f"{job.archive}: has no data within --days; it runs from {known[0]} to {known[-1]}")
    strays = {short_name(path) for path in listing.strays}
    for day in filter(job.covers, known):
        if day_plan := _plan_day(job, plan, day, days.get(day, DayFiles()), strays):
            plan.days[day] = day_plan
    _check_dates(job, plan, files)
    plan.unreadable = [
        message
        for path, message in listing.unreadable.items()
        if not (named := day_in_name(path)) or job.covers(named)
    ]
    plan.notes += [f"{day}: kept as it is: {why}" for day, why in list(plan.kept.items())[-_MOST_KEPT:]]
    if (more := len(plan.kept) - _MOST_KEPT) > 0:
        plan.notes.append(f"{counted(more, 'earlier day')} kept too, for lack of raw files")
    return plan


def is_outdated(state: DayState, recipe: Recipe) -> bool:
    return any(changed_keys(state.recipe[step], values) for step, values in recipe.items())


def _plan_day(job: Job, plan: Plan, day: date, files: DayFiles, strays: set[str]) -> DayPlan | None:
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
        # A file that is still there, but that the radar file no longer claims, is no loss.
        lost = [name for name in gone(before.sizes, files.sizes) if name not in strays or not files.own]
        beside = gone(before.neighbour_sizes, files.neighbour_sizes | files.sizes)
        if files.sizes and not lost and (not beside or arrived(before.sizes, files.sizes)):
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
    before = read_files(folder)
    if names := arrived(before.sizes, files.sizes):
        return f"new or resized: {some(names)}"
    if names := arrived(before.neighbour_sizes, files.neighbour_sizes):
        return f"new data beside midnight: {some(names)}"
    return ""


def _forget_stubs(job: Job, listing: Listing) -> None:
    """A file that made a day and is now unreadable, such as a link to tape, has merely gone."""
    made = cache(lambda day: set(gone(read_files(job.output.day(day)).sizes, {})))
    for path in list(listing.unreadable):
        if (day := day_in_name(path)) and short_name(path) in made(day):
            del listing.unreadable[path]


def _later_steps(state: DayState, recipe: Recipe, present: set[str]) -> tuple[tuple[str, ...], str] | None:
    for step, table in (("measure", ECHOES), ("solve", METEORS)):
        steps = STEPS[STEPS.index(step) :]
        if keys := changed_keys(state.recipe[step], recipe[step]):
            return steps, f"{some(keys)} changed"
        if table not in present:
            return steps, f"{table} is missing"
    return None


def _check_radar(job: Job, plan: Plan, listing: Listing, files: list[RawFile]) -> None:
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
    if job.radar and listing.strays and job.radar.main.name in _silent_stations(job, files):
        raise InputError(
            f"{job.archive}: has no files of {job.radar.main.name}, the radar file's first station.\n"
            f"Is its name right? These files match no station: {some([path.name for path in listing.strays])}"
        )


def _check_dates(job: Job, plan: Plan, files: list[RawFile]) -> None:
    """Refuse to count a file on a new day while the day that it was wrongly given to remains."""
    names = cache(lambda: {short_name(file.path) for file in files})
    for day in plan.kept:
        old, new = (
            [recipe["radar.clocks"], (recipe["radar.stream"] or {}).get("path")]
            for recipe in (plan.states[day].recipe["detect"], job.recipe(day)["detect"])
        )
        if old != new and names().intersection(gone(read_files(job.output.day(day)).sizes, {})):
            raise InputError(
                f"{job.output.day(day)}: its files have other times now, and would be counted twice.\n"
                "Remove the days made before stream.path or clock_offset_s changed, or choose another --out."
            )


def _silent_stations(job: Job, files: list[RawFile]) -> list[str]:
    heard = {file.station for file in files if file.radar.stream}
    return [each.name for each in job.radar.stations if each.name not in heard] if job.radar and heard else []


def _archive_notes(job: Job, listing: Listing, files: list[RawFile]) -> list[str]:
    notes = [] if files else [f"{job.archive} holds no radar files now; the finished days are kept"]
    if listing.strays:
        names = some([path.name for path in listing.strays])
        notes.append(f"Ignored {counted(len(listing.strays), 'file')} with no radar data: {names}")
    if others := len(listing.files) - len(files):
        notes.append(f"Ignored {counted(others, 'file')} of another radar")
    if silent := _silent_stations(job, files):
        notes.append(f"The archive has no files of {some(silent)}, which the radar file lists")
    return notes

"""What the raw files of each day are. This is all that the workflow knows of an archive."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property, lru_cache
from pathlib import Path

from pssst.archive.catalogue import Catalogue
from pssst.archive.changes import files_key, gone, read_files
from pssst.archive.folder_index import Spread
from pssst.archive.job import Job
from pssst.archive.listing import Listing, nothing_found
from pssst.archive.sites import Site, choose, placed_by_gps, same_radars, site_of
from pssst.archive.timeline import DayFiles, Reach, day_number, files_of_day, unreadable_by_day
from pssst.formats import RawFile
from pssst.formats.dates import day_in_name
from pssst.formats.model import DAY_NS, UnlistedStation, short_name, utc_day
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.wording import counted, some
from pssst.stores.output import digest

MAX_STUB_BYTES = 64 << 10
_CONTAINER = re.compile(r"\.(zip|tar|tgz|tbz2?|txz)$", re.IGNORECASE)


@dataclass
class Inventory:
    """Its methods may be called from several threads."""

    _job: Job
    _catalogue: Catalogue
    site: Site | None = None
    radar: Radar | None = None
    """As some raw file gave it; None when they have all gone."""
    keys: dict[date, str] = field(default_factory=dict)
    """For each day with files, its `files_key`. An idle run looks at nothing else."""
    unreadable: list[str] = field(default_factory=list)
    """Why files within the job's days cannot be used. Any such line gives exit status 1."""
    notes: list[str] = field(default_factory=list)
    _sites: set[Site] = field(default_factory=set)
    _unreadable: dict[int, dict[Path, str]] = field(default_factory=dict)
    _has_other_radars: bool = False

    def __post_init__(self) -> None:
        self._recent_files = lru_cache(maxsize=4)(self._files)

    def files(self, day: date) -> DayFiles:
        return self._recent_files(day_number(day))

    def is_stray(self, name: str) -> bool:
        """Whether a file of this `short_name` is in the archive, but no reader or station claims it."""
        return name in self._strays

    def holds(self, name: str) -> bool:
        """Whether a radar file of this `short_name` is in the archive."""
        return name in self._names

    def _files(self, number: int) -> DayFiles:
        job, (files, packed) = self._job, self._catalogue.files_near(number)
        if self.site is None:
            return DayFiles()
        if self._has_other_radars:
            files = [file for file in files if site_of(file, job.radar) in self._sites]
        files = placed_by_gps(files, self.site)
        day = files_of_day(number, files, self._unreadable.get(number, {}), Reach(job.settings.detection))
        if not (day.own if self._has_other_radars else day.sizes):  # an unreadable file may be the other's
            return DayFiles()
        covered = range(day_number(job.first_day), day_number(job.last_day) + 1)
        day.packed = {
            source: {other: bounds for other, bounds in days.items() if other in covered or other == number}
            for source, days in packed.items()
        }
        return day

    @cached_property
    def _strays(self) -> set[str]:
        others = self._catalogue.other_meanings()
        paths = (each.path if isinstance(each, UnlistedStation) else each for each in others)
        return {short_name(path) for path in paths if isinstance(path, Path)}

    @cached_property
    def _names(self) -> set[str]:
        return {short_name(file.path) for day in self.keys for file in self.files(day).own}


def take_inventory(job: Job, has_results: bool, save_index: bool, spread: Spread | None = None) -> Inventory:
    """List the archive, which may be empty if the job `has_results`. Only `save_index` writes anything."""
    catalogue = Catalogue(job, save_index, spread)
    inventory = Inventory(job, catalogue)
    unreadable = {Path(path): why for each in catalogue.summaries() for path, why in each.unreadable.items()}
    other_files = _choose_site(job, catalogue, inventory)
    if inventory.site is None and not has_results:
        raise InputError(_nothing_found(job, catalogue, unreadable))
    _check_main_station(job, catalogue)
    _forget_stubs(job, unreadable)
    inventory._unreadable = unreadable_by_day(unreadable)
    if inventory.site:
        _find_keys(catalogue, inventory)
    inventory.unreadable = [why for path, why in unreadable.items() if _may_be_covered(job, path)]
    inventory.unreadable += _unlisted_stations(job, catalogue)
    inventory.notes = list(_notes(job, catalogue, inventory, other_files))
    catalogue.save()
    return inventory


def _choose_site(job: Job, catalogue: Catalogue, inventory: Inventory) -> int:
    """Gives the number of files of other radars."""
    counts: Counter[Site] = Counter()
    listed = [site for summary in catalogue.summaries() for site in summary.sites]
    for *values, _, count in sorted(listed, key=lambda site: not site[-2]):  # those with a GPS fix lead
        counts[Site(*values)] += count
    if not (groups := same_radars(counts)):
        return 0
    totals = {first: sum(counts[site] for site in same) for first, same in groups.items()}
    inventory.site = choose(job.archive, totals, job.radar, job.settings.input.site)
    inventory._sites, inventory._has_other_radars = set(groups[inventory.site]), len(groups) > 1
    return counts.total() - totals[inventory.site]


def _find_keys(catalogue: Catalogue, inventory: Inventory) -> None:
    """Only a day whose facts have changed is loaded."""
    chosen = digest([inventory.site, inventory._has_other_radars])
    keys, checksums = {}, catalogue.day_checksums()
    for number in sorted(checksums.keys() | inventory._unreadable.keys()):
        unreadable = inventory._unreadable.get(number)
        basis = (
            f"{chosen} {checksums.get(number)} {unreadable and digest([path.name for path in unreadable])}"
        )
        known, key = catalogue.keys.get(str(number), ("", ""))
        day = utc_day(number * DAY_NS)
        if known != basis:
            key = files_key(files) if (files := inventory.files(day)).sizes else ""
        keys[str(number)] = [basis, key]
        if key:
            inventory.keys[day] = key
    if keys != catalogue.keys or not catalogue.radar:
        first: RawFile | None = next(
            (file for day in inventory.keys for file in inventory.files(day).own), None
        )
        catalogue.keys, catalogue.radar = keys, first.radar.model_dump_json() if first else ""
    inventory.radar = Radar.model_validate_json(catalogue.radar) if catalogue.radar else None


def _may_be_covered(job: Job, path: Path) -> bool:
    """A container may hold any day, whatever its name."""
    return not (named := day_in_name(path)) or job.covers(named) or bool(_CONTAINER.search(short_name(path)))


def _forget_stubs(job: Job, unreadable: dict[Path, str]) -> None:
    """A file that made a day and is now unreadable, such as a link to tape, has merely gone."""

    @cache
    def made(day: date) -> set[str]:
        with suppress(InputError):
            return set(gone(read_files(job.output.day(day)).sizes, {}))
        return set()

    for path in list(unreadable):
        if (day := day_in_name(path)) and short_name(path) in made(day) and _is_stub(path):
            del unreadable[path]


def _is_stub(path: Path) -> bool:
    try:
        return path.stat().st_size <= MAX_STUB_BYTES
    except NotADirectoryError:  # a member of a container
        return False
    except OSError:
        return True


def _silent_stations(job: Job, catalogue: Catalogue) -> list[str]:
    heard = {station for summary in catalogue.summaries() for station in summary.stations}
    return [each.name for each in job.radar.stations if each.name not in heard] if job.radar and heard else []


def _stray_names(catalogue: Catalogue) -> list[str]:
    """The first few names, and a blank for each other."""
    names = [name for summary in catalogue.summaries() for name in summary.first_strays]
    return names + [""] * (sum(summary.strays for summary in catalogue.summaries()) - len(names))


def _check_main_station(job: Job, catalogue: Catalogue) -> None:
    unlisted = sorted({station for summary in catalogue.summaries() for station in summary.unlisted})
    if job.radar and unlisted and job.radar.main.name in _silent_stations(job, catalogue):
        raise InputError(
            f"{job.archive}: has no files of {job.radar.main.name}, the radar file's first station.\n"
            f"Is its name right? The archive has files of {some(unlisted)}, which are not listed."
        )


def _nothing_found(job: Job, catalogue: Catalogue, unreadable: dict[Path, str]) -> str:
    if not unreadable and (unlisted := _unlisted_stations(job, catalogue)):
        return unlisted[0]
    strays = list(map(Path, _stray_names(catalogue)))
    return nothing_found(job.archive, job.radar, Listing(unreadable=unreadable, strays=strays))


def _unlisted_stations(job: Job, catalogue: Catalogue) -> list[str]:
    """A line for each station, unless the user has chosen to ignore it or has removed it by date."""
    ignored = {name.casefold() for name in job.settings.input.ignored_stations}
    history = job.radar.history() if job.radar else ()
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for summary in catalogue.summaries():
        for station, days in summary.unlisted.items():
            listed = [
                day
                for day, radar in history
                if station.casefold() in (s.name.casefold() for s in radar.stations)
            ]
            for number, (count, path) in days.items():
                day = utc_day(int(number) * DAY_NS)
                if job.covers(day) and station.casefold() not in ignored and not (listed and listed[0] < day):
                    counts[station] += count
                    examples.setdefault(station, path)
    return [
        f"{examples[station]}: is a file of station {station}, which the radar file does not list "
        f"({counted(count, 'file')} in all). Add the station, or name it in input.ignored_stations."
        for station, count in counts.items()
    ]


def _notes(job: Job, catalogue: Catalogue, inventory: Inventory, other_files: int) -> Iterator[str]:
    if inventory.site is None:
        yield f"{job.archive} holds no radar files now; the finished days are kept"
    if strays := _stray_names(catalogue):
        yield f"Ignored {counted(len(strays), 'file')} with no radar data: {some(strays)}"
    if stubs := [name for summary in catalogue.summaries() for name in summary.stubs]:
        yield f"Only a stub is left of {some(stubs)}; the finished days are kept"
    if other_files:
        yield f"Ignored {counted(other_files, 'file')} of another radar"
    if silent := _silent_stations(job, catalogue):
        yield f"The archive has no files of {some(silent)}, which the radar file lists"

"""What the raw files of each day are. This is all that the workflow knows of an archive."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

from pssst.archive.changes import files_key, gone, read_files
from pssst.archive.job import Job
from pssst.archive.listing import Listing, list_archive, nothing_found
from pssst.archive.sites import Site, choose_site
from pssst.archive.timeline import DayFiles, day_in_name, share_among_days, short_name
from pssst.formats import RawFile
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.wording import counted, some


@dataclass
class Inventory:
    """Its methods may be called from several threads."""

    site: Site | None
    radar: Radar | None
    """As some raw file gave it; None when they have all gone."""
    keys: dict[date, str]
    """For each day with files, its `files_key`. An idle run looks at nothing else."""
    unreadable: list[str]
    """Why files within the job's days cannot be used. Any such line gives exit status 1."""
    notes: list[str]
    _days: dict[date, DayFiles]
    _listing: Listing

    def files(self, day: date) -> DayFiles:
        return self._days.get(day, DayFiles())

    def is_stray(self, name: str) -> bool:
        """Whether a file of this `short_name` is in the archive, but no reader claims it."""
        return name in self._strays

    def holds(self, name: str) -> bool:
        """Whether a radar file of this `short_name` is in the archive."""
        return name in self._names

    @cached_property
    def _strays(self) -> set[str]:
        return {short_name(path) for path in self._listing.strays}

    @cached_property
    def _names(self) -> set[str]:
        return {short_name(file.path) for files in self._days.values() for file in files.own}


def take_inventory(job: Job, has_results: bool, save_index: bool) -> Inventory:
    """List the archive, which may be empty if the job `has_results`. Only `save_index` writes anything."""
    index = job.output.private / "files.json"
    listing = list_archive(job.archive, job.radar, job.settings.input, index, save_index)
    site, files = choose_site(job.archive, listing.files, job.radar, job.settings.input.site)
    if not files and not has_results:
        raise InputError(nothing_found(job.archive, job.radar, listing))
    if job.radar and listing.strays and job.radar.main.name in _silent_stations(job, files):
        raise InputError(
            f"{job.archive}: has no files of {job.radar.main.name}, the radar file's first station.\n"
            f"Is its name right? These files match no station: {some([path.name for path in listing.strays])}"
        )
    _forget_stubs(job, listing)
    days = share_among_days(files, listing, job.settings.detection) if files else {}
    if len(files) < len(listing.files):  # an unreadable file may be the other radar's
        days = {day: found for day, found in days.items() if found.own}
    unreadable = [
        message
        for path, message in listing.unreadable.items()
        if not (named := day_in_name(path)) or job.covers(named)
    ]
    keys = {day: files_key(found) for day, found in days.items()}
    notes = _archive_notes(job, listing, files)
    return Inventory(site, files[0].radar if files else None, keys, unreadable, notes, days, listing)


def _forget_stubs(job: Job, listing: Listing) -> None:
    """A file that made a day and is now unreadable, such as a link to tape, has merely gone."""
    made = cache(lambda day: set(gone(read_files(job.output.day(day)).sizes, {})))
    for path in list(listing.unreadable):
        if (day := day_in_name(path)) and short_name(path) in made(day):
            del listing.unreadable[path]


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

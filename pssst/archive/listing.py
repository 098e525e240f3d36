"""What an archive holds, found by opening every file. A run uses the index instead."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from pssst.archive.walk import UNREACHABLE, root_of, walk
from pssst.formats import RawFile
from pssst.formats.examine import Examined, Examiner
from pssst.formats.model import UnlistedStation
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.settings import InputSettings
from pssst.model.wording import counted, some
from pssst.stores.output import PRIVATE

_THREADS = 8
_BATCH_FILES = 32
_MIN_BUSY_SHARE = 0.15
"""If the processor is busy for less of the time than this, the disk or the network is the limit."""


@dataclass
class Listing:
    files: list[RawFile] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    """Bytes, by each file's path as text. A container's size is shared among its members."""
    unreadable: dict[Path, str] = field(default_factory=dict)
    strays: list[Path] = field(default_factory=list)


def list_archive(archive: Path, radar: Radar | None, settings: InputSettings) -> Listing:
    """Every file under `archive`."""
    if not archive.exists():
        raise InputError(f"{archive}: no such file or folder")
    root, listing = root_of(archive), Listing()
    examiner, ignored = (
        Examiner(root, radar, settings),
        {name.casefold() for name in settings.ignored_stations},
    )
    for folder in walk(archive):
        marks = {root / folder.name / name: mark for name, mark in sorted(folder.marks())}
        listing.unreadable |= {root / folder.name / name: why for name, why in folder.faults.items()}
        for path, examined in examine_each(
            examiner, (p for p, mark in marks.items() if mark is not UNREACHABLE)
        ):
            meanings = [examiner.interpret(fact) for fact in examined.facts]
            members = {str(each.path) for each in meanings if isinstance(each, RawFile)} or {str(path)}
            listing.sizes |= dict.fromkeys(members, marks[path].size // len(members))
            for meaning in meanings:
                if isinstance(meaning, RawFile):
                    listing.files.append(meaning)
                elif isinstance(meaning, UnlistedStation) and meaning.station.casefold() in ignored:
                    continue
                elif isinstance(meaning, InputError):
                    listing.unreadable.setdefault(blamed_path(path, meaning), str(meaning))
                else:
                    listing.strays.append(meaning)
    return listing


def blamed_path(on_disk: Path, error: InputError) -> Path:
    """The file that an error is about, which may be a member of the file on disk."""
    text, start = str(error), f"{on_disk}/"
    return on_disk / text[len(start) :].partition(": ")[0] if text.startswith(start) else on_disk


def examine_each(examiner: Examiner, paths: Iterable[Path]) -> Iterator[tuple[Path, Examined]]:
    """Threads hide the waiting for a slow disk, but slow down a fast one, so they are used only if needed."""
    remaining, is_waiting = iter(paths), False
    pool = ThreadPoolExecutor(_THREADS)
    try:
        while batch := list(islice(remaining, _BATCH_FILES)):
            wall_s, cpu_s = time.monotonic(), time.process_time()
            yield from zip(batch, (pool.map if is_waiting else map)(examiner.examine, batch), strict=True)
            limit = _MIN_BUSY_SHARE * (4 if is_waiting else 1)
            is_waiting = time.process_time() - cpu_s < limit * (time.monotonic() - wall_s)
    finally:
        pool.shutdown(cancel_futures=True)


def nothing_found(archive: Path, radar: Radar | None, listing: Listing) -> str:
    """Why an archive has nothing to run on."""
    if listing.unreadable:
        others = len(listing.unreadable) - 1
        return next(iter(listing.unreadable.values())) + (
            f"\n{counted(others, 'more file')} failed too" if others else ""
        )
    if (archive / PRIVATE).is_dir():
        return f"{archive}: holds the results of a run, not an archive"
    if not listing.strays:
        return f"{archive}: the archive is empty"
    names = some([path.name for path in listing.strays])
    if radar and radar.stream:
        pattern = radar.stream.path
        return f"{archive}: no radar files. None of {names} is named as stream.path says: {pattern}"
    return (
        f"{archive}: no radar files of a known format ({names}).\n"
        "A raw stream needs --radar, with a radar file whose `stream` section describes it."
    )


def distinct_radars(files: list[RawFile]) -> list[Radar]:
    """The files' radars, each object once; comparing them by value would cost more than all the rest."""
    return list({id(file.radar): file.radar for file in files}.values())

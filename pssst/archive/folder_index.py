"""Bringing one folder's part of the index up to date, while opening as few raw files as possible."""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pssst.archive.changes import STUB_SHARE
from pssst.archive.index import FactCodec, Index, Pages, checksum, name_in
from pssst.archive.job import Job
from pssst.archive.listing import blamed_path, examine_each
from pssst.archive.old_index import OldIndex
from pssst.archive.sites import site_of
from pssst.archive.timeline import Reach, day_number
from pssst.archive.walk import UNREACHABLE, Folder, Mark, root_of
from pssst.formats import fingerprint
from pssst.formats.dates import day_in_name
from pssst.formats.examine import UNMEASURED, Examined, Examiner, Fact, Meaning, NeedsExamining, Unclaimed
from pssst.formats.model import DAY_NS, RawFile, UnlistedStation
from pssst.model.errors import InputError, UnreadableNow
from pssst.model.radar import Radar
from pssst.stores.output import digest

FILES, RADARS, PACKED, OTHER = "files", "radars", "packed", "other"
"""The pages of a folder. Each other page holds the facts of one span of days, and is named `FIRST_LAST`."""
_SAVE_EVERY_S = 1.0
_TASK_S, _TASKS_AT_ONCE = 0.2, 128
"""Files go to the workers in tasks of about this length, once there is work for several."""
_MIN_TASKS = 3

Spread = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]
"""Runs a function for each tuple of arguments on the workers, and gives the results in order."""


class Known(NamedTuple):
    """What the index says of a file on disk."""

    mark: Mark
    basis: str
    """A digest of what the facts depend on, apart from the file."""
    used_radar_file: bool
    container_bytes: int
    """Its size when it last was a whole container of radar files; else 0."""
    lines: tuple[str, ...]


_Stale = tuple[str, Mark, Known | None]
"""The name of a file that must be examined, and what the index said of it before."""


@dataclass
class FolderSummary:
    """All that an idle run needs to know of a folder."""

    digest: str = ""
    """Of the names, sizes and times; empty if the next run must look again in any case."""
    stamp: str = ""
    modified_ns: int = 0
    subfolders: list[str] = field(default_factory=list)
    days: dict[str, int] = field(default_factory=dict)
    """A checksum of the facts that bear on each day, by the day's number."""
    sites: list[list[Any]] = field(default_factory=list)
    """Each `Site`'s values, whether they come from GPS, and the number of its files."""
    stations: list[str] = field(default_factory=list)
    """Those with described streams."""
    strays: int = 0
    first_strays: list[str] = field(default_factory=list)
    stubs: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    unlisted: dict[str, dict[str, list[Any]]] = field(default_factory=dict)
    """By station and day number: how many files, and the path of one."""


class FolderIndexer:
    def __init__(self, job: Job, index: Index, spread: Spread | None = None) -> None:
        self.root = root_of(job.archive)
        self.examiner = Examiner(self.root, job.radar, job.settings.input)
        self.old_index = OldIndex(job, self.root)
        self._job, self._index, self._spread = job, index, spread
        self._examined_files, self._examining_s = 0, 0.0
        self._reach = Reach(job.settings.detection)
        self._bases: dict[Any, str] = {}

    def update(self, folder: Folder) -> FolderSummary:
        path, codec = self.root / folder.name, FactCodec()
        stored = self._index.read(f"/{folder.name}") or {}
        codec.radar_texts |= json.loads(stored.get(RADARS, "{}"))
        before, known, stale = _known_in(stored), {}, list[_Stale]()
        stored_digest, stored = _digest_of(stored), {}
        is_current = True
        for name, mark in folder.marks():
            old = before.pop(name, None) or self._adopted(path / name, mark, codec)
            if mark is UNREACHABLE:
                known[name] = self._known(
                    path / name, mark, Examined([InputError(folder.faults[name])]), old, codec
                )
            elif old and self._still_holds(path, old, mark, codec):
                known[name] = old._replace(mark=mark)
            elif old and self._is_beyond_the_job(path / name, old, mark, codec):
                known[name], is_current = old, False
            else:
                stale.append((name, mark, old))
        self._examine(folder, sorted(stale), known, codec)
        tally = _Tally(path, self._job.radar, self._reach)
        for name in sorted(known):
            if not known[name].lines:
                tally.summary.stubs.append(name)
            for line in known[name].lines:
                tally.add(name, line, self.meaning(codec.fact(path, line)))
        summary, pages = tally.finish()
        pages |= _pages_of_files(known, codec)
        summary.digest = folder.digest() if is_current and not tally.must_retry else ""
        if known or stored_digest:
            is_same = _digest_of(pages) == stored_digest
            summary.stamp = self._index.stamp(f"/{folder.name}") if is_same else self._write(folder, pages)
        return summary

    def meaning(self, fact: Fact) -> Meaning:
        try:
            return self.examiner.interpret(fact)
        except NeedsExamining:  # the file belongs to another run's days
            assert isinstance(fact, Unclaimed)
            return fact.path

    def _write(self, folder: Folder, pages: Pages) -> str:
        return self._index.write(f"/{folder.name}", pages)

    def _examine(
        self, folder: Folder, stale: list[_Stale], known: dict[str, Known], codec: FactCodec
    ) -> None:
        """Saves as it goes, so that a run that is stopped need not open the same files again."""

        def save() -> None:
            lines = "\n".join(line for each in known.values() for line in each.lines)
            self._write(folder, {OTHER: lines} | _pages_of_files(known, codec))

        path, due_s = self.root / folder.name, time.monotonic() + _SAVE_EVERY_S
        try:
            for name, found in self._examine_anywhere(path, stale, codec):
                known[name] = found
                if self._index.saves and name != stale[-1][0] and (now_s := time.monotonic()) > due_s:
                    save()
                    due_s = time.monotonic() + max(_SAVE_EVERY_S, 30 * (time.monotonic() - now_s))
        except BaseException:
            with suppress(OSError, MemoryError):
                save()
            raise

    def _examine_anywhere(
        self, folder: Path, stale: list[_Stale], codec: FactCodec
    ) -> Iterator[tuple[str, Known]]:
        """The first files are examined here, and tell how long the others would take."""
        done, started_s = 0, time.monotonic()
        for found in self.examine_here(folder, stale, codec):
            yield found
            done, self._examined_files = done + 1, self._examined_files + 1
            self._examining_s += (now_s := time.monotonic()) - started_s
            started_s, per_task = (
                now_s,
                max(int(_TASK_S * self._examined_files / (self._examining_s + 1e-9)), 1),
            )
            if self._spread and self._examining_s > _TASK_S and len(stale) - done >= _MIN_TASKS * per_task:
                break
        else:
            return
        tasks = [
            (self._job, folder, stale[first : first + per_task])
            for first in range(done, len(stale), per_task)
        ]
        for first in range(0, len(tasks), _TASKS_AT_ONCE):
            for found_there, radar_texts in self._spread(
                _examine_files, tasks[first : first + _TASKS_AT_ONCE]
            ):
                codec.radar_texts |= radar_texts
                yield from found_there

    def examine_here(
        self, folder: Path, stale: list[_Stale], codec: FactCodec
    ) -> Iterator[tuple[str, Known]]:
        examined = examine_each(self.examiner, (folder / name for name, _, _ in stale))
        for (name, mark, old), (path, found) in zip(stale, examined, strict=True):
            yield name, self._known(path, mark, found, old, codec)

    def _known(
        self, path: Path, mark: Mark, examined: Examined, old: Known | None, codec: FactCodec
    ) -> Known:
        facts, container_bytes = examined.facts, old.container_bytes if old else 0
        has_errors = any(
            isinstance(f, InputError) or (isinstance(f, Unclaimed) and f.suspicion) for f in facts
        )
        if has_errors and mark.size < STUB_SHARE * container_bytes and container_bytes:
            facts = []
        elif not has_errors:
            sources = (f.source for f in facts if isinstance(f, RawFile | Unclaimed) and f.size != UNMEASURED)
            container_bytes = mark.size if any(source and source.is_member for source in sources) else 0
        basis = self._basis(facts, examined.used_radar_file)
        lines = tuple(codec.line(path, fact) for fact in facts)
        return Known(mark, basis, examined.used_radar_file, container_bytes, lines)

    def _adopted(self, path: Path, mark: Mark, codec: FactCodec) -> Known | None:
        examined = self.old_index.look_up(path, mark)
        return examined and self._known(path, mark, examined, None, codec)

    def _still_holds(self, folder: Path, old: Known, mark: Mark, codec: FactCodec) -> bool:
        if old.mark[:2] != mark[:2]:
            return False
        facts = [codec.fact(folder, line) for line in old.lines]
        # A copy that keeps file times may fill a file and leave its time as it was.
        if old.mark != mark and any(map(_may_be_unfinished, facts)):
            return False
        if any(isinstance(fact, UnreadableNow) for fact in facts):
            return False
        try:
            for fact in facts:
                if isinstance(fact, Unclaimed) and fact.size == UNMEASURED:
                    self.examiner.interpret(fact)
        except NeedsExamining:
            return False
        return old.basis == self._basis(facts, old.used_radar_file)

    def _is_beyond_the_job(self, path: Path, old: Known, mark: Mark, codec: FactCodec) -> bool:
        """Whether a file that is known, but has been touched, belongs only to days outside `--days`."""
        first, last = day_number(self._job.first_day), day_number(self._job.last_day)
        meanings = [self.meaning(codec.fact(path.parent, line)) for line in old.lines]
        files = [file for file in meanings if isinstance(file, RawFile)]
        days = [day for file in files for day in self._reach.days(file)]
        named = day_in_name(path)
        if len(files) < len(meanings) or mark.size != old.mark.size:
            # What has grown, or could not be read, may hold any day, unless it is named for one.
            if not named or old.container_bytes or (days and max(days) - min(days) > 2):
                return False
            is_event = bool(files) and files[0].kind == "event"
            days += [day_number(named), day_number(named) + (not is_event)]
        return bool(days) and (max(days) < first or min(days) > last)

    def _basis(self, facts: list[Fact], used_radar_file: bool) -> str:
        formats = {fact.format for fact in facts if isinstance(fact, RawFile)}
        has_unknown = any(isinstance(fact, InputError) or fact.size == UNMEASURED for fact in facts)
        radars: list[Radar | None] = []
        is_stream = all(
            isinstance(f, UnlistedStation) or (isinstance(f, RawFile) and f.radar.stream) for f in facts
        )
        if used_radar_file and is_stream:
            radars = [self.examiner.described_at(fact.start_ns) for fact in facts]  # type: ignore[union-attr]
        key = (frozenset(formats), has_unknown, used_radar_file, frozenset(map(id, radars)))
        if key not in self._bases:
            revisions, whole = self.examiner.revisions(), self._job.radar
            parts: list[Any] = [[revisions.get(name) for name in sorted(formats)]]
            if has_unknown:
                parts += [revisions, self.examiner.packages()]
            if radars:
                parts += [self.root.resolve(), sorted({digest(_reading(radar)) for radar in radars})]
            elif used_radar_file:
                parts.append(whole and whole.model_dump(mode="json", exclude_defaults=True))
            self._bases[key] = digest(parts)[:8]
        return self._bases[key]


def _examine_files(
    job: Job, folder: Path, stale: list[_Stale]
) -> tuple[list[tuple[str, Known]], dict[str, str]]:
    """A worker's share of a folder, with the radars that its lines name."""
    indexer, codec = FolderIndexer(job, Index(folder, save=False)), FactCodec()
    return list(indexer.examine_here(folder, stale, codec)), codec.radar_texts


def _reading(radar: Radar | None) -> Any:
    """What a reader of streams needs of the radar file."""
    keys = {"prf_hz", "integrations", "gates", "conjugate", "full_scale_du"}
    return radar and [radar.model_dump(include=keys), {each.name: each.receivers for each in radar.stations}]


def _may_be_unfinished(fact: Fact) -> bool:
    if isinstance(fact, InputError) or fingerprint.is_unfinished(fact.fingerprint):
        return True
    return bool(fact.damage if isinstance(fact, RawFile) else fact.is_cut or fact.size == UNMEASURED)


def lines_in(pages: Pages) -> Iterator[str]:
    for page, text in pages.items():
        if text and page not in (FILES, RADARS, PACKED):
            yield from text.split("\n")


def _known_in(pages: Pages) -> dict[str, Known]:
    lines = defaultdict(list)
    for line in lines_in(pages):
        lines[name_in(line)].append(line)
    return {
        name: Known(Mark(*mark), basis, used, container_bytes, tuple(lines.pop(name, ())))
        for name, mark, basis, used, container_bytes in json.loads(pages.get(FILES, "[]"))
    }


def _pages_of_files(known: dict[str, Known], codec: FactCodec) -> Pages:
    files = json.dumps([(name, *known[name][:4]) for name in sorted(known)])
    return {FILES: files, RADARS: json.dumps(codec.radar_texts, sort_keys=True)}


def _digest_of(pages: Pages) -> dict[str, int]:
    return {page: checksum([text]) for page, text in pages.items()}


class _Tally:
    """Sorts a folder's facts by day, and counts them."""

    def __init__(self, folder: Path, described: Radar | None, reach: Reach) -> None:
        self.summary, self.must_retry = FolderSummary(), False
        self._folder, self._described, self._reach = folder, described, reach
        self._lines: dict[range | None, list[str]] = defaultdict(list)
        self._sites: Counter[Any] = Counter()
        self._stations: set[str] = set()
        self._packed: dict[str, dict[int, list[int]]] = defaultdict(dict)

    def add(self, name: str, line: str, meaning: Meaning) -> None:
        summary, days = self.summary, None
        if isinstance(meaning, RawFile):
            days = self._reach.days(meaning)
            self._add_file(name, meaning, days)
        elif isinstance(meaning, UnlistedStation):
            by_day = summary.unlisted.setdefault(meaning.station, {})
            by_day.setdefault(str(meaning.start_ns // DAY_NS), [0, str(meaning.path)])[0] += 1
        elif isinstance(meaning, InputError):
            self.must_retry |= isinstance(meaning, UnreadableNow)
            summary.unreadable.setdefault(str(blamed_path(self._folder / name, meaning)), str(meaning))
        else:
            summary.strays += 1
            summary.first_strays += [meaning.name] * (summary.strays <= 3)
        self._lines[days].append(line)

    def _add_file(self, name: str, file: RawFile, days: range) -> None:
        self._sites[site_of(file, self._described), file.has_gps_fix] += 1
        if file.radar.stream:
            self._stations.add(file.station)
        if file.source and (inside := file.source.inside_compressed()):
            outer, start, stop = inside
            for day in days:
                span = self._packed[json.dumps([name, outer.steps])].setdefault(day, [start, stop])
                span[:] = min(span[0], start), max(span[1], stop)

    def finish(self) -> tuple[FolderSummary, Pages]:
        summary, pages = self.summary, {PACKED: json.dumps(self._packed, sort_keys=True)}
        for days, lines in self._lines.items():
            lines.sort()
            pages[f"{days.start}_{days.stop - 1}" if days else OTHER] = "\n".join(lines)
            for day in map(str, days or ()):
                summary.days[day] = summary.days.get(day, 0) + checksum(lines)
        summary.sites = sorted([*site, is_fixed, count] for (site, is_fixed), count in self._sites.items())
        summary.stations = sorted(self._stations)
        return summary, pages

"""The whole archive, as a summary of each folder. The facts of single files are loaded when needed."""

import json
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from pssst import __version__
from pssst.archive.folder_index import OTHER, PACKED, RADARS, FolderIndexer, FolderSummary, Spread, lines_in
from pssst.archive.index import FactCodec, Index, Pages
from pssst.archive.job import Job
from pssst.archive.walk import walk
from pssst.formats import RawFile
from pssst.formats.examine import Meaning
from pssst.formats.source import Source
from pssst.stores.output import digest

_SUMMARY = "summary"


class Catalogue:
    def __init__(self, job: Job, save: bool, spread: Spread | None = None) -> None:
        self._job, self._index = job, Index(job.output.private / "index", save)
        self._indexer, self._lock = FolderIndexer(job, self._index, spread), threading.Lock()
        self._context = self._context_digest()
        self._stored = (self._index.read(_SUMMARY) or {}).get(_SUMMARY, "{}")
        content = json.loads(self._stored)
        content = content if content.get("context") == self._context else {}
        self.keys: dict[str, list[str]] = content.get("keys", {})
        """By day number: what the day's key was computed from, and the key."""
        self.radar: str = content.get("radar", "")
        self._folders = self._walk({k: FolderSummary(**v) for k, v in content.get("folders", {}).items()})

    def _context_digest(self) -> str:
        """What the summaries depend on. After a change they are made anew, but no raw file is opened."""
        job, examiner = self._job, self._indexer.examiner
        reading = job.settings.input.model_dump(exclude={"site", "closed_after_days", "ignored_stations"})
        settings = [
            reading,
            job.settings.detection.model_dump(),
            job.radar and job.radar.model_dump(mode="json"),
        ]
        readers = [__version__, examiner.revisions(), examiner.packages()]
        return digest([job.archive, job.archive.resolve(), settings, readers])

    def _walk(self, known: dict[str, FolderSummary]) -> dict[str, FolderSummary]:
        after_days = self._job.settings.input.closed_after_days
        newest = max((int(number) for number, (_, key) in self.keys.items() if key), default=0)

        def subfolders_if_closed(name: str, modified_ns: int) -> list[str] | None:
            summary = known.get(name)
            if after_days is None or not summary or not summary.digest or summary.modified_ns != modified_ns:
                return None
            # Without a day, nothing says that a folder's files are old.
            is_old = max(map(int, summary.days)) <= newest - after_days if summary.days else not summary.stamp
            return summary.subfolders if is_old else None

        folders = {}
        for folder in walk(self._job.archive, subfolders_if_closed):
            summary = known.get(folder.name)
            if summary is None or not (folder.is_skipped or summary.digest == folder.digest()):
                summary = self._indexer.update(folder)
            summary.modified_ns, summary.subfolders = folder.modified_ns, folder.subfolders
            folders[folder.name] = summary
        return folders

    def save(self) -> None:
        folders = {name: vars(summary) for name, summary in self._folders.items()}
        text = json.dumps(
            {"context": self._context, "folders": folders, "keys": self.keys, "radar": self.radar}
        )
        if self._index.saves and text != self._stored:
            self._index.write(_SUMMARY, {_SUMMARY: text})
            if self.radar:
                self._indexer.old_index.path.unlink(missing_ok=True)

    def summaries(self) -> Iterable[FolderSummary]:
        return self._folders.values()

    def day_checksums(self) -> dict[int, int]:
        sums: dict[int, int] = defaultdict(int)
        for summary in self._folders.values():
            for number, checksum in summary.days.items():
                sums[int(number)] += checksum
        return sums

    @cached_property
    def _folders_of_day(self) -> dict[int, list[str]]:
        folders = defaultdict(list)
        for name, summary in self._folders.items():
            for number in summary.days:
                folders[int(number)].append(name)
        return folders

    def files_near(self, number: int) -> tuple[list[RawFile], dict[Source, dict[int, list[int]]]]:
        """The files that bear on a day, and what each day needs of their compressed containers."""

        def is_near(page: str) -> bool:
            first, _, last = page.partition("_")
            return int(first) <= number <= int(last) if last else page in (RADARS, PACKED)

        files, packed = [], {}
        for name in self._folders_of_day.get(number, ()):
            pages = self._pages(name, is_near)
            files += [each for each in self._meanings(name, pages) if isinstance(each, RawFile)]
            for key, days in json.loads(pages.get(PACKED, "{}")).items():
                if str(number) in days:
                    file_name, steps = json.loads(key)
                    source = Source(self._path(name) / file_name, tuple(map(tuple, steps)))
                    packed[source] = {int(day): bounds for day, bounds in days.items()}
        return files, packed

    def other_meanings(self) -> Iterator[Meaning]:
        """Everything that is no radar file."""
        for name, summary in self._folders.items():
            if summary.strays or summary.unlisted:
                yield from self._meanings(name, self._pages(name, lambda page: page == OTHER))

    def _path(self, name: str) -> Path:
        return self._indexer.root / name

    def _meanings(self, name: str, pages: Pages) -> list[Meaning]:
        codec, path = FactCodec(), self._path(name)
        codec.radar_texts = json.loads(pages.get(RADARS, "{}"))
        return [self._indexer.meaning(codec.fact(path, line)) for line in lines_in(pages)]

    def _pages(self, name: str, wanted: Callable[[str], bool]) -> Pages:
        """If they are lost or damaged, the folder is indexed again."""
        with self._lock:
            summary = self._folders[name]
            if (pages := self._index.read(f"/{name}", wanted, summary.stamp)) is None:
                archive = self._job.archive
                folder = next(walk(self._path(name) if archive.is_dir() else archive), None)
                if folder:
                    folder.name = name
                    summary.stamp = self._indexer.update(folder).stamp
                pages = self._index.read(f"/{name}", wanted, summary.stamp)
            if pages is None:
                raise OSError(f"{self._path(name)}: its index cannot be read back")
            return pages

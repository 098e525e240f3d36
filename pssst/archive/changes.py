"""The record of the raw files that made a day, and how today's files differ from it.

Files are compared by content. One that was touched, renamed, compressed or packed is not new.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pssst.archive.timeline import UNREADABLE, DayFiles, file_id
from pssst.formats import RawFile, fingerprint
from pssst.formats.model import DAY_NS, short_name
from pssst.formats.tables import RowSummary, summarise_rows, times_ns
from pssst.model.errors import InputError
from pssst.model.wording import some
from pssst.stores.output import FILES, POSITIONS, STATE, digest, read_json, write_json
from pssst.stores.tables import read_table

STUB_SHARE = 1 / 20
"""A file that has shrunk to less than this share is a stub, as left by a move to tape."""


class Change(NamedTuple):
    news: str
    """What has arrived or changed, in words; empty if nothing has."""
    lost: list[str]
    """Files that made the day, without which it cannot be detected again."""
    lost_beside: list[str]
    """Files of the neighbouring days that have gone, and that the day can do without."""


def compare(before: DayFiles, now: DayFiles, is_stray: Callable[[str], bool]) -> Change:
    own = _Comparison(before, now, before.sizes, now.sizes)
    beside = _Comparison(before, now, before.neighbour_sizes, now.neighbour_sizes)
    news = ""
    if arrived := _names(own.arrived):
        news = f"new or changed: {some(arrived)}"
    elif beside.arrived:
        news = f"new data beside midnight: {some(_names(beside.arrived))}"
    # A file that is still there, but that the radar file no longer claims, is no loss.
    lost = [name for name in _names(own.gone()) if not (now.own and is_stray(name))]
    lost_beside = _names([key for key in beside.gone() if key not in now.sizes])
    return Change(news, lost, lost_beside) if arrived and not lost else Change(news, lost + lost_beside, [])


class _Comparison:
    """Two sets of sizes by `file_id`."""

    def __init__(self, before: DayFiles, now: DayFiles, old: dict[str, int], new: dict[str, int]) -> None:
        self._before, self._now, self._old, self._new = before, now, old, new
        self._files: dict[str, RawFile] = {file_id(file): file for file in now.own + now.neighbours}
        old_by_start = defaultdict(list)
        for key in old:
            old_by_start[_start(key)].append(key)
        self._present: set[str] = set()
        self.arrived: list[str] = []
        for key in new:
            same = [other for other in old_by_start.get(_start(key), ()) if self._is_same(other, key)]
            self._present.update(same)
            if not same and not (key in old and self._is_remnant(key, key)):
                self.arrived.append(key)

    def _is_same(self, old_key: str, key: str) -> bool:
        size, earlier = self._new[key], self._old[old_key]
        if known := self._before.fingerprints.get(old_key):
            return size == earlier and fingerprint.agree(known, self._now.fingerprints.get(key, ""))
        if size == earlier or earlier == UNREADABLE or not (file := self._files.get(key)):
            return size == earlier
        # The earlier size is that on disk. An event that was whole cannot have grown, so it was gzipped.
        was_gzipped = file.kind == "event" and self._before.was_whole and old_key == key and size > earlier
        return file.stored_bytes == earlier or was_gzipped

    def _is_remnant(self, old_key: str, key: str) -> bool:
        """Whether a file is a stub of the earlier one, or is being copied anew over it."""
        size, earlier = self._new[key], self._old[old_key]
        known, current = self._before.fingerprints.get(old_key), self._now.fingerprints.get(key, "")
        was_finished = bool(known) and not fingerprint.is_unfinished(known or "")
        is_blanked = size == earlier and was_finished and fingerprint.is_unfinished(current)
        return earlier > 0 and (size < STUB_SHARE * earlier or is_blanked)

    def gone(self) -> list[str]:
        """Files whose data are no longer there, under that name or any other."""
        successors = defaultdict(list)
        for key in self.arrived:
            successors[_start(key)].append(key)
        return [
            key
            for key, size in self._old.items()
            if size > 0 and key not in self._present and not self._is_replaced(key, successors[_start(key)])
        ]

    def _is_replaced(self, key: str, successors: list[str]) -> bool:
        if key not in self._before.spans_ns or key in successors:
            return any(not self._is_remnant(key, other) for other in successors)
        # Rows may have been sorted into other files: these must span the same time, with as many rows.
        first, last = self._before.spans_ns[key]
        spans = {k: span for k, span in self._now.spans_ns.items() if span[0] <= last and span[1] >= first}
        is_corrected = any(_names([other]) == _names([key]) for other in spans if other in self.arrived)
        rows = sum(self._new.get(other, 0) for other in spans)
        if not spans or is_corrected:
            return rows >= STUB_SHARE * self._old[key]
        firsts, lasts = zip(*spans.values(), strict=True)
        return min(firsts) <= first and max(lasts) >= last and rows >= self._old[key]


def _start(key: str) -> str:
    """What a `file_id` says apart from the name."""
    return key.partition("|")[2] or key


def _names(keys: list[str]) -> list[str]:
    return list(dict.fromkeys(key.partition("|")[0] for key in keys))


def gone(before: dict[str, int], now: dict[str, int]) -> list[str]:
    """The names of files that are missing or are stubs, judged by their sizes alone."""
    return _names(_Comparison(DayFiles(), DayFiles(), before, now).gone())


def as_read(files: DayFiles, unreadable: dict[str, str], before: DayFiles) -> DayFiles:
    """The list that made the day. An unreadable file is marked, so that the next run tries it again."""
    for name, why in unreadable.items():
        if before.sizes.get(name, 0) > 0:
            raise InputError(f"{why}. It could be read before, so the earlier result is kept.")
    sizes = {name: UNREADABLE if name in unreadable else size for name, size in files.sizes.items()}
    return replace(files, sizes=sizes)


def files_key(files: DayFiles) -> str:
    return digest([files.sizes, files.neighbour_sizes, files.fingerprints])


def write_files(folder: Path, files: DayFiles) -> None:
    content = {"own": files.sizes, "neighbours": files.neighbour_sizes}
    write_json(folder / FILES, content | {"fingerprints": files.fingerprints, "spans_ns": files.spans_ns})


def read_files(folder: Path) -> DayFiles:
    """What made a day. It is kept apart from the day's state, because only a changed day needs it."""
    content = read_json(folder / FILES) or {}
    files = DayFiles(
        sizes=content.get("own", {}),
        neighbour_sizes=content.get("neighbours", {}),
        fingerprints=content.get("fingerprints", {}),
        spans_ns=content.get("spans_ns", {}),
    )
    return _from_first_release(folder, files) if content and "fingerprints" not in content else files


def _from_first_release(folder: Path, files: DayFiles) -> DayFiles:
    """That release kept only names and sizes on disk, but the day itself tells which rows it holds."""
    state: dict[str, Any] = read_json(folder / STATE) or {}
    files.was_whole = state.get("coverage", {}).get("damaged_files") == 0
    tables = old_tables(folder)
    for key in list(files.sizes):
        name, _, start = key.partition("|")
        if start and (rows := tables.get(name)):
            del files.sizes[key]
            key = f"{name}|{start.rpartition('|')[0]}|{rows.first_ns}"
            files.sizes[key], files.fingerprints[key] = rows.rows, rows.times_fingerprint
            # Rows of other days are no loss when the day is redone without them.
            midnight_ns = int(start.rpartition("|")[2])
            if own := old_tables(folder, midnight_ns).get(name):
                files.spans_ns[key], files.sizes[key] = (own.first_ns, own.last_ns), own.rows
    return files


def old_sizes(folder: Path) -> dict[str, int]:
    content = read_json(folder / FILES) or {}
    return {} if "fingerprints" in content else dict(content.get("own", {}))


def old_tables(folder: Path, midnight_ns: int | None = None) -> dict[str, RowSummary]:
    """The rows that each position file gave to a stored day; with `midnight_ns`, only those of that day."""
    if not (folder / POSITIONS).exists() or (table := read_table(folder / POSITIONS)).empty:
        return {}
    if midnight_ns is not None:
        table = table[times_ns(table) // DAY_NS == midnight_ns // DAY_NS]
    return {
        short_name(Path(str(name))): summarise_rows(rows[["time"]]) for name, rows in table.groupby("source")
    }

"""SKiYMET position files (MPD): the radar's own table of meteors.

The radar writes one file a day, but sites join them. So a file is a series of sections, each a header and
its rows, and the rows of one day in one section make one `RawFile`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.formats import dates
from pssst.formats.content import Content
from pssst.formats.model import Candidate, RawFile, Reader, midnight_ns, refuse_if_named, utc_day
from pssst.formats.position_rows import ESSENTIAL, Rows, column_names, parse_rows, split_fields
from pssst.formats.skiymet import Header, adapt, has_gps_fix, has_keys, radar_of
from pssst.formats.source import BLOCK_BYTES, PART
from pssst.formats.tables import RowSummary, by_day, summarise_rows
from pssst.model.errors import InputError
from pssst.model.text import MAX_TEXT_BYTES, decode, is_wide

FORMAT = "mpd"

_NAME = re.compile(r"mp\d{8}\..*mpd|.*\.mpd", re.IGNORECASE)
_TITLE = re.compile(
    "".join(rf"^(?=.{{0,250}}\b{word}\b)" for word in ("theta", "date", "time", "(rge|phi0)"))
    + r"(?![#%].*[=:])",
    re.IGNORECASE | re.MULTILINE,
)
"""The columns may be in any order. A comment that explains them is no title."""
_ROW = re.compile(rf'[\s",;|]*(?:[-+.*]?\d|(?i:{dates.MONTHS}))[^:]{{0,200}}:')
_MAX_LINE_BYTES = 1 << 16
_MAX_HEADER_LINES = 1000
_MAX_DAYS_READ_WHOLE = 3
"""A daily file may reach a little into the days before and after."""


@dataclass(eq=False)
class _Section:
    header: list[str]
    names: tuple[str, ...]
    title_bytes: tuple[int, int]
    """The offset and size of the title line."""


@dataclass
class _Run:
    """Lines that follow one title line, each with its number in the file and its range of bytes."""

    section: _Section
    lines: list[str] = field(default_factory=list)
    places: list[tuple[int, int, int]] = field(default_factory=list)


@dataclass
class _Day:
    summary: RowSummary | None = None
    start_byte: int = 1 << 62
    stop_byte: int = 0
    dropped_rows: int = 0
    first_fault: str = ""


def identify(file: Candidate) -> list[RawFile | InputError] | None:
    if not has_title(file.head.partition(b"\nDATA\n")[0]):  # an event file has the title after that mark
        refuse_if_named(file, _NAME, "a SKiYMET position file")
        return None
    content = _as_utf8(file.content)
    order = _DateOrder(content)
    sections: dict[_Section, dict[int | None, _Day]] = {}
    ends_in_zeros = False

    def blocks() -> Iterator[bytes]:
        nonlocal ends_in_zeros
        for block in content.blocks():
            ends_in_zeros = block.endswith(b"\0")
            yield block

    for run in _runs(file.path, blocks()):
        days = sections.setdefault(run.section, {})
        _enter(days, run, _parsed(file.path, run, order))
        if sum(day.dropped_rows - (day.summary.rows if day.summary else 0) for day in days.values()) > 10_000:
            break  # this is no table, and may be endless
    found: list[RawFile | InputError] = []
    for section, days in sections.items():
        try:
            found += _files(file, content, section, days, order.chosen or "", is_alone=len(sections) == 1)
        except InputError as error:
            found.append(error)
    if ends_in_zeros and found and isinstance(last := found[-1], RawFile):
        found[-1] = replace(last, damage=(*last.damage, "it ends in zeros, so it may still be being written"))
    return found


def has_title(head: bytes) -> bool:
    return has_keys(head, "THETA") and bool(_TITLE.search(decode(head)))


def read_positions(file: RawFile) -> pd.DataFrame:
    order = _DateOrder(None, file.detail)
    content = file.read()
    blocks = (content[start : start + 8 * BLOCK_BYTES] for start in range(0, len(content), 8 * BLOCK_BYTES))
    tables = [_parsed(file.path, run, order).table for run in _runs(file.path, blocks)]
    if not tables:
        raise InputError(f"{file.path}: has changed since it was listed, and now has no title line")
    table = pd.concat(tables, ignore_index=True)
    return table.assign(height_km=table["height_km"] + file.radar.altitude_m / 1000)


def _as_utf8(content: Content) -> Content:
    if not is_wide(content.head):
        return content
    if content.measure(lambda _: False) > MAX_TEXT_BYTES:
        raise InputError(
            f"{content.path}: is UTF-16 text of over {MAX_TEXT_BYTES >> 20} MB; save it as UTF-8"
        )
    return content.decoded("text")


class _DateOrder:
    """Reads dates. The whole file is searched for their order only if one does not start with its year."""

    def __init__(self, content: Content | None, chosen: str | None = None) -> None:
        self._content, self.chosen = content, chosen

    def __call__(self, text: str) -> date:
        if self._content and self.chosen is None and dates.readings(text) and not dates.is_year_first(text):
            self.chosen = self._choose(self._content)
        return dates.read_date(text, self.chosen or "")

    @staticmethod
    def _choose(content: Content) -> str:
        texts: Counter[str] = Counter()
        usual = "ymd"  # of the radar's own layout, which a spreadsheet would not have kept
        for run in _runs(content.path, content.blocks()):
            names = run.section.names
            for line in run.lines:
                if not re.match(r" *\d\d/?\d\d/?\d\d +\d+:\d\d:\d\d\.\d+ ", line):
                    words = split_fields(line, names)
                    usual = "" if len(words) == len(names) and not dates.is_year_first(words[0]) else usual
                else:
                    words = line.split()
                texts.update(words[names.index("date") :][:1])
        return dates.choose_order(texts, dates.day_in_name(Path(content.path.name)), usual)


def _parsed(path: Path, run: _Run, order: _DateOrder) -> Rows:
    try:
        return parse_rows(run.lines, run.section.names, order)
    except dates.AmbiguousDate as error:
        text = str(error).partition(" ")[0]
        index = next((index for index, line in enumerate(run.lines) if text in line), 0)
        raise InputError(f"{path}: line {run.places[index][0]}: {error}") from None


def _batches_of_lines(blocks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Whole lines with their ends, about a megabyte at a time."""
    held = b""
    for block in blocks:
        if len(held := held + block) >= BLOCK_BYTES:
            lines = _split_lines(held)
            held = lines.pop() if len(lines[-1]) < _MAX_LINE_BYTES else b""
            yield lines
    yield _split_lines(held)


def _split_lines(data: bytes) -> list[bytes]:
    """If a file had no last line end, `cat` has put the next header on the line of its last row."""
    starts = [
        match.start()
        for word in (b"version ", b"VERSION ", b"SITENAME ")
        for match in re.finditer(word, data)
        if re.search(rb"[\d*][\s\x1a]*(\xef\xbb\xbf)?\Z", data[max(match.start() - 8, 0) : match.start()])
    ]
    edges = [0, *sorted(starts), len(data)]
    return [line for start, stop in pairwise(edges) for line in data[start:stop].splitlines(keepends=True)]


def _runs(path: Path, blocks: Iterable[bytes]) -> Iterator[_Run]:
    """The rows in batches. Lines that are neither a row nor part of a header stay in, to be counted."""
    run: _Run | None = None
    others: list[tuple[str, tuple[int, int, int]]] = []
    number = offset = 0
    for batch in _batches_of_lines(blocks):
        for raw, stop in zip(batch, list(accumulate(map(len, batch), initial=offset))[1:], strict=True):
            line = raw.decode() if raw.isascii() and raw[-2:-1] != b"\r" and raw[-1] == 10 else decode(raw)
            number += 1
            place, offset = (number, offset, stop), stop
            if run and _ROW.match(line):
                if others:
                    _add_others(run, others)
                run.lines.append(line.rstrip("\0"))
                run.places.append(place)
                if raw[-1] not in b"\r\n":  # it may be cut, which is judged at the end of a run
                    yield run
                    run = _Run(run.section)
            elif _TITLE.match(line):
                section = _section(path, others, line, place, run.section if run else None)
                if run:
                    _add_others(run, [other for other in others if other[0].lstrip(' "')[:1].isdigit()])
                    yield run
                run, others = _Run(section), []
            elif line.startswith("CORR12"):
                raise InputError(f"{path}: has event files joined after its rows; keep the two kinds apart")
            elif line.strip(' \t\f\n",;|\0'):
                others.append((line, place))
                if run and len(others) > _MAX_HEADER_LINES:
                    _add_others(run, others)
        if run and len(run.lines) > 1:
            yield run
            run = _Run(run.section)
    if run:
        _add_others(run, others)
        yield run


def _add_others(run: _Run, others: list[tuple[str, tuple[int, int, int]]]) -> None:
    for line, place in others:
        if not line.lstrip(' "').startswith(("#", "%", "```")):
            run.lines.append(line)
            run.places.append(place)
    others.clear()


def _section(
    path: Path,
    above: list[tuple[str, tuple[int, int, int]]],
    title: str,
    place: tuple[int, int, int],
    previous: _Section | None,
) -> _Section:
    names = column_names(title)
    if missing := [name for name in ("date", "time", *ESSENTIAL) if name not in names]:
        raise InputError(f"{path}: line {place[0]}: its title line lacks {', '.join(missing)}")
    header, title_bytes = [line for line, _ in above], (place[1], place[2] - place[1])
    if previous and not any(has_keys(line.encode(), key) for line in header for key in ("SITENAME", "FREQ")):
        header = previous.header  # only the title line is repeated
    return _Section(header, names, title_bytes)


def _enter(days: dict[int | None, _Day], run: _Run, rows: Rows) -> None:
    """Add a run's rows to their days. A line that is left out counts on the day of the row before it."""
    day_of_row = np.empty(len(rows.lines), int)
    for number, positions in by_day(rows.table):
        day, summary = days.setdefault(number, _Day()), summarise_rows(rows.table.iloc[positions])
        day.summary = day.summary + summary if day.summary else summary
        day.start_byte = min(day.start_byte, run.places[rows.lines[positions[0]]][1])
        day.stop_byte = run.places[rows.lines[positions[-1]]][2]
        day_of_row[positions] = number
    for index, cause in sorted(rows.faults.items()):
        before = max(int(np.searchsorted(rows.lines, index)) - 1, 0)
        day = days.setdefault(
            int(day_of_row[before]) if len(day_of_row) else next(reversed(days), None), _Day()
        )
        day.dropped_rows += 1
        day.first_fault = day.first_fault or f"line {run.places[index][0]}: {cause}"


def _files(
    file: Candidate,
    content: Content,
    section: _Section,
    days: dict[int | None, _Day],
    order: str,
    is_alone: bool,
) -> list[RawFile | InputError]:
    dropped = sum(day.dropped_rows for day in days.values())
    fault = next((day.first_fault for day in days.values() if day.first_fault), "")
    used = [day for day in days.values() if day.summary]
    rows = sum(day.summary.rows for day in used if day.summary)
    if not used and dropped > 1:
        raise InputError(f"{file.path}: {fault}")
    if None in days and used:
        used[0].dropped_rows += days[None].dropped_rows
        used[0].first_fault = fault
    summary = used[0].summary if used else None
    first_day = utc_day(summary.first_ns) if summary else dates.day_in_name(Path(file.path.name))
    if not used and not is_alone:
        return []
    if first_day is None:
        raise InputError(f"{file.path}: lists no meteor, and its name does not tell its day")
    header = Header(file.path, section.header)
    radar = radar_of(header, file, first_day, has_samples=False)
    whole = RawFile(
        *(file.path, FORMAT, "table", radar, radar.main.name, midnight_ns(first_day)),
        detail=order,
        has_gps_fix=has_gps_fix(header),
        source=content.source,
        fingerprint="empty",
    )
    found: list[RawFile | InputError] = []
    for day in used or [days.get(None, _Day())]:
        damage = (f"{day.dropped_rows} of its rows left out; {day.first_fault}",) * bool(day.dropped_rows)
        part = replace(whole, damage=damage, dropped_rows=day.dropped_rows)
        if not is_alone or len(used) > _MAX_DAYS_READ_WHOLE:
            ranges = (*section.title_bytes, day.start_byte, day.stop_byte - day.start_byte)
            part = replace(part, source=content.source.then(PART, *ranges))
        empty = replace(part, damage=damage or ("empty: it lists no meteor",))
        found.append(day.summary.describe(part) if day.summary else empty)
    if dropped > max(rows, 1):
        found.append(InputError(f"{file.path}: most of its rows cannot be read; {fault}"))
    return found


READER = Reader(FORMAT, identify, read_positions=read_positions, adapt=adapt)

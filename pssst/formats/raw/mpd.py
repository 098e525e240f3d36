"""SKiYMET position files (MPD): the radar's own table of a UTC day's meteors."""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.formats.compression import read_start
from pssst.formats.model import YEARS, Candidate, RawFile, Reader, refuse_if_named, utc_day
from pssst.formats.skiymet import Header, has_keys, radar_of, split_words
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import RANGE_KM
from pssst.model.schema import FLOAT, TEXT, TIME
from pssst.model.text import MAX_TEXT_BYTES, comma_may_group, decode, parse_number

FORMAT = "mpd"
NOT_MEASURED = -9.99

_NAME = re.compile(r"mp(\d{4})(\d\d)(\d\d)\..*mpd(\.gz)?", re.IGNORECASE)
_TITLE = re.compile(r'^[ \t",;|]*date[ \t",;|]+time\b.*\btheta\b.*', re.IGNORECASE | re.MULTILINE)
_LIMITS = {
    "rge": RANGE_KM,
    "ht": (-100, 5000),
    "vrad": (-2000, 2000),
    "delvr": (0, 1e5),
    "theta": (0, 90),
    "phi0": (-360, 360),
    "ambig": (1, 99),
    "amax": (0, 1e9),
    "tau": (0, 1000),
    "vmet": (0, 1e4),
    "snrdb": (-100, 200),
}
"""The numeric fields that are used; a value outside its limits is left empty."""
_ESSENTIAL = ("rge", "theta", "phi0", "ambig")
_DAY_NS = 86_400 * NS_PER_S
_STRAY_NS = 600 * NS_PER_S
"""A file may begin or end this far outside its day."""


class _Row(NamedTuple):
    line: int
    time_ns: int
    vendor_id: str
    values: list[float]


@dataclass(frozen=True)
class _Table:
    header: Header
    day: date
    rows: list[_Row]
    faults: list[tuple[int, str]]
    """The line and the cause of each row that is left out."""


def identify(file: Candidate) -> RawFile | None:
    if b"\nDATA\n" in file.head or not (has_keys(file.head, "SITENAME") and _TITLE.search(decode(file.head))):
        refuse_if_named(file, _NAME, "a SKiYMET position file")
        return None
    table = _read(file.path, file.compressed)
    radar = radar_of(table.header, file, table.day)
    damage: tuple[str, ...] = () if table.rows else ("empty: it lists no meteor",)
    if table.faults:
        line, cause = min(table.faults)
        damage = (f"{len(table.faults)} of its rows left out; line {line}: {cause}",)
    midnight_ns = _midnight_ns(table.day)
    return RawFile(
        file.path, FORMAT, "table", radar, radar.main.name, midnight_ns, 0, damage, file.compressed
    )


def read_positions(file: RawFile) -> pd.DataFrame:
    rows = _read(file.path, file.sequential).rows
    values = np.array([row.values for row in rows], FLOAT).reshape(-1, len(_LIMITS))
    field = dict(zip(_LIMITS, values.T, strict=True))
    peak_time = pd.Series([row.time_ns for row in rows], dtype="int64").astype(TIME)
    table = {
        "station": file.station,
        "time": peak_time,
        "time_source": "peak",
        "peak_time": peak_time,
        "range_km": field["rge"],
        "zenith_deg": field["theta"],
        "azimuth_deg": np.round(90 - field["phi0"], 6) % 360,  # theirs runs anticlockwise from east
        "height_km": field["ht"] + file.radar.altitude_m / 1000,
        "snr_db": field["snrdb"],
        "peak_du": field["amax"],
        "decay_s": np.where(field["tau"] > 0, field["tau"] / math.log(2), np.nan),  # theirs is to one half
        "wind_m_s": field["vrad"],
        "wind_err_m_s": np.where(field["delvr"] > 0, field["delvr"], np.nan),
        "vendor_wind_m_s": field["vrad"],
        "vendor_speed_km_s": np.where(field["vmet"] > 0, field["vmet"], np.nan),
        "source": file.name,
        "vendor_id": pd.Series([row.vendor_id for row in rows], dtype=TEXT),
        "candidates": field["ambig"].astype(int),
    }
    return pd.DataFrame(table)


def _read(path: Path, compressed: bool) -> _Table:
    content = read_start(path, compressed, MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES >> 20} MB for a position file")
    text = decode(content)
    if not (title := _TITLE.search(text)):
        raise InputError(f"{path}: has no title line that starts with Date")
    above, lines = text[: title.start()].split("\n"), text[title.end() :].split("\n")
    # `ant pair` is two words over one field.
    names = split_words(re.sub(r'ant[\s",;|_]*pair', "pair", title[0].lower()))
    if missing := [name for name in ("date", "time", "file", *_ESSENTIAL) if name not in names]:
        raise InputError(f"{path}: its title line lacks {', '.join(missing)}")
    named = _named_day(path)
    rows, faults = _rows(lines, len(above), names, named)
    if faults and not rows and (len(faults) > 1 or not lines[-1].strip()):
        raise InputError(f"{path}: line {faults[0][0]}: {faults[0][1]}")
    day = _day(path, rows, named)
    span = range(_midnight_ns(day) - _STRAY_NS, _midnight_ns(day) + _DAY_NS + _STRAY_NS)
    faults += [(row.line, f"not of {day}, as most are") for row in rows if row.time_ns not in span]
    return _Table(Header(path, above), day, [row for row in rows if row.time_ns in span], faults)


def _rows(
    lines: list[str], first_line: int, names: list[str], named: date | None
) -> tuple[list[_Row], list[tuple[int, str]]]:
    rows, faults = [], []
    before: list[str] = []
    for number, line in enumerate(lines, first_line):
        words = _fields(line)
        if not words or words[0][0] == "#":
            continue
        try:
            if len(words) != len(names):
                raise ValueError(f"has {len(words)} fields, not {len(names)}")
            if number == first_line + len(lines) - 1 and _is_cut(words[-1], before):
                raise ValueError("cut short")
            rows.append(_row(number, dict(zip(names, words, strict=True)), named))
            before = words
        except ValueError as error:
            faults.append((number, str(error)))
            if len(faults) > 1000 + len(rows):  # no table, so stop early
                return [], faults
    return rows, faults


def _fields(line: str) -> list[str]:
    """Split plainly where the radar wrote the line itself, which is many times faster."""
    return split_words(line) if any(mark in line for mark in '",;|') else line.split()


def _is_cut(last: str, before: list[str]) -> bool:
    """Whether the file ends within a number, which then has fewer decimals than the one above it."""
    decimals = [len(re.sub(r"^[^.,]*", "", word)) for word in (last, *before[-1:])]
    return decimals[0] < max(decimals[1:], default=2)


def _row(line: int, words: dict[str, str], named: date | None) -> _Row:
    values = {name: _value(name, words.get(name, "*")) for name in _LIMITS}
    for name in _ESSENTIAL:
        if math.isnan(values[name]):
            raise ValueError(f"{name.capitalize()} is {words[name][:20]}")
    time_ns = _midnight_ns(_date(words["date"], named)) + _time_of_day_ns(words["time"])
    # A spreadsheet drops the leading zeros of an id.
    return _Row(line, time_ns, words["file"].upper().zfill(5), list(values.values()))


@lru_cache(maxsize=1 << 16)  # few digits, so values recur
def _value(name: str, word: str) -> float:
    if word.startswith("*"):  # a number that overflowed its field
        return math.nan
    value = parse_number(word.replace(",", "") if name == "amax" and comma_may_group(word) else word)
    return value if _LIMITS[name][0] <= value <= _LIMITS[name][1] and value != NOT_MEASURED else math.nan


@lru_cache(maxsize=16)
def _date(text: str, named: date | None) -> date:
    """The date; where a spreadsheet has put the year last, the file's name tells the day from the month."""
    if match := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)", text):
        orders = {(int(match[1]), int(match[2]), int(match[3]))}
    elif match := re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)", text):
        first, second, year = map(int, match.groups())
        year = year if year > 99 else 1970 + (year - 70) % 100
        orders = {(year, first, second), (year, second, first)}
    else:
        orders = set()
    days = set()
    for order in orders:
        with suppress(ValueError):
            days.add(date(*order))
    if len(days) == 2 and named:
        days = {day for day in days if abs(day - named) <= timedelta(1)} or days
    if len(days) == 2:
        raise ValueError(f"{text} could be {min(days)} or {max(days)}; write dates as YYYY/MM/DD")
    if not days or min(days).year not in YEARS:
        raise ValueError(f"{text[:20]!r} is not a date")
    return days.pop()


def _time_of_day_ns(text: str) -> int:
    # Rounding may give second 60.
    if not (match := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]?\d):([0-5]?\d|60)(?:[.,](\d{1,9}))?", text)):
        raise ValueError(f"{text[:20]!r} is not a time as HH:MM:SS.sss")
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    return seconds * NS_PER_S + int((match[4] or "").ljust(9, "0"))


def _midnight_ns(day: date) -> int:
    return (day - date(1970, 1, 1)).days * _DAY_NS


def _named_day(path: Path) -> date | None:
    with suppress(ValueError):
        if (match := re.search(r"(\d{4})(\d\d)(\d\d)", path.name)) and int(match[1]) in YEARS:
            return date(*map(int, match.groups()))
    return None


def _day(path: Path, rows: list[_Row], named: date | None) -> date:
    if rows:
        return utc_day(Counter(row.time_ns // _DAY_NS for row in rows).most_common(1)[0][0] * _DAY_NS)
    if named is None:
        raise InputError(f"{path}: lists no meteor, and its name does not tell its day")
    return named


READER = Reader(FORMAT, identify, read_positions=read_positions)

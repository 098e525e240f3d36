"""The rows of a SKiYMET position file, from text to numbers."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.formats.dates import MONTHS, AmbiguousDate, time_of_day_ns
from pssst.formats.model import midnight_ns
from pssst.formats.skiymet import split_words
from pssst.model.arrays import Floats, Ints
from pssst.model.constants import NS_PER_S
from pssst.model.radar import RANGE_KM
from pssst.model.schema import TEXT, TIME
from pssst.model.text import comma_may_group, parse_number, split_cells

NOT_MEASURED = -9.99
ESSENTIAL = ("rge", "theta", "phi0")


class _Field(NamedTuple):
    low: float
    high: float
    decimals: int | None
    """As the radar prints it; None for an integer."""


_FIELDS = {
    "rge": _Field(*RANGE_KM, 1),
    "ht": _Field(-100, 5000, 1),
    "vrad": _Field(-2000, 2000, 2),
    "delvr": _Field(0, 1e5, 2),
    "theta": _Field(0, 90, 1),
    "phi0": _Field(-360, 360, 1),
    "ambig": _Field(1, 99, None),
    "delphase": _Field(-360, 360, 1),
    "pair": _Field(0, 9999, None),
    "irex": _Field(0, 999, None),
    "amax": _Field(0, 1e9, 0),
    "tau": _Field(0, 1000, 3),
    "vmet": _Field(0, 1e4, 2),
    "snrdb": _Field(-100, 200, 1),
}
"""A value outside its limits is left empty."""
_SEPARATORS = '",;|'
_EMPTY = ("", "-", "na", "n/a", "#n/a", "null", "none")


class Rows(NamedTuple):
    table: pd.DataFrame
    lines: Ints
    """For each row of the table, its index among the lines."""
    faults: dict[int, str]
    """Why each other line was left out."""


def column_names(title: str) -> tuple[str, ...]:
    """`ant pair` is two words over one field, and a unit in brackets belongs to the word before it."""
    title = re.sub(r"\s?[(\[][^)\]]{0,10}[)\]]", "", title.lower().lstrip("#% \t"))
    title = re.sub(r'ant[\s",;|_.]*pair', "pair", title)
    return tuple(re.findall(r'[^\s",;|\0]+', re.sub(r"\b(del|snr)[ _](vr|phase|db)\b", r"\1\2", title)))


def parse_rows(lines: Sequence[str], names: tuple[str, ...], read_date: Callable[[str], date]) -> Rows:
    """The lines as a table in our units. An `AmbiguousDate` is raised, since no row could be trusted."""
    columns, faults = _columns(lines, names)
    kept = np.delete(np.arange(len(lines)), list(faults))
    errors: dict[int, str] = {}
    time_ns = _converted(columns["date"], lambda word: midnight_ns(read_date(word)), 0, errors)
    time_ns = time_ns.astype(np.int64) + _times_of_day_ns(columns["time"], errors)
    values = {name: _numbers(name, columns.get(name), len(kept), errors) for name in _FIELDS}
    if "ambig" not in columns:
        values["ambig"][:] = 1
    for name in (*ESSENTIAL, "ambig"):
        for row in np.flatnonzero(np.isnan(values[name])).tolist():
            errors.setdefault(row, f"{name.capitalize()} is {str(columns[name][row])[:20]}")
    is_open = len(kept) and kept[-1] == len(lines) - 1 and not lines[-1].endswith("\n")
    if is_open and _is_cut([split_fields(lines[index], names) for index in kept[-2:]], names):
        errors[len(kept) - 1] = "cut short"
    good = np.delete(np.arange(len(kept)), list(errors))
    ids = columns.get("file") or [str(time) for time in time_ns.tolist()]
    table = _in_our_units(time_ns[good], [ids[row] for row in good], {k: v[good] for k, v in values.items()})
    return Rows(table, kept[good], faults | {int(kept[row]): cause for row, cause in errors.items()})


def _columns(lines: Sequence[str], names: tuple[str, ...]) -> tuple[dict[str, Any], dict[int, str]]:
    """Each column's words or numbers, and the fault of each line that does not have all the columns."""
    text = "".join(lines)
    is_plain = not any(mark in text for mark in _SEPARATORS + "\0")
    if is_plain and text.strip():
        with suppress(ValueError):  # nearly every file is as the radar wrote it, and is read at once
            types = [("", float if name in _FIELDS else object) for name in names]
            arrays = np.loadtxt(lines, types, comments=None, ndmin=1, unpack=True)
            if len(arrays[0]) == len(lines):
                pairs = zip(names, arrays, strict=True)
                return {name: each if name in _FIELDS else each.tolist() for name, each in pairs}, {}
    rows, faults = [], {}
    for index, line in enumerate(lines):
        if not is_plain or len(words := line.split()) != len(names):
            words = split_fields(line, names)
        if "\0" in line:
            faults[index] = "holds zero bytes"
        elif len(words) != len(names):
            faults[index] = f"has {len(words)} fields, not {len(names)}"
        else:
            rows.append(words)
    return dict(zip(names, list(zip(*rows, strict=True)) or [()] * len(names), strict=True)), faults


def split_fields(line: str, names: tuple[str, ...]) -> list[str]:
    """A row that a plain split does not read: it has separators, empty cells, or fields that touch."""
    line = _with_plain_time(line)
    if line.count(" ,") == len(names) - 1:  # elsewhere, a comma after a blank starts a decimal fraction
        line = line.replace(" ,", " ")
    words = split_words(line)
    if len(words) == len(names):
        return words
    if len(words) == len(names) + 1 and words[0].isdecimal() and ":" in words[names.index("time") + 1]:
        return words[1:]  # pandas and R put the row's number first
    for separator in "\t;|,":
        cells = split_cells(line.rstrip("\n"), separator)
        cells = cells[0].split() + cells[1:] if ":" in cells[0] else cells
        if len(cells) >= len(names) and not any(cells[len(names) :]):
            return [cell or "*" for cell in cells[: len(names)]]
    touching = _fixed_width(names).fullmatch(line)
    return list(touching.groups()) if touching else words


def _with_plain_time(line: str) -> str:
    """The line with its date as one word, and its time as the next."""
    line = re.sub(r"(?<=\d[/:]) (?=\d)", "0", line)  # Fortran pads with blanks
    line = re.sub(
        r"(?<=\d)[T_](?=\d\d?:)", "," if line.count(",") > 5 > line.count(" ") + 3 else " ", line, count=1
    )
    line = re.sub(r"(?i)(?<=\d) ([ap]m)\b", r"\1", line)
    line = re.sub(rf"(?i)\b(\d\d?) ((?:{MONTHS})\w*) (\d{{4}})", r"\1-\2-\3", line)
    return re.sub(rf"(?i)\b((?:{MONTHS})\w*) (\d\d?),? (\d{{4}})", r"\1-\2-\3", line)


@lru_cache(maxsize=16)
def _fixed_width(names: tuple[str, ...]) -> re.Pattern[str]:
    """Fields that fill their width touch. The radar prints a fixed number of decimals, which parts them."""
    fields = {
        "date": r"(\d{2,4}/\d\d/\d\d)",
        "time": r"(\d\d?:\d\d:\d\d\.\d{3})",
        "file": r"([0-9A-Za-z]{5})",
    }
    for name, field in _FIELDS.items():
        number = r"\d++(?![.\d])" if field.decimals is None else rf"-?\d*+\.\d{{{field.decimals}}}"
        fields[name] = rf"({number}|-9\.99|\*{{1,8}})"
    return re.compile(r"\s*+" + r"\s*+".join(fields.get(name, r"(\S++)") for name in names) + r"\s*+")


def _is_cut(rows: list[list[str]], names: tuple[str, ...]) -> bool:
    """Whether the file ends within a number, which then has fewer decimals than it should."""
    last, *above = (len(re.sub(r"^[^.,]*", "", row[-1])) for row in rows[:-3:-1])
    printed = _FIELDS[names[-1]].decimals if names[-1] in _FIELDS else None
    return "*" not in rows[-1][-1] and last < min([*above, 1 + printed if printed else 0])


def _converted(
    words: Sequence[str], convert: Callable[[str], float], filler: float, errors: dict[int, str]
) -> np.ndarray:
    """Each distinct word is converted once. A row whose word fails is entered in `errors`."""
    values, causes = {}, {}
    for word in dict.fromkeys(words):
        try:
            values[word] = convert(word)
        except AmbiguousDate:
            raise
        except ValueError as error:
            values[word], causes[word] = filler, str(error)
    for row, word in enumerate(words if causes else ()):
        if word in causes:
            errors.setdefault(row, causes[word])
    return np.array([values[word] for word in words])


def _times_of_day_ns(words: Sequence[str], errors: dict[int, str]) -> Ints:
    text = ":".join(words) + ":"
    if not re.fullmatch(r"(?:(?:[01]?\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}:)++", text) or text.count(".") != len(
        words
    ):
        return _converted(words, time_of_day_ns, 0, errors).astype(np.int64)
    parts = np.array(text[:-1].split(":"), float).reshape(-1, 3)
    return np.asarray(np.rint(parts @ [3600e3, 60e3, 1e3]).astype(np.int64) * (NS_PER_S // 1000))


def _numbers(name: str, words: Sequence[str] | None, count: int, errors: dict[int, str]) -> Floats:
    if words is None:
        return np.full(count, np.nan)
    try:
        values = np.array(words, float)
    except ValueError:
        unused: dict[int, str] = {}
        is_needed = name not in ("delphase", "pair", "irex")
        values = _converted(
            words, lambda word: _number(name, word), math.nan, errors if is_needed else unused
        )
    low, high, _ = _FIELDS[name]
    return np.where((low <= values) & (values <= high) & (values != NOT_MEASURED), values, np.nan)


def _number(name: str, word: str) -> float:
    if word.startswith("*") or word.lower() in _EMPTY:  # Fortran prints stars for a number that is too wide
        return math.nan
    return parse_number(word.replace(",", "") if name == "amax" and comma_may_group(word) else word)


def _in_our_units(time_ns: Ints, ids: list[str], field: dict[str, Floats]) -> pd.DataFrame:
    table = {
        "time": pd.Series(time_ns, dtype="int64").astype(TIME),
        "range_km": field["rge"],
        "zenith_deg": field["theta"],
        "azimuth_deg": np.round(90 - field["phi0"], 6) % 360,  # theirs runs anticlockwise from east
        "height_km": field["ht"],
        "snr_db": field["snrdb"],
        "peak_du": field["amax"],
        "decay_s": np.where(field["tau"] > 0, field["tau"] / math.log(2), np.nan),  # theirs is to one half
        "wind_m_s": field["vrad"],
        "wind_err_m_s": np.where(field["delvr"] > 0, field["delvr"], np.nan),
        "vendor_speed_km_s": np.where(field["vmet"] > 0, field["vmet"], np.nan),
        "vendor_id": pd.Series(
            [word.upper().zfill(5) for word in ids], dtype=TEXT
        ),  # spreadsheets drop zeros
        "candidates": field["ambig"].astype(int),
        "vendor_phase_misfit_deg": field["delphase"],
        "vendor_antenna_pair": field["pair"],
        "vendor_receiver": field["irex"],
    }
    return pd.DataFrame(table)

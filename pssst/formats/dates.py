"""Dates and times of day, as radars, scripts and spreadsheets write them."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from functools import lru_cache
from pathlib import Path

from pssst.formats.model import YEARS
from pssst.model.constants import NS_PER_S

ORDERS = ("ymd", "dmy", "mdy")
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

_DATE_IN_NAME = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)")
_TIME = re.compile(
    r"([01]?\d|2[0-4]):([0-5]?\d):([0-5]?\d|60)(?:[.,](\d{0,9}))?(am|pm)?(?:z|([+-])(\d\d):?(\d\d))?", re.I
)


class AmbiguousDate(ValueError):
    pass


@lru_cache(maxsize=1024)
def readings(text: str) -> dict[str, date]:
    """The date that the text means in each order of year, month and day that gives a valid one."""
    compact = re.fullmatch(r"(\d\d|\d{4})(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.split(r"[-/.]", text.lower().rstrip("."))
    found = {}
    for order in ORDERS if len(parts) == 3 else ():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError, OverflowError):
            number = MONTHS.split("|").index(month[:3]) + 1 if month.isalpha() else int(month)
            full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
            if len(year) in (2, 4) and len(day) <= 2 and full_year in YEARS:
                found[order] = date(full_year, number, int(day))
    return found


def is_year_first(text: str) -> bool:
    """Whether the date starts with a year of four digits, and so is unambiguous."""
    return bool(re.match(r"\d{4}\D|\d{8}", text))


def read_date(text: str, order: str) -> date:
    """The date. `order` is that of `choose_order`, and matters only if the year does not lead."""
    days = readings(text)
    if order and not is_year_first(text):
        days = {order: days[order]} if order in days else {}
    if len(distinct := sorted(set(days.values()))) > 1:
        raise AmbiguousDate(f"{text} could be {' or '.join(map(str, distinct))}; write dates as YYYY/MM/DD")
    if not distinct:
        raise ValueError(f"{text[:20]!r} is not a date")
    return distinct[0]


def choose_order(texts: Counter[str], named: date | None, usual: str) -> str:
    """The order of a file's dates, or "" if it is ambiguous.

    The evidence is, in turn: which order gives valid dates, the date in the file's name, which order gives
    consecutive days, and last the format's `usual` order.
    """
    certain = {day for text in texts if is_year_first(text) for day in readings(text).values()}
    open_texts = [text for text in texts if not is_year_first(text)]
    valid = {order: sum(texts[text] for text in open_texts if order in readings(text)) for order in ORDERS}
    days = {
        order: {readings(text)[order] for text in open_texts if order in readings(text)}
        for order in ORDERS
        if valid[order] and valid[order] >= 0.99 * max(valid.values())
    }
    if named:
        days = {k: v for k, v in days.items() if any(abs((day - named).days) <= 1 for day in v)} or days
    days = {order: own for order, own in days.items() if _are_consecutive(own | certain)} or days
    if len({frozenset(own) for own in days.values()}) == 1:
        return next(iter(days))
    return usual if usual in days else ""


def _are_consecutive(days: set[date]) -> bool:
    return len(days) > 1 and (max(days) - min(days)).days < 4 * len(days)


def time_of_day_ns(text: str) -> int:
    """From midnight UTC. Rounding may give second 60."""
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(f"{text[:20]!r} is not a time as HH:MM:SS.sss")
    hour = int(match[1]) % 12 + 12 * (match[5].lower() == "pm") if match[5] else int(match[1])
    ahead_min = int(match[6] + "1") * (60 * int(match[7]) + int(match[8])) if match[6] else 0
    seconds = 3600 * hour + 60 * (int(match[2]) - ahead_min) + int(match[3])
    return seconds * NS_PER_S + int((match[4] or "").ljust(9, "0"))


def day_in_name(path: Path) -> date | None:
    """The date in a file's name, or else in the names of its folders."""
    for text in (path.name, "/".join(path.parts[-4:-1])):
        for match in _DATE_IN_NAME.finditer(text):
            with suppress(ValueError):
                return date(*map(int, match.groups()))
    return None

"""The time and station that a stream's path tells."""

import re
from calendar import isleap
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from pssst.constants import NS_PER_S
from pssst.formats.model import YEARS
from pssst.radar import path_parts

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIELDS = {
    "%Y": ("year", r"\d{4}"),
    "%y": ("short_year", r"\d\d"),
    "%m": ("month", r"\d\d"),
    "%b": ("month", "|".join(_MONTHS)),
    "%d": ("day", r"\d\d"),
    "%j": ("day_of_year", r"\d{3}"),
    "%H": ("hour", r"\d\d"),
    "%M": ("minute", r"\d\d"),
    "%S": ("second", r"\d\d"),
    "%f": ("fraction", r"\d{1,9}"),
    "%s": ("unix", r"\d{8,10}"),
}
_IMPLIED = {
    "unix": {"year", "short_year", "month", "day", "day_of_year", "hour", "minute", "second"},
    "day_of_year": {"month", "day"},
    "year": {"short_year"},
    "short_year": {"year"},
}


def read_path(pattern: str, stations: tuple[str, ...], parts: Sequence[str]) -> tuple[str, int] | None:
    """The station and Unix time in ns; None for another kind of name, a ValueError for one that misleads.

    The file's name counts first. Folders are asked, nearest first, only for what it leaves open.
    """
    name, *folders = _expressions(pattern, stations)
    if not (match := name.fullmatch(parts[-1])):
        return None
    told = match.groupdict()
    above = reversed(parts[:-1])
    for folder in folders:
        if not (match := next(filter(None, map(folder.fullmatch, above)), None)):
            if "station" in folder.groupindex:
                return None
            raise ValueError(f"its folders do not tell its time as {pattern} does")
        told = match.groupdict() | told
    station = told.pop("station", stations[0]).casefold()
    known = next((known for known in stations if known.casefold() == station), None)
    return None if known is None else (known, _time_ns(told))


@lru_cache(maxsize=64)
def _expressions(pattern: str, stations: tuple[str, ...]) -> list[re.Pattern[str]]:
    """For the name, and then for each folder above it that tells something more."""
    fields = _FIELDS | {"{station}": ("station", "|".join(map(re.escape, stations)))}
    expressions: list[re.Pattern[str]] = []
    known: set[str] = set()
    for tokens in reversed(path_parts(pattern)):
        text = _expression(tokens, fields)
        if not expressions:
            text = text.removesuffix(r"\.gz") + r"(?:\.gz)?"
        expression = re.compile(text, re.IGNORECASE)
        if not expressions or set(expression.groupindex) - known:
            expressions.append(expression)
        known = known.union(expression.groupindex, *(_IMPLIED.get(key, ()) for key in expression.groupindex))
        if {"month", "day"} <= known:
            known.add("day_of_year")
    return expressions


def _expression(tokens: Sequence[str], fields: dict[str, tuple[str, str]]) -> str:
    text = ""
    for token in tokens:
        if token in fields:
            group, choices = fields[token]
            text += f"(?:{choices})" if f"(?P<{group}>" in text else f"(?P<{group}>{choices})"
        else:
            text += ".*?" if token == "*" else re.escape(token)
    return text


def _time_ns(told: dict[str, str]) -> int:
    fraction_ns = int(told.pop("fraction", "").ljust(9, "0"))
    values = {
        key: int(text) if text.isdigit() else _MONTHS.index(text.lower()) + 1 for key, text in told.items()
    }
    try:
        time = datetime.fromtimestamp(values["unix"], UTC) if "unix" in values else _calendar_time(values)
    except ValueError as error:
        raise ValueError(f"its name gives no valid time: {error}") from None
    if time.year not in YEARS:
        raise ValueError(f"its name gives the year {time.year}")
    return int(time.timestamp()) * NS_PER_S + fraction_ns


def _calendar_time(values: dict[str, int]) -> datetime:
    year = values["year"] if "year" in values else 1970 + (values["short_year"] - 70) % 100
    hour, minute, second = (values.get(key, 0) for key in ("hour", "minute", "second"))
    if "month" in values and "day" in values:
        return datetime(year, values["month"], values["day"], hour, minute, second, tzinfo=UTC)
    if not 1 <= values["day_of_year"] <= 365 + isleap(year):
        raise ValueError("day is out of range for year")
    return datetime(year, 1, 1, hour, minute, second, tzinfo=UTC) + timedelta(values["day_of_year"] - 1)

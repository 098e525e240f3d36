"""Patterns such as `{station}_{time:%Y%m%dT%H%M%S}.iq`, which give the station and time of a path."""

import re
from calendar import isleap
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from string import Formatter
from unicodedata import normalize

from pssst.model.constants import NS_PER_S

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


def check_pattern(pattern: str) -> None:
    """A ValueError unless paths of this pattern give a date."""
    codes = {token for part in _parts(pattern) for token in part}
    has_day = "%j" in codes or ("%d" in codes and codes & {"%m", "%b"})
    if "%s" not in codes and not (has_day and codes & {"%Y", "%y"}):
        raise ValueError("should tell the date, as in {station}_{time:%Y%m%dT%H%M%S}.iq")
    if ("%S" in codes and "%M" not in codes) or ("%M" in codes and "%H" not in codes):
        raise ValueError("skips the hour, %H, or the minute, %M; the month is %m")


def read_path(pattern: str, stations: tuple[str, ...], parts: Sequence[str]) -> tuple[str, int] | None:
    """The station and Unix time in ns. None if the name does not match; a ValueError if its time is invalid.

    The file's name has priority. The folders, nearest first, supply only what it lacks.
    With no `stations`, any word is a station's name.
    """
    name, *folders = _expressions(pattern, stations)
    parts = [normalize("NFC", part) for part in parts]  # macOS stores accents apart
    if not (match := name.fullmatch(parts[-1])):
        return None
    fields_read = match.groupdict()
    above = reversed(parts[:-1])
    for folder in folders:
        if not (match := next(filter(None, map(folder.fullmatch, above)), None)):
            if "station" in folder.groupindex:
                return None
            raise ValueError(f"its folders do not tell its time as {pattern} does")
        fields_read = match.groupdict() | fields_read
    station = fields_read.pop("station", stations[0] if stations else "")
    known = next((known for known in stations if known.casefold() == station.casefold()), station)
    return known, _time_ns(fields_read)


def _parts(pattern: str) -> list[list[str]]:
    """For each folder and the name: its characters, `{station}` and time codes such as `%Y`."""
    tokens: list[str] = []
    for literal, field, codes, _ in Formatter().parse(pattern.replace("\\", "/")):
        tokens += literal
        if field == "station" and not codes:
            tokens.append("{station}")
        elif field == "time" and codes:
            tokens += re.findall("%.|.", codes.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S"))
        elif field is not None:
            raise ValueError(f"{{{field}}} is neither {{station}} nor {{time:CODES}}; write a brace as {{{{")
    if unknown := [token for token in tokens if len(token) == 2 and token not in _FIELDS]:
        raise ValueError(f"the time code {unknown[0]} is not one of {' '.join(_FIELDS)}")
    if tokens.count("*") > 3:
        raise ValueError("has more than three *")
    parts: list[list[str]] = [[]]
    for token in tokens:
        if token == "/":
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


@lru_cache(maxsize=64)
def _expressions(pattern: str, stations: tuple[str, ...]) -> list[re.Pattern[str]]:
    """For the name, and then for each folder above it that adds a field."""
    fields = _FIELDS | {"{station}": ("station", "|".join(map(re.escape, stations)) or r"[\w-]+?")}
    expressions: list[re.Pattern[str]] = []
    known: set[str] = set()
    for tokens in reversed(_parts(pattern)):
        text = _expression(tokens, fields)
        if not expressions:
            text = re.sub(r"\\\.(gz|bz2|xz)$", "", text) + r"(?:\.(?:gz|bz2|xz))?"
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


def _time_ns(fields_read: dict[str, str]) -> int:
    fraction_ns = int(fields_read.pop("fraction", "").ljust(9, "0"))
    values = {
        key: int(text) if text.isdigit() else _MONTHS.index(text.lower()) + 1
        for key, text in fields_read.items()
    }
    try:
        time = datetime.fromtimestamp(values["unix"], UTC) if "unix" in values else _calendar_time(values)
    except ValueError as error:
        raise ValueError(f"its name gives no valid time: {error}") from None
    return int(time.timestamp()) * NS_PER_S + fraction_ns


def _calendar_time(values: dict[str, int]) -> datetime:
    year = values["year"] if "year" in values else 1970 + (values["short_year"] - 70) % 100
    hour, minute, second = (values.get(key, 0) for key in ("hour", "minute", "second"))
    if "month" in values and "day" in values:
        return datetime(year, values["month"], values["day"], hour, minute, second, tzinfo=UTC)
    if not 1 <= values["day_of_year"] <= 365 + isleap(year):
        raise ValueError("day is out of range for year")
    return datetime(year, 1, 1, hour, minute, second, tzinfo=UTC) + timedelta(values["day_of_year"] - 1)

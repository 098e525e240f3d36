"""Many days' vitals as the health table, and that table's warnings as a short list."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise

import pandas as pd

from pssst.model.wording import counted, some
from pssst.products.health.context import LONG_DAY_HOURS, Context, Fault
from pssst.products.health.faults import find_faults
from pssst.products.health.vitals import Vitals

REACH_DAYS = 14
MIN_USUAL_DAYS = 9
SHORT_BREAK_DAYS, MAX_MISSING_ROWS = 3, 31
MAX_WARNINGS = 6
COLUMNS = {
    "date": "The UTC day. A day that is missing between two finished days has a row for the main station.",
    "station": "The receiving station.",
    "hours": "Hours of data. For event and position files they are estimated from the times of the echoes.",
    "echoes": "The number of detections, or of rows in position files.",
    "passed": "The number of echoes with the verdict PASS.",
    "passed_per_hour": "The echo rate: passed echoes per hour of data.",
    "noise_du": "The median RMS noise in one receiver. For position files it is `amax` divided by the SNR.",
    "rejected_share": "The share of the echoes that a filter rejected.",
    "paired_share": "The share of the passed echoes that belong to a meteor seen at the main station and at "
    "a remote one.",
    "clock_offset_s": "How far this station's clock is ahead of the main station's, after the radar file's "
    "offsets. It is empty if the two share too few meteors.",
    "dead_receivers": "The numbers of the dead receivers, counted from 1 and separated by blanks.",
    "interference_share": "The share of the pulses from which lightning or another radar was removed.",
    "phase_misfit_deg": "The median RMS difference of strong echoes' phases from a plane wave.",
    "height_km": "The median height of the passed echoes.",
    "fault": "The kinds of fault, separated by blanks: `gap`, `dead_receiver`, `interference`, `noise`, "
    "`calibration`, `rejected`, `phase`, `heights`, `rate`, `clock` or `pairing`.",
    "warning": "What is wrong, its likely cause, and any remedy. It is empty on a healthy day.",
}
_FIGURES = [name for name in COLUMNS if name not in ("fault", "warning")]


def health_table(vitals: Sequence[Vitals]) -> pd.DataFrame:
    """A row for each day and station. The vitals are in order of date, each day's main station first."""
    days: dict[str, list[Vitals]] = defaultdict(list)
    stations: dict[str, list[Vitals]] = defaultdict(list)
    places = []
    for each in vitals:
        days[each.date].append(each)
        places.append(len(stations[each.station]))
        stations[each.station].append(each)
    rows, main_has_fault = list(_missing_days([day[0] for day in days.values()])), False
    for each, place in zip(vitals, places, strict=True):
        usual = _usual_days(stations[each.station], place)
        near = [day for day in usual if abs(_days_between(each, day)) <= REACH_DAYS]
        faults = find_faults(Context(each, days[each.date], usual, near), main_has_fault and not each.is_main)
        main_has_fault = bool(faults) if each.is_main else main_has_fault
        rows.append(_row(each, faults, each.date))
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    return table.sort_values("date", kind="stable", ignore_index=True)


def _usual_days(days: list[Vitals], place: int) -> list[Vitals]:
    """The day and those before it, so that added days change no warning. The first few use later days."""
    return days[max(place - REACH_DAYS, 0) : max(place + 1, MIN_USUAL_DAYS)]


def _days_between(one: Vitals, other: Vitals) -> int:
    return (date.fromisoformat(other.date) - date.fromisoformat(one.date)).days


def _row(vitals: Vitals, faults: Sequence[Fault], when: str) -> list[object]:
    text = " Also, ".join(fault.text for fault in faults)
    warning = f"{when}, {vitals.station}: {text}" if faults else ""
    return [*(getattr(vitals, name) for name in _FIGURES), " ".join(fault.kind for fault in faults), warning]


def _missing_days(main: list[Vitals]) -> Iterator[list[object]]:
    """Rows for days without data, where the radar runs daily. Campaigns and samples have none."""
    for place, (before, after) in enumerate(pairwise(main)):
        if not (missing := _days_between(before, after) - 1):
            continue
        around = main[max(place - 1, 0) : place + 3]
        is_daily = any(_days_between(*pair) == 1 for pair in pairwise(around))
        if max(before.hours, after.hours) < LONG_DAY_HOURS and not (is_daily and missing <= SHORT_BREAK_DAYS):
            continue
        dates = [str(date.fromisoformat(before.date) + timedelta(n + 1)) for n in range(missing)]
        when = dates[0] if missing == 1 else f"{dates[0]} to {dates[-1]}"
        cause = "The radar was off, or the files are missing, unreadable or not yet processed."
        fault = Fault("gap", f"there are no data for {counted(missing, 'day')}. {cause}")
        yield from (_row(Vitals(day, before.station), [fault], when) for day in dates[:MAX_MISSING_ROWS])


def short_list(table: pd.DataFrame) -> list[str]:
    """The table's warnings, the latest first. Where they are many, those of one kind share a line."""
    warned = table[table["warning"].fillna("") != ""].drop_duplicates("warning")
    rows = list(warned.sort_values("date", ascending=False, kind="stable").itertuples())
    if len(rows) <= MAX_WARNINGS:
        return [row.warning for row in rows]
    kinds = defaultdict(list)
    for row in rows:
        kinds[row.station, row.fault].append(row)
    lines = []
    for latest, *earlier in list(kinds.values())[:MAX_WARNINGS]:
        before = f" The same kind of fault was found on {some([row.date for row in earlier])}."
        lines.append(latest.warning + before * bool(earlier))
    if rest := [row for same in list(kinds.values())[MAX_WARNINGS:] for row in same]:
        last = max(row.date for row in rest)
        lines.append(f"health.csv has {counted(len(rest), 'more warning')}, the latest on {last}.")
    return lines

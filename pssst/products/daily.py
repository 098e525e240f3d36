"""The table of days: what each held, what was rejected, and what made it."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from pssst.model.columns import equal, floats
from pssst.model.days import Coverage, Day
from pssst.model.schema import OK, PASS
from pssst.products.common.selection import TOF_STATIONS, is_set

REJECTED = "rejected_"
FILTERS = {
    "LONG": "too long",
    "NEAREND": "peak near record's end",
    "STR": "too weak",
    "RT": "rises too slowly",
    "OSC": "oscillates after the peak",
    "PP": "has a rival later peak",
    "SAT": "saturated",
    "DUP": "duplicate",
    "INTERF": "direction not steady",
    "RANGE": "implausible height",
    "AMBIG": "range ambiguous",
}
"""The verdicts that always have a column. Any other gets one where it occurs."""
COUNTS = ("echoes", "passed", "meteors", "multi_station_meteors", "orbits", "shower_meteors")
NOISE = ("noise_du", "noise_dbm")
COVERAGE = tuple(field.name for field in fields(Coverage))


def day_row(day: Day, main_station: str) -> dict[str, Any]:
    """A day's row, with the rejections that it has."""
    echoes, meteors = day.echoes, day.meteors
    verdicts = echoes["verdict"].value_counts().to_dict()
    at_main = equal(echoes["station"], main_station)
    counts = (
        len(echoes),
        verdicts.pop(PASS, 0),
        len(meteors),
        (floats(meteors["stations"]) >= TOF_STATIONS).sum(),
        equal(meteors["orbit_status"], OK).sum(),
        is_set(meteors["shower"]).sum(),
    )
    return {
        "date": day.date.isoformat(),
        **asdict(day.coverage),
        **dict(zip(COUNTS, map(int, counts), strict=True)),
        **{REJECTED + verdict: count for verdict, count in verdicts.items()},
        **{column: _median(floats(echoes[column])[at_main]) for column in NOISE},
        "settings_key": day.settings_key,
        "outdated": day.outdated,
    }


def _median(values: Any) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def day_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """The rows as a table, in which a filter that rejected nothing counts 0."""
    usual = [REJECTED + verdict for verdict in FILTERS]
    others = {column for row in rows for column in row if column.startswith(REJECTED)} - set(usual)
    rejections = usual + sorted(others)
    columns = ["date", *COVERAGE, *COUNTS, *rejections, *NOISE, "settings_key", "outdated"]
    table = pd.DataFrame([dict.fromkeys(rejections, 0) | row for row in rows], columns=columns)
    return table.astype(dict.fromkeys(("hours", *NOISE), float))


def day_overview(days: pd.DataFrame) -> dict[str, Any]:
    """The overview's columns that add up the days."""
    return {
        "first_day": min(days["date"], default=None),
        "last_day": max(days["date"], default=None),
        "days": len(days),
        "outdated_days": int(days["outdated"].sum()),
        "settings_keys": days["settings_key"].nunique(),
        "hours": days["hours"].sum(min_count=1),
        **{column: int(days[column].sum()) for column in ("unreadable_files", "damaged_files", *COUNTS)},
    }

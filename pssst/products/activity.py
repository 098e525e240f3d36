"""What the radar saw each day, and what the filters rejected."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.columns import equal, floats
from pssst.model.days import Coverage, Day
from pssst.model.schema import OK, PASS
from pssst.model.wording import counted
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import TOF_STATIONS, is_set, main_echoes
from pssst.products.common.tally import Tally
from pssst.report.canvas import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    SOFT,
    count_axis,
    date_axis,
    every_day,
    legend_above,
    new_axes,
    short_number,
)
from pssst.report.items import Item, Panel, number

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
COVERAGE = tuple(field.name for field in fields(Coverage) if field.name != "stations")
WHOLE_DAY_HOURS = 23.5
MOST_STEMS = 45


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
        **{name: getattr(day.coverage, name) for name in COVERAGE},
        **dict(zip(COUNTS, map(int, counts), strict=True)),
        **{REJECTED + verdict: count for verdict, count in verdicts.items()},
        **{column: _median(floats(echoes[column])[at_main]) for column in NOISE},
        "settings_key": day.settings_key,
        "outdated": day.outdated,
    }


def _median(values: Any) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def day_table(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows as a table, in which a filter that rejected nothing counts 0."""
    usual = [REJECTED + verdict for verdict in FILTERS]
    others = {column for column in rows if column.startswith(REJECTED)} - set(usual)
    rejections = usual + sorted(others)
    columns = ["date", *COVERAGE, *COUNTS, *rejections, *NOISE, "settings_key", "outdated"]
    table = rows.reindex(columns=columns)
    table[rejections] = table[rejections].fillna(0).astype(int)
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


def draw(result: Result) -> Iterator[Item]:
    days = result.tables["days"]
    yield Panel(
        "daily_counts",
        "Meteors by day",
        "Passed echoes at the main station, by UTC day. Days without data are shaded.",
        daily_counts(days),
        wide=True,
    )
    yield Panel(
        "rejections",
        "Rejections by filter",
        "Detections at all stations, by the first filter that they failed, and as a share of all detections.",
        rejections(days) if days["echoes"].sum() else "Nothing was detected, so nothing was filtered.",
    )


def daily_counts(days: pd.DataFrame) -> Figure:
    """Meteors a day, with gaps and partial days told apart from quiet ones."""
    figure, axes = new_axes("", "meteors", wide=True)
    span, edges = every_day(days["date"])
    calendar = days.set_index(pd.to_datetime(days["date"]))[["meteors", "hours"]].reindex(span)
    meteors, partial = calendar["meteors"].to_numpy(float), (calendar["hours"] < WHOLE_DAY_HOURS).to_numpy()
    top = 1.08 * max(np.nanmax(meteors), 1)
    if np.isnan(meteors).any():
        axes.stairs(np.isnan(meteors) * top, edges, fill=True, color=PALE, label="no data")
    for label, chosen, colour in (("meteors", ~partial, BLUE), ("on part of a day", partial, ORANGE)):
        chosen = chosen & np.isfinite(meteors)
        if chosen.any() and len(days) > max(MOST_STEMS, len(span) / 5):
            axes.stairs(np.where(chosen, meteors, 0), edges, fill=True, color=colour, label=label)
        elif chosen.any():
            at = edges[:-1][chosen] + 0.5
            axes.vlines(at, 0, meteors[chosen], color=colour)
            axes.plot(at, meteors[chosen], "o", color=colour, markersize=5, label=label, clip_on=False)
    axes.set_ylim(0, top)
    count_axis(axes)
    date_axis(axes, edges)
    legend_above(axes)
    return figure


def rejections(days: pd.DataFrame) -> Figure:
    """A bar for each filter, in the order in which they are applied."""
    counts = days.filter(regex=f"^{REJECTED}").sum().rename(lambda column: column.removeprefix(REJECTED))
    figure, axes = new_axes("", "")
    axes.set_position((0.53, 0.03, 0.45, 0.94))
    axes.set_axis_off()
    axes.barh(np.arange(len(counts)), counts, height=0.62, color=BLUE)
    axes.set(xlim=(0, 2.2 * max(counts.max(), 1)), ylim=(len(counts) - 0.5, -0.5))
    beside: dict[str, Any] = {
        "va": "center",
        "parse_math": False,
        "transform": axes.get_yaxis_transform(),
    }
    for row, (verdict, count) in enumerate(counts.items()):
        axes.text(-1.14, row, verdict, color=INK, weight="bold", size=8.5, **beside)
        axes.text(-0.03, row, FILTERS.get(verdict, ""), color=SOFT, ha="right", size=7.5, **beside)
        label = f"{_brief(count)} ({count / days['echoes'].sum():.1%})" if count else "0"
        axes.text(count / axes.get_xlim()[1] + 0.02, row, label, color=INK, size=8.5, **beside)
    return figure


def _brief(count: int) -> str:
    return f"{count:,}" if count < 10_000 else short_number(float(f"{count:.3g}"))


def tally_day(day: Day, main_station: str) -> Tally:
    main = main_echoes(day.echoes)
    # By the day's own meteors where it has any, since a radar's stations may change by date.
    row = day_row(day, main["station"].iloc[0] if len(main) else main_station)
    return Tally(rows={"days": pd.DataFrame([row]).astype({"hours": float})})


def summarise(period: Period) -> Result:
    echoes = ("echo_id", "meteor_id", "station", "verdict", *NOISE)
    meteors = ("stations", "orbit_status", "shower")
    rows = period.tally(tally_day, period.radar.main.name, echoes=echoes, meteors=meteors).rows["days"]
    days = day_table(rows)
    overview = day_overview(days)
    numbers = {"meteors": overview["meteors"], "detections": overview["echoes"], "days": len(days)}
    found = f"{counted(overview['echoes'], 'echo', 'echoes')} ({overview['passed']:,} passed)"
    return Result(
        {"days": days},
        overview=overview,
        numbers={label: number(count) for label, count in numbers.items()},
        lines=[f"In {counted(len(days), 'day')}: {found} and {counted(overview['meteors'], 'meteor')}."],
    )


PRODUCT = Product(
    name="activity",
    title="Activity",
    order=10,
    summarise=summarise,
    draw=draw,
    tables={"days": Table("coverage, counts, rejections and noise by day")},
)

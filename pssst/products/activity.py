"""What the radar saw: meteors by day, hour, height and direction, and what the filters rejected."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from pssst.model.arrays import Floats, Ints
from pssst.model.columns import equal, floats, unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.days import Coverage, Day
from pssst.model.schema import OK, PASS
from pssst.model.wording import counted
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import TOF_STATIONS, is_set, main_echoes, main_station_of
from pssst.products.common.tally import Tally
from pssst.report import activity as figures
from pssst.report.items import Item, Panel, number

REJECTED = "rejected_"
FILTERS = {
    "LONG": "too long",
    "NEAREND": "peak near record's end",
    "STR": "too weak",
    "RT": "rises too slowly",
    "OSC": "oscillates after the peak",
    "PP": "has a second peak",
    "SAT": "saturated",
    "DUP": "duplicate",
    "INTERF": "direction not steady",
    "RANGE": "implausible height",
    "AMBIG": "ambiguous position",
    "CLUTTER": "not a meteor trail",
    "REPEAT": "same trail again",
}
"""The verdicts that always have a column. Any other gets one where it occurs."""
COUNTS = ("echoes", "passed", "meteors", "multi_station_meteors", "orbits", "shower_meteors")
NOISE = ("noise_du", "noise_dbm")
COVERAGE = tuple(field.name for field in fields(Coverage) if field.name != "stations")
HEIGHT_EDGES_KM = np.arange(0, 200.01, 0.25)
SKY_EDGES_DEG = np.arange(-90, 90.1, 1.0)
MIN_GRID_DAYS, MIN_GRID_HOURS = 3, 6
"""Counts are drawn by day and hour if this many days have meteors in this many hours."""
COLUMNS = {
    "date": "The UTC day. A day without data has no row.",
    "hours": "Hours of samples at the main station. It is empty for event and position files; `health.csv` "
    "estimates their hours.",
    "files": "The number of raw files.",
    "unreadable_files": "Files from which nothing could be used.",
    "damaged_files": "Files that were truncated, empty or partly zeros. Their intact parts were used.",
    "gaps": "Gaps between successive stream files. The day's log names them.",
    "overlaps": "Overlaps between successive stream files. The day's log names them.",
    "dead_receivers": "Receivers, at all stations, that gave only constant samples for some of the day.",
    "dropped_rows": "Rows of position files that could not be read.",
    "echoes": "Detections at all stations, and rows of position files.",
    "passed": "Echoes with the verdict PASS.",
    "meteors": "Passed echoes at the main station.",
    "multi_station_meteors": "Meteors that were seen at three stations or more.",
    "orbits": "Meteors with a valid orbit.",
    "shower_meteors": "Meteors that belong to a shower.",
    **{
        REJECTED + verdict: f"Echoes at all stations with the verdict {verdict}: {meaning}."
        for verdict, meaning in FILTERS.items()
    },
    "noise_du": "The median RMS noise of the main station's detections.",
    "noise_dbm": "The same as a power, if the station is calibrated.",
    "settings_key": "A fingerprint of the settings that made the day.",
    "outdated": "Whether the day was made with other settings, or another radar file, than the run's.",
}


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


def _median(values: Floats) -> float:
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


def tally_day(day: Day, main_station: str) -> Tally:
    main = main_echoes(day.echoes)
    row = day_row(day, main_station_of(day.echoes, main_station))
    hour = unix_ns(main["time"].dropna()) // (3600 * NS_PER_S) % 24
    zenith_deg, azimuth = floats(main["zenith_deg"]), np.radians(floats(main["azimuth_deg"]))
    east_deg, north_deg = zenith_deg * np.sin(azimuth), zenith_deg * np.cos(azimuth)
    return Tally(
        arrays={
            "heights": np.histogram(floats(main["height_km"]), HEIGHT_EDGES_KM)[0],
            "sky": np.histogram2d(east_deg, north_deg, SKY_EDGES_DEG)[0].astype(np.int32),
        },
        rows={
            "days": pd.DataFrame([row]).astype({"hours": float}),
            "hours": pd.DataFrame({"meteors": np.bincount(hour, minlength=24)}),
        },
    )


def summarise(period: Period) -> Result:
    place = ("time", "height_km", "zenith_deg", "azimuth_deg")
    echoes = ("echo_id", "meteor_id", "station", "verdict", *NOISE, *place)
    meteors = ("stations", "orbit_status", "shower")
    tally = period.tally(tally_day, period.radar.main.name, echoes=echoes, meteors=meteors)
    days = day_table(tally.rows["days"])
    overview = day_overview(days)
    hourly = tally.rows["hours"]["meteors"].to_numpy().reshape(-1, 24)
    counts = {"meteors": overview["meteors"], "detections": overview["echoes"], "days": len(days)}
    numbers = {label: number(count) for label, count in counts.items()}
    found = f"{counted(overview['echoes'], 'echo', 'echoes')} ({overview['passed']:,} passed)"
    lines = [f"In {counted(len(days), 'day')}: {found} and {counted(overview['meteors'], 'meteor')}."]
    if _fills_grid(hourly):
        numbers["meteors per day"] = number(days["meteors"].median())
        busiest, quietest = hourly.sum(axis=0).argmax(), hourly.sum(axis=0).argmin()
        lines.append(
            f"A typical day has {numbers['meteors per day']} meteors, most around {busiest:02}:30 UTC and "
            f"fewest around {quietest:02}:30."
        )
    if tally.arrays["heights"].any():
        low_km, median_km, high_km = _height_quantiles_km(tally.arrays["heights"])
        numbers["median height"] = f"{median_km:.1f} km"
        lines.append(
            f"Their median height is {median_km:.1f} km, and 90% lie at {low_km:.0f} to {high_km:.0f} km."
        )
    data = tally.arrays | {"hourly": hourly, "hours": _hours(period, days)}
    return Result({"days": days}, data, overview, numbers, lines)


def _height_quantiles_km(counts: Ints) -> Floats:
    return np.interp([0.05, 0.5, 0.95], np.append(0, np.cumsum(counts)) / counts.sum(), HEIGHT_EDGES_KM)


def _hours(period: Period, days: pd.DataFrame) -> Floats:
    """Each day's hours of data, with the estimate of the health table where the files do not tell."""
    if "health" not in period.results:
        return days["hours"].to_numpy(float)
    estimated = period.results["health"].tables["health"].groupby("date")["hours"].first()
    return days["hours"].fillna(days["date"].map(estimated)).to_numpy(float)


def _fills_grid(hourly: Ints) -> bool:
    return bool((np.count_nonzero(hourly, axis=1) >= MIN_GRID_HOURS).sum() >= MIN_GRID_DAYS)


def draw(result: Result) -> Iterator[Item]:
    days, hourly, heights, sky = (
        result.tables["days"],
        *(result.data[key] for key in ("hourly", "heights", "sky")),
    )
    if len(days) > 1:
        caption = "Passed echoes at the main station, by UTC day. Days without data are shaded."
        figure = figures.daily_counts(days.assign(hours=result.data["hours"]))
        yield Panel("daily_counts", "Meteors by day", caption, figure, wide=True)
    if _fills_grid(hourly):
        caption = "Hours without meteors are grey. The rate is highest near local dawn."
        figure = figures.counts_by_day_and_hour(days["date"], hourly)
        yield Panel("hourly_counts", "Meteors by day and hour", caption, figure, wide=True)
    elif np.count_nonzero(hourly.sum(axis=0)) > 1:
        caption = "Passed echoes at the main station, summed over all days."
        yield Panel("hourly_counts", "Meteors by hour", caption, figures.counts_by_hour(hourly.sum(axis=0)))
    if heights.any():
        caption = "Heights of the echoes at the main station. The line marks the median."
        figure = figures.heights(HEIGHT_EDGES_KM, heights, _height_quantiles_km(heights)[1])
        yield Panel("heights", "Heights", caption, figure)
    if np.count_nonzero(sky) > 1:
        caption = "Directions of the echoes, as on a map. The rings are at zenith angles of 30°, 60° and 90°."
        yield Panel("sky", "The sky", caption, figures.sky(SKY_EDGES_DEG, sky))
    rejected = days.filter(regex=f"^{REJECTED}").sum().rename(lambda column: column.removeprefix(REJECTED))
    if rejected.any():
        caption = "Detections at all stations, by the first filter that they failed, with percentages."
        figure = figures.rejections(rejected[rejected > 0], days["echoes"].sum(), FILTERS)
        yield Panel("rejections", "Rejections by filter", caption, figure)


PRODUCT = Product(
    name="activity",
    title="Activity",
    order=10,
    summarise=summarise,
    draw=draw,
    tables={"days": Table("coverage, counts, rejections and noise by day", COLUMNS)},
    needs=("health",),
)

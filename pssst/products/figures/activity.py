"""What the radar saw: meteors by day, rejections by filter, and the spread of speeds."""

from collections.abc import Iterator
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator, date2num, num2date
from matplotlib.figure import Figure

from pssst.model.arrays import Columns, Floats
from pssst.products.common import bins
from pssst.products.daily import FILTERS, REJECTED
from pssst.report.canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PALE,
    SOFT,
    Panel,
    count_axis,
    legend_above,
    new_axes,
    short_number,
)

WHOLE_DAY_HOURS = 23.5
MOST_STEMS = 45


def panels(days: pd.DataFrame, counts: Columns) -> Iterator[Panel]:
    """The figures of the section on activity."""
    yield Panel(
        "daily_counts",
        "Meteors by day",
        "Passed echoes at the main station, by UTC day. Days without data are shaded.",
        daily_counts(days) if len(days) else "No day has been processed.",
        wide=True,
    )
    yield Panel(
        "rejections",
        "Rejections by filter",
        "Detections at all stations, by the first filter that they failed, and as a share of all detections.",
        rejections(days) if days["echoes"].sum() else "Nothing was detected, so nothing was filtered.",
    )
    has_speeds = counts["best_speeds"].any() or counts["pssst_speeds"].any()
    yield Panel(
        "speeds",
        "Speeds",
        "In the atmosphere, at the specular point, not corrected for deceleration.",
        speed_distribution(counts) if has_speeds else "No meteor has a speed measured from samples.",
    )


def every_day(dates: pd.Series) -> tuple[pd.DatetimeIndex, Floats]:
    """Each day from the first of these dates to the last, and the edges of those days on a date axis."""
    span = pd.date_range(dates.min(), dates.max())
    return span, date2num(span[0]) - 0.5 + np.arange(len(span) + 1)


def date_axis(axes: Axes, edges: Floats) -> None:
    """Make the x axis one of days, with a little room at each end."""
    margin = 0.015 * len(edges)
    axes.set_xlim(edges[0] - margin, edges[-1] + margin)
    locator = DayLocator(tz=UTC) if len(edges) < 9 else AutoDateLocator(tz=UTC, minticks=4, maxticks=11)
    axes.xaxis.set_major_locator(locator)
    formats = ["%Y", "%b", "%d %b", "", "", ""]
    zero_formats = ["", "%Y", "%d %b", "%d %b", "%d %b", "%d %b"]
    formatter = ConciseDateFormatter(locator, UTC, formats, zero_formats=zero_formats, show_offset=False)
    axes.xaxis.set_major_formatter(formatter)
    first, last = (num2date(edge, UTC).date() for edge in (edges[0] + 0.5, edges[-1] - 0.5))
    axes.set_xlabel(f"{first} to {last}" if first < last else str(first), fontsize=9)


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


def speed_distribution(counts: Columns) -> Figure:
    """How each method's speeds are spread."""
    figure, axes = new_axes("speed (km/s)", "")
    merged = 1 if counts["best_speeds"].sum() > 3000 else 3
    edges = bins.SPEED_KM_S.edges[::merged]
    styles = {"best": ("best", "#c5d9ea"), "tof": ("time of flight", GREEN), "pssst": ("PSSST", ORANGE)}
    for method, (label, colour) in styles.items():
        meteors = counts[f"{method}_speeds"].reshape(-1, merged).sum(axis=1)
        if meteors.any():
            axes.stairs(meteors, edges, fill=method == "best", color=colour, label=label)
    axes.set_xlim(0, bins.SCATTER_KM_S.high)
    axes.set_ylabel(f"meteors per {merged} km/s")
    count_axis(axes)
    legend_above(axes)
    return figure

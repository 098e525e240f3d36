"""The figures of counts by day, hour, height and direction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pssst.model.arrays import Floats, Ints
from pssst.report.canvas import (
    BLUE,
    DENSITY,
    GREY,
    INK,
    MAX_DOTS,
    ORANGE,
    PALE,
    SOFT,
    colour_bar,
    colour_limit,
    count_axis,
    date_axis,
    draw_counts,
    every_day,
    legend_above,
    new_axes,
    short_number,
)

WHOLE_DAY_HOURS = 23.5
MAX_STEMS = 45


def daily_counts(days: pd.DataFrame) -> Figure:
    """Meteors a day, with gaps and partial days told apart from quiet ones."""
    figure, axes = new_axes("", "meteors", wide=True, bar=True)
    span, edges = every_day(days["date"])
    calendar = days.set_index(pd.to_datetime(days["date"]))[["meteors", "hours"]].reindex(span)
    meteors, partial = calendar["meteors"].to_numpy(float), (calendar["hours"] < WHOLE_DAY_HOURS).to_numpy()
    top = 1.08 * max(np.nanmax(meteors), 1)
    if np.isnan(meteors).any():
        axes.stairs(np.isnan(meteors) * top, edges, fill=True, color=PALE, label="no data")
    for label, chosen, colour in (("whole day", ~partial, BLUE), ("part of a day", partial, ORANGE)):
        chosen = chosen & np.isfinite(meteors)
        if chosen.any() and len(days) > max(MAX_STEMS, len(span) / 5):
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


def counts_by_day_and_hour(dates: pd.Series, counts: Ints) -> Figure:
    """From counts[day, hour]."""
    figure, axes = new_axes("", "hour, UTC", wide=True, bar=True)
    span, edges = every_day(dates)
    grid = pd.DataFrame(counts, pd.to_datetime(dates)).reindex(span, fill_value=0).to_numpy()
    norm = Normalize(0, colour_limit(grid[grid > 0]))
    mesh = axes.pcolormesh(edges, np.arange(25), np.ma.masked_equal(grid.T, 0), cmap=DENSITY, norm=norm)
    axes.set(facecolor=PALE, yticks=range(0, 25, 6))
    date_axis(axes, edges)
    axes.set_xlim(edges[0], edges[-1])
    colour_bar(axes, mesh, "meteors per hour")
    return figure


def counts_by_hour(counts: Ints) -> Figure:
    figure, axes = new_axes("hour, UTC", "meteors")
    axes.stairs(counts, np.arange(25), fill=True, color=BLUE)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6))
    count_axis(axes)
    return figure


def heights(edges_km: Floats, counts: Ints, median_km: float) -> Figure:
    """A histogram, in wider bins where the meteors are few."""
    merged = 4 if counts.sum() > 1000 else 8
    edges_km, counts = edges_km[::merged], counts.reshape(-1, merged).sum(axis=1)
    figure, axes = new_axes(f"meteors per {edges_km[1] - edges_km[0]:g} km", "height, km")
    axes.stairs(counts, edges_km, fill=True, color=BLUE, orientation="horizontal")
    axes.axhline(median_km, color=ORANGE, linewidth=1.2)
    filled = np.flatnonzero(counts)
    axes.set_ylim(min(edges_km[filled[0]], 70), max(edges_km[filled[-1] + 1], 110))
    axes.locator_params(axis="x", integer=True)
    axes.xaxis.set_major_formatter(lambda count, _: short_number(count))
    return figure


def sky(edges_deg: Floats, counts: Ints) -> Figure:
    """From counts[east, north], where the distance from the centre is the zenith angle."""
    figure, axes = new_axes("", "")
    axes.set_position((0.06, 0.03, 0.705, 0.94))
    axes.set_axis_off()
    if counts.sum() <= MAX_DOTS:
        draw_counts(axes, edges_deg, edges_deg, counts)
    else:
        merged = 3 if counts.sum() > 30_000 else 6
        cells = counts.reshape(-1, merged, len(counts) // merged, merged).sum(axis=(1, 3)).T
        norm, edges_deg = Normalize(0, colour_limit(cells[cells > 0])), edges_deg[::merged]
        mesh = axes.pcolormesh(edges_deg, edges_deg, np.ma.masked_equal(cells, 0), cmap=DENSITY, norm=norm)
        colour_bar(axes, mesh, f"meteors per cell of {merged}° × {merged}°")
    ring = np.exp(1j * np.linspace(0, 2 * np.pi, 120))[:, None] * [30, 60, 90]
    axes.plot(ring.real, ring.imag, color=GREY, linewidth=0.7)
    for label, east, north in (("N", 0, 97), ("E", 97, 0), ("S", 0, -98), ("W", -98, 0)):
        axes.text(east, north, label, color=INK, size=9, ha="center", va="center")
    axes.set(xlim=(-104, 104), ylim=(-104, 104))
    return figure


def rejections(counts: pd.Series, echoes: int, meanings: Mapping[str, str]) -> Figure:
    """A bar for each filter that rejected something."""
    figure, axes = new_axes("", "")
    axes.set_position((0.03, 0.03, 0.94, 0.94))
    axes.set_axis_off()
    axes.barh(np.arange(len(counts)) + 0.2, counts, height=0.26, color=BLUE)
    axes.set(xlim=(0, counts.max()), ylim=(max(len(counts), 5) - 0.5, -0.6))
    above: dict[str, Any] = {"size": 9, "parse_math": False, "transform": axes.get_yaxis_transform()}
    for row, (verdict, count) in enumerate(counts.items()):
        axes.text(0, row - 0.04, verdict, color=INK, weight="bold", **above)
        axes.text(0.21, row - 0.04, meanings.get(str(verdict), ""), color=SOFT, **above)
        axes.text(1, row - 0.04, f"{count:,} ({count / echoes:.1%})", color=INK, ha="right", **above)
    return figure

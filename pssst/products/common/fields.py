"""Values by time and height: how much of them a figure keeps, and how it draws them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from pssst.model.arrays import Floats
from pssst.model.columns import floats
from pssst.products.common.period import Period
from pssst.report.canvas import INK, colour_bar, date_axis, new_axes

HOURS, DAYS, MONTHS = "h", "D", "MS"
"""The steps of a field, as pandas names them."""
MAX_DAYS_DRAWN = 400
MAX_NARROW_TICKS = 5
NO_VALUE = "#d5dade"
CYCLIC = LinearSegmentedColormap.from_list(
    "cyclic", ["#4b2a7b", "#2b7bba", "#5cbf9b", "#f2d54e", "#d9541f", "#9c2464", "#4b2a7b"]
)
"""For phases. Matplotlib's cyclic maps contain the grey of a missing value, or are too bright."""


class Field(NamedTuple):
    """Rows with the `time` at which a step begins, `height_km`, and values."""

    rows: pd.DataFrame
    step: str
    layer_km: float


class Scale(NamedTuple):
    label: str
    colours: str | Colormap
    low: float
    high: float


def by_day_or_month(
    period: Period, rows_of: Callable[[Period], pd.DataFrame], keys: list[str]
) -> tuple[pd.DataFrame, str]:
    """Each year's daily rows with a `time`, and their step. A long period keeps only monthly means."""
    days = period.days
    is_long = bool(days) and (days[-1].date - days[0].date).days > MAX_DAYS_DRAWN
    years = []
    for year in period.years:
        rows = rows_of(year)
        rows = rows.drop(columns="date").assign(time=pd.to_datetime(rows["date"], format="%Y-%m-%d"))
        years.append(_monthly_means(rows, keys) if is_long else rows)
    return pd.concat(years, ignore_index=True), MONTHS if is_long else DAYS


def _monthly_means(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A mean needs half as many days as the best covered cell of its month has."""
    months = rows.assign(time=rows["time"].to_numpy("datetime64[M]")).groupby(["time", *keys])
    days = months.count()
    enough = days.ge(days.max(axis=1).groupby("time").transform("max") / 2, axis=0)
    return months.mean().where(enough).dropna(how="all").reset_index()


def round_limit(values: Any) -> float:
    """The end of a colour scale, which the largest 2% of the values do not move."""
    sizes = np.abs(np.asarray(values, float)).ravel()
    size = (
        max(np.quantile(sizes[np.isfinite(sizes)], 0.98, method="lower"), 1)
        if np.isfinite(sizes).any()
        else 1
    )
    unit = 10 ** np.floor(np.log10(size)) / 2
    return float(unit * np.ceil(size / unit))


def signed_scale(label: str, values: Any) -> Scale:
    limit = round_limit(values)
    return Scale(label, "RdBu_r", -limit, limit)


def draw_cells(axes: Axes, edges: Floats, at: Floats, field: Field, column: str, scale: Scale) -> QuadMesh:
    """Each row of the field fills the cell of its layer that begins `at` one of the edges."""
    height_km = floats(field.rows["height_km"])
    layers = np.rint((height_km - height_km.min()) / field.layer_km).astype(int)
    grid = np.full((layers.max() + 1, len(edges) - 1), np.nan)
    grid[layers, np.searchsorted(edges, at + 1e-6) - 1] = floats(field.rows[column])
    heights_km = height_km.min() + field.layer_km * (np.arange(len(grid) + 1) - 0.5)
    colours = colormaps.get_cmap(scale.colours).resampled(41).with_extremes(bad=NO_VALUE)
    return axes.pcolormesh(edges, heights_km, grid, cmap=colours, vmin=scale.low, vmax=scale.high)


def time_axis(axes: Axes, first: pd.Timestamp, end: pd.Timestamp, wide: bool) -> None:
    """Make the x axis one of the days from `first` up to `end`, with ticks at midnight."""
    date_axis(axes, date2num(pd.date_range(first.floor("D"), end.ceil("D"))))
    if not wide and len(ticks := axes.get_xticks()) > MAX_NARROW_TICKS:
        axes.xaxis.set_major_locator(FixedLocator(list(ticks[:: -(-len(ticks) // MAX_NARROW_TICKS)])))


def field_pair(field: Field, titles: Mapping[str, str], scale: Scale, wide: bool = True) -> Figure:
    """Two columns of the field, one above the other, under their titles and with one colour bar."""
    figure, whole = new_axes("", "height (km)", wide=wide, bar=True)
    times = field.rows["time"]
    starts = pd.date_range(
        times.min(), times.max() + pd.tseries.frequencies.to_offset(field.step), freq=field.step
    )
    time_axis(whole, starts[0], starts[-1], wide)
    for (column, title), bottom in zip(titles.items(), (0.56, 0), strict=True):
        axes = whole.inset_axes((0, bottom, 1, 0.44))
        mesh = draw_cells(axes, date2num(starts), date2num(times), field, column, scale)
        axes.set_title(title, loc="left", y=1, pad=3, fontsize=9, color=INK)
        axes.spines[:].set_visible(False)
        axes.tick_params(labelcolor=INK, labelsize=9, length=2)
        axes.locator_params(axis="y", nbins=3, steps=[1, 2, 5, 10])
        axes.set_xticks([])
        axes.set_xlim(whole.get_xlim())
    whole.set_yticks([])
    whole.spines[:].set_visible(False)
    colour_bar(whole, mesh, scale.label)
    return figure

"""The mass index of the sporadic meteors, by month."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.showers.data import monthly_limits, shower_data
from pssst.products.common.showers.figures import label
from pssst.products.common.showers.tables import MASS_INDEX_COLUMNS, mass_index_cells
from pssst.products.found_showers import Found
from pssst.report.canvas import BLUE, ORANGE, date_axis, legend_above, new_axes, short_number
from pssst.report.items import Item, Panel
from pssst.showers.finds import SINGLE_STATION
from pssst.showers.mass_index import BINS, Limits, MassIndex, edge_du, fit_mass_index, histogram

MASS_INDEX = Table(
    "the mass index of the sporadic meteors, by month",
    {
        "month": "As YYYY-MM. A month with too few echoes has no row.",
        **MASS_INDEX_COLUMNS,
        "echoes": "The sporadic echoes above the lower limit, at the main station.",
    },
)
DRAWN_BINS = 3
"""This many bins of the fit make one point of the figure."""


class Fitted(NamedTuple):
    label: str
    amplitudes: pd.DataFrame
    limits: Limits
    fit: MassIndex


def summarise(period: Period) -> Result:
    amplitudes, found = shower_data(period).amplitudes, period.results["found_showers"].data
    showers = [find.amplitudes for find in found.finds if find.method == SINGLE_STATION]
    sporadic = pd.concat([amplitudes, *(rows.assign(excess=-rows["excess"]) for rows in showers)])
    months = []
    for month, limits in monthly_limits(amplitudes).items():
        rows = sporadic[sporadic["month"] == month]
        if limits and np.isfinite((fit := fit_mass_index(rows, limits)).value):
            months.append(Fitted(str(np.datetime64(month, "M")), rows, limits, fit))
    cells = [
        {"month": month.label, **mass_index_cells(month.fit), "echoes": month.fit.echoes} for month in months
    ]
    tables = {"mass_index": pd.DataFrame(cells, columns=list(MASS_INDEX.columns))}
    if not months:
        return Result(tables, lacks="The mass index needs several hundred echoes in a month.")
    return Result(tables, (max(months, key=lambda month: month.fit.echoes), _strongest_shower(found)))


def _strongest_shower(found: Found) -> Fitted | None:
    for row, (find, limits, fit) in enumerate(
        zip(found.finds, found.limits, found.mass_indices, strict=True), 1
    ):
        if limits and np.isfinite(fit.value):
            return Fitted(label(find, row), find.amplitudes, limits, fit)
    return None


def draw(result: Result) -> Iterator[Item]:
    month, shower = result.data
    figure, axes = new_axes("amplitude (digital units)", "echoes per bin")
    _draw_fit(axes, month._replace(label="sporadic"), BLUE)
    caption = f"The sporadic meteors of {month.label} have s = {month.fit.value:.2f} ± {month.fit.err:.2f}"
    if shower:
        _draw_fit(axes, shower, ORANGE)
        caption += f", and {shower.label} has {shower.fit.value:.2f} ± {shower.fit.err:.2f}"
    caption += ". Each line spans the amplitudes of its fit."
    if month.limits.near:
        caption += (
            f" The amplitudes follow no single power law, so only ranges of {month.fit.min_range_km:g} to "
            f"{month.fit.max_range_km:g} km are used."
        )
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: short_number(value))
        axis.set_minor_locator(NullLocator())
    low, high = axes.get_xlim()
    ticks = np.outer(10.0 ** np.arange(-8, 10), [1, 3] if high < 1000 * low else [1]).ravel()
    axes.set_xticks(ticks[(ticks >= low) & (ticks <= high)])
    legend_above(axes)
    yield Panel("amplitudes", "Amplitudes", caption, figure)
    if len(table := result.tables["mass_index"]) > 1:
        yield Panel(
            "mass_index", "Sporadic mass index by month", "Bars are one sigma.", _months_figure(table)
        )


def _draw_fit(axes: Axes, fitted: Fitted, colour: str) -> None:
    counts = histogram(fitted.amplitudes, fitted.limits.near)[0][:BINS].reshape(-1, DRAWN_BINS).sum(axis=1)
    shown = np.flatnonzero(counts >= 2)
    axes.plot(
        edge_du((shown + 0.5) * DRAWN_BINS),
        counts[shown],
        "o",
        color=colour,
        markersize=3,
        label=fitted.label,
    )
    ends = np.array(fitted.limits[:2])
    above = (edge_du(ends + DRAWN_BINS * np.array([[-0.5], [0.5]])) / fitted.fit.min_du) ** (
        1 - fitted.fit.value
    )
    axes.plot(edge_du(ends), fitted.fit.echoes * (above[0] - above[1]), color=colour, linewidth=1.2)


def _months_figure(table: pd.DataFrame) -> Figure:
    figure, axes = new_axes("", "mass index")
    days = table["month"].to_numpy("datetime64[M]").astype("datetime64[D]").astype(float)
    axes.errorbar(days + 15, table["mass_index"], table["mass_index_err"], fmt="o", color=BLUE, markersize=3)
    last = (np.datetime64(table["month"].iloc[-1]) + 1).astype("datetime64[D]").astype(float)
    date_axis(axes, np.arange(days[0] - 0.5, last))
    return figure


PRODUCT = Product(
    name="mass_index",
    title="Mass index",
    order=45,
    summarise=summarise,
    draw=draw,
    tables={"mass_index": MASS_INDEX},
    needs=("found_showers",),
)

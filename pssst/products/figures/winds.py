"""Figures of the winds: the mean day, daily means, and our radial winds against the radar's own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pssst.model.arrays import Columns, Floats, Ints
from pssst.model.settings import SummarySettings
from pssst.products.common import bins
from pssst.products.figures.activity import date_axis, every_day
from pssst.products.figures.methods import comparison, line_in_words
from pssst.products.winds import COMPONENTS, HOURS_FOR_DAILY_MEAN
from pssst.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Panel,
    colour_bar,
    legend_above,
    new_axes,
)

TOWARDS = {"zonal": "eastward", "meridional": "northward"}
PROFILE_COLOURS = (BLUE, ORANGE, GREEN, INK)


def panels(tables: dict[str, pd.DataFrame], counts: Columns, settings: SummarySettings) -> Iterator[Panel]:
    """The figures of the section on winds."""
    composite, daily = tables["winds_composite"], tables["winds_daily"]
    if composite.empty:
        lack = (
            f"No hour has {settings.wind_min_echoes} echoes in one layer of {settings.wind_layer_km:g} km, "
            "each with a radial wind and a direction, and spread in azimuth."
        )
        yield Panel("wind", "Wind by hour and height", "", lack)
    else:
        yield from (_mean_day_panel(composite, component, settings.wind_layer_km) for component in COMPONENTS)
    if daily.empty:
        yield Panel(
            "wind_daily", "Daily mean wind", "", f"No day has a wind for {HOURS_FOR_DAILY_MEAN} hours."
        )
    else:
        yield from (_daily_panel(daily, component, settings.wind_layer_km) for component in COMPONENTS)
    scatter, sums = counts["pssst_wind_vendor_scatter"], counts["pssst_wind_vendor"]
    yield Panel(
        "wind_against_vendor",
        "Radial wind against the radar's own",
        f"PSSST: {line_in_words(sums)} Best method: {line_in_words(counts['wind_vendor'])}",
        comparison(bins.WIND_M_S, scatter, sums, "the radar's wind (m/s)", "PSSST's wind (m/s)")
        if scatter.any()
        else "No echo has both our radial wind and the radar's own, which event files carry.",
    )


def _mean_day_panel(composite: pd.DataFrame, component: str, layer_km: float) -> Panel:
    name, title = f"wind_{component}", f"{component.capitalize()} wind by hour and height"
    caption = "Hourly winds, averaged over the days that have one."
    if composite["hour"].nunique() <= len(PROFILE_COLOURS):
        return Panel(name, title, f"{caption} Bars are one sigma.", profiles(composite, component))
    figure, axes = new_axes("hour (UTC)", "height (km)", bar=True)
    _draw_field(axes, np.arange(25.0), composite["hour"].to_numpy(), composite, component, layer_km)
    axes.set_xticks(range(0, 25, 6))
    return Panel(name, title, f"{caption} Grey has too few echoes.", figure)


def _daily_panel(daily: pd.DataFrame, component: str, layer_km: float) -> Panel:
    figure, axes = new_axes("", "height (km)", wide=True, bar=True)
    span, edges = every_day(daily["date"])
    _draw_field(axes, edges, span.get_indexer(pd.to_datetime(daily["date"])), daily, component, layer_km)
    date_axis(axes, edges)
    caption = f"Grey has a wind for fewer than {HOURS_FOR_DAILY_MEAN} hours."
    return Panel(f"wind_daily_{component}", f"Daily mean {component} wind", caption, figure, wide=True)


def profiles(composite: pd.DataFrame, component: str) -> Figure:
    """Wind against height, for each of a few hours."""
    figure, axes = new_axes(f"{TOWARDS[component]} wind (m/s)", "height (km)")
    axes.axvline(0, color=GREY, linewidth=0.6)
    for colour, (hour, rows) in zip(PROFILE_COLOURS, composite.groupby("hour"), strict=False):
        wind, error = rows[f"{component}_m_s"], rows[f"{component}_err_m_s"]
        label = f"{hour:02d} UTC"
        axes.errorbar(wind, rows["height_km"], xerr=error, fmt="o-", color=colour, ms=4, lw=1, label=label)
    axes.set_ylim(composite["height_km"].min() - 4, composite["height_km"].max() + 4)
    legend_above(axes)
    return figure


def _draw_field(
    axes: Axes, edges: Floats, columns: Ints, winds: pd.DataFrame, component: str, layer_km: float
) -> None:
    lowest_km, wind = winds["height_km"].min(), winds[f"{component}_m_s"].to_numpy()
    layers = np.rint((winds["height_km"].to_numpy() - lowest_km) / layer_km).astype(int)
    field = np.full((layers.max() + 1, len(edges) - 1), np.nan)
    field[layers, columns] = wind
    limit = 10 * np.ceil(max(np.quantile(np.abs(wind), 0.98), 1) / 10)
    heights_km = lowest_km + layer_km * (np.arange(len(field) + 1) - 0.5)
    colours = colormaps["RdBu_r"].resampled(41).with_extremes(bad="#d5dade")
    mesh = axes.pcolormesh(edges, heights_km, field, cmap=colours, vmin=-limit, vmax=limit)
    colour_bar(axes, mesh, f"{TOWARDS[component]} (m/s)")

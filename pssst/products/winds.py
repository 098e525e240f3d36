"""Zonal and meridional wind by hour and height, from the radial drift of the trails."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field
from scipy.special import ndtr, stdtrit

from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.columns import equal, floats
from pssst.model.constants import EARTH_RADIUS_KM
from pssst.model.days import Day
from pssst.model.schema import OK
from pssst.model.settings import Section
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import is_set, main_echoes
from pssst.products.common.tally import Tally
from pssst.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    colour_bar,
    date_axis,
    every_day,
    legend_above,
    new_axes,
)
from pssst.report.items import Item, Panel

COMPONENTS = ("zonal", "meridional")
LOWEST_KM, HIGHEST_KM = 70, 120
OUTLIER_SIGMAS = 3.5
SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
LEAST_SCATTER_M_S = 2.0
"""Waves and turbulence scatter real drifts by more, so that a closer agreement makes nothing an outlier."""
MOST_SCATTER_RATIO = 2.0
"""A cell's scatter is believed up to this many times the day's, or a few outliers would hide each other."""
MOST_DILUTION = 2.0
"""A wind is refused where, in some direction, its error exceeds this many times the scatter of one echo."""
ROBUST_ROUNDS = 20
HOURS_FOR_DAILY_MEAN = 20
"""Enough of a day for the tides nearly to cancel."""
TOWARDS = {"zonal": "eastward", "meridional": "northward"}
PROFILE_COLOURS = (BLUE, ORANGE, GREEN, INK)


class WindSettings(Section):
    """The winds."""

    STEP = "summarise"
    FORMER_NAMES = {
        "summary.wind_layer_km": "layer_km",
        "summary.wind_min_echoes": "min_echoes",
        "summary.wind_max_zenith_deg": "max_zenith_deg",
    }

    layer_km: float = Field(3.0, ge=0.5, le=50)
    """Depth of a wind layer; 3 km is about the error of an echo's height far from the zenith."""
    min_echoes: int = Field(7, ge=4)
    """Fewest echoes that give a wind in an hour and layer; with fewer, an outlier can hide."""
    max_zenith_deg: float = Field(70.0, gt=0, le=90)
    """Echoes farther from the zenith give no wind; at 70°, 1° of direction is 4 km of height."""


class Drifts(NamedTuple):
    """Radial winds, and the cell of hour and height that each belongs to."""

    cell: Ints
    projection: Floats
    radial_m_s: Floats

    def sum(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.cell, values.astype(float)), float)

    def normal_matrices(self, weights: Floats | Bools) -> Floats:
        products = [[self.sum(weights * a * b) for a in self.projection] for b in self.projection]
        return np.moveaxis(np.array(products), -1, 0)

    def inverse(self, weights: Floats | Bools) -> Floats:
        # The ridge only keeps a cell without geometry finite; such a cell is refused later.
        return np.linalg.inv(self.normal_matrices(weights) + 1e-9 * np.eye(2))

    def solve(self, weights: Floats | Bools) -> tuple[Floats, Floats]:
        """Weighted least squares in all cells: winds as [cell, component], and each echo's residual."""
        right = np.array([self.sum(weights * self.radial_m_s * a) for a in self.projection])
        wind = np.einsum("cij,jc->ci", self.inverse(weights), right)
        return wind, self.radial_m_s - (wind[self.cell].T * self.projection).sum(axis=0)


def horizontal_projection(range_km: Floats, zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    """The shares of an eastward and a northward wind that lie along the line of sight, at the trail."""
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    # The trail's own vertical leans away from the radar's by the angle between them at the Earth's centre.
    lean = np.arctan2(range_km * np.sin(zenith), EARTH_RADIUS_KM + range_km * np.cos(zenith))
    return np.sin(zenith - lean) * np.array([np.sin(azimuth), np.cos(azimuth)])


def hourly_winds(main: pd.DataFrame, settings: WindSettings) -> pd.DataFrame:
    """A row for each hour and layer in which the main station has usable echoes."""
    used = _usable(main, settings)
    range_km, zenith_deg, azimuth_deg, height_km, radial_m_s = (
        floats(main[column])[used]
        for column in ("range_km", "zenith_deg", "azimuth_deg", "height_km", "wind_m_s")
    )
    hours = main["time"].to_numpy("datetime64[ns]")[used].astype("datetime64[h]").astype(np.int64)
    layers = np.floor(height_km / settings.layer_km + 0.5).astype(np.int64)
    _, first, cell = np.unique(hours * (layers.max(initial=0) + 1) + layers, True, True)
    drifts = Drifts(cell, horizontal_projection(range_km, zenith_deg, azimuth_deg), radial_m_s)
    kept = inliers(drifts, settings.min_echoes)
    return pd.DataFrame(
        {
            "time": pd.to_datetime(hours[first], unit="h", utc=True).as_unit("s"),
            "hour": hours[first] % 24,
            "height_km": (layers[first] * settings.layer_km).round(3),
            **_fit(drifts, kept, settings.min_echoes),
        }
    )


def _usable(main: pd.DataFrame, settings: WindSettings) -> Bools:
    height_km = floats(main["height_km"])
    used = (height_km >= LOWEST_KM) & (height_km <= HIGHEST_KM)
    used &= floats(main["zenith_deg"]) <= settings.max_zenith_deg
    for column in ("time", "range_km", "azimuth_deg", "wind_m_s"):
        used &= main[column].notna().to_numpy()
    for status in ("range_status", "direction_status"):
        used &= equal(main[status], OK) | ~is_set(main[status])
    return used


def inliers(drifts: Drifts, min_echoes: int) -> Bools:
    """The echoes near their cell's wind of least absolute deviations, which outliers hardly move."""
    weights = np.ones(len(drifts.cell))
    for _ in range(ROBUST_ROUNDS):
        deviation = np.abs(drifts.solve(weights)[1])
        weights = 1 / np.maximum(deviation, LEAST_SCATTER_M_S / 4)
    echoes = np.bincount(drifts.cell)
    # Such a fit passes through two echoes, so the median is taken of the others.
    middle = echoes.cumsum() - echoes + np.minimum(echoes // 2 + 1, echoes - 1)
    sigma = SIGMAS_PER_MEDIAN_DEVIATION * deviation[np.lexsort((deviation, drifts.cell))][middle]
    if (echoes >= min_echoes).any():
        sigma = np.minimum(sigma, MOST_SCATTER_RATIO * np.median(sigma[echoes >= min_echoes]))
    limit = np.maximum(sigma, LEAST_SCATTER_M_S) * OUTLIER_SIGMAS * _student_factor(echoes)
    return deviation <= limit[drifts.cell]


def _student_factor(echoes: Floats | Ints) -> Floats:
    """How much wider one sigma must be where the scatter comes from so few echoes."""
    return stdtrit(np.maximum(echoes - 2, 1), ndtr(1))


def _fit(drifts: Drifts, kept: Bools, min_echoes: int) -> dict[str, Floats | Ints]:
    wind, residual = drifts.solve(kept)
    echoes, inverse = drifts.sum(kept).astype(int), drifts.inverse(kept)
    scatter = np.sqrt(drifts.sum(kept * residual**2) / np.maximum(echoes - 2, 1))
    error = (scatter * _student_factor(echoes))[:, None] * np.sqrt(inverse.diagonal(axis1=1, axis2=2))
    diluted = np.linalg.eigvalsh(inverse)[:, -1] > MOST_DILUTION**2
    status = np.select([echoes < min_echoes, diluted], ["too_few_echoes", "poor_geometry"], OK)
    values: dict[str, Floats] = {}
    for index, component in enumerate(COMPONENTS):
        values |= {f"{component}_m_s": wind[:, index], f"{component}_err_m_s": error[:, index]}
    values["scatter_m_s"] = scatter
    return {
        **{name: np.where(status == OK, value.round(2), np.nan) for name, value in values.items()},
        "echoes": echoes,
        "outliers": drifts.sum(~kept).astype(int),
        "status": status,
    }


def sum_winds(hourly: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of hourly winds: by hour of the day, and by date."""
    solved = hourly[equal(hourly["status"], OK)]
    terms = {"hours": np.ones(len(solved), int)}
    for component in COMPONENTS:
        wind, error = floats(solved[f"{component}_m_s"]), floats(solved[f"{component}_err_m_s"])
        terms |= {component: wind, f"{component}_squared": wind**2, f"{component}_variance": error**2}
    sums = pd.DataFrame(terms, solved.index)
    dates = solved["time"].dt.floor("D").rename("date")
    return {
        "winds_by_hour": sums.groupby([solved["hour"], solved["height_km"]]).sum(),
        "winds_by_date": sums.groupby([dates, solved["height_km"]]).sum(),
    }


def composite_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The period's mean day; an error is the larger of what the hours' errors and their scatter give."""
    days = sums["hours"]
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        mean = sums[component] / days
        scatter = (sums[f"{component}_squared"] / days - mean**2) / (days - 1).clip(lower=1)
        variance = np.maximum(sums[f"{component}_variance"] / days**2, scatter)
        table |= {f"{component}_m_s": mean, f"{component}_err_m_s": np.sqrt(variance)}
    return pd.DataFrame({**table, "days": days}).round(2).reset_index()


def daily_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Each day's mean wind, in the layers that have one for nearly every hour."""
    sums = sums[sums["hours"] >= HOURS_FOR_DAILY_MEAN]
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        table[f"{component}_m_s"] = sums[component] / sums["hours"]
        table[f"{component}_err_m_s"] = np.sqrt(sums[f"{component}_variance"]) / sums["hours"]
    rows = pd.DataFrame({**table, "hours": sums["hours"]}).round(2).reset_index()
    return rows.assign(date=pd.to_datetime(rows["date"]).dt.strftime("%Y-%m-%d"))


def draw(result: Result) -> Iterator[Item]:
    composite, daily, settings = result.tables["winds_composite"], result.tables["winds_daily"], result.data
    yield from (_mean_day_panel(composite, component, settings.layer_km) for component in COMPONENTS)
    if daily.empty:
        yield Panel(
            "wind_daily", "Daily mean wind", "", f"No day has a wind for {HOURS_FOR_DAILY_MEAN} hours."
        )
    else:
        yield from (_daily_panel(daily, component, settings.layer_km) for component in COMPONENTS)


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


def winds_of_day(day: Day, settings: WindSettings) -> Tally:
    return Tally(rows={"winds": hourly_winds(main_echoes(day.echoes), settings)})


def sums_of_day(day: Day, settings: WindSettings) -> Tally:
    return Tally(sums=sum_winds(hourly_winds(main_echoes(day.echoes), settings)))


def summarise(period: Period) -> Result:
    settings = period.section(WindSettings)
    sums = period.tally(sums_of_day, settings, meteors=()).sums
    tables = {
        "winds_composite": composite_wind_table(sums["winds_by_hour"]),
        "winds_daily": daily_wind_table(sums["winds_by_date"]),
    }
    if not period.is_all:
        tables |= period.tally(winds_of_day, settings, meteors=()).rows
    lacks = (
        f"Winds need {settings.min_echoes} echoes in one hour and one layer of {settings.layer_km:g} km, "
        "each with a radial wind and a direction, and spread in azimuth."
    )
    return Result(tables, settings, lacks=lacks if tables["winds_composite"].empty else "")


PRODUCT = Product(
    name="winds",
    title="Winds",
    order=20,
    summarise=summarise,
    draw=draw,
    tables={
        "winds": Table("wind by hour and height", joined=True),
        "winds_composite": Table("wind on the mean day"),
        "winds_daily": Table("daily mean wind"),
    },
    settings={"winds": WindSettings},
)

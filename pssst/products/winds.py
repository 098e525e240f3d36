"""Zonal and meridional wind by hour and height, from the radial drift of the trails."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from pssst.atmosphere.status import POOR_GEOMETRY, TOO_FEW_DAYS, TOO_FEW_ECHOES, UNCERTAIN
from pssst.atmosphere.winds import COMPONENTS, fit_hourly_winds
from pssst.model.columns import equal, floats
from pssst.model.days import Day
from pssst.model.schema import OK
from pssst.model.settings import Section
from pssst.model.wording import counted
from pssst.products.common import fields
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.tally import Tally
from pssst.products.common.trails import NO_WINDS, TRAIL_COLUMNS, best_status, trails_of, why_not, with_wind
from pssst.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, colour_bar, legend_above, new_axes
from pssst.report.items import Item, Panel

HOURS_FOR_DAILY_MEAN = 20
"""Enough of a day for the tides nearly to cancel."""
MIN_SHARE_OF_DAYS = 0.5
"""A cell of the mean day needs this share of the days that the best covered cell has."""
MAX_DAYS_BY_HOUR = 35
"""The report shows a period hour by hour if it is no longer than this."""
TOWARDS = {"zonal": "eastward", "meridional": "northward"}
TITLES = {component: f"{component} ({towards})" for component, towards in TOWARDS.items()}
WIND_TITLES = {f"{component}_m_s": title for component, title in TITLES.items()}
PROFILE_COLOURS = (BLUE, ORANGE, GREEN, INK)


class WindSettings(Section):
    """The hourly winds. The tides and the momentum flux use the same layers."""

    STEP = "summarise"
    FORMER_NAMES = {
        "summary.wind_layer_km": "layer_km",
        "summary.wind_min_echoes": "min_echoes",
        "summary.wind_max_zenith_deg": "max_zenith_deg",
    }

    layer_km: float = Field(3.0, ge=0.5, le=50)
    """The depth of a layer. The height of an echo far from the zenith has an error of about 3 km."""
    min_echoes: int = Field(7, ge=4)
    """An hour and layer needs this many echoes for a wind. With fewer, an outlier cannot be recognised."""
    max_zenith_deg: float = Field(70.0, gt=0, le=90)
    """Echoes farther from the zenith are not used. At 70°, an error of 1° moves the height by 4 km."""
    max_err_m_s: float = Field(25.0, gt=0)
    """An hourly wind with a larger error is not given. The default is the size of a usual wind."""


class Shown(NamedTuple):
    """What the figures show, beside the mean day."""

    hourly: fields.Field | None
    means: fields.Field


def hourly_winds(day: Day, settings: WindSettings) -> pd.DataFrame:
    """A row for each hour and layer in which the main station has usable echoes."""
    trails = with_wind(trails_of([day], settings.max_zenith_deg))
    columns = fit_hourly_winds(trails, settings.layer_km, settings.min_echoes, settings.max_err_m_s)
    time = pd.to_datetime(columns["hour"], unit="h", utc=True).as_unit("s")
    return pd.DataFrame({"time": time, **columns, "hour": columns["hour"] % 24})


def winds_of_day(day: Day, settings: WindSettings) -> Tally:
    return Tally(rows={"winds": hourly_winds(day, settings)})


def _sums(hourly: pd.DataFrame, key: pd.Series) -> pd.DataFrame:
    """What means and errors need of the valid hourly winds, summed by this key and by height."""
    terms = {"hours": np.ones(len(hourly), int)}
    for component in COMPONENTS:
        wind, error = floats(hourly[f"{component}_m_s"]), floats(hourly[f"{component}_err_m_s"])
        terms |= {component: wind, f"{component}_squared": wind**2, f"{component}_variance": error**2}
    sums = pd.DataFrame(terms, pd.MultiIndex.from_arrays([key, hourly["height_km"]]))
    return sums[equal(hourly["status"], OK)].groupby(level=[0, 1]).sum()


def _mean_and_variances(sums: pd.DataFrame, component: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The mean of some hourly winds, its variance from their errors, and their variance about it."""
    hours = sums["hours"]
    mean = sums[component] / hours
    scatter = (sums[f"{component}_squared"] - hours * mean**2).clip(lower=0) / (hours - 1).clip(lower=1)
    return mean, sums[f"{component}_variance"] / hours**2, scatter


def composite_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """The period's mean day."""
    days = sums["hours"]
    is_valid = days >= MIN_SHARE_OF_DAYS * days.max()
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        mean, variance, scatter = _mean_and_variances(sums, component)
        error = np.sqrt(np.maximum(variance, scatter / days))
        table |= {f"{component}_m_s": mean.where(is_valid), f"{component}_err_m_s": error.where(is_valid)}
    status = np.where(is_valid, OK, TOO_FEW_DAYS)
    return pd.DataFrame({**table, "days": days, "status": status}).round(2).reset_index()


def daily_wind_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Each day's mean wind, in the layers that have one for nearly every hour."""
    sums = sums[sums["hours"] >= HOURS_FOR_DAILY_MEAN]
    table: dict[str, pd.Series] = {}
    for component in COMPONENTS:
        mean, variance, scatter = _mean_and_variances(sums, component)
        # Missing hours usually follow one another, so the tide departs the same way in all of them.
        from_gaps = scatter * (1 - sums["hours"] / 24) ** 2
        table |= {f"{component}_m_s": mean, f"{component}_err_m_s": np.sqrt(variance + from_gaps)}
    rows = pd.DataFrame({**table, "hours": sums["hours"]}).round(2).reset_index()
    return rows.assign(date=pd.to_datetime(rows["date"]).dt.strftime("%Y-%m-%d"))


def summarise(period: Period) -> Result:
    settings, by_hour, statuses = period.section(WindSettings), [], []
    tables: dict[str, pd.DataFrame] = {}

    def daily_of(year: Period) -> pd.DataFrame:
        """Only the last year's tables stay in memory."""
        hourly = year.tally(winds_of_day, settings, echoes=TRAIL_COLUMNS, meteors=()).rows["winds"]
        by_hour.append(_sums(hourly, hourly["hour"]))
        statuses.append(best_status(hourly))
        by_date = _sums(hourly, hourly["time"].dt.floor("D").rename("date"))
        tables.update(winds=hourly, winds_daily=daily_wind_table(by_date))
        return tables["winds_daily"][["date", "height_km", *WIND_TITLES]]

    means = fields.Field(*fields.by_day_or_month(period, daily_of, ["height_km"]), settings.layer_km)
    composite = composite_wind_table(pd.concat(by_hour).groupby(level=[0, 1]).sum())
    reasons = {
        TOO_FEW_ECHOES: f"no hour has {settings.min_echoes} echoes in one layer of {settings.layer_km:g} km",
        POOR_GEOMETRY: "the echoes come from too narrow a range of directions",
        UNCERTAIN: f"their errors would exceed {settings.max_err_m_s:g} m/s",
    }
    return Result(
        ({} if period.is_all else tables) | {"winds_composite": composite},
        Shown(None if period.is_all else _hourly_field(tables["winds"], settings.layer_km), means),
        lines=_lines(composite),
        lacks=why_not(statuses, "hourly winds", reasons, NO_WINDS),
    )


def _lines(composite: pd.DataFrame) -> list[str]:
    """The mean wind is given only where the mean day is whole, so that the tides cancel."""
    valid = composite[equal(composite["status"], OK)]
    if valid.empty:
        return []
    hours = valid.groupby("height_km")["days"].sum()
    line = f"There are winds for {counted(int(hours.max()), 'hour')} at {hours.idxmax():g} km"
    if len(best := valid[valid["height_km"] == hours.idxmax()]) == 24:
        u, v = best[list(WIND_TITLES)].mean()
        line += f", with a mean of {abs(u):.0f} m/s {'eastward' if u > 0 else 'westward'}"
        line += f" and {abs(v):.0f} m/s {'northward' if v > 0 else 'southward'}"
    return [f"{line}."]


def _hourly_field(hourly: pd.DataFrame, layer_km: float) -> fields.Field | None:
    """None if the hours are too many to tell apart, or too few to make a picture."""
    valid = hourly.loc[equal(hourly["status"], OK), ["time", "height_km", *WIND_TITLES]]
    if valid["time"].nunique() < 24 or (valid["time"].max() - valid["time"].min()).days >= MAX_DAYS_BY_HOUR:
        return None
    valid = _in_filled_layers(valid)
    return fields.Field(valid.assign(time=valid["time"].dt.tz_localize(None)), fields.HOURS, layer_km)


def _in_filled_layers(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the nearly empty layers at the top and the bottom."""
    counts = rows["height_km"].value_counts()
    filled = counts.index[counts >= counts.max() / 10]
    return rows[rows["height_km"].between(filled.min(), filled.max())]


def draw(result: Result) -> Iterator[Item]:
    composite, (hourly, means) = result.tables["winds_composite"].query("status == 'ok'"), result.data
    yield from (_mean_day_panel(composite, component, means.layer_km) for component in COMPONENTS)
    if hourly:
        yield Panel("wind_hourly", "Hourly winds", "Grey cells have no value.", _pair(hourly), wide=True)
    if means.rows["time"].nunique() > 1:
        title = "Daily mean winds" if means.step == fields.DAYS else "Monthly mean winds"
        caption = f"A day needs {HOURS_FOR_DAILY_MEAN} hourly winds. Grey cells have no value."
        yield Panel("wind_daily", title, caption, _pair(means), wide=True)


def _pair(field: fields.Field) -> Figure:
    return fields.field_pair(
        field, WIND_TITLES, fields.signed_scale("wind (m/s)", field.rows[list(WIND_TITLES)])
    )


def _mean_day_panel(composite: pd.DataFrame, component: str, layer_km: float) -> Panel:
    name, title = f"wind_{component}", f"{component.capitalize()} wind on the mean day"
    caption = "Hourly winds, averaged over the days that have one."
    if composite["hour"].nunique() <= len(PROFILE_COLOURS):
        return Panel(name, title, f"{caption} Bars are one sigma.", _profiles(composite, component))
    figure, axes = new_axes("hour (UTC)", "height (km)", bar=True)
    scale = fields.signed_scale(f"{TOWARDS[component]} (m/s)", composite[list(WIND_TITLES)])
    field = fields.Field(composite, fields.HOURS, layer_km)
    mesh = fields.draw_cells(
        axes, np.arange(25.0), floats(composite["hour"]), field, f"{component}_m_s", scale
    )
    colour_bar(axes, mesh, scale.label)
    axes.set_xticks(range(0, 25, 6))
    return Panel(name, title, f"{caption} Grey cells have too few days.", figure)


def _profiles(composite: pd.DataFrame, component: str) -> Figure:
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


LAYER_COLUMN = {"height_km": "The centre of the layer, which is a multiple of `winds.layer_km`."}


def _wind_columns(what: str, error: str) -> dict[str, str]:
    return {
        name: meaning
        for component, towards in TOWARDS.items()
        for name, meaning in (
            (f"{component}_m_s", f"The {what} {towards} wind."),
            (f"{component}_err_m_s", f"Its error, one sigma. {error}"),
        )
    }


PRODUCT = Product(
    name="winds",
    title="Winds",
    order=20,
    summarise=summarise,
    draw=draw,
    tables={
        "winds": Table(
            "wind by hour and height",
            {
                "time": "The start of the hour.",
                "hour": "Its number in the UTC day.",
                **LAYER_COLUMN,
                **_wind_columns("hour's", "It comes from the scatter of the radial winds."),
                "scatter_m_s": "The RMS of the radial winds about the fit.",
                "echoes": "The number of echoes used.",
                "outliers": "The number of echoes that were rejected as outliers.",
                "status": "Only `ok` rows have values. The others are `too_few_echoes` (see "
                "`winds.min_echoes`), `poor_geometry` (the echoes lie in one plane, as for a single beam) "
                "or `uncertain` (see `winds.max_err_m_s`).",
            },
            joined=True,
        ),
        "winds_composite": Table(
            "wind on the mean day",
            {
                "hour": "The hour of the UTC day.",
                **LAYER_COLUMN,
                **_wind_columns(
                    "mean", "It is the larger of the propagated error and the standard error among the days."
                ),
                "days": "The number of days that have a wind in this hour and layer.",
                "status": "`ok`, or `too_few_days` and no values if the cell has fewer than half as many "
                "days as the best covered cell.",
            },
        ),
        "winds_daily": Table(
            "daily mean wind",
            {
                "date": "The UTC day.",
                **LAYER_COLUMN,
                **_wind_columns("day's mean", "It includes the effect of the missing hours."),
                "hours": f"The number of hourly winds, which is at least {HOURS_FOR_DAILY_MEAN}.",
            },
            joined=True,
        ),
    },
    settings={"winds": WindSettings},
)

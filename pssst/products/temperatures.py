"""The daily temperature at 90 km by two methods, and the peak and width of the meteor layer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from pssst.atmosphere import temperature as method
from pssst.atmosphere.reference import MODEL_NAME, model_atmosphere
from pssst.atmosphere.status import CURVED, GAPS, IMPLAUSIBLE, TOO_FEW_ECHOES, UNCERTAIN
from pssst.atmosphere.temperature import Calibration, Estimate, Line
from pssst.atmosphere.trails import Trails, meteor_layer
from pssst.model.columns import equal
from pssst.model.schema import OK
from pssst.model.settings import Section
from pssst.products.common import fields
from pssst.products.common.period import Period, Window
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.tally import Tally
from pssst.products.common.trails import (
    TRAIL_COLUMNS,
    best_status,
    midnight_h,
    range_errs_km,
    trails_of,
    why_not,
)
from pssst.report.canvas import BLUE, GREY, INK, ORANGE, legend_above, new_axes
from pssst.report.items import Item, Panel, Paragraph

PRESSURE, GRADIENT = "pressure", "gradient"
REACH_DAYS = 3
"""The direction error and the shape of the decay profile are measured over a week."""
MIN_HOURS = 12
"""A shorter part of a day would show the tide, and not the day's mean."""
MAX_BEND = 0.1
"""The gradient method needs the outer slope to equal the inner one within this share, its error included."""
PLAUSIBLE_K = (100.0, 300.0)
"""The polar summer mesopause reaches 120 K, and a warm winter layer 260 K."""
MAX_DAYS_WITH_BARS = 70
_COLUMNS = {
    "date": "The UTC day.",
    "method": "`pressure` or `gradient`.",
    "temperature_k": "The temperature at 90 km.",
    "temperature_err_k": "Its random error, one sigma. It excludes the errors of the assumed values.",
    "status": "Only `ok` rows have a temperature. The others are `too_few_echoes`, `gaps` (echoes in fewer "
    f"than {MIN_HOURS} hours), `curved` (log D is not straight in height, as the gradient method needs), "
    "`uncertain` (the error is too large, or the echoes cannot show that log D is straight) or "
    f"`implausible` (outside {PLAUSIBLE_K[0]:g} to {PLAUSIBLE_K[1]:g} K).",
    "pressure_pa": "The pressure at 90 km that the pressure method assumed.",
    "ion_mobility_m2_v_s": "The ion mobility that the pressure method assumed.",
    "gradient_k_km": "The temperature gradient at 90 km that the gradient method assumed.",
    "assumed_from": f"Where the pressure or the gradient came from: `{MODEL_NAME}` or `settings`.",
    "model_temperature_k": f"The day's mean temperature at 90 km in {MODEL_NAME}.",
    "diffusion_m2_s": "The measured diffusion coefficient D at 90 km, which the pressure method uses.",
    "decade_km": "The measured height interval over which D grows tenfold, which the gradient method uses.",
    "slope_ratio": "The slope of log D at 3 to 9 km from 90 km, divided by the slope nearer to 90 km, "
    "over the week around the day. Diffusion alone gives 1.",
    "slope_ratio_err": "Its error, one sigma.",
    "direction_err_deg": "The error of an echo's direction, estimated from the decay times of that week.",
    "layer_peak_km": "The height of the meteor layer's peak, which is the centre of a Gaussian fitted to it.",
    "layer_peak_err_km": "Its random error, one sigma.",
    "layer_width_km": "The standard deviation of that Gaussian. Its full width at half maximum is 2.355 "
    "times this.",
    "layer_width_err_km": "Its random error, one sigma.",
    "echoes": "The number of decay times in the fit.",
    "hours": "The number of hours that have a decay time.",
}
_TYPES = dict.fromkeys(_COLUMNS, "float64") | {"echoes": "int64", "hours": "int64"}
_TYPES |= dict.fromkeys(("date", "method", "status", "assumed_from"), "str")


class TemperatureSettings(Section):
    """The temperatures at 90 km."""

    STEP = "summarise"

    pressure_pa: float | None = Field(None, ge=0.01, le=2)
    """The pressure at 90 km, for the pressure method. If it is empty, NRLMSISE-00 gives it for each day."""
    gradient_k_km: float | None = Field(None, ge=-10, le=10)
    """The rise of the temperature with height at 90 km, for the gradient method. If it is empty, NRLMSISE-00
    gives it for each day."""
    ion_mobility_m2_v_s: float = Field(2.5e-4, ge=1e-4, le=5e-4)
    """The reduced mobility of the trail's ions, for the pressure method. The default is for metal ions."""
    f107_sfu: float = Field(150.0, ge=50, le=400)
    """The solar radio flux F10.7 that the model is given. The default is the model's own mean."""
    ap: float = Field(4.0, ge=0, le=400)
    """The geomagnetic index Ap that the model is given. The default is that of a quiet day."""
    max_zenith_deg: float = Field(60.0, ge=30, le=80)
    """Echoes farther from the zenith are not used. Beyond 60°, errors of height hide the slope of log D."""
    min_echoes: int = Field(200, ge=50)
    """A day needs this many decay times in its fit. The default gives D to about 3%."""
    max_err_k: float = Field(10.0, gt=0)
    """A temperature with a larger random error is not given. The default is a usual change between days."""


def temperatures_of_day(window: Window, settings: TemperatureSettings) -> Tally:
    """A row for each method, if the day has an echo with a position."""
    trails, day = trails_of(window.days, settings.max_zenith_deg), midnight_h(window.day.date) // 24
    today, rows = trails[trails.hour // 24 == day], []
    if len(today):
        place_deg = window.day.radar.latitude_deg, window.day.radar.longitude_deg
        model = model_atmosphere(window.day.date, *place_deg, settings.f107_sfu, settings.ap)
        pressure_pa = settings.pressure_pa or model.pressure_pa
        gradient_k_km = model.gradient_k_km if settings.gradient_k_km is None else settings.gradient_k_km
        decayed = trails[np.isfinite(trails.diffusion_m2_s)]
        decays = method.prepare_decays(decayed, range_errs_km(decayed, window.days))
        measured = method.measure_day(decays, day, gradient_k_km / model.temperature_k, settings.min_echoes)
        shared = {
            "date": str(window.day.date),
            "model_temperature_k": model.temperature_k,
            "hours": measured.hours,
        }
        shared |= _layer_columns(today, settings) | _calibration_columns(measured.calibration)
        rows = [
            shared | _by_pressure(measured.near, pressure_pa, settings),
            shared | _by_gradient(measured.wide, gradient_k_km, settings),
        ]
    table = pd.DataFrame([_judged(row, settings) for row in rows], columns=list(_COLUMNS))
    return Tally(rows={"temperatures": table.astype(_TYPES)})


def _layer_columns(trails: Trails, settings: TemperatureSettings) -> dict[str, Any]:
    if len(trails) < settings.min_echoes:
        return {}
    peak_km, width_km = meteor_layer(trails.height_km)
    # Leaving out the tails makes the errors 1.1 and 1.3 times those of a plain mean and standard deviation.
    error_km = width_km / np.sqrt(len(trails))
    values = {
        "peak": peak_km,
        "peak_err": 1.1 * error_km,
        "width": width_km,
        "width_err": 1.3 * error_km / np.sqrt(2),
    }
    return {f"layer_{name}_km": round(value, 3) for name, value in values.items()}


def _calibration_columns(calibration: Calibration) -> dict[str, Any]:
    direction_deg2, ratio = calibration
    is_measured = direction_deg2.error < 1
    return {
        "slope_ratio": round(ratio.value, 3),
        "slope_ratio_err": round(ratio.error, 3),
        "direction_err_deg": round(np.sqrt(direction_deg2.value), 2) if is_measured else np.nan,
    }


def _by_pressure(line: Line, pressure_pa: float, settings: TemperatureSettings) -> dict[str, Any]:
    return {
        "method": PRESSURE,
        "temperature": method.pressure_temperature_k(line.log_d, pressure_pa, settings.ion_mobility_m2_v_s),
        "pressure_pa": pressure_pa,
        "ion_mobility_m2_v_s": settings.ion_mobility_m2_v_s,
        "assumed_from": MODEL_NAME if settings.pressure_pa is None else "settings",
        "diffusion_m2_s": round(10**line.log_d.value, 3),
        "echoes": line.echoes,
    }


def _by_gradient(line: Line, gradient_k_km: float, settings: TemperatureSettings) -> dict[str, Any]:
    return {
        "method": GRADIENT,
        "temperature": method.gradient_temperature_k(line.slope, gradient_k_km),
        "gradient_k_km": gradient_k_km,
        "assumed_from": MODEL_NAME if settings.gradient_k_km is None else "settings",
        "decade_km": round(1 / line.slope.value, 2) if line.slope.value > 0 else np.nan,
        "echoes": line.echoes,
    }


def _judged(row: dict[str, Any], settings: TemperatureSettings) -> dict[str, Any]:
    """The row with its status, and with its temperature if that is valid."""
    temperature: Estimate = row["temperature"]
    bend, bend_err = (
        (abs(row["slope_ratio"] - 1), row["slope_ratio_err"]) if row["method"] == GRADIENT else (0, 0)
    )
    faults = {
        TOO_FEW_ECHOES: row["echoes"] < settings.min_echoes,
        GAPS: row["hours"] < MIN_HOURS,
        CURVED: bend > max(MAX_BEND, 2 * bend_err),
        UNCERTAIN: not (temperature.error <= settings.max_err_k and bend + bend_err <= MAX_BEND),
        IMPLAUSIBLE: not PLAUSIBLE_K[0] <= temperature.value <= PLAUSIBLE_K[1],
    }
    status = next((name for name, holds in faults.items() if holds), OK)
    value, error = np.round(temperature, 2) if status == OK else Estimate()
    return row | {"status": status, "temperature_k": value, "temperature_err_k": error}


def summarise(period: Period) -> Result:
    settings = period.section(TemperatureSettings)
    tables, curved, statuses, daily = {}, [], [], []

    def shown_of(year: Period) -> pd.DataFrame:
        tally = year.tally(
            temperatures_of_day, settings, reach_days=REACH_DAYS, echoes=TRAIL_COLUMNS, meteors=()
        )
        tables.update(tally.rows)
        table = tables["temperatures"]
        statuses.append(best_status(table))
        daily.append(table[["method", "temperature_k"]])
        curved.append(int(equal(table["status"], CURVED).sum()))
        return table[["date", "method", *table.filter(regex="temperature|layer_(peak|width)_km")]]

    rows, step = fields.by_day_or_month(period, shown_of, ["method"])
    reasons = {
        TOO_FEW_ECHOES: f"no day has {settings.min_echoes} decay times near 90 km",
        GAPS: f"no day has decay times in {MIN_HOURS} different hours",
        CURVED: "the decay times do not change with height as diffusion would make them",
        UNCERTAIN: f"their errors would exceed {settings.max_err_k:g} K",
        IMPLAUSIBLE: "the decay times give impossible values; check the radar's frequency and its heights",
    }
    lacks = why_not(
        statuses, "temperatures", reasons, "Temperatures need echoes with a direction. These data have none."
    )
    means_k = pd.concat(daily).groupby("method")["temperature_k"].mean().dropna()
    told = " and ".join(f"{mean_k:.0f} K by the {name} method" for name, mean_k in means_k.items())
    lines = [f"The mean temperature at 90 km is {told}."] if told else []
    return Result({} if period.is_all else tables, (rows, step, sum(curved)), lines=lines, lacks=lacks)


def draw(result: Result) -> Iterator[Item]:
    rows, step, curved_days = result.data
    is_daily = step == fields.DAYS
    starts = pd.date_range(
        rows["time"].min(), rows["time"].max() + pd.tseries.frequencies.to_offset(step), freq=step
    )
    # Missing days become NaN, so that no line is drawn across a gap.
    by_method = {name: part.set_index("time").reindex(starts[:-1]) for name, part in rows.groupby("method")}
    has_bars = is_daily and len(starts) <= MAX_DAYS_WITH_BARS
    caption = ("Daily values" if is_daily else "Monthly means") + f", beside the model {MODEL_NAME}."
    caption += " Bars are random errors of one sigma." if has_bars else ""
    yield Panel(
        "temperature", "Temperature at 90 km", caption, _temperatures(by_method, starts, has_bars), wide=True
    )
    if curved_days:
        yield Paragraph(
            f"The gradient method gives no value on {curved_days:,} of the days, because the logarithm of "
            "the diffusion coefficient is not straight in height. The result would depend on the choice of "
            "heights."
        )
    for name, title, label in (
        ("peak", "Peak of the meteor layer", "height (km)"),
        ("width", "Width of the meteor layer", "standard deviation (km)"),
    ):
        figure, axes = _time_axes(label, starts, wide=False)
        axes.plot(
            _middles(starts),
            by_method[PRESSURE][f"layer_{name}_km"],
            "o",
            color=INK,
            ms=3 if len(starts) <= MAX_DAYS_WITH_BARS else 1.5,
        )
        low_km, high_km = axes.get_ylim()
        axes.set_ylim(low_km - 0.5, high_km + 0.5)
        yield Panel(f"layer_{name}", title, "From a Gaussian fitted to each day's heights.", figure)


def _temperatures(by_method: dict[str, pd.DataFrame], starts: pd.DatetimeIndex, has_bars: bool) -> Figure:
    figure, axes = _time_axes("temperature (K)", starts, wide=True)
    times = _middles(starts)
    axes.plot(times, by_method[PRESSURE]["model_temperature_k"], "--", color=GREY, lw=1.5, label="model")
    for name, colour in ((GRADIENT, ORANGE), (PRESSURE, BLUE)):
        rows = by_method[name]
        if rows["temperature_k"].notna().any():
            errors, size = (rows["temperature_err_k"], 3) if has_bars else (None, 1.5)
            label = f"{name} method"
            axes.errorbar(
                times, rows["temperature_k"], errors, fmt="o-", color=colour, ms=size, lw=0.7, label=label
            )
    legend_above(axes)
    return figure


def _middles(starts: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(starts[:-1] + (starts[1:] - starts[:-1]) / 2)


def _time_axes(label: str, starts: pd.DatetimeIndex, wide: bool) -> tuple[Figure, Axes]:
    figure, axes = new_axes("", label, wide=wide)
    fields.time_axis(axes, starts[0], starts[-1], wide)
    return figure, axes


PRODUCT = Product(
    name="temperatures",
    title="Temperatures",
    order=22,
    summarise=summarise,
    draw=draw,
    tables={"temperatures": Table("daily temperature at 90 km, and the meteor layer", _COLUMNS, joined=True)},
    settings={"temperature": TemperatureSettings},
    reach_days=lambda settings: REACH_DAYS,
)

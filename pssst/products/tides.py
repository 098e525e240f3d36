"""The mean wind and the tides of 24, 12 and 8 hours, by day and layer."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from pydantic import Field

from pssst.atmosphere import flux, tides
from pssst.atmosphere.status import GAPS, POOR_GEOMETRY, TOO_FEW_ECHOES, UNCERTAIN
from pssst.model.columns import equal
from pssst.model.schema import OK
from pssst.model.settings import Section
from pssst.products.common import fields
from pssst.products.common.period import Period, Window
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.tally import Tally
from pssst.products.common.trails import (
    NO_WINDS,
    TRAIL_COLUMNS,
    best_status,
    midnight_h,
    range_errs_km,
    trails_of,
    why_not,
    with_wind,
)
from pssst.products.winds import LAYER_COLUMN, TITLES, WindSettings
from pssst.report.items import Item, Panel

MIN_SIGMAS_FOR_PHASE = 2.0
"""The report shows a phase only where the amplitude is this many times its error."""


class TideSettings(Section):
    """The tides. They use the layers and the echoes of the winds."""

    STEP = "summarise"

    window_days: int = Field(4, ge=2, le=30)
    """A day's tides are fitted to this many days around its noon. Four days separate them from the
    two-day wave."""
    min_echoes: int = Field(140, ge=30)
    """A window needs this many echoes in a layer. The default is ten for each fitted parameter."""
    max_err_m_s: float = Field(10.0, gt=0)
    """A layer with a larger error is not given. The default is the size of a usual tide."""
    direction_err_deg: float = Field(1.0, ge=0, le=5)
    """The error of an echo's direction, from which the blurring in height is corrected. Five antennas in a
    cross give about 1°, and `temperatures.csv` has the value that your own data give."""

    @property
    def reach_days(self) -> int:
        return self.window_days // 2


def fit_window(window: Window, settings: TideSettings, winds: WindSettings) -> Tally:
    """A day's tides, and the sums of its squared residual winds, which give the momentum flux."""
    day_h, longitude_deg = midnight_h(window.day.date), window.day.radar.longitude_deg
    hours = tides.Window(
        day_h + 12 - 12 * settings.window_days, 24 * settings.window_days, longitude_deg / 15
    )
    trails = with_wind(trails_of(window.days, winds.max_zenith_deg))
    trails = trails[(trails.hour >= hours.first_h) & (trails.hour < hours.first_h + hours.hours)]
    range_err_km = range_errs_km(trails, window.days)
    height_variance_km2 = trails.height_variance_km2(range_err_km, settings.direction_err_deg)
    limits = tides.Limits(settings.min_echoes, settings.max_err_m_s)
    columns, (trails, squared) = tides.fit_tides(trails, hours, winds.layer_km, limits, height_variance_km2)
    of_day = trails.hour // 24 == day_h // 24
    layers, sums = flux.sums_by_layer(trails[of_day], squared[of_day], winds.layer_km)
    date = str(window.day.date)
    return Tally(
        rows={
            "tides": pd.DataFrame({"date": date, **columns}),
            "residuals": pd.DataFrame({"date": date, **layers, "sums": list(sums)}),
        }
    )


def tally_of(year: Period) -> Tally:
    """The total of `fit_window` over a year's days."""
    settings, winds = year.section(TideSettings), year.section(WindSettings)
    return year.tally(
        fit_window, settings, winds, reach_days=settings.reach_days, echoes=TRAIL_COLUMNS, meteors=()
    )


def summarise(period: Period) -> Result:
    settings, tables, statuses = period.section(TideSettings), {}, []

    def shown_of(year: Period) -> pd.DataFrame:
        tables["tides"] = tally_of(year).rows["tides"]
        statuses.append(best_status(tables["tides"]))
        return rows_to_draw(tables["tides"])

    rows, step = fields.by_day_or_month(period, shown_of, ["height_km", "component", "period_h"])
    reasons = {
        TOO_FEW_ECHOES: f"no layer has {settings.min_echoes} echoes within {settings.window_days} days",
        GAPS: f"the echoes do not cover enough hours of {settings.window_days} days to separate the periods",
        POOR_GEOMETRY: "the echoes come from too narrow a range of directions",
        UNCERTAIN: f"their errors would exceed {settings.max_err_m_s:g} m/s",
    }
    return Result(
        {} if period.is_all else tables,
        fields.Field(rows, step, period.section(WindSettings).layer_km),
        lacks=why_not(statuses, "tides", reasons, NO_WINDS),
    )


def rows_to_draw(table: pd.DataFrame) -> pd.DataFrame:
    """The valid rows, with each phase as a unit vector, so that phases can be averaged."""
    valid = table[equal(table["status"], OK)]
    is_known = valid["amplitude_m_s"] >= MIN_SIGMAS_FOR_PHASE * valid["amplitude_err_m_s"]
    turn = (2 * np.pi * valid["phase_h"] / valid["period_h"]).where(is_known)
    kept = valid[["date", "height_km", "component", "period_h", "amplitude_m_s"]]
    return kept.assign(cosine=np.cos(turn), sine=np.sin(turn))


def draw(result: Result) -> Iterator[Item]:
    field: fields.Field = result.data
    means = "" if field.step == fields.DAYS else "Monthly means. "
    weak = f"Cells are grey where the amplitude is less than {MIN_SIGMAS_FOR_PHASE:g} times its error."
    captions = {
        "amplitude": "Grey cells have no value.",
        "phase": f"The local mean solar hour of the first maximum. {weak}",
    }
    for name, period_h in product(captions, tides.PERIODS_H.tolist()):
        rows = field.rows[field.rows["period_h"] == period_h]
        if name == "amplitude":
            values = rows["amplitude_m_s"]
            scale = fields.Scale("amplitude (m/s)", "viridis", 0, fields.round_limit(values))
        else:
            values = np.arctan2(rows["sine"], rows["cosine"]) / (2 * np.pi) % 1 * period_h
            scale = fields.Scale("phase (local hour)", fields.CYCLIC, 0, period_h)
        rows = rows.assign(value=values).pivot(
            index=["time", "height_km"], columns="component", values="value"
        )
        figure = fields.field_pair(field._replace(rows=rows.reset_index()), TITLES, scale, wide=False)
        yield Panel(
            f"tide_{period_h}h_{name}", f"{period_h} hour tide: {name}", means + captions[name], figure
        )


PRODUCT = Product(
    name="tides",
    title="Tides",
    order=21,
    summarise=summarise,
    draw=draw,
    tables={
        "tides": Table(
            "mean wind and tides by day and height",
            {
                "date": "The UTC day. The window is centred on its noon.",
                **LAYER_COLUMN,
                "component": "`zonal` (eastward) or `meridional` (northward).",
                "period_h": "The period of the tide: 24, 12 or 8 hours.",
                "amplitude_m_s": "The amplitude of the tide.",
                "amplitude_err_m_s": "Its error, one sigma. It includes the disturbance by gravity waves.",
                "phase_h": "The local mean solar hour of the first maximum.",
                "phase_err_h": "Its error, one sigma. It is valid if the amplitude exceeds twice its error.",
                "mean_m_s": "The mean wind of this component in the window, repeated for each period.",
                "mean_err_m_s": "Its error, one sigma.",
                "echoes": "The number of echoes in the window and layer, without the outliers.",
                "hours": "The number of hours in the window that have an echo in this layer.",
                "status": "Only `ok` rows have values. The others are `too_few_echoes`, `gaps` (the hours "
                "cannot separate the periods), `poor_geometry` (the directions cannot separate the "
                "components) or `uncertain` (see `tides.max_err_m_s`).",
            },
            joined=True,
        )
    },
    settings={"tides": TideSettings},
    reach_days=lambda settings: settings.tides.reach_days,
)

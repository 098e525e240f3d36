"""The vertical flux of horizontal momentum and the wind variances, by month and layer."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from pssst.atmosphere.flux import FLUXES, MOMENTS, solve_flux
from pssst.atmosphere.status import POOR_GEOMETRY, TOO_FEW_DAYS, UNCERTAIN
from pssst.model.settings import Section
from pssst.products import tides
from pssst.products.common import fields
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.trails import NO_WINDS, best_status, why_not
from pssst.products.winds import LAYER_COLUMN, WindSettings
from pssst.report.canvas import BLUE, GREEN, GREY, ORANGE, legend_above, new_axes
from pssst.report.items import Item, Panel

MAX_MONTHS_AS_PROFILES = 2
NO_TIDES = "There are no momentum fluxes, because they need the tides."
MEANINGS = {
    "uu": "variance of the zonal wind",
    "vv": "variance of the meridional wind",
    "ww": "variance of the vertical wind",
    "uv": "covariance of the zonal and the meridional wind",
    "uw": "upward flux of eastward momentum per unit mass",
    "vw": "upward flux of northward momentum per unit mass",
}
_COLUMNS = {
    "month": "The month, as YYYY-MM.",
    **LAYER_COLUMN,
    **{
        column: meaning
        for name in MOMENTS
        for column, meaning in (
            (f"{name}_m2_s2", f"The {MEANINGS[name]}, after the mean wind and the tides are removed."),
            (f"{name}_err_m2_s2", "Its error, one sigma, from resampling the days."),
        )
    },
    "echoes": "The number of echoes used.",
    "days": "The number of days that have echoes and a tidal fit in this layer.",
    "status": "Only `ok` rows have values. The others are `too_few_days`, `poor_geometry` (the directions "
    "cannot separate the six moments) or `uncertain` (see `momentum_flux.max_err_m2_s2`).",
}


class FluxSettings(Section):
    """The momentum flux. It uses the radial winds after the mean wind and the tides are subtracted."""

    STEP = "summarise"

    min_days: int = Field(10, ge=5, le=31)
    """A month needs this many days in a layer. With fewer, resampling them gives no reliable error."""
    max_err_m2_s2: float = Field(25.0, gt=0)
    """A flux with a larger error is not given. Monthly fluxes are seldom larger than the default."""


def flux_table(residuals: pd.DataFrame, settings: FluxSettings) -> pd.DataFrame:
    """From the daily sums of `tides.fit_window`."""
    rows = []
    months = residuals["date"].astype(str).str[:7]
    for (month, height_km), days in residuals.groupby([months, "height_km"]):
        flux = solve_flux(np.stack(days["sums"].tolist()), settings.min_days, settings.max_err_m2_s2)
        values = np.column_stack([flux.moments, flux.errors]).ravel().round(2)
        rows.append([month, height_km, *values, days["echoes"].sum(), len(days), flux.status])
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def summarise(period: Period) -> Result:
    settings = period.section(FluxSettings)
    years = [flux_table(tides.tally_of(year).rows["residuals"], settings) for year in period.years]
    table = pd.concat([year for year in years if len(year)] or years[:1], ignore_index=True)
    reasons = {
        TOO_FEW_DAYS: f"no month has tides on {settings.min_days} days",
        POOR_GEOMETRY: "the echoes come from too narrow a range of directions",
        UNCERTAIN: f"their errors would exceed {settings.max_err_m2_s2:g} m²/s²",
    }
    without_tides = NO_WINDS if period.results["tides"].lacks == NO_WINDS else NO_TIDES
    lacks = why_not([best_status(table)], "momentum fluxes", reasons, without_tides)
    return Result({"momentum_flux": table}, period.section(WindSettings).layer_km, lacks=lacks)


def draw(result: Result) -> Iterator[Item]:
    rows = result.tables["momentum_flux"].query("status == 'ok'")
    if rows["month"].nunique() <= MAX_MONTHS_AS_PROFILES:
        for month, layers in rows.groupby("month"):
            caption = "The mean wind and the tides are removed. Bars are one sigma."
            yield Panel(
                f"flux_{month}", f"Momentum flux, {month}", caption, _profiles(layers, FLUXES, "flux")
            )
            figure = _profiles(layers, MOMENTS[:3], "variance")
            yield Panel(f"variance_{month}", f"Wind variances, {month}", caption, figure)
        return
    field = fields.Field(rows.assign(time=pd.to_datetime(rows["month"])), fields.MONTHS, result.data)
    fluxes, variances = (
        {f"{name}_m2_s2": MEANINGS[name] for name in names} for names in (FLUXES, MOMENTS[:2])
    )
    error = rows[[f"{name}_err_m2_s2" for name in FLUXES]].stack().median()
    figure = fields.field_pair(field, fluxes, fields.signed_scale("flux (m²/s²)", rows[list(fluxes)]))
    caption = f"Monthly means. The median error is {error:.1f} m²/s². Grey cells have no value."
    yield Panel("flux", "Momentum flux", caption, figure, wide=True)
    scale = fields.Scale("variance (m²/s²)", "viridis", 0, fields.round_limit(rows[list(variances)]))
    caption = "Monthly values, without the mean wind and the tides. Grey cells have no value."
    yield Panel("variance", "Wind variances", caption, fields.field_pair(field, variances, scale), wide=True)


def _profiles(layers: pd.DataFrame, names: tuple[str, ...], quantity: str) -> Figure:
    figure, axes = new_axes(f"{quantity} (m²/s²)", "height (km)")
    axes.axvline(0, color=GREY, linewidth=0.6)
    for place, (name, colour) in enumerate(zip(names, (BLUE, ORANGE, GREEN), strict=False)):
        # A small shift keeps the bars of one layer apart.
        height_km = layers["height_km"] + 0.15 * (place - (len(names) - 1) / 2)
        values, errors, label = layers[f"{name}_m2_s2"], layers[f"{name}_err_m2_s2"], f"{name[0]}′{name[1]}′"
        axes.errorbar(values, height_km, xerr=errors, fmt="o-", color=colour, ms=4, lw=1, label=label)
    legend_above(axes)
    return figure


PRODUCT = Product(
    name="momentum_flux",
    title="Momentum flux",
    order=23,
    summarise=summarise,
    draw=draw,
    tables={"momentum_flux": Table("momentum flux and wind variances by month and height", _COLUMNS)},
    settings={"momentum_flux": FluxSettings},
    needs=("tides",),
    reach_days=tides.PRODUCT.reach_days,
)

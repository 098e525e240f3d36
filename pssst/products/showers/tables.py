"""`showers.csv` and `shower_heights.csv`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pssst.meteors.showers import Shower
from pssst.products.common.estimates import kde_peak, median_error, quantile
from pssst.products.common.product import Table
from pssst.products.common.radiants import FRAMES
from pssst.products.common.showers.tables import (
    MASS_INDEX_COLUMNS,
)
from pssst.products.common.tally import Tally
from pssst.products.showers.members import mean_direction, member_scatter, member_values

LAYER_KM = 2
LISTED = {
    "name": "name",
    "solar_longitude_start_deg": "start_deg",
    "solar_longitude_peak_deg": "peak_deg",
    "solar_longitude_end_deg": "end_deg",
    "literature_atmosphere_km_s": "atmosphere_km_s",
    "literature_vg_km_s": "vg_km_s",
    "literature_ra_deg": "ra_deg",
    "literature_dec_deg": "dec_deg",
    "literature_source": "source",
}
"""The columns that come from the shower list, and their names there."""
SHOWERS = Table(
    "the listed showers' counts, speeds and radiants beside the literature's",
    {
        "shower": "The code of a listed shower that has a member with an orbit, or that a search has found.",
        "name": "Its name in the list.",
        "solar_longitude_start_deg": "The start of its span in the list.",
        "solar_longitude_peak_deg": "Its peak in the list.",
        "solar_longitude_end_deg": "The end of its span in the list.",
        "meteors": "Its members with an orbit, including the sporadic background. It is 0 for a shower that "
        "only one station saw.",
        "speed_km_s": "The median of the members' best speeds at the trail, each rounded to 0.01 km/s.",
        "speed_err_km_s": "Its statistical error, 1.25 σ / √n with σ from the quartiles. It needs five "
        "speeds.",
        "pssst_km_s": "The peak of a Gaussian kernel density estimate of their PSSST speeds, with Scott's "
        "bandwidth.",
        "tof_km_s": "Their median time-of-flight speed.",
        "literature_atmosphere_km_s": "The list's speed in the atmosphere, if it has one. It may come from "
        "a different study than the list's geocentric speed, and so may be lower than that speed.",
        "vg_km_s": "The members' median geocentric speed.",
        "literature_vg_km_s": "The list's geocentric speed.",
        "height_km": "The members' median height.",
        "solar_longitude_deg": "Their mean solar longitude.",
        "ra_deg": "The right ascension of their mean geocentric radiant, J2000, not corrected for drift.",
        "dec_deg": "Its declination.",
        "literature_ra_deg": "The right ascension of the list's radiant, at the peak.",
        "literature_dec_deg": "Its declination.",
        "literature_source": "Where the list's values come from.",
        "entry_km_s": "The members' median speed before the atmosphere.",
        "echoes": "The shower's own echoes at the main station, with the background subtracted. It is empty "
        "unless the search of one station found the shower.",
        "method": "What the next columns count: `orbits`, or `single_station` where that search found the "
        "shower and fewer than five members have an orbit.",
        "members": "The members by that method, including the background.",
        "background": "How many of them are sporadic.",
        "excess": "Members minus background. By chance it may be negative.",
        "excess_err": "Its error, one sigma.",
        "background_from": "`other_dates` at the same Sun-centred place, or `surroundings` on the same "
        "dates.",
        **MASS_INDEX_COLUMNS,
        "mass_index": f"{MASS_INDEX_COLUMNS['mass_index']} It comes from the main station's echoes if they "
        "give one, whatever `method` is, and otherwise from the members with an orbit.",
    },
)
SHOWER_HEIGHTS = Table(
    "each shower's speeds by height",
    {
        "shower": "The shower's code.",
        "height_low_km": "The bottom of a layer of 2 km.",
        "height_high_km": "Its top.",
        "meteors": "The members in the layer that have a valid speed.",
        "speed_km_s": "The median of their best speeds, each rounded to 0.1 km/s.",
        "speed_q1_km_s": "The lower quartile of those speeds.",
        "speed_q3_km_s": "Their upper quartile.",
    },
)


def shower_table(tally: Tally, showers: Sequence[Shower], counted: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """The showers with the most orbits come first. `counted` holds the cells of `count_showers`."""
    listed = {shower.code: shower for shower in reversed(showers)}
    members = (
        tally.sums["shower_directions"]["meteors"].astype(int).sort_values(ascending=False, kind="stable")
    )
    rows = {code: {"meteors": count, **_measured(tally, code)} for code, count in members.items()}
    rows |= {code: {"meteors": 0} for code in counted if code not in rows}
    return pd.DataFrame(
        [
            {"shower": code, **row, **_literature(listed.get(code)), **counted.get(code, {})}
            for code, row in rows.items()
        ],
        columns=list(SHOWERS.columns),
    )


def _measured(tally: Tally, code: str) -> dict[str, float]:
    medians = ("speed_km_s", "entry_km_s", "tof_km_s", "vg_km_s", "height_km")
    ra_deg, dec_deg = mean_direction(tally, code, FRAMES[0])
    row = {
        **{quantity: quantile(*member_values(tally, code, quantity)) for quantity in medians},
        "speed_err_km_s": median_error(*member_values(tally, code, "speed_km_s")),
        "pssst_km_s": kde_peak(*member_values(tally, code, "pssst_km_s")),
        "solar_longitude_deg": mean_direction(tally, code, "sun")[0],
        "ra_deg": ra_deg,
        "dec_deg": dec_deg,
    }
    return {column: round(value, 3) for column, value in row.items()}


def _literature(shower: Shower | None) -> dict[str, Any]:
    """Nothing for a shower that an outdated day names, and the list no longer has."""
    return {column: getattr(shower, field) for column, field in LISTED.items()} if shower else {}


def shower_height_table(tally: Tally) -> pd.DataFrame:
    """Height against speed: the quartiles of each shower's best speeds, by layer."""
    scatter = member_scatter(tally).sort_values("speed_km_s")
    rows = []
    for (code, low_km), layer in scatter.groupby(["shower", scatter["height_km"] // LAYER_KM * LAYER_KM]):
        speeds, counts = layer["speed_km_s"].to_numpy(), layer["meteors"].to_numpy()
        quartiles = (quantile(speeds, counts, fraction) for fraction in (0.5, 0.25, 0.75))
        rows.append((code, low_km, low_km + LAYER_KM, counts.sum(), *quartiles))
    return pd.DataFrame(rows, columns=list(SHOWER_HEIGHTS.columns))

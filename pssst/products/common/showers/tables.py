"""`found_showers.csv` and `shower_activity.csv`, which a run and `pssst showers` both write."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pssst.meteors.showers import Shower
from pssst.model.arrays import Floats
from pssst.model.settings import ShowerSettings
from pssst.products.common.product import Table
from pssst.showers.finds import ORBITS, Find
from pssst.showers.mass_index import MassIndex
from pssst.showers.membership import Activity, listed_activity
from pssst.showers.orbit_search import Calibration
from pssst.showers.orbits import Orbits
from pssst.showers.profile import degree_errs, excess_err

MASS_INDEX_COLUMNS = {
    "mass_index": "The mass index s, from the amplitudes. It is empty with fewer than 100 echoes above the "
    "lower limit.",
    "mass_index_err": "Its error, one sigma, including any departure from a power law.",
    "min_amplitude_du": "The lower limit of the amplitudes that gave the mass index.",
    "max_amplitude_du": "The upper limit. Stronger and saturated echoes are counted, but their amplitudes "
    "are not used.",
    "min_range_km": "The minimum range of the echoes that gave the mass index. It is empty if all ranges "
    "were used.",
    "max_range_km": "Their maximum range.",
}
FOUND_SHOWERS = Table(
    "showers found in the data, listed or not",
    {
        "method": "`orbits` or `single_station`. A shower that both searches find has two rows.",
        "shower": "The code of the listed shower that it matches, or empty.",
        "name": "That shower's name.",
        "solar_longitude_deg": "The solar longitude of the peak, J2000. It lies within the observed degrees.",
        "solar_longitude_start_deg": "Where the activity starts, or where the data start if that is later.",
        "solar_longitude_end_deg": "Where it ends. The span may run through 360°.",
        "ra_deg": "Right ascension of the radiant at the peak, J2000. It is geocentric if the row has "
        "`vg_km_s`, and otherwise includes zenith attraction.",
        "dec_deg": "Its declination.",
        "ra_drift_deg_day": "The drift of the right ascension, in degrees per day. With a short span or few "
        "members, it stays near that of a radiant that moves with the Sun.",
        "dec_drift_deg_day": "The drift of the declination, in degrees per day.",
        "radiant_err_deg": "The statistical error of the radiant. It does not include any azimuth offset "
        "of the array.",
        "sun_centred_longitude_deg": "The radiant's ecliptic longitude minus the Sun's.",
        "ecliptic_latitude_deg": "The radiant's ecliptic latitude.",
        "vg_km_s": "The geocentric speed. It is empty for one station whose echoes show no common speed.",
        "significance": "The significance in standard deviations, over the days for which it is highest.",
        "false_showers": "For orbits, the expected number of false showers at this significance or higher, "
        "from the same search with shuffled dates.",
        "radius_deg": "Members lie within this angle of the radiant or, for one station, of the plane "
        "perpendicular to it.",
        "members": "The orbits or echoes within that angle during the span, including the background.",
        "background": "How many of them are sporadic.",
        "excess": "Members minus background: the shower's own meteors.",
        "excess_err": "Its error, one sigma, including that of the background.",
        **MASS_INDEX_COLUMNS,
        "offset_deg": "The angle between the radiant and the listed shower's at the same solar longitude.",
        "bearing_offset_deg": "For one station, the azimuth offset of the array: the measured minus the true "
        "azimuth, assuming that the listed radiant is right.",
    },
)
SHOWER_ACTIVITY = Table(
    "each listed shower's members, background and excess by degree of solar longitude",
    {
        "shower": "The code of a listed shower.",
        "method": "`orbits` if the members are meteors with an orbit, or `single_station` if they are "
        "echoes.",
        "solar_longitude_deg": "The start of the degree, J2000. Degrees that were not observed have no row.",
        "members": "The members in this degree, including the background.",
        "background": "How many of them are sporadic.",
        "excess": "Members minus background. By chance it may be negative.",
        "excess_err": "Its error, one sigma. For orbits, all degrees share one estimate of the background, "
        "so their errors are not independent.",
        "hours": "Hours observed in this degree, whether the radiant was up or not. For event and position "
        "files they are estimated from the echoes' times. They are empty where they are not known.",
    },
)


def mass_index_cells(fit: MassIndex) -> dict[str, float]:
    """The limits keep four significant digits, because float streams have amplitudes far below 1."""
    values = (*np.round(fit[:2], 3), *(float(f"{value:.4g}") for value in fit[2:6]))
    return dict(zip(MASS_INDEX_COLUMNS, values, strict=True))


def count_cells(counts: pd.DataFrame) -> dict[str, float]:
    members, background = counts[["members", "background"]].to_numpy(float).sum(axis=0).round(1)
    return {
        "members": members,
        "background": background,
        "excess": members - background,
        "excess_err": round(excess_err(counts), 1),
    }


def found_table(
    finds: Sequence[Find],
    fits: Sequence[MassIndex],
    showers: Sequence[Shower],
    calibration: Calibration | None,
) -> pd.DataFrame:
    names = {shower.code: shower.name for shower in showers}
    rows = []
    for find, fit in zip(finds, fits, strict=True):
        chance = (
            calibration.false_showers(find.significance) if calibration and find.method == ORBITS else np.nan
        )
        texts = {"method": find.method, "shower": find.shower or None, "name": names.get(find.shower)}
        numbers = {
            "false_showers": round(float(chance), 6),
            **count_cells(find.counts),
            **mass_index_cells(fit),
        }
        rows.append(
            texts | {name: round(float(value), 3) for name, value in _measured(find).items()} | numbers
        )
    return pd.DataFrame(rows, columns=list(FOUND_SHOWERS.columns))


def _measured(find: Find) -> dict[str, Any]:
    radiant = ("ra_deg", "dec_deg", "ra_drift_deg_day", "dec_drift_deg_day")
    own = ("radiant_err_deg", "vg_km_s", "significance", "radius_deg", "offset_deg", "bearing_offset_deg")
    return {
        "solar_longitude_deg": find.peak_deg,
        "solar_longitude_start_deg": find.start_deg % 360,
        "solar_longitude_end_deg": (find.start_deg + find.length_deg) % 360,
        **dict(zip(radiant, find.track.equatorial(), strict=True)),
        "sun_centred_longitude_deg": find.track.longitude_deg,
        "ecliptic_latitude_deg": find.track.latitude_deg,
        **{name: getattr(find, name) for name in own},
    }


def listed_activities(
    orbits: Orbits, codes: Any, showers: Sequence[Shower], settings: ShowerSettings, hours: Floats
) -> dict[str, Activity]:
    """For each listed shower with a member. `codes` holds each orbit's shower, and `hours` is by degree."""
    labels = pd.Index([shower.code for shower in showers]).get_indexer(codes).astype(np.int16)
    by_degree, activities = orbits.by_degree(), {}
    for index in np.unique(labels[labels >= 0]).tolist():
        activity = listed_activity(orbits, labels, index, showers, settings, by_degree, hours)
        counts = activity.counts.assign(hours=hours[activity.counts["degree"]])
        activities[showers[index].code] = activity._replace(counts=counts)
    return activities


def activity_table(counts: Mapping[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    """From the counts of each shower and method."""
    if not counts:
        return pd.DataFrame(columns=list(SHOWER_ACTIVITY.columns))
    parts = {key: in_order(part) for key, part in counts.items()}
    rows = (
        pd.concat(parts, names=["shower", "method", "row"])
        .reset_index()
        .round({"members": 2, "background": 2})
    )
    return rows.assign(
        solar_longitude_deg=rows["degree"].astype(int) % 360,
        excess=rows["members"] - rows["background"],
        excess_err=degree_errs(rows).round(2),
        hours=rows["hours"].where(rows["hours"] > 0).round(3),
    )[list(SHOWER_ACTIVITY.columns)]


def in_order(counts: pd.DataFrame) -> pd.DataFrame:
    """From the start of the span, with degrees that go on past 360."""
    degrees = np.sort(counts["degree"].to_numpy())
    first = degrees[np.diff(degrees, prepend=degrees[-1] - 360).argmax()]
    return counts.assign(degree=first + (counts["degree"] - first) % 360).sort_values("degree")

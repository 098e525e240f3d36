"""Shower statistics, from finely binned counts of their members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pssst.meteors.showers import Shower, unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.model.columns import floats
from pssst.products.common.estimates import kde_peak, median_error, quantile
from pssst.products.common.radiants import FRAMES, angles_deg, sound_radiants
from pssst.products.common.selection import sound
from pssst.products.common.tally import Tally

RESOLUTION = 0.01
"""Of the values that give medians, in km/s or km."""
SCATTER_STEP_KM, SCATTER_STEP_KM_S = 0.5, 0.1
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
SHOWER_COLUMNS = (
    *("shower", "name", "solar_longitude_start_deg", "solar_longitude_peak_deg", "solar_longitude_end_deg"),
    *("meteors", "speed_km_s", "speed_err_km_s", "pssst_km_s", "tof_km_s", "literature_atmosphere_km_s"),
    *("vg_km_s", "literature_vg_km_s", "height_km", "solar_longitude_deg", "ra_deg", "dec_deg"),
    *("literature_ra_deg", "literature_dec_deg", "literature_source"),
)


def count_members(members: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of meteors that belong to showers."""
    codes = members["shower"].to_numpy(object)
    speed_km_s, height_km = sound(members, "speed_km_s", "speed_status"), floats(members["height_km"])
    values = {
        "speed_km_s": speed_km_s,
        "pssst_km_s": sound(members, "pssst_km_s", "pssst_status"),
        "tof_km_s": sound(members, "tof_km_s", "tof_status"),
        "vg_km_s": sound(members, "vg_km_s", "orbit_status"),
        "height_km": height_km,
    }
    return {
        "shower_values": _count(
            shower=np.tile(codes, len(values)),
            quantity=np.repeat(list(values), len(codes)),
            step=np.rint(np.concatenate(list(values.values())) / RESOLUTION),
        ),
        "shower_scatter": _count(
            shower=codes,
            height_step=np.floor(height_km / SCATTER_STEP_KM),
            speed_step=np.rint(speed_km_s / SCATTER_STEP_KM_S),
        ),
        "shower_directions": _directions(members).groupby(pd.Index(codes, name="shower")).sum(),
    }


def _count(**keys: Any) -> pd.DataFrame:
    return pd.DataFrame(keys).groupby(list(keys)).size().to_frame("meteors")


def _directions(members: pd.DataFrame) -> pd.DataFrame:
    """Unit vectors, whose sums give means that survive the wrap at 360°."""
    sun = floats(members["solar_longitude_deg"]), np.zeros(len(members))
    columns = {"meteors": np.ones(len(members))}
    for frame, angles in {**sound_radiants(members), "sun": sun}.items():
        columns |= dict(zip(_axes(frame), unit_vector(*angles).T, strict=True))
    return pd.DataFrame(columns)


def _axes(frame: str) -> list[str]:
    return [f"{frame}_{axis}" for axis in "xyz"]


def mean_direction(tally: Tally, code: str, frame: str) -> tuple[float, float]:
    """Longitude and latitude of a shower's mean radiant in one of `FRAMES`, or of the `sun`."""
    longitude, latitude = angles_deg(tally.sums["shower_directions"].loc[code, _axes(frame)].to_numpy(float))
    return float(longitude), float(latitude)


def member_values(tally: Tally, code: str, quantity: str) -> tuple[Floats, Ints]:
    """A quantity's ascending values among a shower's members, and how many have each."""
    try:
        counts = tally.sums["shower_values"]["meteors"].loc[code, quantity]
    except KeyError:
        return np.empty(0), np.empty(0, int)
    return counts.index.to_numpy(float) * RESOLUTION, counts.to_numpy(int)


def member_scatter(tally: Tally) -> pd.DataFrame:
    """How many members of each shower have each height and best speed."""
    rows = tally.sums["shower_scatter"].reset_index()
    return rows.assign(
        height_km=(rows["height_step"] + 0.5) * SCATTER_STEP_KM,
        speed_km_s=rows["speed_step"] * SCATTER_STEP_KM_S,
    )


def shower_table(tally: Tally, showers: Sequence[Shower]) -> pd.DataFrame:
    """A row for each shower that has members, the richest first."""
    listed = {shower.code: shower for shower in reversed(showers)}
    members = (
        tally.sums["shower_directions"]["meteors"].astype(int).sort_values(ascending=False, kind="stable")
    )
    rows = [
        {"shower": code, "meteors": count, **_measured(tally, code), **_literature(listed.get(code))}
        for code, count in members.items()
    ]
    return pd.DataFrame(rows, columns=SHOWER_COLUMNS)


def _measured(tally: Tally, code: str) -> dict[str, float]:
    medians = ("speed_km_s", "tof_km_s", "vg_km_s", "height_km")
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
    speed_columns = ["speed_km_s", "speed_q1_km_s", "speed_q3_km_s"]
    return pd.DataFrame(
        rows, columns=["shower", "height_low_km", "height_high_km", "meteors", *speed_columns]
    )

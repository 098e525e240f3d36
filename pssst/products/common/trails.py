"""The echoes of stored days that the atmospheric products use."""

import weakref
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd

from pssst.atmosphere.trails import Trails, range_err_km
from pssst.model.arrays import Bools, Floats
from pssst.model.columns import floats, unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.days import Day
from pssst.model.schema import OK
from pssst.products.common.selection import main_echoes

MIN_HEIGHT_KM, MAX_HEIGHT_KM = 70, 120
_NUMBERS = tuple(field.name for field in fields(Trails))[1:]
TRAIL_COLUMNS = (
    "echo_id",
    "meteor_id",
    "time",
    "range_status",
    "direction_status",
    "decay_status",
    *_NUMBERS,
)
"""What `trails_of` reads."""
NO_WINDS = (
    "Winds, tides and momentum flux need echoes with a direction and a radial wind. These data have none."
)
_KEPT: dict[int, Floats] = {}


def trails_of(days: Sequence[Day], max_zenith_deg: float) -> Trails:
    """The main station's passed echoes at meteor heights whose range and direction are not in doubt."""
    table = np.hstack([_numbers_of(day) for day in days])
    trails = Trails(*table)
    placed = np.isfinite(trails.time_h + trails.range_km + trails.azimuth_deg)
    at_meteor_height = (trails.height_km >= MIN_HEIGHT_KM) & (trails.height_km <= MAX_HEIGHT_KM)
    return trails[placed & at_meteor_height & (trails.zenith_deg <= max_zenith_deg)]


def range_errs_km(trails: Trails, days: Sequence[Day]) -> Floats:
    """Each trail's range error, from the gates of its own day. The days are in order."""
    errs_km = np.array([range_err_km(day.radar.gates.spacing_km) for day in days])
    return np.asarray(
        errs_km[np.searchsorted([midnight_h(day.date) for day in days[1:]], trails.hour, "right")]
    )


def with_wind(trails: Trails) -> Trails:
    return trails[np.isfinite(trails.wind_m_s)]


def best_status(table: pd.DataFrame) -> str:
    """`ok` if any row is, or else the status of the row with the most echoes. Empty for an empty table."""
    if table.empty:
        return ""
    return OK if (table["status"] == OK).any() else str(table["status"].iloc[table["echoes"].argmax()])


def why_not(statuses: Sequence[str], product: str, reasons: Mapping[str, str], without_rows: str) -> str:
    """The sentence for `Result.lacks`, from each year's `best_status` and the reason for each status."""
    if OK in statuses:
        return ""
    status = next(filter(None, statuses), "")
    return f"There are no {product}, because {reasons[status]}." if status else without_rows


def midnight_h(day: date) -> int:
    """The start of a day, in hours since 1970."""
    return 24 * (day - date(1970, 1, 1)).days


def _numbers_of(day: Day) -> Floats:
    """Cached while the day is in memory, because every window that contains the day needs it."""
    if id(day) not in _KEPT:
        _KEPT[id(day)] = _numbers(main_echoes(day.echoes))
        weakref.finalize(day, _KEPT.pop, id(day), None)
    return _KEPT[id(day)]


def _numbers(main: pd.DataFrame) -> Floats:
    columns = {name: floats(main[name]) for name in _NUMBERS}
    diffusion_m2_s = columns["diffusion_m2_s"]
    decayed = _not_in_doubt(main["decay_status"]) & (diffusion_m2_s > 0) & np.isfinite(diffusion_m2_s)
    columns["diffusion_m2_s"] = np.where(decayed, diffusion_m2_s, np.nan)
    # Whole seconds first: a float cannot hold nanoseconds, and would round some times into the next hour.
    time_h = unix_ns(main["time"]) // NS_PER_S / 3600
    used = main["time"].notna().to_numpy() & _not_in_doubt(main["range_status"])
    return np.array([time_h, *columns.values()])[:, used & _not_in_doubt(main["direction_status"])]


def _not_in_doubt(status: pd.Series) -> Bools:
    return np.asarray(status.isna() | status.isin((OK, "")), bool)

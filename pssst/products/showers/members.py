"""What is kept of each day's shower members: their speeds, heights and radiants."""

from typing import Any

import numpy as np
import pandas as pd

from pssst.meteors.showers import unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.model.columns import equal, floats
from pssst.model.days import Day
from pssst.products.common.radiants import valid_radiants
from pssst.products.common.selection import is_set, valid
from pssst.products.common.showers.data import ORBIT_COLUMNS
from pssst.products.common.tally import Tally
from pssst.products.showers.speed_figure import SCATTER_STEP_KM, SCATTER_STEP_KM_S
from pssst.showers.frames import angles_deg

RESOLUTION = 0.01
"""Of the values that give medians, in km/s or km."""
STATUS_OF = {
    "speed_km_s": "speed_status",
    "entry_km_s": "speed_status",
    "pssst_km_s": "pssst_status",
    "tof_km_s": "tof_status",
    "vg_km_s": "orbit_status",
}
METEOR_COLUMNS = tuple(
    dict.fromkeys([*STATUS_OF, *STATUS_OF.values(), *ORBIT_COLUMNS, "shower", "height_km", "pssst_variant"])
)


def tally_day(day: Day) -> Tally:
    members = day.meteors[is_set(day.meteors["shower"])]
    variants = {name: np.array(equal(members["pssst_variant"], name).sum()) for name in ("improved", "paper")}
    return Tally(variants, count_members(members))


def count_members(members: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of meteors that belong to showers."""
    codes = members["shower"].to_numpy(object)
    values = {column: valid(members, column, status) for column, status in STATUS_OF.items()}
    values["height_km"] = floats(members["height_km"])
    speed_km_s, height_km = values["speed_km_s"], values["height_km"]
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
    for frame, angles in {**valid_radiants(members), "sun": sun}.items():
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

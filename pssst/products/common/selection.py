"""Which rows and values count. A poor value never does, and a method that never ran has not failed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Floats
from pssst.model.columns import equal, floats
from pssst.model.schema import NO_SAMPLES, NOT_REQUESTED, OK

NEVER_RAN = ("", NO_SAMPLES, NOT_REQUESTED)
"""The statuses of a method that did not run."""
TOF_STATIONS = 3
"""The paper needs this many for a time-of-flight speed."""
VARIANT_COLUMN = {
    "pssst_variant": "The variant of PSSST that measured the period's meteors: `improved`, `paper`, or both."
}


class Outcome(NamedTuple):
    """Where a method was tried, and its speed where that is valid."""

    tried: Bools
    km_s: Floats

    @property
    def failed(self) -> Bools:
        return self.tried & np.isnan(self.km_s)


def is_set(column: pd.Series) -> Bools:
    """Where a text is neither missing nor empty."""
    return column.notna().to_numpy() & ~equal(column, "")


def valid(table: pd.DataFrame, column: str, status: str) -> Floats:
    """A column's values where their status is `ok`, and NaN elsewhere."""
    return np.where(equal(table[status], OK), floats(table[column]), np.nan)


def main_echoes(echoes: pd.DataFrame) -> pd.DataFrame:
    """The passed echoes of the main station: those whose id is also their meteor's id."""
    return echoes[equal(echoes["echo_id"], echoes["meteor_id"])]


def main_station_of(echoes: pd.DataFrame, default: str) -> str:
    """The main station's name on this day. Files that describe their own radar may spell it differently."""
    names = echoes["station"][equal(echoes["echo_id"], echoes["meteor_id"])]
    return str(names.iloc[0]) if len(names) else default


def outcomes(meteors: pd.DataFrame, main: pd.DataFrame) -> dict[str, Outcome]:
    """Each method's outcome by meteor; that of the Fresnel transform is by main echo."""
    pssst, fit = _from_samples(meteors, "pssst"), _from_samples(meteors, "fit")
    best_km_s = valid(meteors, "speed_km_s", "speed_status")
    return {
        "pssst": pssst,
        "fit": fit,
        "fresnel": _from_samples(main, "fresnel"),
        "tof_paper": _from_times(meteors, "tof_paper"),
        "tof": _from_times(meteors, "tof"),
        "best": Outcome(fit.tried | np.isfinite(best_km_s), best_km_s),
    }


def _from_samples(table: pd.DataFrame, method: str) -> Outcome:
    status = table[f"{method}_status"]
    tried = (status.notna() & ~status.isin(NEVER_RAN)).to_numpy(bool)
    return Outcome(tried, valid(table, f"{method}_km_s", f"{method}_status"))


def _from_times(meteors: pd.DataFrame, method: str) -> Outcome:
    km_s = valid(meteors, f"{method}_km_s", f"{method}_status")
    return Outcome((floats(meteors["stations"]) >= TOF_STATIONS) | np.isfinite(km_s), km_s)

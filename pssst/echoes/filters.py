"""The paper's eight filters, in its order, between the length limit and the checks of range."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pssst.echoes.ranging import AMBIGUOUS, IMPLAUSIBLE, seconds_of
from pssst.model.arrays import Bools, Floats
from pssst.model.pairs import close_pairs
from pssst.model.radar import Radar
from pssst.model.schema import PASS
from pssst.model.settings import Settings

VERDICTS = (PASS, "LONG", "NEAREND", "STR", "RT", "OSC", "PP", "SAT", "DUP", "INTERF", "RANGE", "AMBIG")
REJECTED_HANDICAP = 0.7
"""A rejected copy must be 3 dB stronger to displace a sound one, so a badly cut twin costs no echo."""
SAME_DIRECTION_DEG = 10.0


def judge(rows: pd.DataFrame, radar: Radar, settings: Settings) -> NDArray[Any]:
    """PASS, or the first filter that fails, for each of a day's rows from `measure_records`."""
    limits = settings.filters

    def column(name: str) -> Floats:
        return np.asarray(rows[name], float)

    # Written so that an echo whose margin, strength or rise could not be measured fails.
    failed = {
        "LONG": rows["too_long"].to_numpy(bool),
        "NEAREND": ~(column("margin_s") >= limits.min_margin_s),
        "STR": ~((column("summed_snr_db") >= limits.min_snr_db) & (column("width_s") >= limits.min_width_s)),
        "RT": ~(column("rise_s") <= limits.max_rise_s),
        "OSC": column("rebounds") > limits.max_rebounds,
        "PP": column("second_peak") > limits.max_second_peak,
        "SAT": column("clipped_pulses") > limits.max_clipped_pulses,
    }
    failed["DUP"] = duplicates(rows, np.any(list(failed.values()), axis=0), radar, settings)
    failed["INTERF"] = column("jump_deg") > limits.max_jump_deg
    failed["RANGE"] = (rows["range_status"] == IMPLAUSIBLE).to_numpy(bool)
    failed["AMBIG"] = (rows["range_status"] == AMBIGUOUS).to_numpy(bool)
    return np.select([failed[name] for name in VERDICTS[1:]], VERDICTS[1:], PASS).astype(object)


def duplicates(rows: pd.DataFrame, rejected: Bools, radar: Radar, settings: Settings) -> Bools:
    """Which echoes have a stronger one, even a rejected one, at their station, time, range and direction."""
    times_s = seconds_of(rows["inflection_time"].fillna(rows["peak_time"]))
    each, other = close_pairs(times_s, times_s, settings.filters.duplicate_s)
    station, _ = pd.factorize(rows["station"])
    gate_km, period_km = rows["gate_range_km"].to_numpy(float), radar.unambiguous_range_km
    apart_km = np.abs((gate_km[each] - gate_km[other] + period_km / 2) % period_km - period_km / 2)
    strength = rows["peak_du"].to_numpy(float) * np.where(rejected, REJECTED_HANDICAP, 1)
    stronger = (strength[other] > strength[each]) | ((strength[other] == strength[each]) & (other < each))
    zenith, azimuth = np.radians(rows[["zenith_deg", "azimuth_deg"]].to_numpy(float).T)
    cosines = np.sin(zenith) * np.exp(1j * azimuth)
    elsewhere = np.abs(cosines[each] - cosines[other]) > np.radians(SAME_DIRECTION_DEG)
    copy = (station[each] == station[other]) & (apart_km <= settings.filters.duplicate_km) & ~elsewhere
    return np.isin(np.arange(len(rows)), each[copy & stronger])

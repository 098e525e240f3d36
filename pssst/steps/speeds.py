"""From the records of echoes to their speeds, in the same way wherever they come from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pssst.echoes.measurement import Summed, pulse_times, refine_decay, summed_batch
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.schema import PASS, SPEED_COLUMNS
from pssst.model.settings import Settings
from pssst.speed.measure import measure_batch


def wants_speed(rows: pd.DataFrame) -> pd.Series:
    """The echoes of a run that get a speed. A saturated one does, since clipped samples are censored."""
    return rows["verdict"].isin([PASS, "SAT"])


def with_speeds(
    records: Sequence[Record],
    rows: pd.DataFrame,
    radar: Radar,
    settings: Settings,
    sums: Sequence[Summed] = (),
) -> pd.DataFrame:
    """The rows with their speeds, and with the fit's better time, wind and decay."""
    methods = ("pssst", "fit", "fresnel") if settings.fresnel.in_run else ("pssst", "fit")
    speeds = measure_batch(summed_batch(records, rows, radar, settings, sums), methods, settings)
    start_ns = [r.start_ns - round(radar.station(r.station).clock_offset_s * NS_PER_S) for r in records]
    taken = (*SPEED_COLUMNS, "wind_m_s", "wind_err_m_s")
    return refine_decay(rows, speeds["decay_s"], radar).assign(
        **{name: speeds[name] for name in taken if name in speeds},
        time=pulse_times(np.array(start_ns), speeds["t0_pulse"], radar),
        time_err_s=speeds["t0_err_pulse"] / radar.rate_hz,
        time_source=speeds["time_source"],
    )

"""What the shower products keep of each day."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Floats, Ints
from pssst.model.columns import equal, floats, unix_ns
from pssst.model.days import Day
from pssst.model.schema import OK
from pssst.products.common.period import Period
from pssst.products.common.selection import main_station_of, valid
from pssst.products.common.tally import Tally
from pssst.showers.finds import Find
from pssst.showers.hours import hours_by_degree
from pssst.showers.mass_index import Limits, amplitude_bins, choose_limits, excess_amplitudes
from pssst.showers.station_map import Echoes, lines_of_sight, vote

ORBIT_COLUMNS = ("solar_longitude_deg", "ra_deg", "dec_deg", "vg_km_s")
_ECHO_COLUMNS = ("echo_id", "meteor_id", "station", "verdict", "time", "peak_du", "range_km")
SIGHT_COLUMNS = (*_ECHO_COLUMNS, "zenith_deg", "azimuth_deg", "direction_status", "vendor_speed_km_s")
SPEED_COLUMNS = ("meteor_id", "entry_km_s", "speed_status")
SAME_ECHO_NS = 250_000_000
"""A saturated echo shows in several gates, and those copies all have the verdict SAT."""


class ShowerData(NamedTuple):
    orbits: pd.DataFrame
    """`ORBIT_COLUMNS`, `amplitude_bin` and `shower` of each valid orbit."""
    hours: Floats
    """The hours observed in each degree of solar longitude."""
    amplitudes: pd.DataFrame
    """The counts of the main station's meteors, by month since 1970 and bin."""
    orbit_amplitudes: pd.DataFrame
    """The same for those with an orbit, which are stronger."""


def shower_data(period: Period) -> ShowerData:
    meteors = (*ORBIT_COLUMNS, "orbit_status", "shower", "peak_du", "range_km")
    tally = period.tally(tally_shower_data, period.radar.main.name, echoes=_ECHO_COLUMNS, meteors=meteors)
    amplitudes = (tally.sums[name].reset_index() for name in ("amplitudes", "orbit_amplitudes"))
    return ShowerData(tally.rows["orbits"], tally.arrays["hours"], *amplitudes)


def tally_shower_data(day: Day, main: str) -> Tally:
    meteors, echoes, main = day.meteors, day.echoes, main_station_of(day.echoes, main)
    values = {name: floats(meteors[name]).astype(np.float32) for name in ORBIT_COLUMNS}
    has_orbit = equal(meteors["orbit_status"], OK) & np.isfinite(sum(values.values()))
    rows = np.flatnonzero(has_orbit & (values["vg_km_s"] > 0))
    orbit_bins, month = _bins(meteors)[rows], np.datetime64(day.date, "M").astype(int)
    orbits = pd.DataFrame(
        {name: column[rows] for name, column in values.items()}
        | {"amplitude_bin": orbit_bins, "shower": meteors["shower"].array[rows]}
    )
    sums = {
        name: excess_amplitudes(bins, np.full(len(bins), month), np.ones(len(bins))).set_index(
            ["month", "bin"]
        )
        for name, bins in (
            ("amplitudes", _bins(echoes)[_main_rows(echoes, main)]),
            ("orbit_amplitudes", orbit_bins),
        )
    }
    times = echoes["time"][equal(echoes["station"], main)].dropna()
    hours = hours_by_degree(day.date, unix_ns(times), day.coverage.hours)
    return Tally({"hours": hours}, sums, {"orbits": orbits})


def with_hours(finds: Sequence[Find], hours: Floats) -> list[Find]:
    return [replace(find, counts=find.counts.assign(hours=hours[find.counts["degree"]])) for find in finds]


def monthly_limits(amplitudes: pd.DataFrame) -> dict[int, Limits | None]:
    return {int(rows["month"].iloc[0]): choose_limits(rows) for _, rows in amplitudes.groupby("month")}


def _main_rows(echoes: pd.DataFrame, main: str) -> Ints:
    """The main station's passed and saturated echoes, in order of time."""
    timed = np.flatnonzero(echoes["time"].notna().to_numpy() & equal(echoes["station"], main))
    time_ns = unix_ns(echoes["time"].iloc[timed])
    order = np.argsort(time_ns, kind="stable")
    rows, time_ns = timed[order], time_ns[order]
    saturated = np.flatnonzero(equal(echoes["verdict"], "SAT")[rows])
    kept = equal(echoes["echo_id"], echoes["meteor_id"])[rows]
    kept[saturated] = np.diff(time_ns[saturated], prepend=-SAME_ECHO_NS) >= SAME_ECHO_NS
    return rows[kept]


def _bins(table: pd.DataFrame) -> Ints:
    saturated = equal(table["verdict"], "SAT") if "verdict" in table else np.zeros(len(table), bool)
    return amplitude_bins(floats(table["peak_du"]), floats(table["range_km"]), saturated)


def tally_sights(day: Day) -> Tally:
    """The fields of the day's `Echoes` and their `votes`; nothing for a day without directions."""
    radar = day.radar
    if radar.beam_of(radar.main):  # a narrow beam gives every echo the same direction
        return Tally()
    directed = equal(day.echoes["direction_status"], OK)
    directed = directed & np.isfinite(floats(day.echoes["zenith_deg"]) + floats(day.echoes["azimuth_deg"]))
    chosen = _main_rows(day.echoes, main_station_of(day.echoes, radar.main.name))
    rows = day.echoes.iloc[chosen[directed[chosen]]]
    if rows.empty:
        return Tally()
    time_ns, angles_deg = unix_ns(rows["time"]), (floats(rows["zenith_deg"]), floats(rows["azimuth_deg"]))
    sun_deg, sight, up = lines_of_sight(time_ns, *angles_deg, radar.latitude_deg, radar.longitude_deg)
    own_km_s = np.r_[valid(day.meteors, "entry_km_s", "speed_status"), np.nan]
    own_km_s = own_km_s[pd.Index(day.meteors["meteor_id"]).get_indexer(rows["echo_id"])]
    speed_km_s = np.where(own_km_s > 0, own_km_s, floats(rows["vendor_speed_km_s"]))
    speed_km_s[~((speed_km_s > 5) & (speed_km_s < 100))] = np.nan
    number = np.datetime64(day.date, "D").astype(int)
    # Half precision holds a direction to 0.02°.
    sight, up, speed_km_s = (x.astype(np.float16) for x in (sight, up, speed_km_s))
    days = np.full(len(rows), number, np.int32)
    echoes = Echoes(sun_deg.astype(np.float32), sight, up, speed_km_s, _bins(rows), days)
    return Tally(echoes._asdict() | {"votes": vote(echoes.widened())})

"""What each station saw of each meteor, gathered from the echo table into arrays by meteor and station."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pssst.meteors.association import NONE, Echoes, match_station
from pssst.meteors.geometry import bistatic_speed_factor, pointing, sight_from_ranges
from pssst.meteors.paper_tof import rough_speed_km_s
from pssst.model.arrays import Floats, Ints
from pssst.model.columns import equal, floats, unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar
from pssst.model.schema import PASS
from pssst.model.settings import AssociationSettings, TofSettings

PICK_FLOOR_KM, PICK_ERR_AT_0_DB_KM = 0.06, 0.4
"""An inflection pick's scatter along the trail has a floor, and a part that falls with amplitude."""
USUAL_SPEED_KM_S, SPEED_LIMITS_KM_S = 30.0, (11.0, 72.0)
PSSST_TIME_ERR_S = 0.004
"""The error of PSSST's t0 for weak echoes on which the fit fails. It includes the shift by the wind."""
CRUDE_TIME_ERR_S = 0.03
"""The error of a time that is neither a t0 nor an inflection: about one Fresnel zone."""
BEAM_ERR_DEG = 2.0
"""The error of a direction that has none of its own, such as that of a narrow beam."""
RANGE_ERR_GATES = 0.1


class Sightings(NamedTuple):
    """Arrays by meteor and station, main station first, NaN where nothing was seen.

    Times count from the main echo's `time`, and errors are one sigma.
    """

    time_s: Floats
    time_err_s: Floats
    pick_s: Floats
    pick_err_s: Floats
    speed_km_s: Floats
    speed_err_km_s: Floats
    range_km: Floats
    sight: Floats
    """By meteor: the main station's measured line of sight."""
    sight_err_rad: Floats

    def take(self, rows: Ints | slice) -> Self:
        return type(self)(*(array[rows] for array in self))


def associate(
    echoes: pd.DataFrame, radar: Radar, baselines_km: Floats, settings: AssociationSettings
) -> Ints:
    """Row numbers in `echoes` by meteor and station, or NONE; the meteors are in time order."""
    time_ns, range_km, speed_km_s = (
        unix_ns(echoes.time),
        _positive(echoes.range_km),
        _positive(echoes.speed_km_s),
    )
    passed = equal(echoes.verdict, PASS)

    def passed_at(station: str) -> tuple[Ints, Echoes]:
        rows = np.flatnonzero(passed & equal(echoes.station, station))
        rows = rows[np.lexsort((range_km[rows], time_ns[rows]))]
        return rows, Echoes(time_ns[rows], range_km[rows], speed_km_s[rows])

    main_rows, main = passed_at(radar.main.name)
    sight = _sight(echoes, main_rows)
    members = [main_rows]
    for station, baseline_km in zip(radar.stations[1:], baselines_km[1:], strict=True):
        rows, remote = passed_at(station.name)
        partner = match_station(main, sight, remote, baseline_km, settings)
        members.append(np.append(rows, NONE)[partner])
    return np.column_stack(members)


def gather(echoes: pd.DataFrame, members: Ints, baselines_km: Floats, settings: TofSettings) -> Sightings:
    """The members' values, with speeds corrected for the bistatic path."""
    main_rows = members[:, 0]
    origin_ns = unix_ns(echoes.time)[main_rows, None]

    def values(column: str) -> Floats:
        return np.append(_positive(echoes[column]), np.nan)[members]

    def seconds(column: str) -> Floats:
        known = (members != NONE) & echoes[column].notna().to_numpy()[members]
        return np.where(known, (unix_ns(echoes[column])[members] - origin_ns) / NS_PER_S, np.nan)

    pick_s, sight = seconds("inflection_time"), _sight(echoes, main_rows)
    pick_err_s = _pick_err_s(values("snr_db"), rough_speed_km_s(pick_s, baselines_km, sight))
    sources = [equal(echoes.time_source, method)[members] for method in ("fit", "pssst")]
    t0_err_s = np.select(sources, [values("time_err_s"), PSSST_TIME_ERR_S], np.nan)
    time_s, time_err_s = _best_times(seconds("time"), t0_err_s, pick_s, pick_err_s)

    range_km, flown_km = values("range_km"), values("speed_km_s") * (time_s - time_s[:, :1])
    to_true = 1 / bistatic_speed_factor(range_km[:, :1], range_km, flown_km)
    to_true[:, 0] = 1
    # The echo's error is the RMS of two components, and only the one along the trail matters.
    direction_err_deg = np.nan_to_num(
        _positive(echoes.direction_err_deg)[main_rows] / np.sqrt(2), nan=BEAM_ERR_DEG
    )
    return Sightings(
        time_s,
        np.hypot(time_err_s, settings.clock_err_s),
        pick_s,
        np.hypot(pick_err_s, settings.clock_err_s),
        values("speed_km_s") * to_true,
        values("speed_err_km_s") * to_true,
        range_km,
        sight,
        np.radians(direction_err_deg),
    )


def with_sight_from_ranges(seen: Sightings, radar: Radar, baselines_km: Floats) -> Sightings:
    """Where the main station measured no direction, the coarse one that the stations' ranges give."""
    no_direction = np.flatnonzero(np.isnan(seen.sight[:, 0]) & (np.isfinite(seen.range_km).sum(1) >= 3))
    sight, err_rad = seen.sight.copy(), seen.sight_err_rad.copy()
    range_err_km = RANGE_ERR_GATES * radar.gates.spacing_km
    sight[no_direction], err_rad[no_direction] = sight_from_ranges(
        seen.range_km[no_direction], baselines_km, range_err_km
    )
    return seen._replace(sight=sight, sight_err_rad=err_rad)


def _positive(column: pd.Series) -> Floats:
    """The values, with NaN for those that are not positive."""
    return np.where(floats(column) > 0, floats(column), np.nan)


def _sight(echoes: pd.DataFrame, rows: Ints) -> Floats:
    return pointing(floats(echoes.zenith_deg)[rows], floats(echoes.azimuth_deg)[rows])


def _pick_err_s(snr_db: Floats, speed_km_s: Floats) -> Floats:
    """A slow meteor's picks scatter more. The speed comes from the picks, and not from the fit."""
    meteor_km_s = np.nan_to_num(np.clip(speed_km_s, *SPEED_LIMITS_KM_S), nan=USUAL_SPEED_KM_S)[:, None]
    err_km = np.hypot(PICK_FLOOR_KM, PICK_ERR_AT_0_DB_KM * 10 ** (-snr_db / 20))
    return np.fmin(err_km / meteor_km_s, CRUDE_TIME_ERR_S)


def _best_times(
    time_s: Floats, t0_err_s: Floats, pick_s: Floats, pick_err_s: Floats
) -> tuple[Floats, Floats]:
    """A method's t0, or else the inflection pick minus the picks' mean lag at the stations that have a t0.

    That lag is part Fresnel scale and part wind, and all stations share most of both.
    """
    has_t0 = np.isfinite(time_s + t0_err_s)
    weight = np.where(has_t0 & np.isfinite(pick_s), pick_err_s**-2.0, 0)
    total = weight.sum(1, keepdims=True)
    total = np.where(total > 0, total, np.inf)
    lag_s = (weight * np.nan_to_num(pick_s - time_s)).sum(1, keepdims=True) / total
    # With no t0 at all the lag is common to every station, and cancels.
    picked = np.isfinite(pick_s) & (np.isfinite(total) | ~has_t0.any(1, keepdims=True))
    return (
        np.select([has_t0, picked], [time_s, pick_s - lag_s], time_s),
        np.select([has_t0, picked], [t0_err_s, np.sqrt(pick_err_s**2 + 1 / total)], CRUDE_TIME_ERR_S),
    )

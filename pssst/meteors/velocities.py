"""A meteor's speed from arrival times alone, and its velocity from everything, with their statuses."""

from typing import NamedTuple

import numpy as np

from pssst.meteors import status
from pssst.meteors.association import MIN_SPEED_KM_S
from pssst.meteors.geometry import UP, dot, sight_axes, zenith_azimuth_deg
from pssst.meteors.sightings import Sightings
from pssst.meteors.specular_model import Observed
from pssst.meteors.trajectory import Trajectories, rises, solve_trajectories
from pssst.model.arrays import Bools, Columns, Floats
from pssst.model.constants import EARTH_RADIUS_KM
from pssst.model.settings import TofSettings

MIN_STATIONS = 3
MIN_RELATIVE_SPEED_ERR = 0.0005
"""A fitted speed is proportional to √range, and the range is seldom known better than 0.1%."""


class Velocities(NamedTuple):
    """The columns, the direction of flight (NaN without a radiant), and the stations with an outlier."""

    columns: Columns
    direction: Floats
    direction_covariance: Floats
    bad_stations: Bools


def solve_velocities(seen: Sightings, baselines_km: Floats, settings: TofSettings) -> Velocities:
    """Both solutions; with too few stations for a radiant, the stations' own speeds still give a speed."""
    stations = np.isfinite(seen.time_s).sum(1)
    too_few, no_direction = stations < MIN_STATIONS, np.isnan(seen.sight[:, 0] + seen.range_km[:, 0])
    timed = ~too_few & ~no_direction
    sight = np.where(no_direction[:, None], UP, seen.sight)
    axes = sight_axes(sight)
    up = dot(axes, (UP + np.nan_to_num(seen.range_km[:, :1]) * sight / EARTH_RADIUS_KM)[:, None])
    observed = _observed(seen, timed, dot(axes[:, None], baselines_km[:, None]))
    has_speed = np.isfinite(observed.relative_speed_err)

    times_alone = observed._replace(relative_speed_err=np.full(has_speed.shape, np.inf))
    tof = _solve_where(timed, times_alone, up, settings)
    combined = timed | has_speed[:, 1:].any(1)
    best = _solve_where(combined, observed, up, settings)
    speed_km_s = np.where(combined, best.speed_km_s, seen.speed_km_s[:, 0])
    speed_err_km_s = np.where(combined, best.speed_err_km_s, seen.speed_err_km_s[:, 0])
    poor_speed = speed_err_km_s > settings.max_relative_speed_err * speed_km_s

    has_radiant = timed & np.isfinite(speed_km_s)
    direction = np.where(has_radiant[:, None], dot(axes.mT, best.direction[:, None]), np.nan)
    radiant_err_deg = np.where(has_radiant, np.degrees(best.direction_err_rad), np.nan)
    zenith_deg, azimuth_deg = zenith_azimuth_deg(-direction)
    fit_km_s, fit_err_km_s = seen.speed_km_s[:, 0], seen.speed_err_km_s[:, 0]
    unsolved = (too_few, status.TOO_FEW_STATIONS), (no_direction, status.NO_DIRECTION)
    columns = {
        # No fitted speed may affect these three, because they are the check of the fit.
        "tof_km_s": tof.speed_km_s,
        "tof_err_km_s": tof.speed_err_km_s,
        "tof_status": status.first_of(
            *unsolved,
            (np.isnan(tof.speed_km_s), status.DEGENERATE),
            (tof.speed_err_km_s > settings.max_relative_speed_err * tof.speed_km_s, status.POOR),
            (rises(tof.direction, up), status.POOR),
        ),
        "fit_tof_sigmas": (fit_km_s - tof.speed_km_s) / np.hypot(fit_err_km_s, tof.speed_err_km_s),
        "speed_km_s": speed_km_s,
        "speed_err_km_s": speed_err_km_s,
        "speed_status": status.first_of((np.isnan(speed_km_s), status.NO_SPEED), (poor_speed, status.POOR)),
        "deceleration_km_s2": best.slowing_per_s * speed_km_s,
        "deceleration_err_km_s2": best.slowing_err_per_s * speed_km_s,
        "radiant_zenith_deg": zenith_deg,
        "radiant_azimuth_deg": azimuth_deg,
        "radiant_err_deg": radiant_err_deg,
        "trajectory_status": status.first_of(
            *unsolved,
            (~has_radiant, status.DEGENERATE),
            (poor_speed | (radiant_err_deg > settings.max_radiant_err_deg), status.POOR),
            (rises(best.direction, up) | best.bad[:, -1], status.POOR),
        ),
    }
    bad_time, bad_speed = np.split(best.bad[:, :-1], 2, axis=1)
    return Velocities(columns, direction, axes.mT @ best.direction_covariance @ axes, bad_time | bad_speed)


def _observed(seen: Sightings, timed: Bools, baselines_km: Floats) -> Observed:
    """The sightings as the model takes them; times count only where they can give a trajectory."""
    share = np.maximum(seen.speed_err_km_s / seen.speed_km_s, MIN_RELATIVE_SPEED_ERR)
    usable = (share < 1) & (seen.speed_km_s > MIN_SPEED_KM_S / 2)
    return Observed(
        np.nan_to_num(seen.time_s - seen.time_s[:, :1]),
        np.where(timed[:, None] & np.isfinite(seen.time_s), seen.time_err_s, np.inf),
        np.where(usable, seen.speed_km_s, 0),
        np.where(usable, share, np.inf),
        baselines_km,
        np.where(timed, seen.range_km[:, 0], EARTH_RADIUS_KM),
        np.where(timed, seen.sight_err_rad, np.inf),
    )


def _solve_where(wanted: Bools, observed: Observed, up: Floats, settings: TofSettings) -> Trajectories:
    """Trajectories of the wanted meteors, and empty ones for the rest."""
    rows = np.flatnonzero(wanted)

    def spread(solved: np.ndarray) -> np.ndarray:
        whole = np.full((len(wanted), *solved.shape[1:]), solved.dtype != bool and np.nan, solved.dtype)
        whole[rows] = solved
        return whole

    return Trajectories(*map(spread, solve_trajectories(observed.take(rows), up[rows], settings)))

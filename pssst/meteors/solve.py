"""A day's meteor table from its echo table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pssst.meteors import status
from pssst.meteors.association import NONE
from pssst.meteors.entry import entry_columns
from pssst.meteors.geometry import Network, dot, network_of
from pssst.meteors.orbit_errors import orbits_with_errors
from pssst.meteors.paper_tof import paper_speeds
from pssst.meteors.showers import Shower, name_showers
from pssst.meteors.sightings import Sightings, associate, gather, with_sight_from_ranges
from pssst.meteors.sun import solar_longitude_deg
from pssst.meteors.velocities import Velocities, solve_velocities
from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.columns import floats, unix_ns
from pssst.model.radar import Radar
from pssst.model.schema import METEOR_COLUMNS, OK, TEXT, conform
from pssst.model.schema.meteors import FROM_MAIN_ECHO
from pssst.model.settings import Settings

BATCH = 2000
"""The number of meteors that are solved at once. It limits the memory and changes no result."""
MAIN_ECHO_COLUMNS = {name: name for name in (*FROM_MAIN_ECHO, "fit_status")} | {
    "echo_id": "meteor_id",
    "speed_km_s": "fit_km_s",
    "speed_err_km_s": "fit_err_km_s",
}


def solve_meteors(
    echoes: pd.DataFrame, radar: Radar, showers: Sequence[Shower], settings: Settings
) -> tuple[pd.DataFrame, pd.Series]:
    """A row for each passed echo of the main station, in time order, and every echo's `meteor_id`."""
    network = network_of(radar)
    members = associate(echoes, radar, network.baselines_km, settings.association)
    main = echoes[list(MAIN_ECHO_COLUMNS)].iloc[members[:, 0]].rename(columns=MAIN_ECHO_COLUMNS)
    seen = gather(echoes, members, network.baselines_km, settings.tof)
    time_ns, height_km = unix_ns(main.time), floats(main.height_km)
    stations = (members != NONE).sum(1)
    wanted, solution = _rows_to_solve((stations > 1) | np.isfinite(seen.speed_km_s[:, 0]))
    batches = [
        _solve_batch(seen.take(rows), time_ns[rows], height_km[rows], radar, network, settings)
        for rows in np.split(wanted, range(BATCH, len(wanted), BATCH))
    ]
    solved = {name: np.concatenate([batch[name] for batch in batches])[solution] for name in batches[0]}
    solved["stations"] = stations
    solved["solar_longitude_deg"] = longitude_deg = solar_longitude_deg(time_ns)
    valid_vg_km_s = np.where(solved["orbit_status"] == OK, solved["vg_km_s"], np.nan)
    solved["shower"] = name_showers(
        longitude_deg, solved["ra_deg"], solved["dec_deg"], valid_vg_km_s, showers, settings.showers
    )
    meteors = pd.DataFrame({**main.reset_index(drop=True), **solved})
    return conform(meteors, METEOR_COLUMNS), _meteor_ids(echoes, members)


def _rows_to_solve(solvable: Bools) -> tuple[Ints, Ints]:
    """The rows to solve, and each meteor's place among them.

    A meteor with one station and no speed gets only empty values, so only one such meteor is solved.
    """
    stand_in = np.argmin(solvable) if len(solvable) else 0
    return np.unique(np.where(solvable, np.arange(len(solvable)), stand_in), return_inverse=True)


def _solve_batch(
    seen: Sightings, time_ns: Ints, height_km: Floats, radar: Radar, network: Network, settings: Settings
) -> Columns:
    paper = paper_speeds(
        seen.pick_s,
        seen.pick_err_s,
        network.baselines_km,
        seen.sight,
        seen.sight_err_rad,
        seen.range_km[:, 0],
        time_ns.view(np.uint64),
        settings.tof,
    )
    seen = with_sight_from_ranges(seen, radar, network.baselines_km)
    flight = solve_velocities(seen, network.baselines_km, settings.tof)
    columns = flight.columns
    zenith_deg = np.where(columns["trajectory_status"] == OK, columns["radiant_zenith_deg"], np.nan)
    columns |= entry_columns(columns["speed_km_s"], height_km, zenith_deg, columns["speed_err_km_s"])
    orbits = _orbits(seen, flight, time_ns, network, "entry" if settings.entry.correct_orbits else "speed")
    return paper | columns | orbits | {"bad_stations": _station_names(flight.bad_stations, radar)}


def _orbits(seen: Sightings, flight: Velocities, time_ns: Ints, network: Network, speed: str) -> Columns:
    """The orbits, from the columns of the `speed` that is named: `entry` or `speed`."""
    speed_km_s, err_km_s = flight.columns[f"{speed}_km_s"], flight.columns[f"{speed}_err_km_s"]
    orbits = orbits_with_errors(
        time_ns,
        network.origin_km + _earth_fixed(seen.range_km[:, :1] * seen.sight, network),
        speed_km_s[:, None] * _earth_fixed(flight.direction, network),
        err_km_s,
        network.axes.T @ flight.direction_covariance @ network.axes,
    )
    orbits["orbit_status"] = status.first_of(
        (np.isnan(flight.direction[:, 0]), status.NO_TRAJECTORY),
        (np.isnan(orbits["vg_km_s"]), status.BELOW_ESCAPE_SPEED),
        (flight.columns["trajectory_status"] != OK, status.POOR),
    )
    return orbits


def _earth_fixed(vector: Floats, network: Network) -> Floats:
    return dot(network.axes.T, vector[:, None])


def _station_names(chosen: Bools, radar: Radar) -> np.ndarray:
    """For each meteor, the names of its chosen stations as one text, or None."""
    names = np.array([station.name for station in radar.stations], object)
    joined = np.full(len(chosen), None, object)
    for row in np.flatnonzero(chosen.any(1)):
        joined[row] = " + ".join(names[chosen[row]])
    return joined


def _meteor_ids(echoes: pd.DataFrame, members: Ints) -> pd.Series:
    meteor, station = np.nonzero(members != NONE)
    main_row = np.full(len(echoes), NONE)
    main_row[members[meteor, station]] = members[meteor, 0]
    return pd.Series(echoes.echo_id.array.take(main_row, allow_fill=True), echoes.index, TEXT, "meteor_id")

"""A day's meteor table from its echo table."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pssst.meteors import status
from pssst.meteors.association import NONE
from pssst.meteors.geometry import Network, dot, network_of
from pssst.meteors.orbits import solve_orbits
from pssst.meteors.paper_tof import paper_speeds
from pssst.meteors.showers import Shower, name_showers
from pssst.meteors.sightings import Sightings, associate, gather, with_sight_from_ranges
from pssst.meteors.sun import solar_longitude_deg
from pssst.meteors.velocities import solve_velocities
from pssst.model.arrays import Columns, Floats, Ints
from pssst.model.columns import unix_ns
from pssst.model.radar import Radar
from pssst.model.schema import METEOR_COLUMNS, OK, TEXT, conform
from pssst.model.settings import Settings

BATCH = 2000
"""Meteors solved at once; it bounds memory and changes no result."""
FROM_MAIN_ECHO = {"echo_id": "meteor_id", "speed_km_s": "fit_km_s"} | {
    name: name
    for name in (
        "time",
        "range_km",
        "height_km",
        "snr_db",
        "peak_du",
        "pssst_km_s",
        "pssst_status",
        "fit_status",
    )
}


def solve_meteors(
    echoes: pd.DataFrame, radar: Radar, showers: Sequence[Shower], settings: Settings
) -> tuple[pd.DataFrame, pd.Series]:
    """A row for each passed echo of the main station, in time order, and every echo's `meteor_id`."""
    network = network_of(radar)
    members = associate(echoes, radar, network.baselines_km, settings.association)
    main = echoes[list(FROM_MAIN_ECHO)].iloc[members[:, 0]].rename(columns=FROM_MAIN_ECHO)
    seen, time_ns = gather(echoes, members, settings.tof), unix_ns(main.time)
    batches = [
        _solve_batch(
            seen.take(slice(first, first + BATCH)), time_ns[first : first + BATCH], radar, network, settings
        )
        for first in range(0, max(len(main), 1), BATCH)
    ]
    solved = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    solved["stations"] = (members != NONE).sum(1)
    solved["solar_longitude_deg"] = longitude_deg = solar_longitude_deg(time_ns)
    trusted_vg_km_s = np.where(solved["orbit_status"] == OK, solved["vg_km_s"], np.nan)
    solved["shower"] = name_showers(
        longitude_deg, solved["ra_deg"], solved["dec_deg"], trusted_vg_km_s, showers, settings.showers
    )
    meteors = pd.DataFrame({**main.reset_index(drop=True), **solved})
    return conform(meteors, METEOR_COLUMNS), _meteor_ids(echoes, members)


def _solve_batch(
    seen: Sightings, time_ns: Ints, radar: Radar, network: Network, settings: Settings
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
    columns, velocity_km_s, bad = solve_velocities(seen, network.baselines_km, settings.tof)
    orbits = solve_orbits(
        time_ns,
        network.origin_km + _earth_fixed(seen.range_km[:, :1] * seen.sight, network),
        _earth_fixed(velocity_km_s, network),
    )
    orbits["orbit_status"] = status.first_of(
        (np.isnan(velocity_km_s[:, 0]), status.NO_TRAJECTORY),
        (np.isnan(orbits["vg_km_s"]), status.BELOW_ESCAPE_SPEED),
        (columns["trajectory_status"] != OK, status.POOR),
    )
    names = [station.name for station in radar.stations]
    bad_stations = np.array([" + ".join(compress(names, flags)) or None for flags in bad.tolist()], object)
    return paper | columns | orbits | {"bad_stations": bad_stations}


def _earth_fixed(vector: Floats, network: Network) -> Floats:
    return dot(network.axes.T, vector[:, None])


def _meteor_ids(echoes: pd.DataFrame, members: Ints) -> pd.Series:
    meteor, station = np.nonzero(members != NONE)
    main_row = np.full(len(echoes), NONE)
    main_row[members[meteor, station]] = members[meteor, 0]
    return pd.Series(echoes.echo_id.array.take(main_row, allow_fill=True), echoes.index, TEXT, "meteor_id")

"""Faults of calibration that one day's echo table shows. The health table carries them on as warnings.

The limits are wide, because a false alarm would come every day.
"""

import numpy as np
import pandas as pd

from pssst.diagnose.heights import describe_heights, describe_offset, is_plausible
from pssst.diagnose.layer import MIN_METEORS, HeightProxies, level_layer
from pssst.diagnose.orientation import describe_turn, find_orientation, pair_up
from pssst.diagnose.sense import Votes, flipped_stations, pooled
from pssst.echoes.ranging import AMBIGUOUS, Site, directions_of
from pssst.model.columns import equal
from pssst.model.radar import Radar, Station
from pssst.model.schema import OK, PASS
from pssst.model.wording import counted, some

METEOR_VERDICTS = (PASS, "RANGE", "AMBIG")
"""The verdicts of echoes that look like meteors, wherever the calibration puts them."""
MAX_ECHOES = 3000
STRONG_DB = 15.0
MISFIT_DEG = 6.0
"""Noise gives a strong echo under 2°, and random phases give a five-antenna cross about 8°."""
SHIFT_DEG, SHIFT_SIGMAS = 1.0, 5.0
OFFSET_KM = 6.0
MIN_ECHOES, FAULTY_SHARE = 10, 0.25
UNAMBIGUOUS_RECEIVERS = 5
_COLUMNS = [
    "station",
    "verdict",
    "peak_time",
    "fit_status",
    "pssst_status",
    "silent_receiver",
    "snr_db",
    "height_km",
    "phase_misfit_deg",
    "direction_status",
    "zenith_deg",
    "azimuth_deg",
    "range_km",
    "gate_range_km",
    *HeightProxies._fields,
]


def result_warnings(echoes: pd.DataFrame, radar: Radar) -> list[str]:
    """A line for each fault of phase sense, calibration or geometry that a day's echoes show."""
    meteors = echoes[echoes["verdict"].isin(METEOR_VERDICTS) & echoes["record"].notna()]
    if meteors.empty:
        return []
    meteors = meteors[_COLUMNS]  # choosing rows is quicker in a narrow table
    by_station = {station: meteors[meteors["station"] == station.name] for station in radar.stations}
    # Only the first fault is reported, because it causes the symptoms of the later ones.
    faults = (
        _flipped({station.name: _votes(rows) for station, rows in by_station.items()})
        or [line for station, rows in by_station.items() for line in _misplaced(rows, station, radar)]
        or _misoriented(meteors, radar)
    )
    return [f"{fault}. Run `pssst inspect` on the archive" for fault in faults]


def height_proxies(rows: pd.DataFrame) -> HeightProxies:
    """The columns that indicate height."""
    return HeightProxies(*rows[list(HeightProxies._fields)].to_numpy(float).T)


def _votes(rows: pd.DataFrame) -> Votes:
    fit, pssst = rows["fit_status"], rows["pssst_status"]
    flipped, right = equal(fit, "conjugated") | equal(pssst, "conjugated"), equal(fit, OK) & equal(pssst, OK)
    return Votes(int(right.sum()), int(flipped.sum()))


def _flipped(votes: dict[str, Votes]) -> list[str]:
    if not (names := flipped_stations({name: own for name, own in votes.items() if sum(own)})):
        return []
    total = pooled({name: votes[name] for name in names})
    return [
        f"{some(names, 6)}: the phase sense looks flipped in {total.flipped:,} of "
        f"{counted(sum(total), 'echo', 'echoes')}, so `conjugate` in the radar file is probably wrong"
    ]


def _misplaced(rows: pd.DataFrame, station: Station, radar: Radar) -> list[str]:
    """The first sign that a station's directions or ranges are wrong."""
    rows = rows[rows["silent_receiver"].isna()]  # a dead receiver has a warning of its own
    rows = rows[:: len(rows) // MAX_ECHOES + 1]
    fault = _no_plane_waves(rows[rows["snr_db"] >= STRONG_DB], station) or _no_layer(rows)
    if not fault and not radar.beam_of(station):
        fault = _not_level(rows[rows["height_km"].notna()], Site.of(station, radar))
    return [f"{station.name}: {fault}"] if fault else []


def _no_plane_waves(strong: pd.DataFrame, station: Station) -> str:
    misfit_deg, cause = strong["phase_misfit_deg"].dropna(), "phase offsets or the antennas' positions"
    if len(misfit_deg) < MIN_ECHOES:
        return ""
    if (median_deg := misfit_deg.median()) > MISFIT_DEG:
        return f"strong echoes have phase residuals of {median_deg:.0f}°, so the {cause} are probably wrong"
    ambiguous = (strong["direction_status"] == AMBIGUOUS).sum()
    if station.receivers >= UNAMBIGUOUS_RECEIVERS and ambiguous >= max(
        MIN_ECHOES, FAULTY_SHARE * len(strong)
    ):
        share = f"{ambiguous / len(strong):.0%} of strong echoes fit several directions"
        return f"{share}, so the {cause} are probably wrong"
    return ""


def _no_layer(rows: pd.DataFrame) -> str:
    height_km = rows["height_km"].dropna().to_numpy(float)
    cause = "so the range offset, the phase offsets or the array are probably wrong"
    if len(height_km) >= MIN_METEORS and not is_plausible(height_km):
        return f"{describe_heights(height_km)}, {cause}"
    impossible = (rows["verdict"] == "RANGE").sum()
    if impossible >= max(MIN_ECHOES, FAULTY_SHARE * len(rows)):
        return f"{impossible / len(rows):.0%} of the echoes lie at impossible heights, {cause}"
    return ""


def _not_level(placed: pd.DataFrame, site: Site) -> str:
    layer = level_layer(
        directions_of(placed), placed["range_km"].to_numpy(float), height_proxies(placed), site
    )
    if layer is None:
        return ""
    if (tilt_deg := np.degrees(abs(layer.shift))) > SHIFT_DEG and layer.shift_sigmas > SHIFT_SIGMAS:
        return f"the meteor layer is tilted by {tilt_deg:.1f}°, so the phase offsets are probably wrong"
    if layer.is_offset and abs(layer.offset_km) > OFFSET_KM:
        return f"the heights show that ranges are {describe_offset(layer)}, so check range_offset_km"
    return ""


def _misoriented(meteors: pd.DataFrame, radar: Radar) -> list[str]:
    meteors = meteors.sort_values("peak_time")[:MAX_ECHOES]
    if meteors.empty or not (
        orientation := find_orientation(pair_up(meteors, directions_of(meteors), radar))
    ):
        return []
    if orientation.is_wrong:
        return [f"{radar.main.name}: the remote stations' ranges show that {describe_turn(orientation)}"]
    return [
        f"{name}: ranges differ by {error_km:+.1f} km from those expected from {radar.main.name}, "
        "so range_offset_km of one of them is probably wrong"
        for name, error_km in orientation.range_errors_km().items()
    ]

"""Verdicts on the rows of a vendor's table, so that each meteor in it counts once."""

import numpy as np
import pandas as pd

from pssst.echoes.power import diffusion_m2_s
from pssst.echoes.ranging import AMBIGUOUS, IMPLAUSIBLE, Site, height_km, seconds_of
from pssst.model.arrays import Bools, Complexes, Floats, Ints
from pssst.model.pairs import close_pairs
from pssst.model.radar import Radar
from pssst.model.schema import OK, PASS
from pssst.model.settings import Settings

PEAK_SCATTER = 2.5
"""Copies of an echo rise together, but its flat peak is timed this many times less sharply."""
SAME_DIRECTION_DEG = 3.0
"""The side lobes of one echo agree within a degree."""
SAME_EVENT_S = 4.0
"""An event file lasts this long; ids start anew each day."""


def judge_positions(
    positions: pd.DataFrame, echoes: pd.DataFrame, radar: Radar, settings: Settings
) -> pd.DataFrame:
    """The vendor's rows, calibrated and with verdicts, given the same day's echoes measured from samples."""
    rows = _calibrated(positions.reset_index(drop=True), radar)
    limits = settings.measurement
    implausible = ~rows["height_km"].between(limits.min_height_km, limits.max_height_km).to_numpy(bool)
    ambiguous = rows["candidates"].to_numpy(int) > 1
    duplicate = _side_lobes(rows, radar, settings) | _measured_too(rows, echoes, radar, settings)
    return rows.assign(
        verdict=np.select([duplicate, ambiguous, implausible], ["DUP", "AMBIG", "RANGE"], PASS),
        range_status=np.select([ambiguous, implausible], [AMBIGUOUS, IMPLAUSIBLE], OK),
        direction_status=np.where(ambiguous, AMBIGUOUS, OK),
        decay_status=np.where(rows["decay_s"].notna(), OK, "not_listed"),
        diffusion_m2_s=diffusion_m2_s(rows["decay_s"].to_numpy(float), radar.wavelength_m),
    )


def _calibrated(rows: pd.DataFrame, radar: Radar) -> pd.DataFrame:
    """With the radar file's clock and range offsets, and heights above sea level."""
    ahead, site = pd.Timedelta(seconds=radar.main.clock_offset_s), Site.of(radar.main, radar)
    ranges_km = rows["range_km"].to_numpy(float) - radar.main.range_offset_km
    heights_km = [
        height_km(range_km, cosines.real, cosines.imag, site) if range_km > 0 else np.nan
        for range_km, cosines in zip(ranges_km.tolist(), _cosines(rows).tolist(), strict=True)
    ]
    times = {name: rows[name] - ahead for name in ("time", "peak_time")}
    return rows.assign(range_km=ranges_km, height_km=np.array(heights_km, float), **times)


def _cosines(rows: pd.DataFrame) -> Complexes:
    """Direction cosines, as east + i north."""
    zenith, azimuth = np.radians(rows[["zenith_deg", "azimuth_deg"]].to_numpy(float).T)
    return np.sin(zenith) * (np.sin(azimuth) + 1j * np.cos(azimuth))


def _apart(
    rows: pd.DataFrame, each: Ints, others: pd.DataFrame, other: Ints, radar: Radar
) -> tuple[Floats, Floats]:
    """The gaps between pairs of echoes: in aliased range, km, and in direction, degrees."""
    period_km = radar.unambiguous_range_km
    gap_km = rows["range_km"].to_numpy(float)[each] - others["range_km"].to_numpy(float)[other]
    gap_deg = np.degrees(np.abs(_cosines(rows)[each] - _cosines(others)[other]))
    return np.abs((gap_km + period_km / 2) % period_km - period_km / 2), gap_deg


def _reach_km(radar: Radar, settings: Settings) -> float:
    return settings.filters.duplicate_km + radar.gates.spacing_km / 2


def _side_lobes(rows: pd.DataFrame, radar: Radar, settings: Settings) -> Bools:
    """Which rows have a stronger one at their time and direction, a few gates away."""
    times_s = seconds_of(rows["peak_time"])
    each, other = close_pairs(times_s, times_s, PEAK_SCATTER * settings.filters.duplicate_s)
    gap_km, gap_deg = _apart(rows, each, rows, other, radar)
    ids, sure = pd.factorize(rows["vendor_id"])[0], rows["candidates"].to_numpy(int) == 1
    near = (gap_km <= _reach_km(radar, settings)) & (gap_deg <= SAME_DIRECTION_DEG)
    # The candidates of an ambiguous echo share an id, and are no copies of each other.
    copy = np.where(ids[each] == ids[other], sure[each], near)
    strength = rows["peak_du"].fillna(0).to_numpy(float)
    stronger = (strength[other] > strength[each]) | ((strength[other] == strength[each]) & (other < each))
    return np.isin(np.arange(len(rows)), each[copy & stronger])


def _measured_too(rows: pd.DataFrame, echoes: pd.DataFrame, radar: Radar, settings: Settings) -> Bools:
    """Which rows list an echo that has passed as measured from its samples."""
    if echoes.empty or rows.empty:
        return np.zeros(len(rows), bool)
    passed = echoes[(echoes["verdict"] == PASS) & (echoes["station"] == radar.main.name)]
    times_s = seconds_of(pd.concat([rows["peak_time"], passed["peak_time"]]))
    listed_s, measured_s = times_s[: len(rows)], times_s[len(rows) :]
    each, other = close_pairs(listed_s, measured_s, SAME_EVENT_S)
    gap_km, gap_deg = _apart(rows, each, passed, other, radar)
    at_once = np.abs(listed_s[each] - measured_s[other]) <= PEAK_SCATTER * settings.filters.duplicate_s
    # In the same gate it is the same echo, even if the two interferometries chose different lobes.
    same_gate = gap_km <= radar.gates.spacing_km
    side_lobe = (gap_km <= _reach_km(radar, settings)) & (gap_deg <= SAME_DIRECTION_DEG)
    event_ids = passed["source"].fillna("").astype(str).str.upper().str.removesuffix(".GZ").str[-5:]
    same_id = rows["vendor_id"].to_numpy(object)[each] == event_ids.to_numpy(object)[other]
    return np.isin(np.arange(len(rows)), each[same_id | (at_once & (same_gate | side_lobe))])

"""Verdicts on the rows of a vendor's table, so that each meteor counts once and clutter does not count."""

import numpy as np
import pandas as pd

from pssst.echoes.power import diffusion_m2_s
from pssst.echoes.ranging import AMBIGUOUS, IMPLAUSIBLE, Site, directions_of, heights_km, seconds_of
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.pairs import close_pairs
from pssst.model.radar import Radar
from pssst.model.schema import OK, PASS
from pssst.model.settings import PositionSettings, Settings

PEAK_SCATTER = 2.5
"""Copies of an echo rise together, but its flat peak is timed this many times less sharply."""
SAME_DIRECTION_DEG = 3.0
"""The side lobes of one echo agree within a degree."""
SAME_EVENT_S = 4.0
"""An event file lasts this long; ids start anew each day."""
SAME_PLACE_KM = 5.0
NO_DECAY_S = 9.89 / np.log(2)
"""A Tau of 9.900 is the vendor's mark for an echo that did not decay."""
SLOW_DIFFUSION_AT_90_KM, DIFFUSION_SCALE_KM = 1.0, 6.5
"""About a fifth of the usual diffusion coefficient in m²/s, and the height in which that grows by e."""
FIXED_TARGET_S, FIXED_TARGET_ROWS = 600, 8
"""So many weak, motionless rows from one place within this time are a fixed target."""


def judge_positions(
    positions: pd.DataFrame, echoes: pd.DataFrame, radar: Radar, settings: Settings
) -> pd.DataFrame:
    """The vendor's rows, calibrated and with verdicts, given the same day's echoes measured from samples."""
    rows = _calibrated(positions.reset_index(drop=True), radar)
    limits, listed_s = settings.measurement, _column(rows, "decay_s")
    no_decay = listed_s >= NO_DECAY_S
    decay_s = np.where(no_decay, np.nan, listed_s)
    rows = rows.assign(decay_s=decay_s, diffusion_m2_s=diffusion_m2_s(decay_s, radar.wavelength_m))
    implausible = ~rows["height_km"].between(limits.min_height_km, limits.max_height_km).to_numpy(bool)
    ambiguous = rows["candidates"].to_numpy(int) > 1
    clutter = no_decay | _clutter(rows, settings.positions)
    min_snr_db = settings.positions.min_snr_db
    weak = _column(rows, "snr_db") < (-np.inf if min_snr_db is None else min_snr_db)
    side_lobe = _side_lobes(rows, clutter, radar, settings)
    failed = {
        "CLUTTER": clutter,
        "STR": weak,
        "DUP": side_lobe | _measured_too(rows, echoes, radar, settings),
        "AMBIG": ambiguous,
        "RANGE": implausible,
        "REPEAT": _repeats(rows, ~(clutter | weak | side_lobe | ambiguous | implausible), radar, settings),
    }
    return rows.assign(
        verdict=np.select(list(failed.values()), list(failed), PASS),
        range_status=np.select([ambiguous, implausible], [AMBIGUOUS, IMPLAUSIBLE], OK),
        direction_status=np.where(ambiguous, AMBIGUOUS, OK),
        decay_status=np.select([no_decay, np.isnan(decay_s)], ["no_decay", "not_listed"], OK),
    )


def _column(rows: pd.DataFrame, name: str) -> Floats:
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def _calibrated(rows: pd.DataFrame, radar: Radar) -> pd.DataFrame:
    """With the radar file's clock and range offsets, and heights above sea level."""
    ahead, site = pd.Timedelta(seconds=radar.main.clock_offset_s), Site.of(radar.main, radar)
    range_km = rows["range_km"].to_numpy(float) - radar.main.range_offset_km
    height_km = heights_km(directions_of(rows), np.where(range_km > 0, range_km, np.nan), site)
    times = {name: rows[name] - ahead for name in ("time", "peak_time")}
    return rows.assign(range_km=range_km, height_km=height_km, **times)


def _clutter(rows: pd.DataFrame, limits: PositionSettings) -> Bools:
    """Rows that last too long for an underdense trail, and are no overdense trail either.

    An overdense trail is strong and drifts with the wind. Clutter is weak, or stands still.
    """
    diffusion, limit = _column(rows, "diffusion_m2_s"), limits.clutter_diffusion_m2_s
    weak = _weak(rows, diffusion >= limit, limits)
    still = np.abs(_column(rows, "wind_m_s")) < limits.clutter_wind_m_s
    above_km = np.minimum(_column(rows, "height_km") - 90, 100)
    too_high = diffusion < SLOW_DIFFUSION_AT_90_KM * np.exp(above_km / DIFFUSION_SCALE_KM)
    lasting = (diffusion < limit) & (weak | (still & too_high))
    return lasting | (weak & still & too_high & (diffusion < 2 * limit)) | _fixed_targets(rows, weak & still)


def _weak(rows: pd.DataFrame, brief: Bools, limits: PositionSettings) -> Bools:
    """By SNR. Where a file lists none, the weakest quarter of the brief echoes sets the limit."""
    snr_db, peak_du = _column(rows, "snr_db"), _column(rows, "peak_du")
    usual_du = peak_du[brief & np.isfinite(peak_du)]
    faint = peak_du < (np.quantile(usual_du, 0.25) if len(usual_du) else 0)
    return np.where(np.isnan(snr_db), faint, snr_db < limits.clutter_snr_db)


def _fixed_targets(rows: pd.DataFrame, suspect: Bools) -> Bools:
    """The suspects that come again and again from one place."""
    times_s, range_km, direction = (
        seconds_of(rows["peak_time"]),
        _column(rows, "range_km"),
        directions_of(rows),
    )
    own, fixed = np.flatnonzero(suspect), np.zeros(len(rows), bool)
    # Each range cell gets a stretch of time of its own, so that only rows of one cell are paired.
    keys = times_s[own] + 1e6 * np.round(range_km[own] / SAME_PLACE_KM)
    for part in np.array_split(np.arange(len(own)), len(own) // 2000 + 1):
        each, other = close_pairs(keys[part], keys, FIXED_TARGET_S / 2)
        near = np.degrees(np.abs(direction[own[part[each]]] - direction[own[other]])) <= SAME_DIRECTION_DEG
        apart = near & (np.abs(keys[part[each]] - keys[other]) > SAME_EVENT_S)
        fixed[own[part]] = np.bincount(each[apart], minlength=len(part)) >= FIXED_TARGET_ROWS
    return fixed


def _apart(
    rows: pd.DataFrame, each: Ints, others: pd.DataFrame, other: Ints, radar: Radar
) -> tuple[Floats, Floats]:
    """The gaps between pairs of echoes: in aliased range, km, and in direction, degrees."""
    period_km = radar.unambiguous_range_km
    gap_km = rows["range_km"].to_numpy(float)[each] - others["range_km"].to_numpy(float)[other]
    gap_deg = np.degrees(np.abs(directions_of(rows)[each] - directions_of(others)[other]))
    return np.abs((gap_km + period_km / 2) % period_km - period_km / 2), gap_deg


def _reach_km(radar: Radar, settings: Settings) -> float:
    return settings.filters.duplicate_km + radar.gates.spacing_km / 2


def _marked(rows: pd.DataFrame, indices: Ints) -> Bools:
    return np.bincount(indices, minlength=len(rows)) > 0


def _side_lobes(rows: pd.DataFrame, clutter: Bools, radar: Radar, settings: Settings) -> Bools:
    """Which rows have a stronger one at their time and direction, a few gates away."""
    times_s = seconds_of(rows["peak_time"])
    each, other = close_pairs(times_s, times_s, PEAK_SCATTER * settings.filters.duplicate_s)
    gap_km, gap_deg = _apart(rows, each, rows, other, radar)
    ids, sure = pd.factorize(rows["vendor_id"])[0], rows["candidates"].to_numpy(int) == 1
    near = (gap_km <= _reach_km(radar, settings)) & (gap_deg <= SAME_DIRECTION_DEG)
    # The candidates of an ambiguous echo share an id, and are no copies of each other.
    copy = np.where(ids[each] == ids[other], sure[each], near) & ~clutter[other]
    strength = rows["peak_du"].fillna(0).to_numpy(float)
    stronger = (strength[other] > strength[each]) | ((strength[other] == strength[each]) & (other < each))
    return _marked(rows, each[copy & stronger])


def _repeats(rows: pd.DataFrame, valid: Bools, radar: Radar, settings: Settings) -> Bools:
    """Which valid rows follow another from the same place: the radar triggered on one trail twice."""
    times_s = np.where(valid, seconds_of(rows["peak_time"]), np.nan)
    each, other = close_pairs(times_s, times_s, settings.positions.repeat_s)
    later = times_s[each] - times_s[other] > PEAK_SCATTER * settings.filters.duplicate_s
    each, other = each[later], other[later]
    gap_km, gap_deg = _apart(rows, each, rows, other, radar)
    reach_km = max(SAME_PLACE_KM, 1.5 * radar.gates.spacing_km)
    return _marked(rows, each[(gap_km <= reach_km) & (gap_deg <= SAME_DIRECTION_DEG)])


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
    return _marked(rows, each[same_id | (at_once & (same_gate | side_lobe))])

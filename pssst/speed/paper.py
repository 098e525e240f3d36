"""PSSST as Mazur et al. describe it in their section 3, with its misprints corrected and nothing added.

The paper leaves some details open. Each of them is named where it is chosen.
"""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.speed.cornu import MAX_PHASE_RAD, T0_PHASE_RAD, cornu_phase, zone_end_x
from pssst.speed.kde import (
    PEAK_REACH_KM_S,
    Density,
    choose_peak,
    estimate_density,
    half_maximum,
    peak_position,
)
from pssst.speed.phase import RISING_PHASE, RISING_X, Trace
from pssst.speed.signal_check import HINT_REACH_S, T0_POWER_SHARE, signal_half_width
from pssst.speed.solution import MAX_POINTS, Prepared, Solution
from pssst.speed.status import Status
from pssst.speed.windows import Windows, slide_windows

IMPROVED_ONLY_STATUSES = (Status.NO_WIND, Status.CONJUGATED, Status.NO_PRE_T0_PHASE)
"""The checks that only the improved variant makes."""
RANSAC_PAIRS = np.random.default_rng(0).random((2, 100, 1))
"""Every echo gets the same random pairs, so that its result does not depend on the others."""
MIN_WIND_PULSES = 3
MAX_PHASE_RETURN_RAD = np.pi / 2
"""Going back from t0, the phase must fall. If it rises by this much, it is noise or it is aliased."""

_NONE = np.empty(0)


class PaperEcho(NamedTuple):
    """The steps for one echo."""

    peak: int
    drift_rad: float
    trace: Trace
    solution: Solution


def usable_rows(prepared: Prepared) -> list[int]:
    """The echoes that passed the signal check."""
    return np.flatnonzero(np.isin(prepared.signals.status, (Status.OK, *IMPROVED_ONLY_STATUSES))).tolist()


def solve_paper_echo(
    batch: EchoBatch, prepared: Prepared, index: int, settings: PssstSettings, t0_offset_pulses: float = 0
) -> PaperEcho:
    """Remove the wind, pick t0, look up the distances, and slide the windows."""
    first, stop = prepared.signals.first[index], prepared.signals.stop[index]
    echo = batch.iq[index, first:stop].astype(complex)
    power = _running_mean(np.abs(echo) ** 2, signal_half_width(batch.prf_hz))
    peak = _peak(power, -1 if batch.peak_pulse is None else batch.peak_pulse[index] - first, batch.prf_hz)
    after_peak = echo[peak:][: max(round(settings.wind_window_s * batch.prf_hz), MIN_WIND_PULSES)]
    if len(after_peak) < MIN_WIND_PULSES:
        return PaperEcho(first + peak, np.nan, Trace(0, _NONE, np.nan, False), _failed(Status.NO_WIND))
    drift_rad = ransac_slope(np.unwrap(np.angle(after_peak)))
    still = echo * np.exp(-1j * drift_rad * settings.remove_wind * (np.arange(len(echo)) - peak))
    phase = smoothed_phase(still, round(settings.paper_smoothing_s * batch.prf_hz) // 2)
    t0, phase = pick_t0(phase, _rise_start(power, peak), peak)
    if np.isnan(t0):
        return PaperEcho(first + peak, drift_rad, Trace(0, _NONE, np.nan, False), _failed(Status.NO_T0))
    found = _solve_at(phase, t0, t0_offset_pulses, prepared.unit_km_s[index], settings)
    start = max(int(t0) - found.stride * len(found.x), 0)
    trace = Trace(first + start, phase[start : peak + 1], first + t0, True)
    return PaperEcho(first + peak, drift_rad, trace, found._replace(t0=first + found.t0))


def ransac_slope(values: Floats) -> float:
    """The slope per point. As is usual, an inlier lies within the values' median absolute deviation."""
    t, (one, step) = np.arange(len(values)), RANSAC_PAIRS
    left = (one * len(t)).astype(int)
    right = (left + 1 + (step * (len(t) - 1)).astype(int)) % len(t)
    misses = values - values[left] - (values[right] - values[left]) / (right - left) * (t - left)
    inliers = np.abs(misses) <= np.median(np.abs(values - np.median(values))) + 1e-9
    best = inliers[inliers.sum(axis=1).argmax()]
    centred = t[best] - t[best].mean()
    return float(centred @ values[best] / (centred @ centred))


def smoothed_phase(echo: Complexes, half_width: int) -> Floats:
    """The phase, unwrapped by sequential point scanning and then smoothed."""
    return _running_mean(np.unwrap(np.angle(echo)), half_width)


def pick_t0(phase: Floats, rise: int, peak: int) -> tuple[float, Floats]:
    """Shift the phase so that its maximum is at −29.4°, and go back to the whole pulse nearest to −45°."""
    top = rise + int(phase[rise : peak + 1].argmax())
    phase = phase + MAX_PHASE_RAD - phase[top]
    below = np.flatnonzero(phase[:top] <= T0_PHASE_RAD)
    if not len(below):
        return np.nan, phase
    return float(below[-1] + np.abs(phase[below[-1] :][:2] - T0_PHASE_RAD).argmin()), phase


def pre_t0_phase(phase: Floats, zones: float) -> Floats:
    """The end of `phase` that lies within so many Fresnel zones, as far as it keeps falling."""
    back = phase[::-1]
    ended = (back < cornu_phase(-zone_end_x(zones))) | (
        back - np.minimum.accumulate(back) > MAX_PHASE_RETURN_RAD
    )
    back = back[: np.append(ended, True).argmax()]
    return back[: back.argmin() + 1][::-1] if len(back) else back


def _solve_at(
    phase: Floats, pick: float, offset: float, unit_km_s: float, settings: PssstSettings
) -> Solution:
    """A forced t0 is given the phase that the picked one has."""
    t0 = pick + offset
    if not 0 <= t0 <= len(phase) - 1:
        return _failed(Status.NO_T0)
    shift = phase[int(pick)] - np.interp(t0, np.arange(len(phase)), phase)
    before = pre_t0_phase(phase[: int(t0) + 1] + shift, settings.fresnel_zones)
    stride = len(before) // MAX_POINTS + 1
    x = np.interp(before[::-stride][::-1], RISING_PHASE, RISING_X)
    if len(x) < settings.min_window_pulses:
        return _failed(Status.FEW_PULSES)._replace(t0=t0, stride=stride, x=x)
    windows = slide_windows(x, float(t0 % 1), stride, settings.min_window_pulses, settings.min_correlation)
    density = estimate_density(windows.slope, windows.weight, 0.0)
    if not len(density.height):
        return _failed(Status.NO_STRAIGHT_WINDOW)._replace(t0=t0, stride=stride, x=x, windows=windows)
    top = choose_peak(density, windows, PEAK_REACH_KM_S / unit_km_s)
    slope, high, low = (
        peak_position(density, top),
        half_maximum(density, top, 1),
        half_maximum(density, top, -1),
    )
    return Solution(Status.OK, t0, slope, high - slope, slope - low, stride, x, windows, density)


def _failed(status: Status) -> Solution:
    empty = Windows(_NONE, _NONE, _NONE), Density(np.nan, np.nan, _NONE)
    return Solution(status, np.nan, np.nan, np.nan, np.nan, 1, _NONE, *empty)


def _peak(power: Floats, hint: int, prf_hz: float) -> int:
    """The greatest smoothed power; near the detector's peak if known, since a record may hold two echoes."""
    reach = round(HINT_REACH_S * prf_hz)
    low, high = (max(hint - reach, 0), hint + reach + 1) if 0 <= hint < len(power) else (0, len(power))
    return int(low + power[low:high].argmax())


def _rise_start(power: Floats, peak: int) -> int:
    """The search for the phase's maximum ends where the echo is as weak as at t0; noise lies beyond."""
    weak = np.flatnonzero(power[:peak] < T0_POWER_SHARE * power[peak])
    return int(weak[-1]) if len(weak) else 0


def _running_mean(values: Floats, half_width: int) -> Floats:
    width = 2 * half_width + 1
    return np.convolve(np.pad(values, half_width, "edge"), np.full(width, 1 / width), "valid")

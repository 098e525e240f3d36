"""PSSST, pre-t0 speeds by the sliding-slopes technique, and the steps of its improved variant."""

from typing import Any, NamedTuple

import numpy as np

from pssst.model.arrays import Columns, Complexes, Floats, Ints
from pssst.model.compiled import kernel
from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.speed.cornu import (
    MAX_AMPLITUDE,
    MAX_AMPLITUDE_X,
    MAX_SPEED_KM_S,
    MIN_SPEED_KM_S,
    unit_speed_km_s,
    zone_end_x,
)
from pssst.speed.kde import (
    PEAK_REACH_KM_S,
    choose_peak,
    estimate_density,
    half_maximum,
    moments,
    peak_position,
)
from pssst.speed.numerics import fit_line
from pssst.speed.paper import solve_paper_echo, usable_rows
from pssst.speed.phase import SMOOTHING_NOISE_X, Guess, Trace, pre_t0_x, trace_phase
from pssst.speed.signal_check import check_signals, samples_of
from pssst.speed.solution import MAX_POINTS, Prepared, Solution
from pssst.speed.status import Status, status_words
from pssst.speed.wind import measure_drifts, radial_wind_m_s
from pssst.speed.windows import Windows, slide_windows

GUESS_PASSES = 2
"""The first passes only improve the guessed spiral, along which the final pass smooths the phase."""
GUESS_SMOOTHING_SHARE = 0.6
"""Their smoothing is shorter by this factor, since their own guess is rough."""
GUESS_SPAN_X = zone_end_x(6)
"""Further from t0, a rough guess would let the phase of a fast meteor alias."""
REFINE_STEP_X, REFINE_STEPS = 0.025, 4
REFINE_POINTS = 12
int64: Any = np.int64
"""Numba compiles a kernel once more for each literal argument, unless that is passed through this."""


class Options(NamedTuple):
    """`PssstSettings`, as a kernel can take them."""

    smoothing_x: float
    span_x: float
    min_window_pulses: int
    min_correlation: float
    interpolate_t0: bool
    refine_t0: bool
    t0_offset_pulses: float

    @classmethod
    def of(cls, settings: PssstSettings, t0_offset_pulses: float = 0.0) -> "Options":
        return cls(
            settings.smoothing_x,
            zone_end_x(settings.fresnel_zones),
            settings.min_window_pulses,
            settings.min_correlation,
            settings.interpolate_t0,
            settings.refine_t0,
            float(t0_offset_pulses),
        )


def prepare(batch: EchoBatch, settings: PssstSettings) -> Prepared:
    """Check each record for a signal, and measure its wind."""
    signals = check_signals(batch, settings.signal_ratio)
    drifts = measure_drifts(batch, signals, settings.wind_window_s)
    return Prepared(signals, drifts, drifts * settings.remove_wind, unit_speed_km_s(batch))


def pssst_speeds(
    batch: EchoBatch,
    settings: PssstSettings,
    *,
    t0_offset_pulses: float = 0,
    prepared: Prepared | None = None,
) -> Columns:
    """The PSSST columns and the geometric `t0_pulse`; an offset forces t0 away from its pick."""
    prepared = prepared or prepare(batch, settings)
    statuses, values = prepared.signals.status.copy(), np.full((4, len(batch.iq)), np.nan)
    if settings.variant == "paper":
        drift_rad = _solve_all_as_paper(batch, prepared, settings, t0_offset_pulses, statuses, values)
    else:
        drift_rad = prepared.drift_rad
        if len(rows := np.flatnonzero(statuses == Status.OK)):
            options = Options.of(settings, t0_offset_pulses)
            solve_echoes(samples_of(batch), prepared, rows, options, statuses, values)
    apparent_t0, slope, plus, minus = values
    return {
        "pssst_km_s": slope * prepared.unit_km_s,
        "pssst_plus_km_s": plus * prepared.unit_km_s,
        "pssst_minus_km_s": minus * prepared.unit_km_s,
        "pssst_status": status_words(statuses),
        "pssst_wind_m_s": radial_wind_m_s(drift_rad, batch),
        "pssst_variant": np.repeat(np.array([settings.variant], object), len(statuses)),
        "t0_pulse": apparent_t0 + drift_rad * settings.remove_wind / (np.pi * slope**2),
    }


def sweep_t0(batch: EchoBatch, offsets_pulses: Floats, settings: PssstSettings) -> Columns:
    """The PSSST columns as [echo, offset], with t0 forced later than its pick by each offset."""
    prepared = prepare(batch, settings)
    runs = [pssst_speeds(batch, settings, t0_offset_pulses=by, prepared=prepared) for by in offsets_pulses]
    return {name: np.stack([run[name] for run in runs], axis=1) for name in runs[0]}


def _solve_all_as_paper(
    batch: EchoBatch,
    prepared: Prepared,
    settings: PssstSettings,
    offset: float,
    statuses: Ints,
    values: Floats,
) -> Floats:
    """Fill `statuses` and `values` as `solve_echoes` does, and return the paper's own drifts."""
    drift_rad = np.full(len(statuses), np.nan)
    for index in usable_rows(prepared):
        _, drift_rad[index], _, found = solve_paper_echo(batch, prepared, index, settings, offset)
        statuses[index] = found.status
        if found.status == Status.OK:
            values[:, index] = found.t0, found.slope, found.plus, found.minus
    return drift_rad


@kernel
def solve_echoes(
    iq: Complexes, prepared: Prepared, rows: Ints, options: Options, statuses: Ints, values: Floats
) -> tuple[Trace, Solution]:
    """Solve at least one row that has passed the signal check. The steps of the last are returned."""
    for index in rows:
        trace = _follow_phase(iq, prepared, index, options)
        t0 = trace.t0 if options.interpolate_t0 else np.rint(trace.t0)
        if options.refine_t0:
            t0 = refine_t0(trace, t0, options)
        snr, unit_km_s = prepared.signals.snr[index], prepared.unit_km_s[index]
        found = _solve_at(trace, t0 + options.t0_offset_pulses, snr, unit_km_s, options)
        statuses[index] = found.status
        if found.status == Status.OK.value:
            values[0, index], values[1, index] = found.t0, found.slope
            values[2, index], values[3, index] = found.plus, found.minus
    return trace, found


@kernel
def _follow_phase(iq: Complexes, prepared: Prepared, index: int, options: Options) -> Trace:
    """Trace the phase along a spiral guessed from the amplitude's rise, then from each earlier trace."""
    signals, unit_km_s = prepared.signals, prepared.unit_km_s[index]
    first, edge, peak = signals.first[index], signals.edge[index], signals.peak[index]
    echo, drift, noise = (
        iq[index, first : signals.stop[index]],
        prepared.removed_rad[index],
        signals.noise_power[index],
    )
    smoothing_x = min(options.smoothing_x, SMOOTHING_NOISE_X / np.sqrt(signals.snr[index]))
    guess = _plausible(edge - first + 1.0, (peak - edge) / MAX_AMPLITUDE_X, unit_km_s)
    span_x = min(options.span_x, GUESS_SPAN_X)
    for _ in range(GUESS_PASSES):
        trace = trace_phase(echo, drift, noise, guess, GUESS_SMOOTHING_SHARE * smoothing_x, span_x, int64(0))
        x = pre_t0_x(trace, trace.t0, span_x, int64(1))
        slope, start = fit_line(x, None)
        if len(x) < 2 or not slope > 0:
            break
        guess = _plausible(int(trace.t0) - len(x) + 1 - start / slope, 1 / slope, unit_km_s)
    spare = 1 + int(abs(options.t0_offset_pulses))
    trace = trace_phase(echo, drift, noise, guess, smoothing_x, options.span_x, spare)
    return Trace(first + trace.first, trace.phase, first + trace.t0, trace.has_head)


@kernel
def _plausible(t0: float, pulses_per_x: float, unit_km_s: float) -> Guess:
    return Guess(t0, min(max(pulses_per_x, unit_km_s / MAX_SPEED_KM_S), unit_km_s / MIN_SPEED_KM_S))


@kernel
def _solve_at(trace: Trace, t0: float, snr: float, unit_km_s: float, options: Options) -> Solution:
    """Look-up, windows, KDE and the choice of its peak, for one t0."""
    stride = _stride(trace, int64(MAX_POINTS))
    x, windows = _windows_at(trace, t0, stride, options)
    density = estimate_density(windows.slope, windows.weight, _noise_error(snr, stride * len(x)))
    slope = plus = minus = np.nan
    if np.isnan(t0):
        status = Status.NO_T0
    elif not trace.has_head:
        status = Status.NO_PRE_T0_PHASE
    elif len(x) < options.min_window_pulses:
        status = Status.FEW_PULSES
    elif len(density.height) == 0:
        status = Status.NO_STRAIGHT_WINDOW
    else:
        peak = choose_peak(density, windows, PEAK_REACH_KM_S / unit_km_s)
        slope = peak_position(density, peak)
        plus = half_maximum(density, peak, int64(1)) - slope
        minus = slope - half_maximum(density, peak, int64(-1))
        status = (
            Status.OK if MIN_SPEED_KM_S <= slope * unit_km_s <= MAX_SPEED_KM_S else Status.IMPLAUSIBLE_SPEED
        )
    return Solution(status.value, t0, slope, plus, minus, stride, x, windows, density)


@kernel
def _noise_error(snr: float, pulses: int) -> float:
    """The error of the longest window's slope from noise. After smoothing, the windows' scatter omits it.

    Phase changes with x as fast as amplitude falls, so x is equally noisy at every pulse.
    """
    x_error = MAX_AMPLITUDE / np.sqrt(2 * snr)
    return x_error * np.sqrt(12 / max(pulses, 1) ** 3)


@kernel
def refine_t0(trace: Trace, t0: float, options: Options) -> float:
    """Move t0 while the windows' speeds scatter less.

    Their distribution is skewed towards the true speed, and an earlier t0 gives a higher speed.
    """
    stride = _stride(trace, int64(REFINE_POINTS))
    windows = _windows_at(trace, t0, stride, options)[1]
    mean, width, skew, effective = moments(windows.slope, windows.weight)
    step = REFINE_STEP_X / mean * (-1 if skew > 0 else 1)
    for _ in range(REFINE_STEPS if effective > 1 else 0):
        windows = _windows_at(trace, t0 + step, stride, options)[1]
        _, narrower, _, effective = moments(windows.slope, windows.weight)
        if not (effective > 1 and narrower < width):
            break
        t0, width = t0 + step, narrower
    return t0


@kernel
def _stride(trace: Trace, points: int) -> int:
    """The step in pulses that leaves at most `points` before the picked t0."""
    return 1 if np.isnan(trace.t0) else int(trace.t0 - trace.first) // points + 1


@kernel
def _windows_at(trace: Trace, t0: float, stride: int, options: Options) -> tuple[Floats, Windows]:
    x = pre_t0_x(trace, t0, options.span_x, stride)
    return x, slide_windows(x, t0 - np.floor(t0), stride, options.min_window_pulses, options.min_correlation)

"""One echo, from its samples to a speed or the reason for none."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pssst.arrays import Complexes, Floats, Ints
from pssst.compiled import kernel
from pssst.speed.fit import model
from pssst.speed.fit.modes import Mode, climb, starting_point
from pssst.speed.fit.outline import (
    BODY_S,
    Outline,
    blank_spikes,
    first_decay,
    is_clipped,
    noise_power,
    outline,
    steadied,
)
from pssst.speed.fit.posterior import estimate, temperature
from pssst.speed.fit.priors import Kind, Prior, make_prior
from pssst.speed.fit.refine import ROWS
from pssst.speed.fit.search import Profile, best_cell, log_sum, search, strength
from pssst.speed.fit.window import CAPACITY, Window, gather

FEWEST_PULSES = 32
RATE_LIMITS = (2e-4, 0.5)
"""Of x per pulse at the least speed. No radar lies outside."""
NEEDED_X = (-1.5, 2.0)
"""The record must hold the rise and the first Fresnel maximum."""
MOST_MODES = 4
SHRINKS = 3


class Status(IntEnum):
    OK = 0
    NO_DATA = 1
    TOO_SHORT = 2
    BAD_RANGE = 3
    NO_ECHO = 4
    CLIPPED = 5
    TRUNCATED = 6
    GAPS = 7
    CONJUGATED = 8
    POOR_FIT = 9
    OUT_OF_RANGE = 10
    AMBIGUOUS = 11


class Rules(NamedTuple):
    """`FitSettings` and what a batch shares, in a form that kernels take."""

    least_speed_km_s: float
    most_speed_km_s: float
    most_relative_error: float
    detection_log_odds: float
    conjugate_log_odds: float
    tail_s: float
    prf_hz: float
    kinds: tuple[Kind, ...]
    log_shares: Floats
    tables: Complexes
    tune: Floats


FIT = np.dtype(
    [
        *((name, float) for name in ("speed_km_s", "speed_err_km_s", "t0_pulse", "t0_err_pulse")),
        *((name, float) for name in ("drift", "drift_err", "decay", "decay_err")),
        *((name, float) for name in ("onset", "first", "head_stop", "stop", "first_drift", "noise_rms", "growth")),
        ("parameters", float, model.PARAMETERS),
        ("dbg", float, 8),
    ]
)
"""What is kept of a fit. Drift and decay are per pulse; the rest after them redraws the waveform."""


class _Echo(NamedTuple):
    """An echo that is ready to fit."""

    steady: Complexes
    outline: Outline
    decay: float
    fresnel_km: float


class _Span(NamedTuple):
    first: int
    head_stop: int
    stop: int


@kernel
def _finite(record: Complexes) -> tuple[Complexes, int]:
    """A copy without its padding and with 0 for every missing pulse, and how many are present."""
    iq, present, stop = np.zeros(len(record), np.complex128), 0, 0
    for pulse, value in enumerate(record):
        if value != 0 and np.isfinite(value.real) and np.isfinite(value.imag):
            iq[pulse], present, stop = value, present + 1, pulse + 1
    return iq[:stop], present


@kernel
def _span(echo: _Echo, crossing: float, rate: float, shrink: int, rules: Rules) -> _Span:
    """The head as far out as it stands above the noise, and the body for three decay times."""
    tune = rules.tune
    head_energy = echo.outline.peak_power / echo.outline.noise_power / rate
    reach = min(max(tune[8] * (head_energy / 300) ** tune[9], 4.0), tune[10]) / rate
    tail = min(rules.tail_s * rules.prf_hz, 3 / (echo.decay + 1e-9)) / 3**shrink
    after = max(reach * 0.7 ** max(shrink - 1, 0), 3 / rate)
    centre = echo.outline.onset + crossing
    stop = max(min(len(echo.steady), int(centre + max(after, tail)) + 1), 1)
    return _Span(max(min(int(centre - reach), stop - 1), 0), min(int(centre + after) + 1, stop), stop)


@kernel
def _prior(echo: _Echo, kind: int, rules: Rules) -> Prior:
    amplitude = 1 + np.sqrt(echo.outline.peak_power / echo.outline.noise_power)
    return make_prior(rules.kinds[kind], echo.fresnel_km, rules.prf_hz, echo.decay, amplitude)


@kernel
def _level_hill(score: Floats, top: int) -> None:
    """Zero every kind's scores on the hill around one speed."""
    summit = score[:, top].max()
    for direction in (-1, 1):
        k, height = top + direction, summit
        while 0 <= k < score.shape[1] and 0 < score[:, k].max() <= height:
            height = score[:, k].max()
            score[:, k] = 0
            k += direction
    score[:, top] = 0


@kernel
def _modes(echo: _Echo, profile: Profile, window: Window, rules: Rules, rows: Complexes) -> list[Mode]:
    """The modes on the highest hills, with the best first."""
    left, modes, best_cost = profile.score.copy(), [], np.inf
    needed = left.max() - rules.tune[11] - rules.tune[12] * strength(profile)
    for _ in range(MOST_MODES):
        kind, speed = best_cell(left)
        if best_cost < np.inf and left[kind, speed] <= max(needed, 0):
            break
        prior = _prior(echo, kind, rules)
        mode = climb(starting_point(profile, kind, speed, prior), window, echo.outline.drift, prior, rows, best_cost + 5)
        modes.append(mode)
        if mode.cost < best_cost:
            modes[0], modes[-1], best_cost = mode, modes[0], mode.cost
        _level_hill(left, speed)
    return modes


@kernel
def _misfits(mode: Mode, window: Window, sigmas: float) -> bool:
    return mode.excess > sigmas * np.sqrt(window.points)


@kernel
def _coverage(steady: Complexes, crossing: float, rate: float) -> Status:
    """Whether the pulses around t0 are there."""
    first, last = crossing + NEEDED_X[0] / rate, crossing + NEEDED_X[1] / rate
    if not (first >= 0 and last < len(steady)):
        return Status.TRUNCATED
    missing = 0
    for value in steady[int(first) : int(last) + 1]:
        missing += value == 0
    return Status.GAPS if missing > (last - first) / 3 else Status.OK


@kernel
def _keep(fit: np.void, echo: _Echo, span: _Span, mode: Mode, growth: float) -> None:
    fit["drift"], fit["drift_err"] = mode.drift, np.sqrt(mode.drift_variance)
    fit["decay"], fit["decay_err"] = mode.parameters[model.DECAY], np.sqrt(mode.decay_variance)
    fit["first"], fit["head_stop"], fit["stop"] = span
    fit["onset"], fit["first_drift"], fit["growth"] = echo.outline.onset, echo.outline.drift, growth
    fit["noise_rms"] = np.sqrt(echo.outline.noise_power)
    for k in range(model.PARAMETERS):
        fit["parameters"][k] = mode.parameters[k]


@kernel
def _fit(echo: _Echo, profile: Profile, rules: Rules, rows: Complexes, fit: np.void) -> Status:
    """Refine the search's hills, over less of the body for as long as it strays from the model."""
    kind, speed = best_cell(profile.score)
    onset, rate = echo.outline.onset, np.exp(profile.log_rate[speed])
    for shrink in range(SHRINKS + 1):
        span = _span(echo, profile.crossing[kind, speed], rate, shrink, rules)
        window = gather(echo.steady, onset, rate, span.first, span.head_stop, span.stop)
        modes = _modes(echo, profile, window, rules, rows)
        if not _misfits(modes[0], window, rules.tune[13]) or modes[0].excess < rules.tune[14] * strength(profile):
            break
    best, km_s_per_rate = modes[0], echo.fresnel_km * rules.prf_hz
    result = estimate(profile, modes, km_s_per_rate, rules.tune)
    speed_km_s = km_s_per_rate * np.exp(result.log_rate)
    fit["speed_km_s"], fit["speed_err_km_s"] = speed_km_s, speed_km_s * result.log_rate_sigma
    fit["t0_pulse"], fit["t0_err_pulse"] = onset + result.t0, result.t0_sigma
    _keep(fit, echo, span, best, _prior(echo, kind, rules).growth)

    coverage = _coverage(echo.steady, onset + best.parameters[model.CROSSING], np.exp(result.log_rate))
    conjugate_odds = log_sum(profile.conjugate_score.ravel()) - log_sum(profile.score.ravel())
    d = fit["dbg"]; d[0] = conjugate_odds; d[1] = strength(profile); d[2] = best.excess; d[3] = window.points; d[4] = shrink; d[5] = len(modes); d[6] = (profile.score != 0).sum(); d[7] = profile.score.max()
    if coverage != Status.OK:
        return coverage
    if conjugate_odds > rules.conjugate_log_odds * temperature(profile, rules.tune):
        return Status.CONJUGATED
    if _misfits(best, window, 6.0) and best.excess > 0.2 * strength(profile):
        return Status.POOR_FIT
    if not rules.least_speed_km_s <= speed_km_s <= rules.most_speed_km_s:
        return Status.OUT_OF_RANGE
    return Status.OK if result.log_rate_sigma <= rules.most_relative_error else Status.AMBIGUOUS


@kernel
def fit_echo(record: Complexes, hint: int, fresnel_km: float, rules: Rules, rows: Complexes, fit: np.void) -> Status:
    """Fill `fit` as far as the echo allows."""
    iq, present = _finite(record)
    prf_hz = rules.prf_hz
    # The search runs a little past the limits, so that a speed beyond them shows as one.
    rates = (0.9 * rules.least_speed_km_s / (fresnel_km * prf_hz), rules.most_speed_km_s / (fresnel_km * prf_hz))
    if present < FEWEST_PULSES:
        return Status.TOO_SHORT if present else Status.NO_DATA
    if not RATE_LIMITS[0] < rates[0] < RATE_LIMITS[1]:
        return Status.BAD_RANGE
    noise = noise_power(iq)
    blank_spikes(iq, noise)
    shape = outline(iq, noise, hint if hint < len(iq) else -1, prf_hz)
    if not shape.noise_power > 0:
        return Status.NO_ECHO
    steady = steadied(iq, shape)
    echo = _Echo(steady, shape, first_decay(steady, shape, prf_hz), fresnel_km)
    profile = search(steady[: shape.onset + int(BODY_S * prf_hz)], shape.onset, echo.decay, rules.tables, rules.log_shares, rates)
    fit["dbg"][7] = profile.score.max()
    if not max(profile.score.max(), profile.conjugate_score.max()) > rules.detection_log_odds:
        return Status.NO_ECHO
    status = _fit(echo, profile, rules, rows, fit)
    return Status.CLIPPED if is_clipped(iq, shape) else status


@kernel
def fit_echoes(iq: Complexes, hints: Ints, fresnel_km: Floats, rules: Rules, fits: np.ndarray) -> Ints:
    """Fill `fits`, of type `FIT`, and return each echo's status."""
    rows, statuses = np.zeros(ROWS * CAPACITY, np.complex64), np.empty(len(iq), np.int64)
    for k in range(len(iq)):
        statuses[k] = fit_echo(iq[k], hints[k], fresnel_km[k], rules, rows, fits[k]).value
    return statuses

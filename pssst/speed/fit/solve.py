"""One echo, from its samples to a speed or the reason for none."""

from enum import IntEnum

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.compiled import kernel
from pssst.speed.fit import model
from pssst.speed.fit.attempt import Rules, Searched, choose_window, find_modes, search_echo
from pssst.speed.fit.modes import Mode
from pssst.speed.fit.outline import SMOOTHING_S, blank_spikes, is_clipped, noise_power, outline
from pssst.speed.fit.posterior import Estimate, conjugate_log_odds, estimate
from pssst.speed.fit.refine import workspace
from pssst.speed.fit.search import Profile, best_score, strength
from pssst.speed.fit.window import Window

FEWEST_PULSES = 32
RATE_LIMITS = (2e-4, 0.5)
"""Of x per pulse at the least speed. No radar lies outside."""
NEEDED_X = (-1.5, 2.0)
"""The record must hold the rise and the first Fresnel maximum."""
SHORTEST_X = 3.0
"""A body that strays from the model is cut back, but no further than this."""
CUT_BACK_TO = 0.45
USUAL_STRAIN = 15.0
"""Half the chi-square of the priors, which one ordinary trail in a thousand exceeds."""
HARMLESS_MISFIT, FATAL_MISFIT = 0.01, 0.2
"""As shares of the echo's `strength`; the second is more energy than the whole chirp has."""
CHIRP_SHOWS, CHIRP_LOG_ODDS = 300.0, -4.0
"""The strength from which a meteor's echo fits better than its conjugate by at least these odds."""


class Status(IntEnum):
    """In lower case, the words of `fit_status`."""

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


FIT = np.dtype(
    [
        *((name, float) for name in ("speed_km_s", "speed_err_km_s", "t0_pulse", "t0_err_pulse")),
        *((name, float) for name in ("drift", "drift_err", "decay", "decay_err")),
        *(
            (name, float)
            for name in ("onset", "first", "stop", "head_end", "first_drift", "noise_rms", "growth")
        ),
        ("parameters", float, model.PARAMETERS),
    ]
)
"""What is kept of a fit. Drift and decay are per pulse; the rest after them redraws the waveform."""


@kernel
def _finite(record: Complexes) -> tuple[Complexes, int]:
    """A copy without its padding and with 0 for every missing pulse, and how many are present."""
    iq, present, stop = np.zeros(len(record), np.complex128), 0, 0
    for pulse, value in enumerate(record):
        if value != 0 and np.isfinite(value.real) and np.isfinite(value.imag):
            iq[pulse], present, stop = value, present + 1, pulse + 1
    return iq[:stop], present


@kernel
def _is_detected(profile: Profile, log_odds: float) -> bool:
    """Whether an echo of either phase sense stands out of the noise."""
    return best_score(profile) > log_odds or best_score(profile) + conjugate_log_odds(profile) > log_odds


@kernel
def _strays(mode: Mode, window: Window, energy: float) -> bool:
    """Whether the residual, or the trail that it takes to hide it, is out of the ordinary by `energy`."""
    return max(mode.excess - 3 * np.sqrt(window.points), mode.strain - USUAL_STRAIN) > energy


@kernel
def _cut_back(echo: Searched, window: Window, mode: Mode, was_cut: bool) -> int:
    """Where the next attempt should stop; the window's own end if this one will do."""
    onset = echo.outline.onset
    shortest = onset + int(SHORTEST_X * np.exp(-mode.log_rate)) + 1
    # A body that strays while the head still shows can be mimicked by a wrong head, so none of it is kept.
    among_head = was_cut and window.stop - onset < window.head_end + 1
    if window.stop <= shortest + 2 or not (
        among_head or _strays(mode, window, HARMLESS_MISFIT * strength(echo.profile))
    ):
        return window.stop
    return max(onset + int(CUT_BACK_TO * (window.stop - onset)), shortest)


@kernel
def _coverage(iq: Complexes, crossing: float, rate: float) -> Status:
    """Whether the pulses around t0 are there."""
    first, last = crossing + NEEDED_X[0] / rate, crossing + NEEDED_X[1] / rate
    if not (first >= 0 and last < len(iq)):
        return Status.TRUNCATED
    missing = 0
    for value in iq[int(first) : int(last) + 1]:
        missing += value == 0
    return Status.GAPS if missing > (last - first) / 3 else Status.OK


@kernel
def _keep(fit: np.void, echo: Searched, window: Window, mode: Mode, result: Estimate, prf_hz: float) -> None:
    fit["speed_km_s"] = echo.fresnel_km * prf_hz * np.exp(result.log_rate)
    fit["speed_err_km_s"] = fit["speed_km_s"] * result.log_rate_sigma
    fit["t0_pulse"], fit["t0_err_pulse"] = echo.outline.onset + result.t0, result.t0_sigma
    fit["drift"], fit["drift_err"] = mode.drift, np.sqrt(mode.drift_variance)
    fit["decay"], fit["decay_err"] = mode.parameters[model.DECAY], np.sqrt(mode.decay_variance)
    fit["first"], fit["stop"], fit["head_end"] = window.first, window.stop, window.head_end
    fit["onset"], fit["first_drift"], fit["growth"] = echo.outline.onset, echo.outline.drift, mode.growth
    fit["noise_rms"] = np.sqrt(echo.outline.noise_power)
    for k in range(model.PARAMETERS):
        fit["parameters"][k] = mode.parameters[k]


@kernel
def _judge(
    iq: Complexes, echo: Searched, window: Window, mode: Mode, result: Estimate, rules: Rules
) -> Status:
    """The first reason not to believe a fit."""
    rate, head = np.exp(result.log_rate), strength(echo.profile)
    coverage = _coverage(iq, echo.outline.onset + mode.parameters[model.CROSSING], rate)
    odds = conjugate_log_odds(echo.profile)
    if is_clipped(iq, echo.outline):
        return Status.CLIPPED
    if coverage != Status.OK:
        return coverage
    if odds > rules.conjugate_log_odds:
        return Status.CONJUGATED
    # A strong echo that its conjugate fits as well has no chirp, and is no meteor's.
    if _strays(mode, window, USUAL_STRAIN + FATAL_MISFIT * head) or (
        head > CHIRP_SHOWS and odds > CHIRP_LOG_ODDS
    ):
        return Status.POOR_FIT
    if not rules.least_speed_km_s <= rate * echo.fresnel_km * rules.prf_hz <= rules.most_speed_km_s:
        return Status.OUT_OF_RANGE
    return Status.OK if result.blunder_chance <= rules.most_blunder_chance else Status.AMBIGUOUS


@kernel
def fit_echo(
    record: Complexes, hint: int, fresnel_km: float, rules: Rules, rows: Complexes, fit: np.void
) -> Status:
    """Fill `fit` as far as the echo allows, with less of the body for as long as that strays."""
    iq, present = _finite(record)
    if present < FEWEST_PULSES:
        return Status.TOO_SHORT if present else Status.NO_DATA
    if not RATE_LIMITS[0] < rules.least_speed_km_s / (fresnel_km * rules.prf_hz) < RATE_LIMITS[1]:
        return Status.BAD_RANGE
    noise, stop = noise_power(iq), len(iq)
    blank_spikes(iq, noise)
    while True:
        shape = outline(iq[:stop], noise, hint if hint < stop else -1, rules.prf_hz)
        if not shape.peak_power > 0:
            return Status.NO_ECHO
        echo = search_echo(iq[:stop], shape, fresnel_km, rules)
        if not _is_detected(echo.profile, rules.detection_log_odds):
            return Status.NO_ECHO
        if shape.risen + SMOOTHING_S * rules.prf_hz >= len(iq):
            return Status.TRUNCATED
        window = choose_window(echo, rules)
        modes = find_modes(echo, window, rules.prf_hz, rows)
        stop = _cut_back(echo, window, modes[0], stop < len(iq))
        if stop >= window.stop:
            break
        hint = shape.risen
    result = estimate(echo.profile, modes, fresnel_km * rules.prf_hz)
    _keep(fit, echo, window, modes[0], result, rules.prf_hz)
    return _judge(iq, echo, window, modes[0], result, rules)


@kernel
def fit_echoes(iq: Complexes, hints: Ints, fresnel_km: Floats, rules: Rules, fits: np.ndarray) -> Ints:
    """Fill `fits`, of type `FIT`, and return each echo's status."""
    rows, statuses = workspace(), np.empty(len(iq), np.int64)
    for k in range(len(iq)):
        statuses[k] = fit_echo(iq[k], hints[k], fresnel_km[k], rules, rows, fits[k]).value
    return statuses

"""The likelihood of every speed and kind of trail, on a grid that is filled in only where it matters."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import fast_kernel
from pssst.speed.fit.matched_filter import BLOCK, BODY, NEGLIGIBLE, PARTS, lay_out, match
from pssst.speed.fit.priors import KINDS
from pssst.speed.fit.templates import REACH_X

LOG_RATE_STEP = 0.014
STRIDES = (9, 3, 1)
"""Every ninth speed is tried first; each later pass fills in beside the good ones."""
MARGINS = (0.0, 5.0, 3.5)
"""A pass fills in beside the matches that may be this near to the best score."""
X_STEPS = (0.14, 0.11, 0.07)
"""The step in t0 of each pass."""
NEARBY_X = (100.0, 0.45, 0.2)
"""How far each pass looks from the t0 that the one before found."""
EARLIEST_X, LATEST_X = -0.9, 0.5
"""Where t0 may lie from the onset; a wake delays the rise."""
MIN_LOG_SHARE = -4.0
"""A kind of trail that is less probable than this is not tried."""
SCORE_OFFSET = 10.0
"""Added to every score, so that 0 can stand for a match that was skipped."""
_KINDS = len(KINDS)

SEARCH = np.dtype(
    [
        # What the search is asked:
        *((name, np.int64) for name in ("onset", "stop")),
        *((name, float) for name in ("decay", "first_log_rate", "body_pulses")),
        ("kink_sigma", float),  # the body's slope takes a random walk of this much per root pulse
        ("carry", float),  # the noise's correlation from pulse to pulse
        ("log_shares", float, _KINDS),
        # What it finds:
        *((name, np.int64) for name in ("kind", "speed")),  # of the best match
        *((name, float) for name in ("score", "conjugate_score", "step_score", "smooth_score")),
        ("strength", float),  # the body's energy in a unit of x; the head holds about a seventh as much
    ]
)


class Profile(NamedTuple):
    """The matches as [echo, kind, speed]. Those that were skipped score 0."""

    score: Floats
    crossing: Floats
    amplitude: Complexes


def search_echoes(
    steady: Complexes, weight: Floats, echoes: np.ndarray, tables: Complexes, span: float
) -> Profile:
    """Complete each `SEARCH`, for speeds from its first to `span` times as fast."""
    count = STRIDES[0] * int(np.log(span) / (STRIDES[0] * LOG_RATE_STEP) + 1) + 1
    shape = len(echoes), _KINDS, count
    profile = Profile(np.zeros(shape), np.zeros(shape, np.float32), np.zeros(shape, np.complex64))
    margins = ((REACH_X - EARLIEST_X) * np.exp(-echoes["first_log_rate"])).astype(np.int64) + BLOCK
    sizes = 2 * (np.maximum(margins, echoes["stop"] - echoes["onset"]) // 8 + 1) * 8
    scratch = np.empty(PARTS * sizes.max(initial=0), np.float32), np.empty(BODY * sizes.max(initial=0))
    _search_all(steady, weight, echoes, tables, sizes, *scratch, *cast(Any, profile))
    return profile


@fast_kernel
def _search_all(
    steady: Complexes,
    weight: Floats,
    echoes: np.ndarray,
    tables: Complexes,
    sizes: np.ndarray,
    all_parts: Floats,
    all_tails: Floats,
    scores: Floats,
    crossings: Floats,
    amplitudes: Complexes,
) -> None:
    for index in range(len(echoes)):
        echo, size, score, crossing = echoes[index], sizes[index], scores[index], crossings[index]
        parts, tails = (
            all_parts[: PARTS * size].reshape(PARTS, size),
            all_tails[: BODY * size].reshape(BODY, size),
        )
        echo["smooth_score"] = lay_out(steady[index], weight[index], echo, parts, tails)
        for stage in range(len(STRIDES)):
            # One pass, from fast to slow: first the commonest kind, then every kind beside the good matches.
            stride, coarser = STRIDES[stage], STRIDES[stage - 1 if stage else 0]
            needed, misses = _promising(echo, coarser, MARGINS[stage]), 0
            for kind in range(_KINDS if stage else 1):
                guide, log_share = kind if stage > 1 else 0, echo["log_shares"][kind]
                for k in range(score.shape[1] - 1, -1 if log_share > MIN_LOG_SHARE else size * size, -stride):
                    slower = k - k % coarser
                    faster = slower + coarser if k > slower else slower
                    below, above = score[guide, slower], score[guide, faster]
                    if score[kind, k] or (stage and below <= needed and above <= needed) or misses == 2:
                        continue
                    one, other = (
                        crossing[guide, slower if below else faster],
                        crossing[guide, faster if above else slower],
                    )
                    rate = math.exp(echo["first_log_rate"] + k * LOG_RATE_STEP)
                    found = match(parts, tails, tables[kind], echo, rate, _span(rate, one, other, stage))
                    score[kind, k], crossing[kind, k] = found[0] + log_share + SCORE_OFFSET, found[2]
                    amplitudes[index, kind, k] = found[3]
                    _note(echo, kind, k, score[kind, k], found[1] + log_share + SCORE_OFFSET, found[3], rate)
                    if not stage:
                        # A rise that is too slow only fits worse as it slows, and its template costs most.
                        misses = (
                            misses + 1
                            if score[kind, k] < _promising(echo, stride, NEGLIGIBLE) - 2 * NEGLIGIBLE
                            else 0
                        )
        rate = math.exp(echo["first_log_rate"] + echo["speed"] * LOG_RATE_STEP)
        span = (-0.5 / rate - 3, 0.5 / rate + 3, rate)
        echo["step_score"] = match(parts, tails, tables[_KINDS], echo, rate, span)[0] + SCORE_OFFSET


@fast_kernel
def _note(
    echo: np.void, kind: int, k: int, score: float, conjugate: float, amplitude: complex, rate: float
) -> None:
    """Keep the best match so far."""
    echo["conjugate_score"] = max(echo["conjugate_score"], conjugate)
    if score > echo["score"]:
        echo["kind"], echo["speed"], echo["score"] = kind, k, score
        echo["strength"] = (amplitude.real * amplitude.real + amplitude.imag * amplitude.imag) / rate


@fast_kernel
def _promising(echo: np.void, stride: int, margin: float) -> float:
    """The least score that the best speed could have, seen from half a stride away."""
    # That loses the chirp beyond some x, and the energy there falls as 1 / x.
    return max(echo["score"] - margin - 0.08 * math.sqrt(stride * LOG_RATE_STEP) * echo["strength"], 0.0)


@fast_kernel
def _span(rate: float, one: float, other: float, stage: int) -> tuple[float, float, float]:
    """Where to look for t0, given where two nearby speeds found it."""
    earliest, latest, margin = EARLIEST_X / rate - 2, LATEST_X / rate + 2, NEARBY_X[stage] / rate
    low, high = (one + 0.0, other + 0.0) if one < other else (other + 0.0, one + 0.0)
    return max(min(low, latest) - margin, earliest), min(max(high, earliest) + margin, latest), X_STEPS[stage]

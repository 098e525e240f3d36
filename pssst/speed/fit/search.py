"""The likelihood of every speed and kind of trail, on a grid that is filled in only where it matters."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.compiled import kernel
from pssst.speed.fit.faddeeva import power
from pssst.speed.fit.matched_filter import BLOCK, NEGLIGIBLE, Signal, lay_out, match
from pssst.speed.fit.priors import KINDS
from pssst.speed.fit.templates import REACH_X

LOG_RATE_STEP = 0.014
STRIDES = (9, 3, 1)
"""Every ninth speed is tried first; each later pass fills in beside the good ones."""
X_STEPS = (0.14, 0.11, 0.07)
"""The step in t0 of each pass."""
NEARBY_X = (np.inf, 0.45, 0.2)
"""How far each pass looks from the t0 that the one before found."""
EARLIEST_X, LATEST_X = -0.9, 0.5
"""Where t0 may lie from the onset; a wake delays the rise."""
TEMPLATE_STRENGTH = 500.0
"""The strength at which the templates' simplicity moves the scores as much as the noise does."""


class Profile(NamedTuple):
    """The matches as [kind, speed]; those that were skipped score 0."""

    log_rate: Floats
    score: Floats
    conjugate_score: Floats
    crossing: Floats
    amplitude: Complexes
    best: Ints
    """Kind and speed of the greatest score."""


@kernel
def best_score(profile: Profile) -> float:
    return profile.score[profile.best[0], profile.best[1]]


@kernel
def strength(profile: Profile) -> float:
    """The body's energy in a unit of x, in noise units. The head holds about a seventh as much."""
    kind, speed = profile.best[0], profile.best[1]
    return power(profile.amplitude[kind, speed]) * np.exp(-profile.log_rate[speed])


@kernel
def temperature(profile: Profile) -> float:
    """Gaps between scores are divided by this: the stronger the echo, the more of them is the template's."""
    return 1 + strength(profile) / TEMPLATE_STRENGTH


@kernel
def _promising(profile: Profile, stride: int) -> float:
    """The least score that the best speed could have, seen from half a stride away."""
    # That loses the chirp beyond some x, and the energy there falls as 1 / x.
    lost = 0.08 * np.sqrt(stride * LOG_RATE_STEP) * strength(profile)
    return max(best_score(profile) - NEGLIGIBLE - lost, 0.0)


@kernel
def _span(rate: float, one: float, other: float, nearby_x: float) -> tuple[float, float]:
    """Where to look for t0, given where two nearby speeds found it."""
    earliest, latest, margin = EARLIEST_X / rate - 2, LATEST_X / rate + 2, nearby_x / rate
    return max(min(one, other, latest) - margin, earliest), min(max(one, other, earliest) + margin, latest)


@kernel
def _fill_in(profile: Profile, signal: Signal, tables: Complexes, stage: int) -> None:
    """One pass, from fast to slow: first the commonest kind, then every kind beside the good matches."""
    score, crossing, best = profile.score, profile.crossing, profile.best
    stride, coarser = STRIDES[stage], STRIDES[max(stage - 1, 0)]
    needed, misses = _promising(profile, coarser), 0
    for kind in range(len(tables) if stage else 1):
        guide = kind if stage > 1 else 0
        for k in range(score.shape[1] - 1, -1, -stride):
            slower = k - k % coarser
            faster = slower + coarser if k > slower else slower
            if score[kind, k] or (stage and max(score[guide, slower], score[guide, faster]) <= needed):
                continue
            one = crossing[guide, slower if score[guide, slower] else faster]
            other = crossing[guide, faster if score[guide, faster] else slower]
            rate, log_share = np.exp(profile.log_rate[k]), np.log(KINDS[kind].share)
            earliest, latest = _span(rate, one, other, NEARBY_X[stage])
            found = match(signal, tables[kind], rate, earliest, latest, X_STEPS[stage])
            score[kind, k] = found.score + log_share
            profile.conjugate_score[kind, k] = found.conjugate_score + log_share
            crossing[kind, k], profile.amplitude[kind, k] = found.crossing, found.amplitude
            if score[kind, k] > score[best[0], best[1]]:
                best[0], best[1] = kind, k
            if not stage:
                # A rise that is too slow only fits worse as it slows, and its template costs most.
                misses = misses + 1 if score[kind, k] < _promising(profile, stride) - 2 * NEGLIGIBLE else 0
                if misses == 2:
                    return


@kernel
def search(
    steady: Complexes, onset: int, decay: float, tables: Complexes, rates: tuple[float, float]
) -> Profile:
    """Match the average echo of each kind of trail, at speeds between two rates of x per pulse."""
    count = STRIDES[0] * int(np.log(rates[1] / rates[0]) / (STRIDES[0] * LOG_RATE_STEP) + 1) + 1
    log_rate, shape = np.empty(count), (len(tables), count)
    for k in range(count):
        log_rate[k] = np.log(rates[0]) + k * LOG_RATE_STEP
    profile = Profile(
        log_rate,
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape, np.complex128),
        np.zeros(2, np.int64),
    )
    signal = lay_out(steady, onset, decay, int((REACH_X - EARLIEST_X) / rates[0]) + BLOCK)
    for stage in range(len(STRIDES)):
        _fill_in(profile, signal, tables, stage)
    return profile

"""One attempt at an echo: outline, search, and refinement of the highest hills."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.speed.fit.matched_filter import NEGLIGIBLE
from pssst.speed.fit.modes import Mode, climb, starting_point
from pssst.speed.fit.outline import BODY_S, Outline, first_decay, steadied
from pssst.speed.fit.priors import KINDS, make_prior
from pssst.speed.fit.search import Profile, best_score, search, temperature
from pssst.speed.fit.window import Window, gather

MOST_MODES = 4
REACH_SCALE_X, REACH_LIMITS_X = 2.3, (4.0, 11.0)
"""The chirp is fitted out to this x times the fifth root of the echo's strength, within limits."""
DECAY_TIMES = 3


class Rules(NamedTuple):
    """`FitSettings` and what a batch shares, in a form that kernels take."""

    least_speed_km_s: float
    most_speed_km_s: float
    most_blunder_chance: float
    detection_log_odds: float
    conjugate_log_odds: float
    tail_s: float
    prf_hz: float
    tables: Complexes


class Searched(NamedTuple):
    """An echo without its drift, and what the search made of it."""

    steady: Complexes
    outline: Outline
    decay: float
    fresnel_km: float
    profile: Profile


@kernel
def search_echo(iq: Complexes, outline: Outline, fresnel_km: float, rules: Rules) -> Searched:
    """Take out the drift, and weigh every speed."""
    steady, km_s_per_rate = steadied(iq, outline), fresnel_km * rules.prf_hz
    decay = first_decay(steady, outline, rules.prf_hz)
    # The search runs a little past the limits, so that a speed beyond them shows as one.
    rates = (0.9 * rules.least_speed_km_s / km_s_per_rate, 1.05 * rules.most_speed_km_s / km_s_per_rate)
    profile = search(
        steady[: outline.onset + int(BODY_S * rules.prf_hz)], outline.onset, decay, rules.tables, rates
    )
    return Searched(steady, outline, decay, fresnel_km, profile)


@kernel
def choose_window(echo: Searched, rules: Rules) -> Window:
    """The head as far out as it stands above the noise, and the body until it has faded."""
    kind, speed = echo.profile.best[0], echo.profile.best[1]
    rate, centre = (
        np.exp(echo.profile.log_rate[speed]),
        echo.outline.onset + echo.profile.crossing[kind, speed],
    )
    # Reaching into chirp that noise hides would only add false maxima.
    reach_x = REACH_SCALE_X * (echo.outline.peak_power / echo.outline.noise_power / rate) ** 0.2
    reach = min(max(reach_x, REACH_LIMITS_X[0]), REACH_LIMITS_X[1]) / rate
    tail = min(rules.tail_s * rules.prf_hz, DECAY_TIMES / (echo.decay + 1e-9))
    stop = min(int(centre + max(reach, tail)) + 1, len(echo.steady))
    first, head_stop = max(min(int(centre - reach), stop), 0), min(int(centre + reach) + 1, stop)
    return gather(echo.steady, echo.outline.onset, rate, first, head_stop, stop)


@kernel
def _level_hill(height: Floats, top: int) -> None:
    """Zero the hill around `top`."""
    for direction in (-1, 1):
        k, above = top + direction, height[top]
        while 0 <= k < len(height) and 0 < height[k] <= above:
            above, height[k] = height[k], 0.0
            k += direction
    height[top] = 0


@kernel
def find_modes(echo: Searched, window: Window, prf_hz: float, rows: Complexes) -> list[Mode]:
    """The modes on the hills that could be the highest, with the best first."""
    profile, score = echo.profile, echo.profile.score
    height, kinds = np.zeros(score.shape[1]), np.zeros(score.shape[1], np.int64)
    for kind in range(len(score)):
        for k in range(len(height)):
            if score[kind, k] > height[k]:
                height[k], kinds[k] = score[kind, k], kind
    needed = max(best_score(profile) - 2 * temperature(profile) + 1, 0.0)
    amplitude = 1 + np.sqrt(echo.outline.peak_power / echo.outline.noise_power)
    modes: list[Mode] = []
    best_cost = np.inf
    while len(modes) < MOST_MODES:
        speed = int(np.argmax(height))
        if len(modes) and height[speed] <= needed:
            break
        prior = make_prior(KINDS[kinds[speed]], echo.fresnel_km, prf_hz, echo.decay, amplitude)
        start = starting_point(profile, kinds[speed], speed, prior)
        mode = climb(start, window, echo.outline.drift, prior, rows, best_cost + NEGLIGIBLE)
        modes.append(mode)
        if mode.cost < best_cost:
            modes[0], modes[-1], best_cost = mode, modes[0], mode.cost
        _level_hill(height, speed)
    return modes

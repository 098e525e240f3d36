"""One speed and error from every speed that could explain the echo.

A weak echo has many maxima, and the curvature at the best says little about the others; the search has
weighed them all. A strong echo shows detail that the search's templates lack, and its modes are the better
judge. So the posterior is the search's, with each mode's surroundings replaced by that mode's Gaussian, and
with more of its weight given to the modes as the echo grows stronger.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pssst.model.arrays import Columns, Floats
from pssst.speed.fit import model
from pssst.speed.fit.modes import inflation, wind_shift
from pssst.speed.fit.priors import speed_log_odds
from pssst.speed.fit.search import LOG_RATE_STEP, Profile

TEMPLATE_STRENGTH = 500.0
"""The strength at which the templates' simplicity moves the scores as much as the noise does."""
ONE_SIGMA, TWO_SIGMA = 0.6827, 0.94
"""Shares of the posterior that one and two sigma hold at least."""
BISECTIONS = 12
MODE_REACH = 1.5 * LOG_RATE_STEP
"""A mode stands for the search's cells at least this far around it."""
SPEED_FLOOR, T0_FLOOR_X = 0.001, 0.01
"""The scatter of simulated trails without any noise."""
WAKE_FLIGHT_KM = 20.0
"""Fragments have fallen behind over about this distance, so their speed is lower by lag / flight."""
CLUSTER = 0.06
"""Speeds this near in their logarithm count as one answer."""
IMPRECISE, OUTLIER = 0.1, 0.2
"""The relative errors whose probabilities are given."""


class _Mixture(NamedTuple):
    """Over the log rate, counted from the search's first cell."""

    cumulative: Floats
    """[echo, edge]: the weight of the search's cells below each edge."""
    weight: Floats
    centre: Floats
    sigma: Floats
    """[mode, echo, 1]."""

    def below(self, log_rate: Floats) -> Floats:
        """The cumulative distribution at [echo, point]."""
        edges = self.cumulative.shape[1]
        place = np.minimum(np.maximum(log_rate / LOG_RATE_STEP + 0.5, 0), edges - 1.001)
        cell = place.astype(int)
        index = cell + edges * np.arange(len(cell))[:, None]
        low, high = self.cumulative.take(index), self.cumulative.take(index + 1)
        modes = self.weight * ndtr((log_rate - self.centre) / self.sigma)
        return np.asarray(low + (place - cell) * (high - low) + sum(modes))

    def within(self, middle: Floats, reach: Floats | float) -> Floats:
        low, high = np.split(self.below(np.hstack([middle - reach, middle + reach])), 2, axis=1)
        return np.asarray(high - low)

    def of(self, echoes: np.ndarray) -> "_Mixture":
        return _Mixture(self.cumulative[echoes], *(each[:, echoes] for each in self[1:]))


def temperature(strength: Floats) -> Floats:
    """Gaps between scores are divided by this: the stronger the echo, the more of them is the template's."""
    return 1 + strength / TEMPLATE_STRENGTH


def estimate(
    searched: np.ndarray, profile: Profile, modes: np.ndarray, first_km_s: float, fresnel_km: Floats
) -> Columns:
    """The likeliest log rate, with a sigma that holds at both one and two sigma, and the mean t0.

    `modes` is [rank, echo], with the best first, and an infinite cost where there is none.
    """
    first, best, heat = searched["first_log_rate"], modes[0], temperature(searched["strength"])
    grid = LOG_RATE_STEP * np.arange(profile.score.shape[2])
    echo, kind, speed = np.nonzero(
        profile.score > np.maximum(searched["score"] - 12 * heat, 0)[:, None, None]
    )
    gap = (profile.score[echo, kind, speed] - searched["score"][echo]) / heat[echo]
    share = np.exp(gap + speed_log_odds(first_km_s * np.exp(grid))[speed])

    centre, wake = modes["log_rate"] - first, modes["parameters"][..., model.WAKE]
    lag_km = np.exp(modes["parameters"][..., model.LOG_LAG]) * fresnel_km
    floor = SPEED_FLOOR**2 + (wake * np.minimum(lag_km, 1) / WAKE_FLIGHT_KM) ** 2
    sigma = np.sqrt(modes["log_rate_variance"] + floor)
    odds = speed_log_odds(first_km_s * np.exp(centre))
    weight = np.exp((best["cost"] - modes["cost"]) / inflation(best["excess"]) + odds)
    trust = _trust_in_modes(searched["strength"])
    weight *= trust / sum(weight)
    share *= ((1 - trust) / np.bincount(echo, share, len(first)))[echo]
    for rank, mode in enumerate(modes):
        near = np.abs(grid[speed] - centre[rank, echo]) < np.maximum(MODE_REACH, 2 * sigma[rank])[echo]
        near |= (trust > 0.5)[echo] & (
            np.abs(grid[speed] + (first - mode["start_log_rate"])[echo]) < MODE_REACH
        )
        near &= np.isfinite(mode["cost"])[echo]
        weight[rank] += np.bincount(echo, share * near, len(first))
        share *= ~near
    cells = np.bincount(echo * (len(grid) + 1) + speed + 1, share, len(first) * (len(grid) + 1))
    cumulative = cells.reshape(len(first), -1).cumsum(axis=1)
    mixture = _Mixture(cumulative, weight[..., None], centre[..., None], sigma[..., None])

    middle, width = centre[0, :, None].copy(), sigma[0].copy()
    if len(mixed := np.flatnonzero(weight[0] < 0.99)):
        middle[mixed] = _likeliest(mixture.of(mixed))
        width[mixed] = _sigma(mixture.of(mixed), middle[mixed])
    below = mixture.below(middle - np.log(1 + np.array([IMPRECISE, -IMPRECISE, OUTLIER, -OUTLIER])))

    late = profile.crossing[echo, kind, speed] - wind_shift(best["drift"][echo], first[echo] + grid[speed])
    mean, square = (
        np.bincount(echo, share * (late - best["t0"][echo]) ** n, len(first))
        + sum(weight * (modes["t0"] - best["t0"]) ** n)
        for n in (1, 2)
    )
    log_rate = first + middle[:, 0]
    t0_variance = best["t0_variance"] + np.maximum(square - mean**2, 0)
    return {
        "log_rate": log_rate,
        "log_rate_sigma": width,
        "t0": best["t0"] + mean,
        "t0_sigma": np.sqrt(t0_variance + (T0_FLOOR_X * np.exp(-log_rate)) ** 2),
        "imprecise_probability": 1 - below[:, 1] + below[:, 0],
        "outlier_probability": 1 - below[:, 3] + below[:, 2],
    }


def _trust_in_modes(strength: Floats) -> Floats:
    """Their share of the posterior. It nears 1 quickly, or the search's tails would widen a clear speed."""
    ratio = strength / (2 * TEMPLATE_STRENGTH)
    odds = ratio * (1 + ratio / 2)
    return odds / (1 + odds)


def _likeliest(mixture: _Mixture) -> Floats:
    """The median of the interval of ±`CLUSTER` that holds most: the plain one may fall between two maxima."""
    median = _quantile(mixture, 0.5)
    if len(wide := np.flatnonzero(mixture.within(median, CLUSTER) <= TWO_SIGMA)):
        part, middles = mixture.of(wide), median[wide] + LOG_RATE_STEP * np.arange(-20, 21)
        low, high = part.below(middles - CLUSTER), part.below(middles + CLUSTER)
        fullest = (high - low).argmax(axis=1)[:, None]
        median[wide] = _quantile(part, np.take_along_axis(low + high, fullest, 1) / 2)
    return median


def _quantile(mixture: _Mixture, share: Floats | float) -> Floats:
    log_rate = mixture.centre[0].copy()
    for step in 0.5 ** np.arange(BISECTIONS):
        log_rate += np.copysign(step, share - mixture.below(log_rate))
    return log_rate


def _sigma(mixture: _Mixture, middle: Floats) -> Floats:
    """The least sigma for which one and two sigma about `middle` hold their shares."""
    width, shares = np.full((len(middle), 2), 0.03), np.array([ONE_SIGMA, TWO_SIGMA])
    for step in 2 * 0.5 ** np.arange(8):
        width *= np.exp(np.copysign(step, shares - mixture.within(middle, width)))
    return np.asarray(np.maximum(width[:, 0], width[:, 1] / 2))

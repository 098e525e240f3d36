"""One speed and error from every speed that could explain the echo.

A weak echo has many maxima, and the curvature at the best says little about the others; the search has
weighed them all. A strong echo shows detail that the search's templates lack, and its modes are the better
judge. So the posterior is the search's, with each mode's surroundings replaced by that mode's Gaussian, and
with more of its weight given to the modes as the echo grows stronger.
"""

import numpy as np

from pssst.model.arrays import Columns, Floats
from pssst.speed.fit import model
from pssst.speed.fit.mixture import MIXTURE, summarise_mixtures
from pssst.speed.fit.modes import inflation
from pssst.speed.fit.priors import speed_log_odds
from pssst.speed.fit.search import LOG_RATE_STEP, Profile

TEMPLATE_STRENGTH = 500.0
"""The strength at which the templates' simplicity moves the scores as much as the noise does."""
SPEED_FLOOR, T0_FLOOR_X = 0.001, 0.01
"""The scatter of simulated trails without any noise."""
WAKE_FLIGHT_KM = 20.0
"""Fragments have fallen behind over about this distance, so their speed is lower by lag / flight."""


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
    centre, wake = modes["log_rate"] - first, modes["parameters"][..., model.WAKE]
    lag_km = np.exp(modes["parameters"][..., model.LOG_LAG]) * fresnel_km
    floor = SPEED_FLOOR**2 + (wake * np.minimum(lag_km, 1) / WAKE_FLIGHT_KM) ** 2
    sigma = np.sqrt(modes["log_rate_variance"] + floor)
    odds = speed_log_odds(first_km_s * np.exp(centre))
    weight = np.exp((best["cost"] - modes["cost"]) / inflation(best["excess"]) + odds)
    trust = _trust_in_modes(searched["strength"])
    weight *= trust / sum(weight)

    mixtures = np.zeros(len(first), MIXTURE)
    given = {
        **{"score": searched["score"], "temperature": heat, "trust": trust, "first_log_rate": first},
        **{"t0": best["t0"], "drift": best["drift"], "modes": np.isfinite(modes["cost"]).sum(axis=0)},
        **{
            "weight": weight.T,
            "centre": centre.T,
            "sigma": sigma.T,
            "start": (modes["start_log_rate"] - first).T,
        },
    }
    for name, values in given.items():
        mixtures[name] = values
    speeds = profile.score.shape[2]
    log_odds = speed_log_odds(first_km_s * np.exp(LOG_RATE_STEP * np.arange(speeds)))
    summarise_mixtures(mixtures, profile.score, profile.crossing, log_odds, np.empty((4, speeds + 1)))

    late, log_rate = modes["t0"] - best["t0"], first + mixtures["middle"]
    mean = mixtures["t0_mean"] + sum(mixtures["weight"].T * late)
    square = mixtures["t0_square"] + sum(mixtures["weight"].T * late**2)
    t0_variance = best["t0_variance"] + np.maximum(square - mean**2, 0)
    return {
        "log_rate": log_rate,
        "log_rate_sigma": mixtures["width"],
        "t0": best["t0"] + mean,
        "t0_sigma": np.sqrt(t0_variance + (T0_FLOOR_X * np.exp(-log_rate)) ** 2),
        "imprecise_probability": mixtures["imprecise_probability"],
        "outlier_probability": mixtures["outlier_probability"],
    }


def _trust_in_modes(strength: Floats) -> Floats:
    """Their share of the posterior. It nears 1 quickly, or the search's tails would widen a clear speed."""
    ratio = strength / (2 * TEMPLATE_STRENGTH)
    odds = ratio * (1 + ratio / 2)
    return odds / (1 + odds)

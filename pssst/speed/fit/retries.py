"""The attempts at each echo.

Most need one. If the body departs from the model, it is given more freedom, and then ever less of it is
fitted. If that shows no chirp, the echo may have begun at an earlier, lower crest, as dense trails do.
"""

from typing import Any, cast

import numpy as np

from pssst.cleaning.batch import CleanBatch
from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.settings import FitSettings
from pssst.speed.fit.attempt import Plan, attempt

HINT_REACH_S = 0.06
"""How far the detector's peak may be from the true one."""
CALM, ROUGH = 1.0, 30.0
"""The `Plan.roughness` of ordinary turbulence, and of a trail that is dense or twisted."""
CUTS, CUT_BACK_TO = 3, 0.45
MIN_BODY_X = 3.0
"""A body is cut back no further than this."""
USUAL_STRAIN = 15.0
"""Half the chi-square of the priors, which one ordinary trail in a thousand exceeds."""
HARMLESS_MISFIT, FATAL_MISFIT = 0.01, 0.2
"""As shares of the echo's `strength`. The second is more energy than the whole chirp has."""
CLEAR_CHIRP = 8.0
"""The `chirp_odds` that leave no doubt."""


def fit_echoes(batch: CleanBatch, echoes: Ints, settings: FitSettings) -> Columns:
    """The best attempt at each of these echoes."""
    plan = _first_plan(batch, echoes)
    fits = attempt(batch, plan, settings)
    plan, crest = plan._replace(noise_power=fits["noise_power"].copy()), fits["earlier_crest"].copy()
    is_echo = fits["detection_odds"] > settings.detection_log_odds
    if len(rows := np.flatnonzero(is_echo & _strays(fits))):
        rough = _chosen(plan, rows)._replace(roughness=np.full(len(rows), ROUGH))
        found = _cut_back_until_fitted(batch, rough, settings)
        _take(fits, rows, found, _credit(found) >= _credit(fits)[rows])
    if len(rows := np.flatnonzero(is_echo & (crest > 0) & (_credit(fits) < CLEAR_CHIRP))):
        earlier = _chosen(plan, rows)._replace(
            search_from=crest[rows], search_to=crest[rows] + 1, roughness=np.full(len(rows), ROUGH)
        )
        found = _cut_back_until_fitted(batch, earlier, settings)
        _take(fits, rows, found, _credit(found) > np.maximum(_credit(fits)[rows], 0) + 1)
    return fits


def chirp_odds(fits: Columns) -> Floats:
    """The log odds of a meteor's chirp against both the opposite chirp and none."""
    return np.asarray(-np.maximum(fits["conjugate_odds"], fits["step_odds"]))


def is_misfit(fits: Columns) -> Bools:
    """Whether the residual is as large as the Fresnel oscillations."""
    return np.asarray(~(_misfit(fits) <= USUAL_STRAIN + FATAL_MISFIT * fits["strength"]))


def _misfit(fits: Columns) -> Floats:
    """By how much the residual, or the trail that it takes to hide it, is out of the ordinary."""
    return np.asarray(np.maximum(fits["excess"] - 3 * np.sqrt(fits["points"]), fits["strain"] - USUAL_STRAIN))


def _strays(fits: Columns) -> Bools:
    return np.asarray(_misfit(fits) > HARMLESS_MISFIT * fits["strength"])


def _credit(fits: Columns) -> Floats:
    """Ranks the attempts at one echo by their chirp and their residual. A clean fit has `CLEAR_CHIRP`."""
    residual = np.log(np.maximum(_misfit(fits) / (HARMLESS_MISFIT * fits["strength"]), 1))
    credit = np.minimum(chirp_odds(fits), CLEAR_CHIRP * fits["is_in_range"]) - residual
    return np.where(is_misfit(fits), -np.inf, credit)


def _first_plan(batch: CleanBatch, echoes: Ints) -> Plan:
    noise, reach = batch.noise[echoes], round(HINT_REACH_S * batch.prf_hz)
    hint = np.full(len(echoes), -1) if batch.peak_pulse is None else np.asarray(batch.peak_pulse)[echoes]
    has_hint, scale = (hint >= 0) & (hint < noise["length"]), 1 / noise["greatest"]
    return Plan(
        echoes,
        np.where(has_hint, np.maximum(hint - reach, 0), 0),
        np.where(has_hint, np.minimum(hint + reach + 1, noise["length"]), noise["length"]),
        noise["length"],
        np.full(len(echoes), CALM),
        scale,
        noise["power"] * scale**2,
    )


def _cut_back_until_fitted(batch: CleanBatch, plan: Plan, settings: FitSettings) -> Columns:
    best = found = attempt(batch, plan, settings)
    rows = np.arange(len(plan.echo))
    for _ in range(CUTS):
        onset = found["onset"]
        shortest = onset + (MIN_BODY_X * np.exp(-found["log_rate"])).astype(int) + 1
        again = (_strays(found) | (chirp_odds(found) < 0)) & (found["stop"] > shortest + 2)
        if not len(rows := rows[again]):
            break
        stop = np.maximum(onset + (CUT_BACK_TO * (found["stop"] - onset)).astype(int), shortest)
        last = np.minimum(found["risen"] + 1, stop)
        plan = _chosen(
            plan._replace(search_from=np.minimum(onset, last - 1), search_to=last, stop=stop), again
        )
        found = attempt(batch, plan, settings)
        _take(best, rows, found, _credit(found) >= _credit(best)[rows])
    return best


def _chosen(plan: Plan, rows: Ints | Bools) -> Plan:
    return Plan(*(cast(Any, each[rows]) for each in plan))


def _take(fits: Columns, rows: Ints, found: Columns, is_better: Bools) -> None:
    for name, values in found.items():
        fits[name][rows[is_better]] = values[is_better]

"""The most probable trajectory of each meteor, when any one of its observations may be bad."""

from typing import NamedTuple

import numpy as np

from pssst.meteors import specular_model as model
from pssst.meteors.geometry import angle_rad, dot, specular_share
from pssst.meteors.specular_model import HEADING, SLOWING, SLOWNESS, T0, TILT, Fitted, Observed
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.settings import TofSettings

OUTLIER_ODDS = 0.03
"""The prior odds that an observation is an outlier."""
SUSPECT_CHI2 = 6.0
"""An observation that adds less to χ² is not worth a fit without it."""
MAX_OUTLIERS = 4
"""A station's time and speed are often bad together, so this allows for two stations."""
LOOSE_SHARE = 0.1
"""If a component of the slowness has a larger relative error than this, both of its signs are tried."""
MAX_RISE_SINE = np.sin(np.radians(3))
RISING_ODDS = 0.001
"""The prior odds of an upward flight. Only rare meteoroids that graze the atmosphere climb."""
PRIOR_FREEDOM = 4
"""The weight of the stated errors in degrees of freedom, when a meteor's own scatter is larger."""


class Trajectories(NamedTuple):
    """Arrays by meteor; errors are one sigma."""

    speed_km_s: Floats
    speed_err_km_s: Floats
    direction: Floats
    """The direction of flight, on the axes of the line of sight."""
    direction_err_rad: Floats
    direction_covariance: Floats
    """[meteor, 3, 3], of that unit vector."""
    slowing_per_s: Floats
    slowing_err_per_s: Floats
    bad: Bools
    """Which observations are outliers."""


class _Hypotheses(NamedTuple):
    """Competing explanations: which meteor, which of its observations are bad, and the fit that follows."""

    meteor: Ints
    bad: Bools
    cost: Floats
    """Minus twice the logarithm of the probability."""
    fitted: Fitted


def solve_trajectories(observed: Observed, up: Floats, settings: TofSettings) -> Trajectories:
    """Mark one observation after another as an outlier, while that makes the solution more probable.

    `up` is the vertical at the meteor, on the axes of the line of sight.
    """
    count, stations = observed.time_s.shape
    latest = _explain(observed, up, np.arange(count), np.zeros((count, 2 * stations + 1), bool), settings)
    rounds, min_cost = [latest], np.full(count, np.inf)
    for _ in range(MAX_OUTLIERS):
        best = _best_of_each(latest)
        best = best[latest.cost[best] < min_cost[latest.meteor[best]]]
        min_cost[latest.meteor[best]] = latest.cost[best]
        parent, suspect = np.nonzero((latest.fitted.chi2_drop[best] > SUSPECT_CHI2) & ~latest.bad[best])
        if not len(parent):
            break
        bad = latest.bad[best[parent]]
        bad[np.arange(len(bad)), suspect] = True
        latest = _explain(observed, up, latest.meteor[best[parent]], bad, settings)
        rounds.append(latest)
    return _weigh(_joined(rounds), np.isfinite(observed.relative_speed_err.min(1)), settings)


def rises(direction: Floats, up: Floats) -> Bools:
    """Whether a flight climbs more steeply than errors and grazing explain."""
    return dot(direction, up) > MAX_RISE_SINE


def _explain(observed: Observed, up: Floats, meteor: Ints, bad: Bools, settings: TofSettings) -> _Hypotheses:
    """Fit these meteors with the `bad` observations as outliers. An ambiguous sign gives two hypotheses."""
    errors = model.errors_of(observed.take(meteor), bad)
    rows, start = _starts(observed.take(meteor), errors, settings)
    meteor, bad, errors = meteor[rows], bad[rows], errors[rows]
    fitted = model.fit(observed.take(meteor), errors, start, settings)
    log_probability = (
        np.linalg.slogdet(fitted.covariance).logabsdet / 2
        - np.log(np.nan_to_num(errors, posinf=1)).sum(1)
        + np.log(OUTLIER_ODDS) * bad.sum(1)
        + np.log(RISING_ODDS) * rises(model.flight_direction(fitted.parameters), up[meteor])
    )
    return _Hypotheses(meteor, bad, fitted.chi2 - 2 * log_probability, fitted)


def _starts(observed: Observed, errors: Floats, settings: TofSettings) -> tuple[Ints, Floats]:
    """Rows and their starting parameters: the linear solution, or both signs of its loose component."""
    stations = observed.time_s.shape[1]
    t0_s, slowness, covariance = _linear_solution(observed, errors[:, :stations])
    weight = errors[:, stations:-1] ** -2.0
    with np.errstate(invalid="ignore"):
        size = weight.sum(1) / dot(weight, observed.speed_km_s)
    variances, axes = np.linalg.eigh(covariance)
    timed = np.isfinite(observed.time_err_s).any(1)
    loose = np.flatnonzero(timed & (variances[:, 1] > (LOOSE_SHARE * size) ** 2))
    firm_axis, loose_axis = np.moveaxis(axes[loose], -1, 0)
    firm = dot(slowness[loose], firm_axis)[:, None]
    rest = np.sqrt(np.maximum(size[loose, None] ** 2 - firm**2, (LOOSE_SHARE * size[loose, None]) ** 2))
    slowness[loose] = firm * firm_axis + rest * loose_axis
    slowness = np.concatenate([slowness, firm * firm_axis - rest * loose_axis])

    rows = np.concatenate([np.arange(len(t0_s)), loose])
    start = np.zeros((len(rows), len(model.PARAMETERS)))
    start[:, T0], start[:, SLOWING] = t0_s[rows], settings.relative_deceleration_per_s
    start[:, SLOWNESS] = np.where(np.isnan(size[rows]), np.sqrt(dot(slowness, slowness)), size[rows])
    start[:, HEADING] = np.arctan2(slowness[:, 1], slowness[:, 0])
    return rows, start


def _linear_solution(observed: Observed, time_err_s: Floats) -> tuple[Floats, Floats, Floats]:
    """t0, and the slowness vector with its covariance, for a steady flight normal to the line of sight."""
    share = specular_share(observed.range_km[:, None], observed.baselines_km[..., 2], np.zeros(1))[..., None]
    design = (
        np.concatenate([np.ones_like(share), share * observed.baselines_km[..., :2]], -1)
        / time_err_s[..., None]
    )
    covariance = np.linalg.inv(
        design.mT @ design + np.diag(model.WEAK_PRIOR[[T0, SLOWNESS, SLOWNESS]] ** -2.0)
    )
    solution = (covariance @ design.mT @ (observed.time_s / time_err_s)[..., None])[..., 0]
    return solution[:, 0], solution[:, 1:], covariance[:, 1:, 1:]


def _joined(rounds: list[_Hypotheses]) -> _Hypotheses:
    meteor, bad, cost, fits = zip(*rounds, strict=True)
    fitted = Fitted(*map(np.concatenate, zip(*fits, strict=True)))
    return _Hypotheses(np.concatenate(meteor), np.concatenate(bad), np.concatenate(cost), fitted)


def _best_of_each(hypotheses: _Hypotheses) -> Ints:
    """The index of each meteor's most probable hypothesis, in the meteors' order."""
    order = np.lexsort((hypotheses.cost, hypotheses.meteor))
    return order[np.unique(hypotheses.meteor[order], return_index=True)[1]]


def _weigh(hypotheses: _Hypotheses, has_speed: Bools, settings: TofSettings) -> Trajectories:
    """Each meteor's best hypothesis, with errors that include the others by their probability."""
    best, fitted = _best_of_each(hypotheses), hypotheses.fitted
    own_best = best[hypotheses.meteor]
    probability = np.exp((hypotheses.cost[own_best] - hypotheses.cost) / 2)

    def expected(square: Floats) -> Floats:
        return np.bincount(hypotheses.meteor, probability * square) / np.bincount(
            hypotheses.meteor, probability
        )

    scatter = np.maximum((PRIOR_FREEDOM + fitted.chi2) / (PRIOR_FREEDOM + fitted.freedom), 1)
    variance = np.diagonal(fitted.covariance, axis1=1, axis2=2) * scatter[:, None]
    slowness, direction = fitted.parameters[:, SLOWNESS], model.flight_direction(fitted.parameters)
    # The times measure slowness × cos(heading), so an uncertain heading adds a second-order error.
    variance[:, SLOWNESS] += ~has_speed[hypotheses.meteor] * (slowness * variance[:, HEADING]) ** 2
    slowness_err = np.sqrt(expected(variance[:, SLOWNESS] + (slowness - slowness[own_best]) ** 2))
    turn = angle_rad(direction, direction[own_best])
    spread = model.direction_covariance(fitted) * scatter[:, None, None]
    spread += _outer(direction - direction[own_best])
    direction_covariance = np.stack([expected(cell) for cell in spread.reshape(-1, 9).T], -1).reshape(
        -1, 3, 3
    )
    speed_km_s = 1 / np.where(slowness[best] > 0, slowness[best], np.nan)
    slowing, slowing_err = _without_prior(
        fitted.parameters[best, SLOWING], fitted.covariance[best, SLOWING, SLOWING], settings
    )
    return Trajectories(
        speed_km_s,
        slowness_err * speed_km_s**2,
        direction[best],
        np.sqrt(expected(variance[:, HEADING] + variance[:, TILT] + turn**2)),
        direction_covariance,
        slowing,
        slowing_err * np.sqrt(scatter[best]),
        hypotheses.bad[best],
    )


def _outer(vector: Floats) -> Floats:
    return vector[:, :, None] * vector[:, None]


def _without_prior(slowing: Floats, variance: Floats, settings: TofSettings) -> tuple[Floats, Floats]:
    """The relative deceleration from the observations alone; NaN if their weight is under 1% of the prior."""
    prior = settings.relative_deceleration_err_per_s**-2
    own = 1 / variance - prior
    own = np.where(own > prior / 100, own, np.nan)
    return (slowing / variance - settings.relative_deceleration_per_s * prior) / own, own**-0.5

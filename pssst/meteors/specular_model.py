"""The exact specular geometry of a decelerating meteoroid, fitted by least squares to many meteors at once.

A meteor's observations lie along one axis: each station's time, each station's speed, then the direction.
"""

from typing import NamedTuple, Self

import numpy as np

from pssst.meteors.geometry import dot, specular_share
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.settings import TofSettings

T0, SLOWNESS, HEADING, TILT, SLOWING, SHARED = PARAMETERS = range(6)
"""The main specular time; 1 / speed there; the heading about the line of sight; the tilt towards it,
which is the direction's error along the trail; deceleration over speed; and the speeds' shared error."""

SHARED_VARIANCE = 0.3
"""The part of a fitted speed's variance that is common to all stations, since they see one wake."""
WEAK_PRIOR = np.array([10.0, 1.0, np.pi, np.pi, np.inf, np.inf])
"""Errors of parameters that nothing constrains; they only keep the equations solvable."""
MAX_STEP = np.array([np.inf, np.inf, 0.5, 0.3, np.inf, np.inf])
ITERATIONS = 8
CONVERGED_CHI2 = 0.01
OUTLIER_TIME_S, OUTLIER_SPEED_SHARE, OUTLIER_DIRECTION_RAD = 0.05, 0.3, 0.3
"""The typical error of an outlier: a Fresnel zone or two, a wrong minimum of the fit, or a wrong lobe."""


class Observed(NamedTuple):
    """Arrays by meteor, or by meteor and station. A missing value has an infinite error."""

    time_s: Floats
    time_err_s: Floats
    speed_km_s: Floats
    relative_speed_err: Floats
    baselines_km: Floats
    """On the axes of `geometry.sight_axes`."""
    range_km: Floats
    sight_err_rad: Floats

    def take(self, rows: Ints) -> Self:
        return type(self)(*(array[rows] for array in self))


class Fitted(NamedTuple):
    """A least-squares solution for each meteor."""

    parameters: Floats
    covariance: Floats
    chi2: Floats
    freedom: Floats
    chi2_drop: Floats
    """For each observation, how much χ² would fall without it."""


def errors_of(observed: Observed, bad: Bools) -> Floats:
    """Each observation's own error, increased where it is treated as an outlier."""
    stations = observed.time_s.shape[1]
    own = np.column_stack(
        [
            observed.time_err_s,
            observed.relative_speed_err * np.sqrt(1 - SHARED_VARIANCE),
            observed.sight_err_rad,
        ]
    )
    typical = np.repeat([OUTLIER_TIME_S, OUTLIER_SPEED_SHARE, OUTLIER_DIRECTION_RAD], [stations, stations, 1])
    return np.where(bad, np.sqrt(own**2 + typical**2), own)


def flight_direction(parameters: Floats) -> Floats:
    """Unit vectors along the velocity, on the axes of the line of sight."""
    heading, tilt = parameters[:, HEADING], parameters[:, TILT]
    return np.stack([np.cos(heading) * np.cos(tilt), np.sin(heading) * np.cos(tilt), np.sin(tilt)], -1)


def direction_covariance(fitted: Fitted) -> Floats:
    """The covariance of `flight_direction`, as [meteor, 3, 3]."""
    heading, tilt = fitted.parameters[:, HEADING], fitted.parameters[:, TILT]
    per_heading = [-np.sin(heading) * np.cos(tilt), np.cos(heading) * np.cos(tilt), np.zeros_like(tilt)]
    per_tilt = [-np.cos(heading) * np.sin(tilt), -np.sin(heading) * np.sin(tilt), np.cos(tilt)]
    jacobian = np.stack([np.stack(per_heading, -1), np.stack(per_tilt, -1)], -1)
    return jacobian @ fitted.covariance[:, HEADING : TILT + 1, HEADING : TILT + 1] @ jacobian.mT


def fit(observed: Observed, errors: Floats, start: Floats, settings: TofSettings) -> Fitted:
    """Gauss-Newton steps from `start`; each meteor stops by itself, so none depends on the others."""
    parameters = start.copy()
    residuals = np.empty((len(start), errors.shape[1] + 2))
    jacobians = np.empty((*residuals.shape, len(PARAMETERS)))
    rows = np.arange(len(start))
    for remaining in reversed(range(ITERATIONS)):
        residual, jacobian = _linearise(observed.take(rows), errors[rows], parameters[rows], settings)
        residuals[rows], jacobians[rows] = residual, jacobian
        gradient = jacobian.mT @ residual[..., None]
        step = np.linalg.solve(_information(jacobian), gradient)[..., 0]
        moving = dot(step, gradient[..., 0]) > CONVERGED_CHI2
        parameters[rows] -= step / np.maximum(np.abs(step) / MAX_STEP, 1).max(1, keepdims=True)
        rows = rows[moving]
        if not (remaining and len(rows)):
            break
    covariance = np.linalg.inv(_information(jacobians))
    unexplained = 1 - dot(jacobians @ covariance, jacobians)
    freedom = dot(unexplained, np.any(jacobians, axis=2))
    chi2_drop = (residuals**2 / np.maximum(unexplained, 1e-6))[:, : errors.shape[1]]
    return Fitted(*_forwards(parameters, covariance), dot(residuals, residuals), freedom, chi2_drop)


def _information(jacobian: Floats) -> Floats:
    return jacobian.mT @ jacobian + np.diag(WEAK_PRIOR**-2.0)


def _forwards(parameters: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The same motion with a positive slowness."""
    backwards = parameters[:, SLOWNESS, None] < 0
    sign = np.where(backwards & np.isin(PARAMETERS, (SLOWNESS, TILT)), -1.0, 1.0)
    turn = np.pi * (backwards & (np.array(PARAMETERS) == HEADING))
    return sign * parameters + turn, covariance * sign[:, None] * sign[..., None]


def _specular_points(observed: Observed, heading: Floats, tilt: Floats) -> tuple[Floats, Floats, Floats]:
    """Distance along the trail to each station's specular point, and its change with heading and tilt."""
    x_km, y_km, z_km = np.moveaxis(observed.baselines_km, -1, 0)
    ahead_km = x_km * np.cos(heading) + y_km * np.sin(heading)
    across_km = y_km * np.cos(heading) - x_km * np.sin(heading)
    along_km = ahead_km * np.cos(tilt) + z_km * np.sin(tilt)
    towards_km = z_km * np.cos(tilt) - ahead_km * np.sin(tilt)
    share = specular_share(observed.range_km[:, None], towards_km, across_km)
    return share * along_km, share * across_km * np.cos(tilt), share * towards_km


def _linearise(
    observed: Observed, errors: Floats, parameters: Floats, settings: TofSettings
) -> tuple[Floats, Floats]:
    """Residuals in sigmas and their derivatives: the observations, then the priors on SLOWING and SHARED."""
    t0_s, slowness, heading, tilt, slowing, shared = parameters.T[..., None]
    flown_km, per_heading_km, per_tilt_km = _specular_points(observed, heading, tilt)
    delay_s = observed.time_s - t0_s
    # Where times are fitted, the geometry gives the time of each speed, even if the station's time is bad.
    measured_at_s = np.where(np.isfinite(observed.time_err_s), slowness * flown_km, delay_s)
    shared_err = np.nan_to_num(observed.relative_speed_err, posinf=0) * np.sqrt(SHARED_VARIANCE)
    residual = np.hstack(
        [
            delay_s - slowing * delay_s**2 / 2 - slowness * flown_km,
            observed.speed_km_s * slowness - (1 - slowing * measured_at_s) - shared * shared_err,
            tilt,
            slowing - settings.relative_deceleration_per_s,
            shared,
        ]
    )
    jacobian = np.zeros((*residual.shape, len(PARAMETERS)))
    times, speeds, priors = np.split(jacobian, [delay_s.shape[1], 2 * delay_s.shape[1]], axis=1)
    times[..., T0] = slowing * delay_s - 1
    times[..., SLOWNESS] = -flown_km
    times[..., HEADING] = -slowness * per_heading_km
    times[..., TILT] = -slowness * per_tilt_km
    times[..., SLOWING] = -(delay_s**2) / 2
    speeds[..., SLOWNESS] = observed.speed_km_s
    speeds[..., SLOWING] = measured_at_s
    speeds[..., SHARED] = -shared_err
    priors[..., TILT:] = np.eye(3)
    weight = 1 / np.column_stack(
        [errors, np.tile([settings.relative_deceleration_err_per_s, 1], (len(errors), 1))]
    )
    return residual * weight, jacobian * weight[..., None]

"""Temperature at 90 km from the diffusion coefficient D and its growth with height.

Height errors flatten the slope of log D against height. They grow with the zenith angle and the true slope
does not, so their size can be measured from the echoes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pssst.atmosphere.reference import HEIGHT_KM
from pssst.atmosphere.trails import Trails, meteor_layer, robust_sigma
from pssst.model.arrays import Bools, Floats

EINSTEIN_FACTOR = 0.0639
"""D = this × K₀ T² / p in SI units, for the ion mobility K₀."""
HYDROSTATIC_K_KM = 33.2
"""Mg/R, with the molar mass and the gravity at 90 km."""
INNER_KM, FIT_KM, OUTER_KM = 3.0, 6.0, 9.0
"""Distances from 90 km. Lower down, chemistry speeds up the decay. Higher up, short echoes are missed."""
ZENITH_STEP_DEG = 10.0
MIN_GROUP_ECHOES = 30
OUTLIER_SIGMAS = 3.5
MIN_SCATTER_DECADES = 0.02
DIRECTION_PRIOR_DEG2 = (1.0, 5.0)
"""The prior mean and sigma of the squared direction error. It matters only if zenith angles are alike."""


class Decays(NamedTuple):
    """Each echo's log₁₀ D, and its likely height above 90 km: above_km + shift_km × (direction error)²."""

    log_d: Floats
    measured_km: Floats
    above_km: Floats
    shift_km: Floats
    weights: Floats
    hour: Floats

    def where(self, rows: Bools) -> "Decays":
        return Decays(*(column[rows] for column in self))


class Estimate(NamedTuple):
    value: float = np.nan
    error: float = np.nan


class Calibration(NamedTuple):
    """The direction error and the curvature of log D, measured over several days."""

    direction_deg2: Estimate
    """The variance of an echo's direction."""
    outer_ratio: Estimate
    """The slope of log D from 3 to 9 km away from 90 km, over the slope nearer. Diffusion alone gives 1."""


class Line(NamedTuple):
    """A day's log₁₀ D at 90 km, and its slope in decades per km."""

    log_d: Estimate = Estimate()
    slope: Estimate = Estimate()
    echoes: int = 0


class Measured(NamedTuple):
    calibration: Calibration
    near: Line
    """Within 6 km of 90 km, for the pressure method."""
    wide: Line
    """Within 9 km, for the gradient method, which is valid only if the line is straight that far."""
    hours: int


def measure_day(decays: Decays, day: int, warming_per_km: float, min_echoes: int) -> Measured:
    """The lines of one day, counted from 1970. All days in `decays` give the calibration."""
    today = decays.where(decays.hour // 24 == day)
    hours = len(np.unique(today.hour))
    if len(today.hour) < min_echoes:
        unfitted = Line(echoes=len(today.hour))
        return Measured(Calibration(Estimate(), Estimate()), unfitted, unfitted, hours)
    calibration = calibrate(decays)
    near, wide = (
        fit_line(today, calibration.direction_deg2, reach_km, warming_per_km)
        for reach_km in (FIT_KM, OUTER_KM)
    )
    return Measured(calibration, near, wide, hours)


def prepare_decays(trails: Trails, range_err_km: Floats | float) -> Decays:
    """Echoes are grouped by zenith angle, and each group has its own meteor layer and scatter."""
    above_km, shift_km, weights = np.zeros((3, len(trails)))
    log_d, measured_km = np.log10(trails.diffusion_m2_s), trails.height_km - HEIGHT_KM
    limits = np.array([[log_d.min(initial=np.inf)], [log_d.max(initial=-np.inf)]])
    group = trails.zenith_deg // ZENITH_STEP_DEG
    from_range_km2 = trails.height_variance_km2(range_err_km, 0)
    per_deg2_km2 = trails.height_variance_km2(0, 1)
    for rows in (np.flatnonzero(group == each) for each in np.unique(group)):
        if np.count_nonzero(np.abs(measured_km[rows]) <= FIT_KM) < MIN_GROUP_ECHOES:
            continue
        # Tweedie's formula: on average, a true height lies this much nearer to the peak per km² of error.
        peak_km, width_km = meteor_layer(measured_km[rows])
        towards_peak = (peak_km - measured_km[rows]) / max(width_km, 1) ** 2
        above_km[rows] = measured_km[rows] + towards_peak * from_range_km2[rows].mean()
        shift_km[rows] = towards_peak * per_deg2_km2[rows].mean()
        log_d[rows], sigma = _correct_truncation(log_d[rows], measured_km[rows], limits)
        weights[rows] = sigma**-2
    decays = Decays(log_d, measured_km, above_km, shift_km, weights, trails.hour.astype(float))
    return decays.where((weights > 0) & (np.abs(measured_km) <= OUTER_KM))


def _correct_truncation(log_d: Floats, measured_km: Floats, limits: Floats) -> tuple[Floats, float]:
    """log D corrected for the loss of very short and very long decays, and its scatter.

    The limits are the extremes of the data. Where the radar sets none, they are too far out to matter.
    """
    fitted = np.abs(measured_km) <= FIT_KM
    design, shift = np.column_stack([np.ones(len(log_d)), measured_km]), np.zeros(len(log_d))
    for _ in range(3):
        line = design @ np.linalg.lstsq(design[fitted], (log_d - shift)[fitted])[0]
        sigma = max(robust_sigma((log_d - shift - line)[fitted]), MIN_SCATTER_DECADES)
        # The mean of a truncated normal distribution; the clipping keeps it finite beyond the limits.
        low, high = ((limits - line) / sigma).clip([[-8], [0.1]], [[-0.1], [8]])
        shift = (
            sigma
            * (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2))
            / (ndtr(high) - ndtr(low))
            / np.sqrt(2 * np.pi)
        )
    return log_d - shift, sigma


def calibrate(decays: Decays) -> Calibration:
    fitted = decays.where(np.abs(decays.measured_km) <= FIT_KM)
    (_, slope, shifted), covariance, _ = _regress(fitted, fitted.above_km, fitted.shift_km)
    measured = _ratio(shifted, slope, covariance[1:3, 1:3])
    mean, sigma = DIRECTION_PRIOR_DEG2
    if np.isfinite(measured.error):
        gain = sigma**2 / (sigma**2 + measured.error**2)
        mean, sigma = max(mean + gain * (measured.value - mean), 0), np.sqrt(gain) * measured.error
    true_km = decays.above_km + mean * decays.shift_km
    outer_km = np.where(
        np.abs(decays.measured_km) > INNER_KM, true_km - np.clip(true_km, -INNER_KM, INNER_KM), 0
    )
    # The last term takes up a slope that changes steadily with height, as the temperature does.
    (_, slope, added, _), covariance, _ = _regress(decays, true_km, outer_km, true_km**2)
    excess = _ratio(added, slope, covariance[1:3, 1:3])
    return Calibration(Estimate(mean, sigma), Estimate(1 + excess.value, excess.error))


def fit_line(decays: Decays, direction_deg2: Estimate, reach_km: float, warming_per_km: float) -> Line:
    """A day's line, from the heights within reach of 90 km. Its errors include the calibration's.

    `warming_per_km` is (dT/dh) / T, by which the slope falls with height.
    """
    decays = decays.where(np.abs(decays.measured_km) <= reach_km)
    if not len(decays.hour):
        return Line()
    true_km = decays.above_km + direction_deg2.value * decays.shift_km
    true_km -= warming_per_km * true_km**2 / 2
    values, covariance, kept = _regress(decays, true_km)
    root = np.sqrt(decays.weights * kept)
    design = np.column_stack([root, root * true_km])
    per_deg2 = values[1] * np.linalg.lstsq(design, root * decays.shift_km)[0]
    errors = np.sqrt(covariance.diagonal() + (per_deg2 * direction_deg2.error) ** 2)
    return Line(Estimate(values[0], errors[0]), Estimate(values[1], errors[1]), int(kept.sum()))


def pressure_temperature_k(log_d: Estimate, pressure_pa: float, mobility_m2_v_s: float) -> Estimate:
    temperature_k = np.sqrt(10**log_d.value * pressure_pa / (EINSTEIN_FACTOR * mobility_m2_v_s))
    return Estimate(temperature_k, temperature_k * np.log(10) * log_d.error / 2)


def gradient_temperature_k(slope: Estimate, gradient_k_km: float) -> Estimate:
    """Hocking (1999): d ln D / dh = (2 dT/dh + Mg/R) / T."""
    if not slope.value > 0:
        return Estimate()
    temperature_k = (2 * gradient_k_km + HYDROSTATIC_K_KM) / (np.log(10) * slope.value)
    return Estimate(temperature_k, temperature_k * slope.error / slope.value)


def _regress(decays: Decays, *terms: Floats) -> tuple[Floats, Floats, Bools]:
    """log D on a constant and these terms: the coefficients, their covariance, and the echoes kept."""
    root = np.sqrt(decays.weights)
    design, log_d = np.array([root, *(root * term for term in terms)]), root * decays.log_d
    kept = np.ones(len(root), bool)
    for again in (True, True, False):
        inverse = np.linalg.inv((design * kept) @ design.T + 1e-9 * np.eye(len(design)))
        values = inverse @ (design @ (kept * log_d))
        residual = log_d - values @ design
        if again and len(residual):
            kept = np.abs(residual) <= OUTLIER_SIGMAS * max(robust_sigma(residual), 1)
    # Echoes of one hour see the same waves, so the independent samples are hours and not echoes.
    hours, index = np.unique(decays.hour, return_inverse=True)
    if len(hours) <= len(design):
        return values, np.full_like(inverse, np.nan), kept
    influence = inverse @ np.array([np.bincount(index, row * kept * residual) for row in design])
    by_hour = influence @ influence.T * len(hours) / (len(hours) - len(design))
    # A few hours can agree by chance, so the variance from independent echoes is a lower limit.
    by_echo = inverse * np.mean(residual[kept] ** 2)
    return values, by_hour + np.diag((by_echo - by_hour).diagonal().clip(0)), kept


def _ratio(top: float, bottom: float, covariance: Floats) -> Estimate:
    """`covariance` is that of (bottom, top)."""
    if not bottom > 0:
        return Estimate()
    gradient = np.array([-top / bottom, 1]) / bottom
    return Estimate(top / bottom, float(np.sqrt(gradient @ covariance @ gradient)))

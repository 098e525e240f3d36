"""The pointing shift and the range offset that make the meteor layer level.

Heights scatter by about 7 km, but a trail's decay time gives its height independently of the geometry. So
the fit uses both the heights and the surfaces of equal decay time.
Directions are direction cosines, held as east + i north.
"""

from typing import NamedTuple

import numpy as np

from pssst.echoes.background import SIGMA_PER_MAD
from pssst.echoes.ranging import Site, heights_km, upward
from pssst.model.arrays import Bools, Complexes, Floats, Ints
from pssst.model.constants import EARTH_RADIUS_KM

LAYER_KM, LAYER_ERR_KM = 92.0, 4.0
"""The median height of specular echoes, and how far it moves with frequency, season and showers."""
MAX_LAYER_WIDTH_KM = 12.0
"""One sigma; real layers have 5 to 8."""
MIN_METEORS = 20
MAX_SINE = np.sin(np.radians(75))
"""Nearer the horizon, a small error of direction gives a large error of height."""
COSINE_ERR = 0.003
"""The error of one echo's direction cosines. It lowers the weight of low echoes."""
TILT_WITH_DECAY, TILT_WITHOUT_DECAY = 0.001, 0.005
OFFSET_FLOOR_KM = 1.0
"""Allowances for a layer that is not truly level, since each part of the sky sees other radiants."""
OFFSET_SIGMAS = 3.5
USUAL_OFFSET_KM = 1.0
_STUDENT_DOF = 7
"""Scatter is modelled by Student's t, because overdense trails and wrong lobes give outliers."""
_STEPS, _CONVERGED = 12, 0.01
"""A fit ends once its step is smaller than this share of its error."""


class HeightProxies(NamedTuple):
    """What indicates each echo's height independently of its position; NaN where unknown."""

    decay_s: Floats
    speed_km_s: Floats

    def of(self, echoes: Bools | Ints) -> "HeightProxies":
        return HeightProxies(self.decay_s[echoes], self.speed_km_s[echoes])


class Layer(NamedTuple):
    """The corrections that level the layer, and the layer once they are made."""

    shift: complex
    """To add to every direction."""
    shift_covariance: Floats
    offset_km: float
    """To subtract from every range."""
    offset_err_km: float
    cross_covariance: Floats
    """The covariance of the shift and the offset."""
    height_km: float
    width_km: float
    meteors: int
    by_decay: bool

    @property
    def exists(self) -> bool:
        return self.width_km <= MAX_LAYER_WIDTH_KM

    @property
    def is_offset(self) -> bool:
        return abs(self.offset_km) > OFFSET_SIGMAS * self.offset_err_km

    def assuming_small_offset(self) -> "Layer":
        """If the range offset is not significant, improve the shift by assuming that the offset is small."""
        if self.is_offset:
            return self
        gain = self.cross_covariance / (self.offset_err_km**2 + USUAL_OFFSET_KM**2)
        return self._replace(
            shift=self.shift - complex(*gain) * self.offset_km,
            shift_covariance=self.shift_covariance - np.outer(gain, self.cross_covariance),
        )

    @property
    def shift_sigmas(self) -> float:
        shift = np.array([self.shift.real, self.shift.imag])
        return float(np.sqrt(shift @ np.linalg.solve(self.shift_covariance, shift)))


def robust_std(values: Floats) -> float:
    """The standard deviation from the median absolute deviation, which outliers hardly change."""
    return float(SIGMA_PER_MAD * np.median(np.abs(values - np.median(values))))


def level_layer(direction: Complexes, range_km: Floats, proxies: HeightProxies, site: Site) -> Layer | None:
    """Fit the shift and the offset by reweighted least squares; None if too few meteors are high enough."""
    shift, offset_km = 0j, 0.0
    for _ in range(_STEPS):
        high = (np.abs(direction + shift) < MAX_SINE) & (range_km - offset_km > site.baseline)
        if high.sum() < MIN_METEORS:
            return None
        way, km = direction[high] + shift, range_km[high] - offset_km
        height, slopes = heights_km(way, km, site), _height_slopes(way, km)
        blur_km = COSINE_ERR * np.hypot(slopes[:, 0], slopes[:, 1])
        by_decay = _decay_equations(height, slopes, blur_km, np.log(proxies.decay_s[high]))
        flatness = _flatness_equations(height, slopes, blur_km, np.log(proxies.speed_km_s[high]))
        equations = np.vstack([flatness, _mean_equation(height, slopes), by_decay])
        design, misfit = equations[:, :3], equations[:, 3]
        covariance = np.linalg.inv(design.T @ design + np.diag([1, 1, 1e-4]))
        step = -covariance @ design.T @ misfit
        shift, offset_km = shift + complex(*step[:2]), offset_km + step[2]
        if (np.abs(step) < _CONVERGED * np.sqrt(covariance.diagonal())).all():
            break
    tilt = TILT_WITH_DECAY if len(by_decay) else TILT_WITHOUT_DECAY
    return Layer(
        shift,
        covariance[:2, :2] + tilt**2 * np.eye(2),
        float(offset_km),
        float(np.hypot(np.sqrt(covariance[2, 2]), OFFSET_FLOOR_KM)),
        covariance[:2, 2],
        float(np.median(height)),
        robust_std(height),
        len(height),
        bool(len(by_decay)),
    )


def _height_slopes(direction: Complexes, range_km: Floats) -> Floats:
    """[echo, unknown]: how height changes with the shift east and north, and with the range offset."""
    up = upward(direction)
    tilt = -range_km * direction / up
    return np.column_stack([tilt.real, tilt.imag, -(up + range_km * (1 - up**2) / EARTH_RADIUS_KM)])


# Each set of equations has rows of three slopes and a misfit, in units of its own error.


def _flatness_equations(height: Floats, slopes: Floats, blur_km: Floats, log_speed: Floats) -> Floats:
    """Heights are the same in every azimuth. They may follow speed and, through the gates, zenith angle."""
    known = np.isfinite(log_speed)
    free = np.column_stack([known, ~known, np.where(known, log_speed, 0), slopes[:, 2]])
    weight, _ = _robust_weights(free, height, blur_km)
    return _without(free, np.column_stack([slopes, height]), weight)


def _mean_equation(height: Floats, slopes: Floats) -> Floats:
    """The layer lies at its usual height."""
    error_km = np.hypot(LAYER_ERR_KM, robust_std(height) / np.sqrt(len(height)))
    return np.array([[0, 0, slopes[:, 2].mean(), np.median(height) - LAYER_KM]]) / error_km


def _decay_equations(height: Floats, slopes: Floats, blur_km: Floats, log_decay: Floats) -> Floats:
    """Log decay time falls linearly with height; no equations unless it clearly does."""
    known = np.isfinite(log_decay)
    if known.sum() < MIN_METEORS:
        return np.empty((0, 4))
    height, slopes, log_decay = height[known] - np.median(height), slopes[known], log_decay[known]
    free = np.column_stack([np.ones_like(height), height])
    _, (_, per_km) = _robust_weights(free, log_decay, 0 * height)
    weight, (_, per_km) = _robust_weights(free, log_decay, per_km * blur_km[known])
    if per_km * np.linalg.norm(weight * height) > -3:
        return np.empty((0, 4))
    return _without(free, np.column_stack([-per_km * slopes, log_decay]), weight)


def _robust_weights(design: Floats, values: Floats, blur: Floats) -> tuple[Floats, Floats]:
    """One over each value's error, and the coefficients, of a linear fit with Student's t scatter."""
    weight, misfit = np.ones_like(values), values - np.median(values)
    variance = robust_std(values) ** 2
    for _ in range(_STEPS):
        total = variance + blur**2 + 1e-6
        trust = (_STUDENT_DOF + 1) / (_STUDENT_DOF + misfit**2 / total)
        weight = np.sqrt(trust / total)
        coefficients = np.linalg.lstsq(design * weight[:, None], values * weight)[0]
        misfit, before = np.asarray(values - design @ coefficients), variance
        variance = np.sum(trust * misfit**2) / (len(values) - design.shape[1] - 3)
        if abs(variance - before) < _CONVERGED * variance / np.sqrt(len(values)):
            break
    # The information in a t distribution is less than its weights say, by this factor.
    return weight * np.sqrt((_STUDENT_DOF + 1) / (_STUDENT_DOF + 3)), coefficients


def _without(free: Floats, columns: Floats, weight: Floats) -> Floats:
    """The residuals of the weighted columns after a least-squares fit to the `free` ones."""
    free, columns = free * weight[:, None], columns * weight[:, None]
    return np.asarray(columns - free @ np.linalg.lstsq(free, columns)[0])

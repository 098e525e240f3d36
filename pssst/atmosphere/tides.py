"""The mean wind and the solar tides in a window of days, fitted to the radial winds layer by layer.

A layer's 14 coefficients are [component, term]. The terms are 1, and the cosine and sine of each period.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pssst.atmosphere.status import GAPS, POOR_GEOMETRY, TOO_FEW_ECHOES, UNCERTAIN
from pssst.atmosphere.trails import Trails, meteor_layer, robust_sigma
from pssst.atmosphere.winds import COMPONENTS, MIN_SCATTER_M_S
from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.schema import OK

PERIODS_H = np.array([24, 12, 8])
TERMS = 1 + 2 * len(PERIODS_H)
COEFFICIENTS = len(COMPONENTS) * TERMS
MIN_SHARE_OF_HOURS = 0.4
MAX_GAP_DILUTION = 3.0
"""Gaps may increase an error by this factor over evenly spread hours. A gap of 4 hours at the
same time every day gives 2.7."""
MAX_DILUTION = 7.0
"""The same factor for all causes: gaps, the daily cycle of the rate, and an uneven spread in azimuth."""
OUTLIER_SIGMAS = 5.0
"""The limit is wide, because strong waves carry much of the momentum flux."""
ROBUST_ROUNDS = 3
SHEAR_SCALE_KM = 5.0
"""An error of height this large adds as much scatter as the waves do: 15 m/s in a shear of 3 m/s per km."""
NEIGHBOURS_KM = 6.5
"""Layers within this distance give the local profile. A tide's vertical wavelength is 25 km or more."""


class Window(NamedTuple):
    """The hours of a fit, counted from 1970, and the site's local mean solar time minus UTC."""

    first_h: int
    hours: int
    local_h: float


class Limits(NamedTuple):
    min_echoes: int
    max_err_m_s: float


@dataclass(frozen=True)
class LayerFit:
    coefficients: Floats
    influence: Floats
    """Each hour's effect on the coefficients, as [hour, coefficient]. The sum of squares is the variance."""
    centre_km: float
    spread_km2: float
    """The mean and variance of the true heights of the fitted echoes."""


class Residuals(NamedTuple):
    """The squared radial winds after the mean wind and the tides are subtracted."""

    trails: Trails
    squared_m2_s2: Floats


class _Echoes(NamedTuple):
    trails: Trails
    design: Floats
    """[echo, coefficient]"""
    weights: Floats
    true_km: Floats
    true_variance_km2: Floats
    """The most likely true height of each echo, and its variance."""


def fit_tides(
    trails: Trails, window: Window, layer_km: float, limits: Limits, height_variance_km2: Floats
) -> tuple[Columns, Residuals]:
    """A row for each layer, component and period; and the residuals in the layers that have a fit."""
    order = np.argsort(trails.layer(layer_km), kind="stable")
    echoes = _prepare(trails[order], window, height_variance_km2[order])
    layers, starts, counts = np.unique(echoes.trails.layer(layer_km), return_index=True, return_counts=True)
    rows = [slice(start, start + count) for start, count in zip(starts, counts, strict=True)]
    fits, status, kept = {}, [], np.zeros(len(trails), bool)
    for index, part in enumerate(rows):
        status.append(_status(echoes, part, window, limits.min_echoes))
        if status[-1] == OK:
            fits[index], kept[part] = _fit_layer(echoes, part, window)
            counts[index] = kept[part].sum()
    values = np.full((len(layers), COEFFICIENTS), np.nan)
    influence = np.full((len(layers), window.hours, COEFFICIENTS), np.nan)
    squared = np.zeros(len(trails))
    for index, fit in fits.items():
        shape = _shape(fit, list(fits.values()))
        values[index], influence[index] = _at_height(layers[index] * layer_km, fit, shape)
        if np.linalg.norm(influence[index], axis=0).max() > limits.max_err_m_s:
            status[index], values[index], influence[index], kept[rows[index]] = (
                UNCERTAIN,
                np.nan,
                np.nan,
                False,
            )
        squared[rows[index]] = _squared_residuals(echoes, rows[index], fit, shape)
    table = _table(values, influence)
    each = len(COMPONENTS) * len(PERIODS_H)
    return {
        "height_km": np.repeat(layers * layer_km, each).round(3),
        **table,
        "echoes": np.repeat(counts, each),
        "hours": np.repeat([len(np.unique(echoes.trails.hour[part])) for part in rows], each).astype(int),
        "status": np.repeat(np.array(status, str), each),
    }, Residuals(echoes.trails[kept], squared[kept])


def _terms(local_h: Floats) -> Floats:
    """As [time, term]."""
    turn = np.exp(2j * np.pi * (local_h % 24) / 24)
    waves = [turn ** (24 // period_h) for period_h in PERIODS_H.tolist()]
    return np.column_stack([np.ones(len(turn)), *(part for wave in waves for part in (wave.real, wave.imag))])


def _prepare(trails: Trails, window: Window, height_variance_km2: Floats) -> _Echoes:
    terms = _terms(trails.time_h + window.local_h)
    design = np.hstack([part[:, None] * terms for part in trails.sight[:2]])
    from_shear = (1 - trails.sight[2] ** 2) * height_variance_km2 / SHEAR_SCALE_KM**2
    weights = 1 / (trails.relative_variance + from_shear)
    return _Echoes(trails, design, weights, *_true_heights(trails.height_km, height_variance_km2))


def _true_heights(height_km: Floats, variance_km2: Floats) -> tuple[Floats, Floats]:
    """Their means and variances. Errors move more echoes away from the layer's peak than towards it."""
    if not len(height_km):
        return height_km, variance_km2
    precise = variance_km2 <= np.median(variance_km2)
    peak_km, width_km = meteor_layer(height_km[precise])
    true_width_km2 = max(width_km**2 - float(variance_km2[precise].mean()), width_km**2 / 2)
    shrinkage = true_width_km2 / (true_width_km2 + variance_km2)
    return peak_km + shrinkage * (height_km - peak_km), shrinkage * variance_km2


def _dilution(design: Floats) -> float:
    """How much larger the largest error is than with evenly spread data."""
    scaled = design * np.tile([1] + [np.sqrt(2)] * (TERMS - 1), design.shape[1] // TERMS)
    eigenvalues = np.linalg.eigvalsh(scaled.T @ scaled)
    return float(np.sqrt(eigenvalues.mean() / eigenvalues[0])) if eigenvalues[0] > 1e-9 else np.inf


def _status(echoes: _Echoes, part: slice, window: Window, min_echoes: int) -> str:
    if part.stop - part.start < min_echoes:
        return TOO_FEW_ECHOES
    hours = np.unique(echoes.trails.hour[part])
    if len(hours) < MIN_SHARE_OF_HOURS * window.hours or _dilution(_terms(hours + 0.5)) > MAX_GAP_DILUTION:
        return GAPS
    return POOR_GEOMETRY if _dilution(echoes.design[part]) > MAX_DILUTION else OK


def _fit_layer(echoes: _Echoes, part: slice, window: Window) -> tuple[LayerFit, Bools]:
    """Weighted least squares without the outliers, and which echoes it kept."""
    root = np.sqrt(echoes.weights[part])
    design, radial = echoes.design[part] * root[:, None], echoes.trails.wind_m_s[part] * root
    kept = _inliers(design, radial)
    coefficients, inverse = _solve(design, radial, kept)
    scores = design * (kept * (radial - design @ coefficients))[:, None]
    influence = _by_hour(scores, echoes.trails.hour[part] - window.first_h, window.hours) @ inverse
    hours, count = int(influence.any(axis=1).sum()), int(kept.sum())
    influence *= np.sqrt(hours / max(hours - TERMS, 1) * count / max(count - COEFFICIENTS, 1))
    share = kept * (design[:, ::TERMS] ** 2).sum(axis=1)
    centre_km = float(np.average(echoes.true_km[part], weights=share))
    spread_km2 = (echoes.true_km[part] - centre_km) ** 2 + echoes.true_variance_km2[part]
    return LayerFit(coefficients, influence, centre_km, float(np.average(spread_km2, weights=share))), kept


def _inliers(design: Floats, radial: Floats) -> Bools:
    """The echoes near a fit with Huber's weights, which gross outliers hardly move."""
    weights = np.ones(len(radial))
    for _ in range(ROBUST_ROUNDS):
        deviation = np.abs(radial - design @ _solve(design, radial, weights)[0])
        sigma = max(robust_sigma(deviation), MIN_SCATTER_M_S)
        weights = sigma / deviation.clip(sigma)
    return np.asarray(deviation <= OUTLIER_SIGMAS * sigma)


def _solve(design: Floats, radial: Floats, weights: Floats | Bools) -> tuple[Floats, Floats]:
    weighted = design.T * weights
    inverse = np.linalg.inv(weighted @ design + 1e-9 * np.eye(COEFFICIENTS))
    return inverse @ (weighted @ radial), inverse


def _by_hour(scores: Floats, hour: Ints, hours: int) -> Floats:
    """Echoes of one hour see the same waves, so the independent samples are hours and not echoes."""
    return np.array([np.bincount(hour, column, hours) for column in scores.T], float).T


class _Shape(NamedTuple):
    """The first and second derivative in height at a layer, as weights on the fits of the near layers."""

    fits: list[LayerFit]
    slope: Floats
    curvature: Floats


def _shape(fit: LayerFit, fits: list[LayerFit]) -> _Shape:
    """From a parabola through the near layers, weighted by their errors.

    At the top and the bottom of the profile a parabola would mostly fit the noise, so it is a line there.
    """
    near = [other for other in fits if abs(other.centre_km - fit.centre_km) <= NEIGHBOURS_KM]
    if len(near) < 2:
        return _Shape([fit], np.zeros(1), np.zeros(1))
    above_km = np.array([other.centre_km - fit.centre_km for other in near])
    weights = 1 / np.array([np.linalg.norm(other.influence) for other in near]).clip(0.01)
    is_inside = above_km.min() < 0 < above_km.max()
    powers = np.vander(above_km, 3, increasing=True) * [1, 1, is_inside]
    _, slope, half_curvature = np.linalg.pinv(powers * weights[:, None])
    return _Shape(near, slope * weights, 2 * half_curvature * weights)


def _at_height(height_km: float, fit: LayerFit, shape: _Shape) -> tuple[Floats, Floats]:
    """The coefficients and their influence at a layer's centre.

    The fit is a mean over a spread of heights, which weakens a tide whose phase turns with height.
    """
    step_km = height_km - fit.centre_km
    weights = step_km * shape.slope + (step_km**2 - fit.spread_km2) / 2 * shape.curvature
    coefficients = fit.coefficients + weights @ np.array([other.coefficients for other in shape.fits])
    return coefficients, fit.influence + np.tensordot(weights, [other.influence for other in shape.fits], 1)


def _squared_residuals(echoes: _Echoes, part: slice, fit: LayerFit, shape: _Shape) -> Floats:
    """The variance that height errors add in a wind shear is subtracted."""
    design, count = echoes.design[part], part.stop - part.start
    shear_m_s_km = design @ (shape.slope @ np.array([other.coefficients for other in shape.fits]))
    fitted_m_s = design @ fit.coefficients + shear_m_s_km * (echoes.true_km[part] - fit.centre_km)
    squared = (echoes.trails.wind_m_s[part] - fitted_m_s) ** 2 * count / (count - COEFFICIENTS)
    return np.asarray(squared - shear_m_s_km**2 * echoes.true_variance_km2[part])


def _table(values: Floats, influence: Floats) -> Columns:
    """Amplitudes and phases from values as [layer, coefficient], in rows of layer, component and period."""
    values = values.reshape(-1, len(COMPONENTS), TERMS)
    influence = np.moveaxis(influence, 1, 0).reshape(influence.shape[1], *values.shape)
    wave, moved = (each[..., 1::2] + 1j * each[..., 2::2] for each in (values, influence))
    amplitude, phase = np.abs(wave), np.angle(wave)
    # After this rotation, the real part changes the amplitude and the imaginary part the phase.
    moved = moved * np.exp(-1j * phase)
    phase_err = np.linalg.norm(moved.imag, axis=0) / np.maximum(amplitude, 1e-9)
    hours_per_radian = PERIODS_H / (2 * np.pi)
    columns = {
        "component": np.array(COMPONENTS)[:, None],
        "period_h": PERIODS_H,
        "amplitude_m_s": amplitude.round(2),
        "amplitude_err_m_s": np.linalg.norm(moved.real, axis=0).round(2),
        "phase_h": (phase * hours_per_radian % PERIODS_H).round(3) % PERIODS_H,
        # A uniformly random phase has this standard deviation.
        "phase_err_h": (np.minimum(phase_err, np.pi / np.sqrt(3)) * hours_per_radian).round(3),
        "mean_m_s": values[..., :1].round(2),
        "mean_err_m_s": np.linalg.norm(influence[..., :1], axis=0).round(2),
    }
    return {name: np.broadcast_to(column, wave.shape).ravel() for name, column in columns.items()}

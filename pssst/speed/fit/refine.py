"""Levenberg-Marquardt descent to the nearest maximum of the posterior."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.speed.fit.faddeeva import vectorised
from pssst.speed.fit.model import CROSSING, LOG_LAG, LOG_RATE, LOG_TAPER, PARAMETERS, RESIDUAL, linearise
from pssst.speed.fit.priors import Prior
from pssst.speed.fit.window import CAPACITY, Window

ROWS = RESIDUAL + 1
"""The derivatives and the residual."""
MOST_STEPS = 25
CONVERGED = 0.12
"""A gain in log likelihood, from a step of half a sigma, that is taken on trust as the last."""


class Solution(NamedTuple):
    parameters: Floats
    cost: float
    """Minus the log posterior."""
    misfit: float
    """The residual's energy in noise units, which is 1 a point where the model is right."""
    curvature: Floats
    """Of the cost, in the lower triangle; the row `RESIDUAL` holds the way downhill."""


@kernel
def workspace() -> Complexes:
    """Room for `linearise`, and for the rows past it that the last block of `_products` reads."""
    return np.zeros((ROWS + 3) * CAPACITY, np.complex64)


@vectorised
def _products(rows: Complexes, points: int) -> Floats:
    """The lower triangle of 2 Re(rows · rowsᴴ), in blocks of two rows by four to save loads."""
    flat, stride = rows.view(np.float32), 2 * CAPACITY
    products = np.empty((ROWS + 1, ROWS + 3))
    for row in range(0, ROWS, 2):
        for column in range(0, row + 2, 4):
            left, right = flat[row * stride :], flat[column * stride :]
            a = b = c = d = e = f = g = h = np.float32(0)
            for i in range(2 * points):
                upper, lower = left[i], left[stride + i]
                a, e = a + upper * right[i], e + lower * right[i]
                b, f = b + upper * right[stride + i], f + lower * right[stride + i]
                c, g = c + upper * right[2 * stride + i], g + lower * right[2 * stride + i]
                d, h = d + upper * right[3 * stride + i], h + lower * right[3 * stride + i]
            for offset, total in enumerate((a, b, c, d, e, f, g, h)):
                products[row + offset // 4, column + offset % 4] = 2 * total
    return products


@kernel
def evaluate(parameters: Floats, window: Window, prior: Prior, rows: Complexes) -> Solution:
    """The cost, its gradient and its Gauss-Newton curvature."""
    linearise(parameters, prior.growth, window, rows)
    curvature = _products(rows, len(window.time))
    cost = misfit = curvature[RESIDUAL, RESIDUAL] / 2
    for k in range(PARAMETERS):
        gap, precision = prior.mean[k] - parameters[k], 1 / prior.sigma[k] ** 2
        curvature[k, k] += precision
        curvature[RESIDUAL, k] += precision * gap
        cost += precision * gap**2 / 2
    return Solution(parameters, cost, misfit, curvature)


@kernel
def cholesky(curvature: Floats, prior: Prior, damping: float) -> Floats:
    """The damped curvature's factor L; its row `RESIDUAL` is L⁻¹ times the way downhill.

    LAPACK's call overhead exceeds the work at this size, and it raises where this stays finite.
    """
    factor = np.empty((ROWS, ROWS))
    for column in range(PARAMETERS):
        for row in range(column, ROWS):
            total = curvature[row, column]
            for k in range(column):
                total -= factor[row, k] * factor[column, k]
            if row == column:
                least = 1 / prior.sigma[row] ** 2
                factor[row, row] = np.sqrt(max(total, least) + damping * least)
            else:
                factor[row, column] = total / factor[column, column]
    return factor


@kernel
def _newton_step(factor: Floats) -> tuple[Floats, float]:
    """The step, and the fall in cost that it promises."""
    step, gain = np.empty(PARAMETERS), 0.0
    for row in range(PARAMETERS - 1, -1, -1):
        total = factor[RESIDUAL, row]
        gain += total**2 / 2
        for k in range(row + 1, PARAMETERS):
            total -= factor[k, row] * step[k]
        step[row] = total / factor[row, row]
    return step, gain


@kernel
def _trusted_share(step: Floats, rate: float) -> float:
    """How much of a step stays where the model is roughly linear."""
    reach = max(
        abs(step[LOG_RATE]) / 0.15, abs(step[CROSSING]) * rate / 0.4, abs(step[LOG_TAPER]), abs(step[LOG_LAG])
    )
    return 1 / max(reach, 1.0)


@kernel
def refine(start: Floats, window: Window, prior: Prior, rows: Complexes, rival_cost: float) -> Solution:
    """The minimum below `start`. The descent is given up once it cannot come near `rival_cost`."""
    best = evaluate(start, window, prior, rows)
    damping, length = 0.0, 1.0
    for count in range(MOST_STEPS):
        step, gain = _newton_step(cholesky(best.curvature, prior, damping))
        if not gain < np.inf or (count > 1 and best.cost - 4 * gain > rival_cost):
            break
        share = length * _trusted_share(step, np.exp(best.parameters[LOG_RATE]))
        for k in range(PARAMETERS):
            step[k] = best.parameters[k] + share * step[k]
        if gain * length < CONVERGED:
            return Solution(step, best.cost - share * gain, best.misfit, best.curvature)
        trial = evaluate(step, window, prior, rows)
        if trial.cost < best.cost:
            best, damping, length = trial, damping / 3, min(2 * length, 1.0)
        else:
            damping, length = 4 * damping + 2, length / 2
    return best


@kernel
def variance(factor: Floats, gradient: Floats) -> float:
    """Of a quantity with this gradient in the parameters."""
    solved, total = gradient.copy(), 0.0
    for row in range(PARAMETERS):
        for k in range(row):
            solved[row] -= factor[row, k] * solved[k]
        solved[row] /= factor[row, row]
        total += solved[row] ** 2
    return total

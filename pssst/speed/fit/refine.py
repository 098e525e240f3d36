"""Levenberg-Marquardt descent to the nearest maximum of the posterior."""

import math

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import ZERO, fast_kernel
from pssst.speed.fit.matched_filter import NEGLIGIBLE
from pssst.speed.fit.model import (
    CAPACITY,
    CROSSING,
    LOG_LAG,
    LOG_RATE,
    LOG_TAPER,
    PARAMETERS,
    PLACES,
    RESIDUAL,
    linearise,
)
from pssst.speed.fit.window import WINDOW, add_smooth_terms, gather, whiten, workspace

ROWS = RESIDUAL + 1
"""The derivatives and the residual."""
MAX_STEPS = 25
CONVERGED = 0.25
"""A step that promises a smaller gain in log likelihood is the last one. It is less than a sigma long."""
_STRIDE = 2 * CAPACITY

CLIMB = np.dtype(
    [
        *WINDOW,
        *((name, float, PARAMETERS) for name in ("mean", "precision")),  # of the priors
        ("growth", float),  # the jerk that goes with a unit of braking, as the air thickens
        ("parameters", float, PARAMETERS),  # the start, and then the result
        ("cost", float),  # minus the log posterior
        ("misfit", float),  # the residual's energy in noise units, which is 1 a point if the model is right
        ("factor", float, (ROWS, PARAMETERS)),  # Cholesky's, of the cost's curvature
    ]
)


def refine(steady: Complexes, weight: Floats, climbs: np.ndarray) -> None:
    """Complete each `CLIMB`. Those of one echo follow each other, and have the same window."""
    rows, curvatures = workspace(), np.zeros((2, ROWS + 1, ROWS + 3))
    vectors = np.zeros(PARAMETERS), np.zeros(PARAMETERS, np.float32)
    _refine_all(steady, weight, climbs, rows, rows.view(np.float32), curvatures, *vectors)


def model_echo(parameters: Floats, growth: float, head_stop: float, time: Floats) -> Complexes:
    """The model at these times, in noise units. The chirp is left out from `head_stop` on."""
    parts = (time[first : first + CAPACITY] for first in range(0, len(time), CAPACITY))
    return np.concatenate(
        [np.zeros(0), *(-linearised(parameters, growth, head_stop, part)[-1] for part in parts)]
    )


def linearised(parameters: Floats, growth: float, head_stop: float, time: Floats) -> Complexes:
    """The model's derivatives as [parameter, time], and in a last row the residual of zeros."""
    rows = workspace()
    table = rows.reshape(-1, CAPACITY)[:, : len(time)]
    table[PLACES] = time + 1j
    linearise(parameters.astype(np.float32), float(growth), head_stop - 0.5, len(time), rows)
    return table[:ROWS].astype(complex)


@fast_kernel
def _refine_all(
    steady: Complexes,
    weight: Floats,
    climbs: np.ndarray,
    rows: Complexes,
    flat: Floats,
    curvatures: Floats,
    step: Floats,
    trial: Floats,
) -> None:
    points: int
    window, points, rival = climbs[0], np.int64(0), 0.0  # type: ignore[assignment]
    for index in range(len(climbs)):
        climb = climbs[index]
        if index == 0 or climb["row"] != window["row"]:
            window, rival = climb, 1e30
            points = gather(steady[climb["row"]], weight[climb["row"]], window, rows)
            add_smooth_terms(window, points, rows, flat)
        p, best, damping, length = climb["parameters"], 0, 0.0, 1.0
        climb["cost"], climb["points"], head_end = (
            1e30,
            window["points"],
            climb["head_stop"] - climb["onset"] - 0.5,
        )
        for k in range(PARAMETERS):
            trial[k] = p[k]
        for count in range(MAX_STEPS):
            linearise(trial, climb["growth"], head_end, points, rows)
            for row in range(ROWS):
                whiten(row, window, points, rows, flat)
            cost = _curvature(flat, points, trial, climb, curvatures[1 - best])
            if cost < climb["cost"] or count == 0:
                best, damping, length = 1 - best, damping / 3, min(2 * length, 1.0)
                climb["cost"], climb["misfit"] = cost, curvatures[best, RESIDUAL, RESIDUAL] / 2
                for k in range(PARAMETERS):
                    p[k] = trial[k]
            else:
                damping, length = 4 * damping + 2, length / 2
            gain = _newton_step(curvatures[best], climb, damping, step)
            # The descent is given up once it cannot come near the best of its rivals.
            if count > 1 and climb["cost"] - 4 * gain > rival + NEGLIGIBLE:
                break
            share = length * _trusted_share(step, math.exp(p[LOG_RATE]))
            for k in range(PARAMETERS):
                trial[k] = p[k] + share * step[k]
            if gain * length < CONVERGED:
                climb["cost"] -= share * gain
                for k in range(PARAMETERS):
                    p[k] = trial[k]
                break
        if damping > 0:
            _newton_step(curvatures[best], climb, 0.0, step)
        rival = min(rival, climb["cost"])


@fast_kernel
def _curvature(flat: Floats, points: int, parameters: Floats, climb: np.void, out: Floats) -> float:
    """Return the cost. Fill the lower triangle with its curvature, and the row `RESIDUAL` with the way down.

    That is 2 Re(rows · rowsᴴ) and the priors. It is summed in blocks of two rows by four, to save loads.
    """
    for row in range(0, ROWS, 2):
        for column in range(0, row + 2, 4):
            left, right = flat[row * _STRIDE :], flat[column * _STRIDE :]
            a = b = c = d = e = f = g = h = ZERO
            for i in range(2 * points):
                upper, lower = left[i], left[_STRIDE + i]
                a, e = a + upper * right[i], e + lower * right[i]
                b, f = b + upper * right[_STRIDE + i], f + lower * right[_STRIDE + i]
                c, g = c + upper * right[2 * _STRIDE + i], g + lower * right[2 * _STRIDE + i]
                d, h = d + upper * right[3 * _STRIDE + i], h + lower * right[3 * _STRIDE + i]
            totals = (a, b, c, d, e, f, g, h)
            for k in range(8):
                out[row + k // 4, column + k % 4] = 2 * totals[k]
    cost = out[RESIDUAL, RESIDUAL] / 2
    for k in range(PARAMETERS):
        gap, precision = climb["mean"][k] - parameters[k], climb["precision"][k]
        out[k, k] += precision
        out[RESIDUAL, k] += precision * gap
        cost += precision * gap * gap / 2
    return float(cost)


@fast_kernel
def _newton_step(curvature: Floats, climb: np.void, damping: float, step: Floats) -> float:
    """Fill the damped Cholesky factor and the step, and return the fall in cost that the step promises.

    LAPACK's call would cost more than the work at this size, and it raises where this stays finite.
    """
    factor, gain = climb["factor"], 0.0
    for column in range(PARAMETERS):
        least, inverse = climb["precision"][column], 0.0
        for row in range(column, ROWS):
            total = curvature[row, column]
            for k in range(column):
                total -= factor[row, k] * factor[column, k]
            if row == column:
                total = max(total, least) + damping * least
                inverse = 1 / math.sqrt(total)
            factor[row, column] = total * inverse
    for row in range(PARAMETERS - 1, -1, -1):
        total = factor[RESIDUAL, row]
        gain += total * total / 2
        for k in range(row + 1, PARAMETERS):
            total -= factor[k, row] * step[k]
        step[row] = total / factor[row, row]
    return gain


@fast_kernel
def _trusted_share(step: Floats, rate: float) -> float:
    """How much of a step stays where the model is roughly linear."""
    reach = max(abs(step[LOG_RATE]) / 0.15, abs(step[CROSSING]) * rate / 0.4)
    return float(1 / max(max(reach, 1.0), max(abs(step[LOG_TAPER]), abs(step[LOG_LAG]))))

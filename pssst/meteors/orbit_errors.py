"""Orbits with errors. Each orbit is solved again with its speed and its direction moved by one sigma."""

import numpy as np

from pssst.meteors.geometry import dot
from pssst.meteors.orbits import solve_orbits
from pssst.model.arrays import Columns, Floats, Ints

ERROR_COLUMNS = {
    "ra_deg": "ra_err_deg",
    "dec_deg": "dec_err_deg",
    "vg_km_s": "vg_err_km_s",
    "vh_km_s": "vh_err_km_s",
    "a_au": "a_err_au",
    "e": "e_err",
    "q_au": "q_err_au",
    "i_deg": "i_err_deg",
    "peri_deg": "peri_err_deg",
    "node_deg": "node_err_deg",
}


def orbits_with_errors(
    time_ns: Ints, position_km: Floats, velocity_km_s: Floats, speed_err_km_s: Floats, covariance: Floats
) -> Columns:
    """The columns of `solve_orbits` and their errors. `covariance` is that of the velocity's unit vector."""
    rows = np.flatnonzero(np.isfinite(velocity_km_s[:, 0] + position_km[:, 0]))
    trials = _trial_velocities(velocity_km_s[rows], speed_err_km_s[rows], np.nan_to_num(covariance[rows]))
    count = len(trials)
    solved = solve_orbits(
        np.tile(time_ns[rows], count), np.tile(position_km[rows], (count, 1)), trials.reshape(-1, 3)
    )
    columns = {}
    for name, error_name in ERROR_COLUMNS.items():
        values = solved[name].reshape(count, len(rows))
        columns[name], columns[error_name] = np.full((2, len(time_ns)), np.nan)
        columns[name][rows], columns[error_name][rows] = values[0], _error(name, values[0], values[1:])
    return columns


def _trial_velocities(velocity_km_s: Floats, speed_err_km_s: Floats, covariance: Floats) -> Floats:
    """[trial, meteor, 3]: the velocity itself, three trials moved one way, and three moved the other way."""
    speed_km_s = np.sqrt(dot(velocity_km_s, velocity_km_s))[:, None]
    direction = velocity_km_s / speed_km_s
    variances, axes = np.linalg.eigh(covariance)
    trials = [velocity_km_s]
    for sign in (1, -1):
        trials.append(velocity_km_s + sign * speed_err_km_s[:, None] * direction)
        for axis in (1, 2):
            across = axes[..., axis] - dot(axes[..., axis], direction)[:, None] * direction
            turned = direction + sign * np.sqrt(np.maximum(variances[:, axis, None], 0)) * across
            trials.append(speed_km_s * turned / np.sqrt(dot(turned, turned))[:, None])
    return np.array(trials)


def _error(name: str, value: Floats, moved: Floats) -> Floats:
    """The three changes in quadrature. A trial below the escape speed is replaced by the opposite one."""
    change = (1 / moved - 1 / value) * value**2 if name == "a_au" else moved - value
    if name.endswith("_deg"):
        change = (change + 180) % 360 - 180
    squares = change.reshape(2, 3, -1) ** 2
    squares = np.where(np.isnan(squares), squares[::-1], squares)
    return np.asarray(np.sqrt(sum(squares.reshape(6, -1)) / 2))

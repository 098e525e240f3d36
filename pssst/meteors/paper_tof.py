"""The paper's three time-of-flight solvers, A q = t with q = v / (2 v²), and their errors."""

from collections.abc import Callable

import numpy as np

from pssst.meteors import status
from pssst.meteors.geometry import dot, inverse_normal, specular_share
from pssst.model.arrays import Columns, Floats, Ints
from pssst.model.settings import TofSettings

System = tuple[Floats, Floats]
"""The matrix A, whose last rows are the stations', and the matrix that turns its unknowns into q."""


def no_interferometry(baselines_km: Floats, sight: Floats, range_km: Floats) -> System:
    """Three unknowns from the baselines alone, which must not lie in one plane."""
    return baselines_km, np.broadcast_to(np.eye(3), (len(sight), 3, 3))


def interferometry_2d(baselines_km: Floats, sight: Floats, range_km: Floats) -> System:
    """Two unknowns; q_z follows from r₀ · q = 0."""
    to_q = np.tile(np.eye(3, 2), (len(sight), 1, 1))
    to_q[:, 2] = -sight[:, :2] / sight[:, 2:]
    return baselines_km @ to_q, to_q


def interferometry_3d(baselines_km: Floats, sight: Floats, range_km: Floats) -> System:
    """Three unknowns, with r₀ · q = 0 as one more equation."""
    matrix, to_q = no_interferometry(baselines_km, sight, range_km)
    return np.concatenate([(range_km[:, None] * sight)[:, None], matrix], 1), to_q


SOLVERS: dict[str, Callable[[Floats, Floats, Floats], System]] = {
    solver.__name__: solver for solver in (no_interferometry, interferometry_2d, interferometry_3d)
}


def velocity_km_s(q: Floats) -> Floats:
    """v = q / (2 q²); NaN where all stations saw the meteor at once."""
    square = dot(q, q)[..., None]
    return q / (2 * np.where(square > 0, square, np.nan))


def delays_to_q(solver: str, baselines_km: Floats, sight: Floats, range_km: Floats) -> Floats:
    """(AᵀA)⁻¹Aᵀ, as [meteor, axis, remote station]; NaN where A lacks full rank."""
    matrix, to_q = SOLVERS[solver](baselines_km, sight, range_km)
    station_rows = matrix[:, matrix.shape[1] - baselines_km.shape[1] :]
    return to_q @ inverse_normal(matrix) @ station_rows.mT


def rough_speed_km_s(pick_s: Floats, baselines_km: Floats, sight: Floats) -> Floats:
    """The speed from the 2-D solver, without an error. It is NaN where there are too few picks."""
    delay_s = pick_s[:, 1:] - pick_s[:, :1]
    seen, speed_km_s = np.isfinite(delay_s), np.full(len(pick_s), np.nan)
    rows = np.flatnonzero((seen.sum(1) >= 2) & np.isfinite(sight[:, 0]))
    remote_km = seen[rows, :, None] * baselines_km[1:]
    to_q = delays_to_q(interferometry_2d.__name__, remote_km, sight[rows], np.ones(len(rows)))
    speed_km_s[rows] = _speed_km_s(dot(to_q, np.nan_to_num(delay_s[rows, None])))
    return speed_km_s


def paper_speeds(
    pick_s: Floats,
    pick_err_s: Floats,
    baselines_km: Floats,
    sight: Floats,
    sight_err_rad: Floats,
    range_km: Floats,
    seeds: Ints,
    settings: TofSettings,
) -> Columns:
    """The paper's speed from picks [meteor, station], main station first and NaN where there is none."""
    needs_sight = settings.paper_solver != no_interferometry.__name__
    delay_s = pick_s[:, 1:] - pick_s[:, :1]
    seen = np.isfinite(delay_s)
    too_few = seen.sum(1) < (2 if needs_sight else 3)
    no_direction = needs_sight & np.isnan(sight[:, 0])
    rows = np.flatnonzero(~too_few & ~no_direction)

    remote_km = seen[rows, :, None] * baselines_km[1:]
    to_q = delays_to_q(settings.paper_solver, remote_km, sight[rows], range_km[rows])
    q = dot(to_q, np.nan_to_num(delay_s[rows, None]))
    # Tilting the line of sight along the trail delays each station as raising it towards the trail would.
    tilt_s = dot(remote_km, sight[rows, None]) * (np.sqrt(dot(q, q)) * sight_err_rad[rows])[:, None]
    errors_s = _delay_errors_s(
        np.nan_to_num(pick_err_s[rows]), needs_sight * np.nan_to_num(tilt_s), seeds[rows], settings
    )

    speed_km_s, err_km_s = np.full((2, len(pick_s)), np.nan)
    speed_km_s[rows] = _speed_km_s(q)
    variance = _speed_km_s(q[:, None] + errors_s @ to_q.mT).var(1, ddof=1)
    for neglected_s in _neglected_delays_s(q, remote_km, sight[rows], range_km[rows], settings):
        bias_km_s = _speed_km_s(q - dot(to_q, neglected_s[:, None])) - speed_km_s[rows]
        # A normal error of this mean size has π/2 times its square as its variance.
        variance += np.pi / 2 * np.nan_to_num(bias_km_s) ** 2
    err_km_s[rows] = np.sqrt(variance)
    return {
        "tof_paper_km_s": speed_km_s,
        "tof_paper_err_km_s": np.where(np.isnan(speed_km_s), np.nan, err_km_s),
        "tof_paper_status": status.first_of(
            (too_few, status.TOO_FEW_STATIONS),
            (no_direction, status.NO_DIRECTION),
            (np.isnan(speed_km_s), status.DEGENERATE),
            (err_km_s > settings.max_relative_speed_err * speed_km_s, status.POOR),
        ),
    }


def _speed_km_s(q: Floats) -> Floats:
    return np.asarray(np.linalg.norm(velocity_km_s(q), axis=-1))


def _neglected_delays_s(
    q: Floats, remote_km: Floats, sight: Floats, range_km: Floats, settings: TofSettings
) -> tuple[Floats, Floats]:
    """What q · d leaves out of each delay: the unequal ranges of the two paths, and deceleration."""
    delay_s, towards_km = dot(remote_km, q[:, None]), dot(remote_km, sight[:, None])
    along_km = 2 * _speed_km_s(q)[:, None] * delay_s
    across_km = np.sqrt(np.maximum(dot(remote_km, remote_km) - towards_km**2 - along_km**2, 0))
    rms_per_s = np.hypot(settings.relative_deceleration_per_s, settings.relative_deceleration_err_per_s)
    share = specular_share(range_km[:, None], towards_km, across_km)
    return delay_s * (2 * share - 1), rms_per_s * delay_s**2 / 2


def _delay_errors_s(pick_err_s: Floats, tilt_s: Floats, seeds: Ints, settings: TofSettings) -> Floats:
    """Random errors [meteor, trial, remote station]; all share the main pick's and the direction's."""
    meteors, stations = pick_err_s.shape
    draws = np.empty((meteors, settings.monte_carlo_trials, stations + 1))
    for seed, own in zip(seeds, draws, strict=True):
        np.random.default_rng(seed).standard_normal(out=own)
    picks_s = draws[..., :-1] * pick_err_s[:, None]
    return picks_s[..., 1:] - picks_s[..., :1] + draws[..., -1:] * tilt_s[:, None]

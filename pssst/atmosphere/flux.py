"""Wind variances and momentum flux from the squared residuals of the radial winds (Hocking 2005)."""

from typing import NamedTuple

import numpy as np

from pssst.atmosphere.status import POOR_GEOMETRY, TOO_FEW_DAYS, UNCERTAIN
from pssst.atmosphere.trails import Trails
from pssst.model.arrays import Columns, Floats
from pssst.model.schema import OK

MOMENTS = ("uu", "vv", "ww", "uv", "uw", "vw")
FLUXES = ("uw", "vw")
SUMS = len(MOMENTS) * (len(MOMENTS) + 1)
MAX_ZENITH_DEG = 55.0
"""Farther out, an echo shows little of the vertical wind, and its height is uncertain."""
RESAMPLES = 400
MAX_CONDITION = 1000.0
"""The largest condition number of the normal matrix at which the directions still separate the moments."""


class Flux(NamedTuple):
    """The means of the `MOMENTS` in m²/s², which are NaN unless the status is ok."""

    status: str
    moments: Floats = np.full(len(MOMENTS), np.nan)
    errors: Floats = np.full(len(MOMENTS), np.nan)


def sums_by_layer(trails: Trails, squared_m2_s2: Floats, layer_km: float) -> tuple[Columns, Floats]:
    """Each layer's height and number of echoes, and its `normal_sums`."""
    layer, used = trails.layer(layer_km), trails.zenith_deg <= MAX_ZENITH_DEG
    layers, echoes = np.unique(layer[used], return_counts=True)
    members = (used & (layer == each) for each in layers)
    sums = np.array([normal_sums(trails[rows], squared_m2_s2[rows]) for rows in members]).reshape(-1, SUMS)
    return {"height_km": (layers * layer_km).round(3), "echoes": echoes}, sums


def normal_sums(trails: Trails, squared_m2_s2: Floats) -> Floats:
    """The regression's normal equations, which add up over days: `SUMS` numbers."""
    a, b, c = trails.sight
    design = np.array([a * a, b * b, c * c, 2 * a * b, 2 * a * c, 2 * b * c])
    # The standard deviation of a squared residual is proportional to its mean.
    return np.asarray((design / trails.relative_variance**2) @ np.vstack([design, squared_m2_s2]).T).ravel()


def solve_flux(daily_sums: Floats, min_days: int, max_err_m2_s2: float) -> Flux:
    """From `normal_sums` as [day, sum]. The errors come from a bootstrap over the days."""
    days = len(daily_sums)
    if days < min_days:
        return Flux(TOO_FEW_DAYS)
    draws = np.random.default_rng(0).multinomial(days, np.full(days, 1 / days), RESAMPLES)
    equations = (np.vstack([np.ones(days), draws]) @ daily_sums).reshape(-1, len(MOMENTS), len(MOMENTS) + 1)
    eigenvalues = np.linalg.eigvalsh(equations[0, :, :-1])
    if eigenvalues[-1] >= MAX_CONDITION * eigenvalues[0]:
        return Flux(POOR_GEOMETRY)
    moments = np.linalg.solve(equations[..., :-1] + 1e-9 * np.eye(len(MOMENTS)), equations[..., -1:])[..., 0]
    errors = moments[1:].std(axis=0) * np.sqrt(days / (days - 1))
    if max(errors[MOMENTS.index(name)] for name in FLUXES) > max_err_m2_s2:
        return Flux(UNCERTAIN)
    return Flux(OK, moments[0], errors)

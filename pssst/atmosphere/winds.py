"""The horizontal wind in each hour and layer, from the radial winds."""

from typing import NamedTuple

import numpy as np

from pssst.atmosphere.status import POOR_GEOMETRY, TOO_FEW_ECHOES, UNCERTAIN
from pssst.atmosphere.trails import SIGMA_PER_MAD, Trails
from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.schema import OK

COMPONENTS = ("zonal", "meridional")
OUTLIER_SIGMAS = 3.5
MIN_SCATTER_M_S = 2.0
"""The lower limit of the scatter in the test for outliers. Waves and turbulence always give more."""
MAX_SCATTER_RATIO = 2.0
"""A cell's scatter is limited to this many times the day's, so that outliers cannot mask each other."""
MAX_DILUTION = 1.5
"""A wind is rejected if its error in any direction exceeds this many times the scatter of one echo."""
POOLED_ECHOES = 4
"""The day's scatter has the weight of this many echoes in each cell, as a few can agree by chance."""
ROBUST_ROUNDS = 12


class Cells(NamedTuple):
    """Radial winds and their lines of sight, scaled to equal scatter, and the cell of each."""

    cell: Ints
    sight: Floats
    radial_m_s: Floats

    def sum(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.cell, values), float)

    def inverse(self, weights: Floats | Bools) -> Floats:
        """The inverse of each cell's normal matrix, as [2, 2, cell]."""
        east, north = self.sight
        # The ridge only keeps a cell without geometry finite; such a cell is rejected later.
        ee, nn = self.sum(weights * east**2) + 1e-7, self.sum(weights * north**2) + 1e-7
        en = self.sum(weights * east * north)
        return np.asarray(np.array([[nn, -en], [-en, ee]]) / (ee * nn - en**2))

    def solve(self, weights: Floats | Bools) -> tuple[Floats, Floats]:
        """Weighted least squares in all cells: winds as [component, cell], and each echo's residual."""
        right = np.array([self.sum(weights * self.radial_m_s * part) for part in self.sight])
        wind = (self.inverse(weights) * right).sum(axis=1)
        return wind, self.radial_m_s - (wind[:, self.cell] * self.sight).sum(axis=0)


def fit_hourly_winds(trails: Trails, layer_km: float, min_echoes: int, max_err_m_s: float) -> Columns:
    """A row for each hour and layer with an echo. `hour` counts from 1970."""
    layer, scale = trails.layer(layer_km), np.sqrt(trails.relative_variance)
    _, first, cell = np.unique(trails.hour * (layer.max(initial=0) + 1) + layer, True, True)
    cells = Cells(cell, trails.sight[:2] / scale, trails.wind_m_s / scale)
    kept, limit_m_s = _inliers(cells, min_echoes)
    wind, residual = cells.solve(kept)
    echoes, inverse = cells.sum(kept).astype(int), cells.inverse(kept)
    diluted = np.linalg.eigvalsh(np.moveaxis(inverse, -1, 0))[:, -1] > MAX_DILUTION**2
    status = np.select([echoes < min_echoes, diluted], [TOO_FEW_ECHOES, POOR_GEOMETRY], OK)
    error = np.sqrt(_variance(cells, residual, kept, limit_m_s, status == OK) * inverse.diagonal().T)
    status = np.where((status == OK) & (error.max(axis=0) > max_err_m_s), UNCERTAIN, status)
    values: Columns = {}
    for index, component in enumerate(COMPONENTS):
        values |= {f"{component}_m_s": wind[index], f"{component}_err_m_s": error[index]}
    values["scatter_m_s"] = np.sqrt(cells.sum(kept * (residual * scale) ** 2) / np.maximum(echoes - 2, 1))
    return {
        "hour": trails.hour[first],
        "height_km": (layer[first] * layer_km).round(3),
        **{name: np.where(status == OK, value.round(2), np.nan) for name, value in values.items()},
        "echoes": echoes,
        "outliers": cells.sum(~kept).astype(int),
        "status": status,
    }


def _inliers(cells: Cells, min_echoes: int) -> tuple[Bools, Floats]:
    """The echoes near their cell's wind of least absolute deviations, and each cell's limit for that."""
    weights = np.ones(len(cells.cell))
    for _ in range(ROBUST_ROUNDS):
        deviation = np.abs(cells.solve(weights)[1])
        weights = 1 / np.maximum(deviation, MIN_SCATTER_M_S / 4)
    echoes = np.bincount(cells.cell)
    # Such a fit passes through two echoes, so the median is taken of the others.
    middle = echoes.cumsum() - echoes + np.minimum(echoes // 2 + 1, echoes - 1)
    sigma = SIGMA_PER_MAD * deviation[np.lexsort((deviation, cells.cell))][middle]
    if (echoes >= min_echoes).any():
        usual = np.median(sigma[echoes >= min_echoes])
        sigma = np.minimum(np.sqrt(_pooled(sigma**2, echoes, usual**2)), MAX_SCATTER_RATIO * usual)
    limit_m_s = np.maximum(sigma, MIN_SCATTER_M_S) * OUTLIER_SIGMAS
    return deviation <= limit_m_s[cells.cell], limit_m_s


def _pooled(variance: Floats, echoes: Ints | Floats, usual: float) -> Floats:
    freedom = np.maximum(echoes - 2, 0)
    return np.asarray((freedom * variance + POOLED_ECHOES * usual) / (freedom + POOLED_ECHOES))


def _variance(cells: Cells, residual: Floats, kept: Bools, limit_m_s: Floats, valid: Bools) -> Floats:
    """The variance of one echo in each cell, as the error of its wind needs it.

    An echo just past the limit could as well have been kept, and would then have moved the wind. So it
    counts as if it lay at the limit. A far outlier does not count.
    """
    limit_m_s = limit_m_s[cells.cell]
    counted = kept | (np.abs(residual) < 2 * limit_m_s)
    echoes = cells.sum(kept)
    variance = cells.sum(counted * np.minimum(residual**2, limit_m_s**2)) / np.maximum(echoes - 2, 1)
    pooled = _pooled(variance, echoes, float(variance[valid].mean()) if valid.any() else 0)
    # One sigma of Student's t is wider than that of a normal distribution by about 1 / (2 × freedom).
    return np.asarray(pooled * (1 + 0.5 / np.maximum(echoes - 2 + POOLED_ECHOES, 1)) ** 2)

"""Statistics that need only counts and sums. What cannot be estimated is NaN."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pssst.model.arrays import Floats, Ints

SIGMAS_OF_95_PERCENT = 1.959964
SIGMAS_BETWEEN_QUARTILES = 1.34898


class Line(NamedTuple):
    """The least-squares line of y on x."""

    pairs: int
    slope: float
    intercept: float
    correlation: float


def share(part: ArrayLike, whole: ArrayLike) -> Floats:
    """part / whole, or NaN where the whole is 0."""
    return np.asarray(part) / np.where(np.asarray(whole) > 0, whole, np.nan)


def wilson_interval(count: Ints, total: Ints) -> tuple[Floats, Floats]:
    """The 95% score interval of a binomial rate."""
    z = SIGMAS_OF_95_PERCENT
    centre = count + z**2 / 2
    reach = z * np.sqrt(count * (1 - share(count, total)) + z**2 / 4)
    return np.maximum((centre - reach) / (total + z**2), 0), np.minimum((centre + reach) / (total + z**2), 1)


def moments(x: Floats, y: Floats) -> Floats:
    """Sums of the products of (1, x, y), over the pairs in which both are known."""
    known = np.isfinite(x) & np.isfinite(y)
    terms = np.array([np.ones(known.sum()), x[known], y[known]])
    return np.einsum("in,jn->ij", terms, terms)


def line_through(sums: Floats) -> Line:
    """The line that `moments` describe; it needs three pairs, and some spread in each value."""
    pairs = round(sums[0, 0])
    mean = sums[0, 1:] / max(pairs, 1)
    spread = sums[1:, 1:] - pairs * np.outer(mean, mean)
    if pairs < 3 or (spread.diagonal() <= 1e-12 * sums.diagonal()[1:]).any():
        return Line(pairs, np.nan, np.nan, np.nan)
    (xx, xy), (_, yy) = spread
    return Line(pairs, xy / xx, mean[1] - xy / xx * mean[0], xy / np.sqrt(xx * yy))


def quantile(values: Floats, counts: Ints, fraction: float = 0.5) -> float:
    """What `numpy.quantile` gives for ascending `values`, each repeated `counts` times."""
    if not counts.any():
        return np.nan
    rank = fraction * (counts.sum() - 1)
    below, above = values[np.searchsorted(counts.cumsum(), [np.floor(rank), np.ceil(rank)], side="right")]
    return float(below + (above - below) * (rank % 1))


def median_error(values: Floats, counts: Ints) -> float:
    """Standard error of the median, from the quartiles as for a normal sample; it needs five values."""
    if counts.sum() < 5:
        return np.nan
    sigma = (quantile(values, counts, 0.75) - quantile(values, counts, 0.25)) / SIGMAS_BETWEEN_QUARTILES
    return float(sigma * np.sqrt(np.pi / 2 / counts.sum()))


def kernel_density(values: Floats, counts: Ints, at: Floats) -> Floats:
    """A Gaussian KDE with Scott's bandwidth, of two different values or more."""
    bandwidth = np.sqrt(np.cov(values, fweights=counts)) * counts.sum() ** -0.2
    kernels = np.exp(-0.5 * ((at[:, None] - values) / bandwidth) ** 2)
    return kernels @ (counts / (counts.sum() * bandwidth * np.sqrt(2 * np.pi)))


def kde_peak(values: Floats, counts: Ints) -> float:
    """Where the KDE of ascending `values` is greatest."""
    if len(values) < 2:
        return quantile(values, counts)
    at = np.linspace(values[0], values[-1], 201)
    for _ in range(2):
        best = int(kernel_density(values, counts, at).argmax())
        peak, at = at[best], np.linspace(at[max(best - 1, 0)], at[min(best + 1, 200)], 201)
    return float(peak)

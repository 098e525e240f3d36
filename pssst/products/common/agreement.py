"""How well two methods agree on a speed, as counts that add up over days."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Columns, Floats, Ints
from pssst.products.common.bins import Bins, histogram
from pssst.products.common.estimates import quantile, share, wilson_interval

RATIO_SCALE = 0.01
STRETCHED_RATIO = Bins(-6.025, 6.025, 0.05)
"""Bins of asinh(ln(ratio) / RATIO_SCALE): 0.05% wide near a ratio of 1, and wider further out."""
RATIOS = np.exp(RATIO_SCALE * np.sinh(STRETCHED_RATIO.centres))
SIGMAS = Bins(0, 3, 1)
"""The last bin also takes all larger differences."""


class Measured(NamedTuple):
    """A method's valid speeds, and their one-sigma errors upwards and downwards."""

    km_s: Floats
    plus_km_s: Floats
    minus_km_s: Floats


def count_agreement(method: Measured, reference: Measured, axis: Bins, values: Floats) -> Ints:
    """For each bin of `values`, the histogram of the ratios followed by that of the differences in sigmas."""
    excess = method.km_s - reference.km_s
    err = np.where(
        excess > 0,
        np.hypot(method.minus_km_s, reference.plus_km_s),
        np.hypot(method.plus_km_s, reference.minus_km_s),
    )
    stretched = np.arcsinh(np.log(method.km_s / reference.km_s) / RATIO_SCALE)
    ratios = np.clip(stretched, *STRETCHED_RATIO.centres[[0, -1]])
    sigmas = np.minimum(np.abs(excess) / np.where(err > 0, err, np.nan), SIGMAS.centres[-1])
    return np.hstack(
        [histogram((axis, values), (STRETCHED_RATIO, ratios)), histogram((axis, values), (SIGMAS, sigmas))]
    )


def agreement_columns(counts: Ints) -> Columns:
    """A value for each row of `count_agreement`."""
    ratios, sigmas = np.split(counts, [STRETCHED_RATIO.count], axis=1)
    quantiles = [[quantile(RATIOS, row, fraction) for fraction in (0.16, 0.5, 0.84)] for row in ratios]
    low, median, high = np.reshape(quantiles, (-1, 3)).T
    with_errors, within_2 = sigmas.sum(axis=1), sigmas[:, :2].sum(axis=1)
    interval = wilson_interval(within_2, with_errors)
    return {
        "meteors": ratios.sum(axis=1),
        "median_ratio": median,
        "ratio_scatter": np.where(ratios.sum(axis=1) > 1, (high - low) / 2, np.nan),
        "within_1_sigma_share": share(sigmas[:, 0], with_errors),
        "within_2_sigma_share": share(within_2, with_errors),
        "within_2_sigma_share_low": interval[0],
        "within_2_sigma_share_high": interval[1],
    }

"""Finding the pairs of times that lie close together, in O(n log n)."""

import numpy as np

from pssst.model.arrays import Floats, Ints


def close_pairs(times: Floats | Ints, among: Floats | Ints, reach: float) -> tuple[Ints, Ints]:
    """Indices into both arrays of every pair at most `reach` apart; NaN pairs with nothing."""
    order = np.argsort(among, kind="stable")
    first = np.searchsorted(among[order], times - reach, "left")
    counts = np.where(np.isnan(times), 0, np.searchsorted(among[order], times + reach, "right") - first)
    each = np.repeat(np.arange(len(times)), counts)
    return each, order[np.arange(len(each)) + np.repeat(first - np.cumsum(counts) + counts, counts)]

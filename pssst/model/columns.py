"""A table's columns as plain arrays."""

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Floats, Ints


def floats(column: pd.Series) -> Floats:
    """With NaN for empty values."""
    return np.asarray(column.to_numpy(np.float64, na_value=np.nan))


def equal(column: pd.Series, other: pd.Series | str) -> Bools:
    """Where both are known and the same."""
    return np.asarray((column == other).to_numpy(bool, na_value=False))


def unix_ns(times: pd.Series) -> Ints:
    """Whatever unit the column is stored in."""
    return np.asarray(times.to_numpy("datetime64[ns]").view(np.int64))

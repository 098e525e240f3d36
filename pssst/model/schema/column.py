"""The types of columns, and the values that all tables share."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import pandas as pd

FORMAT_VERSION = 2
"""Of every store and table. Raise it, and add a migration, when stored data changes its meaning."""

PASS = "PASS"
ERROR = "ERROR"
"""The verdict of an echo on which the program itself failed."""
OK = "ok"
"""The status of a value that was measured; any other status is the reason why it is empty or doubtful."""
IMPRECISE = "imprecise"
HAS_SPEED = (OK, IMPRECISE)
"""The statuses with which a speed method gives its value."""
NO_SAMPLES, NOT_REQUESTED = "no_samples", "not_requested"
"""Statuses of a speed method that never ran: on a vendor's row, or because the settings leave it out."""

TIME, TEXT, FLOAT, COUNT = "datetime64[ns, UTC]", "str", "float64", "Int64"
_dtype = cache(pd.api.types.pandas_dtype)


class Column(NamedTuple):
    dtype: str
    meaning: str


def conform(table: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    """The table with exactly these columns, in their order and types; those that it lacks are empty."""
    table = table.reset_index(drop=True)
    found = table.dtypes.to_dict()
    wanted = {name: _dtype(column.dtype) for name, column in columns.items()}
    typed = {name for name, dtype in wanted.items() if name in found and found[name] == dtype}
    if len(typed) == len(wanted):
        return table[list(wanted)]
    missing = tuple((name, dtype) for name, dtype in wanted.items() if name not in found)
    converted = [
        table[name].astype(dtype) for name, dtype in wanted.items() if name in found and name not in typed
    ]
    parts = [
        table[[name for name in wanted if name in typed]],
        _no_rows(missing).reindex(table.index),
        *converted,
    ]
    return pd.concat(parts, axis=1)[list(wanted)]


@lru_cache(maxsize=64)
def _no_rows(columns: tuple[tuple[str, Any], ...]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns})

"""Reading a finished day, whose files are checked against their digests first."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.stores.digests import verify
from pssst.stores.output import ECHOES, METEORS
from pssst.stores.state import DayState
from pssst.stores.tables import read_table

COLUMNS = {ECHOES: ECHO_COLUMNS, METEORS: METEOR_COLUMNS}


def read_day_table(
    folder: Path, state: DayState, name: str, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """`echoes.parquet` or `meteors.parquet` in today's format, with all its columns or only these."""
    wanted = COLUMNS[name] if columns is None else {column: COLUMNS[name][column] for column in columns}
    if not wanted:
        return pd.DataFrame()
    if name in state.digests:
        verify(folder, state, [name])
    table = read_table(folder / name, list(wanted))
    is_typed = all(dtype == column.dtype for dtype, column in zip(table.dtypes, wanted.values(), strict=True))
    return table if is_typed else conform(table, wanted)

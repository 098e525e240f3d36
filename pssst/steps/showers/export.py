"""Orbits with the fields that the IAU Meteor Data Center asks for."""

from pathlib import Path

import pandas as pd

from pssst.formats.orbit_table import MDC_COLUMNS
from pssst.model.spreadsheet import write_csv


def export_orbits(table: pd.DataFrame, path: Path) -> str:
    table = table.reindex(columns=[*MDC_COLUMNS, "shower"])
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table.assign(time=times), path)
    missing = ", ".join(
        name for name in MDC_COLUMNS[1:] if (times if name == "time" else table[name]).isna().all()
    )
    lacking = f" The tables do not give {missing}, so those columns are empty." if missing else ""
    return f"Exported {len(table):,} orbits to {path}.{lacking}"

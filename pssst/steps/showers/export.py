"""Orbits with the fields that the IAU Meteor Data Center asks for."""

from pathlib import Path

import pandas as pd

from pssst.formats.orbit_table import MDC_COLUMNS
from pssst.model.spreadsheet import write_csv


def export_orbits(table: pd.DataFrame, path: Path) -> str:
    """Returns a note that says what the file lacks."""
    table = table.reindex(columns=[*MDC_COLUMNS, "shower"])
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table.assign(time=times), path)
    note = f"Exported {len(table):,} orbits to {path}."
    if missing := ", ".join(name for name in MDC_COLUMNS[1:] if table[name].isna().all()):
        note += f" The tables do not give {missing}, so those columns are empty."
    if len(unread := table["time"][times.isna() & (table["time"].fillna("") != "")]):
        note += (
            f" Warning: {len(unread):,} times such as {unread.iloc[0][:40]!r} are left empty. "
            "Write them as 2022-03-04T22:07:41."
        )
    return note

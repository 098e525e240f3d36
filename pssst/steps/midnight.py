"""Meteors whose echoes lie on both sides of midnight.

Both days measure the echoes beside midnight, and so find the same meteor. It belongs to the day of its echo
at the main station, and all its echoes go with it.
"""

from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pssst.model.schema import ECHO_COLUMNS, conform
from pssst.stores.output import ECHOES, EDGE
from pssst.stores.tables import read_table, write_table

_REACH = pd.Timedelta(seconds=5)
"""Well above the delay between two stations, which is under 2 s for the slowest meteor and 40 km."""


def is_near(day: date, times: pd.Series) -> pd.Series:
    start = pd.Timestamp(day, tz="UTC")
    return times.between(start - _REACH, start + pd.Timedelta(days=1) + _REACH)


def write_echoes(echoes: pd.DataFrame, listed: pd.Series, folder: Path, provenance: dict[str, Any]) -> None:
    """Write the `listed` echoes as the day's table, and what `read_echoes` needs to give all back."""
    write_table(conform(echoes[listed], ECHO_COLUMNS), folder / ECHOES, provenance)
    if len(edge := echoes[~(listed & echoes["in_day"])]):
        write_table(
            conform(edge, ECHO_COLUMNS).assign(in_day=edge["in_day"].to_numpy()), folder / EDGE, provenance
        )


def read_echoes(folder: Path) -> pd.DataFrame:
    """Every measured echo in time order, and whether it triggered `in_day`."""
    echoes = conform(read_table(folder / ECHOES), ECHO_COLUMNS).assign(in_day=True)
    if (folder / EDGE).exists():
        edge = read_table(folder / EDGE)
        others = echoes[~echoes["echo_id"].isin(edge["echo_id"])]
        echoes = pd.concat([others, conform(edge, ECHO_COLUMNS).assign(in_day=edge["in_day"])])
    return echoes.sort_values(["time", "echo_id"], ignore_index=True)


def own_rows(echoes: pd.DataFrame, meteors: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Which of the solved echoes, and which of their meteors, are the day's."""
    other_ids = echoes.loc[~echoes["in_day"], "echo_id"]
    is_paired = echoes["meteor_id"].notna()
    own_echoes = (is_paired & ~echoes["meteor_id"].isin(other_ids)) | (~is_paired & echoes["in_day"])
    return own_echoes, ~meteors["meteor_id"].isin(other_ids)

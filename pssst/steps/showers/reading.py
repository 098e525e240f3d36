"""The user's tables and results folders as one table of orbits."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.formats.orbit_table import REQUIRED, OrbitTable, read_orbit_table
from pssst.model.errors import InputError
from pssst.model.schema import OK
from pssst.showers.orbits import Orbits, hyperbolic_share
from pssst.stores.days import read_day_table
from pssst.stores.output import METEORS, Output
from pssst.stores.state import read_state

MAX_HYPERBOLIC_SHARE = 0.25


def read_tables(paths: Sequence[Path], columns: Sequence[str]) -> tuple[pd.DataFrame, list[str], list[str]]:
    parts, notes, problems = [], [], []
    for path in paths:
        part = _read_results(path, columns) if path.is_dir() else read_orbit_table(path, columns)
        parts.append(part.orbits)
        if part.empty_rows:
            notes.append(f"{path}: rows without a valid radiant and speed: {part.empty_rows:,}.")
        if part.bad_rows:
            problems.append(
                f"{path}: rows that could not be used: {part.bad_rows:,}. For example, {part.first_fault}."
            )
    table = pd.concat(parts, ignore_index=True)
    repeated = _repeats(table)
    if repeated.any():
        notes.append(f"Rows that repeat an earlier orbit, and count once: {repeated.sum():,}.")
    return table[~repeated], notes, problems


def _repeats(table: pd.DataFrame) -> pd.Series:
    """Overlapping tables would count a meteor twice, and so make chance groups significant."""
    values = table[list(REQUIRED)].astype(np.float32)
    hundredths = 100 * values["solar_longitude_deg"]
    # Where the times are rounded to a quarter of an hour or more, two members of a shower can be equal.
    rounded = (hundredths - hundredths.round()).abs() < 0.01
    return pd.util.hash_pandas_object(values, index=False).duplicated() & (rounded.mean() < 0.5)


def _read_results(folder: Path, columns: Sequence[str]) -> OrbitTable:
    output = Output(folder)
    if not (days := output.finished_days()):
        raise InputError(
            f"{folder}: is not a results folder of `pssst run`. For a folder of tables, name its files."
        )
    parts = []
    for day in map(output.day, days):
        meteors = read_day_table(day, read_state(day), METEORS, [*columns, "orbit_status"])
        parts.append(meteors.loc[meteors["orbit_status"] == OK, list(columns)])
    table = pd.concat(parts, ignore_index=True).dropna(subset=list(REQUIRED))
    if table.empty:
        raise InputError(
            f"{folder}: has no valid orbit. The showers that its run found from one station are in "
            f"summary/all/found_showers.csv."
        )
    return OrbitTable(table)


def check_frame(paths: Sequence[Path], orbits: Orbits) -> list[str]:
    """Fast meteors come from the apex. If they do not, a column has the wrong frame or unit."""
    share, names = hyperbolic_share(orbits), ", ".join(map(str, paths[:3]))
    if share <= MAX_HYPERBOLIC_SHARE / 2:
        return []
    if len(orbits.degree) >= 20 and orbits.solar_longitude_deg.max() <= 6.284:
        raise InputError(
            f"{names}: solar_longitude_deg never exceeds 6.28, so it seems to be in radians; give degrees"
        )
    doubt = (
        f"Warning: {share:.0%} of the orbits are far too fast to be bound to the Sun. Check that the tables "
        "hold the solar longitude, and the geocentric radiant as right ascension and declination."
    )
    return [doubt] if share > MAX_HYPERBOLIC_SHARE else []

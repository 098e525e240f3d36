"""Counts and sums of a period, which add up to those of a longer one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.model.arrays import Columns


@dataclass(frozen=True)
class Tally:
    """Its size depends on the bins and the showers, not on the number of meteors."""

    arrays: Columns
    """Of fixed shapes."""
    sums: dict[str, pd.DataFrame]
    """Rows with the same index add up."""

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        np.savez_compressed(folder / "arrays.npz", **self.arrays)  # type: ignore[arg-type]
        for name, table in self.sums.items():
            table.to_parquet(folder / f"{name}.parquet")


def load_tally(folder: Path) -> Tally:
    """What `Tally.save` wrote."""
    with np.load(folder / "arrays.npz", allow_pickle=False) as arrays:
        sums = {file.stem: pd.read_parquet(file) for file in sorted(folder.glob("*.parquet"))}
        return Tally(dict(arrays), sums)


def total(tallies: Sequence[Tally]) -> Tally:
    """The sum of one tally or more."""
    first = tallies[0]
    return Tally(
        {name: np.asarray(sum(tally.arrays[name] for tally in tallies)) for name in first.arrays},
        {name: _added([tally.sums[name] for tally in tallies]) for name in first.sums},
    )


def _added(tables: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    return rows.groupby(level=list(rows.index.names)).sum()

"""What a product keeps of a day: counts, sums and rows, which add up to those of a period."""

import io
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from pssst.model.arrays import Columns

_TALLIES_PER_MERGE = 16
"""Merging costs as much for one day as for several."""


@dataclass(frozen=True)
class Tally:
    """It should be small: bins and rows of a day, and not every meteor."""

    arrays: Columns = field(default_factory=dict)
    """Of fixed shapes; they add up."""
    sums: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Rows with the same index add up."""
    rows: dict[str, pd.DataFrame] = field(default_factory=dict)
    """They are joined, in the order of the days."""


def write_tally(tally: Tally, target: IO[bytes], key: str) -> None:
    """As a zip file, whose checksums show damage. `key` says what it was made from."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.comment = key.encode()
        for name, array in tally.arrays.items():
            with file.open(f"arrays/{name}", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        for kind, tables in (("sums", tally.sums), ("rows", tally.rows)):
            for name, table in tables.items():
                arrow, stream = pa.Table.from_pandas(table, nthreads=1), io.BytesIO()
                with pa.ipc.new_stream(stream, arrow.schema) as writer:
                    writer.write_table(arrow)
                file.writestr(f"{kind}/{name}", stream.getvalue())


def read_tally(source: IO[bytes], key: str) -> Tally | None:
    """What `write_tally` wrote, or None if it has another key."""
    tally = Tally()
    with zipfile.ZipFile(source) as file:
        if file.comment != key.encode():
            return None
        for member in file.namelist():
            (kind, name), content = member.split("/", 1), file.read(member)
            if kind == "arrays":
                tally.arrays[name] = np.load(io.BytesIO(content), allow_pickle=False)
            else:
                table = pa.ipc.open_stream(content).read_all().to_pandas(use_threads=False)
                getattr(tally, kind)[name] = table
    return tally


def total(tallies: Iterable[Tally]) -> Tally:
    """The sum of the tallies, of which only a few are held at a time."""
    held: list[Tally] = []
    for tally in tallies:
        held.append(tally)
        if len(held) > _TALLIES_PER_MERGE:
            held = [_merged(held)]
    return _merged(held)


def _merged(tallies: Sequence[Tally]) -> Tally:
    def parts(kind: str) -> dict[str, list]:
        found: dict[str, list] = {}
        for tally in tallies:
            for name, part in getattr(tally, kind).items():
                found.setdefault(name, []).append(part)
        return found

    return Tally(
        {name: np.asarray(sum(arrays)) for name, arrays in parts("arrays").items()},
        {name: _added(_joined(tables)) for name, tables in parts("sums").items()},
        {name: _joined(tables).reset_index(drop=True) for name, tables in parts("rows").items()},
    )


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1])


def _added(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(level=list(rows.index.names)).sum()

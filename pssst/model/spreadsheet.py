"""CSV files that a spreadsheet opens without running any text as a formula."""

import csv
import io
import re
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
ROWS_PER_WRITE = 65_536


def guard_formula(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return f"'{text}" if FORMULA_START.match(text) else text


def write_csv(table: pd.DataFrame, target: Path | str | IO[Any], *, header: bool = True) -> None:
    """Write UTF-8 to a path or an open file: text guarded, numbers in full, unknown values empty."""
    if isinstance(target, Path | str):
        with Path(target).open("wb") as file:
            return write_csv(table, file, header=header)
    is_binary = isinstance(target, io.RawIOBase | io.BufferedIOBase) or "b" in getattr(target, "mode", "")
    if header:
        line = _header(table)
        target.write(line.encode() if is_binary else line)
    for first in range(0, len(table), ROWS_PER_WRITE):
        lines = _lines(table.iloc[first : first + ROWS_PER_WRITE])
        target.write(lines if is_binary else lines.decode())
    return None


def _header(table: pd.DataFrame) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(_cell(name) for name in table.columns)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _lines(table: pd.DataFrame) -> bytes:
    columns = [_column(column) for _, column in table.items()]
    lines = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(columns, names=[""] * len(columns)), lines, options)
    return lines.getvalue()


def _column(column: pd.Series) -> pa.Array:
    if column.dtype.kind in "biufM":
        return pa.array(column, from_pandas=True)
    codes, values = pd.factorize(column)
    cells = pa.array([_cell(value) or None for value in values], pa.string())
    return cells.take(pa.array(codes, mask=codes < 0))


def _cell(value: object) -> str:
    if pd.api.types.is_number(value):
        return str(value)
    # A file name that is not UTF-8 reaches Python with lone surrogates, which no encoder takes.
    return guard_formula(str(value)).encode(errors="backslashreplace").decode()

"""Tables of orbits from elsewhere: CSV, Parquet, and the Global Meteor Network's summaries."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from pssst.model.arrays import Floats
from pssst.model.errors import InputError
from pssst.model.text import decode, find_separator, parse_number, read_text, split_cells

REQUIRED = {
    "solar_longitude_deg": (0, 360),
    "ra_deg": (-180, 360),
    "dec_deg": (-90, 90),
    "vg_km_s": (0.01, 150),
}
"""The required columns, and the limits of their values."""
ERRORS = {
    "ra_deg": "ra_err_deg",
    "dec_deg": "dec_err_deg",
    "vg_km_s": "vg_err_km_s",
    "vh_km_s": "vh_err_km_s",
    "a_au": "a_err_au",
    "q_au": "q_err_au",
    "e": "e_err",
    "peri_deg": "peri_err_deg",
    "node_deg": "node_err_deg",
    "i_deg": "i_err_deg",
}
TEXTS = ("meteor_id", "time")
MDC_COLUMNS = (*TEXTS, "solar_longitude_deg", *(name for pair in ERRORS.items() for name in pair))
"""What the IAU Meteor Data Center asks of an orbit, in J2000."""
OTHER_NAMES = {
    "meteor_id": ("id", "unique_trajectory_identifier"),
    "time": ("utc", "beginning_utc_time"),
    "solar_longitude_deg": ("sol_deg", "sol_lon_deg"),
    "ra_deg": ("ra_geo_deg", "rageo_deg"),
    "dec_deg": ("dec_geo_deg", "decgeo_deg"),
    "vg_km_s": ("vgeo_kms", "vgeo_km_s"),
    "vh_km_s": ("vhel_kms", "vhel_km_s"),
}
"""The Global Meteor Network's column names, with the two lines of its header joined."""
MAX_HEADER_LINES, BLOCK_BYTES = 200, 16 << 20
MIN_ROWS_FOR_UNITS = 20
ROWS_COMPARED = 200
_OUR_NAME = {other: name for name, others in OTHER_NAMES.items() for other in others}
_EMPTY = ("", "nan", "na", "n/a", "#n/a", "none", "null", "-", "...")


class OrbitTable(NamedTuple):
    orbits: pd.DataFrame
    empty_rows: int = 0
    """Rows without a radiant or a speed."""
    bad_rows: int = 0
    """Rows that could not be read, or that hold an impossible value."""
    first_fault: str = ""


def read_orbit_table(path: Path, columns: Sequence[str]) -> OrbitTable:
    """The rows that have all of `REQUIRED`, with those of the `columns` that the file has."""
    try:
        with path.open("rb") as file:
            magic = file.read(4)
        parts = list(_parquet_parts(path, columns) if magic == b"PAR1" else _text_parts(path, magic, columns))
    except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or f"is cut short or damaged ({str(error).splitlines()[0]})"
        raise InputError(f"{path}: {cause}") from None
    table = pd.concat([part.orbits for part in parts], ignore_index=True)
    faults = [part.first_fault for part in parts if part.first_fault]
    known = table[list(REQUIRED)].notna().all(axis=1)
    if not known.any():
        empty = [f"{name} is empty" for name in REQUIRED if len(table) and table[name].isna().all()]
        raise InputError(": ".join([f"{path}: has no orbit", *(faults + empty)[:1]]))
    table = table[known]
    _check_units(path, table)
    possible = pd.Series(True, table.index)
    for name, (low, high) in REQUIRED.items():
        within = table[name].between(low, high)
        faults += [f"{name} is {value:g}, outside {low:g} to {high:g}" for value in table[name][~within][:1]]
        possible &= within
    bad_rows = sum(part.bad_rows for part in parts) + int((~possible).sum())
    return OrbitTable(table[possible], int((~known).sum()), bad_rows, faults[0] if faults else "")


def _check_units(path: Path, table: pd.DataFrame) -> None:
    if (speed := table["vg_km_s"].median()) > 1000:
        raise InputError(f"{path}: vg_km_s has a median of {speed:,.0f}, so it seems to be in m/s; give km/s")
    if 0 < speed < 3:
        raise InputError(
            f"{path}: vg_km_s has a median of {speed:.3g}, which is too slow for meteors; give km/s"
        )
    for name, (low, high) in REQUIRED.items():
        if table[name].between(low, high).mean() < 0.95:
            raise InputError(
                f"{path}: {name} runs from {table[name].min():g} to {table[name].max():g}, but must lie "
                f"within {low:g} to {high:g}. Check its unit, and that it is the right column."
            )
    if len(table) < MIN_ROWS_FOR_UNITS:
        return
    for name, limit, unit in (
        ("ra_deg", 6.284, "radians"),
        ("ra_deg", 24, "hours"),
        ("dec_deg", 1.571, "radians"),
    ):
        if table[name].abs().max() <= limit:
            raise InputError(
                f"{path}: {name} never exceeds {limit:.3g}, so it seems to be in {unit}; give degrees"
            )


def _plain(name: str) -> str:
    name = re.sub(r"[^a-z0-9]+", "_", name.lower().replace("°", " deg")).strip("_")
    return _OUR_NAME.get(name, name)


def _places(path: Path, names: Sequence[str], columns: Sequence[str]) -> dict[str, int]:
    """Where each wanted column stands."""
    for column in REQUIRED:
        if names.count(column) > 1:
            raise InputError(f"{path}: the column {column} is given twice")
        if column not in names:
            others = [name for name in names if name not in MDC_COLUMNS]
            hint = "".join(
                f" It has {name}; rename that if it has the same meaning and unit."
                for name in get_close_matches(column, others, 1)
            )
            raise InputError(
                f"{path}: the column {column} is missing; a table needs {', '.join(REQUIRED)}.{hint}"
            )
    return {column: names.index(column) for column in columns if column in names}


def _parquet_parts(path: Path, columns: Sequence[str]) -> Iterator[OrbitTable]:
    file = pq.ParquetFile(path)
    stored = file.schema_arrow.names
    places = _places(path, [_plain(name) for name in stored], [*columns, "orbit_status"])
    table = file.read([stored[place] for place in places.values()]).rename_columns(list(places))
    yield _with_numbers(table.replace_schema_metadata().to_pandas())


def _text_parts(path: Path, magic: bytes, columns: Sequence[str]) -> Iterator[OrbitTable]:
    blocks = _text_blocks(path, magic)
    lines = next(blocks, "").split("\n", MAX_HEADER_LINES)
    at, separator, names = _header(path, lines[:MAX_HEADER_LINES])
    places, header = _places(path, names, [*columns, "orbit_status"]), lines[at]
    yield _rows("\n".join(lines[at + 1 :]), header, separator, len(names), places)
    for block in blocks:
        yield _rows(block, header, separator, len(names), places)


def _text_blocks(path: Path, magic: bytes) -> Iterator[str]:
    """The text in blocks of whole lines, because the GMN summary of all years has several gigabytes."""
    if magic.startswith(b"PK"):
        raise InputError(f"{path}: is a zip file or a workbook; unpack it, or save the table as CSV")
    with gzip.open(path) if magic.startswith(b"\x1f\x8b") else path.open("rb") as file:
        if b"\0" in file.peek(64)[:64] or (
            path.stat().st_size < BLOCK_BYTES and not isinstance(file, gzip.GzipFile)
        ):
            yield read_text(path)
            return
        while block := file.read(BLOCK_BYTES):
            yield decode(block + file.readline(BLOCK_BYTES))


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """The line that names the most of the required columns, its separator, and the names."""
    best: tuple[int, int, str, list[str]] = (0, 0, "", [])
    for at, line in enumerate(lines):
        line = line.lstrip("# ")
        separator = find_separator([line])
        names = [_plain(cell) for cell in split_cells(line, separator)]
        if "rageo" in names:
            units = next((later for later in lines[at + 1 :] if later.strip()), "")
            names = _gmn_names(names, split_cells(units, separator))
        if (score := len(set(names) & set(REQUIRED))) > best[0]:
            best = score, at, separator, names
    if not best[0]:
        raise InputError(
            f"{path}: has no header with the columns {', '.join(REQUIRED)}, and is not a GMN summary"
        )
    return best[1:]


def _gmn_names(names: list[str], units: list[str]) -> list[str]:
    """Each error follows its value. Aphelion Q gets the same name as perihelion q; the first, q, is used."""
    joined = [_plain(f"{name} {unit}") for name, unit in zip(names, units, strict=False)]
    return [ERRORS.get(joined[at - 1], "") if name == "sigma" else name for at, name in enumerate(joined)]


def _rows(text: str, header: str, separator: str, width: int, places: dict[str, int]) -> OrbitTable:
    text = re.sub(r'(?m)^[ "]*#(?!N/A).*$', "", text.replace(header, ""))
    if separator == " ":
        text, separator = re.sub(r"[ \t]+", "\t", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)), "\t"
    whole_lines, _, unended = text.rpartition("\n")
    if is_cut := _is_cut(unended, whole_lines, separator, width, places):
        text = whole_lines
    ragged: list[list[str]] = []

    def keep_for_later(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(split_cells(row.text, separator))
        return "skip"

    wanted = [str(place) for place in places.values()]
    cells = (
        pyarrow.csv.read_csv(
            io.BytesIO(f"{text}\n{separator * (width - 1)}\n".encode()),
            pyarrow.csv.ReadOptions(column_names=[str(place) for place in range(width)], use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator, invalid_row_handler=keep_for_later, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
        .rename_columns(list(places))
        .to_pandas()
    )
    ragged = [row for row in ragged if any(row)]
    whole = [row + [""] * width for row in ragged if not any(row[width:])]
    cells = pd.concat(
        [
            cells,
            pd.DataFrame([[row[at] for at in places.values()] for row in whole], None, cells.columns, "str"),
        ],
        ignore_index=True,
    )
    cells = cells.apply(lambda column: column.str.strip(' \t"'))
    table = _with_numbers(cells[(cells != "").any(axis=1)])
    if is_cut:
        fault = "the last row seems to be truncated; if it is complete, end it with a line break"
        table = table._replace(bad_rows=table.bad_rows + 1, first_fault=fault)
    if long_rows := len(ragged) - len(whole):
        return table._replace(
            bad_rows=table.bad_rows + long_rows,
            first_fault="a row has more values than the header has columns",
        )
    return table


def _is_cut(unended: str, before: str, separator: str, width: int, places: dict[str, int]) -> bool:
    """Whether a last row without a line end has fewer cells, or fewer decimals, than the rows before it.

    Many whole files also lack the last line end, so that alone proves nothing.
    """
    if not any(cells := split_cells(unended, separator)):
        return False
    if unended.endswith('"') and unended.count('"') % 2:  # the end of a quoted cell of several lines
        return False
    rows = (split_cells(line, separator) for line in before.rsplit("\n", ROWS_COMPARED)[-ROWS_COMPARED:])
    ends = [row[-1] for row in rows if len(row) == len(cells)]
    if len(cells) < width and not any(ends):
        return True
    if len(cells) - 1 not in places.values() or (len(cells) >= width and len(ends) < MIN_ROWS_FOR_UNITS):
        return False
    usual = [_decimals(end) for end in ends if end.lower() not in _EMPTY]
    return cells[-1].lower() not in _EMPTY and _decimals(cells[-1]) < min(usual, default=0)


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])


def _with_numbers(cells: pd.DataFrame) -> OrbitTable:
    """Drop the rows whose required values are not numbers, and blank the speed of an invalid orbit."""
    columns, bad, fault = {}, np.zeros(len(cells), bool), ""
    for name in cells.columns.drop("orbit_status", errors="ignore"):
        if name in TEXTS:
            columns[name] = cells[name].astype("str")
            continue
        columns[name], unread = _numbers(cells[name])
        if name in REQUIRED and unread.any():
            bad |= unread
            fault = fault or f"{name}: {str(cells[name][unread].iloc[0])[:40]!r} is not a number"
    table = pd.DataFrame(columns, cells.index)
    if "orbit_status" in cells:
        table.loc[cells["orbit_status"] != "ok", "vg_km_s"] = np.nan
    return OrbitTable(table[~bad], bad_rows=int(bad.sum()), first_fault=fault)


def _numbers(cells: pd.Series) -> tuple[Floats, np.ndarray]:
    """The values, and where a cell holds something else."""
    unread = np.zeros(len(cells), bool)
    if cells.dtype.kind in "fiu":
        dtype = np.result_type(getattr(cells.dtype, "numpy_dtype", cells.dtype), np.float32)
        return cells.to_numpy(dtype, na_value=np.nan), unread
    texts = cells.astype("str").fillna("")
    values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)
    rows = np.flatnonzero(np.isnan(values) & ~texts.str.lower().isin(_EMPTY).to_numpy())
    for row, text in zip(rows, texts.iloc[rows], strict=True):
        try:
            values[row] = parse_number(text.rstrip("°"))
        except ValueError:
            unread[row] = True
    return values, unread

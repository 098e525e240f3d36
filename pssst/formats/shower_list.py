"""Shower lists: a table like `config/showers.csv`, or a list of the IAU Meteor Data Center."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from difflib import get_close_matches
from math import isnan, nan
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from pssst.meteors.showers import Shower, following_the_sun, unit_vector
from pssst.model.errors import InputError
from pssst.model.shipped import ROOT
from pssst.model.text import Row, is_number, parse_number, read_rows

COLUMNS = [field.name for field in fields(Shower)]
REQUIRED = ("code", "peak_deg", "ra_deg", "dec_deg", "vg_km_s")
LIMITS = {
    **dict.fromkeys(("start_deg", "end_deg", "peak_deg", "ra_deg"), (0, 360)),
    "dec_deg": (-90, 90),
    **dict.fromkeys(("ra_drift", "dec_drift"), (-10, 10)),
    **dict.fromkeys(("vg_km_s", "atmosphere_km_s"), (1, 100)),
}
HALF_SPAN_DEG = 10
"""Half the period of activity, in solar longitude, of a shower whose list gives none."""
MIN_HALF_SPAN_DEG = 1
"""The IAU gives some outbursts a span of an hour, which holds for one year only."""
FLAGS = dict.fromkeys(("yes", "true", "1"), True) | dict.fromkeys(("no", "false", "0", ""), False)

_IAU_RADIANT = ("peak_deg", "ra_deg", "dec_deg", "ra_drift", "dec_drift", "vg_km_s")
IAU_FIELDS = {"code": 3, "status": 4, "name": 6, "start_deg": 8, "end_deg": 9} | {
    column: 10 + index for index, column in enumerate(_IAU_RADIANT)
}
OLD_IAU_FIELDS = {"code": 3, "name": 4, "status": 6} | {
    column: 7 + index for index, column in enumerate(_IAU_RADIANT)
}
"""The layout of `streamfulldata` as it was in January 2023, which has no spans."""
IAU_ESTABLISHED = "1"
IAU_WIDTH = 20
"""Fields up to the number of meteors; remarks and references follow."""


def load_showers(path: Path | None) -> tuple[Shower, ...]:
    """The showers of a list of either kind; None is the shipped list."""
    path = path or ROOT / "config" / "showers.csv"
    rows = read_rows(path)
    for index, row in enumerate(rows):
        if len(set(_column_names(row)) & set(COLUMNS)) >= 2:
            return _own_list(path, row, rows[index + 1 :])
        if len(row.cells) >= IAU_WIDTH and all(cell.isdigit() for cell in row.cells[:3]):
            return _iau_list(path, rows[index:])
    raise InputError(
        f"{path}: line {rows[0].line if rows else 1}: neither the IAU's shower list "
        f"nor a header with the columns {', '.join(REQUIRED)}"
    )


@contextmanager
def _naming(path: Path, row: Row) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{path}: line {row.line}: {error}") from None


def _column_names(row: Row) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lower()) for cell in row.cells]


def _own_list(path: Path, header: Row, rows: list[Row]) -> tuple[Shower, ...]:
    names = _column_names(header)
    with _naming(path, header):
        _check_header(names)
    showers: dict[str, Shower] = {}
    for row in rows:
        with _naming(path, row):
            if any(row.cells[len(names) :]):
                raise ValueError(
                    "more values than the header has columns; quote any that holds the separator"
                )
            shower = _completed(_shower(dict(zip(names, row.cells, strict=False))))
            if shower.code in showers:
                raise ValueError(f"the code {shower.code} is given twice")
            showers[shower.code] = shower
    return tuple(showers.values())


def _check_header(names: list[str]) -> None:
    """Other columns are allowed, unless one looks like a misspelling of one of ours."""
    others = [name for name in names if name not in COLUMNS]
    for column in COLUMNS:
        if names.count(column) > 1:
            raise ValueError(f"the column {column} is given twice")
        if column not in names and (close := get_close_matches(column, others, 1, 0.8)):
            raise ValueError(f"unknown column {close[0]}; did you mean {column}?")
        if column not in names and column in REQUIRED:
            raise ValueError(f"the column {column} is missing")


def _shower(cells: dict[str, str]) -> Shower:
    """A row's checked values, NaN where it has none."""
    numbers = {column: _number(column, cells.get(column, "")) for column in LIMITS}
    for column in REQUIRED:
        if isnan(numbers[column]) if column in numbers else not cells.get(column):
            raise ValueError(f"{column} is empty")
    code, minor = cells["code"].upper(), FLAGS.get(cells.get("minor", "").lower())
    if minor is None:
        raise ValueError(f"minor is {cells['minor']}; write yes or no")
    name, source = cells.get("name") or code, cells.get("source", "")
    return Shower(code=code, name=name, source=source, minor=minor, **numbers)


def _number(column: str, cell: str) -> float:
    try:
        number = parse_number(cell) if cell else nan
    except ValueError as error:
        raise ValueError(f"{column}: {error}") from None
    low, high = LIMITS[column]
    if number < low or number > high:
        raise ValueError(f"{column} is {cell}, outside {low} to {high}")
    return number


def _completed(shower: Shower) -> Shower:
    """With the usual span and drift where it has none."""
    usual: dict[str, Any] = dict(
        zip(("ra_drift", "dec_drift"), following_the_sun(shower.ra_deg, shower.dec_deg), strict=True)
    )
    usual["start_deg"] = round((shower.peak_deg - HALF_SPAN_DEG) % 360, 6)
    usual["end_deg"] = round((shower.peak_deg + HALF_SPAN_DEG) % 360, 6)
    shower = replace(shower, **{name: usual[name] for name in usual if isnan(getattr(shower, name))})
    if not shower.active(np.array(shower.peak_deg)):
        raise ValueError(
            f"peak_deg is {shower.peak_deg:g}, outside {shower.start_deg:g} to {shower.end_deg:g}"
        )
    return shower


def _iau_list(path: Path, rows: list[Row]) -> tuple[Shower, ...]:
    """The established showers, each from its solutions that give a peak, a radiant and a speed."""
    solutions = defaultdict(list)
    layout = IAU_FIELDS if is_number(rows[0].cells[IAU_FIELDS["status"]]) else OLD_IAU_FIELDS
    for row in rows:
        with _naming(path, row):
            if len(row.cells) < IAU_WIDTH:
                raise ValueError(f"{len(row.cells)} fields, where the IAU's list has {IAU_WIDTH} or more")
            # Brackets mark a value that its authors doubted.
            cells = {column: row.cells[index].strip("() ") for column, index in layout.items()}
            if cells["status"] == IAU_ESTABLISHED and all(cells[column] for column in REQUIRED):
                solution = _shower(cells | {"source": f"IAU MDC, solution {row.cells[2].lstrip('0') or 0}"})
                solutions[solution.code].append(solution)
    if not solutions:
        raise InputError(f"{path}: no established shower (status {IAU_ESTABLISHED}) in this IAU list")
    return tuple(_completed(_consensus(own)) for own in solutions.values())


def _consensus(solutions: list[Shower]) -> Shower:
    """The solution nearest all the others, with the median drift and span. This resists typing errors."""
    peak_deg, ra_deg, dec_deg, vg_km_s = np.array(
        [(s.peak_deg, s.ra_deg, s.dec_deg, s.vg_km_s) for s in solutions]
    ).T
    radiant = unit_vector(ra_deg, dec_deg)
    gaps_rad = (
        erfa.sepp(radiant[:, None], radiant)
        + np.abs(erfa.anpm(np.radians(peak_deg[:, None] - peak_deg)))
        + np.abs(np.log(vg_km_s[:, None] / vg_km_s))
    )
    # Two solutions always tie, and the later one is then taken.
    central = solutions[::-1][np.argmin(gaps_rad.sum(1).round(9)[::-1])]
    drifts = [(s.ra_drift, s.dec_drift) for s in solutions if not isnan(s.ra_drift + s.dec_drift)]
    ra_drift, dec_drift = np.median(drifts or [(nan, nan)], axis=0).round(4).tolist()
    start_deg, end_deg = _median_span_deg(solutions, central.peak_deg)
    return replace(central, ra_drift=ra_drift, dec_drift=dec_drift, start_deg=start_deg, end_deg=end_deg)


def _median_span_deg(solutions: list[Shower], peak_deg: float) -> tuple[float, float]:
    """The median start and end, widened to include the peak. NaN if no solution has them."""
    spans = [(s.start_deg, s.end_deg) for s in solutions if not isnan(s.start_deg + s.end_deg)]
    if not spans:
        return nan, nan
    before, after = np.median((np.array(spans) - peak_deg + 180) % 360 - 180, axis=0).tolist()
    before, after = min(before, -MIN_HALF_SPAN_DEG), max(after, MIN_HALF_SPAN_DEG)
    return round((peak_deg + before) % 360, 1), round((peak_deg + after) % 360, 1)

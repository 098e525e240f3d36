"""One echo as text: a pulse a row, as I and Q or as amplitude and phase."""

import re
from pathlib import Path

import numpy as np

from pssst.arrays import Complexes, Floats, Ints
from pssst.errors import InputError
from pssst.text import Row, comma_may_group, find_separator, is_number, parse_number, read_text, split_cells

MAX_PULSES = 100_000
MAX_BYTES = 16 << 20

_NAMES = {
    "i": r"i|re|real|in ?phase",
    "q": r"q|im|imag|imaginary|quad|quadrature",
    "amplitude": r"a|amp|ampl|amplitude|mag|magnitude|abs",
    "phase": r"ph|phi|φ|phase|angle|arg",
    "time": r"t|time|seconds?",
    "pulse": r"n|k|pulses?|samples?|index|idx|no|number",
}
_STATED = re.compile(r"\b(range_km|frequency_hz|prf_hz)\b[\s\":=,;|]+([+-]?\d[\d.,]*\d(?:e[+-]?\d+)?)", re.I)
_MISSING = ("", "na", "n/a", "#n/a", "null")
_ROUNDING = 1.01
"""A printed phase may lie just past its bound."""
_NAME_THEM = "name the columns in a row above them, such as `i,q` or `amplitude,phase_deg`"


def read_text_echo(path: Path) -> tuple[Complexes, dict[str, float]]:
    """The samples, and whichever of `range_km`, `frequency_hz` and `prf_hz` the file states."""
    lines = read_text(path, MAX_BYTES).split("\n")
    try:
        separator = find_separator(lines)
        rows = _data_rows(lines, separator)
        above = lines[: rows[0].line - 1]
        table = _numbers(rows)
        columns, titles = _named(table, above, separator) or (_guessed(table), {})
        stated = {key.lower(): parse_number(value) for key, value in _STATED.findall("\n".join(above))}
        with np.errstate(all="ignore"):
            iq = _samples(columns, titles).astype(np.complex64)
            return _on_pulses(iq, columns.get("pulse", columns.get("time"))), stated
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _data_rows(lines: list[str], separator: str) -> list[Row]:
    """From the first row of two or more numbers and nothing else, without comments and empty rows."""
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        cells = split_cells(line, separator)
        filled = [cell for cell in cells if cell.lower() not in _MISSING]
        started = bool(rows) or _looks_numeric(filled)
        if started and any(cells) and not (filled and line.lstrip(' "').startswith(("#", "%"))):
            rows.append(Row(number, cells))
        if len(rows) > MAX_PULSES:
            raise ValueError(f"more than the limit of {MAX_PULSES} pulses for one echo")
    if not rows:
        raise ValueError("neither a bundle, an event file, nor rows of I and Q or of amplitude and phase")
    return rows


def _looks_numeric(cells: list[str]) -> bool:
    """Also with a slip in one number, which would otherwise pass for a title and lose a pulse."""
    others = [cell for cell in cells if not is_number(cell)]
    slip = len(others) == 1 and re.fullmatch(r"[+-]?[\d.,]+[^\s:/-]?[\d.,]*", others[0])
    return len(cells) > 1 and (not others or bool(slip))


def _numbers(rows: list[Row]) -> Floats:
    """[row, column], without the empty columns that spreadsheets add."""
    width = len(rows[0].cells)
    table = np.full((len(rows), width), np.nan)
    for values, (line, cells) in zip(table, rows, strict=True):
        if any(cells[width:]) or any(rows[0].cells[len(cells) :]):
            raise ValueError(f"line {line} has {len(cells)} columns, but line {rows[0].line} has {width}")
        try:
            for column, cell in enumerate(cells[:width]):
                values[column] = np.nan if cell.lower() in _MISSING else parse_number(cell)
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
    _check_commas(rows)
    return table[:, [any(any(row.cells[column : column + 1]) for row in rows) for column in range(width)]]


def _check_commas(rows: list[Row]) -> None:
    """Refuse commas that seem to mark thousands: all before three digits, and absent from smaller numbers."""
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell and "." not in cell]
    if commas and all(comma_may_group(cell) for _, cell in commas) and len(commas) < len(rows):
        line, cell = commas[0]
        raise ValueError(f"line {line}: the comma in {cell} may mark thousands; save the numbers without it")


def _named(
    table: Floats, above: list[str], separator: str
) -> tuple[dict[str, Floats], dict[str, str]] | None:
    """The columns and their titles by meaning, if a line above the numbers names them."""
    for line in reversed(above):
        # A unit in brackets belongs to the name before it.
        line = re.sub(r"\s*[(\[]([^)\]]*)[)\]]", r"_\1", line.lstrip("#% ").lower())
        for cut in (separator, find_separator([line])):
            cells = split_cells(line, cut)
            titles = [cell for cell in cells if cell]
            if len(titles) == table.shape[1] - 1:  # pandas leaves its index unnamed
                titles.insert(0, "")
            found = {_meaning(title): index for index, title in reversed(list(enumerate(titles)))}
            if len(titles) == table.shape[1] and (
                {"i", "q"} <= set(found) or {"amplitude", "phase"} <= set(found)
            ):
                _check_one_echo(titles)
                columns = {meaning: table[:, index] for meaning, index in found.items()}
                return columns, {meaning: titles[index] for meaning, index in found.items()}
    return None


def _meaning(title: str) -> str:
    words = " ".join(re.findall(r"[^\W_\d]+", title))
    return next((meaning for meaning, names in _NAMES.items() if re.match(rf"({names})\b", words)), "")


def _check_one_echo(titles: list[str]) -> None:
    meanings = [_meaning(title) for title in titles]
    if any(meanings.count(meaning) > 1 for meaning in ("q", "amplitude", "phase")):
        raise ValueError("several columns have the same meaning; a text file holds one receiver's echo")


def _guessed(table: Floats) -> dict[str, Floats]:
    """Unnamed columns: I and Q swing about zero alike, and an amplitude is never negative."""
    columns = {}
    if table.shape[1] == 3 and (np.diff(table[:, 0]) >= 0).all():
        columns["pulse"], table = table[:, 0], table[:, 1:]
    if table.shape[1] != 2:
        raise ValueError(f"cannot tell what its {table.shape[1]} columns are; {_NAME_THEM}")
    first, second = table[np.isfinite(table).all(axis=1)].T
    if not first.any() and not second.any():
        return columns | {"i": table[:, 0], "q": table[:, 1]}
    spreads = sorted([np.abs(first).mean(), np.abs(second).mean()])
    if max(first.min(), second.min()) < 0 < min(first.max(), second.max()) and spreads[1] < 10 * spreads[0]:
        return columns | {"i": table[:, 0], "q": table[:, 1]}
    wrapped_degrees = np.abs(second).max() <= 360 and np.ptp(second) > 270
    is_phase = wrapped_degrees if _in_degrees(second) else np.ptp(second) > np.pi
    if first.min() >= 0 and is_phase and (np.diff(first) < 0).any():
        return columns | {"amplitude": table[:, 0], "phase": table[:, 1]}
    raise ValueError(f"cannot tell I and Q from amplitude and phase; {_NAME_THEM}")


def _in_degrees(phase: Floats) -> bool:
    """Radians, wrapped or not, never step by more than a turn."""
    return bool((np.abs(np.diff(phase[np.isfinite(phase)])) > 2 * np.pi * _ROUNDING).any())


def _samples(columns: dict[str, Floats], titles: dict[str, str]) -> Complexes:
    if "i" in columns and "q" in columns:
        return np.asarray(columns["i"] + 1j * columns["q"], complex)
    amplitude, phase, title = columns["amplitude"], columns["phase"], titles.get("phase", "")
    if "db" in titles.get("amplitude", ""):
        amplitude = 10 ** (amplitude / 20)
    if (amplitude < 0).any():
        raise ValueError("an amplitude is negative; if it is in decibels, name the column amplitude_db")
    degrees = bool(re.search("deg|°|grad", title)) or ("rad" not in title and _in_degrees(phase))
    return amplitude * np.exp(1j * (np.radians(phase) if degrees else phase))


def _on_pulses(iq: Complexes, clock: Floats | None) -> Complexes:
    """The samples, with zeros where the pulse numbers or times skip."""
    if clock is None or len(clock) < 3:
        return iq
    pulses = _pulse_numbers(clock)
    spread = np.zeros(pulses[-1] + 1, np.complex64)
    spread[pulses] = iq
    return spread


def _pulse_numbers(clock: Floats) -> Ints:
    steps = np.diff(clock) / np.median(np.diff(clock))
    whole = np.rint(steps)
    regular = (np.abs(steps - whole) < 0.25).all() and whole.min() >= 1 and clock[-1] > clock[0]
    if regular and (whole > 1).mean() < 0.05 and whole.sum() < MAX_PULSES:
        return np.concatenate([[0], whole.cumsum()]).astype(int)
    # Times that were printed with few digits step unevenly, but stay on a line.
    line, step = np.linspace(clock[0], clock[-1], len(clock), retstep=True)
    if (np.abs(clock - line) < 1.5 * step).all():
        return np.arange(len(clock))
    raise ValueError(
        "its pulse numbers or times do not rise in even steps; a text file holds one echo, in order"
    )

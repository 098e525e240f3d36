"""One echo as text: a pulse a row, as I and Q or as amplitude and phase."""

import re
from collections import Counter

import numpy as np

from pssst.formats.content import Content
from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.errors import InputError
from pssst.model.radar import FREQUENCY_HZ, PRF_HZ, RANGE_KM
from pssst.model.text import (
    Row,
    as_text,
    comma_may_group,
    find_separator,
    is_number,
    parse_allowed,
    parse_number,
    split_cells,
)

MAX_PULSES = 100_000
MAX_BYTES = 16 << 20
LIMITS = {"range_km": RANGE_KM, "frequency_hz": FREQUENCY_HZ, "prf_hz": PRF_HZ}

_NAMES = {
    "i": r"i|re|real|in ?phase",
    "q": r"q|im|imag|imaginary|quad|quadrature",
    "amplitude": r"a|amp|ampl|amplitude|mag|magnitude|abs",
    "phase": r"ph|phi|φ|phase|angle|arg",
    "time": r"t|time|seconds?",
    "pulse": r"n|k|pulses?|samples?|index|idx|no|number",
}
_STATED = re.compile(
    r"\b(range_km|frequency_hz|prf_hz)\b[\s\":=,;|]+"
    r"([1-9]\d{0,2}(?:[ '_]\d{3})+(?:[.,]\d+)?(?!\d)|[+-]?\d[\d.,]*(?:e[+-]?\d+|\d))",
    re.I,
)
_PAIRS = (("i", "q"), ("amplitude", "phase"))
_MAX_LINES_ABOVE = 200
_MISSING = ("", "na", "n/a", "#n/a", "null")
_MAX_BAD_SHARE = 0.05
"""More rows than this that cannot be read mean that the file is not understood."""
_ROUNDING = 1.01
"""A printed phase may lie just past its bound."""
_NAME_THEM = "name the columns in a row above them, such as `i,q` or `amplitude,phase_deg`"


def read_text_echo(content: Content) -> tuple[Complexes, dict[str, float]]:
    """The samples, and whichever of `range_km`, `frequency_hz` and `prf_hz` the file states."""
    path, lines = content.path, as_text(content.read(MAX_BYTES + 1), content.path, MAX_BYTES).split("\n")
    if content.is_cut:
        raise InputError(f"{path}: is cut short, or is still being copied")
    try:
        if sum(1 for line in lines if line) > MAX_PULSES + _MAX_LINES_ABOVE:
            raise ValueError(f"more than the limit of {MAX_PULSES} pulses for one echo")
        separator = find_separator(lines)
        rows = [Row(number, split_cells(line, separator)) for number, line in enumerate(lines, 1) if line]
        rows = [row for row in rows if any(row.cells) and not _is_comment(row)]
        rows, titles = _from_first_pulse(rows, lines, separator)
        rows = _in_shape(rows)
        _check_commas(rows)
        above = "\n".join(lines[: rows[0].line - 1])
        stated = {key.lower(): _stated(key.lower(), value) for key, value in _STATED.findall(above)}
        with np.errstate(all="ignore"):
            columns = _named(rows, titles) if titles else _guessed(rows)
            iq = _samples(columns, {_meaning(title): title for title in titles}).astype(np.complex64)
            return _on_pulses(without_bad_samples(iq), columns.get("pulse", columns.get("time"))), stated
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _stated(key: str, text: str) -> float:
    low, high = LIMITS[key]
    try:
        return parse_allowed(text, lambda number: low <= number <= high)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def without_bad_samples(iq: Complexes) -> Complexes:
    """A sample that is not finite becomes 0, a missing pulse, unless the echo has no finite sample."""
    is_finite = np.isfinite(iq)
    iq[~is_finite & is_finite.any(axis=-1, keepdims=True)] = 0
    return iq


def _is_comment(row: Row) -> bool:
    """A spreadsheet's errors, such as #N/A, are cells."""
    return row.cells[0].startswith(("#", "%")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row.cells[0])


def _from_first_pulse(rows: list[Row], lines: list[str], separator: str) -> tuple[list[Row], list[str]]:
    """The rows of samples, and the columns' titles if a line above names them."""
    for index, (line, cells) in enumerate(rows[:_MAX_LINES_ABOVE]):
        if _STATED.search(lines[line - 1]) or not any(map(is_number, cells)):
            continue
        # The first row may be the one with an empty cell, so the next may tell how wide a row is.
        above, samples = lines[: line - 1][-_MAX_LINES_ABOVE:], rows[index : index + 2]
        if titles := next(filter(None, (_titles(above, row.cells, separator) for row in samples[::-1])), []):
            return rows[index:], titles
        pandas_titles = [cell for cell in cells if cell] in (["0", "1"], ["0", "1", "2"])
        if _looks_numeric(cells) and not pandas_titles:
            return rows[index:], []
    raise ValueError("neither a bundle, an event file, nor rows of I and Q or of amplitude and phase")


def _looks_numeric(cells: list[str]) -> bool:
    """One mistyped cell is allowed; otherwise the row would be taken for a title, and a pulse lost."""
    others = [cell for cell in cells if cell and not is_number(cell)]
    numbers = sum(map(is_number, cells))
    if len(others) == 1 and numbers == 1:
        return bool(re.fullmatch(r"[+-]?[\d.,]+[^\s:/-]?[\d.,]*", others[0]))
    return numbers > 1 and len(others) <= 1


def _titles(above: list[str], cells: list[str], separator: str) -> list[str]:
    """From the nearest line that names I and Q, or amplitude and phase, in as many columns as these cells."""
    width = len(_trimmed(cells))
    for line in reversed(above):
        # A unit in brackets belongs to the name before it.
        line = re.sub(r"\s?[(\[]([^)\]]{0,20})[)\]]", r"_\1", line.lstrip("#% ").lower()[:1000])
        for cut in (separator, find_separator([line])):
            titles = _trimmed(split_cells(line, cut))
            if len(titles) == width - 1:  # R leaves its row numbers unnamed
                titles.insert(0, "")
            meanings = set(map(_meaning, titles))
            if len(titles) in (width, len(cells)) and any(set(pair) <= meanings for pair in _PAIRS):
                return titles
    return []


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _in_shape(rows: list[Row]) -> list[Row]:
    """A few rows of another width are missing pulses, since their cells cannot be told apart."""
    width = Counter(len(_trimmed(row.cells)) for row in rows).most_common(1)[0][0]
    usual = next(row for row in rows if len(_trimmed(row.cells)) == width)
    odd = [row for row in rows if len(row.cells) != len(usual.cells) and len(_trimmed(row.cells)) != width]
    if len(odd) > _MAX_BAD_SHARE * len(rows):
        line, cells = odd[0]
        raise ValueError(
            f"line {line} has {len(cells)} columns, but line {usual.line} has {len(usual.cells)}"
        )
    lines = {row.line for row in odd}
    return [Row(row.line, [""] * width) if row.line in lines else row for row in rows]


def _column(rows: list[Row], index: int) -> Floats:
    values, faults = np.full(len(rows), np.nan), []
    for pulse, (line, cells) in enumerate(rows):
        try:
            if (cell := "".join(cells[index : index + 1])).lower() not in _MISSING:
                values[pulse] = parse_number(cell)
        except ValueError as error:
            faults.append(f"line {line}: {error}")
    if len(faults) > _MAX_BAD_SHARE * len(rows):
        raise ValueError(faults[0])
    if np.isnan(values).all():
        raise ValueError(f"column {index + 1} has no values")
    return values


def _check_commas(rows: list[Row]) -> None:
    """Refuse commas that seem to mark thousands: all before three digits, and absent from smaller numbers."""
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell and "." not in cell]
    if commas and all(comma_may_group(cell) for _, cell in commas) and len(commas) < len(rows):
        line, cell = commas[0]
        raise ValueError(f"line {line}: the comma in {cell} may mark thousands; save the numbers without it")


def _named(rows: list[Row], titles: list[str]) -> dict[str, Floats]:
    """The columns that matter, by meaning; a time column that is not numeric, such as a date, is ignored."""
    meanings = [_meaning(title) for title in titles]
    pair = next(pair for pair in _PAIRS if set(pair) <= set(meanings))
    if any(meanings.count(meaning) > 1 for meaning in pair):
        raise ValueError("several columns have the same meaning; a text file holds one receiver's echo")
    first = [dict(zip(meanings, row.cells, strict=False)) for row in rows[:3]]
    clocks = [clock for clock in ("pulse", "time") if any(is_number(row.get(clock, "")) for row in first)]
    return {meaning: _column(rows, meanings.index(meaning)) for meaning in (*pair, *clocks[:1])}


def _meaning(title: str) -> str:
    words = " ".join(re.findall(r"[^\W_\d]+", title))
    return next((meaning for meaning, names in _NAMES.items() if re.match(rf"({names})\b", words)), "")


def _guessed(rows: list[Row]) -> dict[str, Floats]:
    """Unnamed columns: I and Q both vary about zero, and an amplitude is never negative."""
    filled = sorted({index for row in rows[:3] for index, cell in enumerate(row.cells) if cell})
    table = np.column_stack([_column(rows, index) for index in filled])
    columns = {}
    if table.shape[1] == 3 and (np.diff(table[np.isfinite(table[:, 0]), 0]) >= 0).all():
        columns["pulse"], table = table[:, 0], table[:, 1:]
    if table.shape[1] != 2:
        raise ValueError(f"cannot tell what its {len(filled)} columns are; {_NAME_THEM}")
    first, second = table[np.isfinite(table).all(axis=1)].T
    if not first.any() and not second.any():
        return columns | {"i": table[:, 0], "q": table[:, 1]}
    spreads = sorted([np.abs(first).mean(), np.abs(second).mean()])
    if max(first.min(), second.min()) < 0 < min(first.max(), second.max()) and spreads[1] < 10 * spreads[0]:
        return columns | {"i": table[:, 0], "q": table[:, 1]}
    within_a_turn = np.abs(second).max() <= 180 or 0 <= second.min() <= second.max() <= 360
    wrapped_degrees = within_a_turn and np.ptp(second) > 300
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
    if (amplitude < 0).mean() > _MAX_BAD_SHARE:
        raise ValueError("an amplitude is negative; if it is in decibels, name the column amplitude_db")
    amplitude = np.where(amplitude < 0, np.nan, amplitude)
    degrees = bool(re.search("deg|°|grad", title)) or ("rad" not in title and _in_degrees(phase))
    return np.asarray(amplitude * np.exp(1j * (np.radians(phase) if degrees else phase)), complex)


def _on_pulses(iq: Complexes, clock: Floats | None) -> Complexes:
    """The samples, with zeros where the pulse numbers or times skip."""
    if clock is None or len(clock) < 3:
        return iq
    known = np.flatnonzero(np.isfinite(clock))
    if 2 < len(known) < len(clock):  # a row that lacks its own number lies between its neighbours
        iq, clock = (
            iq[known[0] : known[-1] + 1],
            np.interp(range(known[0], known[-1] + 1), known, clock[known]),
        )
    pulses = _pulse_numbers(clock)
    spread = np.zeros(pulses[-1] + 1, np.complex64)
    spread[pulses] = iq
    return np.pad(spread, (known[0], 0))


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

"""The cleaning of plain series of samples: one receiver's, or the echoes of a bundle."""

from typing import NamedTuple

import numpy as np

from pssst.cleaning.background import strongest_line
from pssst.cleaning.clipping import MIN_TIES, restore_clipped
from pssst.cleaning.spikes import find_faint_spikes, find_spikes
from pssst.cleaning.survey import SURVEY, survey
from pssst.model.arrays import Bools, Complexes, Floats, Ints
from pssst.model.settings import CleaningSettings

MIN_SIGNIFICANCE = 20.0
"""Of the correlation before the echo. White noise reaches it once in a thousand series."""
MIN_CORRELATION, MAX_CORRELATION = 0.25, 0.9
"""Noise that is less correlated from pulse to pulse counts as white."""
MAX_RISE_SHIFT_S = 0.04
SERIES_AT_ONCE = 64

NOISE = np.dtype(
    [
        *((name, SURVEY[name]) for name in ("length", "present", "greatest")),
        ("spikes", np.int64),  # how many pulses were blanked
        ("quiet_stop", np.int64),  # the pulses before this one were taken to hold no echo
        ("lines", np.int64),  # how many narrow-band signals were removed
        ("line_turn_rad", float),  # from pulse to pulse, of the line whose removal is least certain
        ("line_error_at_rise", float),
        ("line_error_later", float),
        ("correlation", complex),  # of the remaining noise from pulse to pulse; 0 if it is white
        ("power", float),  # of that noise; 0 if it is white, which the whole record measures better
    ]
)
"""What is known of the noise that remains in a cleaned series."""


class Cleaned(NamedTuple):
    iq: Complexes
    """It may share its memory with the given array, unless it `is_changed`."""
    clipping_error: Floats | None
    """[series, pulse]: the error of each restored sample, and 0 for the others; None without clipping."""
    noise: np.ndarray
    """Of type `NOISE`."""
    is_changed: bool


class _Work:
    """Series that are being cleaned, with a survey that follows their changes."""

    def __init__(self, series: Complexes, hints: Ints, prf_hz: float) -> None:
        self.iq, self.is_changed = np.require(series, np.complex64, ("C", "W", "A")), False
        self.hints, self.prf_hz = hints, prf_hz
        self.found, self.noise = survey(self.iq, hints, prf_hz), np.zeros(len(series), NOISE)

    def change(self, rows: Ints, values: Complexes) -> None:
        self.iq, self.is_changed = self.iq if self.is_changed else self.iq.copy(), True
        self.iq[rows] = values
        self.found[rows] = survey(self.iq[rows], self.hints[rows], self.prf_hz)


def clean_series(
    series: Complexes, hints: Ints, prf_hz: float, settings: CleaningSettings, *, is_clipped: bool = False
) -> Cleaned:
    """Clean each row of complex64[series, pulse]. A hint is a pulse by which the echo has begun, or -1."""
    work = _Work(series, hints, prf_hz)
    error = _clean(work, settings, is_clipped) if _may_have_faults(work.found, is_clipped) else None
    for name in ("length", "present", "greatest", "quiet_stop"):
        work.noise[name] = work.found[name]
    return Cleaned(work.iq, error, work.noise, work.is_changed)


def _may_have_faults(found: np.ndarray, is_clipped: bool) -> bool:
    """A quick test that most records pass. For a few receivers, lists are quicker than NumPy."""
    return (
        is_clipped
        or any(found["not_finite"].tolist() + found["spikes"].tolist())
        or max(found["ties"].tolist(), default=0) >= MIN_TIES
        or any(value > MIN_SIGNIFICANCE for value in found["significance"].tolist())
    )


def _clean(work: _Work, settings: CleaningSettings, is_clipped: bool) -> Floats | None:
    """Gives the clipping error."""
    if len(rows := np.flatnonzero(work.found["not_finite"])):
        work.change(rows, np.where(np.isfinite(work.iq[rows]), work.iq[rows], 0))
    if settings.enabled:
        _blank_spikes(work, np.flatnonzero(work.found["spikes"]))
    error = _restore_clipped(work, is_clipped)
    if settings.enabled and len(rows := np.flatnonzero(_is_correlated(work.found))):
        _remove_lines(work, rows, settings)
        # A strong line hides spikes.
        _blank_spikes(work, rows[work.found["spikes"][rows] > 0])
        _note_colour(work.noise, work.found)
    return error


def _blank_spikes(work: _Work, rows: Ints) -> None:
    for group in _groups_of_one_length(rows, work.found["length"]):
        values = work.iq[group]
        used = values[:, : work.found["length"][group[0]]]
        spikes = find_spikes(used, work.found["floor_power"][group])
        if (has_spikes := spikes.any(axis=1)).any():
            spikes[has_spikes] |= find_faint_spikes(used[has_spikes])
            used[spikes] = 0
            work.noise["spikes"][group] += spikes.sum(axis=1)
            work.change(group, values)


def _restore_clipped(work: _Work, is_clipped: bool) -> Floats | None:
    error = None
    for row in np.flatnonzero(work.found["ties"] >= (1 if is_clipped else MIN_TIES)):
        if restored := restore_clipped(work.iq[row], work.found["floor_power"][row], is_clipped):
            error = np.zeros(work.iq.shape, np.float32) if error is None else error
            error[row] = restored[1]
            work.change(np.array([row]), restored[0][None])
    return error


def _remove_lines(work: _Work, rows: Ints, settings: CleaningSettings) -> None:
    """A line can hide the echo's rise. Where the rise has moved without it, the lines are estimated again."""
    received, noise, stop = work.iq[rows], work.noise[rows], work.found["quiet_stop"].copy()
    _remove_lines_before(work, rows, stop, settings)
    later = work.found["quiet_stop"].copy()
    moved = (np.abs(later - stop)[rows] > MAX_RISE_SHIFT_S * work.prf_hz) & (later[rows] > 0)
    if moved.any():
        work.change(rows[moved], received[moved])
        work.noise[rows[moved]] = noise[moved]
        _remove_lines_before(work, rows[moved], later, settings)


def _remove_lines_before(work: _Work, rows: Ints, stop: Ints, settings: CleaningSettings) -> None:
    """Remove the lines that the pulses before each `stop` show, the strongest first."""
    for removed in range(settings.max_lines):
        for group in _groups_of_one_length(rows, work.found["length"]):
            _remove_line(work, group, stop[group], settings.min_line_ratio)
        rows = rows[_is_correlated(work.found[rows]) & (work.noise["lines"][rows] > removed)]


def _remove_line(work: _Work, rows: Ints, stop: Ints, min_ratio: float) -> None:
    length, noise = work.found["length"][rows[0]], work.noise
    series, head_power = work.iq[rows, :length].astype(complex), work.found["head_power"][rows]
    has_line, line = strongest_line(series, stop, head_power, min_ratio, work.prf_hz)
    if line is None:
        return
    rows = rows[has_line]
    values = work.iq[rows]
    values[:, :length] -= line.waveform
    work.change(rows, values)
    noise["lines"][rows] += 1
    worse = line.error_later > noise["line_error_later"][rows]
    for name in ("turn_rad", "error_at_rise", "error_later"):
        noise[f"line_{name}"][rows[worse]] = getattr(line, name)[worse]


def _note_colour(noise: np.ndarray, found: np.ndarray) -> None:
    """Fill in what a survey of the cleaned series says of their noise."""
    size = np.abs(found["correlation"])
    if len(rows := np.flatnonzero(_is_correlated(found) & (size > MIN_CORRELATION))):
        noise["correlation"][rows] = found["correlation"][rows] * np.minimum(MAX_CORRELATION / size[rows], 1)
        noise["power"][rows] = found["quiet_power"][rows]


def _is_correlated(found: np.ndarray) -> Bools:
    """Whether the quiet pulses hold more than white noise and the echo's own head."""
    correlated_power = found["correlated_share"] * found["quiet_power"]
    return np.asarray((found["significance"] > MIN_SIGNIFICANCE) & (correlated_power > found["head_power"]))


def _groups_of_one_length(rows: Ints, lengths: Ints) -> list[Ints]:
    """So that a result depends on neither the padding nor the other series."""
    if not len(rows):
        return []
    groups = (rows[lengths[rows] == length] for length in np.unique(lengths[rows]))
    return [group[k : k + SERIES_AT_ONCE] for group in groups for k in range(0, len(group), SERIES_AT_ONCE)]

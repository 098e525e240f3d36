"""The Fresnel transform: the speed at which the trail's leading edge comes into sharpest focus."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pssst.model.arrays import Columns, Complexes, Floats
from pssst.model.records import EchoBatch
from pssst.model.settings import FresnelSettings
from pssst.speed.cornu import MAX_SPEED_KM_S, MIN_SPEED_KM_S
from pssst.speed.numerics import vertex
from pssst.speed.solution import Prepared
from pssst.speed.status import Status, status_words

WINDOW_X = 6.0
"""The transform's minimum length, in x at the slowest trial speed."""
WINDOW_PULSES = (64, 8192)
TAPER_SHARE = 1 / 8
"""The window fades out over this share at each end, since a cut would come into focus as an edge."""
STEP_X = 0.5
"""The edge is the step between two means, whose weights fall to half at this distance from it. It is in x
at the middle trial speed."""
SHARPNESS_NOISE, SHARPNESS_RELATIVE_ERR = 0.1, 0.005
"""A trial speed has the weight exp(−ΔS / hypot(noise, relative error × max S)), where ΔS is how far its
sharpness S is below the maximum. Both were chosen so that one sigma covers about 70% of simulated echoes."""
MIN_RELATIVE_ERR = 0.004


class Trials(NamedTuple):
    """The trial speeds for echoes of nearly one range."""

    pulses_per_x: Floats
    filters: Complexes
    """[trial, frequency]: each focuses the trail, then takes the step across every pulse."""
    step_pulses: int


def fresnel_speeds(batch: EchoBatch, prepared: Prepared, settings: FresnelSettings) -> Columns:
    """`fresnel_km_s`, its error and its status."""
    statuses = prepared.signals.status.copy()
    pulses_per_x, relative_err = np.full((2, len(batch.iq)), np.nan)
    usable = np.flatnonzero(statuses == Status.OK)
    # All ranges share one logarithmic grid of pulses per x, so that most echoes share their filters.
    ratio = (MAX_SPEED_KM_S / MIN_SPEED_KM_S) ** (1 / (settings.trial_speeds - 1))
    grid_offsets = np.rint(np.log(prepared.unit_km_s[usable] / MAX_SPEED_KM_S) / np.log(ratio))
    for grid_offset in np.unique(grid_offsets):
        trials = _trials(ratio ** (grid_offset + np.arange(settings.trial_speeds)))
        for index in usable[grid_offsets == grid_offset]:
            sharpness = _sharpness(batch, prepared, index, trials)
            pulses_per_x[index], relative_err[index] = _sharpest(sharpness, trials.pulses_per_x)
    statuses[relative_err > settings.max_relative_err] = Status.AMBIGUOUS_EDGE
    statuses[usable[np.isnan(pulses_per_x[usable])]] = Status.NO_SHARP_EDGE
    speed_km_s = np.where(statuses == Status.OK, prepared.unit_km_s / pulses_per_x, np.nan)
    return {
        "fresnel_km_s": speed_km_s,
        "fresnel_err_km_s": relative_err * speed_km_s,
        "fresnel_status": status_words(statuses),
    }


def _trials(pulses_per_x: Floats) -> Trials:
    size = 2 ** int(np.ceil(np.log2(np.clip(WINDOW_X * pulses_per_x[-1], *WINDOW_PULSES))))
    step = int(np.clip(np.rint(STEP_X * np.median(pulses_per_x)), 2, size // 8))
    cycles_per_pulse = fft.fftfreq(size)
    # The head's chirp has the phase πλRf² / (2v²).
    focus = np.exp(-2j * np.pi * np.outer(pulses_per_x, cycles_per_pulse) ** 2)
    lag = fft.fftfreq(size, 1 / size) + 0.5
    after_minus_before = -np.sign(lag) * np.maximum(1 - np.abs(lag) / (2 * step), 0)
    after_minus_before /= np.linalg.norm(after_minus_before)
    return Trials(pulses_per_x, (focus * fft.fft(after_minus_before)).astype(np.complex64), step)


def _sharpness(batch: EchoBatch, prepared: Prepared, index: int, trials: Trials) -> Floats:
    """At each trial speed, the greatest step in the trail's reflectivity near the echo's rise, in sigmas."""
    signals, size = prepared.signals, trials.filters.shape[1]
    offsets = np.arange(size) - size // 2
    pulses = signals.edge[index] + offsets
    to_end = np.minimum(
        pulses - max(signals.first[index], pulses[0]), min(signals.stop[index], pulses[-1]) - pulses
    )
    taper = np.sin(np.pi / 2 * np.clip(to_end / (TAPER_SHARE * size), 0, 1)) ** 2
    still = batch.iq[index].take(pulses, mode="clip") * np.exp(-1j * prepared.removed_rad[index] * offsets)
    spectrum = fft.fft(still * taper / np.sqrt(signals.noise_power[index])).astype(np.complex64)
    steps = fft.ifft(spectrum * trials.filters, overwrite_x=True)
    reach = min(max(signals.peak[index] - signals.edge[index], trials.step_pulses), size // 4)
    return np.asarray(np.abs(steps[:, size // 2 - reach : size // 2 + reach + 1]).max(axis=1))


def _sharpest(sharpness: Floats, pulses_per_x: Floats) -> tuple[float, float]:
    """The maximum between trials, and its relative error. Both are NaN at the slowest or fastest trial."""
    best = int(np.argmax(sharpness))
    if not 0 < best < len(sharpness) - 1:
        return np.nan, np.nan
    step, place = np.log(pulses_per_x[1] / pulses_per_x[0]), best + vertex(sharpness, best)
    scale = np.hypot(SHARPNESS_NOISE, SHARPNESS_RELATIVE_ERR * sharpness[best])
    weight = np.exp((sharpness - sharpness[best]) / scale)
    spread = step * np.sqrt(weight @ (np.arange(len(weight)) - place) ** 2 / weight.sum())
    # A coarse grid of trials limits the precision too.
    floor = max(MIN_RELATIVE_ERR, step / 6)
    return float(pulses_per_x[0] * np.exp(step * place)), float(np.hypot(spread, floor))

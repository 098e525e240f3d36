"""Narrow-band signals under an echo: a DC offset, a carrier, ground clutter or an aircraft.

Each is a line in the spectrum of the pulses before the echo. Its slowly changing amplitude is followed
through the record as a Gaussian process, from the pulses in which the echo cannot be mistaken for it.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from pssst.model.arrays import Bools, Complexes, Floats, Ints

BLOCK_S, MAX_BLOCKS = 0.03, 64
COHERENCE_S = np.array([100, 4.0, 1.5, 0.7, 0.3, 0.15, 0.08])
"""The trial times over which a line keeps its amplitude and phase, from a DC offset to windblown trees."""
BAND_HZ = 30.0
"""The noise under a line is measured this far to each side of it."""
COHERENCE_COST = np.array([0, 1.5, 2, 3, 4, 5, 6])
"""Minus the log prior of each: the steadier, the commoner."""
LATE_S, MAX_LATE_COST = 1.0, 4.0
"""For this long, the blocks may hold more of the echo than is known. They count no more against a time."""
MAX_LATE_SCATTER = 2.0
"""If they scatter more than so many times their variance, they hold the echo and are hardly used."""
MIN_EARLY_SHARE = 0.15
MIN_ECHO_S = 0.2
HEAD_S, HEAD_SHARE = 0.25, 0.01
"""For this long, the chirp of the head may put this share of the peak power at any frequency."""
HORIZON_S = 0.2
"""The error of the removal is stated at the echo's rise, and this much later."""


class Line(NamedTuple):
    """One narrow-band signal in each series."""

    waveform: Complexes
    turn_rad: Floats
    """From pulse to pulse."""
    error_at_rise: Floats
    error_later: Floats
    """The RMS error of the waveform at the rise, and `HORIZON_S` later."""


def strongest_line(
    series: Complexes, quiet_stop: Ints, head_power: Floats, min_ratio: float, prf_hz: float
) -> tuple[Bools, Line | None]:
    """Which series hold a line `min_ratio` times above the noise, and the strongest line of those."""
    turn_rad, density, power, ratio = _spectral_peak(series, quiet_stop, prf_hz)
    found = (ratio > min_ratio) & (power > head_power)
    if found.any():
        found[found] = _lasts(series[found], quiet_stop[found], turn_rad[found])
    if not found.any():
        return found, None
    series, quiet_stop, turn_rad, density = (
        cast(Any, each[found]) for each in (series, quiet_stop, turn_rad, density)
    )
    pulses = np.arange(series.shape[1])
    block = max(round(BLOCK_S * prf_hz), -(-len(pulses) // MAX_BLOCKS), 2)
    count = _block_sums(series != 0, block)
    means = _block_sums(series * _phasor(-turn_rad, len(pulses)), block) / np.maximum(count, 1)
    variance = density[:, None] / np.maximum(count, 1e-6)
    variance += _echo_leak(series, quiet_stop, turn_rad, count, block, prf_hz)
    centres = block * np.arange(means.shape[1]) + (block - 1) / 2
    extra_rad = _finer_turn(means, variance, turn_rad, block)
    means = means * np.exp(-1j * extra_rad[:, None] * centres)
    rise = np.minimum((quiet_stop[:, None] + np.array([0.05, 0.05 + HORIZON_S]) * prf_hz), centres[-1])
    is_late = (centres > quiet_stop[:, None]) & (centres < quiet_stop[:, None] + LATE_S * prf_hz)
    amplitude, errors = _follow(means, variance, is_late, centres / prf_hz, rise / prf_hz)
    place = (pulses - centres[0]) / block
    left = np.clip(place.astype(int), 0, len(centres) - 2)
    between = amplitude[:, left] + (place - left) * (amplitude[:, left + 1] - amplitude[:, left])
    waveform = between * _phasor(turn_rad + extra_rad, len(pulses)) * (series != 0)
    return found, Line(waveform, turn_rad + extra_rad, *errors.T)


def _lasts(series: Complexes, stop: Ints, turn_rad: Floats) -> Bools:
    """Whether the first half of the quiet pulses holds the line too, as a slow meteor's head does not."""
    sums = np.cumsum(series * _phasor(-turn_rad, series.shape[1]), axis=1)
    quarters = np.take_along_axis(sums, stop[:, None] * np.arange(5) // 4, axis=1)
    power = _power(np.diff(quarters, axis=1))
    return np.asarray(power[:, :2].sum(axis=1) > MIN_EARLY_SHARE * power[:, 2:].sum(axis=1))


def _phasor(turn_rad: Floats, pulses: int) -> Complexes:
    """exp(i·turn·pulse), as the product of two short tables."""
    coarse, fine = (np.exp(1j * turn_rad[:, None] * at) for at in (np.arange(0, pulses, 32), np.arange(32)))
    return (coarse[:, :, None] * fine[:, None]).reshape(len(fine), 32 * coarse.shape[1])[:, :pulses]


def _block_sums(values: np.ndarray, block: int) -> np.ndarray:
    kind = np.promote_types(values.dtype, float)
    return np.add.reduceat(values, np.arange(0, values.shape[1], block), axis=1, dtype=kind)


def _spectral_peak(series: Complexes, stop: Ints, prf_hz: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The quiet pulses' strongest frequency, the noise density and the power there, and their ratio."""
    pulses = np.arange(series.shape[1])
    quiet = series * (pulses < stop[:, None])
    size, rows = 2 ** int(np.ceil(np.log2(1.5 * len(pulses)))), np.arange(len(series))[:, None]
    count = np.maximum(np.count_nonzero(quiet, axis=1), 1)
    spectrum = _power(np.fft.fft(quiet, size)) / count[:, None]
    peak = spectrum.argmax(axis=1)
    # A taper keeps a strong line out of the estimate of the noise beside it.
    share = pulses / stop[:, None]
    taper = share * (1 - share) * (quiet != 0)
    tapered = _power(np.fft.fft(quiet * taper, size // 2)) / ((taper**2).sum(axis=1, keepdims=True) + 1e-30)
    reach = int(np.clip(BAND_HZ / prf_hz, 0.04, 0.25) * size / 2)
    band = (peak[:, None] // 2 + np.arange(-reach, reach + 1)) % (size // 2)
    near, overall = (np.median(each, axis=1) / np.log(2) for each in (tapered[rows, band], tapered[:, ::2]))
    top = spectrum[rows[:, 0], peak]
    density = np.maximum(np.where(near > 2 * overall, near, overall), 1e-8 * top + 1e-300)
    return (2 * np.pi * peak / size + np.pi) % (2 * np.pi) - np.pi, density, top / count, top / density


def _power(values: Complexes) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def _echo_leak(
    series: Complexes, stop: Ints, turn_rad: Floats, count: Floats, block: int, prf_hz: float
) -> Floats:
    """[series, block]: the variance that the echo adds to the block's mean at the line's frequency."""
    power = _block_sums(_power(series), block) / np.maximum(count, 1)
    index, first = np.arange(power.shape[1]), stop[:, None] // block
    is_quiet = index < first
    level = _mean_where(power, is_quiet)
    excess = np.where(is_quiet, 0, power - level)
    peak, top = excess.argmax(axis=1)[:, None], np.maximum(excess.max(axis=1, keepdims=True), level)
    faded = np.where((index > peak) & (excess < top / 8), index, len(index)).min(axis=1, keepdims=True)
    # An exponential that has fallen to a third needs this many times as long to vanish under the rest.
    end = first + np.maximum((faded - first) * (1 + np.log(top / level + 1) / 2), MIN_ECHO_S * prf_hz / block)
    in_echo = ~is_quiet & ((index < end) | (power > 4 * level))
    lagged = _block_sums(series * np.roll(series, 1, axis=1).conj(), block)
    echo_rad = np.angle(((lagged - _mean_where(lagged, is_quiet)) * in_echo).sum(axis=1))
    gain = 1 / np.maximum(block * np.abs(np.sin((turn_rad - echo_rad) / 2)), 1)[:, None] ** 2
    in_head = ~is_quiet & (index < first + HEAD_S * prf_hz / block)
    # Near the line's frequency the leak is much the same in every block, and does not average out.
    return np.asarray(in_echo * power * gain * (1 + 300 * gain**2) + in_head * HEAD_SHARE * top)


def _mean_where(values: np.ndarray, chosen: Bools) -> np.ndarray:
    total = (values * chosen).sum(axis=1, keepdims=True)
    return np.asarray(total / np.maximum(chosen.sum(axis=1, keepdims=True), 1) + 1e-300)


def _finer_turn(means: Complexes, variance: Floats, turn_rad: Floats, block: int) -> Floats:
    """What the whole record adds to the frequency. Where 0 fits about as well, the line is at 0."""
    size, weight = 512, 1 / variance
    weighted = means * weight / np.sqrt(weight.sum(axis=1, keepdims=True))
    trials = 2 * np.pi * np.fft.fftfreq(size)
    fit = _power(np.fft.fft(weighted, size)) * (np.abs(trials) < 0.5)
    at_zero = _power((weighted * np.exp(1j * turn_rad[:, None] * block * np.arange(means.shape[1]))).sum(1))
    is_zero = (np.abs(turn_rad) * block < 0.5) & (at_zero > fit.max(axis=1, initial=0) - 3)
    return np.where(is_zero, -turn_rad, trials[fit.argmax(axis=1)] / block)


def _follow(
    means: Complexes, variance: Floats, is_late: Bools, time_s: Floats, asked_s: Floats
) -> tuple[Complexes, Floats]:
    """The amplitude in each block, for the likeliest coherence time, and its error at the times asked."""
    weight = 1 / variance
    power = (weight * _power(means)).sum(axis=1) / weight.sum(axis=1)
    scaled = means / np.sqrt(power)[:, None]
    values, blocks = np.stack([scaled.real, scaled.imag], axis=-1), len(time_s)
    noise = np.eye(blocks) * (variance / power[:, None] + 1e-9)[:, None]
    kernels = np.exp(-(((time_s[:, None] - time_s) / COHERENCE_S[:, None, None]) ** 2) / 2)
    # With the values as two more rows, the Cholesky factor holds them whitened.
    bordered = np.zeros((len(means), blocks + 2, blocks + 2))
    bordered[:, blocks:, :blocks], bordered[:, blocks:, blocks:] = values.mT, 1e15 * np.eye(2)
    misses, log_variances = np.empty((2, len(kernels), *means.shape))
    for trial, kernel in enumerate(kernels):
        bordered[:, :blocks, :blocks] = kernel + noise
        factor = np.linalg.cholesky(bordered)
        log_variances[trial] = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)[:, :blocks])
        misses[trial] = (factor[:, blocks:, :blocks] ** 2).sum(axis=1)
    early, late = (((misses + log_variances) * part).sum(axis=2) for part in (~is_late, is_late))
    best = (COHERENCE_COST[:, None] + early + np.minimum(late - late.min(axis=0), MAX_LATE_COST)).argmin(
        axis=0
    )
    scatter = _mean_where(misses[best, np.arange(len(best))], is_late)
    noise *= np.where(is_late & (scatter > MAX_LATE_SCATTER), blocks * scatter, 1)[:, None]
    towards = np.exp(-(((time_s[:, None] - asked_s[:, None]) / COHERENCE_S[best, None, None]) ** 2) / 2)
    solved = np.linalg.solve(kernels[best] + noise, np.concatenate([values, towards], axis=2))
    amplitude = (kernels[best] @ solved[..., :2]) @ np.array([1, 1j])
    unexplained = np.maximum(1 - (towards * solved[..., 2:]).sum(axis=1), 0)
    return amplitude * np.sqrt(power)[:, None], np.sqrt(unexplained * power[:, None])

"""A first look at a record: its noise, and where the echo rises, how it drifts and how it fades."""

import cmath
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.speed.fit.faddeeva import exp, power, vectorised

SMOOTHING_S = 0.017
"""About the length of the shortest echoes."""
HINT_REACH_S = 0.06
MODEL_FLOOR = 0.004
"""No trail follows the model to better than this share of its peak, so that counts as noise."""
FEWEST_CLIPPED = 5
SPIKE_POWER = 16.0
LARGEST = 1e4
"""In noise units. Only something else than the echo is larger, and would overflow single precision."""
BODY_S = 0.3
"""So much of the body keeps to one drift and decay, nearly enough for a start."""


class Outline(NamedTuple):
    onset: int
    """The pulse at which the amplitude passes half its peak."""
    risen: int
    """The peak, or an earlier pulse if the echo has a plateau."""
    faded: int
    """Where it has fallen to about a third."""
    peak_power: float
    noise_power: float
    drift: float
    """Fall of the phase per pulse."""


@vectorised
def _lag_product(iq: Complexes, lag: int) -> complex:
    later, total = iq[lag:], 0j
    for pulse in range(len(later)):
        total += iq[pulse] * later[pulse].conjugate()
    return total


@vectorised
def noise_power(iq: Complexes) -> float:
    """A clipped mean of second differences, in which the echo's body cancels."""
    turn = exp(1j * cmath.phase(_lag_product(iq, 1)))
    powers, count = np.empty(len(iq)), 0
    for pulse in range(len(iq) - 2):
        before, here, after = iq[pulse], iq[pulse + 1], iq[pulse + 2]
        if before != 0 and here != 0 and after != 0:
            powers[count] = power(before * turn.conjugate() - 2 * here + after * turn) / 6
            count += 1
    clip, noise = 4.0, 1e300
    kept_mean = 1 - clip / np.expm1(clip)  # of an exponential distribution
    for _ in range(8):
        total = kept = 0.0
        for k in range(count):
            keep = 1.0 if powers[k] <= clip * noise else 0.0
            total, kept = total + keep * powers[k], kept + keep
        noise = total / max(kept, 1.0) / kept_mean
    return noise


@kernel
def _strongest(iq: Complexes, hint: int, prf_hz: float) -> tuple[int, float]:
    """The pulse and power at which the smoothed amplitude peaks, near `hint` unless that is negative."""
    half, reach = max(int(SMOOTHING_S * prf_hz / 2), 2), int(HINT_REACH_S * prf_hz)
    first, stop = (max(hint - reach, 0), min(hint + reach + 1, len(iq))) if hint >= 0 else (0, len(iq))
    peak, best, total = first, 0.0, 0.0
    for lead in range(first - half, stop + half):
        if 0 <= lead < len(iq):
            total += np.sqrt(power(iq[lead]))
        if lead - 2 * half - 1 >= max(first - half, 0):
            total -= np.sqrt(power(iq[lead - 2 * half - 1]))
        if lead - half >= first and total > best:
            peak, best = lead - half, total
    return peak, (best / (2 * half + 1)) ** 2


@kernel
def _last_above(iq: Complexes, peak: int, direction: int, level: float, patience: float) -> int:
    """The change point, going from the peak, beyond which the amplitude stays below `level`."""
    last, best, total, pulse = peak, 0.0, 0.0, peak + direction
    while 0 <= pulse < len(iq) and total > best - patience * level:
        if iq[pulse] != 0:
            total += np.sqrt(power(iq[pulse])) - level
            if total > best:
                last, best = pulse, total
        pulse += direction
    return last


@kernel
def _drift(body: Complexes) -> float:
    """Fall of the phase per pulse, from ever longer lags that each unwrap the next."""
    drift, lag = 0.0, 1
    while lag == 1 or 2 * lag <= len(body):
        drift += cmath.phase(_lag_product(body, lag) * exp(-1j * drift * lag)) / lag
        lag *= 2
    return drift


@kernel
def _level_beside(iq: Complexes, pulse: int, direction: int) -> float:
    """The lesser power of the next two pulses on one side, so that a pair of spikes shows; 0 without any."""
    level = np.inf
    for other in (pulse + direction, pulse + 2 * direction):
        if 0 <= other < len(iq) and iq[other] != 0:
            level = min(level, power(iq[other]))
    return level if level < np.inf else 0.0


@kernel
def blank_spikes(iq: Complexes, noise: float) -> None:
    """Zero the pulses that tower over their neighbours, as lightning does and no echo can."""
    for pulse in range(len(iq)):
        if power(iq[pulse]) > SPIKE_POWER * noise:
            beside = 0.0
            for direction in (-1, 1):
                beside = max(beside, _level_beside(iq, pulse, direction))
            if power(iq[pulse]) > SPIKE_POWER * (noise + beside / 2):
                iq[pulse] = 0


@kernel
def outline(iq: Complexes, noise: float, hint: int, prf_hz: float) -> Outline:
    """The outline of the strongest echo, or of the one near `hint`."""
    peak, peak_power = _strongest(iq, hint, prf_hz)
    signal, patience = max(peak_power - noise, 0.0), SMOOTHING_S * prf_hz
    onset = _last_above(iq, peak, -1, np.sqrt(signal / 4 + 0.8 * noise), patience)
    faded = _last_above(iq, peak, 1, np.sqrt(signal / 8 + noise), patience) + 1
    risen = min(peak, onset + int(4 * patience))
    body = iq[(onset + risen) // 2 : min(faded, onset + int(BODY_S * prf_hz)) + 2]
    return Outline(onset, risen, faded, signal, noise + MODEL_FLOOR**2 * peak_power, _drift(body))


@vectorised
def steadied(iq: Complexes, echo: Outline) -> Complexes:
    """The samples in noise units, with the drift taken out."""
    steady, scale = np.empty_like(iq), 1 / np.sqrt(echo.noise_power)
    for pulse in range(len(iq)):
        bounded_scale = min(scale, LARGEST / np.sqrt(power(iq[pulse]) + 1e-100))
        steady[pulse] = iq[pulse] * bounded_scale * exp(1j * echo.drift * (pulse - echo.onset))
    return steady


@kernel
def first_decay(steady: Complexes, echo: Outline, prf_hz: float) -> float:
    """Decay per pulse, from the two halves of the steadied body."""
    body = steady[
        min(echo.risen, (echo.onset + echo.faded) // 2) : min(echo.faded, echo.onset + int(BODY_S * prf_hz))
        + 2
    ]
    half = max(len(body) // 2, 1)
    early, late = _mean_amplitude(body[:half]), _mean_amplitude(body[half : 2 * half])
    return max(np.log((early + 0.1) / (late + 0.1)), 0.0) / half


@kernel
def _mean_amplitude(steady: Complexes) -> float:
    total, count = 0j, 0
    for value in steady:
        total, count = total + value, count + (value != 0)
    return abs(total) / max(count, 1)


@kernel
def _piles_up(levels: Floats, noise_rms: float) -> bool:
    """Whether the greatest value recurs more often than coarse digitising would explain."""
    top = 0.0
    for level in levels:
        top = max(top, level)
    at = under = 0
    for level in levels:
        at += level >= top * (1 - 1e-6)
        under += top - noise_rms <= level < top * (1 - 1e-6)
    return at >= FEWEST_CLIPPED and 2 * at > under


@kernel
def is_clipped(iq: Complexes, echo: Outline) -> bool:
    """Whether I, Q or the amplitude sits on a rail."""
    body, noise_rms = iq[echo.onset : echo.faded], np.sqrt(echo.noise_power)
    components, amplitudes = np.empty(len(body)), np.empty(len(body))
    for pulse, value in enumerate(body):
        components[pulse], amplitudes[pulse] = max(abs(value.real), abs(value.imag)), np.sqrt(power(value))
    return _piles_up(components, noise_rms) or _piles_up(amplitudes, noise_rms)

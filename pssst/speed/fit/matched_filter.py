"""The likelihood of one speed: a template of the average echo, slid past the onset."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import inlined, power, vectorised
from pssst.speed.fit.templates import ENTRIES, ENTRIES_PER_X, REACH_X, level_of

NEGLIGIBLE = 5.0
"""A gap in log likelihood."""
FRACTION_BITS = 16
BLOCK = 32
"""Templates are a multiple of this long, which spares vector loops their scalar remainder."""


class Match(NamedTuple):
    score: float
    """Log likelihood against no echo at all, summed over t0."""
    conjugate_score: float
    crossing: float
    """The likeliest apparent t0, in pulses after the onset."""
    amplitude: complex


class Signal(NamedTuple):
    """An echo laid out for sliding, with room for the longest template on both sides of its onset.

    The first drift and decay are rough. An error in them adds a multiple of a decaying ramp to the echo,
    so that is projected out: of the samples here, and of each template in `_correlate`.
    """

    parts: Floats
    """float32[part, pulse]."""
    tails: Floats
    """The product of each part, from each pulse on, with a body that starts there."""
    onset: int
    decay: float
    ramp_score: float


_REAL, _IMAG, _PRESENT, _RAMP, _BODY = range(5)


@vectorised
def lay_out(steady: Complexes, onset: int, decay: float, margin: int) -> Signal:
    size, fall = margin + max(margin, len(steady) - onset) + 1, np.exp(-decay)
    parts, tails = np.zeros((5, size), np.float32), np.zeros((4, size))
    body, norm, along = 1.0, 1e-9, 0j
    for age in range(size - margin):
        parts[_BODY, age] = body
        if onset + age < len(steady) and steady[onset + age] != 0:
            parts[_RAMP, margin + age] = ramp = age * body
            norm, along = norm + ramp**2, along + ramp * steady[onset + age]
        body = body * fall if body > 1e-9 else 0.0
    for pulse in range(len(steady) - 1, max(onset - margin, 0) - 1, -1):
        k = pulse - onset + margin
        rest = steady[pulse] - along * (parts[_RAMP, k] / norm)
        parts[_REAL, k], parts[_IMAG, k], parts[_PRESENT, k] = rest.real, rest.imag, steady[pulse] != 0
        parts[_RAMP, k] /= np.sqrt(norm)
        for part in range(len(tails)):
            tails[part, k] = parts[part, k] + (fall**2 if part == _PRESENT else fall) * tails[part, k + 1]
    return Signal(parts, tails, margin, decay, power(along) / norm)


@inlined
def _fill_template(template: Floats, row: Complexes, signal: Signal, rate: float, fraction: float) -> float:
    """The echo whose t0 is `fraction` of a pulse after the middle; returns its body at the pulse after."""
    half, body = template.shape[1] // 2, np.float32(np.exp(-signal.decay * (1 - fraction)))
    # Places in the table are fixed-point numbers: converting a float would cost more than the look-up.
    # One beyond either end, negative ones by wrapping, reads the last entry, which is 0.
    unit = ENTRIES_PER_X << FRACTION_BITS
    first, step = int((REACH_X - rate * (half + fraction)) * unit), int(rate * unit)
    for i in range(2 * half):
        head = row[min(np.uint64((first + step * i) >> FRACTION_BITS), np.uint64(ENTRIES - 1))]
        template[_REAL, i], template[_IMAG, i] = head.real, head.imag
    after, fall = template[_REAL, half + 1 :], signal.parts[_BODY]
    for age in range(len(after)):
        after[age] += body * fall[age]
    return body * fall[half - 1]


@inlined
def _correlate(
    parts: Floats, tails: Floats, first: int, template: Floats, body: float
) -> tuple[complex, complex, float]:
    """The template's products with the echo and with its conjugate, and its energy; `body` continues it."""
    rr = ri = ir = ii = energy = ramp_real = ramp_imag = np.float32(0)
    for i in range(template.shape[1]):
        k, real, imag = np.uint64(first + i), template[_REAL, i], template[_IMAG, i]
        rr += parts[_REAL, k] * real
        ri += parts[_REAL, k] * imag
        ir += parts[_IMAG, k] * real
        ii += parts[_IMAG, k] * imag
        ramp_real += parts[_RAMP, k] * real
        ramp_imag += parts[_RAMP, k] * imag
        energy += parts[_PRESENT, k] * (real * real + imag * imag)
    stop = first + template.shape[1]
    tail = complex(tails[_REAL, stop], tails[_IMAG, stop]) * body
    along_ramp = complex(ramp_real + tails[_RAMP, stop] * body, ramp_imag)
    return (
        complex(rr + ii, ir - ri) + tail,
        complex(rr - ii, ir + ri) + tail,
        max(energy + tails[_PRESENT, stop] * body**2 - power(along_ramp), 1e-3),
    )


@inlined
def log_sum(scores: Floats) -> float:
    """log Σ exp, of scores that are not negative."""
    best = total = 0.0
    for k in range(len(scores)):
        best = max(best, scores[k])
    for k in range(len(scores)):
        if scores[k] >= best - NEGLIGIBLE:
            total += np.exp(scores[k] - best)
    return best + np.log(total)


@vectorised
def match(
    signal: Signal, table: Complexes, rate: float, earliest: float, latest: float, x_step: float
) -> Match:
    """Slide the template of one speed between two values of t0."""
    template = np.empty((2, BLOCK * (int(2 * REACH_X / rate / BLOCK + 0.6) or 1)), np.float32)
    row, middle = table[level_of(signal.decay / rate)], signal.onset - template.shape[1] // 2
    phases, stride = int(rate / x_step + 0.7) or 1, int(x_step / rate + 0.3) or 1
    shifts = range(int(np.floor(earliest)), int(np.floor(latest)) + 1, stride)
    scores, count = np.empty((2, phases * len(shifts))), 0
    best, crossing, amplitude = -1.0, 0.0, 0j
    for phase in range(phases):
        fraction = (phase + 0.5) / phases
        body = _fill_template(template, row, signal, rate, fraction)
        for shift in shifts:
            product, conjugate, energy = _correlate(
                signal.parts, signal.tails, middle + shift, template, body
            )
            scores[0, count], scores[1, count] = power(product) / energy, power(conjugate) / energy
            if scores[0, count] > best:
                best, crossing, amplitude = scores[0, count], shift + fraction, product * (1 / energy)
            count += 1
    common = np.log(stride / phases) + signal.ramp_score
    return Match(log_sum(scores[0]) + common, log_sum(scores[1]) + common, crossing, amplitude)

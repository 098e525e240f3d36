"""The likelihood of one speed: a template of the average echo, slid past the onset.

The first drift and decay are rough, and wind bends the trail. Both add smooth terms to the body. Such terms
count as noise: they are projected out of the samples in `lay_out`, and out of each template in `match`.
"""

import math

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import ZERO, fast_kernel
from pssst.speed.fit.templates import ENTRIES, ENTRIES_PER_X, LEVELS, MAX_FADING, REACH_X

NEGLIGIBLE = 5.0
"""A gap in log likelihood."""
FRACTION_BITS = 16
_LOG_2 = math.log(2)
BLOCK, HALF_BLOCK = 32, 16
"""Templates are a multiple of this long, which spares vector loops their scalar remainder."""
KINK_SHARES, KINK_WIDTH = (0.0, 0.2, 0.5), 0.3
"""The smooth terms are changes of the body's slope, at these shares of its length."""

REAL, IMAG, WEIGHT, KINK, BODY, TEMPLATE_REAL, TEMPLATE_IMAG, PARTS = 0, 1, 2, 3, 6, 7, 8, 9
"""The rows of `parts`. The first `BODY` are centred on the onset."""


@fast_kernel
def lay_out(steady: Complexes, weight: Floats, echo: np.void, parts: Floats, tails: Floats) -> float:
    """Fill `parts` with one echo, and `tails` with their products with a body that starts at each pulse.

    Returns the log likelihood that the smooth terms alone explain.
    """
    size, onset, carry = parts.shape[1], echo["onset"], echo["carry"]
    middle, fall, body, gain = size // 2, math.exp(-echo["decay"]), 1.0, 1 / math.sqrt(1 - carry * carry)
    length, score = min(echo["stop"] - onset, size - middle - 1), 0.0
    for part in range(BODY):
        for k in range(size):
            parts[part, k] = 0
    for k in range(size - middle):
        parts[BODY, k], body = body, body * fall if body > 1e-9 else 0.0
    first_pulse = max(onset - middle, 1)
    for i in range(onset + length - first_pulse):
        pulse, before = np.uint64(first_pulse + i), np.uint64(first_pulse + i - 1)
        at, share = np.uint64(first_pulse + i - onset + middle), weight[pulse]
        share = share if (carry == 0) | (weight[before] > 0) else ZERO
        parts[REAL, at] = (steady[pulse].real - carry * steady[before].real) * (gain * share)
        parts[IMAG, at] = (steady[pulse].imag - carry * steady[before].imag) * (gain * share)
        parts[WEIGHT, at] = share
    for kink in range(len(KINK_SHARES)):
        row, first = parts[KINK + kink], KINK_SHARES[kink] * echo["body_pulses"]
        slope = echo["kink_sigma"] * math.sqrt(KINK_WIDTH * echo["body_pulses"]) if kink else 100.0
        for age in range(length):
            row[np.uint64(middle + age)] = (
                slope * gain * (1 - carry) * parts[BODY, age] * max(age - first, 0.0)
            )
        score += _project_out(parts, kink, middle, middle + length)
    # One loop for all parts, so that no sum has to wait for its own last step.
    real = imag = weights = a = b = c = 0.0
    for k in range(size - 1, middle - 1, -1):
        at = np.uint64(k)
        tails[REAL, at] = real = parts[REAL, at] + fall * real
        tails[IMAG, at] = imag = parts[IMAG, at] + fall * imag
        tails[WEIGHT, at] = weights = parts[WEIGHT, at] + fall * fall * weights
        tails[KINK, at] = a = parts[KINK, at] + fall * a
        tails[KINK + 1, at] = b = parts[KINK + 1, at] + fall * b
        tails[KINK + 2, at] = c = parts[KINK + 2, at] + fall * c
    return score


@fast_kernel
def _project_out(parts: Floats, kink: int, first: int, stop: int) -> float:
    """Turn a smooth term u into C⁻¹u / √(1 + uᵀC⁻¹u), and add it to the covariance C of the noise."""
    row, norm, real, imag = parts[KINK + kink], 1.0, 0.0, 0.0
    one = other = 0.0
    for k in range(np.uint64(first), np.uint64(stop)):
        value = np.float64(row[k])
        norm += value * value * parts[WEIGHT, k]
        real, imag = real + value * parts[REAL, k], imag + value * parts[IMAG, k]
        one, other = one + value * parts[KINK, k], other + value * parts[KINK + 1, k]
    one, other = one if kink > 0 else 0.0, other if kink > 1 else 0.0
    scale = 1 / math.sqrt(max(norm - one * one - other * other, 1.0))
    for k in range(np.uint64(first), np.uint64(stop)):
        value = (row[k] * parts[WEIGHT, k] - one * parts[KINK, k] - other * parts[KINK + 1, k]) * scale
        row[k] = value
        parts[REAL, k] -= real * scale * value
        parts[IMAG, k] -= imag * scale * value
    return (real * real + imag * imag) * scale * scale


@fast_kernel
def _fill_template(
    parts: Floats, row: Complexes, half: int, rate: float, fraction: float, echo: np.void
) -> float:
    """The echo whose t0 is `fraction` of a pulse after the middle. Returns its body at the pulse after."""
    body, carry = np.float32(math.exp(-echo["decay"] * (1 - fraction))), np.float32(echo["carry"])
    # Places in the table are fixed-point numbers: converting a float would cost more than the look-up.
    # One beyond either end, negative ones by wrapping, reads the last entry, which is 0.
    unit = ENTRIES_PER_X << FRACTION_BITS
    first, step = int((REACH_X - rate * (half + fraction)) * unit), int(rate * unit)
    for i in range(2 * half):
        place = np.uint64((first + step * i) >> FRACTION_BITS)
        head = row[place if place < np.uint64(ENTRIES) else np.uint64(ENTRIES - 1)]
        parts[TEMPLATE_REAL, i], parts[TEMPLATE_IMAG, i] = head.real, head.imag
    for age in range(half - 1):
        parts[TEMPLATE_REAL, np.uint64(half + 1 + age)] += body * parts[BODY, age]
    if carry == 0:
        return np.float64(body * parts[BODY, half - 1])
    gain = 1 / math.sqrt(1 - carry * carry)
    for part in range(TEMPLATE_REAL, PARTS):
        for i in range(2 * half - 1, 0, -1):
            parts[part, i] = gain * (parts[part, i] - carry * parts[part, i - 1])
    return gain * body * (parts[BODY, half - 1] - carry * parts[BODY, half - 2])


@fast_kernel
def _add_log(total: float, term: float) -> float:
    """log(exp(total) + exp(term)) to within 0.01. The two library calls would cost as much as a match."""
    near = max(1 - abs(total - term) / 8, 0.0)
    cube = near * near * near
    return max(total, term) + _LOG_2 * cube * cube


@fast_kernel
def match(
    parts: Floats,
    tails: Floats,
    table: Complexes,
    echo: np.void,
    rate: float,
    span: tuple[float, float, float],
) -> tuple[float, float, float, complex]:
    """Slide the template of one speed over the `span` of t0: from, to, and the step in x.

    Returns the log likelihoods of the samples and of their conjugate, summed over t0; the likeliest apparent
    t0 in pulses after the onset; and the amplitude there.
    """
    half, middle = HALF_BLOCK * max(int(2 * REACH_X / rate / BLOCK + 0.6), 1), parts.shape[1] // 2
    row = table[int(math.sqrt(min(echo["decay"] / rate / MAX_FADING, 1.0)) * (LEVELS - 1) + 0.5)]
    phases, stride = max(int(rate / span[2] + 0.7), 1), max(int(span[2] / rate + 0.3), 1)
    score = conjugate_score = best = -10.0
    crossing, amplitude = 0.0, 0j
    for phase in range(phases):
        fraction = (phase + 0.5) / phases
        body = _fill_template(parts, row, half, rate, fraction, echo)
        for shift in range(math.floor(span[0]), math.floor(span[1]) + 1, stride):
            first, stop = middle - half + shift, middle + half + shift
            rr = ri = ir = ii = plain = ar = ai = br = bi = cr = ci = ZERO
            for i in range(2 * half):
                k, real, imag = np.uint64(first + i), parts[TEMPLATE_REAL, i], parts[TEMPLATE_IMAG, i]
                rr, ri = rr + parts[REAL, k] * real, ri + parts[REAL, k] * imag
                ir, ii = ir + parts[IMAG, k] * real, ii + parts[IMAG, k] * imag
                plain += parts[WEIGHT, k] * (real * real + imag * imag)
            # The smooth terms begin at the onset.
            skipped = max(half - shift, 0) // HALF_BLOCK * HALF_BLOCK
            for later in range(2 * half - skipped):
                j, k = np.uint64(skipped + later), np.uint64(first + skipped + later)
                real, imag = parts[TEMPLATE_REAL, j], parts[TEMPLATE_IMAG, j]
                ar, ai = ar + parts[KINK, k] * real, ai + parts[KINK, k] * imag
                br, bi = br + parts[KINK + 1, k] * real, bi + parts[KINK + 1, k] * imag
                cr, ci = cr + parts[KINK + 2, k] * real, ci + parts[KINK + 2, k] * imag
            end = np.uint64(max(stop, middle))
            a, b = ar + tails[KINK, end] * body, br + tails[KINK + 1, end] * body
            c, energy = cr + tails[KINK + 2, end] * body, plain + tails[WEIGHT, end] * body * body
            share = 1 / max(energy - a * a - b * b - c * c - ai * ai - bi * bi - ci * ci, 1e-3)
            along, across = rr + tails[REAL, end] * body, ir + tails[IMAG, end] * body
            one = ((along + ii) * (along + ii) + (across - ri) * (across - ri)) * share
            other = ((along - ii) * (along - ii) + (across + ri) * (across + ri)) * share
            score, conjugate_score = _add_log(score, one), _add_log(conjugate_score, other)
            if one > best:
                best, crossing, amplitude = one, shift + fraction, complex(along + ii, across - ri) * share
    common = math.log(stride / phases) if stride != phases else 0.0
    return score + common, conjugate_score + common, crossing, amplitude

"""Small pieces of arithmetic that several steps share, written so that their loops vectorise."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel

vectorised = kernel(fastmath={"reassoc", "contract", "nsz", "arcp"})
"""A kernel whose sums may be reordered; unlike full fastmath, it still honours NaN."""

_ARCTANGENT = Chebyshev.interpolate(lambda u: np.arctan(np.sqrt(u)) / np.sqrt(u), 6, [0, 1])
ARCTANGENT_SERIES = _ARCTANGENT.convert(kind=Polynomial).coef[::-1].copy()


@vectorised
def angle(value: complex) -> float:
    """The phase to a microradian; the C library's arctangent would be most of PSSST's cost."""
    across, up = abs(value.real), abs(value.imag)
    ratio, series = min(across, up) / max(across, up, 1e-300), 0.0
    for term in range(len(ARCTANGENT_SERIES)):
        series = series * (ratio * ratio) + ARCTANGENT_SERIES[term]
    phase = np.pi / 2 - ratio * series if up > across else ratio * series
    return np.copysign(np.pi - phase if value.real < 0 else phase, value.imag)


@kernel
def power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def unwrap(phase: Floats) -> None:
    """The paper's sequential point scanning: after each jump of a whole turn, shift by that turn."""
    shift, previous = 0.0, phase[0] if len(phase) else 0.0
    for pulse in range(len(phase)):
        shift += 2 * np.pi * np.rint((previous - phase[pulse]) * (0.5 / np.pi))
        previous = phase[pulse]
        phase[pulse] += shift


@vectorised
def fit_line(values: Floats, weights: Floats | None) -> tuple[float, float]:
    """Least-squares slope against the index, and the value at index 0."""
    total = sum_t = sum_tt = sum_v = sum_tv = 0.0
    for t in range(len(values)):
        weight = 1.0 if weights is None else weights[t]
        total += weight
        sum_t += weight * t
        sum_tt += weight * t * t
        sum_v += weight * values[t]
        sum_tv += weight * t * values[t]
    slope = (total * sum_tv - sum_t * sum_v) / (total * sum_tt - sum_t**2)
    return slope, (sum_v - slope * sum_t) / total


@kernel
def vertex(values: Floats, index: int) -> float:
    """How far past `index` the parabola through a peak and its neighbours has its top."""
    if not 0 < index < len(values) - 1:
        return 0.0
    left, middle, right = values[index - 1], values[index], values[index + 1]
    return (left - right) / (2 * ((left - middle) + (right - middle)))

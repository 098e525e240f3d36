"""The two special functions of the model, free of branches and library calls so that loops vectorise."""

import math
from collections.abc import Callable

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel

vectorised = kernel(fastmath=True)
"""For loops whose input is known to be finite."""
inlined = kernel(fastmath=True, forceinline=True)
"""For what such loops call."""

_TERMS = 12
_SCALE = math.sqrt(_TERMS / math.sqrt(2))
_SQUARINGS = 5
INVERSE_ROOT_PI = 1 / math.sqrt(math.pi)


def _weideman_series() -> Floats:
    """Fourier coefficients of (L² + t²) exp(−t²) over t = L tan(θ/2), highest first."""
    angle = np.pi * np.arange(1 - 2 * _TERMS, 2 * _TERMS) / (2 * _TERMS)
    t = _SCALE * np.tan(angle / 2)
    values = (_SCALE**2 + t**2) * np.exp(-(t**2))
    return np.array([np.sum(values * np.cos(n * angle)) / (4 * _TERMS) for n in range(_TERMS, 0, -1)])


@inlined
def power(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


def _polynomial(coefficients: Floats) -> Callable[[complex], complex]:
    """A kernel for real coefficients, highest first. They are compiled in, so that its loop unrolls."""

    @inlined
    def goertzel(z: complex) -> complex:
        """Half the work of Horner's rule."""
        twice_real, square = 2 * z.real, power(z)
        high, low = coefficients[0], coefficients[1]
        for k in range(2, len(coefficients)):
            high, low = low + twice_real * high, coefficients[k] - square * high
        return high * z + low

    return goertzel


_weideman = _polynomial(_weideman_series())
_taylor = _polynomial(np.array([1 / math.factorial(order) for order in range(6, -1, -1)]))


@inlined
def erfcx(y: complex) -> complex:
    """exp(y²) erfc(y), the Faddeeva function w(iy), for Re y ≥ 0, by Weideman's rational series."""
    inverse = (_SCALE + y).conjugate() * (1 / power(_SCALE + y))
    series = _weideman((_SCALE - y) * inverse)
    return (2 * series * inverse + INVERSE_ROOT_PI) * inverse


@inlined
def exp(z: complex) -> complex:
    """exp(z) by scaling and squaring; the real part is held between −30 and 10."""
    phase = z.imag - 2 * np.pi * np.rint(z.imag / (2 * np.pi))
    small = complex(min(max(z.real, -30.0), 10.0), phase) * 0.5**_SQUARINGS
    value = _taylor(small)
    for _ in range(_SQUARINGS):
        value *= value
    return value

"""The two special functions of the model, in single precision.

They have no branches and no library calls, so that loops over them vectorise. Every constant is a float32,
because a plain Python number would turn the arithmetic into double precision.
"""

import math
from typing import Any, cast

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.compiled import kernel

fast_kernel = kernel(fastmath=True)
"""For the fit's loops. Their input is known to be finite."""

ZERO, HALF, ONE, TWO, THREE = cast(Any, np.float32)([0, 0.5, 1, 2, 3])
INVERSE_ROOT_PI = np.float32(1 / math.sqrt(math.pi))
_TERMS = 12
_SCALE = np.float32(math.sqrt(_TERMS / math.sqrt(2)))
_TURN, _PER_TURN, _MIN_LOG, _MAX_LOG = cast(Any, np.float32)([2 * np.pi, 0.5 / np.pi, -20, 8])
_SQUARINGS = 4
_SHRINK = np.float32(0.5**_SQUARINGS)


def _weideman_series() -> Floats:
    """Fourier coefficients of (L² + t²) exp(−t²) over t = L tan(θ/2), highest first."""
    angle = np.pi * np.arange(1 - 2 * _TERMS, 2 * _TERMS) / (2 * _TERMS)
    t = _SCALE * np.tan(angle / 2)
    values = (_SCALE**2 + t**2) * np.exp(-(t**2))
    return np.array([np.sum(values * np.cos(n * angle)) / (4 * _TERMS) for n in range(_TERMS, 0, -1)])


_WEIDEMAN = _weideman_series().astype(np.float32)
_TAYLOR = np.array([1 / math.factorial(order) for order in range(7, -1, -1)], np.float32)


@fast_kernel
def erfcx(y: complex) -> complex:
    """exp(y²) erfc(y), the Faddeeva function w(iy), for Re y ≥ 0, by Weideman's rational series."""
    real, imag = _SCALE + y.real, y.imag
    share = ONE / (real * real + imag * imag)
    inverse = complex(real * share, -imag * share)
    z = (_SCALE - y) * inverse
    # Goertzel's rule is half the work of Horner's.
    twice_real, square, high, low = (
        TWO * z.real,
        z.real * z.real + z.imag * z.imag,
        _WEIDEMAN[0],
        _WEIDEMAN[1],
    )
    for k in range(2, _TERMS):
        high, low = low + twice_real * high, _WEIDEMAN[k] - square * high
    return (TWO * (high * z + low) * inverse + INVERSE_ROOT_PI) * inverse


@fast_kernel
def exp(z: complex) -> complex:
    """exp(z) by scaling and squaring. The real part is held between −20 and 8, so that nothing overflows."""
    real = _MIN_LOG if z.real < _MIN_LOG else _MAX_LOG if z.real > _MAX_LOG else z.real
    real, imag = real * _SHRINK, (z.imag - _TURN * np.rint(z.imag * _PER_TURN)) * _SHRINK
    square, high, low = real * real + imag * imag, _TAYLOR[0], _TAYLOR[1]
    for k in range(2, 8):
        high, low = low + TWO * real * high, _TAYLOR[k] - square * high
    value = complex(high * real + low, high * imag)
    for _ in range(_SQUARINGS):
        value *= value
    return value

"""The underdense echo as a function of its parameters, and its derivatives.

Time is in pulses, and distance along the trail is the Fresnel parameter x. The frame turns with the wind,
so `CROSSING` is the apparent t0. Each trail element u adds, from when the head passes it,

    exp(slope·u − (taper + iπ/2)·u² − skew·u³) · exp(−decay·age) · (1 − wake·exp(−(x − u) / lag))

The integral over u splits into a chirp that follows the head and, once the head is past the specular
point, the slowly changing body.
"""

import math
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import HALF, INVERSE_ROOT_PI, ONE, THREE, TWO, ZERO, erfcx, exp, fast_kernel

LOG_RATE = 0  # of x, per pulse: the speed
CROSSING = 1
DECAY = 2  # of the amplitude, per pulse
DRIFT = 3  # fall of the phase per pulse, beyond the window's own
SAG = 4  # of the body's log amplitude, per pulse squared
SHEAR = 5  # of the body's phase, per pulse squared
BRAKING = 6  # x = X − braking·X² − jerk·X³, where X is x at a steady speed
JERK = 7  # beyond the jerk that thickening air gives to that braking
SLOPE = 8  # of the ionisation curve's logarithm, per x
LOG_TAPER = 9  # its curvature
SKEW = 10  # its cubic term: a trail ends more abruptly than it begins
WAKE = 11  # share of the ionisation that trails the head
SWING = 12  # imaginary part of that share: a young trail reflects with another phase
LOG_LAG = 13  # mean length of the wake, in x
IN_PHASE = 14
QUADRATURE = 15
PARAMETERS = 16

CAPACITY = 528
"""The length of a row of the workspace. It is a constant, so that the compiler can tell the rows apart."""
RESIDUAL = PARAMETERS
"""The row after the derivatives."""
SAMPLES, PLACES = RESIDUAL + 1, RESIDUAL + 2
"""The rows of the window's points: their values, and their times and weights as real and imaginary parts."""
_I = np.complex64(1j)


class Trail(NamedTuple):
    """The ionisation curve and the path length: exp(slope·u − b·u²)."""

    slope: float
    b: complex
    root_b: complex
    half_over_root_b: complex


class Term(NamedTuple):
    """The integral over a trail that fades at one rate, and its derivatives."""

    value: complex
    body: complex
    by_x: complex
    """Through the head's position."""
    by_steady_x: complex
    """Through the body's age."""
    by_fading: complex
    by_slope: complex
    by_taper: complex


@fast_kernel
def _integral(trail: Trail, fading: float, x: float, steady_x: float, head: complex, bend: complex) -> Term:
    """∫ exp(slope·u − b·u² − fading·(x − u)) du up to x, in units of √(π/b) / 2.

    `head` is the chirp at x, and `bend` is added to the body's logarithm.
    """
    offset = (fading + trail.slope) * trail.half_over_root_b
    centre = TWO * offset * trail.half_over_root_b
    y = offset - trail.root_b * x
    # erfcx(y) = 2 exp(y²) − erfcx(−y) takes over past the specular point; its first term is the body.
    side = -ONE if y.real < ZERO else ONE
    edge = side * erfcx(side * y) * head
    body = (ONE - side) * exp(offset * offset - fading * steady_x + bend)
    by_y = TWO * (y * edge - INVERSE_ROOT_PI * head)
    by_offset = by_y * trail.half_over_root_b
    return Term(
        edge + body,
        body,
        (trail.slope - TWO * trail.b * x) * edge - trail.root_b * by_y,
        -fading * body,
        by_offset + (centre - steady_x) * body,
        by_offset + x * edge + centre * body,
        -x * x * edge - (centre + x) * by_offset - centre * centre * body,
    )


@fast_kernel
def linearise(p: Floats, growth: float, head_end: float, points: int, rows: Complexes) -> None:
    """Fill `rows` with the echo's derivatives and its residual at the window's points, in noise units.

    `p` holds the parameters as float32. The chirp is left out after the time `head_end`.
    """
    rate, crossing, drift, braking = np.exp(p[LOG_RATE]), p[CROSSING], p[DRIFT], p[BRAKING]
    fading, taper, wake_fading = p[DECAY] / rate, np.exp(p[LOG_TAPER]), np.exp(-p[LOG_LAG])
    amplitude, wake = complex(p[IN_PHASE], p[QUADRATURE]), complex(p[WAKE], p[SWING])
    growing, last = np.float32(growth), np.float32(head_end)
    jerk, skew, curve = p[JERK] + growing * braking, p[SKEW], complex(p[SAG], p[SHEAR])
    b = complex(taper, np.float32(np.pi / 2))
    size = np.float32(math.hypot(b.real, b.imag))
    root = np.sqrt(HALF * (size + taper))
    root_b = complex(root, HALF * b.imag / root)
    trail = Trail(p[SLOPE], b, root_b, root_b.conjugate() * (HALF / size))
    for i in range(points if points < CAPACITY else CAPACITY):
        time, weight = rows[PLACES * CAPACITY + i].real, rows[PLACES * CAPACITY + i].imag
        age, phase = time - crossing, -drift * time
        head_x, shows = (rate * age, ONE) if time <= last else (rate * (last - crossing), ZERO)
        x, steady_x = head_x - (braking + jerk * head_x) * head_x * head_x, rate * age
        head = exp((trail.slope - b * x) * x + complex(-skew * x * x * x, phase)) * shows
        bend = curve * (age * age) + complex(ZERO, phase)
        whole = _integral(trail, fading, x, steady_x, head, bend)
        missing = _integral(trail, fading + wake_fading, x, steady_x, head, bend)
        scale = weight * amplitude
        unit, lost = weight * (whole.value - wake * missing.value), scale * wake
        value, body = amplitude * unit, scale * whole.body - lost * missing.body
        by_x = scale * whole.by_x - lost * missing.by_x
        by_fading = scale * whole.by_fading - lost * missing.by_fading
        by_steady_x = by_x * (ONE - (TWO * braking + THREE * jerk * head_x) * head_x)
        by_steady_x += scale * whole.by_steady_x - lost * missing.by_steady_x

        rows[LOG_RATE * CAPACITY + i] = steady_x * by_steady_x - fading * by_fading
        rows[CROSSING * CAPACITY + i] = -rate * by_steady_x - TWO * age * curve * body
        rows[DECAY * CAPACITY + i] = by_fading * (ONE / rate)
        rows[DRIFT * CAPACITY + i] = -time * _I * value
        rows[SAG * CAPACITY + i] = age * age * body
        rows[SHEAR * CAPACITY + i] = age * age * body * _I
        rows[BRAKING * CAPACITY + i] = -head_x * head_x * (ONE + growing * head_x) * by_x
        rows[JERK * CAPACITY + i] = -head_x * head_x * head_x * by_x
        rows[SLOPE * CAPACITY + i] = scale * whole.by_slope - lost * missing.by_slope
        rows[LOG_TAPER * CAPACITY + i] = taper * (scale * whole.by_taper - lost * missing.by_taper)
        rows[SKEW * CAPACITY + i] = -x * x * x * (value - body)
        rows[WAKE * CAPACITY + i] = -scale * missing.value
        rows[SWING * CAPACITY + i] = -scale * missing.value * _I
        rows[LOG_LAG * CAPACITY + i] = wake_fading * lost * missing.by_fading
        rows[IN_PHASE * CAPACITY + i] = unit
        rows[QUADRATURE * CAPACITY + i] = unit * _I
        rows[RESIDUAL * CAPACITY + i] = weight * rows[SAMPLES * CAPACITY + i] - value

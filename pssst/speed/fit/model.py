"""The underdense echo as a function of its parameters, and its derivatives.

Time is in pulses, and distance along the trail is the Fresnel parameter x. The frame turns with the wind,
so `CROSSING` is the apparent t0. Each trail element u adds, from when the head passes it,

    exp(slope·u − (taper + iπ/2)·u² − skew·u³) · exp(−decay·age) · (1 − wake·exp(−(x − u) / lag))

The integral over u splits into a chirp that follows the head and, once the head is past the specular
point, the slowly changing body.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import INVERSE_ROOT_PI, erfcx, exp, inlined, vectorised
from pssst.speed.fit.window import CAPACITY, Window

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
RESIDUAL = PARAMETERS
"""The row that follows the derivatives in `linearise`."""
_PLACE = RESIDUAL + 1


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


@inlined
def make_trail(slope: float, taper: float) -> Trail:
    b = complex(taper, np.pi / 2)
    root_b = cmath.sqrt(b)
    return Trail(slope, b, root_b, root_b.conjugate() * (0.5 / abs(b)))


@inlined
def chirp(trail: Trail, x: float, bend: complex) -> complex:
    """What the element at the head adds, with `bend` added to its logarithm."""
    return exp((trail.slope - trail.b * x) * x + bend)


@inlined
def integral(trail: Trail, fading: float, x: float, steady_x: float, head: complex, bend: complex) -> Term:
    """∫ exp(slope·u − b·u² − fading·(x − u)) du up to x, in units of √(π/b) / 2.

    `head` is the chirp at x, and `bend` is added to the body's logarithm.
    """
    offset = (fading + trail.slope) * trail.half_over_root_b
    centre = 2 * offset * trail.half_over_root_b
    y = offset - trail.root_b * x
    # erfcx(y) = 2 exp(y²) − erfcx(−y) takes over past the specular point; its first term is the body.
    side = math.copysign(1.0, y.real)
    edge = side * erfcx(side * y) * head
    body = (1 - side) * exp(offset * offset - fading * steady_x + bend)
    by_y = 2 * (y * edge - INVERSE_ROOT_PI * head)
    by_offset = by_y * trail.half_over_root_b
    return Term(
        edge + body,
        body,
        (trail.slope - 2 * trail.b * x) * edge - trail.root_b * by_y,
        -fading * body,
        by_offset + (centre - steady_x) * body,
        by_offset + x * edge + centre * body,
        -x * x * edge - (centre + x) * by_offset - centre * centre * body,
    )


@inlined
def _combine(a: complex, one: Term, b: complex, other: Term) -> Term:
    return Term(
        a * one.value + b * other.value,
        a * one.body + b * other.body,
        a * one.by_x + b * other.by_x,
        a * one.by_steady_x + b * other.by_steady_x,
        a * one.by_fading + b * other.by_fading,
        a * one.by_slope + b * other.by_slope,
        a * one.by_taper + b * other.by_taper,
    )


@vectorised
def linearise(p: Floats, growth: float, window: Window, rows: Complexes) -> None:
    """Fill `rows`, `CAPACITY` apart, with the echo's derivatives and then its residual, in noise units."""
    rate, crossing, drift, braking = math.exp(p[LOG_RATE]), p[CROSSING], p[DRIFT], p[BRAKING]
    fading, taper, wake_fading = p[DECAY] / rate, math.exp(p[LOG_TAPER]), math.exp(-p[LOG_LAG])
    amplitude, wake = complex(p[IN_PHASE], p[QUADRATURE]), complex(p[WAKE], p[SWING])
    jerk, skew = p[JERK] + growth * braking, p[SKEW]
    curve, trail = complex(p[SAG], p[SHEAR]), make_trail(p[SLOPE], taper)
    head_end, points = window.head_end, min(len(window.time), CAPACITY)
    # The loop vectorises only if it provably cannot overwrite what it reads, so the window moves in too.
    for i in range(points):
        rows[RESIDUAL * CAPACITY + i] = window.iq[i]
        rows[_PLACE * CAPACITY + i] = complex(window.time[i], window.weight[i])
    for i in range(points):
        time, weight = (
            np.float64(rows[_PLACE * CAPACITY + i].real),
            np.float64(rows[_PLACE * CAPACITY + i].imag),
        )
        age, phase, head_x = time - crossing, -drift * time, rate * (min(time, head_end) - crossing)
        x, steady_x = head_x - (braking + jerk * head_x) * head_x**2, rate * age
        head = chirp(trail, x, complex(-skew * x**3, phase)) * (1.0 if time <= head_end else 0.0)
        bend = curve * age**2 + complex(0.0, phase)
        whole = integral(trail, fading, x, steady_x, head, bend)
        missing = integral(trail, fading + wake_fading, x, steady_x, head, bend)
        scale = weight * amplitude
        echo = _combine(scale, whole, -scale * wake, missing)
        by_steady_x = echo.by_x * (1 - (2 * braking + 3 * jerk * head_x) * head_x) + echo.by_steady_x
        unit = weight * (whole.value - wake * missing.value)

        rows[LOG_RATE * CAPACITY + i] = steady_x * by_steady_x - fading * echo.by_fading
        rows[CROSSING * CAPACITY + i] = -rate * by_steady_x - 2 * age * curve * echo.body
        rows[DECAY * CAPACITY + i] = echo.by_fading * (1 / rate)
        rows[DRIFT * CAPACITY + i] = -1j * time * echo.value
        rows[SAG * CAPACITY + i] = age**2 * echo.body
        rows[SHEAR * CAPACITY + i] = 1j * age**2 * echo.body
        rows[BRAKING * CAPACITY + i] = -(head_x**2) * (1 + growth * head_x) * echo.by_x
        rows[JERK * CAPACITY + i] = -(head_x**3) * echo.by_x
        rows[SLOPE * CAPACITY + i] = echo.by_slope
        rows[LOG_TAPER * CAPACITY + i] = taper * echo.by_taper
        rows[SKEW * CAPACITY + i] = -(x**3) * (echo.value - echo.body)
        rows[WAKE * CAPACITY + i] = -scale * missing.value
        rows[SWING * CAPACITY + i] = -1j * scale * missing.value
        rows[LOG_LAG * CAPACITY + i] = wake_fading * wake * scale * missing.by_fading
        rows[IN_PHASE * CAPACITY + i] = unit
        rows[QUADRATURE * CAPACITY + i] = 1j * unit
        rows[RESIDUAL * CAPACITY + i] = weight * rows[RESIDUAL * CAPACITY + i] - echo.value

"""The points that a fit sees, and their noise.

Each pulse is a point while the head shows, and later pulses are averaged. The noise has three parts: the
receiver's own, which may be correlated from pulse to pulse; smooth changes of the body, from turbulence and
shear; and what the cleaning may have left of a narrow-band signal.
"""

import math

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import ZERO, fast_kernel
from pssst.speed.fit.model import CAPACITY, PLACES, SAMPLES

LANES = 8
"""Windows are padded to a multiple of this, which spares vector loops their scalar remainder."""
TAIL_POINTS = 24
POINTS_PER_X = 10
"""Pulses are averaged while this many points remain per unit of x: the chirp needs no more."""
KINK_SHARES = (0.05, 0.13, 0.25, 0.42, 0.65, 1.0)
"""The body's slope may change at these shares of its length; the last one only ends the list."""
LINE_TERMS = 3
MIN_TERM_ENERGY = 3.0
"""A smooth term with less energy, in noise units, is left out."""
CARRIES = PLACES + 1
TERMS = CARRIES + 1
ROWS_OF_WORKSPACE = TERMS + 2 * (len(KINK_SHARES) + LINE_TERMS)

WINDOW = [
    *((name, np.int64) for name in ("row", "onset", "first", "head_stop", "stop")),
    *((name, float) for name in ("rate", "decay", "kink_sigma")),
    ("carry", complex),  # the noise's correlation from pulse to pulse
    *((name, float) for name in ("line_turn_rad", "line_error", "line_error_per_pulse", "line_pulses")),
    *((name, np.int64) for name in ("points", "terms")),  # found by `gather` and `add_smooth_terms`
]


def workspace() -> Complexes:
    """Room for the model's derivatives, the window and the smooth terms."""
    return np.zeros(ROWS_OF_WORKSPACE * CAPACITY, np.complex64)


@fast_kernel
def gather(steady: Complexes, weight: Floats, window: np.void, rows: Complexes) -> int:
    """Put the window's points into `rows`, and return their number with the padding."""
    pulse, head_stop, stop, carry = window["first"], window["head_stop"], window["stop"], window["carry"]
    head_step = max(int(1 / (window["rate"] * POINTS_PER_X)), 1 + (head_stop - pulse) // (CAPACITY - 48))
    tail_step = max(2 * head_step, 1 + (stop - head_stop) // TAIL_POINTS)
    gain, points, last = 1 / math.sqrt(1 - abs(carry) * abs(carry)), 0, -9
    while pulse < stop:
        end = min(pulse + head_step, head_stop) if pulse < head_stop else min(pulse + tail_step, stop)
        time, total, count = 0.0, 0j, 0.0
        for k in range(pulse, end):
            time, total, count = time + weight[k] * k, total + weight[k] * steady[k], count + weight[k]
        if count > 0:
            follows = end == pulse + 1 and pulse == last + 1 and count > 0.99
            # An average has the noise of the lowest frequencies.
            scale = gain if follows else 1.0 if end == pulse + 1 else gain * min(abs(1 - carry), 1.0)
            rows[SAMPLES * CAPACITY + points] = total * (1 / count)
            rows[PLACES * CAPACITY + points] = complex(
                time / count - window["onset"], scale * math.sqrt(count)
            )
            before = rows[PLACES * CAPACITY + points - 1].imag
            rows[CARRIES * CAPACITY + points] = carry * (gain / before) if follows else 0j
            points, last = points + 1, pulse if end == pulse + 1 and count > 0.99 else -9
        pulse = end
    window["points"] = points
    while points % LANES:
        rows[SAMPLES * CAPACITY + points] = rows[PLACES * CAPACITY + points] = 0
        rows[CARRIES * CAPACITY + points], points = 0, points + 1
    return points


@fast_kernel
def add_smooth_terms(window: np.void, points: int, rows: Complexes, flat: Floats) -> None:
    """Prepare `whiten` for each smooth term, whose real and imaginary amplitudes are both unknown."""
    window["terms"], length, kinks = 0, window["stop"] - window["onset"], len(KINK_SHARES) - 1
    for term in range(kinks + (LINE_TERMS if window["line_error_per_pulse"] > 0 else 0)):
        row = TERMS + 2 * window["terms"]
        if term < kinks:
            first, turn = KINK_SHARES[term] * length, complex(-window["decay"], 0.0)
            size = window["kink_sigma"] * math.sqrt(KINK_SHARES[term + 1] * length - first)
        else:
            first, turn = (
                (term - kinks - 1) * window["line_pulses"] / 2,
                complex(0.0, window["line_turn_rad"]),
            )
            size = window["line_error_per_pulse"]
        for i in range(points):
            place = rows[PLACES * CAPACITY + i]
            shape = window["line_error"] if term == kinks else size * max(place.real - first, 0.0)
            rows[row * CAPACITY + i] = shape * place.imag * np.exp(turn * place.real) if shape > 0 else 0j
        whiten(row, window, points, rows, flat)
        energy = 0.0
        for i in range(2 * points):
            energy += flat[2 * row * CAPACITY + i] * flat[2 * row * CAPACITY + i]
        if energy > MIN_TERM_ENERGY:
            # With this scale, 1 − vvᵀ is the inverse root of 1 + uuᵀ.
            scale = math.sqrt((1 - 1 / math.sqrt(1 + energy)) / energy)
            for i in range(points):
                value = rows[row * CAPACITY + i] * scale
                rows[row * CAPACITY + i], rows[(row + 1) * CAPACITY + i] = value, 1j * value
            window["terms"] += 1


@fast_kernel
def whiten(row: int, window: np.void, points: int, rows: Complexes, flat: Floats) -> None:
    """Filter one row so that all three parts of the noise become white. `flat` is `rows` as float32."""
    if window["carry"] != 0:
        for i in range(points - 1, 0, -1):
            rows[row * CAPACITY + i] -= rows[CARRIES * CAPACITY + i] * rows[row * CAPACITY + i - 1]
    start = np.uint64(2 * row * CAPACITY)
    for term in range(window["terms"]):
        one, along, across = np.uint64(2 * (TERMS + 2 * term) * CAPACITY), ZERO, ZERO
        other = one + np.uint64(2 * CAPACITY)
        for i in range(np.uint64(2 * points)):
            along, across = (
                along + flat[one + i] * flat[start + i],
                across + flat[other + i] * flat[start + i],
            )
        for i in range(np.uint64(2 * points)):
            flat[start + i] -= along * flat[one + i] + across * flat[other + i]

"""From an echo to distance along the trail: smoothing, unwrapping, the t0 pick and the Fresnel look-up."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.speed.cornu import MAX_PHASE_RAD, MAX_PHASE_X, T0_PHASE_RAD, cornu_phase
from pssst.speed.numerics import angle, power, unwrap, vectorised
from pssst.speed.wind import remove_wind

FIRST_X, LAST_X, STEPS_PER_X = -11.0, 4.0, 256
_X = np.arange(FIRST_X, LAST_X, 1 / STEPS_PER_X)
SPIRAL_PHASE = cornu_phase(_X)
SPIRAL_UNWINDING = np.exp(-1j * SPIRAL_PHASE)

STEPS_PER_ROOT = 64
RISING_X = np.linspace(FIRST_X, MAX_PHASE_X, 5000)
RISING_PHASE = cornu_phase(RISING_X)
_ROOT = np.sqrt(RISING_PHASE[-1] - RISING_PHASE[::-1])
LOOK_UP = np.interp(np.arange(0, _ROOT[-1], 1 / STEPS_PER_ROOT), _ROOT, RISING_X[::-1])
"""x against √(maximum phase − phase), which is nearly a straight line."""

MAXIMUM_REACH_X = 0.35
"""The phase is averaged this far to each side of its maximum; one noisy maximum would lie too high."""
SMOOTHING_NOISE_X = 10.0
"""The smoothing length is at most this divided by the amplitude SNR, since a strong echo needs none."""
MIN_SMOOTHED_SNR = 0.5
HEAD_X, MIN_HEAD_SHARE = (-1.5, -0.5), 0.08
"""Over this span, the spiral has a quarter of the amplitude at its greatest phase."""


class Guess(NamedTuple):
    """The spiral along which an echo is smoothed."""

    t0: float
    pulses_per_x: float


class Trace(NamedTuple):
    """The unwrapped phase, from where it leaves the noise to past its maximum."""

    first: int
    """The pulse of `phase[0]`."""
    phase: Floats
    t0: float
    """Interpolated between pulses; NaN if the phase never passes -π/4."""
    has_head: bool
    """Whether the echo follows the guessed spiral before t0: smoothed noise would only repeat the guess."""


@kernel
def trace_phase(
    echo: Complexes,
    drift_rad: float,
    noise: float,
    guess: Guess,
    smoothing_x: float,
    span_x: float,
    spare: int,
) -> Trace:
    """Remove the wind, smooth and unwrap, from `span_x` before t0 to `spare` pulses past the maximum."""
    t0, scale = guess
    width = max(round(smoothing_x * scale), 1)
    top, reach = round(t0 + MAX_PHASE_X * scale), round(MAXIMUM_REACH_X * scale)
    first, last = max(int(t0 - span_x * scale), 0), min(top + spare, len(echo) - 1)
    if not first < top - reach <= top <= last:
        return Trace(first, np.empty(0), np.nan, False)
    start = max(first - width, 0)
    unwound = remove_wind(echo[start : last + max(width, reach) + 1], drift_rad)
    spiral = _unwind(unwound, (start - t0) / scale, 1 / scale)
    maximum = _mean(unwound, top - reach - start, top + reach - start + 1)
    head = _mean(unwound, round(t0 + HEAD_X[0] * scale) - start, round(t0 + HEAD_X[1] * scale) + 1 - start)
    has_head = (head * maximum.conjugate()).real > MIN_HEAD_SHARE * power(maximum)
    smooth = _smooth(unwound, width)[first - start : last - start + 1]
    # Shifted so that the maximum has the spiral's phase, -29.4 degrees.
    phase = _unwrap_from(smooth, maximum.conjugate(), top - first, spiral[first - start :])
    t0 = pick_t0(phase, top - first)
    usable = 0 if np.isnan(t0) else _leaves_noise(smooth, int(t0), noise * (2 * width**3 + width) / 3)
    return Trace(first + usable, phase[usable:], first + t0, has_head)


@kernel
def _mean(values: Complexes, start: int, stop: int) -> complex:
    """The mean of those values from `start` to `stop` that exist, or 0."""
    total, count = 0j, 0
    for pulse in range(max(start, 0), min(stop, len(values))):
        total, count = total + values[pulse], count + 1
    return total * (1 / max(count, 1))


@vectorised
def _unwind(echo: Complexes, first_x: float, step_x: float) -> Floats:
    """Take the spiral's phase out of the echo, and return it. What is left is slow enough to smooth."""
    spiral = np.empty(len(echo))
    for pulse in range(len(echo)):
        place = (first_x + step_x * pulse - FIRST_X) * STEPS_PER_X
        entry = np.uint64(min(max(int(place + 0.5), 0), len(SPIRAL_PHASE) - 1))
        spiral[pulse] = SPIRAL_PHASE[entry]
        echo[pulse] *= SPIRAL_UNWINDING[entry]
    return spiral


@kernel
def _smooth(values: Complexes, width: int) -> Complexes:
    """Sums under a centred triangle: the second difference of a twice repeated running sum."""
    sums = np.zeros(len(values) + 2 * width, np.complex128)
    once = twice = 0j
    for pulse in range(len(values) + width - 1):
        once += values[pulse] if pulse < len(values) else 0j
        twice += once
        sums[pulse + width + 1] = twice
    middle, ahead = sums[width:], sums[2 * width :]
    for pulse in range(len(values)):
        sums[pulse] += ahead[pulse] - middle[pulse] - middle[pulse]
    return sums[: len(values)]


@vectorised
def _unwrap_from(values: Complexes, shift: complex, anchor: int, spiral: Floats) -> Floats:
    """The phase of `values * shift`, unwrapped from `anchor`, with the spiral's put back."""
    phase = np.empty(len(values))
    for pulse in range(len(values)):
        phase[pulse] = angle(values[pulse] * shift)
    wrapped = phase[anchor]
    unwrap(phase)
    turns = phase[anchor] - wrapped
    for pulse in range(len(phase)):
        phase[pulse] += spiral[pulse] - turns
    return phase


@kernel
def pick_t0(phase: Floats, maximum: int) -> float:
    """Go back from the phase's maximum to where it passes -π/4."""
    for pulse in range(maximum - 1, -1, -1):
        if phase[pulse] <= T0_PHASE_RAD < phase[pulse + 1]:
            return pulse + (T0_PHASE_RAD - phase[pulse]) / (phase[pulse + 1] - phase[pulse])
    return np.nan


@kernel
def _leaves_noise(smooth: Complexes, pulse: int, noise: float) -> int:
    """The earliest pulse from which the echo stays above the noise up to `pulse`."""
    while pulse > 0 and power(smooth[pulse - 1]) > MIN_SMOOTHED_SNR * noise:
        pulse -= 1
    return pulse


@vectorised
def look_up_x(phase: float) -> float:
    """The Fresnel parameter at which the rising spiral has this phase."""
    place = min(np.sqrt(max(MAX_PHASE_RAD - phase, 0.0)) * STEPS_PER_ROOT, len(LOOK_UP) - 2.0)
    below = int(place)
    low, high = LOOK_UP[np.uint64(below)], LOOK_UP[np.uint64(below + 1)]
    return low + (place - below) * (high - low)


@vectorised
def pre_t0_x(trace: Trace, t0: float, span_x: float, stride: int) -> Floats:
    """x at every `stride`th pulse within `span_x` before `t0`, with the phase at `t0` taken to be -π/4."""
    place = t0 - trace.first
    if not 0 <= place < len(trace.phase) - 1:
        return np.empty(0)
    last = int(place)
    shift = T0_PHASE_RAD - (trace.phase[last] + (place - last) * (trace.phase[last + 1] - trace.phase[last]))
    x = np.empty(last // stride + 1)
    for point in range(len(x) - 1, -1, -1):
        x[point] = look_up_x(trace.phase[last % stride + point * stride] + shift)
        if x[point] < -span_x:
            return x[point + 1 :]
    return x

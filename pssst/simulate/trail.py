"""The echo of one trail, as a coherent sum over its elements along exact path lengths.

No Fresnel integral or Faddeeva function appears here, so that no estimator is tested on its own model.
"""

from dataclasses import dataclass

import numpy as np

from pssst.arrays import Complexes, Floats
from pssst.compiled import kernel

SCALE_HEIGHT_M = 6000.0
ELEMENTS_PER_FRESNEL_LENGTH = 80
"""The Fresnel length is √(Rλ), with the harmonic mean of the two ranges for R."""
FULL_WITHIN, FADED_BEYOND = 6.0, 9.0
"""Fresnel lengths from the specular point. Beyond the first, the head is 37 dB below the peak."""
SLOWEST_SHARE = 0.3
"""A meteoroid stops ionising when it has slowed to this share of its speed."""
DECAY_TIMES_KEPT = 14
"""An element is dropped after so many decay times, 120 dB down."""


@dataclass(frozen=True)
class Trail:
    """A meteor's trail. Distance and time count from the point that the values describe."""

    speed_m_s: float
    decay_s: float = np.inf
    wind_m_s: float = 0
    """Radial, positive receding."""
    shear_per_s: float = 0
    """Change of the radial wind per metre along the trail."""
    deceleration_m_s2: float = 0
    descent: float = 0
    """Height lost per metre flown: diffusion slows and drag grows with the air's density."""
    ionisation_scale_m: float = np.inf
    ionisation_peak_m: float = 0
    fragment_lags_m: tuple[float, ...] = ()
    wake_share: float = 0
    """Share of the ionisation that the fragments leave, in equal parts."""
    resonance_rad: float = 0
    """Phase through which an element's reflection swings as it expands."""

    @property
    def drag_growth_per_s(self) -> float:
        """Drag goes with the air's density; the floor spares a level flight a division by zero."""
        return max(self.speed_m_s * self.descent / SCALE_HEIGHT_M, 1e-3)


@dataclass(frozen=True)
class Path:
    """Where transmitter and receiver lie: their distances from the trail's line, and along it."""

    transmitter_across_m: float
    receiver_across_m: float
    transmitter_along_m: float = 0
    receiver_along_m: float = 0

    def length_m(self, distance_m: Floats | float) -> Floats:
        """From the transmitter to the receiver, by way of a point on the trail."""
        out = np.sqrt(self.transmitter_across_m**2 + (distance_m - self.transmitter_along_m) ** 2)
        return np.asarray(
            out + np.sqrt(self.receiver_across_m**2 + (distance_m - self.receiver_along_m) ** 2)
        )

    @property
    def specular_m(self) -> float:
        """Where on the trail the path is shortest."""
        share = self.transmitter_across_m / (self.transmitter_across_m + self.receiver_across_m)
        return self.transmitter_along_m + share * (self.receiver_along_m - self.transmitter_along_m)

    @property
    def range_m(self) -> float:
        """Half the shortest path."""
        return float(self.length_m(self.specular_m)) / 2


def flight(trail: Trail, time_s: Floats) -> tuple[Floats, Floats]:
    """The head's distance and speed, under a drag that grows exponentially on the way down."""
    growth_per_s = trail.drag_growth_per_s
    drag_s = np.expm1(growth_per_s * time_s) / growth_per_s
    distance_m = trail.speed_m_s * time_s - trail.deceleration_m_s2 * (drag_s - time_s) / growth_per_s
    return distance_m, trail.speed_m_s - trail.deceleration_m_s2 * drag_s


def arrival_s(trail: Trail, distance_m: float) -> float:
    """When the head passes a point; NaN if it never does."""
    time_s = np.array(distance_m / trail.speed_m_s)
    for _ in range(8):
        reached_m, speed_m_s = flight(trail, time_s)
        if speed_m_s < SLOWEST_SHARE * trail.speed_m_s:
            return np.nan
        time_s = time_s + (distance_m - reached_m) / speed_m_s
    return float(time_s)


def ionisation(trail: Trail, distance_m: Floats) -> Floats:
    """Line density over its greatest value, on the classical ablation curve."""
    pressure = np.exp(
        np.minimum((distance_m - trail.ionisation_peak_m) / trail.ionisation_scale_m, np.log(3))
    )
    return 9 / 4 * pressure * (1 - pressure / 3) ** 2


def decay_at_s(trail: Trail, distance_m: Floats) -> Floats:
    """Decay time along the trail: diffusion goes inversely with the air's density."""
    return trail.decay_s * np.exp(distance_m * trail.descent / SCALE_HEIGHT_M)


def wind_at_m_s(trail: Trail, distance_m: Floats) -> Floats:
    """Radial wind along the trail."""
    return trail.wind_m_s + trail.shear_per_s * distance_m


def trail_echo(
    trail: Trail, path: Path, wavelength_m: float, prf_hz: float, pulses: int, t0_pulse: float
) -> Complexes:
    """The echo whose head passes the path's specular point at `t0_pulse`.

    Phase falls with range, and is 0 for the shortest path. A long uniform trail settles at 1 − i.
    """
    fresnel_m = np.sqrt(2 / (1 / path.transmitter_across_m + 1 / path.receiver_across_m) * wavelength_m)
    per_pulse = int(np.ceil(ELEMENTS_PER_FRESNEL_LENGTH * trail.speed_m_s / prf_hz / fresnel_m))
    step_s = 1 / (per_pulse * prf_hz)

    # Elements are laid at even steps of time, so that at every pulse the head is at an element's end.
    reach = int(FADED_BEYOND * fresnel_m / (trail.speed_m_s * step_s))
    first = round(t0_pulse * per_pulse) - reach
    after_t0_s = (first + np.arange(2 * reach) + 0.5 - t0_pulse * per_pulse) * step_s
    distance_m, speed_m_s = flight(trail, arrival_s(trail, path.specular_m) + after_t0_s)
    alive = speed_m_s > SLOWEST_SHARE * trail.speed_m_s
    distance_m, speed_m_s, after_t0_s = distance_m[alive], speed_m_s[alive], after_t0_s[alive]

    cycles = (path.length_m(distance_m) - 2 * path.range_m) / wavelength_m
    weight = (
        ionisation(trail, distance_m) * _fade(after_t0_s / (reach * step_s)) * np.sinc(np.gradient(cycles))
    )
    reflection = weight * speed_m_s * step_s * 2 / fresnel_m * np.exp(-2j * np.pi * cycles)
    rate_per_s = (
        1 / decay_at_s(trail, distance_m) + 4j * np.pi * wind_at_m_s(trail, distance_m) / wavelength_m
    )
    growth = _growth(trail, rate_per_s[min(reach, len(rate_per_s) - 1)], step_s)
    return _sum_elements(
        reflection, np.asarray(rate_per_s * step_s, complex), growth, first, per_pulse, pulses
    )


def _fade(share_of_reach: Floats) -> Floats:
    """Ends the sum smoothly, since a sharp end would itself reflect."""
    beyond = (np.abs(share_of_reach) * FADED_BEYOND - FULL_WITHIN) / (FADED_BEYOND - FULL_WITHIN)
    return np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2


def _growth(trail: Trail, rate_per_s: complex, step_s: float) -> Complexes:
    """An element's reflection against its age in steps, over that of the head's ionisation alone."""
    lags = np.round(np.array(trail.fragment_lags_m) / (trail.speed_m_s * step_s)).astype(int)
    swing_s = min(trail.decay_s, 0.2) / 4 if trail.resonance_rad else 0
    laid = np.zeros(1 + max(lags.max(initial=0), int(6 * swing_s / step_s)), complex)
    laid[0] = 1 - trail.wake_share
    # What a fragment lays has had less time to decay and drift.
    np.add.at(laid, lags, trail.wake_share / max(len(lags), 1) * np.exp(rate_per_s * lags * step_s))
    growth = np.cumsum(laid)
    if swing_s:
        growth *= np.exp(-1j * trail.resonance_rad * np.expm1(-np.arange(len(laid)) * step_s / swing_s))
    return growth


@kernel(fastmath=True)
def _sum_elements(
    reflection: Complexes,
    rate_per_step: Complexes,
    growth: Complexes,
    first: int,
    per_pulse: int,
    pulses: int,
) -> Complexes:
    """Add, at each pulse, every element laid so far; each ages by one multiplication a pulse."""
    count = len(reflection)
    ageing = np.exp(-rate_per_step * per_pulse)
    state = np.zeros((2, count))
    factor = np.stack((ageing.real, ageing.imag))
    echo = np.zeros(pulses, np.complex128)
    oldest = laid = 0
    for pulse in range(max(first // per_pulse, 0), pulses):
        head = pulse * per_pulse - first
        while laid < min(head, count):
            value = reflection[laid] * np.exp(-rate_per_step[laid] * (head - laid - 0.5))
            state[0, laid], state[1, laid] = value.real, value.imag
            laid += 1
        while oldest < laid and rate_per_step[oldest].real * (head - oldest - len(growth)) > DECAY_TIMES_KEPT:
            oldest += 1
        grown = min(max(head - len(growth), oldest), laid)
        for j in range(grown, laid):
            echo[pulse] += complex(state[0, j], state[1, j]) * growth[head - 1 - j]
        _sum_and_age(state, factor, grown, laid)
        echo[pulse] += _sum_and_age(state, factor, oldest, grown) * growth[-1]
    return echo


@kernel(fastmath=True)
def _sum_and_age(state: Floats, factor: Floats, start: int, stop: int) -> complex:
    """The sum of some elements, which then age by a pulse. Parts are kept apart so that it vectorises."""
    real, imag = state[0, start:stop], state[1, start:stop]
    cos, sin = factor[0, start:stop], factor[1, start:stop]
    real_sum = imag_sum = 0.0
    for j in range(len(real)):
        real_sum += real[j]
        imag_sum += imag[j]
        real[j], imag[j] = real[j] * cos[j] - imag[j] * sin[j], real[j] * sin[j] + imag[j] * cos[j]
    return complex(real_sum, imag_sum)

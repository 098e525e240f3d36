"""The echo of one trail, as a coherent sum over its elements along exact path lengths.

No Fresnel integral or Faddeeva function appears here, so that no estimator is tested on its own model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.compiled import kernel
from pssst.simulate.plasma import column_reflection

SCALE_HEIGHT_M = 6000.0
ELEMENTS_PER_FRESNEL_LENGTH = 80
"""The Fresnel length is √(Rλ), with the harmonic mean of the two ranges for R."""
FULL_WITHIN, FADED_BEYOND = 6.0, 9.0
"""Fresnel lengths from the specular point. Beyond the first, the head is 37 dB below the peak."""
MIN_SPEED_SHARE = 0.3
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
    line_density_per_m: float = 0
    """If it is given, each element reflects as a plasma column of this density, however high."""
    polarisation_rad: float = 0
    """Between such a column and the electric field."""

    @property
    def drag_growth_per_s(self) -> float:
        """Drag is proportional to air density. The minimum avoids a division by zero in level flight."""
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


class Elements(NamedTuple):
    """A trail's elements, one per step of time, in the order in which the head lays them."""

    reflection: Complexes
    rate_per_step: Complexes
    """The real part is the rate of decay, and the imaginary part is the phase drift from the wind."""
    first_step: int
    steps_per_pulse: int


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
        if speed_m_s < MIN_SPEED_SHARE * trail.speed_m_s:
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
    """Decay time along the trail: diffusion is inversely proportional to air density."""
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
    alive = speed_m_s > MIN_SPEED_SHARE * trail.speed_m_s
    distance_m, speed_m_s, after_t0_s = distance_m[alive], speed_m_s[alive], after_t0_s[alive]

    cycles = (path.length_m(distance_m) - 2 * path.range_m) / wavelength_m
    weight = (
        ionisation(trail, distance_m) * _fade(after_t0_s / (reach * step_s)) * np.sinc(np.gradient(cycles))
    )
    reflection = weight * speed_m_s * step_s * 2 / fresnel_m * np.exp(-2j * np.pi * cycles)
    rate_per_s = 4j * np.pi * wind_at_m_s(trail, distance_m) / wavelength_m
    if trail.line_density_per_m:
        decay_times = step_s * np.arange(pulses * per_pulse - min(first, 0)) / trail.decay_s
        by_age = column_reflection(
            trail.line_density_per_m, trail.polarisation_rad, wavelength_m, decay_times
        )
    else:
        rate_per_s, by_age = rate_per_s + 1 / decay_at_s(trail, distance_m), _resonance(trail, step_s)
    elements = Elements(reflection, np.asarray(rate_per_s * step_s, complex), first, per_pulse)
    return _sum_elements(elements, *_bodies(trail, step_s), by_age, pulses)


def _fade(share_of_reach: Floats) -> Floats:
    """Ends the sum smoothly, since a sharp end would itself reflect."""
    beyond = (np.abs(share_of_reach) * FADED_BEYOND - FULL_WITHIN) / (FADED_BEYOND - FULL_WITHIN)
    return np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2


def _bodies(trail: Trail, step_s: float) -> tuple[Ints, Floats]:
    """The lag in steps, and the share of the ionisation, of the head and of each fragment."""
    lags = np.round(np.array([0, *trail.fragment_lags_m]) / (trail.speed_m_s * step_s)).astype(np.int64)
    shares = np.full(len(lags), trail.wake_share / max(len(lags) - 1, 1))
    shares[0] = 1 - shares[1:].sum()
    return lags, shares


def _resonance(trail: Trail, step_s: float) -> Complexes:
    """The turn of an element's reflection against its age in steps; the last value holds from then on."""
    swing_s = min(trail.decay_s, 0.2) / 4
    age_s = step_s * np.arange(1 + int(6 * swing_s / step_s) if trail.resonance_rad else 1)
    return np.asarray(np.exp(-1j * trail.resonance_rad * np.expm1(-age_s / swing_s)))


@kernel(fastmath=True)
def _sum_elements(
    elements: Elements, lags: Ints, shares: Floats, resonance: Complexes, pulses: int
) -> Complexes:
    """Add, at each pulse, all that has been laid so far; each element ages by one multiplication a pulse."""
    reflection, rate, first, per_pulse = elements
    fresh, ageing = _fresh_reflections(elements), np.exp(-rate * per_pulse)
    state, factor = np.zeros((2, len(reflection))), np.stack((ageing.real, ageing.imag))
    echo = np.zeros(pulses, np.complex128)
    oldest, last_lag = 0, lags.max()
    for pulse in range(first // per_pulse, pulses):
        head = pulse * per_pulse - first
        for body in range(len(lags)):
            reached = head - lags[body]
            for j in range(max(reached - per_pulse, 0), min(reached, len(reflection))):
                state[0, j] += shares[body] * fresh[j, reached - 1 - j].real
                state[1, j] += shares[body] * fresh[j, reached - 1 - j].imag
        laid = min(max(head, 0), len(reflection))
        while oldest < laid and rate[oldest].real * (head - oldest - last_lag) > DECAY_TIMES_KEPT:
            oldest += 1
        settled, total = min(max(head - len(resonance), oldest), laid), 0j
        for j in range(settled, laid):
            total += complex(state[0, j], state[1, j]) * resonance[head - 1 - j]
        _sum_and_age(state, factor, settled, laid)
        total += _sum_and_age(state, factor, oldest, settled) * resonance[-1]
        if pulse >= 0:
            echo[pulse] = total
    return echo


@kernel(fastmath=True)
def _fresh_reflections(elements: Elements) -> Complexes:
    """[element, steps]: what is left at the next pulse of a reflection laid so many steps before it."""
    fresh = np.empty((len(elements.reflection), elements.steps_per_pulse), np.complex128)
    for j in range(len(fresh)):
        half_step = np.exp(-elements.rate_per_step[j] / 2)
        value = elements.reflection[j] * half_step
        for steps in range(elements.steps_per_pulse):
            fresh[j, steps] = value
            value *= half_step * half_step
    return fresh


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

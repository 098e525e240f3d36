"""Signals that trigger a detector but are not specular meteor echoes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.errors import InputError
from pssst.model.records import EchoBatch
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.faults import aircraft, drawn_phasor, fading
from pssst.simulate.population import draw_snr_db

Impostor = Callable[[np.random.Generator, Floats, float], Complexes]
"""From the times in seconds since it began, and the wavelength in metres, to a signal of any scale."""


def simulate_impostors(count: int, kind: str, *, seed: int) -> EchoBatch:
    """Records of one of the `IMPOSTORS`, as strong as meteors are, in noise."""
    if kind not in IMPOSTORS:
        raise InputError(f"kind: {kind!r} is none of {', '.join(IMPOSTORS)}")
    batch = simulate_echoes(count, seed=seed, kind="noise")[0]
    iq, pulses = batch.iq.copy(), batch.iq.shape[1]
    for index in range(count):
        rng = np.random.default_rng([seed, index, list(IMPOSTORS).index(kind)])
        time_s = (np.arange(pulses) - pulses * rng.uniform(0.3, 0.45)) / batch.prf_hz
        signal, snr_db = IMPOSTORS[kind](rng, time_s, batch.wavelength_m), draw_snr_db(rng)
        iq[index] += signal * drawn_phasor(rng, snr_db, snr_db) / np.abs(signal).max()
    return replace(batch, iq=iq)


def _drifting(radial_m_s: float, time_s: Floats, wavelength_m: float) -> Complexes:
    return np.exp(-4j * np.pi * radial_m_s * time_s / wavelength_m)


def _aircraft(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """It passes through a lobe of the antenna."""
    lobe = np.exp(-(((time_s - 0.2) / rng.uniform(0.15, 1.5)) ** 2))
    return lobe * aircraft(rng, time_s, wavelength_m)


def _lightning(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """Strokes of broadband noise."""
    ages_s = time_s[:, None] - np.append(0, rng.uniform(0, 0.4, rng.integers(0, 6)))
    envelope = ((ages_s >= 0) * np.exp(-np.abs(ages_s) / rng.uniform(0.002, 0.04))).sum(axis=1)
    return np.asarray(envelope * rng.normal(size=2 * len(time_s)).view(complex))


def _sporadic_e(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """A patch of many scatterers, which swells slowly and fades as they move."""
    swell = 1 + np.tanh(time_s / rng.uniform(0.05, 0.4))
    patch = fading(rng, time_s, 2 * rng.uniform(3, 30) / wavelength_m)
    return swell * patch * _drifting(rng.normal(0, 50), time_s, wavelength_m)


def _non_specular(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """Irregularities that grow in a trail some tens of milliseconds after the head has passed."""
    age_s = np.maximum(time_s, 0)
    envelope = -np.expm1(-age_s / rng.uniform(0.01, 0.06)) * np.exp(-age_s / rng.uniform(0.15, 1))
    turbulence = fading(rng, time_s, 2 * rng.uniform(10, 60) / wavelength_m)
    return envelope * turbulence * _drifting(rng.normal(0, 40), time_s, wavelength_m)


def _head_echo(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """The plasma around the meteoroid itself, while it crosses the gate."""
    speed_m_s, angle_rad = rng.uniform(15e3, 70e3), np.radians(rng.uniform(10, 88))
    range_m = np.hypot(110e3 * np.sin(angle_rad), 110e3 * np.cos(angle_rad) - speed_m_s * time_s)
    envelope = np.exp(-((speed_m_s * time_s / rng.uniform(1e3, 4e3)) ** 2))
    return np.asarray(envelope * np.exp(-4j * np.pi * range_m / wavelength_m))


def _switched_carrier(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    is_on = (time_s >= 0) & (time_s < rng.uniform(0.1, 1.2))
    return np.asarray(is_on * np.exp(2j * np.pi * rng.normal(0, 0.1) * np.arange(len(time_s))))


IMPOSTORS: dict[str, Impostor] = {
    "aircraft": _aircraft,
    "lightning": _lightning,
    "sporadic_e": _sporadic_e,
    "non_specular": _non_specular,
    "head_echo": _head_echo,
    "switched_carrier": _switched_carrier,
}

"""What a real receiver adds to an echo, or does to it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from pssst.model.arrays import Complexes, Floats
from pssst.model.errors import InputError
from pssst.model.records import EchoBatch
from pssst.simulate.echoes import NOISE_DU

NOISE_RMS_DU = NOISE_DU * np.sqrt(2)
Fault = Callable[[np.random.Generator, Complexes, Floats, float], Complexes]
"""From one series, its times in seconds and the wavelength in metres, to the faulty series."""


def with_fault(batch: EchoBatch, fault: str, *, seed: int) -> EchoBatch:
    """The simulated echoes with one of the `FAULTS`, drawn anew for each."""
    if fault not in FAULTS:
        raise InputError(f"fault: {fault!r} is none of {', '.join(FAULTS)}")
    time_s, iq = np.arange(batch.iq.shape[1]) / batch.prf_hz, np.empty_like(batch.iq)
    for index, series in enumerate(batch.iq):
        rng = np.random.default_rng([seed, index, list(FAULTS).index(fault)])
        iq[index] = FAULTS[fault](rng, series.astype(complex), time_s, batch.wavelength_m)
    return replace(batch, iq=iq)


def drawn_phasor(rng: np.random.Generator, low_db: float, high_db: float) -> complex:
    """An amplitude between these levels above the noise, at a random phase."""
    return complex(
        NOISE_RMS_DU * 10 ** (rng.uniform(low_db, high_db) / 20) * np.exp(2j * np.pi * rng.random())
    )


def fading(rng: np.random.Generator, time_s: Floats, spread_hz: float) -> Complexes:
    """The sum of many scatterers with a Gaussian spread of Doppler shifts. Its mean power is 1."""
    shifts_hz, amplitudes = rng.normal(0, spread_hz, 40), rng.normal(0, np.sqrt(1 / 80), 80).view(complex)
    return np.asarray(np.exp(2j * np.pi * np.outer(time_s, shifts_hz)) @ amplitudes)


def aircraft(rng: np.random.Generator, time_s: Floats, wavelength_m: float) -> Complexes:
    """A straight and level flight, at a random part of its pass. Its amplitude is about 1."""
    speed_m_s, nearest_m = rng.uniform(150, 260), rng.uniform(15e3, 100e3)
    range_m = np.hypot(nearest_m, nearest_m * rng.uniform(-1.5, 1.5) + speed_m_s * time_s)
    return np.asarray(np.exp(-4j * np.pi * range_m / wavelength_m) * (1 + 0.2 * fading(rng, time_s, 0.3)))


def _dc(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    return iq + drawn_phasor(rng, -6, 20)


def _carrier(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    """Another transmitter, aliased to any frequency."""
    return iq + drawn_phasor(rng, -6, 20) * np.exp(2j * np.pi * rng.random() * np.arange(len(iq)))


def _clutter(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    """Fixed ground, and plants that move in the wind."""
    spread_hz = 2 * rng.uniform(0.5, 5) / wavelength_m
    return iq + drawn_phasor(rng, -6, 15) * (1 + rng.uniform(0.2, 1) * fading(rng, time_s, spread_hz))


def _aircraft(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    return iq + drawn_phasor(rng, -6, 15) * aircraft(rng, time_s, wavelength_m)


def _coloured(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    """More noise, through a filter of one pole that is narrower than the pulse rate."""
    pole, white = rng.uniform(0.5, 0.9), rng.normal(0, np.sqrt(0.5), 2 * len(iq)).view(complex)
    return np.asarray(iq + drawn_phasor(rng, -3, 3) * lfilter([np.sqrt(1 - pole**2)], [1, -pole], white))


def _clipping(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    """The converters of I and Q run out of range, which lies well above the noise."""
    limit = max(rng.uniform(0.25, 0.8) * np.abs(iq.view(float)).max(), 3.5 * NOISE_DU)
    return np.clip(iq.view(float), -limit, limit).view(complex)


def _spikes(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    for pulse in rng.integers(len(iq), size=rng.integers(2, 20)):
        iq[pulse] += drawn_phasor(rng, 10, 35)
    return iq


def _dropped(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    for pulse in rng.integers(len(iq), size=rng.integers(2, 12)):
        iq[pulse : pulse + rng.integers(1, 6)] = 0
    return iq


def _imbalance(rng: np.random.Generator, iq: Complexes, time_s: Floats, wavelength_m: float) -> Complexes:
    """I and Q differ in gain by up to 10%, and miss a right angle by up to 6°."""
    return iq + complex(*rng.uniform(-0.05, 0.05, 2)) * iq.conj()


FAULTS: dict[str, Fault] = {
    "dc": _dc,
    "carrier": _carrier,
    "clutter": _clutter,
    "aircraft": _aircraft,
    "coloured": _coloured,
    "clipping": _clipping,
    "spikes": _spikes,
    "dropped": _dropped,
    "imbalance": _imbalance,
}

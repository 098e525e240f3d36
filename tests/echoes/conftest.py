"""Echoes with known answers, painted straight into records and streams."""

import numpy as np
import pytest
from scipy.special import fresnel

from pssst.model.radar import Gates
from pssst.model.records import Record
from pssst.model.settings import Settings
from pssst.simulate.radars import demo_radar

START_NS = 1_600_000_000 * 10**9
NOISE_DU = 60.0


class Bench:
    """A radar, and the records and streams that it would make."""

    start_ns, noise_du, settings = START_NS, NOISE_DU, Settings()

    def __init__(self, **changes):
        gates = Gates(first_km=60, spacing_km=3, count=40)
        self.radar = demo_radar(stations=2, gates=gates).model_copy(update=changes)

    def changed(self, **changes):
        return Bench(**(dict(self.radar) | changes))

    def with_main(self, **changes):
        return self.changed(stations=(self.radar.main.model_copy(update=changes), *self.radar.stations[1:]))

    def echo(self, pulses, t0, snr_db=25, decay_s=0.15, speed_km_s=35, range_km=130, wind_m_s=20):
        """A Cornu spiral that decays from its specular point."""
        t = (np.arange(pulses) - t0) / self.radar.rate_hz
        sine, cosine = fresnel(2000 * speed_km_s * t / np.sqrt(1000 * range_km * self.radar.wavelength_m))
        z = (cosine + 0.5 - 1j * (sine + 0.5)) * np.exp(-np.maximum(t, -t / 2) / decay_s)
        z *= np.exp(-4j * np.pi * wind_m_s * t / self.radar.wavelength_m)
        return z / np.abs(z).max() * NOISE_DU * 10 ** (snr_db / 20)

    def response(self, zenith_deg=45, azimuth_deg=70, station="main"):
        antennas = self.radar.station(station).antennas
        if not antennas:
            return np.ones(1)
        east, north, phase = np.array([(a.east_m, a.north_m, a.phase_deg) for a in antennas]).T
        zenith, azimuth = np.radians([zenith_deg, azimuth_deg])
        path_m = np.sin(zenith) * (east * np.sin(azimuth) + north * np.cos(azimuth))
        return np.exp(2j * np.pi * path_m / self.radar.wavelength_m + 1j * np.radians(phase))

    def noise(self, shape, seed):
        return np.random.default_rng(seed).normal(0, NOISE_DU / np.sqrt(2), (*shape, 2)) @ [1, 1j]

    def record(self, signal=None, *, look=(45, 70), range_km=130, station="main", at_s=0, seed=0, **echo):
        """Three seconds, with the specular point after one; `signal` may be per receiver."""
        t0 = round(self.radar.rate_hz)
        signal = self.echo(3 * t0, t0, range_km=range_km, **echo) if signal is None else signal
        if signal.ndim == 1:
            signal = self.response(*look, station)[:, None] * signal
        peak = int(np.argmax(np.abs(signal).sum(axis=0)))
        iq = (signal + self.noise(signal.shape, seed)).astype(np.complex64)
        gate_km = range_km % self.radar.unambiguous_range_km
        return Record(station, START_NS + round(at_s * 1e9), iq, gate_km, t0, peak, peak)

    def stream(self, pulses, echoes, seed=0):
        """int16 samples with DC offsets, from pairs of range and signal."""
        gates = self.radar.gates
        samples = np.random.default_rng(seed).standard_normal(
            (pulses, gates.count, self.radar.main.receivers, 2), np.float32
        )
        samples *= NOISE_DU / np.sqrt(2)
        samples += np.random.default_rng(1).uniform(-150, 150, samples.shape[2:]).astype(np.float32)
        for range_km, signal in echoes:
            gain = np.exp(
                -0.5 * ((gates.first_km + gates.spacing_km * np.arange(gates.count) - range_km) / 3) ** 2
            )
            for gate in np.flatnonzero(gain > 1e-5):
                samples.view(np.complex64)[:, gate, :, 0] += gain[gate] * signal[:, None] * self.response()
        return np.clip(np.rint(samples), -32768, 32767).astype(np.int16)


@pytest.fixture(scope="session")
def bench():
    return Bench()

"""What a station's receivers put out: echoes, aircraft and lightning, in noise."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from zlib import crc32

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Antenna, Radar, Station, Tilt
from pssst.simulate.geometry import direction, gate_offsets_km
from pssst.simulate.radars import full_scale_du, noise_du
from pssst.simulate.scene import Meteor, Sighting
from pssst.simulate.trail import FADED_BEYOND, trail_echo

PULSE_REACH = 5
"""Gates to each side. The pulse is a Gaussian in amplitude, whose sigma is one gate spacing."""
MAX_DC = 2.5
"""In units of the noise, as are the amplitudes below."""
MAX_ECHO_S = 8.0
AIRCRAFT_PERIOD_S, AIRCRAFT_SECONDS, AIRCRAFT_HEIGHT_KM = 120, 20, 9.0
LIGHTNING_PER_S = 0.05


@dataclass(frozen=True)
class Target:
    """Something that reflects for a while. Its signal is worked out only when it is reached."""

    start_ns: int
    seconds: float
    range_km: float
    look: Floats
    signal: Callable[[float, int], Complexes]
    """From the seconds between `start_ns` and the first pulse, and a number of pulses."""


def meteor_targets(radar: Radar, station: Station, scene: Sequence[Meteor]) -> list[Target]:
    """The echoes of a scene at one station."""
    sightings = (one for meteor in scene for one in (*meteor.sightings, *meteor.second_centres))
    return [_meteor_target(radar, one) for one in sightings if one.station == station.name]


def _meteor_target(radar: Radar, sighting: Sighting) -> Target:
    trail = sighting.trail
    lead_s = FADED_BEYOND * np.sqrt(1000 * sighting.range_km * radar.wavelength_m) / trail.speed_m_s
    peak = 10 ** (sighting.snr_db / 20)

    def signal(late_s: float, pulses: int) -> Complexes:
        t0_pulse = (lead_s - late_s) * radar.rate_hz
        echo = trail_echo(trail, sighting.path, radar.wavelength_m, radar.rate_hz, pulses, t0_pulse)
        echo *= peak / np.abs(echo).max() * np.exp(1j * sighting.phase_rad)
        return echo * np.minimum(np.linspace(5, 0, pulses), 1)  # Even the longest echo ends gently.

    seconds = 2 * lead_s + min(trail.decay_s * (np.log1p(peak) + 5), MAX_ECHO_S)
    return Target(
        sighting.time_ns - round(lead_s * NS_PER_S), seconds, sighting.range_km, sighting.look, signal
    )


def aircraft_targets(radar: Radar, start_ns: int, seconds: int, seed: int) -> list[Target]:
    """Low, near and slow targets, much the same at every station."""
    rng = np.random.default_rng([seed, start_ns % 2**64, crc32(b"aircraft")])
    targets = []
    for first_s in range(0, seconds, AIRCRAFT_PERIOD_S):
        middle_s = rng.uniform(first_s, min(first_s + AIRCRAFT_PERIOD_S, seconds))
        range_km = rng.uniform(25, 55)
        look = direction(np.degrees(np.arccos(AIRCRAFT_HEIGHT_KM / range_km)), rng.uniform(0, 360))
        chirp_rad_s2 = 2 * np.pi * rng.uniform(150, 250) ** 2 / (1000 * range_km * radar.wavelength_m)
        signal = partial(_aircraft_signal, rng.uniform(5, 35), chirp_rad_s2, radar.rate_hz)
        begin_ns = start_ns + round((middle_s - AIRCRAFT_SECONDS / 2) * NS_PER_S)
        targets.append(Target(begin_ns, AIRCRAFT_SECONDS, range_km, look, signal))
    return targets


def _aircraft_signal(
    peak: float, chirp_rad_s2: float, rate_hz: float, late_s: float, pulses: int
) -> Complexes:
    """A straight flight through its closest approach."""
    time_s = late_s + np.arange(pulses) / rate_hz - AIRCRAFT_SECONDS / 2
    return peak * np.cos(np.pi * time_s / AIRCRAFT_SECONDS) ** 4 * np.exp(-1j * chirp_rad_s2 * time_s**2)


def array_response(radar: Radar, station: Station, look: Floats) -> Complexes:
    """Each receiver's gain for a plane wave: an antenna nearer the target leads in phase."""
    antennas = station.antennas or (Antenna(east_m=0, north_m=0),)
    east_m, north_m, phase_deg = np.array([(one.east_m, one.north_m, one.phase_deg) for one in antennas]).T
    east, north = _in_array_plane(look, station.tilt) if station.tilt else look[:2]
    cycles = (east_m * east + north_m * north) / radar.wavelength_m + phase_deg / 360
    return np.asarray(np.exp(2j * np.pi * cycles))


def _in_array_plane(look: Floats, tilt: Tilt) -> Floats:
    """The direction cosines along the east and north axes of a tilted array."""
    downhill, slope_rad = direction(90, tilt.azimuth_deg), np.radians(tilt.zenith_deg)
    change = (look @ downhill) * (np.cos(slope_rad) - 1) - look[2] * np.sin(slope_rad)
    return np.asarray(look + change * downhill)[:2]


def receive(
    radar: Radar,
    station: Station,
    targets: Sequence[Target],
    start_ns: int,
    seconds: int,
    seed: int,
    lightning: bool,
) -> Iterator[Floats]:
    """Each second as float32[pulse, gate, receiver, I/Q], from `start_ns` by the station's clock.

    A second's samples do not depend on where the file that holds it begins.
    """
    pulses, name = round(radar.rate_hz), crc32(station.name.encode())
    dc = np.random.default_rng([seed, name]).uniform(-MAX_DC, MAX_DC, (station.receivers, 2))
    shape = pulses, radar.gates.count, station.receivers, 2
    first_second = start_ns // NS_PER_S
    seconds_of_signals = _signals(radar, station, targets, start_ns, seconds)
    for second, signals in enumerate(seconds_of_signals, start=first_second % 2**64):
        rng = np.random.default_rng([seed, name, second])
        iq = rng.standard_normal(shape, np.float32)
        iq *= np.float32(np.sqrt(0.5))
        for target, first, signal in signals:
            _add_target(
                iq.view(np.complex64)[first : first + len(signal), ..., 0], radar, station, target, signal
            )
        if lightning:
            _add_lightning(iq, np.random.default_rng([seed, crc32(b"lightning"), second]), rng)
        yield _digitise(iq, radar, dc)


def _signals(
    radar: Radar, station: Station, targets: Sequence[Target], start_ns: int, seconds: int
) -> Iterator[list[tuple[Target, int, Complexes]]]:
    """For each second, the targets in it, with their first pulse and their signal from there."""
    pulses = round(radar.rate_hz)
    true_start_ns = start_ns - round(station.clock_offset_s * NS_PER_S)
    waiting = sorted(targets, key=lambda target: target.start_ns, reverse=True)
    live: list[tuple[Target, int, Complexes]] = []
    for begin in range(0, seconds * pulses, pulses):
        end = begin + pulses
        while waiting and (onset := (waiting[-1].start_ns - true_start_ns) * pulses) < end * NS_PER_S:
            target = waiting.pop()
            first, early = divmod(onset, NS_PER_S)
            if first + (length := int(target.seconds * pulses)) > begin:
                live.append((target, first, target.signal(-early / NS_PER_S / pulses, length)))
        live = [(target, first, signal) for target, first, signal in live if first + len(signal) > begin]
        yield [
            (target, max(first - begin, 0), signal[max(begin - first, 0) : end - first])
            for target, first, signal in live
        ]


def _add_target(block: Complexes, radar: Radar, station: Station, target: Target, signal: Complexes) -> None:
    offsets = gate_offsets_km(radar, station, target.range_km) / radar.gates.spacing_km
    gates = np.flatnonzero(np.abs(offsets) < PULSE_REACH)
    gain = np.outer(np.exp(-(offsets[gates] ** 2) / 2), array_response(radar, station, target.look))
    block[:, gates] += signal[:, None, None] * gain


def _add_lightning(iq: Floats, sky: np.random.Generator, local: np.random.Generator) -> None:
    """A flash, if this second has one: a few pulses of strong noise in every gate of every station."""
    if sky.random() < LIGHTNING_PER_S:
        strokes = np.unique((len(iq) * (sky.uniform(0, 0.9) + sky.uniform(0, 0.1, 6))).astype(int))
        iq[strokes] += local.normal(0, sky.uniform(5, 30), iq[strokes].shape)


def _digitise(iq: Floats, radar: Radar, dc: Floats) -> Floats:
    """Digital units, with the receivers' phase sense, DC offsets and clipping."""
    if radar.conjugate:
        iq[..., 1] *= -1
    rows = iq.reshape(len(iq), -1)
    rows += np.tile(dc.ravel(), radar.gates.count).astype(np.float32)
    rows *= np.float32(noise_du(radar))
    if full_scale_du(radar) > 100:  # Floats that are scaled to 1 have no whole units.
        np.rint(iq, out=iq)
    return np.clip(iq, -full_scale_du(radar), full_scale_du(radar), out=iq)

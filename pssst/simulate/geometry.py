"""Trails that are specular to a radar, and how each of its stations sees them.

Positions are east, north and up in the radar's tangent frame.
"""

from dataclasses import dataclass

import erfa
import numpy as np

from pssst.model.arrays import Floats
from pssst.model.constants import EARTH_RADIUS_KM
from pssst.model.radar import Radar, Station
from pssst.simulate.trail import Path

WIDE_BEAM_ZENITHS_DEG = (15, 68)
NARROW_BEAM_RADIUS_DEG = 1.0


@dataclass(frozen=True)
class Line:
    """A straight trail: the main station's specular point, and the direction of flight."""

    point_m: Floats
    heading: Floats

    def path(self, transmitter_m: Floats, receiver_m: Floats) -> Path:
        """Both ends of a radio path, measured across and along the trail."""
        offsets_m = np.array([transmitter_m, receiver_m]) - self.point_m
        along_m = offsets_m @ self.heading
        return Path(*np.sqrt((offsets_m**2).sum(1) - along_m**2), *along_m)

    def at(self, distance_m: float) -> Floats:
        return self.point_m + distance_m * self.heading


def unit(vector: Floats) -> Floats:
    return vector / np.sqrt(vector @ vector)


def direction(zenith_deg: float, azimuth_deg: float) -> Floats:
    """The unit vector at a zenith angle and an azimuth clockwise from north."""
    return np.asarray(erfa.s2c(np.radians(90 - azimuth_deg), np.radians(90 - zenith_deg)))


def zenith_azimuth_deg(vector: Floats) -> tuple[float, float]:
    longitude, latitude = np.degrees(erfa.c2s(vector))
    return 90 - latitude, (90 - longitude) % 360


def from_centre_km(radar: Radar, position_m: Floats) -> Floats:
    """A position from the centre of a spherical Earth."""
    return position_m / 1000 + [0, 0, EARTH_RADIUS_KM + radar.altitude_m / 1000]


def point_at_height_m(radar: Radar, origin_m: Floats, look: Floats, height_km: float) -> Floats:
    """Where a line of sight reaches a height above sea level."""
    start_km = from_centre_km(radar, origin_m)
    rise_km = start_km @ look
    range_km = np.sqrt(rise_km**2 + (EARTH_RADIUS_KM + height_km) ** 2 - start_km @ start_km) - rise_km
    return np.asarray(origin_m + 1000 * range_km * look)


def across(look: Floats, heading: Floats) -> Floats:
    """The direction nearest to `look` in which a trail is specular."""
    return unit(look - (look @ heading) * heading)


def draw_aim(rng: np.random.Generator, radar: Radar) -> Floats:
    """The axis of a narrow beam, or any direction in a wide one."""
    if beam := radar.beam_of(radar.main):
        return direction(beam.zenith_deg, beam.azimuth_deg)
    return direction(rng.uniform(*WIDE_BEAM_ZENITHS_DEG), rng.uniform(0, 360))


def in_beam(radar: Radar, aim: Floats, look: Floats) -> bool:
    """Whether the main station sees in a direction."""
    if radar.beam_of(radar.main):
        return bool(aim @ look > np.cos(np.radians(NARROW_BEAM_RADIUS_DEG)))
    return bool(look[2] > np.cos(np.radians(WIDE_BEAM_ZENITHS_DEG[1])))


def gate_offsets_km(radar: Radar, station: Station, range_km: float) -> Floats:
    """How far each gate lies from a true range, which appears again after every pulse."""
    gates_km = radar.gates.first_km + radar.gates.spacing_km * np.arange(radar.gates.count)
    half_km = radar.unambiguous_range_km / 2
    return (gates_km - station.range_offset_km - range_km + half_km) % (2 * half_km) - half_km


def in_gates(radar: Radar, station: Station, range_km: float) -> bool:
    """Whether a gate of a station covers a range, and has a neighbour on each side if it can."""
    offsets_km = gate_offsets_km(radar, station, range_km)
    inner_km = offsets_km[1:-1] if len(offsets_km) > 2 else offsets_km
    return bool(np.abs(inner_km).min() <= radar.gates.spacing_km / 2)

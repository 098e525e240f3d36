"""The radar file: where the stations stand, what they transmit and how they store it."""

from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

import erfa
import numpy as np
from pydantic import Field, model_validator

from pssst.arrays import Floats
from pssst.checked import Checked, check
from pssst.constants import LIGHT_SPEED_M_S
from pssst.text import read_yaml

Axis = Literal["pulse", "gate", "channel", "iq"]


class Antenna(Checked):
    """A receiver. It adds `phase_deg` to the true phase, after any conjugation."""

    east_m: float
    north_m: float
    phase_deg: float = 0


class Beam(Checked):
    """Where a narrow beam points; it stands for the direction of every echo."""

    zenith_deg: float = Field(ge=0, lt=90)
    azimuth_deg: float


class Station(Checked):
    """A receiving site, placed by offsets from the radar or by its own coordinates."""

    name: str = Field(min_length=1)
    east_m: float = 0
    north_m: float = 0
    up_m: float = 0
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    longitude_deg: float | None = Field(None, ge=-180, le=360)
    altitude_m: float | None = None
    antennas: tuple[Antenna, ...] = ()
    beam: Beam | None = None
    clock_offset_s: float = 0
    """How far the station's clock is ahead of UTC; subtracted from its times."""
    range_offset_km: float = 0
    """How far the station's gates overstate range; subtracted from its ranges."""
    dbm_at_1_du: float | None = None

    @property
    def receivers(self) -> int:
        return max(len(self.antennas), 1)


class Gates(Checked):
    """Gate centres, as half the path length."""

    first_km: float = Field(ge=0)
    spacing_km: float = Field(gt=0)
    count: int = Field(gt=0)


class Stream(Checked):
    """How raw files are named, and how each one-second chunk is laid out."""

    path: str
    dtype: str = "<i2"
    order: tuple[Axis, Axis, Axis, Axis] = ("pulse", "gate", "channel", "iq")
    file_header_bytes: int = Field(0, ge=0)
    chunk_header_bytes: int = Field(0, ge=0)


class Radar(Checked):
    """A transmitter at the first station, and its receiving stations."""

    name: str
    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    altitude_m: float = 0
    frequency_hz: float = Field(gt=0)
    prf_hz: float = Field(gt=0)
    integrations: int = Field(1, ge=1)
    """Transmitted pulses that the receiver sums into one stored pulse."""
    conjugate: bool | None = None
    """Whether stored phase grows with range; None leaves it to the file format."""
    full_scale_du: float | None = Field(None, gt=0)
    """Where the receivers clip; None leaves it to the sample type."""
    transmit_power_w: float | None = Field(None, gt=0)
    antenna_gain_dbi: float | None = None
    beam: Beam | None = None
    """The first station's beam, unless it has its own."""
    gates: Gates
    stream: Stream | None = None
    stations: tuple[Station, ...] = Field(min_length=1)
    changes: tuple[dict[str, Any], ...] = ()
    """Each has a `from` date and the keys that differ from that UTC day on."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({station.name for station in self.stations}) < len(self.stations):
            raise ValueError("two stations have the same name")
        return self

    @property
    def wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency_hz

    @property
    def rate_hz(self) -> float:
        """Stored pulses a second."""
        return self.prf_hz / self.integrations

    @property
    def unambiguous_range_km(self) -> float:
        return LIGHT_SPEED_M_S / (2 * self.prf_hz) / 1000

    @property
    def main(self) -> Station:
        return self.stations[0]

    def station(self, name: str) -> Station:
        return {station.name: station for station in self.stations}[name]

    def beam_of(self, station: Station) -> Beam | None:
        return station.beam or (self.beam if station.name == self.main.name else None)

    def position_m(self, station: Station) -> Floats:
        """East, north and up from the radar's coordinates, in its tangent frame."""
        if station.latitude_deg is None or station.longitude_deg is None:
            return np.array([station.east_m, station.north_m, station.up_m])
        lon, lat = np.radians([self.longitude_deg, self.latitude_deg])
        altitude_m = self.altitude_m if station.altitude_m is None else station.altitude_m
        there = erfa.gd2gc(erfa.WGS84, *np.radians([station.longitude_deg, station.latitude_deg]), altitude_m)
        return local_axes(lat, lon) @ (there - erfa.gd2gc(erfa.WGS84, lon, lat, self.altitude_m))

    def on(self, day: date) -> "Radar":
        """The radar as it was on a UTC day."""
        content = self.model_dump(exclude={"changes"})
        for change in sorted(self.changes, key=lambda change: change["from"]):
            if change["from"] <= day:
                content |= {key: value for key, value in change.items() if key != "from"}
        return Radar.model_validate(content)

    def calibrated_by(self, described: "Radar") -> "Radar":
        """This radar, as its files' headers give it, with the site and calibration of a radar file."""
        waveform = {key: getattr(self, key) for key in ("frequency_hz", "prf_hz", "integrations", "gates")}
        return described.model_copy(update=waveform)


def local_axes(latitude_rad: float, longitude_rad: float) -> Floats:
    """Rows east, north and up, in Earth-fixed coordinates."""
    return np.asarray(erfa.rx(np.pi / 2 - latitude_rad, erfa.rz(np.pi / 2 + longitude_rad, np.eye(3))))


def load_radar(path: Path) -> Radar:
    """Read and check a radar file."""
    return check(Radar, read_yaml(path), str(path))

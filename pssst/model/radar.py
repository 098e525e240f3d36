"""The radar file: where the stations stand, what they transmit and how they store it."""

import re
from bisect import bisect_right
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self, get_args

import erfa
import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import from_json

from pssst.model.arrays import Floats
from pssst.model.checked import Checked, check, first_fault
from pssst.model.constants import LIGHT_SPEED_M_S
from pssst.model.errors import InputError
from pssst.model.path_pattern import check_pattern
from pssst.model.radar_changes import changed, in_date_order
from pssst.model.text import read_yaml

Axis = Literal["pulse", "gate", "channel", "iq"]
AXES: tuple[Axis, Axis, Axis, Axis] = get_args(Axis)

FREQUENCY_HZ = (1e6, 3e9)
PRF_HZ = (10.0, 1e5)
RANGE_KM = (1.0, 5000.0)
MAX_GATES = 10_000
MAX_RECEIVERS = 256
MAX_SAMPLES_PER_S = 20_000_000
"""At one station, over all gates and receivers: a hundred times CMOR's."""
REMOTE_DISTANCE_M = (50.0, 1e6)

_NAME = r"^[^\x00-\x1f\x7f]+$"


class Antenna(Checked):
    """A receiver. It adds `phase_deg` to the true phase, after any conjugation."""

    east_m: float = Field(ge=-1000, le=1000)
    north_m: float = Field(ge=-1000, le=1000)
    phase_deg: float = 0


class Beam(Checked):
    """Where a narrow beam points. Every echo is given this direction."""

    zenith_deg: float = Field(ge=0, lt=90)
    azimuth_deg: float = Field(ge=-360, le=360)


class Tilt(Checked):
    """Where the normal of an array's plane points: the slope, and the compass direction of downhill."""

    zenith_deg: float = Field(ge=0, le=45)
    azimuth_deg: float = Field(ge=-360, le=360)


class Station(Checked):
    """A receiving site, placed by offsets from the radar or by its own coordinates."""

    name: str = Field(min_length=1, max_length=100, pattern=_NAME)
    east_m: float = 0
    north_m: float = 0
    up_m: float = Field(0, ge=-1e5, le=1e4)
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    longitude_deg: float | None = Field(None, ge=-180, le=360)
    altitude_m: float | None = Field(None, ge=-500, le=9000)
    antennas: tuple[Antenna, ...] = Field((), max_length=MAX_RECEIVERS)
    tilt: Tilt | None = None
    """None is a level array. The antennas' offsets are measured in the tilted plane."""
    beam: Beam | None = None
    clock_offset_s: float = Field(0, ge=-86_400, le=86_400)
    """How far the station's clock is ahead of UTC; subtracted from its times."""
    range_offset_km: float = Field(0, ge=-300, le=300)
    """The measured range minus the true range; subtracted from the station's ranges."""
    dbm_at_1_du: float | None = Field(None, ge=-300, le=100)

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("give both latitude_deg and longitude_deg")
        if self.latitude_deg is not None and (self.east_m or self.north_m or self.up_m):
            raise ValueError("is placed twice: give east_m, north_m and up_m, or coordinates and altitude_m")
        if self.latitude_deg is None and self.altitude_m is not None:
            raise ValueError("altitude_m goes with latitude_deg and longitude_deg; with east_m, give up_m")
        if self.latitude_deg is None and len({"east_m", "north_m"} & self.model_fields_set) == 1:
            raise ValueError("give both east_m and north_m")
        return self

    @property
    def receivers(self) -> int:
        return max(len(self.antennas), 1)


class Gates(Checked):
    """Gate centres, as half the path length."""

    first_km: float = Field(ge=0, le=1000)
    spacing_km: float = Field(ge=0.001, le=50)
    count: int = Field(gt=0, le=MAX_GATES)


class Stream(Checked):
    """How raw files are named, and how each chunk is laid out."""

    path: str = Field(max_length=500)
    dtype: str = "<i2"
    order: tuple[Axis, Axis, Axis, Axis] = AXES
    file_header_bytes: int = Field(0, ge=0, le=1 << 30)
    chunk_header_bytes: int = Field(0, ge=0, le=1 << 24)
    chunk_pulses: int | None = Field(None, gt=0, le=100_000)
    """None means the pulses of one second."""

    @field_validator("path")
    @classmethod
    def _is_a_pattern(cls, path: str) -> str:
        check_pattern(path)
        return path

    @field_validator("dtype")
    @classmethod
    def _is_real_number(cls, text: str) -> str:
        text = text.strip().lower()
        if not re.fullmatch(r"[<>=|]?([iu][1248]|f[248])|u?int(8|16|32|64)|float(16|32|64)", text):
            raise ValueError(f"{text!r} should be the type of I or Q alone, such as <i2, >i4, u1 or float32")
        return text

    @field_validator("order")
    @classmethod
    def _has_every_axis(cls, order: tuple[Axis, ...]) -> tuple[Axis, ...]:
        if set(order) != set(AXES):
            raise ValueError(f"should name each of {', '.join(AXES)} once")
        return order


class Radar(Checked):
    """A transmitter at the first station, and its receiving stations."""

    name: str = Field(min_length=1, max_length=100, pattern=_NAME)
    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    altitude_m: float = Field(0, ge=-500, le=9000)
    frequency_hz: float
    prf_hz: float = Field(ge=PRF_HZ[0], le=PRF_HZ[1])
    integrations: int = Field(1, ge=1, le=1000)
    """Transmitted pulses that the receiver sums into one stored pulse."""
    conjugate: bool | None = None
    """Whether stored phase grows with range; None leaves it to the file format."""
    full_scale_du: float | None = Field(None, gt=0)
    """Where the receivers clip; None leaves it to the sample type."""
    transmit_power_w: float | None = Field(None, gt=0, le=1e8)
    antenna_gain_dbi: float | None = Field(None, ge=-30, le=80)
    beam: Beam | None = None
    """The first station's beam, unless it has its own."""
    gates: Gates
    stream: Stream | None = None
    stations: tuple[Station, ...] = Field(min_length=1, max_length=64)
    changes: tuple[dict[str, Any], ...] = Field((), max_length=1000)
    """Each has a `from` date and the keys that differ from that UTC day on."""

    @field_validator("frequency_hz")
    @classmethod
    def _is_in_hertz(cls, frequency_hz: float) -> float:
        if not FREQUENCY_HZ[0] <= frequency_hz <= FREQUENCY_HZ[1]:
            raise ValueError(
                f"{frequency_hz:g} Hz is not between 1 MHz and 3 GHz; write 29.85 MHz as 29.85e6"
            )
        return frequency_hz

    @field_validator("changes")
    @classmethod
    def _by_date(cls, changes: tuple[dict[str, Any], ...]) -> tuple[dict[str, Any], ...]:
        return in_date_order(changes)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len({station.name.casefold() for station in self.stations}) < len(self.stations):
            raise ValueError("stations: two have the same name")
        for station in self.stations:
            self._check_place(station)
            if self.gates.count * station.receivers * self.rate_hz > MAX_SAMPLES_PER_S:
                raise ValueError(f"gates, receivers and PRF make over {MAX_SAMPLES_PER_S} samples a second")
        if self.rate_hz < PRF_HZ[0]:
            raise ValueError(f"integrations: leaves fewer than {PRF_HZ[0]:g} pulses a second")
        if self.stream:
            self._check_stream(self.stream)
        self.history()
        return self

    def _check_place(self, station: Station) -> None:
        remote, key = station is not self.main, f"stations[{station.name}]"
        if remote and station.latitude_deg is None and "east_m" not in station.model_fields_set:
            raise ValueError(
                f"{key}: has no place; give east_m and north_m, or latitude_deg and longitude_deg"
            )
        distance_m = np.hypot(*self.position_m(station)[:2])
        if max(distance_m, abs(self.position_m(station)[2])) > REMOTE_DISTANCE_M[1]:
            raise ValueError(f"{key}: lies over 1000 km from the radar; west and south are negative")
        if remote and 0 < np.hypot(station.east_m, station.north_m) < REMOTE_DISTANCE_M[0]:
            raise ValueError(
                f"{key}: lies {distance_m:.1f} m from the radar; its offsets are in metres, not km"
            )

    def _check_stream(self, stream: Stream) -> None:
        if len(self.stations) > 1 and "{station}" not in stream.path:
            raise ValueError("stream.path: needs {station}, since there are several")
        chunked = stream.order[0] != "pulse" or stream.chunk_header_bytes
        if chunked and not stream.chunk_pulses and not self.rate_hz.is_integer():
            raise ValueError(f"stream.chunk_pulses: is needed, since a second holds {self.rate_hz:g} pulses")

    @property
    def wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency_hz

    @property
    def rate_hz(self) -> float:
        """Stored pulses per second."""
        return self.prf_hz / self.integrations

    @property
    def unambiguous_range_km(self) -> float:
        return LIGHT_SPEED_M_S / (2 * self.prf_hz) / 1000

    @property
    def stated_altitude_m(self) -> float | None:
        """None if the altitude was left out, and is 0 only by default."""
        return self.altitude_m if "altitude_m" in self.model_fields_set else None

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

    def history(self) -> tuple[tuple[date, "Radar"], ...]:
        """Each state of the radar, without `changes`, paired with the first day on which it applies."""
        return _history(self.model_dump_json(exclude_unset=True)) if self.changes else ((date.min, self),)

    def on(self, day: date) -> "Radar":
        """The radar as it was on a UTC day."""
        history = self.history()
        return history[bisect_right(history, day, key=lambda state: state[0]) - 1][1]

    def calibrated_by(self, described: "Radar") -> "Radar":
        """This radar, as its files' headers give it, with the site and calibration of a radar file."""
        if abs(described.frequency_hz / self.frequency_hz - 1) > 0.02:
            raise InputError(
                f"the radar file is for {described.frequency_hz / 1e6:g} MHz, but the files of {self.name} "
                f"are from a radar at {self.frequency_hz / 1e6:g} MHz"
            )
        array = {key: getattr(described.main, key) or getattr(self.main, key) for key in ("antennas", "tilt")}
        main = described.main.model_copy(update=array)
        if main.receivers != self.main.receivers:
            raise InputError(
                f"the radar file gives {main.name} {main.receivers} antennas, but the files of {self.name} "
                f"have {self.main.receivers} receivers in use"
            )
        waveform = {key: getattr(self, key) for key in ("frequency_hz", "prf_hz", "integrations", "gates")}
        from_headers = {
            key: getattr(self, key)
            for key in ("conjugate", "full_scale_du")
            if getattr(described, key) is None
        }
        is_from_headers = described.stated_altitude_m is None and not self.stream
        site = {
            "altitude_m": self.altitude_m if is_from_headers else described.altitude_m,
            "stations": (main, *described.stations[1:]),
        }
        return described.model_copy(update=waveform | from_headers | site)


@lru_cache(maxsize=8)
def _history(radar_json: str) -> tuple[tuple[date, Radar], ...]:
    content = from_json(radar_json)
    changes = content.pop("changes")
    history = [(date.min, Radar.model_validate(content))]
    for change in changes:
        day = change.pop("from")
        try:
            content = changed(history[-1][1].model_dump(exclude_unset=True), change)
            history.append((date.fromisoformat(day), Radar.model_validate(content)))
        except ValueError as error:
            cause = first_fault(error, content) if isinstance(error, ValidationError) else error
            raise ValueError(f"changes from {day}: {cause}") from None
    return tuple(history)


def local_axes(latitude_rad: float, longitude_rad: float) -> Floats:
    """Rows east, north and up, in Earth-fixed coordinates."""
    return np.asarray(erfa.rx(np.pi / 2 - latitude_rad, erfa.rz(np.pi / 2 + longitude_rad, np.eye(3))))


def load_radar(path: Path) -> Radar:
    """Read and check a radar file."""
    radar = check(Radar, read_yaml(path), str(path))
    for day, state in radar.history():
        _check_baselines(state, str(path) if day == date.min else f"{path}: changes from {day}")
    return radar


def _check_baselines(radar: Radar, source: str) -> None:
    """This is not a check of the model, because a radar in stored results must always load."""
    for station in radar.stations[1:]:
        distance_m = np.hypot(*(radar.position_m(station) - radar.position_m(radar.main))[:2])
        if distance_m < REMOTE_DISTANCE_M[0]:
            raise InputError(
                f"{source}: stations[{station.name}]: lies {distance_m:.1f} m from the main station, but a "
                f"remote station must be at least {REMOTE_DISTANCE_M[0]:g} m away; give its own position"
            )

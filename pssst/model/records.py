"""Echoes as they pass between the packages."""

from dataclasses import dataclass

import numpy as np

from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.constants import LIGHT_SPEED_M_S


@dataclass(frozen=True)
class Record:
    """One detection at one station: every receiver's samples in the strongest gate, with padding.

    No calibration is applied, so that a better one never needs the raw files again.
    """

    station: str
    start_ns: int
    """Unix time of pulse 0, by the station's own clock."""
    iq: Complexes
    """complex64[receiver, pulse], without DC. Missing pulses and dead receivers are exactly 0."""
    range_km: float
    """Interpolated between gates where possible. It may be aliased."""
    trigger_pulse: int
    peak_pulse: int
    end_pulse: int
    """Where the detector saw the echo begin, peak and end."""
    clipped_pulses: int = 0
    too_long: bool = False
    """The echo outlasted the length limit, and the record is cut there."""
    vendor_wind_m_s: float = np.nan
    source: str = ""
    """The event file's name; empty for a stream."""


@dataclass(frozen=True)
class EchoBatch:
    """Echoes of one radar that are ready for a speed: receivers summed, range resolved."""

    iq: Complexes
    """complex64[echo, pulse]. Missing pulses, and the padding after a short record, are exactly 0."""
    range_km: Floats
    frequency_hz: float
    prf_hz: float
    """Stored pulses per second."""
    peak_pulse: Ints | None = None
    """Roughly where each echo peaks, if known: a record may hold other echoes too."""

    @property
    def wavelength_m(self) -> float:
        return LIGHT_SPEED_M_S / self.frequency_hz

"""The positions of meteor trails and their errors, for the winds and temperatures."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.constants import EARTH_RADIUS_KM

SIGMA_PER_MAD = 1.4826
OVERHEAD_VARIANCE = 0.2
"""Radial winds scatter with a variance in proportion to this plus sin²θ. Waves move the air mostly
sideways, which an echo overhead does not see; vertical motion and noise remain."""
_CLIP_SIGMAS = 2.5
_CLIPPED_SIGMA = 0.9546
"""The standard deviation of a unit normal distribution that is cut at ±2.5."""


@dataclass(frozen=True)
class Trails:
    """Echoes with a known position. The radial wind and the diffusion coefficient may be NaN."""

    time_h: Floats
    """Hours since 1970, UTC."""
    range_km: Floats
    zenith_deg: Floats
    azimuth_deg: Floats
    height_km: Floats
    wind_m_s: Floats
    diffusion_m2_s: Floats

    def __len__(self) -> int:
        return len(self.time_h)

    def __getitem__(self, rows: Bools | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def hour(self) -> Ints:
        return np.floor(self.time_h).astype(np.int64)

    @cached_property
    def sight(self) -> Floats:
        """The line of sight at the trail, as [east north up, echo]."""
        zenith, azimuth = np.radians(self.zenith_deg), np.radians(self.azimuth_deg)
        # The trail's vertical leans away from the radar's by the angle between them at the Earth's centre.
        out_km, up_km = self.range_km * np.sin(zenith), EARTH_RADIUS_KM + self.range_km * np.cos(zenith)
        local = zenith - np.arctan2(out_km, up_km)
        return np.array([np.sin(local) * np.sin(azimuth), np.sin(local) * np.cos(azimuth), np.cos(local)])

    @cached_property
    def relative_variance(self) -> Floats:
        """How the scatter of the radial wind differs between the echoes; see `OVERHEAD_VARIANCE`."""
        return np.asarray(OVERHEAD_VARIANCE + 1 - self.sight[2] ** 2)

    def layer(self, layer_km: float) -> Ints:
        """The index of each echo's layer, whose centre is at index × `layer_km`."""
        return np.floor(self.height_km / layer_km + 0.5).astype(np.int64)

    def height_variance_km2(self, range_err_km: Floats | float, direction_err_deg: float) -> Floats:
        """The variance that errors of range and direction give a height."""
        zenith = np.radians(self.zenith_deg)
        from_direction_km = self.range_km * np.sin(zenith) * np.radians(direction_err_deg)
        return np.asarray((range_err_km * np.cos(zenith)) ** 2 + from_direction_km**2)


def range_err_km(gate_km: float) -> float:
    """The standard deviation of a range that is uniform within one gate."""
    return float(gate_km / np.sqrt(12))


def robust_sigma(residuals: Floats) -> float:
    return float(SIGMA_PER_MAD * np.median(np.abs(residuals)))


def meteor_layer(height_km: Floats) -> tuple[float, float]:
    """The centre and standard deviation of the Gaussian that fits the heights, without their tails."""
    peak_km = float(np.median(height_km))
    width_km = max(robust_sigma(height_km - peak_km), float(height_km.std()) / 2)
    for _ in range(4):
        core_km = height_km[np.abs(height_km - peak_km) <= _CLIP_SIGMAS * width_km]
        peak_km, width_km = float(core_km.mean()), max(float(core_km.std()) / _CLIPPED_SIGMA, 0.01)
    return peak_km, width_km

"""A shower that a search has found, and how finds are joined and matched to the list."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import hypot, nan

import numpy as np
import pandas as pd

from pssst.meteors.showers import SUN_DEG_PER_DAY, Shower, entry_speed_km_s, unit_vector
from pssst.model.arrays import Floats
from pssst.showers.frames import (
    Angle,
    angles_deg,
    separation_deg,
    tangent_axes,
    to_equatorial,
    to_sun_centred,
    unit,
    wrap_deg,
)
from pssst.showers.mass_index import AMPLITUDE_COLUMNS
from pssst.showers.profile import COUNT_COLUMNS

ORBITS, SINGLE_STATION = "orbits", "single_station"
DRIFT_PRIOR = 0.25
"""The usual drift of listed radiants in the Sun-centred frame, in degrees per degree of solar longitude."""
LINK_GAP_DEG = 2
"""How far outside a shower's span another part of it may peak."""
LINK_DEG, LINK_SPEED_SHARE = 2.0, 0.15
MATCH_MARGIN_DEG = 4
"""How far outside a listed span a find's peak may lie. The IAU's solutions differ by about this much."""
MATCH_DEG = {ORBITS: 5.0, SINGLE_STATION: 6.0}
"""The limit is wider for one station, whose radiant includes any azimuth offset and zenith attraction."""
MATCH_SPEED_SHARE = {ORBITS: 0.12, SINGLE_STATION: 0.2}
MATCH_SEASON_DEG, MINOR_PENALTY = 60, 0.25
"""Where several listed showers fit, a distant peak and a minor shower count against a match."""
NO_COUNTS = pd.DataFrame(columns=COUNT_COLUMNS, dtype=float)
NO_AMPLITUDES = pd.DataFrame(columns=AMPLITUDE_COLUMNS, dtype=float)


@dataclass(frozen=True)
class Track:
    """A Sun-centred radiant at one solar longitude, and its drift in degrees per degree."""

    solar_longitude_deg: float
    longitude_deg: float
    latitude_deg: float
    east_drift: float = 0.0
    north_drift: float = 0.0

    @classmethod
    def at(cls, solar_longitude_deg: float, radiant: Floats) -> "Track":
        longitude_deg, latitude_deg = angles_deg(radiant)
        return cls(float(solar_longitude_deg), float(longitude_deg), float(latitude_deg))

    @cached_property
    def centre(self) -> Floats:
        return unit_vector(self.longitude_deg, self.latitude_deg)

    @property
    def drift(self) -> Floats:
        return np.array([self.east_drift, self.north_drift])

    @cached_property
    def motion(self) -> Floats:
        """The change of the unit vector in one degree of solar longitude."""
        return np.asarray(np.radians(self.drift) @ tangent_axes(self.centre))

    def radiant(self, solar_longitude_deg: Angle) -> Floats:
        later_deg = wrap_deg(solar_longitude_deg - self.solar_longitude_deg)
        return unit(self.centre + later_deg[..., None] * self.motion)

    def moved(self, step: Floats) -> "Track":
        """`step` holds the shifts east and north in degrees, and then the changes of the two drifts."""
        centre = unit(self.centre + np.radians(step[:2]) @ tangent_axes(self.centre))
        return self._carried(self.solar_longitude_deg, centre, self.drift + step[2:4])

    def referred_to(self, solar_longitude_deg: float) -> "Track":
        return self._carried(solar_longitude_deg, self.radiant(solar_longitude_deg), self.drift)

    def _carried(self, solar_longitude_deg: float, centre: Floats, drift: Floats) -> "Track":
        east, north = (tangent_axes(centre) @ (drift @ tangent_axes(self.centre))).tolist()
        return replace(Track.at(solar_longitude_deg, centre), east_drift=east, north_drift=north)

    def equatorial(self) -> tuple[float, float, float, float]:
        """Right ascension and declination, and their drifts in degrees a day."""
        times_deg = self.solar_longitude_deg + np.array([0, -0.5, 0.5]) * SUN_DEG_PER_DAY
        ra_deg, dec_deg = angles_deg(to_equatorial(self.radiant(times_deg), times_deg))
        return ra_deg[0], dec_deg[0], float(wrap_deg(ra_deg[2] - ra_deg[1])), dec_deg[2] - dec_deg[1]


@dataclass(frozen=True)
class Find:
    method: str
    track: Track
    """At the peak."""
    start_deg: float
    length_deg: float
    significance: float
    radius_deg: float
    """Members lie within this angle of the radiant, or for one station of its plane."""
    radiant_err_deg: float = nan
    vg_km_s: float = nan
    shower: str = ""
    offset_deg: float = nan
    bearing_offset_deg: float = nan
    counts: pd.DataFrame = field(default_factory=lambda: NO_COUNTS)
    amplitudes: pd.DataFrame = field(default_factory=lambda: NO_AMPLITUDES)

    @property
    def peak_deg(self) -> float:
        return self.track.solar_longitude_deg % 360

    @cached_property
    def background(self) -> float:
        return float(self.counts["background"].sum())

    @cached_property
    def excess(self) -> float:
        return float(self.counts["members"].sum()) - self.background

    def nearest_active_deg(self, solar_longitude_deg: Angle) -> Floats:
        """The solar longitude of the span that is nearest to the given one."""
        half_deg = self.length_deg / 2
        middle_deg = self.start_deg + half_deg
        return middle_deg + np.clip(wrap_deg(solar_longitude_deg - middle_deg), -half_deg, half_deg)

    def radiant(self, solar_longitude_deg: Angle) -> Floats:
        """The drift is not followed beyond the span."""
        return self.track.radiant(self.nearest_active_deg(solar_longitude_deg))

    def pause_deg(self, other: "Find") -> float:
        """The solar longitude between the two spans; negative where they overlap."""
        middles_deg = self.start_deg + self.length_deg / 2 - other.start_deg - other.length_deg / 2
        return float(abs(wrap_deg(middles_deg)) - (self.length_deg + other.length_deg) / 2)

    def includes(self, other: "Find") -> bool:
        """Whether the other one peaks in this shower's span, on its track and at its speed."""
        meeting_deg = self.nearest_active_deg(other.peak_deg)
        if abs(wrap_deg(other.peak_deg - meeting_deg)) > LINK_GAP_DEG:
            return False
        if abs(other.vg_km_s / self.vg_km_s - 1) > LINK_SPEED_SHARE:
            return False
        gap_deg = separation_deg(self.radiant(meeting_deg), other.radiant(meeting_deg))
        return bool(gap_deg <= max(LINK_DEG, self.radius_deg, other.radius_deg))


def by_significance(finds: Iterable[Find]) -> list[Find]:
    return sorted(finds, key=lambda find: -find.significance)


def linked(finds: Iterable[Find], *, separate_data: bool = False) -> list[Find]:
    """One find for each shower. Finds are joined if they have the same code, or one includes the other."""
    showers: list[Find] = []
    for find in by_significance(finds):
        for index, stronger in enumerate(showers):
            named = bool(find.shower and stronger.shower)
            if find.shower == stronger.shower if named else stronger.includes(find):
                showers[index] = _joined(stronger, find, separate_data)
                break
        else:
            showers.append(find)
    return by_significance(showers)


def _joined(stronger: Find, weaker: Find, separate_data: bool) -> Find:
    """The radiant stays the stronger one's. Counts from the same data are not added twice."""
    if (
        not separate_data
        and abs(wrap_deg(stronger.nearest_active_deg(weaker.peak_deg) - weaker.peak_deg)) <= LINK_GAP_DEG
    ):
        return stronger
    middle_deg = stronger.start_deg + stronger.length_deg / 2
    later_deg = float(wrap_deg(weaker.start_deg + weaker.length_deg / 2 - middle_deg))
    start_deg = middle_deg + later_deg - weaker.length_deg / 2
    first_deg = min(stronger.start_deg, start_deg)
    last_deg = max(stronger.start_deg + stronger.length_deg, start_deg + weaker.length_deg)
    joined = replace(stronger, start_deg=first_deg % 360, length_deg=last_deg - first_deg)
    counts = pd.concat([stronger.counts, weaker.counts])
    if not separate_data:
        return replace(joined, counts=counts.drop_duplicates("degree"))
    return replace(
        joined,
        significance=hypot(stronger.significance, weaker.significance),
        counts=counts.groupby("degree").sum().reset_index(),
        amplitudes=pd.concat([stronger.amplitudes, weaker.amplitudes]),
    )


def listed_radiant(shower: Shower, solar_longitude_deg: Angle) -> Floats:
    """In the Sun-centred frame."""
    return to_sun_centred(shower.radiant(np.asarray(solar_longitude_deg)), solar_longitude_deg)


def named_as(find: Find, shower: Shower) -> Find:
    offset_deg = separation_deg(find.track.centre, listed_radiant(shower, find.peak_deg))
    return replace(find, shower=shower.code, offset_deg=float(offset_deg))


def matched(find: Find, showers: Sequence[Shower]) -> Find:
    """With the code of the listed shower that is nearest in radiant, speed and time, if one is near."""
    nearest, best = np.inf, find
    for shower in (shower for shower in showers if _is_in_season(find.peak_deg, shower)):
        named = named_as(find, shower)
        faster = float(np.nan_to_num(entry_speed_km_s(find.vg_km_s) / entry_speed_km_s(shower.vg_km_s) - 1))
        gaps = named.offset_deg / MATCH_DEG[find.method], abs(faster) / MATCH_SPEED_SHARE[find.method]
        later = wrap_deg(find.peak_deg - shower.peak_deg) / MATCH_SEASON_DEG
        distance = hypot(*gaps, later) + MINOR_PENALTY * shower.minor
        if max(gaps) <= 1 and distance < nearest:
            nearest, best = distance, named
    return best


def _is_in_season(solar_longitude_deg: float, shower: Shower) -> bool:
    length_deg = (shower.end_deg - shower.start_deg) % 360 or shower.end_deg - shower.start_deg
    since_deg = (solar_longitude_deg - shower.start_deg + MATCH_MARGIN_DEG) % 360
    return since_deg <= length_deg + 2 * MATCH_MARGIN_DEG

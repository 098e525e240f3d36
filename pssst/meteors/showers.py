"""Meteor showers, and which of them a meteor belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np
from numpy.typing import NDArray

from pssst.meteors.sun import TO_ECLIPTIC
from pssst.model.arrays import Bools, Floats
from pssst.model.settings import ShowerSettings

SUN_DEG_PER_DAY = 360 / 365.25636
ESCAPE_KM_S = 11.1
"""The Earth's escape speed at meteor heights."""
MINOR_TOLERANCE = 0.6
"""A minor shower's share of the limits in radiant and speed. It lets in a fifth as many sporadic meteors."""


@dataclass(frozen=True)
class Shower:
    """A span of solar longitude and the geocentric J2000 radiant at its peak, drifting in degrees a day."""

    code: str
    name: str
    start_deg: float
    end_deg: float
    peak_deg: float
    ra_deg: float
    dec_deg: float
    ra_drift: float
    dec_drift: float
    vg_km_s: float
    atmosphere_km_s: float = float("nan")
    source: str = ""
    minor: bool = False
    """A minor shower has narrower limits, and takes only the meteors that fit no major shower."""

    def active(self, solar_longitude_deg: Floats) -> Bools:
        """Whether each solar longitude lies in the span, which may run through 360°."""
        span_deg = self.end_deg - self.start_deg
        return (solar_longitude_deg - self.start_deg) % 360 <= (span_deg if span_deg >= 0 else span_deg + 360)

    def radiant(self, solar_longitude_deg: Floats) -> Floats:
        """Unit vectors towards the radiant, as it has drifted by then."""
        days = ((solar_longitude_deg - self.peak_deg + 180) % 360 - 180) / SUN_DEG_PER_DAY
        return unit_vector(self.ra_deg + self.ra_drift * days, self.dec_deg + self.dec_drift * days)


def unit_vector(ra_deg: Floats | float, dec_deg: Floats | float) -> Floats:
    """The equatorial direction of a right ascension and declination."""
    return np.asarray(erfa.s2c(np.radians(ra_deg), np.radians(dec_deg)))


def following_the_sun(ra_deg: float, dec_deg: float) -> tuple[float, float]:
    """The drift in degrees a day of a radiant that keeps its place relative to the Sun, as most nearly do."""
    radiant = unit_vector(ra_deg, dec_deg)
    motion = np.array((radiant, SUN_DEG_PER_DAY * np.cross(TO_ECLIPTIC[2], radiant)), erfa.dt_pv)
    *_, ra_drift, dec_drift, _ = erfa.pv2s(motion)
    return round(float(ra_drift), 3), round(float(dec_drift), 3)


def entry_speed_km_s(vg_km_s: Floats | float) -> Floats:
    """The speed at meteor heights without deceleration: √(Vg² + escape speed²)."""
    return np.asarray(np.hypot(vg_km_s, ESCAPE_KM_S))


def name_showers(
    solar_longitude_deg: Floats,
    ra_deg: Floats,
    dec_deg: Floats,
    vg_km_s: Floats,
    showers: Sequence[Shower],
    settings: ShowerSettings,
) -> NDArray[Any]:
    """Each meteor's shower code or None. Of several that fit, a major one wins, and then the nearest."""
    codes = np.full(len(ra_deg), None, object)
    nearest = np.full(len(ra_deg), np.inf)
    known = np.flatnonzero(np.isfinite(ra_deg + dec_deg + vg_km_s))
    radiants = np.full((len(ra_deg), 3), np.nan)
    radiants[known] = unit_vector(ra_deg[known], dec_deg[known])
    for shower in showers if len(known) else ():
        rows = known[shower.active(solar_longitude_deg[known])]
        if not len(rows):
            continue
        radiant_gap, speed_gap = membership_gaps(
            solar_longitude_deg[rows], radiants[rows], vg_km_s[rows], shower, settings
        )
        # A member's distance is at most √2, so adding 2 ranks a minor shower after every major one.
        distance = np.hypot(radiant_gap, speed_gap) + 2 * shower.minor
        member = (radiant_gap <= 1) & (speed_gap <= 1) & (distance < nearest[rows])
        codes[rows[member]], nearest[rows[member]] = shower.code, distance[member]
    return codes


def membership_gaps(
    solar_longitude_deg: Floats, radiants: Floats, vg_km_s: Floats, shower: Shower, settings: ShowerSettings
) -> tuple[Floats, Floats]:
    """How far meteors are from a shower in radiant and in speed, where 1 is the limit for a member."""
    tolerance = MINOR_TOLERANCE if shower.minor else 1
    radiant_gap = np.degrees(erfa.sepp(radiants, shower.radiant(solar_longitude_deg))) / settings.radius_deg
    # Entry speeds are compared, because the same deceleration changes a slow shower's Vg far more.
    excess = entry_speed_km_s(vg_km_s) / entry_speed_km_s(shower.vg_km_s) - 1
    speed_gap = np.maximum(excess / settings.faster_share, -excess / settings.slower_share)
    return radiant_gap / tolerance, speed_gap / tolerance

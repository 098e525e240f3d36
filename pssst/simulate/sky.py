"""Where meteors come from, and how they arrive at a radar.

This runs from the orbit to the ground and shares no code with `pssst.meteors`, which it is there to test.
Only the shower list's numbers are shared.
"""

from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from pssst.formats.shower_list import load_showers
from pssst.model.arrays import Floats
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Radar, local_axes

EARTH_GM_KM3_S2 = 398_600.4418
EARTH_SPIN_RAD_S = 7.292115e-5
UNIX_EPOCH_JD = 2440587.5
TT_MINUS_UTC_S = 69.184
"""As it has been since 2017. Ten seconds either way move the Sun by 0.0001°."""
TO_ECLIPTIC = erfa.ecm06(erfa.DJ00, 0)
SHOWER_SPREAD_DEG, SHOWER_SPEED_SPREAD = 0.8, 0.012
SHOWER_ELEVATIONS_DEG = (12, 66)
"""A higher radiant has its specular points too near the horizon."""


class Source(NamedTuple):
    """A patch of radiants, in J2000 ecliptic coordinates, with its geocentric speed."""

    longitude_deg: float
    latitude_deg: float
    spread_deg: float
    vg_km_s: float
    vg_spread_km_s: float
    shower: str = ""


SPORADIC_SOURCES = (
    Source(340, 0, 13, 29, 6),  # helion; these longitudes count from the Sun
    Source(200, 0, 13, 29, 6),  # antihelion
    Source(270, 18, 15, 54, 6),  # north apex
    Source(270, -18, 15, 54, 6),  # south apex
    Source(270, 58, 14, 35, 5),  # north toroidal
    Source(270, -58, 14, 35, 5),  # south toroidal
    Source(90, 0, 80, 12, 4),  # slow meteors from all over the sky
)


@dataclass(frozen=True)
class Sky:
    """The sky over a radar at one moment. Local vectors are east, north and up in its tangent frame."""

    solar_longitude_deg: float
    to_local: Floats
    """Turns J2000 equatorial vectors."""
    radar_km: Floats
    """From the Earth's centre to the radar, as a local vector."""
    pole: Floats

    def arrival(self, radiant: Floats, vg_km_s: float, position_km: Floats) -> Floats:
        """The ground-fixed velocity in km/s, at a local position, of a meteoroid with this J2000 radiant."""
        centred_km = self.radar_km + position_km
        distance_km = np.linalg.norm(centred_km)
        up, far_radiant = centred_km / distance_km, self.to_local @ radiant
        # The velocity on a hyperbola, from its asymptote: this is zenith attraction in vector form.
        root_km_s = np.sqrt(vg_km_s**2 + 4 * EARTH_GM_KM3_S2 / distance_km / (1 + up @ far_radiant))
        inertial = -(root_km_s + vg_km_s) / 2 * far_radiant - (root_km_s - vg_km_s) / 2 * up
        return np.asarray(inertial - EARTH_SPIN_RAD_S * erfa.pxp(self.pole, centred_km))

    def sporadic_sources(self) -> list[Source]:
        return [
            source._replace(longitude_deg=source.longitude_deg + self.solar_longitude_deg)
            for source in SPORADIC_SOURCES
        ]

    def shower(self) -> Source | None:
        """The active shower that is nearest its peak, among those whose radiant gives echoes now."""
        visible = []
        for shower in (listed for listed in load_showers(None) if not listed.minor):
            past_deg = (self.solar_longitude_deg - shower.peak_deg + 180) % 360 - 180
            days = past_deg * erfa.DJY / 360
            ra_deg, dec_deg = shower.ra_deg + shower.ra_drift * days, shower.dec_deg + shower.dec_drift * days
            radiant = erfa.s2c(np.radians(ra_deg), np.radians(dec_deg))
            elevation_deg = np.degrees(np.arcsin(self.to_local[2] @ radiant))
            active = (self.solar_longitude_deg - shower.start_deg) % 360 <= (
                shower.end_deg - shower.start_deg
            ) % 360
            if active and SHOWER_ELEVATIONS_DEG[0] <= elevation_deg <= SHOWER_ELEVATIONS_DEG[1]:
                longitude_deg, latitude_deg = np.degrees(erfa.c2s(TO_ECLIPTIC @ radiant))
                speed = shower.vg_km_s, SHOWER_SPEED_SPREAD * shower.vg_km_s
                source = Source(longitude_deg, latitude_deg, SHOWER_SPREAD_DEG, *speed, shower.code)
                visible.append((abs(past_deg), source))
        return min(visible)[1] if visible else None


def sky_at(radar: Radar, time_ns: int) -> Sky:
    """The sky over a radar at a Unix time."""
    utc_days = time_ns / NS_PER_S / erfa.DAYSEC
    tt_days = utc_days + TT_MINUS_UTC_S / erfa.DAYSEC
    latitude, longitude = np.radians([radar.latitude_deg, radar.longitude_deg])
    axes = local_axes(latitude, longitude)
    sun = -TO_ECLIPTIC @ erfa.epv00(UNIX_EPOCH_JD, tt_days)[0]["p"]
    return Sky(
        solar_longitude_deg=np.degrees(np.arctan2(sun[1], sun[0])) % 360,
        to_local=axes @ erfa.c2t06a(UNIX_EPOCH_JD, tt_days, UNIX_EPOCH_JD, utc_days, 0, 0),
        radar_km=axes @ erfa.gd2gc(erfa.WGS84, longitude, latitude, radar.altitude_m) / 1000,
        pole=axes[:, 2],
    )


def draw_meteoroid(rng: np.random.Generator, source: Source) -> tuple[Floats, float]:
    """A J2000 equatorial radiant and a geocentric speed in km/s."""
    centre = erfa.s2c(np.radians(source.longitude_deg), np.radians(source.latitude_deg))
    radiant = erfa.pn(centre + rng.normal(0, np.radians(source.spread_deg), 3))[1]
    return TO_ECLIPTIC.T @ radiant, float(np.clip(rng.normal(source.vg_km_s, source.vg_spread_km_s), 3, 71))

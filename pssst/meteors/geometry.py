"""Where stations and specular points lie. Vectors are east, north and up on the main station's horizon."""

from typing import NamedTuple

import erfa
import numpy as np

from pssst.meteors.sun import full_circle_deg
from pssst.model.arrays import Floats
from pssst.model.radar import Radar, local_axes

UP = np.array([0.0, 0.0, 1.0])
MIN_EIGENVALUE_RATIO = 1e-12
"""A normal matrix is singular if its smallest eigenvalue over its largest is below this."""


class Network(NamedTuple):
    """The main station's Earth-fixed place and axes, and the baseline from it to every station."""

    origin_km: Floats
    axes: Floats
    baselines_km: Floats


def network_of(radar: Radar) -> Network:
    """The radar's stations about the main one, which need not stand at the radar's coordinates."""
    longitude, latitude = np.radians([radar.longitude_deg, radar.latitude_deg])
    offsets_m = np.array([radar.position_m(station) for station in radar.stations])
    places_m = erfa.gd2gc(erfa.WGS84, longitude, latitude, radar.altitude_m) + offsets_m @ local_axes(
        latitude, longitude
    )
    main_longitude, main_latitude, _ = erfa.gc2gd(erfa.WGS84, places_m[0])
    axes = local_axes(main_latitude, main_longitude)
    return Network(places_m[0] / 1000, axes, (places_m - places_m[0]) @ axes.T / 1000)


def pointing(zenith_deg: Floats, azimuth_deg: Floats) -> Floats:
    """Unit vectors; azimuth runs clockwise from north."""
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    return np.stack([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)], -1)


def zenith_azimuth_deg(vector: Floats) -> tuple[Floats, Floats]:
    """The inverse of `pointing`."""
    east, north, up = vector.T
    return np.degrees(np.arctan2(np.hypot(east, north), up)), full_circle_deg(np.arctan2(east, north))


def dot(a: Floats, b: Floats) -> Floats:
    """Along the last axis. Unlike that of a matrix product, its rounding does not depend on the row count."""
    return np.asarray((a * b).sum(-1))


def angle_rad(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors."""
    return 2 * np.arctan2(np.sqrt(dot(a - b, a - b)), np.sqrt(dot(a + b, a + b)))


def sight_axes(sight: Floats) -> Floats:
    """Rows: two axes of the plane in which a specular trail lies, and the line of sight normal to it."""
    azimuth = np.arctan2(sight[:, 0], sight[:, 1])
    level = np.stack([np.cos(azimuth), -np.sin(azimuth), np.zeros_like(azimuth)], -1)
    return np.stack([level, np.cross(sight, level), sight], 1)


def specular_share(range_km: Floats, towards_km: Floats, across_km: Floats) -> Floats:
    """R₁ / (R₁ + R₂): how much of a baseline's length along the trail separates the two specular points.

    R₁ and R₂ are the distances of transmitter and receiver from the trail's line. The path is
    shortest where it would be straight if the receiver were swung about that line to the far side.
    """
    return range_km / (range_km + np.sqrt((range_km - towards_km) ** 2 + across_km**2))


def bistatic_speed_factor(main_range_km: Floats, range_km: Floats, flown_km: Floats) -> Floats:
    """Measured over true speed, for a receiver whose Fresnel scale was taken from half the path."""
    outward_km = np.hypot(main_range_km, flown_km)
    back_km = 2 * range_km - outward_km
    obliquity = main_range_km / outward_km
    return obliquity * range_km / np.sqrt(outward_km * np.where(back_km > 0, back_km, np.nan))


def inverse_normal(design: Floats) -> Floats:
    """(AᵀA)⁻¹ for each matrix A; NaN where A lacks full rank."""
    normal = design.mT @ design
    eigenvalues = np.linalg.eigvalsh(normal)
    full_rank = eigenvalues[:, 0] > MIN_EIGENVALUE_RATIO * eigenvalues[:, -1]
    inverse = np.full_like(normal, np.nan)
    inverse[full_rank] = np.linalg.inv(normal[full_rank])
    return inverse


def sight_from_ranges(range_km: Floats, baselines_km: Floats, range_err_km: float) -> tuple[Floats, Floats]:
    """A coarse line of sight and its error in radians, from ranges [meteor, station] with the main one first.

    Half the path is close to the distance from the baseline's middle. Stations in a line give NaN.
    """
    main_km, seen = range_km[:, :1], np.isfinite(range_km)
    towards_km = (main_km**2 + dot(baselines_km, baselines_km) / 4 - range_km**2) / main_km
    # A constant takes up the error of the main range, which every difference shares.
    design = seen[..., None] * np.column_stack([baselines_km[:, :2], np.ones(len(baselines_km))])
    inverse = inverse_normal(design)
    level = (inverse @ design.mT @ np.where(seen, towards_km, 0)[..., None])[:, :2, 0]
    up = np.sqrt(np.where(dot(level, level) < 1, 1 - dot(level, level), np.nan))
    err_rad = 2 * range_err_km * np.sqrt(inverse[:, 0, 0] + inverse[:, 1, 1]) / up
    return np.where(np.isnan(up)[:, None], np.nan, np.column_stack([level, up])), err_rad

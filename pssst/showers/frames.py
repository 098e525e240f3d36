"""The Sun-centred ecliptic frame, in which showers and sporadic sources nearly stand still.

Its x axis points to the Sun, and its z axis to the north pole of the ecliptic of J2000.
"""

import numpy as np

from pssst.meteors.sun import TO_ECLIPTIC
from pssst.model.arrays import Floats

Angle = Floats | float


def wrap_deg(angle_deg: Angle) -> Floats:
    """The same angle from −180 up to 180."""
    return np.asarray((angle_deg + 180) % 360 - 180)


def to_sun_centred(equatorial: Floats, solar_longitude_deg: Angle) -> Floats:
    return _turned(equatorial @ TO_ECLIPTIC.T, -np.radians(solar_longitude_deg))


def to_equatorial(sun_centred: Floats, solar_longitude_deg: Angle) -> Floats:
    return np.asarray(_turned(sun_centred, np.radians(solar_longitude_deg)) @ TO_ECLIPTIC)


def _turned(vectors: Floats, angle_rad: Angle) -> Floats:
    x, y, z = np.moveaxis(vectors, -1, 0)
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.stack(np.broadcast_arrays(x * cos - y * sin, x * sin + y * cos, z), axis=-1)


def angles_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """Longitude from 0 to 360° and latitude of vectors of any length; NaN for a vector of zero."""
    x, y, z = np.where(np.any(vectors, axis=-1, keepdims=True), vectors, np.nan).T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors))[..., None])


def separation_deg(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors."""
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(np.sqrt(dot(a - b, a - b)) / 2, 1))))


def tangent_axes(direction: Floats) -> Floats:
    """Two rows: the unit vectors towards greater longitude and greater latitude."""
    longitude, latitude = np.radians(angles_deg(direction))
    cos, sin = np.cos(longitude), np.sin(longitude)
    return np.array([[-sin, cos, 0], [-np.sin(latitude) * cos, -np.sin(latitude) * sin, np.cos(latitude)]])


def rotated(vectors: Floats, axes: Floats, angle_deg: float) -> Floats:
    """Turned anticlockwise, as seen from the tip of each unit axis."""
    along, angle = dot(vectors, axes)[..., None] * axes, np.radians(angle_deg)
    return np.asarray(along + (vectors - along) * np.cos(angle) + np.cross(axes, vectors) * np.sin(angle))

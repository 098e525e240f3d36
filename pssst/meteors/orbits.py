"""From a ground-fixed velocity to the geocentric radiant and the heliocentric orbit."""

import numpy as np

from pssst.meteors.geometry import UP, dot
from pssst.meteors.sun import (
    AU_KM,
    TO_ECLIPTIC,
    earth_fixed_to_j2000,
    earth_state,
    full_circle_deg,
    longitude_deg,
)
from pssst.model.arrays import Columns, Floats, Ints

EARTH_GM_KM3_S2 = 398_600.4418
SUN_GM_KM3_S2 = 1.32712440018e11
EARTH_SPIN_RAD_S = 7.292115e-5


def solve_orbits(time_ns: Ints, position_km: Floats, velocity_km_s: Floats) -> Columns:
    """Radiant, speeds and elements from Earth-fixed vectors. They are NaN below the escape speed."""
    inertial_km_s = velocity_km_s + np.cross(EARTH_SPIN_RAD_S * UP, position_km)
    to_j2000 = earth_fixed_to_j2000(time_ns)
    geocentric_km_s = dot(to_j2000, remove_gravity(position_km, inertial_km_s)[:, None])
    earth_km, earth_km_s = earth_state(time_ns)
    heliocentric_km = earth_km + dot(to_j2000, position_km[:, None])
    x, y, z = geocentric_km_s.T
    return {
        "ra_deg": longitude_deg(-geocentric_km_s),
        "dec_deg": np.degrees(np.arctan2(-z, np.hypot(x, y))),
        "vg_km_s": _length(geocentric_km_s),
        "vh_km_s": _length(earth_km_s + geocentric_km_s),
        **elements(_on_ecliptic(heliocentric_km), _on_ecliptic(earth_km_s + geocentric_km_s)),
    }


def remove_gravity(position_km: Floats, velocity_km_s: Floats) -> Floats:
    """The velocity far from the Earth: Vg² = V² − 2GM/r, with the radiant lowered by zenith attraction."""
    radius_km, speed_km_s = _length(position_km), _length(velocity_km_s)
    excess = speed_km_s**2 - 2 * EARTH_GM_KM3_S2 / radius_km
    vg_km_s = np.sqrt(np.where(excess > 0, excess, np.nan))
    up, radiant = position_km / radius_km[:, None], -velocity_km_s / speed_km_s[:, None]
    # Schiaparelli's tan(Δz/2) = tan(z/2) (V − Vg) / (V + Vg), as a rotation that is regular at the zenith.
    half_turn = (
        np.cross(up, radiant)
        * ((speed_km_s - vg_km_s) / (speed_km_s + vg_km_s) / (1 + dot(up, radiant)))[:, None]
    )
    turned = np.cross(half_turn, radiant + np.cross(half_turn, radiant))
    lowered = radiant + 2 * turned / (1 + dot(half_turn, half_turn))[:, None]
    return -vg_km_s[:, None] * lowered


def elements(position_km: Floats, velocity_km_s: Floats) -> Columns:
    """Keplerian elements about the Sun, from ecliptic vectors; a hyperbola has a negative semi-major axis."""
    radius_km = _length(position_km)
    momentum = np.cross(position_km, velocity_km_s)
    eccentricity = np.cross(velocity_km_s, momentum) / SUN_GM_KM3_S2 - position_km / radius_km[:, None]
    node = np.cross(UP, momentum)
    e = _length(eccentricity)
    return {
        "a_au": 1 / (2 / radius_km - dot(velocity_km_s, velocity_km_s) / SUN_GM_KM3_S2) / AU_KM,
        "e": e,
        "q_au": dot(momentum, momentum) / SUN_GM_KM3_S2 / (1 + e) / AU_KM,
        "i_deg": np.degrees(np.arctan2(_length(node), momentum[:, 2])),
        "peri_deg": full_circle_deg(
            np.arctan2(eccentricity[:, 2] * _length(momentum), dot(node, eccentricity))
        ),
        "node_deg": longitude_deg(node),
    }


def _length(vector: Floats) -> Floats:
    return np.sqrt(dot(vector, vector))


def _on_ecliptic(vector: Floats) -> Floats:
    return dot(TO_ECLIPTIC, vector[:, None])

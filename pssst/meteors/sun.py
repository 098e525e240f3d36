"""Where the Earth is in its orbit and how it is turned, from ERFA alone.

ERFA's series are slow, so they are evaluated at midnights only. Its raw ufuncs are used because they
do not warn of years beyond the leap second table, where a missing second moves nothing by 0.0001°.
"""

import erfa
import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.model.constants import NS_PER_S

UNIX_EPOCH_JD = 2_440_587.5
NS_PER_DAY = 86_400 * NS_PER_S
AU_KM = erfa.DAU / 1000
TO_ECLIPTIC = erfa.ecm06(erfa.DJ00, 0)
"""Turns equatorial J2000 vectors onto the ecliptic of J2000."""


def solar_longitude_deg(time_ns: Ints) -> Floats:
    """Geometric longitude of the Sun on the ecliptic of J2000, from 0 up to 360, at Unix times."""
    position_km, _ = earth_state(time_ns)
    return longitude_deg(erfa.rxp(TO_ECLIPTIC, -position_km))


def longitude_deg(vector: Floats) -> Floats:
    """Angle from the x axis towards the y axis, from 0 up to 360."""
    return full_circle_deg(np.arctan2(vector[..., 1], vector[..., 0]))


def full_circle_deg(angle_rad: Floats) -> Floats:
    """An angle from 0 up to 360; twice wrapped, since a tiny negative one first rounds to 360."""
    return np.degrees(angle_rad) % 360 % 360


def earth_state(time_ns: Ints) -> tuple[Floats, Floats]:
    """The Earth's heliocentric position in km and velocity in km/s, equatorial J2000."""
    midnights_jd, day, fraction = _split_days(time_ns)
    year, month, date, _ = erfa.jd2cal(midnights_jd, 0)
    tt_ahead_days = (erfa.ufunc.dat(year, month, date, 0)[0] + erfa.TTMTAI) / erfa.DAYSEC
    start, end = (erfa.ufunc.epv00(midnights_jd + later, tt_ahead_days)[0] for later in (0, 1))
    # The cubic through both midnights' positions and velocities is good to 0.1 km.
    step = end["p"] - start["p"]
    square, cube = 3 * step - 2 * start["v"] - end["v"], start["v"] + end["v"] - 2 * step
    x = fraction[..., None]
    position_au = start["p"][day] + x * (start["v"][day] + x * (square[day] + x * cube[day]))
    velocity_au_day = start["v"][day] + x * (2 * square[day] + 3 * x * cube[day])
    return position_au * AU_KM, velocity_au_day * AU_KM / erfa.DAYSEC


def earth_fixed_to_j2000(time_ns: Ints) -> Floats:
    """A rotation matrix for each time. UTC stands for UT1, which costs at most 0.004°."""
    midnights_jd, day, fraction = _split_days(time_ns)
    precession_nutation = erfa.c2i00b(midnights_jd, 0.5)[day]
    return np.asarray(erfa.tr(erfa.rz(erfa.era00(midnights_jd[day], fraction), precession_nutation)))


def _split_days(time_ns: Ints) -> tuple[Floats, Ints, Floats]:
    """The distinct UTC midnights as Julian dates, each time's index among them, and its fraction of a day."""
    days, since_midnight_ns = np.divmod(np.asarray(time_ns, np.int64), NS_PER_DAY)
    distinct, index = np.unique(days, return_inverse=True)
    return distinct + UNIX_EPOCH_JD, index.reshape(np.shape(days)), since_midnight_ns / NS_PER_DAY

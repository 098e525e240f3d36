"""How long the radar observed in each degree of solar longitude."""

from datetime import date

import numpy as np

from pssst.meteors.sun import NS_PER_DAY, solar_longitude_deg
from pssst.model.arrays import Floats, Ints

MIN_GAP_HOURS, GAP_INTERVALS = 1 / 6, 25
"""The radar counts as off in a gap that exceeds both of these: hours, and median intervals between echoes."""


def hours_by_degree(day: date, time_ns: Ints, known_hours: float | None) -> Floats:
    """For each of the 360 degrees, from the times of a day's echoes. `known_hours` fixes their sum."""
    midnight_ns = (day - date(1970, 1, 1)).days * NS_PER_DAY
    echoes_h = np.unique((time_ns - midnight_ns) / NS_PER_DAY * 24)
    echoes_h = echoes_h[(echoes_h >= 0) & (echoes_h <= 24)]
    bounds_h = np.r_[0, echoes_h, 24]
    usual_h = np.median(np.diff(echoes_h)) if len(echoes_h) > 2 else 0
    observed_h = np.diff(bounds_h) * (np.diff(bounds_h) <= max(MIN_GAP_HOURS, GAP_INTERVALS * usual_h))
    if known_hours is not None:
        observed_h = observed_h if observed_h.any() else np.diff(bounds_h)
        observed_h *= known_hours / observed_h.sum()
    first_deg, last_deg = np.unwrap(solar_longitude_deg(midnight_ns + np.array([0, NS_PER_DAY])), period=360)
    degrees = int(first_deg) + np.arange(4)
    until_h = np.interp(
        24 * (degrees - first_deg) / (last_deg - first_deg), bounds_h, np.r_[0, observed_h.cumsum()]
    )
    return np.bincount(degrees[:-1] % 360, np.diff(until_h), 360).astype(float)

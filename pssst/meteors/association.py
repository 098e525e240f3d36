"""Which echoes at the remote stations belong to each echo at the main station."""

from typing import NamedTuple

import numpy as np

from pssst.meteors.geometry import dot
from pssst.model.arrays import Floats, Ints
from pssst.model.constants import NS_PER_S
from pssst.model.pairs import close_pairs
from pssst.model.settings import AssociationSettings

MIN_SPEED_KM_S = 9.0
"""The escape speed, less some deceleration."""
DELAY_MARGIN = 1.2
"""A factor on the longest delay, which allows for unequal ranges and deceleration."""
SPEED_AGREEMENT = 0.15
"""The tolerance in ln(v₁ / v₂) of two stations. Deceleration and fit errors are well below it."""
MAX_SPEED_COST = 0.75
"""Where the speeds disagree with each other or with the delay, the range must fit better."""
MAX_FIT_EXCESS = 1.25
"""Echoes are paired even if their fitted speeds are this much too high, so that time of flight shows it."""
DELAY_COST = 0.05
"""This is small, so that the shorter delay only breaks a tie."""
NONE = -1


class Echoes(NamedTuple):
    """One station's passed echoes, in time order; the speed is NaN where there is none."""

    time_ns: Ints
    range_km: Floats
    speed_km_s: Floats


def match_station(
    main: Echoes,
    sight: Floats,
    remote: Echoes,
    baseline_km: Floats,
    settings: AssociationSettings,
) -> Ints:
    """For each main echo the index of its remote one, or NONE; `sight` is NaN where it is not known."""
    length_km = np.sqrt(dot(baseline_km, baseline_km))
    reach_ns = round(float(_longest_delay_s(length_km, MIN_SPEED_KM_S, settings)) * NS_PER_S)
    first, second = close_pairs(main.time_ns, remote.time_ns, reach_ns)
    towards_km = dot(sight, baseline_km)[first]
    range_km = main.range_km[first]

    # The trail is normal to the line of sight, so only that part of the baseline can delay the echo.
    across_km = np.sqrt(np.maximum(length_km**2 - np.nan_to_num(towards_km) ** 2, 0))
    speeds_km_s = main.speed_km_s[first], remote.speed_km_s[second]
    delay_s = np.abs(remote.time_ns[second] - main.time_ns[first]) / NS_PER_S
    speed_km_s = np.fmax(np.minimum(*speeds_km_s), MIN_SPEED_KM_S)
    late = delay_s > _longest_delay_s(across_km, speed_km_s, settings)
    slowest_km_s = np.maximum(speed_km_s / MAX_FIT_EXCESS, MIN_SPEED_KM_S)
    delay = delay_s / _longest_delay_s(across_km, slowest_km_s, settings)

    remote_km = remote.range_km[second]
    expected_km = (range_km + np.sqrt(range_km**2 - 2 * range_km * towards_km + length_km**2)) / 2
    gap_km = np.where(
        np.isnan(towards_km),
        np.maximum(np.abs(remote_km - range_km) - length_km / 2, 0),
        remote_km - expected_km,
    )
    speed_cost = np.where(late, MAX_SPEED_COST, _speed_cost(*speeds_km_s))
    cost = (gap_km / settings.range_tolerance_km) ** 2 + speed_cost + DELAY_COST * delay**2
    allowed = (delay <= 1) & (cost <= 1)
    return _cheapest_first(first[allowed], second[allowed], cost[allowed], len(main.time_ns))


def _longest_delay_s(
    baseline_km: Floats, speed_km_s: Floats | float, settings: AssociationSettings
) -> Floats:
    return DELAY_MARGIN * baseline_km / (2 * speed_km_s) + settings.time_tolerance_s


def _speed_cost(one_km_s: Floats, other_km_s: Floats) -> Floats:
    """A missing speed costs a little, so that an echo whose speed agrees goes first."""
    gap = np.log(one_km_s / other_km_s) / SPEED_AGREEMENT
    return np.nan_to_num(np.minimum(gap**2, MAX_SPEED_COST), nan=DELAY_COST)


def _cheapest_first(first: Ints, second: Ints, cost: Floats, count: int) -> Ints:
    """Take pairs in order of cost, each echo at most once."""
    order = np.argsort(cost, kind="stable")
    partner, taken = [NONE] * count, set()
    for one, other in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if partner[one] == NONE and other not in taken:
            partner[one] = other
            taken.add(other)
    return np.array(partner, np.int64)

"""A remote station's clock against the main station's, from the meteors that both see.

A meteoroid passes the two specular points at most b / 2v apart in time, where b is the part of the baseline
across the line of sight. The offset is the time shift that brings the most pairs of echoes within that bound.
"""

from math import log, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.echoes.ranging import RANGE_SCATTER_KM, SLOWEST_KM_S, Site, directions_of
from pssst.model.arrays import Bools, Complexes, Floats, Ints
from pssst.model.columns import floats, unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.pairs import close_pairs

NEAR_S, FAR_S = 30.0, 86_400.0
"""Offsets are searched within the first limit, and within the second only if few echoes are paired."""
MAX_PAIRS = 1_500_000
MIN_MATCHES = 6
FALSE_ALARM = 1e-5
TYPICAL_KM_S = 25.0
TIMING_ERR_S, SPEED_MARGIN = 0.015, 1.1
STEP_S = 0.01
MIN_OFFSET_S = 0.05


class Arrivals(NamedTuple):
    """One station's passed echoes."""

    time_s: Floats
    range_km: Floats
    speed_km_s: Floats
    direction: Complexes

    @classmethod
    def of(cls, rows: pd.DataFrame, midnight_ns: int) -> "Arrivals":
        time_s = (unix_ns(rows["time"].fillna(rows["peak_time"])) - midnight_ns) / NS_PER_S
        every = cls(time_s, floats(rows["range_km"]), floats(rows["speed_km_s"]), directions_of(rows))
        return every.where(np.abs(time_s) < 3 * FAR_S)

    def where(self, chosen: Bools | slice) -> "Arrivals":
        return Arrivals._make(values[chosen] for values in self)


class Clock(NamedTuple):
    """How far a station's clock is ahead of the main station's."""

    offset_s: float = nan
    is_wrong: bool = False
    span_s: tuple[float, float] | None = None
    """When it was wrong, if that was only for part of the day."""


class _Match(NamedTuple):
    offset_s: float
    differs_from_zero: bool
    main: Ints
    """The main station's echoes that are paired at this offset."""


def compare_clocks(main: Arrivals, remote: Arrivals, site: Site) -> Clock:
    """The offset that most pairs agree on; or a second one, if the clock jumped during the day."""
    first = _match(main, remote, site, NEAR_S) or _match(main, remote, site, FAR_S)
    if first is None:
        return Clock()
    matched = paired(main, remote, site, first.offset_s)
    rest = remote.where(~matched)
    second = _match(main, rest, site, NEAR_S) or (
        _match(main, rest, site, FAR_S) if matched.mean() < 0.5 else None
    )
    if second and abs(second.offset_s - first.offset_s) > _longest_delay_s(site):
        for match in (first, second):
            if match.differs_from_zero:
                begin_s, end_s = np.quantile(main.time_s[match.main], [0.05, 0.95])
                return Clock(match.offset_s, True, (float(begin_s), float(end_s)))
    return Clock(first.offset_s, first.differs_from_zero)


def paired(main: Arrivals, remote: Arrivals, site: Site, offset_s: float = 0) -> Bools:
    """Which remote echoes have a main echo at a matching time and range."""
    _, own = _candidates(main, remote._replace(time_s=remote.time_s - offset_s), site, _longest_delay_s(site))
    return np.bincount(own, minlength=len(remote.time_s)) > 0


def _longest_delay_s(site: Site) -> float:
    return site.baseline / (2 * SLOWEST_KM_S) + 0.1


def _candidates(main: Arrivals, remote: Arrivals, site: Site, reach_s: float) -> tuple[Ints, Ints]:
    own, other = close_pairs(remote.time_s, main.time_s, reach_s)
    near = np.abs(remote.range_km[own] - main.range_km[other]) <= site.baseline / 2 + RANGE_SCATTER_KM
    return other[near], own[near]


def _match(main: Arrivals, remote: Arrivals, site: Site, reach_s: float) -> _Match | None:
    """The offset within reach at which far more echoes pair than by chance."""
    if min(len(main.time_s), len(remote.time_s)) < MIN_MATCHES:
        return None
    pairs = len(main.time_s) * len(remote.time_s) * min(2 * reach_s / (float(np.ptp(main.time_s)) + 1), 1)
    every = int(pairs / MAX_PAIRS) + 1
    other, own = _candidates(main, remote.where(slice(None, None, every)), site, reach_s)
    lag_s = remote.time_s[own * every] - main.time_s[other]
    if (centre_s := _peak_s(np.sort(lag_s), site.baseline / TYPICAL_KM_S + 0.1, reach_s)) is None:
        return None
    near = np.abs(lag_s - centre_s) <= 2 * _longest_delay_s(site)
    other, lag_s = other[near], lag_s[near]
    bound_s = _bounds_s(main, other, site)

    def agreeing(offset_s: Floats | float) -> Ints:
        opened = np.searchsorted(np.sort(lag_s - bound_s), offset_s, "right")
        return np.asarray(opened - np.searchsorted(np.sort(lag_s + bound_s), offset_s))

    trials_s = np.arange(lag_s.min() - STEP_S, lag_s.max() + 2 * STEP_S, STEP_S)
    counts = agreeing(trials_s)
    best = int(counts.max())
    offset_s = float(trials_s[counts >= best - 0.02 * best - 1].mean())
    # Clocks are most often wrong by whole seconds.
    if round(offset_s) and agreeing(round(offset_s)) >= 0.95 * best - 1:
        offset_s = round(offset_s)
    differs = abs(offset_s) >= MIN_OFFSET_S and best - agreeing(0.0) >= max(MIN_MATCHES - 1, best / 4)
    agree = np.abs(lag_s - offset_s) <= bound_s
    return _Match(round(float(offset_s), 2) + 0.0, bool(differs), other[agree]) if agree.any() else None


def _peak_s(lag_s: Floats, width_s: float, reach_s: float) -> float | None:
    """The middle of the densest stretch of sorted lags, unless chance explains it."""
    if len(lag_s) < MIN_MATCHES:
        return None
    counts = np.searchsorted(lag_s, lag_s + width_s) - np.arange(len(lag_s))
    first, count = int(counts.argmax()), int(counts.max())
    centre_s, around_s = float(lag_s[first + count // 2]), 20 * width_s
    low_s, high_s = max(centre_s - around_s, -reach_s), min(centre_s + around_s, reach_s)
    around = np.searchsorted(lag_s, high_s, "right") - np.searchsorted(lag_s, low_s) - count
    chance = max((around + 1) * width_s / (high_s - low_s), len(lag_s) * width_s / (2 * reach_s))
    # The Chernoff bound on a Poisson count, for as many trials as there are lags.
    surprise = count * log(count / chance) - count + chance
    is_real = count >= MIN_MATCHES and count > chance and surprise > log(len(lag_s) / chance / FALSE_ALARM)
    return centre_s if is_real else None


def _bounds_s(main: Arrivals, echoes: Ints, site: Site) -> Floats:
    """The longest delay that each of these meteors can have."""
    direction = main.direction[echoes]
    along_km = np.nan_to_num(site.east * direction.real + site.north * direction.imag)
    across_km = np.sqrt(np.maximum(site.baseline**2 - along_km**2, 0))
    speed_km_s = main.speed_km_s[echoes]
    margin_s = np.where(np.isnan(speed_km_s), 4 * TIMING_ERR_S, TIMING_ERR_S)
    return SPEED_MARGIN * across_km / (2 * np.fmax(speed_km_s, SLOWEST_KM_S)) + margin_s

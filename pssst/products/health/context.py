"""What the checks of a station's day share."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite, nan
from statistics import median
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.wording import counted
from pssst.products.health.vitals import Vitals

MIN_DAYS = 3
"""The fewest days, the day itself included, that show what is usual."""
LONG_DAY_HOURS, MIN_LOST_HOURS, MIN_HOURS_SHARE = 12.0, 0.5, 0.75
MIN_RATE_SHARE, MIN_HOURLY_RATE_SHARE, MIN_UNMATCHED_RATE_SHARE = 0.6, 0.35, 0.2
SIGMAS = 4.0


class Fault(NamedTuple):
    kind: str
    text: str
    """Whole sentences, the first of which continues after the date and the station."""


@dataclass(frozen=True)
class Context:
    """A station's day, and what it is compared with."""

    own: Vitals
    stations: Sequence[Vitals]
    """All stations on that day, the main one first."""
    usual: Sequence[Vitals]
    """The same station on the reference days, however far apart their dates are."""
    near: Sequence[Vitals]
    """The reference days within two weeks of this one."""


def usual_value(days: Sequence[Vitals], name: str) -> float:
    """The median of a quantity. With too few days it is NaN, so that every comparison with it is false."""
    values = [value for day in days if isfinite(value := getattr(day, name))]
    return float(median(values)) if len(values) >= MIN_DAYS else nan


def _clock_time(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(int(seconds // 60), 60))


def time_spans(edges_s: Sequence[float] | Floats) -> str:
    spans = zip(edges_s[::2], edges_s[1::2], strict=True)
    told = [f"{_clock_time(start_s)} to {_clock_time(end_s)}" for start_s, end_s in spans]
    more = f", and at {counted(len(told) - 3, 'other time')}" * (len(told) > 3)
    return f"{' and from '.join(told[:3])} UTC{more}"


def is_below(count: Floats | float, expected: Floats | float, share: float) -> np.ndarray:
    """Whether a count is under this share of what is expected, beyond Poisson chance."""
    return np.asarray((count < share * expected) & (2 * (np.sqrt(expected) - np.sqrt(count)) > SIGMAS))

"""Days and hours with far fewer or far more echoes than usual."""

from math import nan

import numpy as np

from pssst.model.arrays import Floats
from pssst.products.health.context import (
    MIN_DAYS,
    MIN_HOURLY_RATE_SHARE,
    MIN_RATE_SHARE,
    MIN_UNMATCHED_RATE_SHARE,
    Context,
    Fault,
    is_below,
    time_spans,
    usual_value,
)
from pssst.products.health.signal import MAX_NOISE_CHANGE_DB
from pssst.products.health.vitals import HOUR_S

MAX_RATE_FACTOR = 5.0
"""The strongest annual showers do not triple a day's rate."""


def _hourly_usual(values: Floats) -> Floats:
    """The lower median of [day, hour] for each hour; NaN where too few days have a value."""
    known = np.isfinite(values).sum(axis=0)
    return np.where(
        known >= MIN_DAYS, np.sort(values, axis=0)[np.maximum(known - 1, 0) // 2, np.arange(24)], nan
    )


def changed_rate(context: Context) -> Fault | None:
    """The rate varies fivefold in a day, so each hour is compared with the same hour of the other days."""
    own = context.own
    hours = np.array([day.hourly_hours for day in context.near])
    hours[(hours < own.hourly_hours / 2) | (hours <= 0)] = nan
    expected = _hourly_usual([day.hourly_passed for day in context.near] / hours) * own.hourly_hours
    known = np.isfinite(expected)
    count, total, share = own.hourly_passed[known].sum(), expected[known].sum(), MIN_RATE_SHARE
    if own.hourly_hours[known].sum() <= 0.8 * own.searched_hours:
        count, total = own.passed, usual_value(context.usual, "passed_per_hour") * own.searched_hours
        share = MIN_UNMATCHED_RATE_SHARE
    elif is_below(total, count, 1 / MAX_RATE_FACTOR):
        return Fault(
            "rate",
            f"{count:,.0f} echoes passed, where {total:,.0f} are usual. Unless there was a meteor outburst, "
            "most are false echoes from interference.",
        )
    low = is_below(own.hourly_passed, expected, MIN_HOURLY_RATE_SHARE)
    if 2 <= low.sum() <= known.sum() / 2:
        return _low_hours(context, low, own.hourly_passed[low].sum() / expected[low].sum())
    if not is_below(count, total, share):
        return None
    cause = "a weak transmitter, or a faulty antenna" if own.is_main else "a faulty antenna or receiver"
    return Fault(
        "rate", f"the echo rate is only {count / total:.0%} of the usual. The likely cause is {cause}."
    )


def _low_hours(context: Context, low: np.ndarray, share: float) -> Fault:
    edges_s = (HOUR_S * np.flatnonzero(np.diff(low, prepend=False, append=False))).tolist()
    text = (
        f"there are gaps in the echoes from {time_spans(edges_s)}, with only {share:.0%} of the usual rate."
    )
    usual_du = _hourly_usual(np.array([day.hourly_floor_du for day in context.near]))
    with np.errstate(divide="ignore", invalid="ignore"):
        rise_db = 20 * np.log10(context.own.hourly_floor_du / usual_du)[low]
    if np.isfinite(rise_db).any() and (usual_db := np.nanmedian(rise_db)) > MAX_NOISE_CHANGE_DB:
        return Fault(
            "noise",
            f"{text} The weakest echoes were then {usual_db:.0f} dB stronger than usual, so the likely cause "
            "is noise or interference.",
        )
    return Fault("rate", f"{text} The likely cause is a weak or interrupted transmitter.")

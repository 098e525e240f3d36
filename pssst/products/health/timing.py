"""Wrong clocks, and stations that share too few meteors."""

from collections.abc import Sequence
from math import isfinite
from statistics import median

import numpy as np

from pssst.products.health.context import MIN_RATE_SHARE, Context, Fault, is_below, time_spans, usual_value
from pssst.products.health.vitals import MIN_ECHOES, Vitals

MIN_PAIRED_SHARE, MAX_PAIRING_KM = 0.1, 50.0


def _main_clock_offset_s(stations: Sequence[Vitals]) -> float:
    """How far the main station's clock is ahead, if all of two or more remote stations agree on it."""
    timed = [station for station in stations[1:] if isfinite(station.clock_offset_s)]
    offsets_s = [station.clock_offset_s for station in timed]
    agree = len(timed) >= 2 and all(one.clock_is_wrong for one in timed) and np.ptp(offsets_s) <= 0.15
    return -median(offsets_s) if agree else 0.0


def wrong_clock(context: Context) -> Fault | None:
    own, main_offset_s = context.own, _main_clock_offset_s(context.stations)
    if own.is_main and main_offset_s:
        offset_s, other = main_offset_s, "those of all remote stations"
        span_s = next(one.clock_span_s for one in context.stations if one.clock_is_wrong)
    elif own.clock_is_wrong and not main_offset_s:
        offset_s, other, span_s = own.clock_offset_s, "the main station's", own.clock_span_s
    else:
        return None
    text = f"the clock is {abs(offset_s):g} s {'ahead of' if offset_s > 0 else 'behind'} {other}"
    remedy = f"`clock_offset_s: {round(own.stated_clock_offset_s + offset_s, 2) + 0.0}`"
    if len(span_s):
        when = f"from about {time_spans(span_s)}, and was different for the rest of the day"
        return Fault(
            "clock", f"{text} {when}. Check its time signal. For whole days like this, set {remedy}."
        )
    return Fault("clock", f"{text}. Check its time signal, and give the station {remedy} in the radar file.")


def few_paired(context: Context) -> Fault | None:
    own, main = context.own, context.stations[0]
    if own.is_main or min(own.passed, main.passed) < 2 * MIN_ECHOES or _main_clock_offset_s(context.stations):
        return None
    usual = usual_value(context.usual, "paired_share")
    has_fallen = is_below(own.paired_share * own.passed, usual * own.passed, MIN_RATE_SHARE)
    if not (has_fallen or (own.paired_share < MIN_PAIRED_SHARE and own.baseline_km < MAX_PAIRING_KM)):
        return None
    beside = f", where {usual:.0%} is usual" if has_fallen else ""
    return Fault(
        "pairing",
        f"only {own.paired_share:.0%} of the echoes belong to a meteor of the main station{beside}. "
        "Check the station's clock, its position and its `range_offset_km`.",
    )

"""Hours without data, and hours of samples without echoes."""

from statistics import median_low

import numpy as np

from pssst.model.arrays import Floats
from pssst.products.health.context import (
    LONG_DAY_HOURS,
    MIN_DAYS,
    MIN_HOURS_SHARE,
    MIN_LOST_HOURS,
    Context,
    Fault,
    time_spans,
)
from pssst.products.health.vitals import HOUR_S, MIN_ECHOES, Vitals


def _long_silences(own: Vitals) -> Floats:
    silences = np.reshape(own.silences_s, (-1, 2))
    return silences[silences[:, 1] - silences[:, 0] >= 600]


def _duration(hours: float) -> str:
    if hours >= 1:
        return f"{hours:.1f} h"
    return f"{60 * hours:.0f} min" if hours >= 0.05 else f"{HOUR_S * hours:.0f} s"


def _expected_hours(context: Context) -> float:
    """What the neighbouring days have; or else the other stations, or a day without holes."""
    own = context.own
    others = sorted(day.hours for day in context.near if day is not own)
    beside = max(station.hours for station in context.stations)
    if len(others) >= MIN_DAYS - 1:
        # A radar that runs all day is compared with its better days.
        usual = others[-1 - len(others) // 4]
        usual = usual if usual >= LONG_DAY_HOURS else median_low(others)
        return usual if own.hours else max(usual, beside)
    if max([*others, beside]) >= LONG_DAY_HOURS:
        return 24.0
    holes = [end_s - start_s for start_s, end_s in _long_silences(own) if start_s > 0 and end_s < 24 * HOUR_S]
    return max(beside, own.hours + (sum(holes) / HOUR_S if own.hours >= 2 else 0))


def lost_hours(context: Context) -> Fault | None:
    own, expected = context.own, _expected_hours(context)
    is_short = expected - own.hours >= MIN_LOST_HOURS or own.hours < MIN_HOURS_SHARE * expected
    if not is_short or (own.hours_are_estimated and _are_too_few(context, expected)):
        return None
    cause = "The radar was off" if own.is_main else "The station was off"
    cause += ", or files are missing or incomplete."
    if not (own.hours or own.echoes):
        return Fault("gap", f"there are no data. {cause}")
    text = f"there are only {_duration(own.hours)} of data, where {_duration(expected)} are expected"
    if expected >= 2 and len(silences := _long_silences(own)):
        text += f", with no echoes from {time_spans(silences.ravel())}"
    return Fault("gap", f"{text}. {cause}")


def _are_too_few(context: Context, expected_hours: float) -> bool:
    """Whether the echoes' times are too few to show that hours are missing. An empty day does show it."""
    own = context.own
    is_busy = any(day.echoes >= 3 * MIN_ECHOES for day in (*context.near, *context.stations))
    return not is_busy or bool(own.echoes and expected_hours < 2)


def unexplained_silence(context: Context) -> Fault | None:
    own = context.own
    if own.hours - own.hours_with_echoes < MIN_LOST_HOURS or not len(silences := _long_silences(own)):
        return None
    return Fault(
        "rate",
        f"there are {_duration(own.hours)} of samples, but no echoes from {time_spans(silences.ravel())}. "
        "The transmitter was probably off, or an antenna was disconnected.",
    )

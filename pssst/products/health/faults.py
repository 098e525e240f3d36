"""The fault, if any, that a station's day shows beside its neighbouring days.

Within each chain of checks only the first finding counts, because it causes the symptoms of the later ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import hypot, isfinite, log10, nan, sqrt
from statistics import median, median_low
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.wording import counted, some
from pssst.products.health.vitals import HOUR_S, MIN_ECHOES, MIN_LAYER_METEORS, Vitals

MIN_DAYS = 3
"""The fewest days, the day itself included, that show what is usual."""
LONG_DAY_HOURS, MIN_LOST_HOURS, MIN_HOURS_SHARE = 12.0, 0.5, 0.75
MAX_INTERFERENCE_SHARE = 0.01
"""Of all pulses. A thunderstorm blanks about a thousandth."""
MAX_NOISE_CHANGE_DB = 3.0
MAX_REJECTED_SHARE, MAX_REJECTED_RISE, MAX_CLUTTER_SHARE = 0.9, 0.25, 1 / 3
MIN_RATE_SHARE, MIN_HOURLY_RATE_SHARE, MIN_UNMATCHED_RATE_SHARE = 0.6, 0.35, 0.2
MAX_RATE_FACTOR = 5.0
"""The strongest annual showers do not triple a day's rate."""
MIN_PAIRED_SHARE, MAX_PAIRING_KM = 0.1, 50.0
MIN_MISFIT_CHANGE_DEG, MIN_TILT_CHANGE_DEG, MIN_HEIGHT_CHANGE_KM, MAX_WIDTH_FACTOR = 1.0, 1.5, 4.0, 1.5
LAYER_LIMITS_KM = (80.0, 104.0)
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
    """The same station on the days that show what is usual, however far away."""
    near: Sequence[Vitals]
    """Those of them that are in the same season."""


def find_faults(context: Context, main_has_fault: bool) -> list[Fault]:
    """At most one fault each of coverage, sensitivity and timing."""
    own = context.own
    if not (own.hours or own.echoes):
        return [fault] if (fault := _lost_hours(context)) else []
    calibration = Fault("calibration", f"{own.calibration}.") if own.calibration else None
    signal = _first(context, _dead_receivers, _interference, _noise) or calibration
    signal = signal or _first(context, _rejected, _phase_drift, _layer, _silence, _rate)
    timing = _clock(context) or (None if signal or main_has_fault else _pairing(context))
    faults = _lost_hours(context), signal, calibration if signal is not calibration else None, timing
    return [fault for fault in faults if fault]


def _first(context: Context, *checks: Callable[[Context], Fault | None]) -> Fault | None:
    return next((fault for check in checks if (fault := check(context))), None)


def _usual(days: Sequence[Vitals], name: str) -> float:
    """The median of a figure; NaN, with which no comparison holds, if too few days have it."""
    values = [value for day in days if isfinite(value := getattr(day, name))]
    return float(median(values)) if len(values) >= MIN_DAYS else nan


def _clock_time(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(int(seconds // 60), 60))


def _spans(edges_s: Sequence[float] | Floats) -> str:
    spans = zip(edges_s[::2], edges_s[1::2], strict=True)
    told = [f"{_clock_time(start_s)} to {_clock_time(end_s)}" for start_s, end_s in spans]
    more = f", and at {counted(len(told) - 3, 'other time')}" * (len(told) > 3)
    return f"{' and from '.join(told[:3])} UTC{more}"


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


def _lost_hours(context: Context) -> Fault | None:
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
        text += f", with no echoes from {_spans(silences.ravel())}"
    return Fault("gap", f"{text}. {cause}")


def _are_too_few(context: Context, expected_hours: float) -> bool:
    """Whether the echoes' times are too few to show that hours are missing. An empty day does show it."""
    own = context.own
    is_busy = any(day.echoes >= 3 * MIN_ECHOES for day in (*context.near, *context.stations))
    return not is_busy or bool(own.echoes and expected_hours < 2)


def _silence(context: Context) -> Fault | None:
    own = context.own
    if own.hours - own.heard_hours < MIN_LOST_HOURS or not len(silences := _long_silences(own)):
        return None
    return Fault(
        "rate",
        f"there are {_duration(own.hours)} of samples, but no echoes from {_spans(silences.ravel())}. "
        "The transmitter was probably off, or an antenna was disconnected.",
    )


def _dead_receivers(context: Context) -> Fault | None:
    if not (numbers := context.own.dead_receivers.split()):
        return None
    which = f"receivers {some(numbers, 8)} were" if len(numbers) > 1 else f"receiver {numbers[0]} was"
    return Fault(
        "dead_receiver",
        f"{which} dead for some or all of the day. Check the antenna, the cable and the receiver.",
    )


def _interference(context: Context) -> Fault | None:
    if not (share := context.own.interference_share) > MAX_INTERFERENCE_SHARE:
        return None
    return Fault(
        "interference",
        f"{share:.0%} of the pulses hold interference, probably from another radar or from sparks. "
        "It was removed, but weak echoes may be lost.",
    )


def _noise(context: Context) -> Fault | None:
    own = context.own
    measured = isfinite(own.noise_du)
    name = "noise_du" if measured else "floor_du"
    change_db = 20 * log10(getattr(own, name) / _usual(context.usual, name))
    if not abs(change_db) > max(MAX_NOISE_CHANGE_DB, SIGMAS * own.noise_err_db if measured else 0):
        return None
    what = "the noise is" if measured else "the weakest echoes, which follow the noise, are"
    way, cause = ("above", "interference, or a higher receiver gain")
    if change_db < 0:
        way, cause = "below", "a faulty antenna, cable or preamplifier, or a lower receiver gain"
    return Fault(
        "noise", f"{what} {abs(change_db):.0f} dB {way} the usual level. The likely cause is {cause}."
    )


def _rejected(context: Context) -> Fault | None:
    own, usual = context.own, _usual(context.usual, "rejected_share")
    cause = "The likely cause is interference or clutter, or else a wrong setting or radar file."
    if own.echoes >= (1 if own.is_main else MIN_ECHOES) and not own.passed:
        return Fault("rejected", f"every echo was rejected: {own.rejections}. {cause}")
    if own.echoes < 3 * MIN_ECHOES:
        return None
    if own.clutter > MAX_CLUTTER_SHARE * own.echoes:
        return Fault(
            "rejected",
            f"{own.clutter / own.echoes:.0%} of the rows are clutter, and were rejected. "
            "The likely cause is a fixed target, or echoes from the ionosphere.",
        )
    has_risen = own.rejected_share - usual > max(MAX_REJECTED_RISE, SIGMAS * 0.5 / sqrt(own.echoes))
    if not (has_risen or own.rejected_share > MAX_REJECTED_SHARE):
        return None
    beside = f", where {usual:.0%} is usual" * has_risen
    return Fault(
        "rejected",
        f"{own.rejected_share:.0%} of the echoes were rejected ({own.rejections}){beside}. {cause}",
    )


def _phase_drift(context: Context) -> Fault | None:
    own, usual_deg = context.own, _usual(context.usual, "phase_misfit_deg")
    limit_deg = max(MIN_MISFIT_CHANGE_DEG, 0.3 * usual_deg, SIGMAS * own.misfit_err_deg)
    if not own.phase_misfit_deg - usual_deg > limit_deg:
        return None
    return Fault(
        "phase",
        f"the receivers' phases differ from a plane wave by {own.phase_misfit_deg:.1f}°, where "
        f"{usual_deg:.1f}° is usual. A receiver's phase has probably drifted. For new phase offsets, run "
        f"`pssst inspect` on the archive with `--days {own.date}`.",
    )


def _layer(context: Context) -> Fault | None:
    """What the heights show. A shower changes them for some hours, so only long days are compared."""
    own, near = context.own, context.near if context.own.searched_hours >= LONG_DAY_HOURS else ()
    if own.placed < MIN_LAYER_METEORS:
        return None
    ranges = "The ranges are probably wrong: check `range_offset_km` and the site's altitude."
    phases = "A receiver's phase has probably drifted, so calibrate the array."
    if not LAYER_LIMITS_KM[0] <= own.height_km <= LAYER_LIMITS_KM[1]:
        return Fault(
            "heights", f"the meteors lie around {own.height_km:.0f} km, and not near 90 km. {ranges}"
        )
    tilt_deg = hypot(
        *(getattr(own, name) - _usual(near, name) for name in ("tilt_east_deg", "tilt_north_deg"))
    )
    if tilt_deg > max(MIN_TILT_CHANGE_DEG, (SIGMAS + 1) * own.tilt_err_deg):
        return Fault(
            "phase", f"the meteor layer is tilted by {tilt_deg:.1f}° from its usual position. {phases}"
        )
    err_km, usual_km = 1.25 * own.width_km / sqrt(own.placed), _usual(near, "width_km")
    if own.width_km > MAX_WIDTH_FACTOR * usual_km + SIGMAS * err_km:
        return Fault(
            "phase",
            f"the heights scatter by {own.width_km:.0f} km, where {usual_km:.0f} km is usual. {phases}",
        )
    if abs(change_km := own.height_km - _usual(near, "height_km")) > max(
        MIN_HEIGHT_CHANGE_KM, SIGMAS * err_km
    ):
        way = "higher" if change_km > 0 else "lower"
        return Fault("heights", f"the meteors lie {abs(change_km):.0f} km {way} than usual. {ranges}")
    return None


def _is_below(count: Floats | float, expected: Floats | float, share: float) -> np.ndarray:
    """Whether a count is under this share of what is expected, beyond Poisson chance."""
    return np.asarray((count < share * expected) & (2 * (np.sqrt(expected) - np.sqrt(count)) > SIGMAS))


def _hourly_usual(values: Floats) -> Floats:
    """The lower median of [day, hour] for each hour; NaN where too few days have a value."""
    known = np.isfinite(values).sum(axis=0)
    return np.where(
        known >= MIN_DAYS, np.sort(values, axis=0)[np.maximum(known - 1, 0) // 2, np.arange(24)], nan
    )


def _rate(context: Context) -> Fault | None:
    """The rate varies fivefold in a day, so each hour is compared with the same hour of the other days."""
    own = context.own
    hours = np.array([day.hourly_hours for day in context.near])
    hours[(hours < own.hourly_hours / 2) | (hours <= 0)] = nan
    expected = _hourly_usual([day.hourly_passed for day in context.near] / hours) * own.hourly_hours
    known = np.isfinite(expected)
    count, total, share = own.hourly_passed[known].sum(), expected[known].sum(), MIN_RATE_SHARE
    if own.hourly_hours[known].sum() <= 0.8 * own.searched_hours:
        count, total = own.passed, _usual(context.usual, "passed_per_hour") * own.searched_hours
        share = MIN_UNMATCHED_RATE_SHARE
    elif _is_below(total, count, 1 / MAX_RATE_FACTOR):
        return Fault(
            "rate",
            f"{count:,.0f} echoes passed, where {total:,.0f} are usual. Unless there was a meteor outburst, "
            "most are false echoes from interference.",
        )
    low = _is_below(own.hourly_passed, expected, MIN_HOURLY_RATE_SHARE)
    if 2 <= low.sum() <= known.sum() / 2:
        return _low_hours(context, low, own.hourly_passed[low].sum() / expected[low].sum())
    if not _is_below(count, total, share):
        return None
    cause = "a weak transmitter, or a faulty antenna" if own.is_main else "a faulty antenna or receiver"
    return Fault(
        "rate", f"the echo rate is only {count / total:.0%} of the usual. The likely cause is {cause}."
    )


def _low_hours(context: Context, low: np.ndarray, share: float) -> Fault:
    edges_s = (HOUR_S * np.flatnonzero(np.diff(low, prepend=False, append=False))).tolist()
    text = f"there are gaps in the echoes from {_spans(edges_s)}, with only {share:.0%} of the usual rate."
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


def _main_clock_offset_s(stations: Sequence[Vitals]) -> float:
    """How far the main station's clock is ahead, if all of two or more remote stations agree on it."""
    timed = [station for station in stations[1:] if isfinite(station.clock_offset_s)]
    offsets_s = [station.clock_offset_s for station in timed]
    agree = len(timed) >= 2 and all(one.clock_is_wrong for one in timed) and np.ptp(offsets_s) <= 0.15
    return -median(offsets_s) if agree else 0.0


def _clock(context: Context) -> Fault | None:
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
        when = f"from about {_spans(span_s)}, and was different for the rest of the day"
        return Fault(
            "clock", f"{text} {when}. Check its time signal. For whole days like this, set {remedy}."
        )
    return Fault("clock", f"{text}. Check its time signal, and give the station {remedy} in the radar file.")


def _pairing(context: Context) -> Fault | None:
    own, main = context.own, context.stations[0]
    if own.is_main or min(own.passed, main.passed) < 2 * MIN_ECHOES or _main_clock_offset_s(context.stations):
        return None
    usual = _usual(context.usual, "paired_share")
    has_fallen = _is_below(own.paired_share * own.passed, usual * own.passed, MIN_RATE_SHARE)
    if not (has_fallen or (own.paired_share < MIN_PAIRED_SHARE and own.baseline_km < MAX_PAIRING_KM)):
        return None
    beside = f", where {usual:.0%} is usual" if has_fallen else ""
    return Fault(
        "pairing",
        f"only {own.paired_share:.0%} of the echoes belong to a meteor of the main station{beside}. "
        "Check the station's clock, its place and its `range_offset_km`.",
    )

"""Faults of the receivers, of the noise and of the echoes' positions."""

from math import hypot, isfinite, log10, sqrt

from pssst.model.wording import some
from pssst.products.health.context import LONG_DAY_HOURS, SIGMAS, Context, Fault, usual_value
from pssst.products.health.vitals import MIN_ECHOES, MIN_LAYER_METEORS

MAX_INTERFERENCE_SHARE = 0.01
"""Of all pulses. A thunderstorm blanks about a thousandth."""
MAX_NOISE_CHANGE_DB = 3.0
MAX_REJECTED_SHARE, MAX_REJECTED_RISE, MAX_CLUTTER_SHARE = 0.9, 0.25, 1 / 3
MIN_MISFIT_CHANGE_DEG, MIN_TILT_CHANGE_DEG, MIN_HEIGHT_CHANGE_KM, MAX_WIDTH_FACTOR = 1.0, 1.5, 4.0, 1.5
LAYER_LIMITS_KM = (80.0, 104.0)


def dead_receivers(context: Context) -> Fault | None:
    if not (numbers := context.own.dead_receivers.split()):
        return None
    which = f"receivers {some(numbers, 8)} were" if len(numbers) > 1 else f"receiver {numbers[0]} was"
    return Fault(
        "dead_receiver",
        f"{which} dead for some or all of the day. Check the antenna, the cable and the receiver.",
    )


def interference(context: Context) -> Fault | None:
    if not (share := context.own.interference_share) > MAX_INTERFERENCE_SHARE:
        return None
    return Fault(
        "interference",
        f"{share:.0%} of the pulses hold interference, probably from another radar or from sparks. "
        "It was removed, but weak echoes may be lost.",
    )


def changed_noise(context: Context) -> Fault | None:
    own = context.own
    measured = isfinite(own.noise_du)
    name = "noise_du" if measured else "floor_du"
    change_db = 20 * log10(getattr(own, name) / usual_value(context.usual, name))
    if not abs(change_db) > max(MAX_NOISE_CHANGE_DB, SIGMAS * own.noise_err_db if measured else 0):
        return None
    what = "the noise is" if measured else "the weakest echoes, a measure of the noise, are"
    way, cause = ("above", "interference, or a higher receiver gain")
    if change_db < 0:
        way, cause = "below", "a faulty antenna, cable or preamplifier, or a lower receiver gain"
    return Fault(
        "noise", f"{what} {abs(change_db):.0f} dB {way} the usual level. The likely cause is {cause}."
    )


def many_rejected(context: Context) -> Fault | None:
    own, usual = context.own, usual_value(context.usual, "rejected_share")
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


def phase_drift(context: Context) -> Fault | None:
    own, usual_deg = context.own, usual_value(context.usual, "phase_misfit_deg")
    limit_deg = max(MIN_MISFIT_CHANGE_DEG, 0.3 * usual_deg, SIGMAS * own.misfit_err_deg)
    if not own.phase_misfit_deg - usual_deg > limit_deg:
        return None
    return Fault(
        "phase",
        f"the receivers' phases differ from a plane wave by {own.phase_misfit_deg:.1f}°, where "
        f"{usual_deg:.1f}° is usual. A receiver's phase has probably drifted. For new phase offsets, run "
        f"`pssst inspect` on the archive with `--days {own.date}`.",
    )


def moved_layer(context: Context) -> Fault | None:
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
        *(getattr(own, name) - usual_value(near, name) for name in ("tilt_east_deg", "tilt_north_deg"))
    )
    if tilt_deg > max(MIN_TILT_CHANGE_DEG, (SIGMAS + 1) * own.tilt_err_deg):
        return Fault(
            "phase", f"the meteor layer is tilted by {tilt_deg:.1f}° from its usual position. {phases}"
        )
    err_km, usual_km = 1.25 * own.width_km / sqrt(own.placed), usual_value(near, "width_km")
    if own.width_km > MAX_WIDTH_FACTOR * usual_km + SIGMAS * err_km:
        return Fault(
            "phase",
            f"the heights scatter by {own.width_km:.0f} km, where {usual_km:.0f} km is usual. {phases}",
        )
    if abs(change_km := own.height_km - usual_value(near, "height_km")) > max(
        MIN_HEIGHT_CHANGE_KM, SIGMAS * err_km
    ):
        way = "higher" if change_km > 0 else "lower"
        return Fault("heights", f"the meteors lie {abs(change_km):.0f} km {way} than usual. {ranges}")
    return None

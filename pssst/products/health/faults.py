"""The faults that a station's day shows, compared with its neighbouring days.

Within each chain of checks only the first finding counts, because it causes the symptoms of the later ones.
"""

from collections.abc import Callable

from pssst.products.health.context import Context, Fault
from pssst.products.health.gaps import lost_hours, unexplained_silence
from pssst.products.health.rates import changed_rate
from pssst.products.health.signal import (
    changed_noise,
    dead_receivers,
    interference,
    many_rejected,
    moved_layer,
    phase_drift,
)
from pssst.products.health.timing import few_paired, wrong_clock


def find_faults(context: Context, main_has_fault: bool) -> list[Fault]:
    """Up to four faults: at most one each of coverage, signal, calibration and timing."""
    own = context.own
    if not (own.hours or own.echoes):
        return [fault] if (fault := lost_hours(context)) else []
    calibration = Fault("calibration", f"{own.calibration}.") if own.calibration else None
    signal = _first(context, dead_receivers, interference, changed_noise) or calibration
    signal = signal or _first(
        context, many_rejected, phase_drift, moved_layer, unexplained_silence, changed_rate
    )
    timing = wrong_clock(context) or (None if signal or main_has_fault else few_paired(context))
    faults = lost_hours(context), signal, calibration if signal is not calibration else None, timing
    return [fault for fault in faults if fault]


def _first(context: Context, *checks: Callable[[Context], Fault | None]) -> Fault | None:
    return next((fault for check in checks if (fault := check(context))), None)

"""Every intermediate of PSSST for one echo, from the code that a batch runs, for its plot."""

from dataclasses import dataclass, field, replace

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.speed.kde import PEAK_REACH_KM_S, Density, likeliest_intercept
from pssst.speed.paper import solve_paper_echo, usable_rows
from pssst.speed.phase import Trace
from pssst.speed.signal_check import samples_of
from pssst.speed.sliding import Options, prepare, solve_echoes
from pssst.speed.status import Status
from pssst.speed.windows import Windows

_NONE = np.empty(0)


@dataclass(frozen=True)
class Steps:
    """Steps that were not reached are empty or NaN. Slopes are in x per pulse."""

    status: Status
    edge: int
    peak: int
    noise_power: float
    removed_rad: float
    unit_km_s: float
    trace: Trace = field(default=Trace(0, _NONE, np.nan, False))
    t0: float = np.nan
    x_pulses: Floats = field(default_factory=_NONE.copy)
    x: Floats = field(default_factory=_NONE.copy)
    windows: Windows = field(default=Windows(_NONE, _NONE, _NONE))
    density: Density = field(default=Density(np.nan, np.nan, _NONE))
    slope: float = np.nan
    intercept: float = np.nan


def steps_of(batch: EchoBatch, index: int, settings: PssstSettings) -> Steps:
    """PSSST on one echo, as far as it gets."""
    prepared = prepare(batch, settings)
    signals, unit_km_s = prepared.signals, prepared.unit_km_s[index]
    steps = Steps(
        Status(signals.status[index]),
        signals.edge[index],
        signals.peak[index],
        signals.noise_power[index],
        prepared.removed_rad[index],
        unit_km_s,
    )
    if settings.variant == "paper" and index in usable_rows(prepared):
        peak, drift_rad, trace, found = solve_paper_echo(batch, prepared, index, settings)
        steps = replace(steps, peak=peak, removed_rad=drift_rad * settings.remove_wind)
    elif steps.status == Status.OK:
        unused = signals.status.copy(), np.empty((4, len(batch.iq)))
        trace, found = solve_echoes(
            samples_of(batch), prepared, np.array([index]), Options.of(settings), *unused
        )
    else:
        return steps
    reach = PEAK_REACH_KM_S / unit_km_s
    return replace(
        steps,
        status=Status(found.status),
        trace=trace,
        t0=found.t0,
        x_pulses=np.floor(found.t0) - found.stride * np.arange(len(found.x))[::-1],
        x=found.x,
        windows=found.windows,
        density=found.density,
        slope=found.slope,
        intercept=likeliest_intercept(found.windows, found.slope, reach)
        if np.isfinite(found.slope)
        else np.nan,
    )

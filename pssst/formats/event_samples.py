"""From the stored samples of an event file to a record: remove the DC offset, and find the echo's ends."""

import math
import sys

import numpy as np

from pssst.formats.model import RawFile
from pssst.model.arrays import Samples
from pssst.model.errors import InputError
from pssst.model.records import Record

_SMOOTHING_S = 0.025


def event_record(
    file: RawFile, samples: Samples, range_km: float, peak_pulse: int, vendor_wind_m_s: float = math.nan
) -> Record:
    """The record of an event. `samples` are [receiver, pulse, I/Q], as stored."""
    if not 0 <= peak_pulse < samples.shape[1]:
        raise InputError(f"{file.path}: its peak lies outside its {samples.shape[1]} pulses")
    values = np.array(samples, np.float32, order="C")
    if samples.dtype.kind == "f":
        values[:, ~np.isfinite(values).all(axis=(0, 2))] = 0
    # Imported late, since listing an archive needs no Numba.
    from pssst.formats.event_kernels import SCRATCH_ROWS, remove_dc

    radar, (receivers, pulses, _) = file.radar, values.shape
    rows, smoothing = values.reshape(receivers, -1), max(round(_SMOOTHING_S * radar.rate_hz), 1)
    full_scale_du = float(radar.full_scale_du or sys.float_info.max)
    space = (
        np.empty((receivers, 2), np.float32),
        np.empty((2, pulses), bool),
        np.empty((SCRATCH_ROWS, pulses)),
    )
    first, last, clipped = remove_dc(
        rows, int(peak_pulse), smoothing, full_scale_du, bool(radar.conjugate), *space
    )
    return Record(
        station=file.station,
        start_ns=file.start_ns,
        iq=rows.view(np.complex64),
        range_km=range_km,
        trigger_pulse=first,
        peak_pulse=peak_pulse,
        end_pulse=last,
        clipped_pulses=clipped,
        vendor_wind_m_s=vendor_wind_m_s,
        source=file.name,
    )

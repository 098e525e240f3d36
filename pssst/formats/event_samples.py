"""From the stored samples of an event file to a record: remove the DC offset, and find the echo's ends."""

import math

import numpy as np

from pssst.formats.model import RawFile
from pssst.model.arrays import Bools, Floats, Samples
from pssst.model.records import Record

_SMOOTHING_S = 0.025
_ECHO_OVER_NOISE = 2
"""The smoothed power of an echo exceeds that of the noise by this factor."""
_SKIRT_SMOOTHINGS = 8
"""The echo's faint skirts reach this much further than its loud part."""
_DC_STEP_OVER_NOISE = 1 / 16
"""The DC offset is rounded to a step below this share of the noise amplitude, which adds no more error than
its estimate has. Samples that stay whole numbers take half the room in the echo store."""


def event_record(
    file: RawFile, samples: Samples, range_km: float, peak_pulse: int, vendor_wind_m_s: float = math.nan
) -> Record:
    """The record of an event. `samples` are [receiver, pulse, I/Q], as stored."""
    values = np.array(samples, np.float32, order="C")
    if samples.dtype.kind == "f":
        values[:, ~np.isfinite(values).all(axis=(0, 2))] = 0
    full_scale_du, clipped = file.radar.full_scale_du or math.inf, 0
    if max(float(values.max()), -float(values.min())) >= full_scale_du:
        clipped = int((np.abs(values) >= full_scale_du).any(axis=(0, 2)).sum())
    loud = _remove_dc(values, peak_pulse, max(round(_SMOOTHING_S * file.radar.rate_hz), 1))
    iq = values.view(np.complex64)[..., 0]
    if file.radar.conjugate:
        np.conjugate(iq, out=iq)
    before, after = ~loud[:peak_pulse][::-1], ~loud[peak_pulse + 1 :]
    return Record(
        station=file.station,
        start_ns=file.start_ns,
        iq=iq,
        range_km=range_km,
        trigger_pulse=peak_pulse - int(before.argmax()) if before.any() else 0,
        peak_pulse=peak_pulse,
        end_pulse=peak_pulse + 1 + int(after.argmax()) if after.any() else len(loud) - 1,
        clipped_pulses=clipped,
        vendor_wind_m_s=vendor_wind_m_s,
        source=file.name,
    )


def _remove_dc(values: Floats, peak: int, smoothing: int) -> Bools:
    """Subtracts the mean outside the echo, in place; gives the pulses that stand above the noise."""
    # Imported late, since listing an archive needs no Numba.
    from pssst.formats.event_kernels import mean_outside, present_pulses, smoothed_power, subtract

    present = np.empty(values.shape[1], bool)
    if not present_pulses(values, present):
        return present
    # A first guess comes from well before the peak, or from the whole record if the peak is at its start.
    early = np.flatnonzero(present[: peak // 2])
    early = early if len(early) >= 2 * smoothing else np.flatnonzero(present)
    dc = _median(values.take(early, axis=1).transpose(0, 2, 1).copy())
    power = np.zeros(len(present))
    smoothed_power(values, present, dc, smoothing, np.zeros(len(present)), power)
    noise = float(_median(power[early]))
    loud = power > _ECHO_OVER_NOISE * noise
    mean_outside(values, present.copy(), loud, _SKIRT_SMOOTHINGS * smoothing, 2 * smoothing, dc)
    if noise > 0:
        step = min(2.0 ** math.floor(math.log2(_DC_STEP_OVER_NOISE * math.sqrt(noise))), 1)
        dc = np.rint(dc / step) * step
    subtract(values, present, dc)
    return loud


def _median(values: Floats) -> Floats:
    """Along the last axis, which it sorts in place. That is several times quicker than `numpy.median`."""
    values.sort()
    count = values.shape[-1]
    return np.asarray(values[..., (count - 1) // 2] + values[..., count // 2]) / 2

"""From the stored samples of an event file to a record: remove the DC offset, and find the echo's ends."""

import math

import numpy as np

from pssst.formats.model import RawFile
from pssst.model.arrays import Bools, Complexes, Floats, Samples
from pssst.model.records import Record

_SMOOTHING_S = 0.025
_ECHO_OVER_NOISE = 2
"""The smoothed power of an echo exceeds that of the noise by this factor."""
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
    if max(values.max(), -values.min()) >= full_scale_du:
        clipped = int((np.abs(values) >= full_scale_du).any(axis=(0, 2)).sum())
    iq = values.view(np.complex64)[..., 0]
    if file.radar.conjugate:
        np.conjugate(iq, out=iq)
    loud = _remove_dc(iq, peak_pulse, max(round(_SMOOTHING_S * file.radar.rate_hz), 1))
    quiet = np.flatnonzero(~loud)
    return Record(
        station=file.station,
        start_ns=file.start_ns,
        iq=iq,
        range_km=range_km,
        trigger_pulse=int(quiet[quiet < peak_pulse].max(initial=-1)) + 1,
        peak_pulse=peak_pulse,
        end_pulse=int(quiet[quiet > peak_pulse].min(initial=len(loud) - 1)),
        clipped_pulses=clipped,
        vendor_wind_m_s=vendor_wind_m_s,
        source=file.name,
    )


def _remove_dc(iq: Complexes, peak: int, smoothing: int) -> Bools:
    """Subtracts the mean outside the echo, in place; gives the pulses that stand above the noise."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    present = np.asarray(iq[0] != 0)
    if not present.all():
        present = np.asarray(iq.any(axis=0))
    if not present.any():
        return present
    # A first guess comes from well before the peak, or from the whole record if the peak is at its start.
    early = np.flatnonzero(present[: peak // 2])
    early = early if len(early) >= 2 * smoothing else np.flatnonzero(present)
    start = iq[:, early]
    guess = (_median(start.real) + 1j * _median(start.imag)).astype(np.complex64)
    centred = (iq - guess[:, None]).view(np.float32)
    squares = np.einsum("rp,rp->p", centred, centred)
    power = (squares[::2] + squares[1::2]) * present / len(iq)
    smooth = uniform_filter1d(power, smoothing)
    noise = float(_median(smooth[early]))
    loud = smooth > _ECHO_OVER_NOISE * noise
    # The echo's faint skirts reach further than its loud part.
    quiet = present & ~maximum_filter1d(loud, 16 * smoothing)
    count = np.count_nonzero(quiet)
    dc = (
        np.compress(quiet, iq, axis=1).sum(axis=1, dtype=complex) / count if count >= 2 * smoothing else guess
    )
    if noise > 0:
        step = min(2.0 ** math.floor(math.log2(_DC_STEP_OVER_NOISE * math.sqrt(noise))), 1)
        dc = np.round(dc / step) * step
    iq -= dc.astype(np.complex64)[:, None]
    iq[:, ~present] = 0
    return np.asarray(loud)


def _median(values: Floats) -> Floats:
    """Along the last axis. For short rows, sorting is several times quicker than `numpy.median`."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray(ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2

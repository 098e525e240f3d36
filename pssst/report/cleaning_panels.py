"""The panels of the diagnostic plot that show what the cleaning found in a record."""

import numpy as np
from matplotlib.axes import Axes

from pssst.cleaning.batch import CleanBatch
from pssst.model.arrays import Complexes, Floats
from pssst.report.canvas import BLUE, GREY, INK, ORANGE, PALE

SPECTRUM_MEAN_BINS = 5


def cleaning_summary(batch: CleanBatch) -> str:
    """What was done to the first echo, in words."""
    noise = batch.noise[0]
    counts = {
        "narrow-band signals removed": noise["lines"],
        "spikes blanked": noise["spikes"],
        "clipped pulses": 0 if batch.clipping_error is None else np.count_nonzero(batch.clipping_error[0]),
        "pulses not finite": np.count_nonzero(~np.isfinite(batch.received[0])),
    }
    found = [f"{name}: {count}" for name, count in counts.items() if count]
    found += [f"noise correlation: {abs(noise['correlation']):.2f}"] * bool(noise["correlation"])
    return f"Cleaning: {'; '.join(found) or 'no fault found'}"


def draw_record(axes: Axes, batch: CleanBatch) -> None:
    """The whole record, before and after."""
    noise = batch.noise[0]
    length = noise["length"] or batch.iq.shape[1]
    received, iq, pulses = batch.received[0, :length], batch.iq[0, :length], np.arange(length)
    if noise["quiet_stop"]:
        axes.axvspan(0, noise["quiet_stop"], color=PALE, label="before the echo")
    if not np.array_equal(received, iq):
        axes.plot(
            pulses,
            np.where(np.isfinite(received), np.abs(received), np.nan),
            color=GREY,
            lw=0.6,
            label="received",
        )
    axes.plot(pulses, np.where(iq != 0, np.abs(iq), np.nan), color=BLUE, lw=0.6, label="cleaned")
    if len(blanked := pulses[(iq == 0) & (received != 0)]):
        axes.plot(blanked, np.zeros(len(blanked)), "x", color=INK, ms=4, clip_on=False, label="left out")
    if batch.clipping_error is not None and len(clipped := np.flatnonzero(batch.clipping_error[0, :length])):
        axes.plot(clipped, np.abs(iq[clipped]), ".", color=ORANGE, ms=2, label="clipped")
    axes.set_ylim(0, 2 * np.abs(iq).max(initial=0) if noise["spikes"] and iq.any() else None)


def draw_spectrum(axes: Axes, batch: CleanBatch) -> None:
    """The spectrum of the pulses before the echo."""
    stop = batch.noise["quiet_stop"][0]
    received, iq = batch.received[0, :stop], batch.iq[0, :stop]
    frequency_hz, cleaned = np.fft.fftshift(np.fft.fftfreq(stop, 1 / batch.prf_hz)), _spectrum_db(iq)
    if not np.array_equal(received, iq):
        before = _spectrum_db(np.where(np.isfinite(received), received, 0))
        axes.plot(frequency_hz, before - np.median(cleaned), color=GREY, lw=0.8, label="received")
    axes.plot(frequency_hz, cleaned - np.median(cleaned), color=BLUE, lw=0.8, label="cleaned")
    axes.set_ylim(-15, max(15, axes.get_ylim()[1]))


def _spectrum_db(iq: Complexes) -> Floats:
    power = np.abs(np.fft.fftshift(np.fft.fft(iq.astype(complex) * np.hanning(len(iq))))) ** 2
    padded = np.pad(power, SPECTRUM_MEAN_BINS // 2, "wrap")
    return np.asarray(10 * np.log10(np.convolve(padded, np.ones(SPECTRUM_MEAN_BINS), "valid") + 1e-300))

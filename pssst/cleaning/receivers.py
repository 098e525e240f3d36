"""The cleaning of a record with several receivers.

Each receiver has its own DC offset and clips by itself, so each is cleaned before they are summed. The sum
is then cleaned too, because it shows weaker signals than one receiver does.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pssst.cleaning.batch import CleanBatch, clean_batch
from pssst.cleaning.series import Cleaned, clean_series
from pssst.model.arrays import Complexes, Floats
from pssst.model.records import EchoBatch, Record
from pssst.model.settings import CleaningSettings


class Changes(NamedTuple):
    """What the cleaning of the receivers did to one sum."""

    echo: int
    removed: Complexes
    clipping_error: Floats | None
    noise: np.void
    """Of the receiver whose narrow-band signal is least certain, with the errors that the sum has."""


def clean_receivers(record: Record, prf_hz: float, settings: CleaningSettings) -> Cleaned:
    """Clean each receiver's samples."""
    hints = np.full(len(record.iq), record.peak_pulse, np.int64)
    cleaned = clean_series(record.iq, hints, prf_hz, settings, is_clipped=record.clipped_pulses > 0)
    if cleaned.is_changed:
        # A dead receiver's constant is removed as an offset, and the rounding errors would pass for noise.
        is_present = np.isfinite(record.iq) & (record.iq != 0)
        first = np.take_along_axis(record.iq, is_present.argmax(axis=1, keepdims=True), axis=1)
        cleaned.iq[((record.iq == first) | ~is_present).all(axis=1)] = 0
    return cleaned


def summed_changes(echo: int, record: Record, cleaned: Cleaned, gain: Complexes) -> Changes:
    """The changes as they appear in the sum of receivers that have these gains."""
    weight = gain.conj() / np.vdot(gain, gain).real
    removed = weight @ np.where(np.isfinite(record.iq), record.iq - cleaned.iq, 0)
    clipping_error = None if cleaned.clipping_error is None else np.abs(weight) @ cleaned.clipping_error
    noise = cleaned.noise[np.argmax(np.abs(weight) * cleaned.noise["line_error_later"])].copy()
    for name in ("line_error_at_rise", "line_error_later"):
        noise[name] = np.linalg.norm(weight * cleaned.noise[name])
    for name in ("lines", "spikes"):
        noise[name] = cleaned.noise[name].max()
    return Changes(echo, removed, clipping_error, noise)


def clean_sums(sums: EchoBatch, changed: Sequence[Changes], settings: CleaningSettings) -> CleanBatch:
    """Clean the sums of cleaned receivers, and keep what is known of the receivers' own faults."""
    batch = clean_batch(sums, settings)
    if not changed:
        return batch
    received, error = sums.iq.copy(), batch.clipping_error
    for echo, removed, clipping_error, earlier in changed:
        received[echo, : len(removed)] += removed
        if clipping_error is not None:
            error = np.zeros(received.shape, np.float32) if error is None else error
            error[echo, : len(removed)] += clipping_error
        noise = batch.noise[echo]
        for name in ("lines", "spikes"):
            noise[name] += earlier[name]
        if earlier["line_error_later"] > noise["line_error_later"]:
            for name in ("line_turn_rad", "line_error_at_rise", "line_error_later"):
                noise[name] = earlier[name]
    return replace(batch, received=received, clipping_error=error)

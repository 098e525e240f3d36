"""A batch of echoes after the cleaning, as every speed method and the diagnostic plot take it."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from pssst.cleaning.series import clean_series
from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.records import EchoBatch
from pssst.model.settings import CleaningSettings

Batch = TypeVar("Batch", bound=EchoBatch)


@dataclass(frozen=True, kw_only=True)
class CleanBatch(EchoBatch):
    """Its `iq` is finite, has 0 in place of spikes, and is free of narrow-band signals."""

    received: Complexes
    """The samples before the cleaning."""
    clipping_error: Floats | None
    noise: np.ndarray
    """These two are as in `series.Cleaned`."""


def clean_batch(batch: EchoBatch, settings: CleaningSettings) -> CleanBatch:
    """The batch without its receiver's faults. One that is clean already is returned as it is."""
    if isinstance(batch, CleanBatch):
        return batch
    hints = np.full(len(batch.iq), -1) if batch.peak_pulse is None else np.array(batch.peak_pulse, np.int64)
    iq, clipping_error, noise, _ = clean_series(batch.iq, hints, batch.prf_hz, settings)
    return CleanBatch(
        iq,
        batch.range_km,
        batch.frequency_hz,
        batch.prf_hz,
        batch.peak_pulse,
        received=batch.iq,
        clipping_error=clipping_error,
        noise=noise,
    )


def select_echoes(batch: Batch, rows: slice | Ints) -> Batch:
    """Some echoes of a batch, clean or not."""
    arrays = {name: value[rows] for name, value in vars(batch).items() if isinstance(value, np.ndarray)}
    return replace(batch, **cast(dict[str, Any], arrays))

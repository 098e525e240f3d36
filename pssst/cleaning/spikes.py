"""Pulses that are far stronger than their neighbours, as lightning and switching make them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pssst.cleaning.survey import SPIKE_POWER
from pssst.model.arrays import Bools, Complexes, Floats

COURSE_PULSES, SCATTER_PULSES = 7, 15
FAINT_SPIKE_POWER = 10.0
"""In units of the scatter about the median. Noise reaches it about once in two thousand pulses."""


def find_spikes(series: Complexes, noise_power: Floats) -> Bools:
    """[series, pulse]: the spikes. On each side the weaker of two neighbours counts, so that pairs show."""
    power = series.real.astype(float) ** 2 + series.imag.astype(float) ** 2
    padded = np.pad(np.where(power > 0, power, np.nan), ((0, 0), (2, 2)), constant_values=np.nan)
    weaker = np.fmin(padded[:, :-1], padded[:, 1:])
    beside = np.nan_to_num(np.fmax(weaker[:, :-3], weaker[:, 3:]))
    return np.asarray(power > SPIKE_POWER * (noise_power[:, None] + beside / 2))


def find_faint_spikes(series: Complexes) -> Bools:
    """[series, pulse]: the pulses that leave the running median, even on top of an echo.

    A very short echo could pass for one, so this is only for records that have clear spikes too.
    """
    course = _running_median(series.real, COURSE_PULSES) + 1j * _running_median(series.imag, COURSE_PULSES)
    miss = np.abs(series - course).astype(float) ** 2 * (series != 0)
    overall = np.array([np.median(row[row > 0]) if row.any() else 0 for row in miss])
    usual = np.maximum(_running_median(miss, SCATTER_PULSES), overall[:, None]) / np.log(2)
    return np.asarray((miss > FAINT_SPIKE_POWER * usual) & (course != 0))


def _running_median(values: Floats, width: int) -> Floats:
    padded = np.pad(values, ((0, 0), (width // 2, width // 2)))
    return np.sort(sliding_window_view(padded, width, axis=1))[..., width // 2]

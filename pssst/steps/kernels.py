"""The first run on a machine compiles the kernels that measure echoes. Two workers share that work."""

from functools import cache

import numpy as np

from pssst.cleaning.batch import clean_batch
from pssst.cluster.workers import Workers
from pssst.echoes.amplitude import low_pass_taps, measure_shape
from pssst.echoes.direction import rival_lobes
from pssst.echoes.receivers import combine_receivers
from pssst.model.records import EchoBatch
from pssst.model.settings import CleaningSettings, FitSettings, PssstSettings
from pssst.speed.cornu import cornu_spiral
from pssst.speed.fit import fit_speeds, fitted_waveform
from pssst.speed.sliding import pssst_speeds
from pssst.speed.steps import steps_of

_PRF_HZ, _PULSES, _T0_PULSE = 532.0, 400, 200


def compile_side_by_side(workers: Workers, variant: str, has_array: bool, draws: bool) -> None:
    """Measure a model echo in two tasks of about equal length. With a full cache that takes milliseconds."""
    workers.map(_compile, [(half, variant, has_array, draws) for half in (0, 1)])


@cache
def _compile(half: int, variant: str, has_array: bool, draws: bool) -> None:
    batch, settings = _model_echo(), PssstSettings.model_validate({"variant": variant})
    if half:
        pssst_speeds(batch, settings)
        measure_shape(batch.iq[0], _T0_PULSE, low_pass_taps(30.0, _PRF_HZ), _PRF_HZ)
        if draws:
            steps_of(batch, 0, settings)
        if has_array:
            rival_lobes(np.ones(3, complex), np.ones(3), np.eye(3, 2))
    else:
        clean = clean_batch(batch, CleaningSettings())
        fit_speeds(clean, FitSettings())
        combine_receivers(batch.iq, _T0_PULSE, _PRF_HZ)
        if draws:
            fitted_waveform(clean, 0, FitSettings())


def _model_echo() -> EchoBatch:
    noise = np.random.default_rng(0).normal(size=2 * _PULSES).view(complex)
    iq = 30 * cornu_spiral(0.1 * (np.arange(_PULSES) - _T0_PULSE)) + noise
    return EchoBatch(iq[None].astype(np.complex64), np.array([120.0]), 30e6, _PRF_HZ)

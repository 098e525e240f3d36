"""The fit for whole batches, in the units of the tables."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pssst.model.arrays import Columns, Complexes, Floats, Ints
from pssst.model.records import EchoBatch
from pssst.model.settings import FitSettings
from pssst.speed.fit.attempt import Rules
from pssst.speed.fit.model import RESIDUAL, linearise
from pssst.speed.fit.priors import KINDS, make_prior
from pssst.speed.fit.refine import workspace
from pssst.speed.fit.solve import FIT, Status, fit_echoes
from pssst.speed.fit.templates import tabulate
from pssst.speed.fit.window import CAPACITY, Window

TYPICAL_RANGE_KM = 125.0
"""The search's templates are drawn for this range, whatever the batch holds."""
STATUS_WORDS = np.array([status.name.lower() for status in Status], object)


def fresnel_unit_km(range_km: Floats | float, wavelength_m: float) -> Floats:
    """The length of trail in a unit of the Fresnel parameter, √(Rλ) / 2; 0 for a range that is negative."""
    return np.sqrt(np.maximum(np.asarray(range_km, float), 0) * wavelength_m / 1000) / 2


@lru_cache(maxsize=4)
def _tables(wavelength_m: float) -> Complexes:
    fresnel_km = float(fresnel_unit_km(TYPICAL_RANGE_KM, wavelength_m))
    return np.stack([tabulate(make_prior(kind, fresnel_km, 1.0, 0.0, 1.0)) for kind in KINDS])


def _fit(batch: EchoBatch, settings: FitSettings) -> tuple[np.ndarray, Ints]:
    rules = Rules(
        settings.least_speed_km_s,
        settings.most_speed_km_s,
        settings.most_blunder_chance,
        settings.detection_log_odds,
        settings.conjugate_log_odds,
        settings.tail_s,
        float(batch.prf_hz),
        _tables(batch.wavelength_m),
    )
    count = len(batch.iq)
    hints = np.full(count, -1) if batch.peak_pulse is None else np.array(batch.peak_pulse, np.int64)
    fits = np.full(count, np.nan, FIT)
    # One array type, so that no caller's strides or read-only flag costs a second compilation.
    iq = np.require(batch.iq, np.complex64, ("C", "W", "A"))
    return fits, fit_echoes(iq, hints, fresnel_unit_km(batch.range_km, batch.wavelength_m), rules, fits)


def fit_speeds(batch: EchoBatch, settings: FitSettings) -> Columns:
    """Speed, geometric t0, wind and decay time, with one-sigma errors; all NaN unless the status is ok."""
    fits, statuses = _fit(batch, settings)
    fits[statuses != Status.OK] = np.nan
    m_s_per_drift = batch.prf_hz * batch.wavelength_m / (4 * np.pi)
    decay = np.where(fits["decay"] > 3 * fits["decay_err"], fits["decay"], np.nan)
    return {
        "speed_km_s": fits["speed_km_s"].copy(),
        "speed_err_km_s": fits["speed_err_km_s"].copy(),
        "fit_status": STATUS_WORDS[statuses],
        "t0_pulse": fits["t0_pulse"].copy(),
        "t0_err_pulse": fits["t0_err_pulse"].copy(),
        "wind_m_s": fits["drift"] * m_s_per_drift,
        "wind_err_m_s": fits["drift_err"] * m_s_per_drift,
        "decay_s": 1 / (decay * batch.prf_hz),
    }


def fitted_waveform(batch: EchoBatch, index: int, settings: FitSettings) -> Complexes | None:
    """The best model of one echo, even where its speed was refused; NaN outside the fitted pulses."""
    hint = None if batch.peak_pulse is None else batch.peak_pulse[[index]]
    one = replace(batch, iq=batch.iq[[index]], range_km=batch.range_km[[index]], peak_pulse=hint)
    fit = _fit(one, settings)[0][0]
    if np.isnan(fit["onset"]):
        return None
    waveform = np.full(batch.iq.shape[1], complex(np.nan, np.nan))
    rows = workspace()
    for first in range(int(fit["first"]), int(fit["stop"]), CAPACITY):
        pulses = np.arange(first, min(first + CAPACITY, int(fit["stop"])))
        time = pulses - fit["onset"]
        # The residual of silence is minus the model.
        silence = Window(
            time, np.zeros(len(time), complex), np.ones(len(time)), fit["head_end"], len(time), 0, 0
        )
        linearise(fit["parameters"].copy(), fit["growth"], silence, rows)
        steady = -rows[RESIDUAL * CAPACITY :][: len(time)]
        waveform[pulses] = fit["noise_rms"] * steady * np.exp(-1j * fit["first_drift"] * time)
    return waveform

"""The fit for whole batches, in the units of the tables."""

import numpy as np

from pssst.cleaning.batch import CleanBatch
from pssst.model.arrays import Columns, Complexes, Floats, Ints
from pssst.model.schema import HAS_SPEED, OK
from pssst.model.settings import FitSettings
from pssst.speed.fit import model
from pssst.speed.fit.refine import model_echo
from pssst.speed.fit.retries import CALM, fit_echoes
from pssst.speed.fit.verdict import fit_statuses, record_statuses

ECHOES_AT_ONCE = 1024
VALUES = ("speed_km_s", "speed_err_km_s", "t0_pulse", "t0_err_pulse", "wind_m_s", "wind_err_m_s", "decay_s")
MIN_DECAY_SIGMAS = 3
HIDDEN_TURN_RAD = 0.1
"""Plasma resonance turns the phase as the trail expands. This much of that cannot be told from a wind."""
TURN_PER_SIGN = 2.0
"""The turn that is taken for wind is about twice each sign of it that the fit sees."""
GROWTH_M_S = 3.0
"""The surface of an overdense trail moves towards the radar at about this speed, which is √(D / t)."""


def fit_speeds(batch: CleanBatch, settings: FitSettings) -> Columns:
    """Speed, geometric t0, wind and decay time, with one-sigma errors.

    All are NaN unless the status is `ok` or `imprecise`.
    """
    statuses = record_statuses(batch, settings)
    columns, usable = (
        {name: np.full(len(statuses), np.nan) for name in VALUES},
        np.flatnonzero(statuses == OK),
    )
    for first in range(0, len(usable), ECHOES_AT_ONCE):
        echoes = usable[first : first + ECHOES_AT_ONCE]
        fits, statuses[echoes] = _judged_fits(batch, echoes, settings)
        has_speed = np.isin(statuses[echoes], HAS_SPEED)
        kept = {name: values[has_speed] for name, values in fits.items()}
        for name, values in _in_table_units(kept, batch).items():
            columns[name][echoes[has_speed]] = values
    return columns | {"fit_status": statuses}


def fitted_waveform(batch: CleanBatch, index: int, settings: FitSettings) -> Complexes | None:
    """The best model of one echo, even where its speed was refused; NaN outside the fitted pulses."""
    if record_statuses(batch, settings)[index] != OK:
        return None
    fits = _judged_fits(batch, np.array([index]), settings)[0]
    fit = {name: values[0] for name, values in fits.items()}
    if not fit["detection_odds"] > settings.detection_log_odds:
        return None
    pulses, waveform = (
        np.arange(fit["first"], fit["stop"]),
        np.full(batch.iq.shape[1], complex(np.nan, np.nan)),
    )
    time = pulses - fit["onset"]
    steady = model_echo(fit["parameters"], fit["growth"], fit["head_stop"] - fit["onset"], time)
    waveform[pulses] = fit["noise_rms"] * steady * np.exp(-1j * fit["first_drift"] * time)
    return waveform


def _judged_fits(batch: CleanBatch, echoes: Ints, settings: FitSettings) -> tuple[Columns, np.ndarray]:
    # A record that holds no echo may overflow on the way. Its status says so.
    with np.errstate(all="ignore"):
        fits = fit_echoes(batch, echoes, settings)
        return fits, fit_statuses(batch, echoes, fits, settings)


def _drift_sigma(fits: Columns) -> Floats:
    """The error from noise and shear, and that from the turn of the trail's own reflection."""
    p, life = fits["parameters"].T, 1 / np.maximum(fits["decay"], 1 / (fits["stop"] - fits["onset"]))
    signs = p[model.SWING] ** 2 + (p[model.SHEAR] ** 2 + p[model.SAG] ** 2) * life**4
    return np.asarray(
        np.sqrt(fits["drift_variance"] + (HIDDEN_TURN_RAD**2 + TURN_PER_SIGN**2 * signs) / life**2)
    )


def _in_table_units(fits: Columns, batch: CleanBatch) -> Columns:
    m_s_per_drift = batch.prf_hz * batch.wavelength_m / (4 * np.pi)
    decay = np.where(
        fits["decay"] > MIN_DECAY_SIGMAS * np.sqrt(fits["decay_variance"]), fits["decay"], np.nan
    )
    return {
        "speed_km_s": fits["speed_km_s"],
        "speed_err_km_s": fits["speed_km_s"] * fits["log_rate_sigma"],
        "t0_pulse": fits["onset"] + fits["t0"],
        "t0_err_pulse": fits["t0_sigma"],
        "wind_m_s": m_s_per_drift * fits["drift"],
        "wind_err_m_s": np.hypot(m_s_per_drift * _drift_sigma(fits), (fits["roughness"] > CALM) * GROWTH_M_S),
        "decay_s": 1 / (decay * batch.prf_hz),
    }

"""Whether a fit is believed, and otherwise what the echo seems to be."""

import numpy as np

from pssst.cleaning.batch import CleanBatch
from pssst.model.arrays import Bools, Columns, Ints
from pssst.model.schema import IMPRECISE, OK
from pssst.model.settings import FitSettings
from pssst.speed.fit import model
from pssst.speed.fit.impostors import impostors, is_switched_on
from pssst.speed.fit.outline import SMOOTHING_S
from pssst.speed.fit.posterior import TEMPLATE_STRENGTH
from pssst.speed.fit.retries import CALM, CLEAR_CHIRP, chirp_odds, is_misfit
from pssst.speed.fit.templates import fresnel_unit_km

MIN_PULSES = 32
RATE_LIMITS = (2e-4, 0.5)
"""Of x per pulse at the lowest speed. No radar lies outside."""
NEEDED_X = (-1.5, 2.0)
"""The record must hold the rise and the first Fresnel maximum."""
CHIRP_SHOWS, CHIRP_LOG_ODDS = 300.0, -4.0
"""The strength from which a meteor's echo fits better than its conjugate by at least these odds."""
FAULT_DOUBT = 2.0
"""A large error is this much likelier in a weak echo that is rough, or that has a line or coloured noise."""
MAX_LINE_ERROR = 0.2
"""What may remain of a narrow-band signal, as a share of the peak. The head is as strong at x = −1."""


def record_statuses(batch: CleanBatch, settings: FitSettings) -> np.ndarray:
    """`ok` for the records that can be fitted at all."""
    with np.errstate(divide="ignore"):
        rate = settings.min_speed_km_s / (fresnel_unit_km(batch.range_km, batch.wavelength_m) * batch.prf_hz)
    reasons = {
        "no_data": batch.noise["present"] == 0,
        "too_short": batch.noise["present"] < MIN_PULSES,
        "bad_range": ~((RATE_LIMITS[0] < rate) & (rate < RATE_LIMITS[1])),
    }
    return _first_reason(reasons, OK)


def fit_statuses(batch: CleanBatch, echoes: Ints, fits: Columns, settings: FitSettings) -> np.ndarray:
    """The status of each of these echoes."""
    noise, is_echo = batch.noise[echoes], fits["detection_odds"] > settings.detection_log_odds
    is_fast = np.abs(fits["drift"]) * batch.prf_hz * batch.wavelength_m / (4 * np.pi) > settings.max_wind_m_s
    is_strong = fits["strength"] > CHIRP_SHOWS
    has_fault = (fits["roughness"] > CALM) | (noise["lines"] > 0) | (noise["correlation"] != 0)
    doubt = fits["imprecise_probability"] * np.where(
        has_fault & (fits["strength"] < TEMPLATE_STRENGTH), FAULT_DOUBT, 1
    )
    is_disturbed = noise["line_error_at_rise"] > MAX_LINE_ERROR * fits["peak"] * fits["noise_rms"]
    is_cut, has_gaps = _coverage(batch, echoes, fits)
    refusals = {
        "truncated": is_cut,
        "gaps": has_gaps,
        "carrier": is_switched_on(fits),
        "fast_drift": is_fast,
        "conjugated": fits["conjugate_odds"] > settings.conjugate_log_odds,
        "no_chirp": is_strong & (fits["conjugate_odds"] > CHIRP_LOG_ODDS),
        "poor_fit": is_misfit(fits),
        "out_of_range": ~fits["is_in_range"],
        "ambiguous": ~(fits["outlier_probability"] <= settings.max_outlier_probability),
        IMPRECISE: (doubt > settings.max_imprecise_probability) | is_disturbed,
    }
    statuses = _first_reason(refusals, OK)
    # A weak meteor is often in doubt, and its noise could pass for anything.
    is_meteor = np.isin(statuses, ["ambiguous", IMPRECISE]) & ~is_strong & (chirp_odds(fits) > 0)
    # So is one that lasts only a few pulses.
    is_meteor |= (statuses == IMPRECISE) & (fits["roughness"] == CALM) & (chirp_odds(fits) > CLEAR_CHIRP)
    is_suspect = is_echo & (statuses != OK) & ~is_meteor & ~has_gaps & ~_is_at_an_end(batch, echoes, fits)
    if len(rows := np.flatnonzero(is_suspect)):
        suspects = {name: values[rows] for name, values in fits.items()}
        kinds = impostors(batch.iq[echoes[rows]], suspects, is_fast[rows], batch.prf_hz)
        statuses[rows] = np.where(
            np.any(list(kinds.values()), axis=0), _first_reason(kinds, ""), statuses[rows]
        )
    silence = _first_reason({"interference": noise["lines"] > 0, "lightning": noise["spikes"] > 0}, "no_echo")
    return np.where(is_echo, statuses, silence)


def _first_reason(reasons: dict[str, Bools], otherwise: str) -> np.ndarray:
    """For each echo, the first status that applies."""
    applies = np.array(list(reasons.values()))
    return np.array([*reasons, otherwise], object)[np.where(applies.any(axis=0), applies.argmax(axis=0), -1)]


def _is_at_an_end(batch: CleanBatch, echoes: Ints, fits: Columns) -> Bools:
    """Whether the record begins after the rise, or ends while the echo is young."""
    margin = SMOOTHING_S * batch.prf_hz
    end = np.maximum(fits["risen"] + margin, np.minimum(fits["faded"], fits["onset"] + 4 * margin))
    return np.asarray((fits["onset"] < margin) | (end >= batch.noise["length"][echoes]))


def _coverage(batch: CleanBatch, echoes: Ints, fits: Columns) -> tuple[Bools, Bools]:
    """Whether the pulses around t0 lie beyond the record, and whether a third of them are missing."""
    noise, pulses = batch.noise[echoes], np.arange(batch.iq.shape[1])
    crossing = fits["onset"] + fits["parameters"][:, model.CROSSING]
    first, last = (crossing + x * np.exp(-fits["log_rate"]) for x in NEEDED_X)
    missing, rows = np.zeros(len(echoes)), np.flatnonzero(noise["present"] < noise["length"])
    between = (pulses > first[rows, None] - 1) & (pulses <= last[rows, None])
    missing[rows] = (between & (batch.iq[echoes[rows]] == 0)).sum(axis=1)
    is_inside = (first >= 0) & (last < noise["length"]) & ~_is_at_an_end(batch, echoes, fits)
    return ~is_inside, missing > (last - first) / 3

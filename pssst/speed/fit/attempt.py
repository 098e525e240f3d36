"""One attempt at some echoes: outline, search, refinement of the highest hills, and the posterior."""

from typing import NamedTuple

import numpy as np

from pssst.cleaning.background import HORIZON_S
from pssst.cleaning.batch import CleanBatch
from pssst.model.arrays import Columns, Complexes, Floats, Ints
from pssst.model.settings import FitSettings
from pssst.speed.fit.modes import MAX_MODES, MODE, highest_hills, modes_of, starting_points
from pssst.speed.fit.outline import BODY_S, OUTLINE, outline_echoes
from pssst.speed.fit.posterior import estimate, temperature
from pssst.speed.fit.priors import DRAG_GROWTH_PER_KM, gaussian_priors, log_shares
from pssst.speed.fit.refine import CLIMB, refine
from pssst.speed.fit.search import LOG_RATE_STEP, SCORE_OFFSET, SEARCH, Profile, search_echoes
from pssst.speed.fit.templates import fresnel_unit_km, tables

REACH_SCALE_X, REACH_LIMITS_X = 2.3, (4.0, 11.0)
"""The chirp is fitted out to this x times the fifth root of the echo's strength, within limits."""
DECAY_TIMES = 3
SEARCH_MARGINS = (0.9, 1.05)
"""The search runs a little past the limits of speed, so that a speed beyond them shows as one."""
CLIPPED_TOGETHER = 4.0
"""About so many restored samples share one error, so each counts for less."""


class Plan(NamedTuple):
    """How to attempt each echo."""

    echo: Ints
    search_from: Ints
    search_to: Ints
    """Where the echo's peak may be."""
    stop: Ints
    """Later pulses are not used."""
    roughness: Floats
    """The body's Doppler shift takes a random walk, of this many rad/s in a second."""
    scale: Floats
    noise_power: Floats
    """These two are as in `OUTLINE`."""


def attempt(batch: CleanBatch, plan: Plan, settings: FitSettings) -> Columns:
    """Everything that is needed to judge, report and draw each fit."""
    outlines, steady = _outline(batch, plan)
    weight = _weights(batch, outlines, steady)
    fresnel_km = fresnel_unit_km(batch.range_km[plan.echo], batch.wavelength_m)
    first_km_s = SEARCH_MARGINS[0] * settings.min_speed_km_s
    carry = batch.noise["correlation"][plan.echo] * np.exp(1j * outlines["drift"])
    kink_sigma = outlines["peak"] * plan.roughness * batch.prf_hz**-1.5

    searched = np.zeros(len(outlines), SEARCH)
    searched["onset"], searched["decay"] = outlines["onset"], outlines["decay"]
    searched["stop"] = np.minimum(plan.stop, outlines["onset"] + int(BODY_S * batch.prf_hz))
    searched["body_pulses"] = np.minimum(searched["stop"] - outlines["onset"], 2 / (outlines["decay"] + 1e-9))
    searched["first_log_rate"] = np.log(first_km_s / (fresnel_km * batch.prf_hz))
    searched["carry"], searched["kink_sigma"] = carry.real, kink_sigma
    searched["log_shares"] = log_shares(
        (batch.wavelength_m / (4 * np.pi)) ** 2 * outlines["decay"] * batch.prf_hz
    )
    span = SEARCH_MARGINS[1] * settings.max_speed_km_s / first_km_s
    profile = search_echoes(steady, weight, searched, tables(batch.wavelength_m), span)

    windows = _windows(batch, outlines, searched, profile, settings)
    windows |= {"carry": carry, "kink_sigma": kink_sigma, "growth": DRAG_GROWTH_PER_KM * fresnel_km / 3}
    echo, rank, kind, speed = highest_hills(
        profile, searched["score"] - 2 * temperature(searched["strength"]) + 1
    )
    climbs = np.zeros(len(echo), CLIMB)
    for name, values in windows.items():
        climbs[name] = values[echo]
    decay, amplitude = outlines["decay"][echo], 1 + outlines["peak"][echo]
    mean, sigma = gaussian_priors(kind, fresnel_km[echo], batch.prf_hz, decay, amplitude)
    start = starting_points(mean, searched["first_log_rate"][echo], profile, (echo, kind, speed))
    climbs["mean"], climbs["precision"], climbs["parameters"] = mean, sigma**-2, start
    refine(steady, weight, climbs)
    modes = _ranked(modes_of(climbs, outlines["drift"][echo], start[:, 0]), echo, rank, len(outlines))

    found = {name: modes[0][name].copy() for name in MODE.names or ()}
    found |= {
        name: outlines[name] for name in ("onset", "risen", "faded", "earlier_crest", "peak", "noise_power")
    }
    found |= {name: windows[name] for name in ("first", "head_stop", "stop")}
    heat = temperature(searched["strength"])
    found |= estimate(searched, profile, modes, first_km_s, fresnel_km)
    speed_km_s = np.exp(found["log_rate"]) * fresnel_km * batch.prf_hz
    return found | {
        "speed_km_s": speed_km_s,
        "is_in_range": (settings.min_speed_km_s <= speed_km_s) & (speed_km_s <= settings.max_speed_km_s),
        "roughness": plan.roughness.copy(),
        "first_drift": outlines["drift"],
        "noise_rms": outlines["noise_rms"] / plan.scale,
        "strength": searched["strength"],
        "detection_odds": np.maximum(searched["score"], searched["conjugate_score"])
        + searched["smooth_score"]
        - SCORE_OFFSET,
        "conjugate_odds": (searched["conjugate_score"] - searched["score"]) / heat,
        "step_odds": (searched["step_score"] - searched["score"]) / heat,
    }


def _outline(batch: CleanBatch, plan: Plan) -> tuple[np.ndarray, Complexes]:
    outlines, pulses = np.zeros(len(plan.echo), OUTLINE), plan.stop.max()
    for name in ("echo", "search_from", "search_to", "stop", "scale", "noise_power"):
        outlines[name] = getattr(plan, name)
    steady = np.zeros((len(outlines), pulses), np.complex64)
    outline_echoes(batch.iq, outlines, float(batch.prf_hz), steady, np.empty((4, pulses), np.float32))
    return outlines, steady


def _weights(batch: CleanBatch, outlines: np.ndarray, steady: Complexes) -> Floats:
    """[echo, pulse]: the inverse variance in noise units. It is 0 if missing, and small if clipped."""
    weight = (steady != 0).astype(np.float32)
    if batch.clipping_error is not None:
        error = batch.clipping_error[outlines["echo"], : steady.shape[1]]
        weight /= 1 + CLIPPED_TOGETHER * (error * (outlines["scale"] / outlines["noise_rms"])[:, None]) ** 2
    return weight


def _windows(
    batch: CleanBatch, outlines: np.ndarray, searched: np.ndarray, profile: Profile, settings: FitSettings
) -> Columns:
    """The head as far out as it stands above the noise, and the body until it has faded."""
    rows, noise = np.arange(len(outlines)), batch.noise[outlines["echo"]]
    rate = np.exp(searched["first_log_rate"] + LOG_RATE_STEP * searched["speed"])
    centre = outlines["onset"] + profile.crossing[rows, searched["kind"], searched["speed"]]
    # Reaching into chirp that noise hides would only add false maxima.
    reach = np.clip(REACH_SCALE_X * (outlines["peak"] ** 2 / rate) ** 0.2, *REACH_LIMITS_X) / rate
    tail = np.minimum(settings.tail_s * batch.prf_hz, DECAY_TIMES / (outlines["decay"] + 1e-9))
    stop = np.clip(
        (centre + np.maximum(reach, tail)).astype(int) + 1, outlines["onset"] + 1, outlines["stop"]
    )
    gain, horizon = outlines["scale"] / outlines["noise_rms"], HORIZON_S * batch.prf_hz
    growing = np.maximum(noise["line_error_later"] - noise["line_error_at_rise"] / 2, 0)
    return {
        "row": rows,
        "onset": outlines["onset"],
        "first": np.clip((centre - reach).astype(int), 0, stop),
        "head_stop": np.clip((centre + reach).astype(int) + 1, 0, stop),
        "stop": stop,
        "rate": rate,
        "decay": outlines["decay"],
        "line_turn_rad": noise["line_turn_rad"] + outlines["drift"],
        "line_error": gain * noise["line_error_at_rise"],
        "line_error_per_pulse": gain * growing / horizon,
        "line_pulses": np.full(len(rows), horizon),
    }


def _ranked(found: np.ndarray, echo: Ints, rank: Ints, echoes: int) -> np.ndarray:
    """The modes as [rank, echo], with the lowest cost first. A climb that went astray is left out."""
    modes = np.zeros((MAX_MODES, echoes), MODE)
    modes["cost"], modes["cost"][0] = np.inf, 1e30
    valid = np.isfinite(found.view(float).reshape(len(found), -1).sum(axis=1)) & (
        np.abs(found["log_rate"]) < 20
    )
    modes[rank[valid], echo[valid]] = found[valid]
    return np.take_along_axis(modes, modes["cost"].argsort(axis=0, kind="stable"), 0)

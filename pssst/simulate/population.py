"""Random meteors, with speeds, heights and trails like those that a meteor radar sees."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pssst.simulate.trail import SCALE_HEIGHT_M, Trail

Kind = Literal["ideal", "typical", "hard", "dense", "noise"]

SPEED_LIMITS_KM_S = (11.0, 72.0)
SNR_LIMITS_DB = (9.0, 42.0)
DENSE_LOG_LIMITS = (13.3, 15.3)
"""log10 of the line density per metre: from resonant trails, through transitional ones, to overdense ones."""


def draw_speed_km_s(rng: np.random.Generator) -> float:
    """A sporadic speed: a broad slow group, and the fast one from the apex."""
    while True:
        speed_km_s = rng.normal(58, 8) if rng.random() < 0.3 else rng.normal(29, 10)
        if SPEED_LIMITS_KM_S[0] <= speed_km_s <= SPEED_LIMITS_KM_S[1]:
            return speed_km_s


def draw_height_km(rng: np.random.Generator, speed_km_s: float) -> float:
    """Faster meteors ionise higher."""
    return float(np.clip(rng.normal(91 + 10 * np.log(speed_km_s / 30), 4), 76, 108))


def draw_snr_db(rng: np.random.Generator) -> float:
    """Counts fall as a power of the amplitude, as they do with mass."""
    low, high = SNR_LIMITS_DB
    return low + rng.exponential(11) % (high - low)


def draw_decay_s(rng: np.random.Generator, height_km: float, wavelength_m: float) -> float:
    """The amplitude's decay time under ambipolar diffusion, with the scatter of the real atmosphere."""
    diffusion_m2_s = 10 ** (0.067 * height_km - 5.6) * rng.lognormal(0, 0.25)
    return wavelength_m**2 / (16 * np.pi**2 * diffusion_m2_s)


def draw_trail(rng: np.random.Generator, kind: Kind, ideal: Trail, descent: float) -> Trail:
    """An ideal trail with the departures of its kind; `descent` is the height lost per metre flown."""
    if kind == "ideal":
        return ideal
    hard = kind == "hard"
    scale_m = SCALE_HEIGHT_M * rng.uniform(0.35, 0.9) / max(descent, 0.3)
    trail = replace(
        ideal,
        descent=descent,
        deceleration_m_s2=ideal.speed_m_s * min(rng.lognormal(np.log(0.15), 0.7), 0.6),
        shear_per_s=rng.normal(0, 0.016 if hard else 0.008) * descent,
        ionisation_scale_m=scale_m,
        ionisation_peak_m=scale_m * rng.uniform(-0.45, 1.0),
        resonance_rad=rng.uniform(-1, 1) if hard else 0,
    )
    if kind == "dense":
        density_per_m = 10 ** round(rng.uniform(*DENSE_LOG_LIMITS), 1)
        trail = replace(trail, line_density_per_m=density_per_m, polarisation_rad=rng.uniform(0, np.pi / 2))
    if not hard and rng.random() > 0.6:
        return trail
    mean_lag_m = rng.uniform(150, 800) if hard else rng.uniform(20, 250)
    lags_m = rng.exponential(mean_lag_m, rng.integers(4, 40))
    return replace(trail, fragment_lags_m=tuple(lags_m), wake_share=rng.uniform(0.1, 0.7 if hard else 0.5))

"""Single echoes in noise, with their truth."""

from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pssst.model.arrays import Complexes
from pssst.model.constants import LIGHT_SPEED_M_S
from pssst.model.errors import InputError
from pssst.model.records import EchoBatch
from pssst.simulate import population
from pssst.simulate.population import Kind
from pssst.simulate.radars import CMOR_FREQUENCY_HZ, CMOR_PRF_HZ
from pssst.simulate.trail import Path as SignalPath
from pssst.simulate.trail import Trail, trail_echo

PULSES = 640
NOISE_DU = 100.0
"""Standard deviation of the noise in I, and in Q."""
TRUTH_COLUMNS = (
    *("range_km", "speed_km_s", "t0_pulse", "snr_db", "wind_m_s", "decay_s", "height_km"),
    *("deceleration_km_s2", "shear_m_s_km", "wake_share", "wake_m", "resonance_rad", "line_density_per_m"),
)


def simulate_echoes(
    count: int,
    *,
    seed: int,
    kind: Kind = "typical",
    frequency_hz: float = CMOR_FREQUENCY_HZ,
    prf_hz: float = CMOR_PRF_HZ,
    pulses: int = PULSES,
    speed_km_s: ArrayLike | None = None,
    range_km: ArrayLike | None = None,
    snr_db: ArrayLike | None = None,
    wind_m_s: ArrayLike | None = None,
    decay_s: ArrayLike | None = None,
    t0_pulse: ArrayLike | None = None,
    zenith_deg: ArrayLike | None = None,
) -> tuple[EchoBatch, pd.DataFrame]:
    """Echoes and their truth; whatever is not given, as one value or one per echo, is drawn.

    An echo depends only on the seed and its index. An infinite SNR gives no noise, and the scale and
    phase of the Cornu spiral.
    """
    if kind not in get_args(Kind):
        raise InputError(f"kind: {kind!r} is none of {', '.join(get_args(Kind))}")
    options = {"speed_km_s": speed_km_s, "range_km": range_km, "snr_db": snr_db}
    options |= {"wind_m_s": wind_m_s, "decay_s": decay_s, "t0_pulse": t0_pulse, "zenith_deg": zenith_deg}
    given = {name: np.broadcast_to(value, count) for name, value in options.items() if value is not None}
    wavelength_m = LIGHT_SPEED_M_S / frequency_hz
    iq = np.empty((count, pulses), np.complex64)
    truth = np.full((count, len(TRUTH_COLUMNS)), np.nan)
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        row = _draw(rng, {name: float(values[index]) for name, values in given.items()}, wavelength_m, pulses)
        if kind == "noise":
            iq[index], truth[index, 0] = _noise(rng, pulses), row["range_km"]
            continue
        ideal = Trail(row["speed_km_s"] * 1000, row["decay_s"], row["wind_m_s"])
        trail = population.draw_trail(rng, kind, ideal, descent=rng.uniform(0.3, 0.9))
        path = SignalPath(row["range_km"] * 1000, row["range_km"] * 1000)
        echo = trail_echo(trail, path, wavelength_m, prf_hz, pulses, row["t0_pulse"])
        iq[index] = echo if row["snr_db"] == np.inf else _in_noise(rng, echo, row["snr_db"])
        row |= _departures(trail)
        truth[index] = [row[name] for name in TRUTH_COLUMNS]
    return EchoBatch(iq, truth[:, 0].copy(), frequency_hz, prf_hz), pd.DataFrame(truth, columns=TRUTH_COLUMNS)


def write_bundle(path: Path, batch: EchoBatch) -> None:
    """Save echoes as the `.npz` bundle that `pssst speed` reads."""
    with path.open("wb") as file:
        np.savez(
            file, iq=batch.iq, range_km=batch.range_km, frequency_hz=batch.frequency_hz, prf_hz=batch.prf_hz
        )


def _draw(
    rng: np.random.Generator, given: dict[str, float], wavelength_m: float, pulses: int
) -> dict[str, float]:
    """Everything is drawn even if given, so that giving one value changes no other draw."""
    speed_km_s = given.get("speed_km_s", population.draw_speed_km_s(rng))
    height_km = population.draw_height_km(rng, speed_km_s)
    return {
        "speed_km_s": speed_km_s,
        "height_km": height_km,
        "range_km": height_km / np.cos(np.radians(given.get("zenith_deg", rng.uniform(15, 65)))),
        "snr_db": population.draw_snr_db(rng),
        "wind_m_s": rng.normal(0, 30),
        "decay_s": population.draw_decay_s(rng, height_km, wavelength_m),
        "t0_pulse": pulses * rng.uniform(0.3, 0.45),
    } | given


def _departures(trail: Trail) -> dict[str, float]:
    """How the trail differs from an ideal one."""
    return {
        "deceleration_km_s2": trail.deceleration_m_s2 / 1000,
        "shear_m_s_km": trail.shear_per_s * 1000,
        "wake_share": trail.wake_share,
        "wake_m": float(np.mean(trail.fragment_lags_m or 0)),
        "resonance_rad": trail.resonance_rad,
        "line_density_per_m": trail.line_density_per_m or np.nan,
    }


def _noise(rng: np.random.Generator, pulses: int) -> Complexes:
    return rng.normal(0, NOISE_DU, 2 * pulses).view(complex)


def _in_noise(rng: np.random.Generator, echo: Complexes, snr_db: float) -> Complexes:
    """The echo at a random phase, with its peak power `snr_db` above the mean power of added noise."""
    peak_du = NOISE_DU * np.sqrt(2) * 10 ** (snr_db / 20)
    scale = peak_du / (np.abs(echo).max() or 1) * np.exp(2j * np.pi * rng.random())
    return scale * echo + _noise(rng, len(echo))

"""How well any method could measure the speed of simulated echoes, and how near the waveform fit comes.

    python benchmarks/cramer_rao.py

The Cramér-Rao bound comes from differences of the simulator's own echo, so it owes nothing to the fit's
model. The Ziv-Zakai bound adds what it overlooks: a weak echo can look like one of quite another speed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import erfc

from pssst.cleaning.batch import clean_batch
from pssst.model.settings import CleaningSettings, FitSettings
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.population import draw_trail
from pssst.simulate.trail import Path, Trail, trail_echo
from pssst.speed.fit import fit_speeds

COUNT, SEED, NOISE_DRAWS = 600, 2024, 4
SNR_EDGES_DB = [9, 12, 15, 20, 25, 42]
STEPS = {
    "speed_m_s": 0.1,
    "wind_m_s": 1e-3,
    "decay_s": 1e-5,
    "deceleration_m_s2": 1,
    "shear_per_s": 1e-6,
    "ionisation_scale_m": 1,
    "ionisation_peak_m": 1,
    "wake_share": 1e-4,
}
"""The trail's unknowns, speed first. The lags of its fragments count as known."""
IDEAL_UNKNOWNS = 3


def echo_of(trail, row, batch, delay=0.0):
    path = Path(row.range_km * 1000, row.range_km * 1000)
    return trail_echo(trail, path, batch.wavelength_m, batch.prf_hz, batch.iq.shape[1], row.t0_pulse + delay)


def relative_bound(trail, row, batch, echo, noise_power, unknowns):
    """The least sigma of an unbiased speed, when gain, phase and t0 are unknown too."""
    slopes = [
        (echo_of(replace(trail, **{name: getattr(trail, name) + step}), row, batch) - echo) / step
        for name, step in list(STEPS.items())[:unknowns]
    ]
    slopes += [(echo_of(trail, row, batch, 1e-4) - echo) / 1e-4, echo, 1j * echo]
    speed, *others = np.array(slopes).view(float)
    basis = np.array([other / np.linalg.norm(other) for other in others if np.linalg.norm(other) > 1e-9]).T
    own = speed - basis @ np.linalg.lstsq(basis, speed)[0]
    return np.sqrt(noise_power / 2) / np.linalg.norm(own) / trail.speed_m_s


def least_miss_chance(trail, row, batch, echo, noise_power):
    """No estimate is within 5% of two speeds 10.5% apart, so it misses whenever it confuses them."""
    faster, chance = replace(trail, speed_m_s=trail.speed_m_s * 1.05 / 0.95), 0.0
    for delay in np.linspace(-1, 1, 9):
        rival = echo_of(faster, row, batch, delay)
        gap = np.vdot(echo, echo).real - abs(np.vdot(rival, echo)) ** 2 / np.vdot(rival, rival).real
        chance = max(chance, erfc(np.sqrt(gap / noise_power) / 2))
    return chance


def measure(kind):
    """Each echo's bounds, and the fit's error in several draws of noise."""
    batch, truth = simulate_echoes(COUNT, seed=SEED, kind="ideal")
    rng, rows = np.random.default_rng(SEED), []
    for row in truth.itertuples():
        ideal = Trail(row.speed_km_s * 1000, row.decay_s, row.wind_m_s)
        trail = draw_trail(rng, kind, ideal, descent=rng.uniform(0.3, 0.9))
        echo = echo_of(trail, row, batch)
        noise_power = np.abs(echo).max() ** 2 / 10 ** (row.snr_db / 10)
        unknowns = IDEAL_UNKNOWNS if kind == "ideal" else len(STEPS)
        bound = relative_bound(trail, row, batch, echo, noise_power, unknowns)
        miss = least_miss_chance(trail, row, batch, echo, noise_power)
        noise = rng.normal(0, np.sqrt(noise_power / 2), (NOISE_DRAWS, 2 * len(echo))).view(complex)
        noisy = replace(batch, iq=echo + noise, range_km=np.full(NOISE_DRAWS, row.range_km))
        for speed_km_s in fit_speeds(clean_batch(noisy, CleaningSettings()), FitSettings())["speed_km_s"]:
            off = np.nan_to_num(abs(speed_km_s / row.speed_km_s - 1), nan=np.inf)
            rows.append((row.snr_db, off, abs(rng.normal(0, bound)), miss))
    return pd.DataFrame(rows, columns=["snr_db", "fit", "efficient", "miss"])


def summarise(rows):
    return {
        "median error at the bound, %": 100 * rows.efficient.median(),
        "of the fit, %": 100 * rows.fit.median(),
        "ratio": rows.fit.median() / rows.efficient.median(),
        "most within 5%, %": 100 * (1 - rows.miss.mean()),
        "the fit, %": 100 * (rows.fit < 0.05).mean(),
    }


if __name__ == "__main__":
    for kind in ("ideal", "typical"):
        rows = measure(kind)
        groups = [*rows.groupby(pd.cut(rows.snr_db, SNR_EDGES_DB), observed=True), ("all", rows)]
        table = pd.DataFrame({str(name): summarise(group) for name, group in groups}).T
        print(f"\n{kind}, by SNR in dB\n{table.round(3).to_string()}")

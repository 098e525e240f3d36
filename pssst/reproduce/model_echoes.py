"""PSSST against the true speeds of 3,000 model echoes, like CMOR's during the Draconids of 2012."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.arrays import Floats
from pssst.model.settings import PssstSettings
from pssst.reproduce.bench import PRECISION_PERCENT, SPEED_AXIS_KM_S, equal_speeds, error_percent, panels
from pssst.reproduce.claims import Claim, Outcome, Published, about, at_least, at_most, between, in_words
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.population import SNR_LIMITS_DB, SPEED_LIMITS_KM_S
from pssst.speed.sliding import pssst_speeds

ECHOES = 3000
SPEED_GROUPS = ((0.12, 14, 2.5), (0.25, 21, 1.5), (0.33, 30, 6), (0.12, 42, 6), (0.18, 60, 6))
"""Share, mean and spread in km/s. The paper has five Gaussians, and gives only the Draconids' mean."""
OUTLIER_KM_S = 5.0
RANSAC_TRIALS = 200
SLOW_KM_S, PRECISE_KM_S = 20, 40
STRONG_DB = 20
BINS_KM_S = np.array([11, 15, 20, 25, 30, 35, 40, 50, 60, 72])


def model_echoes_experiment(settings: PssstSettings, seed: int, share: float) -> Outcome:
    """Ideal trails with diffusion and wind, measured in noise and without it."""
    rng = np.random.default_rng(seed)
    speeds_km_s = _draw_speeds_km_s(rng, round(share * ECHOES))
    echoes, clean = (_measure(speeds_km_s, snr_db, settings, seed) for snr_db in (None, np.inf))
    solved = echoes.dropna(subset="pssst_km_s")
    line = ransac_line(rng, solved.speed_km_s.to_numpy(), solved.pssst_km_s.to_numpy())
    return Outcome(_figure(echoes, clean, line), _claims(echoes, clean, line[0]))


def ransac_line(rng: np.random.Generator, x: Floats, y: Floats) -> tuple[float, float]:
    """Slope and intercept by least squares, on the most points that lie near a line through two."""
    if len(np.unique(x)) < 2:
        return np.nan, np.nan
    first, second = rng.integers(len(x), size=(2, RANSAC_TRIALS, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (y[second] - y[first]) / (x[second] - x[first])
        inliers = np.abs(y - y[first] - slopes * (x - x[first])) < OUTLIER_KM_S
    best = inliers[inliers.sum(axis=1).argmax()]
    slope, intercept = np.polyfit(x[best], y[best], 1)
    return slope, intercept


def _draw_speeds_km_s(rng: np.random.Generator, count: int) -> Floats:
    shares, means, spreads = np.transpose(SPEED_GROUPS)
    group = rng.choice(len(shares), 2 * count + 20, p=shares)
    speeds = rng.normal(means[group], spreads[group])
    return speeds[(speeds >= SPEED_LIMITS_KM_S[0]) & (speeds <= SPEED_LIMITS_KM_S[1])][:count]


def _measure(speeds_km_s: Floats, snr_db: float | None, settings: PssstSettings, seed: int) -> pd.DataFrame:
    batch, truth = simulate_echoes(
        len(speeds_km_s), seed=seed, kind="ideal", speed_km_s=speeds_km_s, snr_db=snr_db
    )
    found = pssst_speeds(batch, settings)
    return truth.assign(
        pssst_km_s=found["pssst_km_s"],
        residual_km_s=found["pssst_km_s"] - speeds_km_s,
        error_percent=np.abs(error_percent(found["pssst_km_s"], speeds_km_s)),
        t0_error_pulses=np.abs(found["t0_pulse"] - truth.t0_pulse),
    )


def _claims(echoes: pd.DataFrame, clean: pd.DataFrame, slope: float) -> list[Claim]:
    strong = echoes[echoes.snr_db >= STRONG_DB]

    def claim(quantity: str, published: Published, measure: Callable[[pd.DataFrame], float]) -> Claim:
        why = (
            f"This depends on the SNRs, which the paper does not give. Ours run from {SNR_LIMITS_DB[0]:g} to "
            f"{SNR_LIMITS_DB[1]:g} dB. From {STRONG_DB} dB up we get {in_words(measure(strong))}, "
            f"and without noise {in_words(measure(clean))}."
        )
        return Claim(quantity, published, measure(echoes), why)

    why_slope = (
        "The paper gives neither the noise nor the speeds of its model echoes, so ours are not the same."
    )
    return [
        Claim("RANSAC slope against the true speed", about(0.99, 0.02), slope, why_slope, 3),
        claim(
            f"Residuals' σ below {SLOW_KM_S} km/s, km/s",
            at_most(3),
            lambda rows: rows.residual_km_s[rows.speed_km_s < SLOW_KM_S].std(),
        ),
        claim(
            f"Residuals' σ above {SLOW_KM_S} km/s, km/s",
            between(4, 6),
            lambda rows: rows.residual_km_s[rows.speed_km_s >= SLOW_KM_S].std(),
        ),
        claim("Median error of t0, pulses", at_most(2), lambda rows: rows.t0_error_pulses.median()),
        claim(
            f"68th percentile error below {PRECISE_KM_S} km/s, %",
            at_most(PRECISION_PERCENT),
            lambda rows: rows.error_percent[rows.speed_km_s < PRECISE_KM_S].quantile(0.68),
        ),
        claim("Echoes with a speed, %", at_least(90), lambda rows: 100 * rows.pssst_km_s.notna().mean()),
        claim(
            f"Echoes within {PRECISION_PERCENT}%, %",
            at_least(90),
            lambda rows: 100 * (rows.error_percent < PRECISION_PERCENT).mean(),
        ),
    ]


def _figure(echoes: pd.DataFrame, clean: pd.DataFrame, line: tuple[float, float]) -> Figure:
    figure, (speeds, heights, density, residuals) = panels(f"{len(echoes)} model echoes", 2, 2)
    true_speed = "True speed, km/s"
    speeds.hist(echoes.speed_km_s, np.arange(*SPEED_AXIS_KM_S))
    speeds.set(xlabel=true_speed, ylabel="Echoes", title="Five Gaussians, with the Draconids at 21 km/s")
    heights.plot(echoes.speed_km_s, echoes.height_km, ".", markersize=2, alpha=0.6)
    heights.set(xlabel=true_speed, ylabel="Height, km", title="Height against speed")

    density.set_title("PSSST against the truth")
    if echoes.pssst_km_s.notna().any():
        cells = density.hexbin(
            echoes.speed_km_s, echoes.pssst_km_s, gridsize=60, bins="log", extent=SPEED_AXIS_KM_S * 2
        )
        figure.colorbar(cells, label="Echoes")
        label = f"RANSAC, slope {line[0]:.3f}"
        density.plot(SPEED_AXIS_KM_S, np.polyval(line, SPEED_AXIS_KM_S), "C3--", linewidth=1, label=label)
    equal_speeds(density, true_speed, "PSSST speed, km/s")
    density.legend(loc="lower right", fontsize="small")

    middles_km_s = (BINS_KM_S[1:] + BINS_KM_S[:-1]) / 2
    residuals.plot(echoes.speed_km_s, echoes.residual_km_s, ".", color="0.6", markersize=2)
    for rows, color, label in ((echoes, "C0", "in noise"), (clean, "C1", "noise-free")):
        bins = rows.residual_km_s.groupby(pd.cut(rows.speed_km_s, BINS_KM_S), observed=False)
        residuals.errorbar(
            middles_km_s, bins.mean(), bins.std(), fmt="o", color=color, capsize=3, markersize=4, label=label
        )
    residuals.set(xlabel=true_speed, ylabel="PSSST minus true speed, km/s", ylim=(-20, 20))
    residuals.set_title("Residuals: mean and standard deviation")
    residuals.legend(loc="lower left", fontsize="small")
    return figure

"""PSSST speeds with and without wind removal, and how well the wind itself is measured."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pssst.model.arrays import Floats
from pssst.model.settings import PssstSettings
from pssst.reproduce.bench import PRECISION_PERCENT, RANGE_KM, clean_echoes, panels
from pssst.reproduce.claims import Claim, Outcome, about
from pssst.simulate.echoes import simulate_echoes
from pssst.speed.sliding import pssst_speeds


class Example(NamedTuple):
    """A real echo in the paper's table."""

    tof_km_s: float
    wind_m_s: float
    uncorrected_km_s: float
    corrected_km_s: float


EXAMPLES = (
    Example(11.28, 0.46, 11.00, 11.02),
    Example(17.48, -25.29, 16.95, 17.96),
    Example(30.44, 46.85, 31.65, 30.23),
)
WINDS_M_S = np.linspace(-60, 60, 25)
DECAY_S = 0.2
WIND_ECHOES = 4775
"""As many as the paper compares with the radar's own winds."""


def wind_experiment(settings: PssstSettings, seed: int, share: float) -> Outcome:
    """Model echoes with the speeds and winds of the paper's three examples, then a day's worth of winds."""
    figure, (shifts, winds) = panels("Wind removal", 1, 2)
    claims = []
    for number, example in enumerate(EXAMPLES):
        claims += _example_claims(example, settings)
        color, truth_km_s = f"C{number}", example.tof_km_s
        uncorrected, corrected = _speeds_km_s(truth_km_s, WINDS_M_S, settings)
        shifts.plot(WINDS_M_S, uncorrected - truth_km_s, "--", color=color)
        shifts.plot(WINDS_M_S, corrected - truth_km_s, color=color, label=f"{truth_km_s:g} km/s")
        shifts.plot(example.wind_m_s, example.uncorrected_km_s - example.corrected_km_s, "o", color=color)
    shifts.plot([], "k--", label="wind left in")
    shifts.plot([], "ko", label="published shift")
    shifts.set(xlabel="Radial wind, m/s", ylabel="PSSST minus true speed, km/s")
    shifts.set_title(f"Noise-free echoes at {RANGE_KM:g} km")
    shifts.legend(fontsize="small")
    return Outcome(figure, claims + _measured_winds(winds, settings, seed, round(share * WIND_ECHOES)))


def _speeds_km_s(speed_km_s: float, winds_m_s: Floats, settings: PssstSettings) -> list[Floats]:
    """Without wind removal, and with it."""
    batch = clean_echoes(np.full(len(winds_m_s), speed_km_s), wind_m_s=winds_m_s, decay_s=DECAY_S)
    choices = (settings.model_copy(update={"remove_wind": remove}) for remove in (False, True))
    return [pssst_speeds(batch, choice)["pssst_km_s"] for choice in choices]


def _example_claims(example: Example, settings: PssstSettings) -> list[Claim]:
    (uncorrected,), (corrected,) = _speeds_km_s(example.tof_km_s, np.array([example.wind_m_s]), settings)
    case = f"{example.tof_km_s:g} km/s"
    why = (
        "The paper's three echoes are real: their speeds are uncertain by up to 0.9 km/s, and their ranges "
        f"are not given. Ours have their time-of-flight speeds and their winds, at {RANGE_KM:g} km and "
        "without noise."
    )
    claims = [
        Claim(f"{case}, {name}, km/s", about(published, published * PRECISION_PERCENT / 100), ours, why, 2)
        for name, published, ours in (
            ("wind left in", example.uncorrected_km_s, uncorrected),
            ("wind removed", example.corrected_km_s, corrected),
        )
    ]
    shift = about(round(example.uncorrected_km_s - example.corrected_km_s, 2), 0.25)
    return [*claims, Claim(f"{case}, shift by the wind, km/s", shift, uncorrected - corrected, why, 2)]


def _measured_winds(axes: Axes, settings: PssstSettings, seed: int, count: int) -> list[Claim]:
    """The phase drift's wind against the true one."""
    batch, truth = simulate_echoes(count, seed=seed)
    winds = truth.assign(measured=pssst_speeds(batch, settings)["pssst_wind_m_s"]).dropna(subset="measured")
    axes.plot(winds.wind_m_s, winds.measured, ".", markersize=2, alpha=0.5)
    axes.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    axes.set(
        xlabel="True radial wind, m/s", ylabel="Wind by phase drift, m/s", xlim=(-120, 120), ylim=(-120, 120)
    )
    axes.set_title(f"{len(winds)} typical echoes in noise")
    covariance = winds[["wind_m_s", "measured"]].cov(min_periods=2).to_numpy()
    slope, correlation = (
        covariance[0, 1] / covariance[0, 0],
        covariance[0, 1] / np.sqrt(covariance.diagonal().prod()),
    )
    why = (
        "The paper compares two measurements of those real echoes that the radar's own software accepted. "
        "We compare with the truth, and include weak echoes, whose phase is lost within the wind window."
    )
    return [
        Claim("Slope against the reference wind", about(0.98, 0.03), slope, why, 3),
        Claim("Correlation with the reference wind", about(0.93, 0.03), correlation, why, 3),
    ]

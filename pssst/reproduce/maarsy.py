"""PSSST against the Fresnel transform, for a radar like MAARSY."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.radar import Radar, load_radar
from pssst.model.settings import Settings
from pssst.model.shipped import ROOT
from pssst.reproduce.bench import equal_speeds, error_percent, panels
from pssst.reproduce.claims import Claim, Outcome, Published, about, in_words
from pssst.simulate.echoes import simulate_echoes
from pssst.speed.measure import measure_batch

ECHOES = 1695
PULSES = 1000
CLOSE_PERCENT = 10
FAST_KM_S = 40
WEAK_DB = 13
METHODS = {"pssst": "PSSST", "fresnel": "Fresnel transform"}


def maarsy_experiment(settings: Settings, seed: int, share: float) -> Outcome:
    """Typical echoes at MAARSY's frequency, PRF and beam angle, as many as the paper measured."""
    radar = load_radar(ROOT / "config" / "radars" / "maarsy.yaml")
    batch, truth = simulate_echoes(
        round(share * ECHOES),
        seed=seed,
        frequency_hz=radar.frequency_hz,
        prf_hz=radar.rate_hz,
        pulses=PULSES,
        zenith_deg=radar.beam.zenith_deg if radar.beam else None,
    )
    found = measure_batch(batch, list(METHODS), settings)
    echoes = truth.assign(**{method: found[f"{method}_km_s"] for method in METHODS})
    echoes["gap_percent"] = error_percent(echoes.pssst, echoes.fresnel)
    return Outcome(_figure(echoes, radar), _claims(echoes))


def _claims(echoes: pd.DataFrame) -> list[Claim]:
    weak = echoes[echoes.snr_db < WEAK_DB]
    fast = echoes[echoes.speed_km_s > FAST_KM_S].dropna(subset="gap_percent")
    real = "The paper's echoes are real and ours are simulated, with their own SNRs and fragments."

    def failed(rows: pd.DataFrame) -> float:
        return 100 * rows.pssst.isna().mean()

    def close(rows: pd.DataFrame) -> float:
        return 100 * (rows.gap_percent.dropna().abs() < CLOSE_PERCENT).mean()

    pssst_bias, fresnel_bias = (
        pd.Series(error_percent(fast[name], fast.speed_km_s)).median() for name in METHODS
    )
    why_bias = (
        "The paper explains its excess by the phase of real high echoes after t0; our trails have no plasma "
        f"resonance. Against the truth, in per cent, PSSST is off by {in_words(pssst_bias, '+z.1f')} and "
        f"the transform by {in_words(fresnel_bias, '+z.1f')}."
    )
    below = f"{real} Below {WEAK_DB} dB we get"
    return [
        Claim("No PSSST speed, %", about(10, 2), failed(echoes), f"{below} {in_words(failed(weak))}."),
        Claim(
            f"PSSST within {CLOSE_PERCENT}% of the transform, %",
            about(75, 5),
            close(echoes),
            f"{below} {in_words(close(weak))}.",
        ),
        Claim(
            f"PSSST's excess above {FAST_KM_S} km/s, %",
            Published("slight", 1, 10),
            fast.gap_percent.median(),
            why_bias,
        ),
    ]


def _figure(echoes: pd.DataFrame, radar: Radar) -> Figure:
    figure, (both, errors) = panels(
        f"{len(echoes)} simulated echoes at {radar.frequency_hz / 1e6:g} MHz and PRF {radar.rate_hz:g}", 1, 2
    )
    dots = both.scatter(echoes.fresnel, echoes.pssst, s=6, c=echoes.height_km, linewidths=0)
    figure.colorbar(dots, label="Height, km")
    equal_speeds(both, "Fresnel transform speed, km/s", "PSSST speed, km/s")
    both.set_title("As the paper compares them")
    limits_percent = np.geomspace(0.05, 50, 200)
    for method, label in METHODS.items():
        error = np.abs(error_percent(echoes[method], echoes.speed_km_s))
        errors.semilogx(limits_percent, 100 * (error[:, None] < limits_percent).mean(axis=0), label=label)
    errors.set(xlabel="Error against the true speed, %", ylabel="Echoes within that error, %", ylim=(0, 100))
    errors.xaxis.set_major_formatter("{x:g}")
    errors.set_title("Errors against the true speed")
    errors.legend(loc="upper left")
    return figure

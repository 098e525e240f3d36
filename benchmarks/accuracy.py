"""The error of each single-station method on simulated echoes, and the coverage of its error bars.

    python benchmarks/accuracy.py [FOLDER]

Prints the tables of docs/accuracy.md, and with a folder writes its figures there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.settings import Settings
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.faults import FAULTS, with_fault
from pssst.simulate.impostors import IMPOSTORS, simulate_impostors
from pssst.speed.measure import METHODS, measure_batch

SEED = 2025
SETS = {
    "ideal": {"count": 600, "kind": "ideal"},
    "typical": {"count": 3000},
    "hard": {"count": 600, "kind": "hard"},
    "dense": {"count": 600, "kind": "dense"},
    "53.5 MHz, PRF 1000": {"count": 600, "frequency_hz": 53.5e6, "prf_hz": 1000.0, "pulses": 1000},
    "PRF 250": {"count": 600, "prf_hz": 250.0, "pulses": 400},
}
SPEEDS = {"waveform fit": "speed_km_s", "Fresnel transform": "fresnel_km_s", "PSSST": "pssst_km_s"}
SIGMAS = {"speed_km_s": "speed_err_km_s", "t0_pulse": "t0_err_pulse", "wind_m_s": "wind_err_m_s"}
AXES = {
    "snr_db": ("SNR, dB", [9, 11, 13, 15, 17, 20, 24, 28, 34, 42]),
    "speed_km_s": ("true speed, km/s", [11, 18, 24, 30, 36, 44, 52, 60, 72]),
}


def measure(**options):
    batch, truth = simulate_echoes(seed=SEED, **options)
    return pd.DataFrame(measure_batch(batch, METHODS, Settings())), truth


def errors(got, truth, column):
    """Of one method's speeds, in per cent; no speed counts as a miss."""
    signed = 100 * (got[column] / truth.speed_km_s - 1)
    off = signed.abs().fillna(np.inf)
    return {
        "median error, %": off.median(),
        "bias, %": signed.median(),
        "within 5%": 100 * (off < 5).mean(),
        "no speed": 100 * signed.isna().mean(),
        "given but 20% off": 100 * (signed.abs() > 20).mean(),
    }


def sigmas(got, truth):
    """Each error over its own error bar, where there is one."""
    fitted = got.speed_km_s.notna()
    ratios = {name: ((got[name] - truth[name]).abs() / got[sigma])[fitted] for name, sigma in SIGMAS.items()}
    gap = truth.speed_km_s - got.pssst_km_s
    ratios["pssst_km_s"] = (gap.abs() / got.pssst_plus_km_s.where(gap > 0, got.pssst_minus_km_s)).dropna()
    return ratios


def coverage(got, truth):
    return {
        name: " / ".join(f"{100 * (ratio < bars).mean():.0f}" for bars in (1, 2))
        for name, ratio in sigmas(got, truth).items()
    }


def timing_and_wind(got, truth):
    fitted = got.speed_km_s.notna()
    return {
        "t0, pulses": (got.t0_pulse - truth.t0_pulse)[fitted].abs().median(),
        "wind, m/s": (got.wind_m_s - truth.wind_m_s)[fitted].abs().median(),
        "decay, %": 100 * (got.decay_s / truth.decay_s - 1)[fitted].abs().median(),
    }


def with_faults():
    """The same typical echoes without a fault, and with each."""
    clean, truth = simulate_echoes(300, seed=SEED)
    for name in ("none", *FAULTS):
        batch = clean if name == "none" else with_fault(clean, name, seed=SEED)
        got = pd.DataFrame(measure_batch(batch, ("fit", "pssst"), Settings()))
        ok, off = got.fit_status == "ok", (got.speed_km_s - truth.speed_km_s).abs()
        yield (
            name,
            {
                "fit within 5%": errors(got, truth, "speed_km_s")["within 5%"],
                "ok": 100 * ok.mean(),
                "of those, 10% off": 100 * (off > 0.1 * truth.speed_km_s)[ok].mean(),
                "and within 2 sigma": 100 * (off < 2 * got.speed_err_km_s)[ok].mean(),
                "PSSST within 5%": errors(got, truth, "pssst_km_s")["within 5%"],
            },
        )


def impostor_statuses():
    for kind in IMPOSTORS:
        statuses = measure_batch(simulate_impostors(100, kind, seed=SEED), ("fit",), Settings())["fit_status"]
        yield kind, pd.Series(statuses).value_counts()


def binned(got, truth, axis):
    """The middle of each bin, and its echoes."""
    for _, rows in truth.groupby(pd.cut(truth[axis], AXES[axis][1]), observed=True):
        yield rows[axis].median(), got.loc[rows.index], rows


def error_figure(got, truth):
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col", sharey="row")
    for (upper, lower), axis in zip(panels.T, AXES, strict=True):
        for method, column in SPEEDS.items():
            table = pd.DataFrame(
                {middle: errors(*rows, column) for middle, *rows in binned(got, truth, axis)}
            ).T
            upper.semilogy(table["median error, %"], "o-", markersize=4, label=method)
            lower.plot(table["within 5%"], "o-", markersize=4)
        lower.set_xlabel(AXES[axis][0])
    panels[0, 0].set_ylabel("median error, %")
    panels[0, 0].yaxis.set_major_formatter("{x:g}")
    panels[1, 0].set(ylabel="within 5%, % of echoes", ylim=(0, 102))
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    return figure


def coverage_figure(got, truth):
    figure = Figure(figsize=(8, 3), layout="constrained")
    panels = figure.subplots(1, len(SIGMAS), sharey=True)
    for panel, name in zip(panels, SIGMAS, strict=True):
        ratios = {middle: sigmas(*rows)[name] for middle, *rows in binned(got, truth, "snr_db")}
        for bars, nominal, colour in ((2, 95.45, "C0"), (1, 68.27, "C4")):
            shares = [100 * (ratio < bars).mean() for ratio in ratios.values()]
            panel.plot(list(ratios), shares, "o-", color=colour, markersize=4, label=f"within {bars} sigma")
            panel.axhline(nominal, color=colour, linestyle=":")
        panel.set(title=name, xlabel=AXES["snr_db"][0], ylim=(40, 101))
    panels[0].set_ylabel("% of fitted echoes")
    panels[0].legend(frameon=False, loc="lower left")
    return figure


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(2).to_string()}")


if __name__ == "__main__":
    results = {name: measure(**options) for name, options in SETS.items()}
    for method, column in SPEEDS.items():
        show(method, {name: errors(*result, column) for name, result in results.items()})
    show("% within one and two error bars", {name: coverage(*result) for name, result in results.items()})
    show(
        "the fit's other median errors", {name: timing_and_wind(*result) for name, result in results.items()}
    )
    noise = measure(count=1000, kind="noise")[0]
    show(
        "noise",
        {
            method: {"% given a speed": 100 * noise[column].notna().mean()}
            for method, column in SPEEDS.items()
        },
    )
    show("receiver faults, % of echoes", dict(with_faults()))
    show("the fit's status on 100 impostors of each kind", dict(impostor_statuses()))
    for folder in map(Path, sys.argv[1:]):
        for name, draw in (("accuracy", error_figure), ("coverage", coverage_figure)):
            draw(*results["typical"]).savefig(folder / f"{name}.png", dpi=100)

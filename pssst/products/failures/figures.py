"""The figures of speeds and failure rates."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pssst.model.arrays import Columns, Ints
from pssst.products.common import bins
from pssst.products.common.bins import occupied
from pssst.products.common.estimates import share, wilson_interval
from pssst.products.failures.counts import AMPLITUDE_LIMIT_DU, FAILURE_BINS, FAILURES
from pssst.report.canvas import (
    BLUE,
    GREEN,
    INK,
    MAX_DOTS,
    ORANGE,
    count_axis,
    draw_counts,
    legend_above,
    new_axes,
)
from pssst.report.items import Panel

MIN_METEORS_IN_A_RATE = 5
RATES = {"": ("PSSST", ORANGE), "fit_": ("waveform fit", BLUE)}


def failure_panels(counts: Columns, as_the_paper: bool) -> Iterator[Panel]:
    """Failure rates against SNR and speed, and the meteors behind them. A figure without data is left out."""
    bars = "The bars are 95% intervals. Bins with few meteors are left out."
    paper = (
        " The paper's definition takes the meteors with a time-of-flight speed, and also counts echoes of "
        f"{AMPLITUDE_LIMIT_DU:,} du and more as failures."
    )
    rates = RATES | ({"paper_limit_": ("paper's definition", INK)} if as_the_paper else {})
    if figure := failure_rates(counts, "snr", "SNR (dB)", rates):
        yield Panel("failure_by_snr", "Failure rate against SNR", bars + paper * as_the_paper, figure)
    speed = "The speed is that from time of flight, or else that from the fit."
    if figure := failure_rates(counts, "speed", "speed (km/s)", RATES):
        yield Panel("failure_by_speed", "Failure rate against speed", f"{speed} {bars}", figure)
    if (meteors := counts["snr_by_speed"]).any():
        caption = f"The SNR is that at the main station. {speed}"
        yield Panel("snr_by_speed", "SNR against speed", caption, snr_by_speed(meteors))


def failure_rates(counts: Columns, by: str, label: str, rates: dict[str, tuple[str, str]]) -> Figure | None:
    """The rates, in bins that are wider where meteors are fewer."""
    trials = counts[f"failure_by_{by}"]
    meteors = trials[0, 0].sum()
    merged = 1 if meteors > 20_000 else 2 if meteors > 3000 else 5 if by == "snr" else 10
    trials = trials.reshape(*trials.shape[:2], -1, merged).sum(axis=-1)
    min_meteors = np.clip(meteors // 2000, MIN_METEORS_IN_A_RATE, 50)
    trials = np.where(trials[:, :1] >= min_meteors, trials, 0)
    if not trials.any():
        return None
    figure, axes = new_axes(label, "failure rate (%)")
    centres = FAILURE_BINS[by].centres.reshape(-1, merged).mean(axis=1)
    for shift, (prefix, (name, colour)) in zip((-0.06, 0.06, 0), rates.items(), strict=False):
        tried, failed = trials[FAILURES.index(prefix)]
        at, percent = centres + shift * merged, 100 * share(failed, tried)
        if tried.any() and prefix in RATES:
            reach = np.abs(100 * np.array(wilson_interval(failed, tried)) - percent)
            dense = np.count_nonzero(tried) > 15
            axes.errorbar(
                at, percent, reach, fmt="none", color=colour, alpha=0.4, lw=0.6, capsize=0 if dense else 2
            )
            axes.plot(at, percent, "o-", color=colour, markersize=2.5 if dense else 4.5, lw=1.3, label=name)
        elif tried.any():
            axes.plot(at, percent, ":", color=colour, linewidth=1.2, label=name)
    top = min(axes.get_ylim()[1], 103)
    axes.set_ylim(-0.04 * top, top)
    legend_above(axes)
    return figure


def snr_by_speed(meteors: Ints) -> Figure:
    """Meteors by speed and SNR."""
    figure, axes = new_axes("speed (km/s)", "SNR (dB)", bar=meteors.sum() > MAX_DOTS)
    draw_counts(axes, bins.SPEED_KM_S.edges, bins.SNR_DB.edges, meteors.T)
    rows = occupied(meteors.sum(axis=1))
    axes.set(xlim=(0, bins.SCATTER_KM_S.high), ylim=bins.SNR_DB.edges[[rows.start, rows.stop]] + [-2, 2])
    return figure


def speed_distribution(counts: Columns) -> Figure:
    """How each method's speeds are spread."""
    figure, axes = new_axes("speed (km/s)", "")
    merged = 1 if counts["best_speeds"].sum() > 3000 else 3
    edges = bins.SPEED_KM_S.edges[::merged]
    styles = {"best": ("best", "#c5d9ea"), "tof": ("time of flight", GREEN), "pssst": ("PSSST", ORANGE)}
    for method, (label, colour) in styles.items():
        meteors = counts[f"{method}_speeds"].reshape(-1, merged).sum(axis=1)
        if meteors.any():
            axes.stairs(meteors, edges, fill=method == "best", color=colour, label=label)
    axes.set_xlim(0, bins.SCATTER_KM_S.high)
    axes.set_ylabel(f"meteors per {merged} km/s")
    count_axis(axes)
    legend_above(axes)
    return figure

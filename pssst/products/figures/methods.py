"""The paper's figures on the methods: PSSST against time of flight, and failure rates."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pssst.model.arrays import Columns, Floats, Ints
from pssst.products.common import bins
from pssst.products.common.bins import Bins, occupied
from pssst.products.common.estimates import line_through, share, wilson_interval
from pssst.products.speeds import AMPLITUDE_LIMIT_DU, FAILURE_BINS, FAILURES
from pssst.report.canvas import (
    BLUE,
    GREY,
    INK,
    MOST_DOTS,
    ORANGE,
    Panel,
    draw_counts,
    legend_above,
    new_axes,
)

TOF_LABEL = "time-of-flight speed (km/s)"
NO_TOF = "No meteor has both this speed and a sound time-of-flight speed, which takes three stations or more."
FEWEST_IN_A_RATE = 5
RATES = {"": ("PSSST", ORANGE), "fit_": ("waveform fit", BLUE)}


def comparisons(counts: Columns) -> Iterator[Panel]:
    """PSSST against time of flight for each number of stations that occurs, and the fit likewise."""
    groups = bins.STATION_GROUPS.edges[:-1]
    for stations, scatter, sums in zip(
        groups, counts["pssst_tof_scatter"], counts["pssst_tof_by_stations"], strict=True
    ):
        if scatter.any():
            yield Panel(
                f"pssst_against_tof_{stations}",
                f"PSSST, {stations} stations{' or more' if stations == groups[-1] else ''}",
                line_in_words(sums),
                comparison(bins.SCATTER_KM_S, scatter, sums, TOF_LABEL, "PSSST speed (km/s)"),
            )
    if not counts["pssst_tof_scatter"].any():
        yield Panel("pssst_against_tof", "PSSST against time of flight", "", NO_TOF)
    scatter, sums = counts["fit_tof_scatter"], counts["fit_tof"]
    yield Panel(
        "fit_against_tof",
        "Waveform fit, any number of stations",
        line_in_words(sums),
        comparison(bins.SCATTER_KM_S, scatter, sums, TOF_LABEL, "fitted speed (km/s)")
        if scatter.any()
        else NO_TOF,
    )


def line_in_words(sums: Floats) -> str:
    """The number of pairs, and their slope and correlation where they have any."""
    line = line_through(sums)
    if np.isnan(line.slope):
        return f"{line.pairs:,} meteor{'s' * (line.pairs != 1)}; too few for a line."
    return f"{line.pairs:,} meteors; slope {line.slope:.3f}, correlation {line.correlation:.3f}."


def comparison(axis: Bins, scatter: Ints, sums: Floats, x_label: str, y_label: str) -> Figure:
    """One measurement against another, with the line of equality and the fitted one."""
    figure, axes = new_axes(x_label, y_label, bar=scatter.sum() > MOST_DOTS)
    ends, line = np.array([axis.low, axis.high]), line_through(sums)
    draw_counts(axes, axis.edges, axis.edges, scatter)
    axes.plot(ends, ends, color=GREY, linewidth=0.8, linestyle="--", label="equal")
    if np.isfinite(line.slope):
        axes.plot(
            ends, line.intercept + line.slope * ends, color=ORANGE, linewidth=0.9, label="least squares"
        )
    axes.set(xlim=ends, ylim=ends)
    legend_above(axes)
    return figure


def failures(counts: Columns) -> Iterator[Panel]:
    """Failure rates against SNR and speed, and the meteors behind them."""
    spread = "Whiskers are 95% intervals; the sparsest bins are left out."
    yield Panel(
        "failure_by_snr",
        "Failure rate against SNR",
        f"{spread} The paper's measure is over meteors with a time-of-flight speed, and also counts "
        f"echoes of {AMPLITUDE_LIMIT_DU:,} DU and more as failures.",
        failure_rates(counts, "snr", "SNR (dB)", RATES | {"paper_limit_": ("paper's measure", INK)}),
    )
    yield Panel(
        "failure_by_speed",
        "Failure rate against speed",
        f"By the time-of-flight speed; for PSSST, by the fitted one where there is no other. {spread}",
        failure_rates(counts, "speed", "speed (km/s)", RATES),
    )
    meteors = counts["snr_by_speed"]
    yield Panel(
        "snr_by_speed",
        "SNR against speed",
        "At the main station, by the time-of-flight speed, or the fitted one where there is no other.",
        snr_by_speed(meteors)
        if meteors.any()
        else "No meteor has both an SNR and a speed measured from samples.",
    )


def failure_rates(counts: Columns, by: str, label: str, rates: dict[str, tuple[str, str]]) -> Figure | str:
    """Rates in bins that widen as meteors get fewer, or why there are none."""
    trials = counts[f"failure_by_{by}"]
    meteors = trials[0, 0].sum()
    merged = 1 if meteors > 20_000 else 2 if meteors > 3000 else 5 if by == "snr" else 10
    trials = trials.reshape(*trials.shape[:2], -1, merged).sum(axis=-1)
    fewest = np.clip(meteors // 2000, FEWEST_IN_A_RATE, 50)
    trials = np.where(trials[:, :1] >= fewest, trials, 0)
    if not trials.any():
        return f"No bin holds {FEWEST_IN_A_RATE} meteors whose samples were measured."
    figure, axes = new_axes(label, "failure rate (%)")
    centres = FAILURE_BINS[by].centres.reshape(-1, merged).mean(axis=1)
    for shift, (lead, (name, colour)) in zip((-0.06, 0.06, 0), rates.items(), strict=False):
        tried, failed = trials[FAILURES.index(lead)]
        at, percent = centres + shift * merged, 100 * share(failed, tried)
        if tried.any() and lead in RATES:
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
    figure, axes = new_axes("speed (km/s)", "SNR (dB)", bar=meteors.sum() > MOST_DOTS)
    draw_counts(axes, bins.SPEED_KM_S.edges, bins.SNR_DB.edges, meteors.T)
    rows = occupied(meteors.sum(axis=1))
    axes.set(xlim=(0, bins.SCATTER_KM_S.high), ylim=bins.SNR_DB.edges[[rows.start, rows.stop]] + [-2, 2])
    return figure

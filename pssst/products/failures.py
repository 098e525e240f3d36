"""How the speed methods fare: the paper's tables of failures, and the methods against each other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.columns import floats
from pssst.model.days import Day
from pssst.model.wording import counted
from pssst.products.common import bins
from pssst.products.common.bins import Bins, histogram, occupied
from pssst.products.common.comparison import comparison, line_in_words
from pssst.products.common.estimates import line_through, moments, quantile, share, wilson_interval
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import Outcome, main_echoes, outcomes
from pssst.products.common.tally import Tally
from pssst.report.canvas import (
    BLUE,
    GREEN,
    INK,
    MOST_DOTS,
    ORANGE,
    count_axis,
    draw_counts,
    legend_above,
    new_axes,
)
from pssst.report.items import Item, Listing, Panel, Paragraph, number

AMPLITUDE_LIMIT_DU = 25_000
"""The paper counts an echo this strong as bad, since it may be saturated."""
BOUND_LIMIT_KM_S = 72
"""The fastest that a body bound to the Sun can meet the Earth."""

METHOD_NAMES = {
    "best": "Best speed",
    "fit": "Waveform fit",
    "pssst": "PSSST",
    "fresnel": "Fresnel transform",
    "tof": "Time of flight",
    "tof_paper": "Time of flight, paper's solver",
}
METHODS = ("pssst", "fit", "fresnel", "tof_paper", "tof", "best")
FAILURES = ("", "fit_", "paper_", "paper_limit_")
"""What leads the columns of each failure rate: PSSST, the fit, and the paper's without and with its limit."""
FAILURE_BINS = {"snr": bins.SNR_DB, "speed": bins.SPEED_KM_S, "stations": bins.STATIONS}
COMPARED = ("pssst_tof", "pssst_tof_paper", "fit_tof", "pssst_wind_vendor", "wind_vendor")
"""Each is a measured value, then the one that it is compared with."""
TOF_LABEL = "time-of-flight speed (km/s)"
NO_TOF = "No meteor has both this speed and a sound time-of-flight speed, which takes three stations or more."
FEWEST_IN_A_RATE = 5
RATES = {"": ("PSSST", ORANGE), "fit_": ("waveform fit", BLUE)}


class Trial(NamedTuple):
    """The denominator and the numerator of a failure rate."""

    tried: Bools
    failed: Bools


def count_speeds(meteors: pd.DataFrame, main: pd.DataFrame) -> Columns:
    """Everything that the tables and figures of speeds need of a day."""
    methods = outcomes(meteors, main)
    speeds = {name: outcome.km_s for name, outcome in methods.items()}
    return {
        **{name: _count_solutions(outcome) for name, outcome in methods.items()},
        **{f"{name}_speeds": histogram((bins.SPEED_KM_S, km_s)) for name, km_s in speeds.items()},
        **_count_failures(meteors, methods),
        **_compare_speeds(speeds, floats(meteors["stations"])),
        **_compare_winds(main),
    }


def paper_failures(meteors: pd.DataFrame, pssst: Outcome) -> tuple[Trial, Trial]:
    """The paper's bad echoes among those with any time-of-flight speed, without and with its limit."""
    has_tof = meteors["tof_km_s"].notna().to_numpy() | meteors["tof_paper_km_s"].notna().to_numpy()
    tried = pssst.tried & has_tof
    too_strong = floats(meteors["peak_du"]) >= AMPLITUDE_LIMIT_DU
    return Trial(tried, tried & pssst.failed), Trial(tried, tried & (pssst.failed | too_strong))


def _count_solutions(outcome: Outcome) -> Ints:
    solved, too_fast = np.isfinite(outcome.km_s), outcome.km_s > BOUND_LIMIT_KM_S
    return np.array([outcome.tried.sum(), solved.sum(), too_fast.sum()])


def _count_failures(meteors: pd.DataFrame, methods: dict[str, Outcome]) -> Columns:
    pssst, fit, tof_km_s = methods["pssst"], methods["fit"], methods["tof"].km_s
    own = Trial(pssst.tried, pssst.failed), Trial(fit.tried, fit.failed)
    trials = np.array([*own, *paper_failures(meteors, pssst)])
    snr_db, stations = floats(meteors["snr_db"]), floats(meteors["stations"])
    reference_km_s = np.where(np.isfinite(tof_km_s), tof_km_s, fit.km_s)
    # Binned by its own speed, the fit could never be seen to fail.
    by_speed = trials.copy()
    by_speed[FAILURES.index("fit_")] &= np.isfinite(tof_km_s)
    return {
        "failures": trials.sum(axis=2),
        "failure_by_snr": _count_trials(trials, bins.SNR_DB, snr_db),
        "failure_by_speed": _count_trials(by_speed, bins.SPEED_KM_S, reference_km_s),
        "failure_by_stations": _count_trials(trials, bins.STATIONS, stations),
        "snr_by_speed": histogram((bins.SNR_DB, snr_db), (bins.SPEED_KM_S, reference_km_s)),
    }


def _count_trials(trials: Bools, axis: Bins, values: Floats) -> Ints:
    """Counts as [failure rate, tried or failed, bin]."""
    return np.array([[histogram((axis, values[rows])) for rows in trial] for trial in trials])


def _compare_speeds(speeds: dict[str, Floats], stations: Floats) -> Columns:
    pssst, fit, tof = speeds["pssst"], speeds["fit"], speeds["tof"]
    groups = np.minimum(stations, bins.STATION_GROUPS.edges[-2])
    by_group = [np.where(groups == group, pssst, np.nan) for group in bins.STATION_GROUPS.edges[:-1]]
    return {
        "pssst_tof": moments(tof, pssst),
        "pssst_tof_paper": moments(speeds["tof_paper"], pssst),
        "pssst_tof_ratios": histogram(
            (bins.SPEED_RATIO, np.minimum(pssst / tof, bins.SPEED_RATIO.centres[-1]))
        ),
        "pssst_tof_by_stations": np.array([moments(tof, km_s) for km_s in by_group]),
        "pssst_tof_scatter": np.array([_scatter(bins.SCATTER_KM_S, tof, km_s) for km_s in by_group]),
        "fit_tof": moments(tof, fit),
        "fit_tof_scatter": _scatter(bins.SCATTER_KM_S, tof, fit),
    }


def _compare_winds(main: pd.DataFrame) -> Columns:
    # A vendor's row has no record, and its `wind_m_s` is the vendor's own.
    vendor = np.where(main["record"].notna(), floats(main["vendor_wind_m_s"]), np.nan)
    pssst = floats(main["pssst_wind_m_s"])
    return {
        "pssst_wind_vendor": moments(vendor, pssst),
        "pssst_wind_vendor_scatter": _scatter(bins.WIND_M_S, vendor, pssst),
        "wind_vendor": moments(vendor, floats(main["wind_m_s"])),
    }


def _scatter(axis: Bins, x: Floats, y: Floats) -> Ints:
    return histogram((axis, x), (axis, y))


def speed_overview(counts: Columns) -> dict[str, Any]:
    """The overview's columns on methods, failure rates and comparisons."""
    row: dict[str, Any] = {}
    for method in METHODS:
        tried, solved, too_fast = counts[method]
        row[f"{method}_tried"], row[f"{method}_solved"] = tried, solved
        row[f"{method}_solved_share"] = float(share(solved, tried))
        row[f"{method}_above_72_share"] = float(share(too_fast, solved))
    for lead, (tried, failed) in zip(FAILURES[2:], counts["failures"][2:], strict=True):
        row["paper_meteors"], row[f"{lead}failed"] = tried, failed
        row[f"{lead}failure_rate"] = float(share(failed, tried))
    for name in COMPARED:
        row |= {f"{name}_{key}": value for key, value in line_through(counts[name])._asdict().items()}
    row["pssst_tof_median_ratio"] = quantile(bins.SPEED_RATIO.centres, counts["pssst_tof_ratios"])
    return row


def failure_table(counts: Columns, by: str) -> pd.DataFrame:
    """Each failure rate with its 95% interval, by `snr`, `speed` or `stations`."""
    trials = counts[f"failure_by_{by}"]
    table = _bin_columns(by, np.arange(trials.shape[-1]))
    for lead, (tried, failed) in zip(FAILURES, trials, strict=True):
        low, high = wilson_interval(failed, tried)
        table |= {
            f"{lead.removesuffix('limit_')}meteors": tried,
            f"{lead}failed": failed,
            f"{lead}failure_rate": share(failed, tried),
            f"{lead}failure_rate_low": low,
            f"{lead}failure_rate_high": high,
        }
    return pd.DataFrame(table)[occupied(trials.sum(axis=(0, 1)))]


def snr_by_speed_table(counts: Columns) -> pd.DataFrame:
    """Meteors in each bin of SNR and speed that has any."""
    snr, speed = np.nonzero(counts["snr_by_speed"])
    meteors = counts["snr_by_speed"][snr, speed]
    return pd.DataFrame({**_bin_columns("snr", snr), **_bin_columns("speed", speed), "meteors": meteors})


def _bin_columns(by: str, index: Ints) -> Columns:
    edges = FAILURE_BINS[by].edges
    if by == "stations":
        return {"stations": edges[index]}
    unit = {"snr": "db", "speed": "km_s"}[by]
    return {f"{by}_low_{unit}": edges[index], f"{by}_high_{unit}": edges[index + 1]}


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


def tally_day(day: Day) -> Tally:
    return Tally(count_speeds(day.meteors, main_echoes(day.echoes)))


def summarise(period: Period) -> Result:
    counts = period.tally(tally_day).arrays
    overview = speed_overview(counts)
    tables = {f"failure_by_{by}": failure_table(counts, by) for by in FAILURE_BINS}
    tried = any(overview[f"{method}_tried"] for method in METHODS)
    return Result(
        tables | {"snr_by_speed": snr_by_speed_table(counts)},
        counts,
        overview,
        numbers={"with a valid speed": number(overview["best_solved"])} if tried else {},
        lines=[f"{counted(overview['best_solved'], 'meteor')} with a valid speed."] if tried else [],
        lacks="" if tried else "Speeds need the samples of echoes, from event files or raw streams.",
    )


def draw(result: Result) -> Iterator[Item]:
    counts, overview = result.data, result.overview
    yield Paragraph(
        "A method is tried on every meteor with samples, and time of flight on those seen at three stations "
        "or more. A solution marked poor counts as unsolved, and enters no comparison."
    )
    yield Listing(
        ("Method", "Tried", "Solved", f"Above {BOUND_LIMIT_KM_S} km/s"),
        [
            (
                name,
                number(overview[f"{method}_tried"]),
                *(number(overview[f"{method}_{kind}_share"], ".1%") for kind in ("solved", "above_72")),
            )
            for method, name in METHOD_NAMES.items()
            if overview[f"{method}_tried"]
        ],
    )
    if overview["paper_meteors"]:
        yield Paragraph(
            f"Of the {overview['paper_meteors']:,} meteors with a time-of-flight speed, PSSST fails on "
            f"{overview['paper_failure_rate']:.1%}, or on {overview['paper_limit_failure_rate']:.1%} if "
            f"echoes of {AMPLITUDE_LIMIT_DU:,} DU and more count as failures too. "
            "For CMOR, the paper found 2.1% and 2.9%."
        )
    if counts["best_speeds"].any() or counts["pssst_speeds"].any():
        yield Panel(
            "speeds", "Speeds", "In the atmosphere, at the specular point.", speed_distribution(counts)
        )
    yield from comparisons(counts)
    yield from failures(counts)
    scatter, sums = counts["pssst_wind_vendor_scatter"], counts["pssst_wind_vendor"]
    if scatter.any():
        yield Panel(
            "wind_against_vendor",
            "Radial wind against the radar's own",
            f"PSSST: {line_in_words(sums)} Best method: {line_in_words(counts['wind_vendor'])}",
            comparison(bins.WIND_M_S, scatter, sums, "the radar's wind (m/s)", "PSSST's wind (m/s)"),
        )


PRODUCT = Product(
    name="failures",
    title="Speeds",
    order=50,
    summarise=summarise,
    draw=draw,
    tables={
        "failure_by_snr": Table("failure rates by SNR"),
        "failure_by_speed": Table("failure rates by speed"),
        "failure_by_stations": Table("failure rates by number of stations"),
        "snr_by_speed": Table("meteors by SNR and speed"),
    },
)

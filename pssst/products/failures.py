"""How often each speed method fails, by SNR, speed and number of stations, as in the paper."""

from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.columns import equal, floats
from pssst.model.days import Day
from pssst.model.wording import counted
from pssst.products.common import bins
from pssst.products.common.bins import Bins, histogram, occupied
from pssst.products.common.estimates import share, wilson_interval
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import VARIANT_COLUMN, Outcome, main_echoes, outcomes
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
"""The prefix of each rate's columns: PSSST, the fit, and the paper's rate without and with its limit."""
FAILURE_BINS = {"snr": bins.SNR_DB, "speed": bins.SPEED_KM_S, "stations": bins.STATIONS}
VARIANTS = ("improved", "paper")
MIN_METEORS_IN_A_RATE = 5
RATES = {"": ("PSSST", ORANGE), "fit_": ("waveform fit", BLUE)}
ECHO_COLUMNS = ("echo_id", "meteor_id", "fresnel_km_s", "fresnel_status")
METEOR_COLUMNS = (
    *("stations", "snr_db", "peak_du", "pssst_variant"),
    *(
        f"{name}_{part}"
        for name in ("pssst", "fit", "tof", "tof_paper", "speed")
        for part in ("km_s", "status")
    ),
)


class Trial(NamedTuple):
    """The denominator and the numerator of a failure rate."""

    tried: Bools
    failed: Bools


def count_speeds(meteors: pd.DataFrame, main: pd.DataFrame) -> Columns:
    """Everything that the tables and figures of speeds need of a day."""
    methods = outcomes(meteors, main)
    speeds = {name: outcome.km_s for name, outcome in methods.items()}
    as_paper = equal(meteors["pssst_variant"], "paper")
    return {
        **{name: _count_solutions(outcome) for name, outcome in methods.items()},
        **{f"{name}_speeds": histogram((bins.SPEED_KM_S, km_s)) for name, km_s in speeds.items()},
        **_count_failures(meteors, methods),
        "variants": np.array(
            [(methods["pssst"].tried & (as_paper == is_paper)).sum() for is_paper in (0, 1)]
        ),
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


def speed_overview(counts: Columns) -> dict[str, Any]:
    """The overview's columns on methods and failure rates."""
    row: dict[str, Any] = {}
    for method in METHODS:
        tried, solved, too_fast = counts[method]
        row[f"{method}_tried"], row[f"{method}_solved"] = tried, solved
        row[f"{method}_solved_share"] = float(share(solved, tried))
        row[f"{method}_above_72_share"] = float(share(too_fast, solved))
    for lead, (tried, failed) in zip(FAILURES[2:], counts["failures"][2:], strict=True):
        row["paper_meteors"], row[f"{lead}failed"] = tried, failed
        row[f"{lead}failure_rate"] = float(share(failed, tried))
    row["pssst_variant"] = " + ".join(compress(VARIANTS, counts["variants"])) or None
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


def failure_panels(counts: Columns, as_the_paper: bool) -> Iterator[Panel]:
    """Failure rates against SNR and speed, and the meteors behind them. A figure without data is left out."""
    bars = "The bars are 95% intervals. Bins with few meteors are left out."
    paper = (
        " The paper's definition takes the meteors with a time-of-flight speed, and also counts echoes of "
        f"{AMPLITUDE_LIMIT_DU:,} DU and more as failures."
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
    counts = period.tally(tally_day, echoes=ECHO_COLUMNS, meteors=METEOR_COLUMNS).arrays
    overview = speed_overview(counts)
    tables = {
        f"failure_by_{by}": failure_table(counts, by).assign(pssst_variant=overview["pssst_variant"])
        for by in FAILURE_BINS
    }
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
    names = METHOD_NAMES | {"pssst": f"PSSST, {overview['pssst_variant']} variant"}
    yield Paragraph(
        "Each method is tried on every meteor with samples. Time of flight is tried on those that were seen "
        "at three stations or more. Only a speed with the status ok counts as solved."
    )
    yield Listing(
        ("Method", "Tried", "Solved", f"Above {BOUND_LIMIT_KM_S} km/s"),
        [
            (
                name,
                number(overview[f"{method}_tried"]),
                *(number(overview[f"{method}_{kind}_share"], ".1%") for kind in ("solved", "above_72")),
            )
            for method, name in names.items()
            if overview[f"{method}_tried"]
        ],
    )
    if overview["paper_meteors"]:
        yield Paragraph(_paper_rates_in_words(overview))
    if counts["best_speeds"].any() or counts["pssst_speeds"].any():
        caption = "The speeds at the specular point, not corrected for deceleration."
        yield Panel("speeds", "Speeds", caption, speed_distribution(counts))
    yield from failure_panels(counts, overview["pssst_variant"] == "paper")


def _paper_rates_in_words(overview: dict[str, Any]) -> str:
    ours = (
        f"Of the {overview['paper_meteors']:,} meteors with a time-of-flight speed, PSSST fails on "
        f"{overview['paper_failure_rate']:.1%}, or on {overview['paper_limit_failure_rate']:.1%} if "
        f"echoes of {AMPLITUDE_LIMIT_DU:,} DU and more count as failures too."
    )
    if overview["pssst_variant"] == "paper":
        return f"{ours} For CMOR, the paper found 2.1% and 2.9%."
    return f"{ours} To compare these rates with the published ones, run with --set pssst.variant=paper."


def _rate_columns(lead: str, method: str, tried: str, failed: str = "got no valid speed") -> dict[str, str]:
    return {
        f"{lead.removesuffix('limit_')}meteors": f"The number of meteors {tried}.",
        f"{lead}failed": f"The number of `{lead.removesuffix('limit_')}meteors` that {failed} from {method}.",
        f"{lead}failure_rate": f"`{lead}failed` as a share of those meteors.",
        f"{lead}failure_rate_low": "The lower end of the 95% Wilson interval of that rate.",
        f"{lead}failure_rate_high": "The upper end of that interval.",
    }


BIN_COLUMNS = {
    "snr": {
        "snr_low_db": "The lower edge of a bin of 1 dB, in the SNR at the main station.",
        "snr_high_db": "The upper edge of that bin.",
    },
    "speed": {
        "speed_low_km_s": "The lower edge of a bin of 1 km/s, in the valid time-of-flight speed, or else in "
        "the fitted speed. A meteor with neither is in no bin, so the rates of a single station are too low.",
        "speed_high_km_s": "The upper edge of that bin.",
    },
    "stations": {"stations": "The number of stations with a passed echo."},
}


def _failure_table(by: str, name: str) -> Table:
    with_tof = "that PSSST tried and that have any time-of-flight speed, as the paper counts them"
    fit_tried = "that the waveform fit tried" + " and that have a valid time-of-flight speed" * (
        by == "speed"
    )
    too_strong = f"have a peak of {AMPLITUDE_LIMIT_DU:,} DU or more, or got no valid speed"
    return Table(
        f"failure rates by {name}",
        BIN_COLUMNS[by]
        | _rate_columns("", "PSSST", "that PSSST tried")
        | _rate_columns("fit_", "the fit", fit_tried)
        | _rate_columns("paper_", "PSSST", with_tof)
        | _rate_columns("paper_limit_", "PSSST", with_tof, too_strong)
        | VARIANT_COLUMN,
    )


PRODUCT = Product(
    name="failures",
    title="Speeds",
    order=50,
    summarise=summarise,
    draw=draw,
    tables={
        "failure_by_snr": _failure_table("snr", "SNR"),
        "failure_by_speed": _failure_table("speed", "speed"),
        "failure_by_stations": _failure_table("stations", "number of stations"),
        "snr_by_speed": Table(
            "meteors by SNR and speed",
            BIN_COLUMNS["snr"] | BIN_COLUMNS["speed"] | {"meteors": "The number of meteors in the two bins."},
        ),
    },
)

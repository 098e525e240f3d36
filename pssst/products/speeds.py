"""How the speed methods fare: their counts, and the paper's tables of failures and comparisons."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.columns import floats
from pssst.products.common import bins
from pssst.products.common.bins import Bins, histogram, occupied
from pssst.products.common.estimates import line_through, moments, quantile, share, wilson_interval
from pssst.products.common.selection import Outcome, outcomes

AMPLITUDE_LIMIT_DU = 25_000
"""The paper counts an echo this strong as bad, since it may be saturated."""
BOUND_LIMIT_KM_S = 72
"""The fastest that a body bound to the Sun can meet the Earth."""

METHODS = ("pssst", "fit", "fresnel", "tof_paper", "tof", "best")
FAILURES = ("", "fit_", "paper_", "paper_limit_")
"""What leads the columns of each failure rate: PSSST, the fit, and the paper's without and with its limit."""
FAILURE_BINS = {"snr": bins.SNR_DB, "speed": bins.SPEED_KM_S, "stations": bins.STATIONS}
COMPARED = ("pssst_tof", "pssst_tof_paper", "fit_tof", "pssst_wind_vendor", "wind_vendor")
"""Each is a measured value, then the one that it is compared with."""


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

"""A day's speeds and failures, as counts that add up over days."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Columns, Floats, Ints
from pssst.model.columns import equal, floats
from pssst.products.common import bins
from pssst.products.common.bins import Bins, histogram
from pssst.products.common.selection import Outcome, outcomes

AMPLITUDE_LIMIT_DU = 25_000
"""The paper counts an echo this strong as bad, since it may be saturated."""
BOUND_LIMIT_KM_S = 72
"""The fastest that a body bound to the Sun can meet the Earth."""
FAILURES = ("", "fit_", "paper_", "paper_limit_")
"""The prefix of each rate's columns: PSSST, the fit, and the paper's rate without and with its limit."""
FAILURE_BINS = {"snr": bins.SNR_DB, "speed": bins.SPEED_KM_S, "stations": bins.STATIONS}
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
    # A failed fit has no speed of its own to be binned by, so its rate needs a time-of-flight speed.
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

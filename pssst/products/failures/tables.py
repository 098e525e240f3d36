"""The tables of failure rates, and the meaning of their columns."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from pssst.model.arrays import Columns, Ints
from pssst.products.common.bins import occupied
from pssst.products.common.estimates import share, wilson_interval
from pssst.products.common.product import Table
from pssst.products.common.selection import VARIANT_COLUMN
from pssst.products.failures.counts import AMPLITUDE_LIMIT_DU, FAILURE_BINS, FAILURES

METHODS = ("pssst", "fit", "fresnel", "tof_paper", "tof", "best")
VARIANTS = ("improved", "paper")


def speed_overview(counts: Columns) -> dict[str, Any]:
    """The overview's columns on methods and failure rates."""
    row: dict[str, Any] = {}
    for method in METHODS:
        tried, solved, too_fast = counts[method]
        row[f"{method}_tried"], row[f"{method}_solved"] = tried, solved
        row[f"{method}_solved_share"] = float(share(solved, tried))
        row[f"{method}_above_72_share"] = float(share(too_fast, solved))
    for prefix, (tried, failed) in zip(FAILURES[2:], counts["failures"][2:], strict=True):
        row["paper_meteors"], row[f"{prefix}failed"] = tried, failed
        row[f"{prefix}failure_rate"] = float(share(failed, tried))
    row["pssst_variant"] = " + ".join(compress(VARIANTS, counts["variants"])) or None
    return row


def failure_table(counts: Columns, by: str) -> pd.DataFrame:
    """Each failure rate with its 95% interval, by `snr`, `speed` or `stations`."""
    trials = counts[f"failure_by_{by}"]
    table = _bin_columns(by, np.arange(trials.shape[-1]))
    for prefix, (tried, failed) in zip(FAILURES, trials, strict=True):
        low, high = wilson_interval(failed, tried)
        table |= {
            f"{prefix.removesuffix('limit_')}meteors": tried,
            f"{prefix}failed": failed,
            f"{prefix}failure_rate": share(failed, tried),
            f"{prefix}failure_rate_low": low,
            f"{prefix}failure_rate_high": high,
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


def _rate_columns(prefix: str, method: str, tried: str, failed: str = "got no valid speed") -> dict[str, str]:
    meteors = f"{prefix.removesuffix('limit_')}meteors"
    return {
        meteors: f"The number of meteors {tried}.",
        f"{prefix}failed": f"The number of `{meteors}` that {failed} from {method}.",
        f"{prefix}failure_rate": f"`{prefix}failed` as a share of those meteors.",
        f"{prefix}failure_rate_low": "The lower end of the 95% Wilson interval of that rate.",
        f"{prefix}failure_rate_high": "The upper end of that interval.",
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


def declared_failure_table(by: str, name: str) -> Table:
    with_tof = "that PSSST tried and that have any time-of-flight speed, as the paper counts them"
    fit_tried = "that the waveform fit tried" + " and that have a valid time-of-flight speed" * (
        by == "speed"
    )
    too_strong = f"have a peak of {AMPLITUDE_LIMIT_DU:,} du or more, or got no valid speed"
    return Table(
        f"failure rates by {name}",
        BIN_COLUMNS[by]
        | _rate_columns("", "PSSST", "that PSSST tried")
        | _rate_columns("fit_", "the fit", fit_tried)
        | _rate_columns("paper_", "PSSST", with_tof)
        | _rate_columns("paper_limit_", "PSSST", with_tof, too_strong)
        | VARIANT_COLUMN,
    )

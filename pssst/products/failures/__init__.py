"""How often each speed method fails, by SNR, speed and number of stations, as in the paper."""

from collections.abc import Iterator
from typing import Any

from pssst.model.days import Day
from pssst.model.wording import counted
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import main_echoes
from pssst.products.common.tally import Tally
from pssst.products.failures.counts import (
    AMPLITUDE_LIMIT_DU,
    BOUND_LIMIT_KM_S,
    ECHO_COLUMNS,
    FAILURE_BINS,
    METEOR_COLUMNS,
    count_speeds,
)
from pssst.products.failures.figures import failure_panels, speed_distribution
from pssst.products.failures.tables import (
    BIN_COLUMNS,
    METHODS,
    declared_failure_table,
    failure_table,
    snr_by_speed_table,
    speed_overview,
)
from pssst.report.items import Item, Listing, Panel, Paragraph, number

METHOD_NAMES = {
    "best": "Best speed",
    "fit": "Waveform fit",
    "pssst": "PSSST",
    "fresnel": "Fresnel transform",
    "tof": "Time of flight",
    "tof_paper": "Time of flight, paper's solver",
}


def tally_day(day: Day) -> Tally:
    return Tally(count_speeds(day.meteors, main_echoes(day.echoes)))


def summarise(period: Period) -> Result:
    counts = period.with_samples.tally(tally_day, echoes=ECHO_COLUMNS, meteors=METEOR_COLUMNS).arrays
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
        f"echoes of {AMPLITUDE_LIMIT_DU:,} du and more count as failures too."
    )
    if overview["pssst_variant"] == "paper":
        return f"{ours} For CMOR, the paper found 2.1% and 2.9%."
    return f"{ours} To compare these rates with the published ones, run with --set pssst.variant=paper."


PRODUCT = Product(
    name="failures",
    title="Speeds",
    order=50,
    summarise=summarise,
    draw=draw,
    tables={
        "failure_by_snr": declared_failure_table("snr", "SNR"),
        "failure_by_speed": declared_failure_table("speed", "speed"),
        "failure_by_stations": declared_failure_table("stations", "number of stations"),
        "snr_by_speed": Table(
            "meteors by SNR and speed",
            BIN_COLUMNS["snr"] | BIN_COLUMNS["speed"] | {"meteors": "The number of meteors in the two bins."},
        ),
    },
)

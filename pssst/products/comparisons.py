"""The speed methods against each other, so that a site can measure their accuracy on its own data."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.model.arrays import Columns, Floats, Ints
from pssst.model.columns import floats
from pssst.model.days import Day
from pssst.products.common import bins
from pssst.products.common.agreement import Measured, agreement_columns, count_agreement
from pssst.products.common.bins import Bins, histogram
from pssst.products.common.comparison import comparison, line_in_words
from pssst.products.common.estimates import line_through, moments, quantile
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.selection import VARIANT_COLUMN, main_echoes, valid
from pssst.products.common.tally import Tally
from pssst.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, legend_above, new_axes
from pssst.report.items import Item, Listing, Panel, Paragraph, number


class Pair(NamedTuple):
    method: str
    reference: str
    label: str
    colour: str


PAIRS = (
    Pair("fit", "tof", "fit / TOF", BLUE),
    Pair("pssst", "tof", "PSSST / TOF", GREEN),
    Pair("pssst", "fit", "PSSST / fit", ORANGE),
    Pair("fresnel", "fit", "Fresnel / fit", INK),
)
AXES = {"snr": (Bins(-20, 120, 5), "db", "SNR"), "speed": (Bins(0, 150, 10), "km_s", "speed")}
AXIS_LABELS = {"snr": "SNR at the main station (dB)", "speed": "speed by the second method (km/s)"}
LINES = ("pssst_tof", "pssst_tof_paper", "fit_tof", "pssst_wind_vendor", "wind_vendor")
"""Each is a measured value, followed by the one that it is compared with."""
HALF_WIDTH_SIGMAS = np.sqrt(2 * np.log(2))
"""PSSST's errors are half widths at half maximum, which for a Gaussian is this many sigmas."""
MIN_METEORS_IN_A_POINT = 5
MAX_FIT_BIAS, MIN_METEORS_FOR_A_WARNING = 0.02, 50
TOF_LABEL = "time-of-flight speed (km/s)"
METEOR_COLUMNS = (
    *("meteor_id", "stations", "snr_db", "fit_err_km_s", "tof_err_km_s"),
    *(f"{method}_{part}" for method in ("pssst", "fit", "tof", "tof_paper") for part in ("km_s", "status")),
)
ECHO_COLUMNS = (
    *("echo_id", "meteor_id", "record", "vendor_wind_m_s", "wind_m_s", "pssst_wind_m_s"),
    *("pssst_plus_km_s", "pssst_minus_km_s", "fresnel_km_s", "fresnel_err_km_s", "fresnel_status"),
)


def tally_day(day: Day) -> Tally:
    meteors, main = day.meteors, main_echoes(day.echoes)
    speeds = _speeds(
        meteors, main.drop_duplicates("echo_id").set_index("echo_id").reindex(meteors["meteor_id"])
    )
    pssst, fit, tof = (speeds[method].km_s for method in ("pssst", "fit", "tof"))
    groups = np.minimum(floats(meteors["stations"]), bins.STATION_GROUPS.edges[-2])
    by_group = [np.where(groups == group, pssst, np.nan) for group in bins.STATION_GROUPS.edges[:-1]]
    # A vendor's row has no record, and its `wind_m_s` is the vendor's own.
    vendor_m_s = np.where(main["record"].notna(), floats(main["vendor_wind_m_s"]), np.nan)
    return Tally(
        {
            **_count_pairs(speeds, floats(meteors["snr_db"])),
            "pssst_tof": moments(tof, pssst),
            "pssst_tof_paper": moments(valid(meteors, "tof_paper_km_s", "tof_paper_status"), pssst),
            "pssst_tof_ratios": _ratios(pssst / tof),
            "pssst_tof_by_stations": np.array([moments(tof, km_s) for km_s in by_group]),
            "pssst_tof_scatter": np.array([_scatter(bins.SCATTER_KM_S, tof, km_s) for km_s in by_group]),
            "fit_tof": moments(tof, fit),
            "fit_tof_ratios": _ratios(fit / tof),
            "fit_tof_scatter": _scatter(bins.SCATTER_KM_S, tof, fit),
            "pssst_wind_vendor": moments(vendor_m_s, floats(main["pssst_wind_m_s"])),
            "pssst_wind_vendor_scatter": _scatter(bins.WIND_M_S, vendor_m_s, floats(main["pssst_wind_m_s"])),
            "wind_vendor": moments(vendor_m_s, floats(main["wind_m_s"])),
        }
    )


def _speeds(meteors: pd.DataFrame, main: pd.DataFrame) -> dict[str, Measured]:
    """`main` has the echo of each meteor, in the same order."""
    half_widths = (floats(main[f"pssst_{side}_km_s"]) / HALF_WIDTH_SIGMAS for side in ("plus", "minus"))
    speeds = {"pssst": Measured(valid(meteors, "pssst_km_s", "pssst_status"), *half_widths)}
    for method, table in (("fit", meteors), ("tof", meteors), ("fresnel", main)):
        err_km_s = floats(table[f"{method}_err_km_s"])
        speeds[method] = Measured(valid(table, f"{method}_km_s", f"{method}_status"), err_km_s, err_km_s)
    return speeds


def _count_pairs(speeds: dict[str, Measured], snr_db: Floats) -> Columns:
    by_snr, by_speed = [], []
    for pair in PAIRS:
        method, reference = speeds[pair.method], speeds[pair.reference]
        by_snr.append(count_agreement(method, reference, AXES["snr"][0], snr_db))
        by_speed.append(count_agreement(method, reference, AXES["speed"][0], reference.km_s))
    return {"agreement_by_snr": np.array(by_snr), "agreement_by_speed": np.array(by_speed)}


def _ratios(ratio: Floats) -> Ints:
    return histogram((bins.SPEED_RATIO, np.minimum(ratio, bins.SPEED_RATIO.centres[-1])))


def _scatter(axis: Bins, x: Floats, y: Floats) -> Ints:
    return histogram((axis, x), (axis, y))


def summarise(period: Period) -> Result:
    speeds = period.results["failures"]
    counts = period.with_samples.tally(tally_day, echoes=ECHO_COLUMNS, meteors=METEOR_COLUMNS).arrays
    variant = speeds.overview["pssst_variant"]
    tables = {f"agreement_by_{by}": _agreement_table(counts, by).assign(pssst_variant=variant) for by in AXES}
    totals = pd.DataFrame(agreement_columns(counts["agreement_by_speed"].sum(axis=1)))
    overview = _overview(counts, totals)
    compared = totals["meteors"].any() or counts["pssst_wind_vendor_scatter"].any()
    return Result(
        tables,
        (counts, totals, variant),
        overview,
        warnings=_warnings(overview),
        lacks=speeds.lacks or ("" if compared else "No meteor has valid speeds from two methods to compare."),
    )


def _agreement_table(counts: Columns, by: str) -> pd.DataFrame:
    (axis, unit, _), cells = AXES[by], counts[f"agreement_by_{by}"]
    pair, index = np.nonzero(cells.any(axis=2))
    return pd.DataFrame(
        {
            "method": [PAIRS[each].method for each in pair],
            "reference": [PAIRS[each].reference for each in pair],
            f"{by}_low_{unit}": axis.edges[index],
            f"{by}_high_{unit}": axis.edges[index + 1],
            **agreement_columns(cells[pair, index]),
        }
    )


def _overview(counts: Columns, totals: pd.DataFrame) -> dict[str, Any]:
    row = {
        f"{name}_{key}": value
        for name in LINES
        for key, value in line_through(counts[name])._asdict().items()
    }
    for name in ("pssst_tof", "fit_tof"):
        row[f"{name}_median_ratio"] = quantile(bins.SPEED_RATIO.centres, counts[f"{name}_ratios"])
    return row | {"fit_tof_within_2_sigma_share": float(totals["within_2_sigma_share"][0])}


def _warnings(overview: dict[str, Any]) -> list[str]:
    bias = overview["fit_tof_median_ratio"] - 1
    if overview["fit_tof_pairs"] < MIN_METEORS_FOR_A_WARNING or abs(bias) <= MAX_FIT_BIAS:
        return []
    return [
        f"The fitted speeds are {abs(bias):.1%} {'higher' if bias > 0 else 'lower'} than the time-of-flight "
        "speeds. Check the frequency, the ranges and the positions of the stations in the radar file."
    ]


def draw(result: Result) -> Iterator[Item]:
    counts, totals, variant = result.data
    yield Paragraph(
        f"PSSST ({variant} variant), the waveform fit and the Fresnel transform use the same samples. Time "
        "of flight (TOF) uses only the arrival times at three stations or more, so it is an independent "
        "check. If the errors are right, two independent methods agree within 2σ for 95% of the meteors."
    )
    if totals["meteors"].any():
        yield Listing(
            ("Speeds", "Meteors", "Median ratio", "Scatter", "Within 1σ", "Within 2σ"),
            [
                (
                    pair.label,
                    number(row[0]),
                    number(row[1], ".3f"),
                    *(number(each, ".1%") for each in row[2:5]),
                )
                for pair, row in zip(PAIRS, totals.to_numpy(), strict=True)
                if row[0]
            ],
        )
    for by in AXES:
        yield from _agreement_panels(result.tables[f"agreement_by_{by}"], by)
    yield from _scatter_panels(counts)


def _agreement_panels(table: pd.DataFrame, by: str) -> Iterator[Panel]:
    table, name = table[table["meteors"] >= MIN_METEORS_IN_A_POINT], AXES[by][2]
    if table.empty:
        return
    ratio = 100 * (table["median_ratio"] - 1)
    yield Panel(
        f"ratio_by_{by}",
        f"Difference of the speeds against {name}",
        "The median difference of the first method from the second. The bars show the scatter.",
        _by_pair(table, by, "difference (%)", ratio, [100 * table["ratio_scatter"]] * 2, 0),
    )
    low, within, high = (100 * table[f"within_2_sigma_share{end}"] for end in ("_low", "", "_high"))
    if within.notna().any():
        yield Panel(
            f"agreement_by_{by}",
            f"Agreement within the errors against {name}",
            "The share of the meteors whose two speeds agree within 2σ. The bars are 95% intervals.",
            _by_pair(table, by, "within 2σ (%)", within, [within - low, high - within], 95.4),
        )


def _by_pair(
    table: pd.DataFrame, by: str, label: str, values: pd.Series, bars: list[pd.Series], expected: float
) -> Figure:
    figure, axes = new_axes(AXIS_LABELS[by], label)
    axis, unit, _ = AXES[by]
    for place, pair in enumerate(PAIRS):
        rows = (table["method"] == pair.method) & (table["reference"] == pair.reference)
        if rows.any():
            at = table[f"{by}_low_{unit}"][rows] + axis.step * (0.38 + 0.08 * place)
            reach = np.abs([bar[rows] for bar in bars])
            axes.errorbar(at, values[rows], reach, fmt="none", color=pair.colour, alpha=0.5, lw=0.8)
            axes.plot(at, values[rows], "o-", color=pair.colour, markersize=3.5, lw=1.2, label=pair.label)
    axes.axhline(expected, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
    legend_above(axes)
    return figure


def _scatter_panels(counts: Columns) -> Iterator[Panel]:
    if (scatter := counts["fit_tof_scatter"]).any():
        figure = comparison(bins.SCATTER_KM_S, scatter, counts["fit_tof"], TOF_LABEL, "fitted speed (km/s)")
        yield Panel("fit_against_tof", "Waveform fit against TOF", line_in_words(counts["fit_tof"]), figure)
    groups = bins.STATION_GROUPS.edges[:-1]
    for stations, scatter, sums in zip(
        groups, counts["pssst_tof_scatter"], counts["pssst_tof_by_stations"], strict=True
    ):
        if scatter.any():
            yield Panel(
                f"pssst_against_tof_{stations}",
                f"PSSST against TOF, {stations} stations{' or more' if stations == groups[-1] else ''}",
                line_in_words(sums),
                comparison(bins.SCATTER_KM_S, scatter, sums, TOF_LABEL, "PSSST speed (km/s)"),
            )
    scatter, sums = counts["pssst_wind_vendor_scatter"], counts["pssst_wind_vendor"]
    if scatter.any():
        yield Panel(
            "wind_against_vendor",
            "Radial wind against the radar's own",
            f"PSSST: {line_in_words(sums)} Best method: {line_in_words(counts['wind_vendor'])}",
            comparison(bins.WIND_M_S, scatter, sums, "the radar's wind (m/s)", "PSSST's wind (m/s)"),
        )


def _table(by: str, bins_are: str) -> Table:
    _, unit, name = AXES[by]
    return Table(
        f"agreement of the speed methods by {name}",
        {
            "method": "The method that is checked: `fit`, `pssst` or `fresnel`.",
            "reference": "The method that it is compared with: `tof` or `fit`.",
            f"{by}_low_{unit}": f"The lower edge of the bin. {bins_are}",
            f"{by}_high_{unit}": "The upper edge of the bin.",
            "meteors": "The number of meteors with a valid speed from both methods.",
            "median_ratio": "The median of the method's speed divided by the reference's.",
            "ratio_scatter": "Half the distance between the 16th and 84th percentiles of that ratio.",
            "within_1_sigma_share": "The share whose speeds differ by less than their combined error. "
            "PSSST's one sigma is taken as its half width divided by 1.177.",
            "within_2_sigma_share": "The share whose speeds differ by less than twice that error.",
            "within_2_sigma_share_low": "The lower end of the 95% Wilson interval of that share.",
            "within_2_sigma_share_high": "The upper end of that interval.",
            **VARIANT_COLUMN,
        },
    )


PRODUCT = Product(
    name="comparisons",
    title="The speed methods against each other",
    order=51,
    summarise=summarise,
    draw=draw,
    needs=("failures",),
    tables={
        "agreement_by_snr": _table("snr", "The bins are 5 dB of SNR at the main station."),
        "agreement_by_speed": _table("speed", "The bins are 10 km/s of the reference's speed."),
    },
)

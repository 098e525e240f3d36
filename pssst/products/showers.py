"""Shower statistics, from finely binned counts of their members."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from pssst.meteors.showers import Shower, unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.model.columns import floats
from pssst.model.days import Day
from pssst.model.settings import Section
from pssst.products.common.estimates import kde_peak, kernel_density, median_error, quantile
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.radiants import FRAMES, angles_deg, sound_radiants
from pssst.products.common.selection import is_set, sound
from pssst.products.common.tally import Tally
from pssst.report.canvas import (
    BLUE,
    INK,
    MOST_DOTS,
    ORANGE,
    PALE,
    draw_counts,
    legend_above,
    new_axes,
)
from pssst.report.items import Item, Listing, Panel, Paragraph, number

RESOLUTION = 0.01
"""Of the values that give medians, in km/s or km."""
SCATTER_STEP_KM, SCATTER_STEP_KM_S = 0.5, 0.1
LAYER_KM = 2

LISTED = {
    "name": "name",
    "solar_longitude_start_deg": "start_deg",
    "solar_longitude_peak_deg": "peak_deg",
    "solar_longitude_end_deg": "end_deg",
    "literature_atmosphere_km_s": "atmosphere_km_s",
    "literature_vg_km_s": "vg_km_s",
    "literature_ra_deg": "ra_deg",
    "literature_dec_deg": "dec_deg",
    "literature_source": "source",
}
"""The columns that come from the shower list, and their names there."""
SHOWER_COLUMNS = (
    *("shower", "name", "solar_longitude_start_deg", "solar_longitude_peak_deg", "solar_longitude_end_deg"),
    *("meteors", "speed_km_s", "speed_err_km_s", "pssst_km_s", "tof_km_s", "literature_atmosphere_km_s"),
    *("vg_km_s", "literature_vg_km_s", "height_km", "solar_longitude_deg", "ra_deg", "dec_deg"),
    *("literature_ra_deg", "literature_dec_deg", "literature_source"),
)
FEWEST_MEMBERS = 5
"""Fewer may well be sporadic meteors that happen to lie near a listed radiant."""


class SummarySettings(Section):
    """The showers in the report."""

    STEP = "summarise"

    shower_figures: int = Field(16, ge=0, le=100)
    """The greatest number of showers in a period that get a figure and a label."""


def count_members(members: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of meteors that belong to showers."""
    codes = members["shower"].to_numpy(object)
    speed_km_s, height_km = sound(members, "speed_km_s", "speed_status"), floats(members["height_km"])
    values = {
        "speed_km_s": speed_km_s,
        "pssst_km_s": sound(members, "pssst_km_s", "pssst_status"),
        "tof_km_s": sound(members, "tof_km_s", "tof_status"),
        "vg_km_s": sound(members, "vg_km_s", "orbit_status"),
        "height_km": height_km,
    }
    return {
        "shower_values": _count(
            shower=np.tile(codes, len(values)),
            quantity=np.repeat(list(values), len(codes)),
            step=np.rint(np.concatenate(list(values.values())) / RESOLUTION),
        ),
        "shower_scatter": _count(
            shower=codes,
            height_step=np.floor(height_km / SCATTER_STEP_KM),
            speed_step=np.rint(speed_km_s / SCATTER_STEP_KM_S),
        ),
        "shower_directions": _directions(members).groupby(pd.Index(codes, name="shower")).sum(),
    }


def _count(**keys: Any) -> pd.DataFrame:
    return pd.DataFrame(keys).groupby(list(keys)).size().to_frame("meteors")


def _directions(members: pd.DataFrame) -> pd.DataFrame:
    """Unit vectors, whose sums give means that survive the wrap at 360°."""
    sun = floats(members["solar_longitude_deg"]), np.zeros(len(members))
    columns = {"meteors": np.ones(len(members))}
    for frame, angles in {**sound_radiants(members), "sun": sun}.items():
        columns |= dict(zip(_axes(frame), unit_vector(*angles).T, strict=True))
    return pd.DataFrame(columns)


def _axes(frame: str) -> list[str]:
    return [f"{frame}_{axis}" for axis in "xyz"]


def mean_direction(tally: Tally, code: str, frame: str) -> tuple[float, float]:
    """Longitude and latitude of a shower's mean radiant in one of `FRAMES`, or of the `sun`."""
    longitude, latitude = angles_deg(tally.sums["shower_directions"].loc[code, _axes(frame)].to_numpy(float))
    return float(longitude), float(latitude)


def member_values(tally: Tally, code: str, quantity: str) -> tuple[Floats, Ints]:
    """A quantity's ascending values among a shower's members, and how many have each."""
    try:
        counts = tally.sums["shower_values"]["meteors"].loc[code, quantity]
    except KeyError:
        return np.empty(0), np.empty(0, int)
    return counts.index.to_numpy(float) * RESOLUTION, counts.to_numpy(int)


def member_scatter(tally: Tally) -> pd.DataFrame:
    """How many members of each shower have each height and best speed."""
    rows = tally.sums["shower_scatter"].reset_index()
    return rows.assign(
        height_km=(rows["height_step"] + 0.5) * SCATTER_STEP_KM,
        speed_km_s=rows["speed_step"] * SCATTER_STEP_KM_S,
    )


def shower_table(tally: Tally, showers: Sequence[Shower]) -> pd.DataFrame:
    """A row for each shower that has members, the richest first."""
    listed = {shower.code: shower for shower in reversed(showers)}
    members = (
        tally.sums["shower_directions"]["meteors"].astype(int).sort_values(ascending=False, kind="stable")
    )
    rows = [
        {"shower": code, "meteors": count, **_measured(tally, code), **_literature(listed.get(code))}
        for code, count in members.items()
    ]
    return pd.DataFrame(rows, columns=SHOWER_COLUMNS)


def _measured(tally: Tally, code: str) -> dict[str, float]:
    medians = ("speed_km_s", "tof_km_s", "vg_km_s", "height_km")
    ra_deg, dec_deg = mean_direction(tally, code, FRAMES[0])
    row = {
        **{quantity: quantile(*member_values(tally, code, quantity)) for quantity in medians},
        "speed_err_km_s": median_error(*member_values(tally, code, "speed_km_s")),
        "pssst_km_s": kde_peak(*member_values(tally, code, "pssst_km_s")),
        "solar_longitude_deg": mean_direction(tally, code, "sun")[0],
        "ra_deg": ra_deg,
        "dec_deg": dec_deg,
    }
    return {column: round(value, 3) for column, value in row.items()}


def _literature(shower: Shower | None) -> dict[str, Any]:
    """Nothing for a shower that an outdated day names, and the list no longer has."""
    return {column: getattr(shower, field) for column, field in LISTED.items()} if shower else {}


def shower_height_table(tally: Tally) -> pd.DataFrame:
    """Height against speed: the quartiles of each shower's best speeds, by layer."""
    scatter = member_scatter(tally).sort_values("speed_km_s")
    rows = []
    for (code, low_km), layer in scatter.groupby(["shower", scatter["height_km"] // LAYER_KM * LAYER_KM]):
        speeds, counts = layer["speed_km_s"].to_numpy(), layer["meteors"].to_numpy()
        quartiles = (quantile(speeds, counts, fraction) for fraction in (0.5, 0.25, 0.75))
        rows.append((code, low_km, low_km + LAYER_KM, counts.sum(), *quartiles))
    speed_columns = ["speed_km_s", "speed_q1_km_s", "speed_q3_km_s"]
    return pd.DataFrame(
        rows, columns=["shower", "height_low_km", "height_high_km", "meteors", *speed_columns]
    )


def notable(showers: pd.DataFrame, most: int) -> pd.DataFrame:
    """The showers that get a label and a figure."""
    return showers[showers["meteors"] >= FEWEST_MEMBERS].head(most)


def shower_panels(tally: Tally, showers: pd.DataFrame) -> Iterator[Panel]:
    """Height against speed for each shower, under the spread of its PSSST speeds."""
    if showers.empty:
        yield Panel(
            "showers", "Heights and speeds", "", f"No shower has {FEWEST_MEMBERS} members.", wide=True
        )
    scatter = member_scatter(tally)
    for rank, shower in enumerate(showers.to_dict("records"), 1):
        code = shower["shower"]
        members = scatter[scatter["shower"] == code]
        content: Figure | str = "No member has both a height and a speed."
        if len(members):
            content = heights_and_speeds(members, member_values(tally, code, "pssst_km_s"), shower)
        title = f"{shower['name']} ({code})" if pd.notna(shower["name"]) else code
        yield Panel(f"shower_{rank}", title, f"{shower['meteors']:,} meteors.", content)


def heights_and_speeds(members: pd.DataFrame, pssst: tuple[Floats, Ints], shower: dict[str, Any]) -> Figure:
    """The paper's figure of one shower."""
    meteors = members["meteors"].to_numpy()
    figure, axes = new_axes("best speed (km/s)", "height (km)", bar=meteors.sum() > MOST_DOTS)
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width, 0.72 * height))
    top = figure.add_axes((left, bottom + 0.75 * height, width, 0.25 * height))
    speeds, heights = (
        _edges(members, "speed_km_s", SCATTER_STEP_KM_S),
        _edges(members, "height_km", SCATTER_STEP_KM),
    )
    values = members["speed_km_s"], members["height_km"]
    draw_counts(
        axes, speeds, heights, np.histogram2d(*values, (speeds, heights), weights=meteors)[0].astype(int)
    )
    _draw_spread(top, *pssst, speeds)
    lines = {
        "median": (shower["speed_km_s"], BLUE, "-"),
        "literature": (shower["literature_atmosphere_km_s"], INK, "--"),
    }
    for label, (km_s, colour, style) in lines.items():
        if pd.notna(km_s):
            for each in (axes, top):
                each.axvline(km_s, color=colour, linestyle=style, linewidth=0.9, label=label)
    axes.set(xlim=speeds[[0, -1]], ylim=heights[[0, -1]])
    top.set(xlim=speeds[[0, -1]], ylim=(0, None))
    top.set_axis_off()
    legend_above(top)
    return figure


def _edges(members: pd.DataFrame, column: str, step: float) -> Floats:
    """Edges between the counted values, wide enough for nearly all members and a fifth of the median."""
    ordered = members.sort_values(column)
    values, counts = ordered[column].to_numpy(), ordered["meteors"].to_numpy()
    low, middle, high = (quantile(values, counts, fraction) for fraction in (0.002, 0.5, 0.998))
    low, high = min(0.97 * low, 0.85 * middle), max(1.03 * high, 1.15 * middle)
    return values[0] + step * (np.arange((low - values[0]) // step, (high - values[0]) // step + 3) - 0.5)


def _draw_spread(axes: Axes, values: Floats, counts: Ints, span: Floats) -> None:
    if len(values) < 2:
        return
    edges = np.linspace(span[0], span[-1], int(np.clip(2 * np.sqrt(counts.sum()), 12, 50)))
    heights = np.histogram(values, edges, weights=counts)[0] / (counts.sum() * np.diff(edges))
    axes.stairs(heights, edges, fill=True, color=PALE)
    axes.plot(span, kernel_density(values, counts, span), color=ORANGE, linewidth=1.2, label="PSSST speeds")


def tally_day(day: Day) -> Tally:
    return Tally(sums=count_members(day.meteors[is_set(day.meteors["shower"])]))


def summarise(period: Period) -> Result:
    tally = period.tally(tally_day, echoes=())
    table = shower_table(tally, period.showers)
    members = int(table["meteors"].sum())
    return Result(
        {"showers": table, "shower_heights": shower_height_table(tally)},
        (tally, notable(table, period.section(SummarySettings).shower_figures)),
        numbers={"in showers": number(members)} if members else {},
        lacks="" if members else "No meteor has an orbit that belongs to a listed shower.",
    )


def draw(result: Result) -> Iterator[Item]:
    yield Paragraph(
        "Members are the meteors near a listed radiant and speed, and include the sporadic background there. "
        "Speeds are medians in km/s, except PSSST's, which is the peak of a kernel density estimate."
    )
    columns = {
        "Best speed": "speed_km_s",
        "PSSST": "pssst_km_s",
        "Time of flight": "tof_km_s",
        "Literature": "literature_atmosphere_km_s",
        "Geocentric": "vg_km_s",
        "Geocentric, literature": "literature_vg_km_s",
        "RA (°)": "ra_deg",
        "Dec (°)": "dec_deg",
    }
    yield Listing(
        ("Shower", "Meteors", *columns),
        [
            (
                f"{row['shower']} {row['name'] if pd.notna(row['name']) else ''}",
                number(row["meteors"]),
                *(number(row[column], ".1f") for column in columns.values()),
            )
            for row in result.tables["showers"].to_dict("records")
        ],
    )
    yield from shower_panels(*result.data)


PRODUCT = Product(
    name="showers",
    title="Showers",
    order=40,
    summarise=summarise,
    draw=draw,
    tables={
        "showers": Table("speeds and radiants beside the literature's"),
        "shower_heights": Table("each shower's speeds by height"),
    },
    settings={"summary": SummarySettings},
)

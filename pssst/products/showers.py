"""The listed showers: their members' speeds and radiants, and their activity above the background."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pssst.meteors.showers import Shower, unit_vector
from pssst.model.arrays import Floats, Ints
from pssst.model.columns import equal, floats
from pssst.model.days import Day
from pssst.products.common.estimates import kde_peak, median_error, quantile
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result, Table
from pssst.products.common.radiants import FRAMES, valid_radiants
from pssst.products.common.selection import is_set, valid
from pssst.products.common.shower_data import ORBIT_COLUMNS, monthly_limits, shower_data
from pssst.products.common.shower_search import SummarySettings
from pssst.products.common.shower_speeds import SCATTER_STEP_KM, SCATTER_STEP_KM_S, heights_and_speeds
from pssst.products.common.shower_tables import (
    MASS_INDEX_COLUMNS,
    SHOWER_ACTIVITY,
    activity_table,
    count_cells,
    listed_activities,
    mass_index_cells,
)
from pssst.products.common.tally import Tally
from pssst.report.canvas import BLUE, INK, count_axis, new_axes
from pssst.report.items import Item, Listing, Panel, Paragraph, number
from pssst.showers.finds import ORBITS, SINGLE_STATION
from pssst.showers.frames import angles_deg
from pssst.showers.mass_index import common_limits, fit_mass_index
from pssst.showers.membership import SURROUNDINGS
from pssst.showers.orbits import Orbits

RESOLUTION = 0.01
"""Of the values that give medians, in km/s or km."""
LAYER_KM = 2
MIN_MEMBERS, MIN_EXCESS_SIGMAS = 5, 1.5
"""A shower with fewer members, or a smaller excess, gets no figure: they may well be sporadic meteors."""
STATUS_OF = {
    "speed_km_s": "speed_status",
    "entry_km_s": "speed_status",
    "pssst_km_s": "pssst_status",
    "tof_km_s": "tof_status",
    "vg_km_s": "orbit_status",
}
METEOR_COLUMNS = tuple(
    dict.fromkeys([*STATUS_OF, *STATUS_OF.values(), *ORBIT_COLUMNS, "shower", "height_km", "pssst_variant"])
)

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
SHOWERS = Table(
    "the listed showers' counts, speeds and radiants beside the literature's",
    {
        "shower": "The code of a listed shower that has a member with an orbit, or that a search has found.",
        "name": "Its name in the list.",
        "solar_longitude_start_deg": "The start of its span in the list.",
        "solar_longitude_peak_deg": "Its peak in the list.",
        "solar_longitude_end_deg": "The end of its span in the list.",
        "meteors": "Its members with an orbit, including the sporadic background. It is 0 for a shower that "
        "only one station saw.",
        "speed_km_s": "The median of the members' best speeds at the trail, each rounded to 0.01 km/s.",
        "speed_err_km_s": "Its statistical error, 1.25 σ / √n with σ from the quartiles. It needs five "
        "speeds.",
        "pssst_km_s": "The peak of a Gaussian kernel density estimate of their PSSST speeds, with Scott's "
        "bandwidth.",
        "tof_km_s": "Their median time-of-flight speed.",
        "literature_atmosphere_km_s": "The list's speed in the atmosphere, where known. It may come from "
        "another study than the list's geocentric speed, and lie below it.",
        "vg_km_s": "The members' median geocentric speed.",
        "literature_vg_km_s": "The list's geocentric speed.",
        "height_km": "The members' median height.",
        "solar_longitude_deg": "Their mean solar longitude.",
        "ra_deg": "The right ascension of their mean geocentric radiant, J2000, with the drift left in.",
        "dec_deg": "Its declination.",
        "literature_ra_deg": "The right ascension of the list's radiant, at the peak.",
        "literature_dec_deg": "Its declination.",
        "literature_source": "Where the list's values come from.",
        "entry_km_s": "The members' median speed before the atmosphere.",
        "echoes": "The shower's own echoes at the main station, with the background taken out. It is empty "
        "unless the search of one station found the shower.",
        "method": "What the next columns count: `orbits`, or `single_station` where that search found the "
        "shower and fewer than five members have an orbit.",
        "members": "The members by that method, including the background.",
        "background": "How many of them are sporadic.",
        "excess": "Members less background. By chance it may be negative.",
        "excess_err": "Its error, one sigma.",
        "background_from": "`other_dates` at the same Sun-centred place, or `surroundings` on the same "
        "dates.",
        **MASS_INDEX_COLUMNS,
    },
)
SHOWER_HEIGHTS = Table(
    "each shower's speeds by height",
    {
        "shower": "The shower's code.",
        "height_low_km": "The bottom of a layer of 2 km.",
        "height_high_km": "Its top.",
        "meteors": "The members in the layer that have a valid speed.",
        "speed_km_s": "The median of their best speeds, each rounded to 0.1 km/s.",
        "speed_q1_km_s": "The lower quartile of those speeds.",
        "speed_q3_km_s": "Their upper quartile.",
    },
)


def count_members(members: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The sums that a tally keeps of meteors that belong to showers."""
    codes = members["shower"].to_numpy(object)
    values = {column: valid(members, column, status) for column, status in STATUS_OF.items()}
    values["height_km"] = floats(members["height_km"])
    speed_km_s, height_km = values["speed_km_s"], values["height_km"]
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
    for frame, angles in {**valid_radiants(members), "sun": sun}.items():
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


def shower_table(tally: Tally, showers: Sequence[Shower], counted: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """The richest in orbits first. `counted` holds the cells of `count_showers`."""
    listed = {shower.code: shower for shower in reversed(showers)}
    members = (
        tally.sums["shower_directions"]["meteors"].astype(int).sort_values(ascending=False, kind="stable")
    )
    rows = {code: {"meteors": count, **_measured(tally, code)} for code, count in members.items()}
    rows |= {code: {"meteors": 0} for code in counted if code not in rows}
    return pd.DataFrame(
        [
            {"shower": code, **row, **_literature(listed.get(code)), **counted.get(code, {})}
            for code, row in rows.items()
        ],
        columns=list(SHOWERS.columns),
    )


def count_showers(period: Period) -> tuple[dict[str, dict[str, Any]], pd.DataFrame]:
    """Each shower's cells of counts and mass index, and `shower_activity.csv`."""
    data, found = shower_data(period), period.results["found_showers"].data
    orbits, codes = Orbits.of(data.orbits), data.orbits["shower"]
    limits = common_limits(monthly_limits(data.orbit_amplitudes).values())
    cells: dict[str, dict[str, Any]] = {}
    counts = {}
    for code, own in listed_activities(
        orbits, codes, period.showers, period.settings.showers, data.hours
    ).items():
        cells[code] = {
            "method": ORBITS,
            "background_from": own.background_from,
            **count_cells(own.counts, own.excess_err),
        }
        cells[code] |= mass_index_cells(fit_mass_index(own.amplitudes, limits))
        counts[code] = own.counts
    for find, fit in zip(found.finds, found.mass_indices, strict=True):
        if not find.shower:
            continue
        row = cells.setdefault(find.shower, {})
        if find.method == SINGLE_STATION:
            # One station sees more echoes than give an orbit, so its mass index is the better one.
            row |= {"echoes": round(find.excess)} | (mass_index_cells(fit) if np.isfinite(fit.value) else {})
            if row.get("members", 0) < MIN_MEMBERS:
                row |= {"method": SINGLE_STATION, "background_from": SURROUNDINGS, **count_cells(find.counts)}
                counts[find.shower] = find.counts
    return cells, activity_table({(code, cells[code]["method"]): counts[code] for code in sorted(counts)})


def _measured(tally: Tally, code: str) -> dict[str, float]:
    medians = ("speed_km_s", "entry_km_s", "tof_km_s", "vg_km_s", "height_km")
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
    return pd.DataFrame(rows, columns=list(SHOWER_HEIGHTS.columns))


def notable(showers: pd.DataFrame, max_showers: int) -> pd.DataFrame:
    """The showers whose members get a label and a figure."""
    doubtful = floats(showers["excess"]) < MIN_EXCESS_SIGMAS * floats(showers["excess_err"])
    return showers[(floats(showers["meteors"]) >= MIN_MEMBERS) & ~doubtful].head(max_showers)


def tally_day(day: Day) -> Tally:
    members = day.meteors[is_set(day.meteors["shower"])]
    return Tally(
        {"paper_variant": np.array(equal(members["pssst_variant"], "paper").sum())}, count_members(members)
    )


def summarise(period: Period) -> Result:
    tally = period.tally(tally_day, echoes=(), meteors=METEOR_COLUMNS)
    counted, activity = count_showers(period)
    table = shower_table(tally, period.showers, counted)
    members = int(table["meteors"].sum())
    return Result(
        {"showers": table, "shower_heights": shower_height_table(tally), "shower_activity": activity},
        (tally, notable(table, period.section(SummarySettings).shower_figures)),
        numbers={"in showers": number(members)} if members else {},
        lacks="" if members else "No meteor has an orbit that belongs to a listed shower.",
    )


def draw(result: Result) -> Iterator[Item]:
    (tally, drawn), table = result.data, result.tables["showers"]
    variant = "the paper's" if tally.arrays["paper_variant"] else "the improved"
    shown = table[table["shower"].isin(notable(table, len(table))["shower"]) | table["echoes"].notna()]
    shown = shown if len(shown) else table
    left_out = f" {len(table) - len(shown)} showers with no clear excess are only in showers.csv."
    yield Paragraph(
        "Members are the meteors near a listed radiant and speed. The excess is what is left of them "
        "without the "
        f"sporadic background. Speeds are medians in km/s, except that of PSSST ({variant} variant), which "
        "is the "
        f"peak of a kernel density estimate.{left_out if len(shown) < len(table) else ''}"
    )
    yield _listing(shown)
    if len(drawn):
        activity = result.tables["shower_activity"]
        figure = activity_curves(activity[activity["shower"].isin(drawn["shower"])])
        yield Panel(
            "shower_activity",
            "Activity",
            "The excess of members with an orbit. Bars are one sigma.",
            figure,
            wide=True,
        )
    yield from speed_panels(tally, drawn, result.tables["shower_heights"])


def _listing(showers: pd.DataFrame) -> Listing:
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
    rows = [
        (
            f"{row['shower']} {row['name'] if pd.notna(row['name']) else ''}",
            number(row["meteors"]),
            number(row["excess"] if row["method"] == ORBITS else None),
            *(number(row[column], ".1f") for column in columns.values()),
        )
        for row in showers.to_dict("records")
    ]
    return Listing(("Shower", "Meteors", "Excess", *columns), rows)


def activity_curves(activity: pd.DataFrame) -> Figure:
    figure, axes = new_axes("solar longitude (°)", "meteors in a degree", wide=True)
    for code, rows in activity.groupby("shower"):
        x_deg, excess = floats(rows["solar_longitude_deg"]) + 0.5, floats(rows["excess"])
        axes.errorbar(x_deg, excess, rows["excess_err"], fmt="o", color=BLUE, markersize=2.5, linewidth=0.6)
        top = x_deg[excess.argmax()], excess.max()
        axes.annotate(str(code), top, (4, 2), textcoords="offset points", color=INK, size=8, parse_math=False)
    count_axis(axes)
    return figure


def speed_panels(tally: Tally, showers: pd.DataFrame, layers: pd.DataFrame) -> Iterator[Panel]:
    """Speed against height for each shower, under the distribution of its PSSST speeds."""
    if showers.empty:
        yield Panel(
            "showers",
            "Heights and speeds",
            "",
            f"No shower has {MIN_MEMBERS} members above its background.",
            wide=True,
        )
    scatter = member_scatter(tally)
    for rank, shower in enumerate(showers.to_dict("records"), 1):
        code = shower["shower"]
        members = scatter[scatter["shower"] == code]
        content: Figure | str = "No member has both a height and a speed."
        if len(members):
            pssst = member_values(tally, code, "pssst_km_s")
            content = heights_and_speeds(members, layers[layers["shower"] == code], pssst, shower)
        title = f"{shower['name']} ({code})" if pd.notna(shower["name"]) else code
        caption = f"{shower['meteors']:,} meteors. Black points are medians by height, which rise towards "
        "the entry speed."
        yield Panel(f"shower_{rank}", title, caption, content)


PRODUCT = Product(
    name="showers",
    title="Members of listed showers",
    order=40,
    summarise=summarise,
    draw=draw,
    tables={"showers": SHOWERS, "shower_heights": SHOWER_HEIGHTS, "shower_activity": SHOWER_ACTIVITY},
    needs=("found_showers",),
    settings={"summary": SummarySettings},
)

"""The report's section on the members of listed showers."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from pssst.model.columns import floats
from pssst.products.common.product import Result
from pssst.products.common.tally import Tally
from pssst.products.showers.counts import MIN_MEMBERS, notable
from pssst.products.showers.members import member_scatter, member_values
from pssst.products.showers.speed_figure import heights_and_speeds
from pssst.report.canvas import BLUE, INK, count_axis, new_axes
from pssst.report.items import Item, Listing, Panel, Paragraph, number
from pssst.showers.finds import ORBITS


def draw(result: Result) -> Iterator[Item]:
    (tally, drawn), table = result.data, result.tables["showers"]
    shown = table[table["shower"].isin(notable(table, len(table))["shower"]) | table["echoes"].notna()]
    shown = shown if len(shown) else table
    left_out = f" {len(table) - len(shown)} showers with no clear excess are only in showers.csv."
    yield Paragraph(
        "Members are the meteors near a listed radiant and speed. The excess is their number minus the "
        f"sporadic background. Speeds are medians in km/s, except that of PSSST ({_variants(tally)}), "
        f"which is the peak of a kernel density estimate.{left_out if len(shown) < len(table) else ''}"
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


def _variants(tally: Tally) -> str:
    if not tally.arrays["paper"]:
        return "the improved variant"
    return "both variants mixed" if tally.arrays["improved"] else "the paper's variant"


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
    figure, axes = new_axes("solar longitude (°)", "meteors per degree", wide=True)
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
        caption = f"{shower['meteors']:,} meteors. Black points are medians by height."
        yield Panel(f"shower_{rank}", title, caption, content)

"""The figures of found showers, which a run and `pssst showers` both draw."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pssst.model.arrays import Ints
from pssst.products.common import bins
from pssst.products.common.showers.tables import in_order
from pssst.products.common.sky_map import APEX_DEG, Mark, radiant_map
from pssst.report.canvas import BLUE, GREY, INK, PALE, SOFT, count_axis, legend_above, new_axes
from pssst.report.items import Panel
from pssst.showers.finds import ORBITS, Find
from pssst.showers.frames import angles_deg
from pssst.showers.orbits import Orbits
from pssst.showers.profile import degree_errs

METHOD_WORDS = {"orbits": "orbits", "single_station": "one station"}
_ORBITS_AT_ONCE = 1_000_000


def label(find: Find, row: int) -> str:
    """An unlisted shower goes by its row in `found_showers.csv`, counted from 1."""
    return find.shower or f"#{row}"


def marks(finds: Sequence[Find], method: str, max_labels: int) -> list[Mark]:
    own = [(label(find, row), find.track) for row, find in enumerate(finds, 1) if find.method == method]
    return [
        Mark(text if rank < max_labels else "", track.longitude_deg, track.latitude_deg)
        for rank, (text, track) in enumerate(own)
    ]


def count_sky(orbits: Orbits) -> Ints:
    """Sun-centred, as `radiant_map` takes them."""
    counts = np.zeros((2, bins.LONGITUDE_DEG.count, bins.LATITUDE_DEG.count), int)
    for first in range(0, len(orbits.radiant), _ORBITS_AT_ONCE):
        longitude_deg, latitude_deg = angles_deg(orbits.radiant[first : first + _ORBITS_AT_ONCE])
        counts[0] += bins.histogram((bins.LONGITUDE_DEG, longitude_deg), (bins.LATITUDE_DEG, latitude_deg))
    return counts


def orbit_panels(sky: Ints, finds: Sequence[Find], max_labels: int) -> Iterator[Panel]:
    caption = (
        "Ecliptic longitude from the Sun, and latitude. Rings mark the showers found in the orbits, and "
        "dotted circles the sporadic sources."
    )
    figure = radiant_map(sky, marks(finds, ORBITS, max_labels), APEX_DEG)
    yield Panel("found_orbits_sky", "Showers in the orbits", caption, figure, wide=True)
    if sum(find.method == ORBITS for find in finds) > 2:
        caption = "Each line is a shower's span, with a dot at its peak. Grey ones match no listed shower."
        yield Panel("found_orbits_year", "Showers through the year", caption, _year_figure(finds), wide=True)


def _year_figure(finds: Sequence[Find]) -> Figure:
    figure, axes = new_axes("solar longitude (°)", "geocentric speed (km/s)", wide=True)
    figure.set_figheight(3.6)
    taken: list[tuple[float, float]] = []
    for find in (find for find in finds if find.method == ORBITS):
        colour, start_deg = BLUE if find.shower else GREY, find.start_deg % 360
        starts_deg = np.array([start_deg, start_deg - 360])
        axes.hlines(
            [find.vg_km_s] * 2, starts_deg, starts_deg + find.length_deg, colour, linewidth=0.8, alpha=0.6
        )
        axes.scatter(find.peak_deg, find.vg_km_s, 1.2 * min(find.significance, 50), colour, linewidths=0)
        places = ((find.peak_deg, find.vg_km_s + shift) for shift in (1.7, -2.0) if find.shower)
        for x, y in places:
            if all(abs(x - other_x) > 14 or abs(y - other_y) > 2 for other_x, other_y in taken):
                axes.text(x, y, find.shower, ha="center", va="center", color=INK, size=7, parse_math=False)
                taken.append((x, y))
                break
    axes.set(xlim=(0, 360), xticks=range(0, 361, 60))
    return figure


def activity_panels(finds: Sequence[Find], max_panels: int) -> Iterator[Panel]:
    for row, find in enumerate(finds[:max_panels], 1):
        title = f"Activity of {label(find, row)}, from {METHOD_WORDS[find.method]}"
        caption = f"{find.excess:,.0f} meteors above the background. Bars are one sigma."
        yield Panel(f"found_activity_{row}", title, caption, activity_figure(find.counts))


def activity_figure(counts: pd.DataFrame) -> Figure:
    """Rates are drawn where the hours are known, so that a gap in the data does not look like a minimum."""
    counts = in_order(counts)
    hours = counts["hours"] if "hours" in counts and counts["hours"].max() > 0 else None
    figure, axes = new_axes(
        "solar longitude (°)", "meteors per degree" if hours is None else "meteors per hour"
    )
    # The rate in a small part of a degree depends more on the time of day than on the shower.
    scale = 1 if hours is None else 1 / hours.where(hours > hours.max() / 4)
    x_deg, members, background = (
        counts["degree"] + 0.5,
        counts["members"] * scale,
        counts["background"] * scale,
    )
    axes.bar(x_deg, background, 1, color=PALE, edgecolor=SOFT, linewidth=0.3, label="background")
    err = degree_errs(counts) * scale
    axes.errorbar(x_deg, members, err, fmt="o", color=BLUE, markersize=3, linewidth=0.8, label="members")
    count_axis(axes)
    solar_longitude_axis(axes)
    legend_above(axes)
    return figure


def solar_longitude_axis(axes: Axes) -> None:
    axes.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:g}")

"""Showers found in the data: in the directions of one station's echoes, and in orbits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.products.common.period import Period
from pssst.products.common.product import Product, Result
from pssst.products.common.showers.data import ShowerData, monthly_limits, shower_data, with_hours
from pssst.products.common.showers.figures import (
    METHOD_WORDS,
    activity_panels,
    count_sky,
    label,
    marks,
    orbit_panels,
)
from pssst.products.common.showers.orbit_tasks import search_orbits
from pssst.products.common.showers.settings import ShowerSearchSettings, SummarySettings
from pssst.products.common.showers.station_tasks import MIN_STATION_ECHOES, search_stations
from pssst.products.common.showers.tables import FOUND_SHOWERS, found_table
from pssst.products.common.sky_map import significance_map
from pssst.report.items import Item, Listing, Panel, Paragraph, number
from pssst.showers.finds import ORBITS, SINGLE_STATION, Find, by_significance
from pssst.showers.mass_index import Limits, MassIndex, common_limits, fit_mass_index
from pssst.showers.orbits import Orbits
from pssst.showers.station_search import MIN_BEARING_SIGMAS

MAX_ACTIVITY_PANELS = 6
MAX_BEARING_OFFSET_DEG = 3.0
"""Listed radiants are good to about a degree, so a greater offset is worth a look at the array."""
LISTED_COLUMNS = {
    "Peak (°)": ("solar_longitude_deg", ".1f"),
    "RA (°)": ("ra_deg", ".1f"),
    "Dec (°)": ("dec_deg", ".1f"),
    "Speed (km/s)": ("vg_km_s", ".1f"),
    "Significance": ("significance", ".1f"),
    "Excess": ("excess", ",.0f"),
    "Mass index": ("mass_index", ".2f"),
    "Offset from list (°)": ("offset_deg", ".1f"),
}


class Found(NamedTuple):
    finds: list[Find]
    """In the order of the table."""
    limits: list[Limits | None]
    mass_indices: list[MassIndex]
    station_sky: Floats | None
    orbit_sky: Ints | None
    """Each sky is None where that search could not run."""
    notes: list[str]
    max_figures: int


def summarise(period: Period) -> Result:
    data = shower_data(period)
    orbits = Orbits.of(data.orbits)
    search = search_orbits(orbits, period.showers, period.section(ShowerSearchSettings), period.each_task)
    station_finds, sky = search_stations(period)
    finds = by_significance(with_hours(search.finds, data.hours) + station_finds)
    limits = _limits(finds, data)
    fits = [fit_mass_index(find.amplitudes, own) for find, own in zip(finds, limits, strict=True)]
    skies = sky if np.isfinite(sky).any() else None, count_sky(orbits) if search.calibration else None
    notes = [search.note] * bool(len(data.orbits)) + _bearing_notes(finds)
    found = Found(finds, limits, fits, *skies, notes, period.section(SummarySettings).shower_figures)
    tables = {"found_showers": found_table(finds, fits, period.showers, search.calibration)}
    if skies[0] is None and skies[1] is None:
        needs = f"The search for showers needs {MIN_STATION_ECHOES} echoes with directions from an array."
        return Result(tables, found, overview={"found_showers": None}, lacks=" ".join([needs, *notes]))
    count = len({label(find, row) for row, find in enumerate(finds, 1)})
    return Result(
        tables,
        found,
        overview={"found_showers": count},
        numbers={"showers found": number(count)},
        lines=[_closing_line(finds)],
    )


def _limits(finds: list[Find], data: ShowerData) -> list[Limits | None]:
    methods = {find.method for find in finds}
    of_echoes = monthly_limits(data.amplitudes) if SINGLE_STATION in methods else {}
    of_orbits = common_limits(monthly_limits(data.orbit_amplitudes).values()) if ORBITS in methods else None
    return [
        of_orbits
        if find.method == ORBITS
        else common_limits(map(of_echoes.get, find.amplitudes["month"].unique()))
        for find in finds
    ]


def _closing_line(finds: list[Find]) -> str:
    codes = list(dict.fromkeys(find.shower for find in finds if find.shower))
    unlisted = sum(not find.shower for find in finds)
    parts = (
        codes[:8]
        + [f"{len(codes) - 8} more listed"] * (len(codes) > 8)
        + [f"{unlisted} unlisted"] * (unlisted > 0)
    )
    return f"Showers found: {', '.join(parts)}." if parts else "No significant shower was found."


def _bearing_notes(finds: list[Find]) -> list[str]:
    """From the strongest listed shower at one station."""
    for find in finds:
        if find.significance >= MIN_BEARING_SIGMAS and np.isfinite(find.bearing_offset_deg):
            size_deg = abs(find.bearing_offset_deg)
            sense = "large" if find.bearing_offset_deg > 0 else "small"
            advice = (
                "Check the orientation of the array; a tilt or a wrong phase offset can also cause this."
                if size_deg > MAX_BEARING_OFFSET_DEG
                else "That is within the error of this check."
            )
            return [
                f"The array's azimuth offset: {find.shower} lies {find.offset_deg:.1f}° from its listed "
                f"radiant. It fits the list best if the azimuths are {size_deg:.1f}° too {sense}. {advice}"
            ]
    return []


def draw(result: Result) -> Iterator[Item]:
    found: Found = result.data
    rows = [
        (
            f"{label(find, index)} {row['name'] if find.shower else 'unlisted'}",
            METHOD_WORDS[find.method],
            *(number(row[column], form) for column, form in LISTED_COLUMNS.values()),
        )
        for index, (find, row) in enumerate(
            zip(found.finds, result.tables["found_showers"].to_dict("records"), strict=True), 1
        )
    ]
    yield Listing(("Shower", "Found from", *LISTED_COLUMNS), rows) if rows else Paragraph(result.lines[0])
    yield from map(Paragraph, found.notes)
    if found.station_sky is not None:
        caption = (
            "Ecliptic longitude from the Sun, and latitude. The colour is the greatest significance of a "
            "radiant on any days, after the echoes of stronger showers are removed. Rings mark the found "
            "showers, and dotted circles the sporadic sources. White areas were never above the horizon."
        )
        figure = significance_map(found.station_sky, marks(found.finds, SINGLE_STATION, found.max_figures))
        yield Panel("found_station_sky", "Radiants from one station", caption, figure, wide=True)
    if found.orbit_sky is not None:
        yield from orbit_panels(found.orbit_sky, found.finds, found.max_figures)
    yield from activity_panels(found.finds, min(found.max_figures, MAX_ACTIVITY_PANELS))


PRODUCT = Product(
    name="found_showers",
    title="Showers found in the data",
    order=35,
    summarise=summarise,
    draw=draw,
    tables={"found_showers": FOUND_SHOWERS},
    settings={"shower_search": ShowerSearchSettings},
)

"""The search of one station's echoes, in cached tasks. An added day redoes only those that hold it."""

from functools import partial
from typing import Any

import numpy as np

from pssst.meteors.showers import Shower
from pssst.model.arrays import Floats
from pssst.products.common.memo import Memo, fingerprint
from pssst.products.common.period import Period
from pssst.products.common.showers.data import (
    SIGHT_COLUMNS,
    SPEED_COLUMNS,
    shower_data,
    tally_sights,
    with_hours,
)
from pssst.products.common.showers.packing import pack_finds, unpack_finds
from pssst.products.common.showers.settings import ShowerSearchSettings
from pssst.products.common.tally import Tally
from pssst.showers.finds import Find, linked
from pssst.showers.frames import wrap_deg
from pssst.showers.station_map import GRID_POINTS, Echoes
from pssst.showers.station_search import search_station

CORE_DAYS, MARGIN_DAYS = 61, 31
"""A task reports the showers that peak in its core, and follows them into its margins."""
CORE_OVERLAP_DEG = 4
"""Two tasks may place one peak a little differently, so both report a shower near their border."""
MIN_STATION_ECHOES = 50


def search_stations(period: Period) -> tuple[list[Find], Floats]:
    """Each year's finds joined, and the greatest significance at each point of the grid, or NaN."""
    settings, finds, sky = period.section(ShowerSearchSettings), list[Find](), np.full(GRID_POINTS, np.nan)
    for year in period.years:
        key = fingerprint([day.key for day in year.days], list(year.showers), settings)
        memo = Memo(year.cache / "search_stations" / f"{year.name}.zip", key)
        result = memo.read_or(partial(_search_year, year, settings))
        finds, sky = finds + unpack_finds(result), np.fmax(sky, result.arrays["sky"])
    return linked(finds, separate_data=True), sky


def _search_year(year: Period, settings: ShowerSearchSettings) -> Tally:
    tallies = year.each_day(tally_sights, echoes=SIGHT_COLUMNS, meteors=SPEED_COLUMNS)
    days = {day.timetuple().tm_yday: tally.arrays for day, tally in tallies if tally.arrays}
    segments = _segments({day: len(arrays["day"]) for day, arrays in days.items()})
    options = list(year.showers), settings.min_station_significance
    tasks = {f"from-{core[0]}": ([days[day] for day in read], *options) for read, core in segments.items()}
    results = year.each_task(search_station_segment, tasks)
    finds, sky = [], np.full(GRID_POINTS, np.nan)
    for core, result in zip(segments.values(), results.values(), strict=True):
        core_deg = np.array([days[day]["solar_longitude_deg"][0] for day in core])
        for find in unpack_finds(result):
            if np.abs(wrap_deg(core_deg - find.peak_deg)).min() < CORE_OVERLAP_DEG:
                finds.append(find)
        sky = np.fmax(sky, result.arrays["sky"])
    return pack_finds(with_hours(linked(finds), shower_data(year).hours) if finds else [], sky=sky)


def _segments(echoes: dict[int, int]) -> dict[tuple[int, ...], list[int]]:
    """The days that each task reads, and those of its core. `echoes` is by day of the year."""
    segments: dict[tuple[int, ...], list[int]] = {}
    for first in sorted({1 + (day - 1) // CORE_DAYS * CORE_DAYS for day in echoes}):
        read = tuple(day for day in echoes if -MARGIN_DAYS <= day - first < CORE_DAYS + MARGIN_DAYS)
        if sum(echoes[day] for day in read) >= MIN_STATION_ECHOES:
            segments.setdefault(read, []).extend(day for day in read if 0 <= day - first < CORE_DAYS)
    return segments


def search_station_segment(
    days: list[dict[str, Any]], showers: list[Shower], min_significance: float
) -> Tally:
    echoes = Echoes._make(np.concatenate([day[name] for day in days]) for name in Echoes._fields)
    votes = {int(day["day"][0]): day["votes"] for day in days}
    finds, sky = search_station(echoes.widened(), votes, showers, min_significance)
    return pack_finds(finds, sky=sky)

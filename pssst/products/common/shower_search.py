"""Both searches for showers, in tasks that are kept, so that an added day redoes only its own segments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from pssst.meteors.showers import Shower
from pssst.model.arrays import Floats, Ints
from pssst.model.settings import Section
from pssst.products.common.memo import Memo, fingerprint
from pssst.products.common.period import Period
from pssst.products.common.shower_data import SIGHT_COLUMNS, SPEED_COLUMNS, shower_data, tally_sights
from pssst.products.common.tally import Tally
from pssst.showers.finds import Find, Track, linked
from pssst.showers.frames import wrap_deg
from pssst.showers.orbit_search import Calibration, join_segments, search_segment
from pssst.showers.orbits import (
    GUARD_DEG,
    MARGIN_DEG,
    MIN_BACKGROUND_DEG,
    Orbits,
    searchable_degrees,
    segments,
)
from pssst.showers.station_map import GRID_POINTS, Echoes
from pssst.showers.station_search import search_station

EachTask = Callable[[Callable[..., Tally], Mapping[str, tuple[Any, ...]]], Mapping[str, Tally]]
STATION_CORE_DAYS, STATION_MARGIN_DAYS = 61, 31
MIN_STATION_ECHOES = 300
TOO_LITTLE_OF_THE_YEAR = (
    "too little of the year for a background, which needs orbits in "
    f"{MIN_BACKGROUND_DEG} degrees of solar longitude that lie {GUARD_DEG}° to {MARGIN_DEG}° away"
)
_SCALARS = [field.name for field in fields(Find) if field.type in (str, float)]
_TRACK = [field.name for field in fields(Track)]


class ShowerSearchSettings(Section):
    """The search for showers in the data."""

    STEP = "summarise"

    max_false_showers: float = Field(0.1, gt=0, le=10)
    """How many false showers the search of orbits may give on average. It sets the threshold of significance,
    through the same search with shuffled dates. At the default, one search in ten has a false shower."""
    min_station_significance: float = Field(5.5, ge=4)
    """The threshold of significance for the search of one station's echoes, in standard deviations. The
    default
    gave no false shower in two simulated years of sporadic meteors."""


class SummarySettings(Section):
    """The showers in the report."""

    STEP = "summarise"

    shower_figures: int = Field(16, ge=0, le=100)
    """The greatest number of showers in a period that get a figure and a label."""


class OrbitSearch(NamedTuple):
    finds: list[Find]
    by_degree: Ints
    """The number of orbits."""
    calibration: Calibration | None = None
    """None where nothing could be searched."""
    threshold: float = np.nan

    @property
    def note(self) -> str:
        """What was searched, and what could not be."""
        orbits, searched = self.by_degree.sum(), self.by_degree[searchable_degrees(self.by_degree)].sum()
        if self.calibration is None:
            return (
                f"The {orbits:,} orbits were not searched for showers: they cover {TOO_LITTLE_OF_THE_YEAR}."
            )
        false_showers = float(self.calibration.false_showers(self.threshold))
        note = (
            f"The search of {searched:,} orbits had a threshold of {self.threshold:.1f}σ, "
            f"at which shuffled dates give {false_showers:.1g} false showers."
        )
        return note + (
            f" Around {orbits - searched:,} others there is {TOO_LITTLE_OF_THE_YEAR}."
            * bool(searched < orbits)
        )


def search_orbits(
    orbits: Orbits, showers: Sequence[Shower], settings: ShowerSearchSettings, each_task: EachTask
) -> OrbitSearch:
    tasks = {f"from-{origin_deg}": (part, origin_deg) for origin_deg, part in segments(orbits).items()}
    if not tasks:
        return OrbitSearch([], orbits.by_degree())
    results = list(each_task(search_orbit_segment, tasks).values())
    calibration = Calibration.of(np.concatenate([result.arrays["chance"] for result in results]))
    threshold = calibration.threshold(settings.max_false_showers)
    finds = join_segments([find for result in results for find in _unpack(result)], threshold, showers)
    return OrbitSearch(finds, orbits.by_degree(), calibration, threshold)


def search_orbit_segment(orbits: Orbits, origin_deg: int) -> Tally:
    finds, chance = search_segment(orbits, origin_deg)
    return _pack(finds, chance=chance)


def search_stations(period: Period) -> tuple[list[Find], Floats]:
    """Each year's finds joined, and the greatest significance at each point of the grid, or NaN."""
    settings, finds, sky = period.section(ShowerSearchSettings), [], np.full(GRID_POINTS, np.nan)
    # A narrow beam gives every echo the same direction.
    for year in () if period.radar.beam_of(period.radar.main) else period.years:
        key = fingerprint([day.key for day in year.days], year.radar, list(year.showers), settings)
        memo = Memo(year.cache / "search_stations" / f"{year.name}.zip", key)
        result = memo.read_or(partial(_search_year, year, settings))
        finds, sky = finds + _unpack(result), np.fmax(sky, result.arrays["sky"])
    return linked(finds, separate_data=True), sky


def _search_year(year: Period, settings: ShowerSearchSettings) -> Tally:
    radar = year.radar
    place = radar.main.name, radar.latitude_deg, radar.longitude_deg
    days = {
        day.timetuple().tm_yday: tally.arrays
        for day, tally in year.each_day(tally_sights, *place, echoes=SIGHT_COLUMNS, meteors=SPEED_COLUMNS)
        if tally.arrays
    }
    cores: dict[tuple[int, ...], list[int]] = {}
    for first in sorted({1 + (day - 1) // STATION_CORE_DAYS * STATION_CORE_DAYS for day in days}):
        within = tuple(
            day
            for day in days
            if -STATION_MARGIN_DAYS <= day - first < STATION_CORE_DAYS + STATION_MARGIN_DAYS
        )
        if sum(len(days[day]["day"]) for day in within) >= MIN_STATION_ECHOES:
            cores.setdefault(within, []).extend(day for day in within if 0 <= day - first < STATION_CORE_DAYS)
    tasks = {
        f"from-{core[0]}": (
            [days[day] for day in within],
            list(year.showers),
            settings.min_station_significance,
        )
        for within, core in cores.items()
    }
    finds, sky = [], np.full(GRID_POINTS, np.nan)
    for core, result in zip(
        cores.values(), year.each_task(search_station_segment, tasks).values(), strict=True
    ):
        # A shower in the margins is cut short here, and whole in the next segment.
        core_deg = np.array([days[day]["solar_longitude_deg"][0] for day in core])
        finds += [find for find in _unpack(result) if np.abs(wrap_deg(core_deg - find.peak_deg)).min() < 4]
        sky = np.fmax(sky, result.arrays["sky"])
    return _pack(with_hours(linked(finds), shower_data(year).hours) if finds else [], sky=sky)


def search_station_segment(
    days: list[dict[str, Any]], showers: list[Shower], min_significance: float
) -> Tally:
    echoes = Echoes._make(np.concatenate([day[name] for day in days]) for name in Echoes._fields)
    votes = {int(day["day"][0]): day["votes"] for day in days}
    finds, sky = search_station(echoes.widened(), votes, showers, min_significance)
    return _pack(finds, sky=sky)


def with_hours(finds: Sequence[Find], hours: Floats) -> list[Find]:
    return [replace(find, counts=find.counts.assign(hours=hours[find.counts["degree"]])) for find in finds]


def _pack(finds: Sequence[Find], **arrays: Floats) -> Tally:
    scalars = [(*astuple(find.track), *(getattr(find, name) for name in _SCALARS)) for find in finds]
    rows = {"finds": pd.DataFrame(scalars, columns=_TRACK + _SCALARS)}
    for part in ("counts", "amplitudes") if finds else ():
        rows[part] = pd.concat(
            [getattr(find, part).assign(find=k) for k, find in enumerate(finds)], ignore_index=True
        )
    return Tally(arrays, rows=rows)


def _unpack(tally: Tally) -> list[Find]:
    def part(name: str, index: int) -> pd.DataFrame:
        return tally.rows[name][tally.rows[name]["find"] == index].drop(columns="find")

    return [
        Find(
            track=Track(*(row[name] for name in _TRACK)),
            counts=part("counts", index),
            amplitudes=part("amplitudes", index),
            **{name: row[name] for name in _SCALARS},
        )
        for index, row in enumerate(tally.rows["finds"].to_dict("records"))
    ]

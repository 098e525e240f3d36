"""The search of orbits, in cached tasks. An added day redoes only the segments that hold it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pssst.meteors.showers import Shower
from pssst.model.arrays import Ints
from pssst.products.common.showers.packing import pack_finds, unpack_finds
from pssst.products.common.showers.settings import ShowerSearchSettings
from pssst.products.common.tally import Tally
from pssst.showers.finds import Find
from pssst.showers.orbit_search import Calibration, join_segments, search_segment
from pssst.showers.orbits import (
    GUARD_DEG,
    MARGIN_DEG,
    MIN_BACKGROUND_DEG,
    Orbits,
    searchable_degrees,
    segments,
)

EachTask = Callable[[Callable[..., Tally], Mapping[str, tuple[Any, ...]]], Mapping[str, Tally]]
TOO_LITTLE_OF_THE_YEAR = (
    "too little of the year for a background, which needs orbits in "
    f"{MIN_BACKGROUND_DEG} degrees of solar longitude that lie {GUARD_DEG}° to {MARGIN_DEG}° away"
)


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
        if searched < orbits:
            note += f" Around {orbits - searched:,} others there is {TOO_LITTLE_OF_THE_YEAR}."
        return note


def search_orbits(
    orbits: Orbits, showers: Sequence[Shower], settings: ShowerSearchSettings, each_task: EachTask
) -> OrbitSearch:
    tasks = {
        f"from-{origin_deg}": (part, origin_deg, settings.max_false_showers)
        for origin_deg, part in segments(orbits).items()
    }
    if not tasks:
        return OrbitSearch([], orbits.by_degree())
    results = list(each_task(search_orbit_segment, tasks).values())
    calibration = Calibration.of(np.concatenate([result.arrays["chance"] for result in results]))
    threshold = calibration.threshold(settings.max_false_showers)
    finds = join_segments([find for result in results for find in unpack_finds(result)], threshold, showers)
    return OrbitSearch(finds, orbits.by_degree(), calibration, threshold)


def search_orbit_segment(orbits: Orbits, origin_deg: int, max_false_showers: float) -> Tally:
    finds, chance = search_segment(orbits, origin_deg, max_false_showers)
    return pack_finds(finds, chance=chance)

"""Each listed shower's members above the background, from its orbits or from one station."""

from typing import Any

import numpy as np
import pandas as pd

from pssst.model.columns import floats
from pssst.products.common.period import Period
from pssst.products.common.showers.data import monthly_limits, shower_data
from pssst.products.common.showers.tables import (
    activity_table,
    count_cells,
    listed_activities,
    mass_index_cells,
)
from pssst.showers.finds import ORBITS, SINGLE_STATION
from pssst.showers.mass_index import common_limits, fit_mass_index
from pssst.showers.membership import SURROUNDINGS
from pssst.showers.orbits import Orbits

MIN_MEMBERS, MIN_EXCESS_SIGMAS = 5, 1.5
"""A shower with fewer members or a smaller excess gets no figure, since they may be sporadic meteors."""


def count_showers(period: Period) -> tuple[dict[str, dict[str, Any]], pd.DataFrame]:
    """Each shower's cells of counts and mass index, and `shower_activity.csv`."""
    data, found = shower_data(period), period.results["found_showers"].data
    orbits, codes = Orbits.of(data.orbits), data.orbits["shower"]
    limits = common_limits(monthly_limits(data.orbit_amplitudes).values())
    activities = listed_activities(orbits, codes, period.showers, period.settings.showers, data.hours)
    counts = {code: activity.counts for code, activity in activities.items()}
    cells: dict[str, dict[str, Any]] = {
        code: {"method": ORBITS, "background_from": activity.background_from}
        | count_cells(activity.counts)
        | mass_index_cells(fit_mass_index(activity.amplitudes, limits))
        for code, activity in activities.items()
    }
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


def notable(showers: pd.DataFrame, max_showers: int) -> pd.DataFrame:
    """The showers whose members get a label and a figure."""
    doubtful = floats(showers["excess"]) < MIN_EXCESS_SIGMAS * floats(showers["excess_err"])
    return showers[(floats(showers["meteors"]) >= MIN_MEMBERS) & ~doubtful].head(max_showers)

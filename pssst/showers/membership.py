"""The sporadic meteors among a listed shower's members.

Orbits from other dates are moved into the shower's span at their own Sun-centred places, and labelled by
the rule that labelled the members. The orbits around the shower scale their number to each degree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.meteors.showers import MINOR_TOLERANCE, Shower, entry_speed_km_s, name_showers
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.settings import ShowerSettings
from pssst.showers.finds import listed_radiant
from pssst.showers.frames import angles_deg, dot, separation_deg, to_equatorial, wrap_deg
from pssst.showers.mass_index import excess_amplitudes
from pssst.showers.orbits import GUARD_DEG, MARGIN_DEG, Orbits
from pssst.showers.profile import COUNT_COLUMNS

OTHER_DATES, SURROUNDINGS = "other_dates", "surroundings"
SURROUNDINGS_RADII = 2.5
"""The surroundings reach so many times as far from the radiant as the members do."""
MIN_OTHER_ORBITS, MAX_OTHER_ORBITS = 50, 50_000
SURROUNDINGS_ERR_SHARE = 0.3
"""Without other dates the background is taken as level, which is this far off beside a sporadic source."""


class Activity(NamedTuple):
    counts: pd.DataFrame
    """Of `COUNT_COLUMNS`, for each observed degree of the span."""
    excess_err: float
    """Of the whole span, whose degrees share one estimate of the background."""
    background_from: str
    amplitudes: pd.DataFrame


def listed_activity(
    orbits: Orbits,
    labels: Ints,
    index: int,
    showers: Sequence[Shower],
    settings: ShowerSettings,
    observed: Bools,
) -> Activity:
    """Of `showers[index]`. `labels` holds each orbit's index in that list, and `observed` is by degree."""
    shower, centres_deg = showers[index], np.arange(360) + 0.5
    radius_deg = settings.radius_deg * (MINOR_TOLERANCE if shower.minor else 1)
    reach_deg = min(SURROUNDINGS_RADII * radius_deg, 180)
    span_deg = np.flatnonzero(shower.active(centres_deg - 0.5) | shower.active(centres_deg + 0.499))
    span_deg = np.union1d(span_deg, [int(shower.peak_deg) % 360])
    gaps_deg = np.abs(wrap_deg(centres_deg[:, None] - centres_deg[span_deg]))
    path = listed_radiant(shower, centres_deg[span_deg])[gaps_deg.argmin(axis=1)].astype(np.float32)
    outside_deg = gaps_deg.min(axis=1)

    rows = np.flatnonzero((outside_deg <= MARGIN_DEG)[orbits.degree] & (labels != index))
    rows = rows[dot(orbits.radiant[rows], path[orbits.degree[rows]]) >= np.cos(np.radians(reach_deg))]
    rows = rows[_fits_speed(orbits.vg_km_s[rows], shower, settings)]
    around, members = orbits.take(rows), orbits.take(np.flatnonzero(labels == index))
    during = around.take(np.flatnonzero(shower.active(around.solar_longitude_deg) & (labels[rows] < 0)))
    others = np.flatnonzero(outside_deg[around.degree] > GUARD_DEG)
    others = others[:: 1 + len(others) // MAX_OTHER_ORBITS]

    times_deg = np.r_[during.solar_longitude_deg, members.solar_longitude_deg]
    rivals = [other for other in showers if other is shower or _may_compete(other, shower, path, reach_deg)]
    codes = _labels_if_moved(around.take(others), times_deg, rivals, settings)
    inside, outside = codes == shower.code, pd.isna(codes)
    if outside.sum() >= MIN_OTHER_ORBITS:
        source, sample = OTHER_DATES, around.take(others[inside])
        share, share_err = np.array([inside.sum(), np.sqrt(inside.sum() + 1)]) / outside.sum()
    else:
        source, sample = SURROUNDINGS, during
        caps = 1 - np.cos(np.radians([radius_deg, reach_deg]))
        share = caps[0] / (caps[1] - caps[0])
        share_err = SURROUNDINGS_ERR_SHARE * share

    seen, exposure = members.by_degree(), during.by_degree()
    variance = np.maximum(seen, share * exposure) + share**2 * exposure
    columns = np.arange(360), seen, share * exposure, variance + (share_err * exposure) ** 2
    counts = pd.DataFrame(dict(zip(COUNT_COLUMNS, columns, strict=True)))[
        (outside_deg == 0) & observed | (seen > 0)
    ]
    bins = np.r_[members.amplitude_bin, sample.amplitude_bin]
    weights = np.full(len(bins), -share * exposure.sum() / max(len(sample.amplitude_bin), 1))
    weights[: seen.sum()] = 1
    excess_err = float(np.sqrt(variance.sum() + (share_err * exposure.sum()) ** 2))
    return Activity(counts, excess_err, source, excess_amplitudes(bins, np.zeros(len(bins), int), weights))


def _fits_speed(vg_km_s: Floats, shower: Shower, settings: ShowerSettings) -> Bools:
    faster = (entry_speed_km_s(vg_km_s) / entry_speed_km_s(shower.vg_km_s) - 1) / (
        MINOR_TOLERANCE if shower.minor else 1
    )
    return np.asarray((faster >= -settings.slower_share) & (faster <= settings.faster_share))


def _may_compete(other: Shower, shower: Shower, path: Floats, reach_deg: float) -> bool:
    """Whether the other shower's members could lie in the surroundings."""
    if not (other.active(np.array(shower.start_deg)) or shower.active(np.array(other.start_deg))):
        return False
    return bool(separation_deg(path, listed_radiant(other, other.peak_deg)).min() < 3 * reach_deg)


def _labels_if_moved(
    orbits: Orbits, times_deg: Floats, showers: Sequence[Shower], settings: ShowerSettings
) -> np.ndarray:
    """The code of each orbit, if it had come at one of these solar longitudes."""
    moved_deg = np.random.default_rng(0).choice(times_deg, len(orbits.vg_km_s)).astype(float)
    ra_deg, dec_deg = angles_deg(to_equatorial(orbits.radiant, moved_deg))
    return name_showers(moved_deg, ra_deg, dec_deg, orbits.vg_km_s, showers, settings)

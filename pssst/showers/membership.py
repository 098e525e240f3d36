"""The sporadic meteors among a listed shower's members.

Orbits from other dates are moved into the shower's span at their own Sun-centred places, and labelled by
the rule that labelled the members. The orbits around the shower scale their number to each degree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.meteors.showers import ESCAPE_KM_S, MINOR_TOLERANCE, Shower, entry_speed_km_s, name_showers
from pssst.model.arrays import Bools, Floats, Ints
from pssst.model.settings import ShowerSettings
from pssst.showers.finds import listed_radiant
from pssst.showers.frames import angles_deg, dot, separation_deg, to_equatorial, wrap_deg
from pssst.showers.mass_index import excess_amplitudes
from pssst.showers.orbits import GUARD_DEG, MARGIN_DEG, Orbits
from pssst.showers.profile import COUNT_COLUMNS, background_share, excess_err, quiet_degrees

OTHER_DATES, SURROUNDINGS = "other_dates", "surroundings"
SURROUNDINGS_RADII = 2.5
"""The surroundings reach this many times as far from the radiant as the members do."""
MIN_OTHER_ORBITS, MAX_OTHER_ORBITS = 50, 50_000
SURROUNDINGS_ERR_SHARE = 0.3
"""The relative error of a uniform background near a sporadic source. It is assumed without other dates."""


class Activity(NamedTuple):
    counts: pd.DataFrame
    """Of `COUNT_COLUMNS`, for each observed degree of the span."""
    background_from: str
    amplitudes: pd.DataFrame

    @property
    def excess_err(self) -> float:
        return excess_err(self.counts)


class Background(NamedTuple):
    source: str
    share: float
    """Sporadic members for each orbit of the surroundings."""
    share_err: float
    sample: Orbits
    """Sporadic meteors like those members."""


def listed_activity(
    orbits: Orbits,
    labels: Ints,
    index: int,
    showers: Sequence[Shower],
    settings: ShowerSettings,
    by_degree: Ints,
    hours: Floats,
) -> Activity:
    """The activity of `showers[index]`. `labels` holds each orbit's index in that list, or -1."""
    shower = showers[index]
    outside_deg, path = _season(shower)
    rows = _near_path(orbits, shower, settings, path, outside_deg <= MARGIN_DEG)
    rows = rows[labels[rows] != index]
    around, members = orbits.take(rows), orbits.take(np.flatnonzero(labels == index))
    during = around.take(np.flatnonzero(shower.active(around.solar_longitude_deg) & (labels[rows] < 0)))
    others = np.flatnonzero(outside_deg[around.degree] > GUARD_DEG)
    others = others[:: 1 + len(others) // MAX_OTHER_ORBITS]

    times_deg, reach_deg = (
        np.r_[during.solar_longitude_deg, members.solar_longitude_deg],
        _reach_deg(shower, settings),
    )
    rivals = [other for other in showers if other is shower or _may_compete(other, shower, path, reach_deg)]
    codes = _labels_if_moved(around.take(others), times_deg, rivals, settings)
    sky = by_degree * ((outside_deg > GUARD_DEG) & (outside_deg <= MARGIN_DEG))
    background = _from_other_dates(
        around.take(others), codes == shower.code, pd.isna(codes), sky, shower.peak_deg
    )
    background = background or _from_surroundings(during, _radius_deg(shower, settings), reach_deg)
    return _activity(members, during.by_degree(), background, (outside_deg == 0) & (by_degree + hours > 0))


def _radius_deg(shower: Shower, settings: ShowerSettings) -> float:
    return settings.radius_deg * (MINOR_TOLERANCE if shower.minor else 1)


def _reach_deg(shower: Shower, settings: ShowerSettings) -> float:
    return min(SURROUNDINGS_RADII * _radius_deg(shower, settings), 180)


def _season(shower: Shower) -> tuple[Floats, Floats]:
    """For each degree of the year: how far it is from the span, and the radiant at the span's nearest end."""
    centres_deg = np.arange(360) + 0.5
    span = np.flatnonzero(shower.active(centres_deg - 0.5) | shower.active(centres_deg + 0.499))
    span_deg = centres_deg[np.union1d(span, [int(shower.peak_deg) % 360])]
    gaps_deg = np.abs(wrap_deg(centres_deg[:, None] - span_deg))
    return gaps_deg.min(axis=1), listed_radiant(shower, span_deg)[gaps_deg.argmin(axis=1)].astype(np.float32)


def _near_path(
    orbits: Orbits, shower: Shower, settings: ShowerSettings, path: Floats, degrees: Bools
) -> Ints:
    """The rows in these degrees that have a member's speed, and lie in or around the shower."""
    shares = np.array([-settings.slower_share, settings.faster_share]) * (
        MINOR_TOLERANCE if shower.minor else 1
    )
    entry_km_s = entry_speed_km_s(shower.vg_km_s) * (1 + shares)
    slowest, fastest = np.sqrt(np.maximum(entry_km_s**2 - ESCAPE_KM_S**2, 0)).tolist()
    rows = np.flatnonzero(
        (orbits.vg_km_s >= slowest) & (orbits.vg_km_s <= fastest) & degrees.take(orbits.degree)
    )
    cosine = dot(orbits.radiant.take(rows, axis=0), path.take(orbits.degree[rows], axis=0))
    return rows[cosine >= np.cos(np.radians(_reach_deg(shower, settings)))]


def _from_other_dates(
    moved: Orbits, inside: Bools, outside: Bools, sky: Ints, peak_deg: float
) -> Background | None:
    """None with too few orbits. Degrees in which another shower is at this place are left out."""
    members, exposure = (np.bincount(moved.degree, x, 360).astype(float) for x in (inside, outside))
    quiet = quiet_degrees(members, exposure) & quiet_degrees(exposure, sky)
    if exposure @ quiet < MIN_OTHER_ORBITS:
        return None
    later = wrap_deg(np.arange(360) + 0.5 - peak_deg) > 0
    share, err = background_share(members, exposure, quiet, later)
    return Background(OTHER_DATES, share, err, moved.take(np.flatnonzero(inside & quiet[moved.degree])))


def _from_surroundings(during: Orbits, radius_deg: float, reach_deg: float) -> Background:
    inner, outer = 1 - np.cos(np.radians([radius_deg, reach_deg]))
    share = inner / (outer - inner)
    return Background(SURROUNDINGS, share, SURROUNDINGS_ERR_SHARE * share, during)


def _activity(members: Orbits, exposure: Ints, background: Background, shown: Bools) -> Activity:
    source, share, share_err, sample = background
    seen = members.by_degree()
    variance = np.maximum(seen, share * exposure) + share**2 * exposure
    columns = np.arange(360), seen, share * exposure, variance, share_err * exposure
    counts = pd.DataFrame(dict(zip(COUNT_COLUMNS, columns, strict=True)))[shown | (seen > 0)]
    bins = np.r_[members.amplitude_bin, sample.amplitude_bin]
    weights = np.full(len(bins), -share * exposure.sum() / max(len(sample.amplitude_bin), 1))
    weights[: seen.sum()] = 1
    return Activity(counts, source, excess_amplitudes(bins, np.zeros(len(bins), int), weights))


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

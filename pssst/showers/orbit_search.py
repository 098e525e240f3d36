"""The search of orbits for showers, segment by segment, and its calibration on shuffled dates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pssst.meteors.showers import Shower
from pssst.model.arrays import Floats
from pssst.showers.finds import ORBITS, Find, Track, by_significance, linked, matched
from pssst.showers.frames import separation_deg
from pssst.showers.orbit_probe import Maximum, Segment, climb, follow
from pssst.showers.orbit_seeds import Seed, find_seeds
from pssst.showers.orbits import Orbits

MIN_SIGNIFICANCE = 4.8
"""The lowest threshold. A few thousand orbits give such a maximum by chance."""
MIN_EXCESS_SIGMAS = 3.0
"""A maximum is no shower if its excess falls below this in the wider probe that counts the members."""
WEAK_SEEDS, STRONG_SEED_SIGMAS = 120, 4.2
"""Every strong seed of a segment is tried, and this many of the best weak ones."""
WING_DEG, WING_SPEED_SHARE, WING_SHARE = 10.0, 0.4, 0.12
"""A maximum this near a shower, with less than this share of its excess, is made of its outliers."""
ANCHOR_RANK = 8
"""The rank of the chance maximum that scales the tail of their distribution, to about 1 / √rank."""


def search_segment(orbits: Orbits, origin_deg: int, max_false_showers: float) -> tuple[list[Find], Floats]:
    """The showers of a segment, and the significances of the maxima that it has with shuffled dates."""
    segment = Segment.of(orbits, origin_deg)
    shuffled = replace(segment, offset_deg=np.random.default_rng(origin_deg).permutation(segment.offset_deg))
    chance = chance_significances(shuffled)
    # The threshold of the whole search cannot be lower than that of one segment.
    threshold = Calibration.of(chance).threshold(max_false_showers)
    return link_maxima(segment, [each for each in maxima(segment) if each.significance >= threshold]), chance


def maxima(segment: Segment) -> list[Maximum]:
    """The most significant first."""
    seeds = find_seeds(segment.offset_deg.astype(np.int16), segment.radiant, segment.log_speed)
    return sorted((climb(segment, seed) for seed in _distinct(seeds)), key=lambda found: -found.significance)


def _distinct(seeds: list[Seed]) -> Iterator[Seed]:
    """The seeds to try. A seed is skipped if a stronger one covers its box and window."""
    if not seeds:
        return
    radiants = np.array([seed.radiant for seed in seeds])
    log_speeds, first, stop, sizes_deg = np.array(
        [(seed.log_speed, seed.window.start, seed.window.stop, seed.size_deg) for seed in seeds]
    ).T
    limits, covered, weak = np.cos(np.radians(0.6 * sizes_deg)), np.zeros(len(seeds), bool), 0
    for index, seed in enumerate(seeds):
        if covered[index]:
            continue
        weak += seed.sigmas < STRONG_SEED_SIGMAS
        if weak > WEAK_SEEDS:
            return
        yield seed
        near = (radiants @ seed.radiant > limits) & (np.abs(log_speeds - seed.log_speed) < 0.1)
        covered |= near & (first < seed.window.stop) & (stop > seed.window.start)


def _as_find(segment: Segment, maximum: Maximum) -> Find:
    start_deg, length_deg = (
        segment.origin_deg + maximum.window.start,
        maximum.window.stop - maximum.window.start,
    )
    track = Track.at(start_deg + length_deg / 2, maximum.radiant)
    vg_km_s = float(np.exp(maximum.log_speed))
    return Find(
        ORBITS, track, start_deg, length_deg, maximum.significance, maximum.radius_deg, vg_km_s=vg_km_s
    )


def link_maxima(segment: Segment, ranked: list[Maximum]) -> list[Find]:
    """Each maximum starts a shower, unless it lies on the track or in the wings of a stronger one."""
    finds: list[Find] = []
    for maximum in ranked:
        place = _as_find(segment, maximum)
        if not any(find.includes(place) or _is_wing(place, maximum.excess, find) for find in finds):
            finds.append(follow(segment, maximum))
    return [find for find in finds if find.excess > MIN_EXCESS_SIGMAS * np.sqrt(find.background + 1)]


def _is_wing(place: Find, excess: float, of: Find) -> bool:
    if of.pause_deg(place) > 0 or abs(np.log(place.vg_km_s / of.vg_km_s)) > WING_SPEED_SHARE:
        return False
    if separation_deg(of.radiant(place.peak_deg), place.track.centre) > WING_DEG:
        return False
    during = of.counts[(of.counts["degree"] - place.start_deg) % 360 < place.length_deg]
    return bool(excess < WING_SHARE * (during["members"].sum() - during["background"].sum()))


def chance_significances(shuffled: Segment) -> Floats:
    """The significances of the strongest distinct maxima."""
    places: list[Find] = []
    for maximum in maxima(shuffled):
        place = _as_find(shuffled, maximum)
        if not any(stronger.includes(place) for stronger in places):
            places.append(place)
        if len(places) == ANCHOR_RANK:
            break
    return np.array([place.significance for place in places])


@dataclass(frozen=True)
class Calibration:
    """Maxima above z by chance, in the whole search: N(z) ∝ z³ exp(−z² / 2), as in a 4-D Gaussian field."""

    anchor: float
    """The significance that `ANCHOR_RANK` maxima reach with shuffled dates."""

    @classmethod
    def of(cls, chance: Floats) -> "Calibration":
        # A search of few orbits has few maxima, and the law holds only for a high z.
        return cls(max(float(np.sort(np.r_[np.zeros(ANCHOR_RANK), chance])[-ANCHOR_RANK]), 3.5))

    def false_showers(self, significance: Floats | float) -> Floats:
        ratio = np.asarray(significance) / self.anchor
        return np.asarray(ANCHOR_RANK * ratio**3 * np.exp(self.anchor**2 * (1 - ratio**2) / 2))

    def threshold(self, false_showers: float) -> float:
        trials = np.arange(MIN_SIGNIFICANCE, 40, 0.01)
        return float(trials[np.argmax(self.false_showers(trials) <= false_showers)])


def join_segments(finds: Sequence[Find], threshold: float, showers: Sequence[Shower]) -> list[Find]:
    """The significant finds of all segments, each shower once, matched to the list."""
    kept: list[Find] = []
    for find in by_significance(finds):
        if find.significance >= threshold and not any(_is_wing(find, find.excess, of) for of in kept):
            kept.append(find)
    return linked(matched(find, showers) for find in kept)

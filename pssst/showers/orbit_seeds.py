"""The first pass of the orbit search: counts in coarse boxes, which give the seeds for the second pass."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.showers.frames import angles_deg, unit
from pssst.showers.orbits import CORE_DEG, MARGIN_DEG, SEGMENT_DEG
from pssst.showers.profile import clip_showers

BOXES = ((2.5, 0.12), (5.0, 0.2), (9.0, 0.3))
"""The sides of a box: in degrees on the sky, and in the logarithm of the speed."""
SHIFTS = ((0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5))
"""In sides of a box. A shower that one grid cuts in pieces is nearly whole in another."""
DURATIONS_DEG = (1, 3, 7, 15)
REGION_DEG = 24.0
"""The orbits of a region of this size measure the exposure of the boxes in it."""
SKY_ORBITS = 1000
"""This many orbits, spread in time like those of the whole sky, are added to each region."""
MAX_REGION_SURPLUS = 2
"""A region with over twice its usual share of the orbits has a shower, and not more exposure."""
BLOCK_DEG = 10
"""Strong showers are left out of a box's background in blocks of this many degrees."""
MIN_ORBITS, MIN_SIGMAS = 4, 2.8
_FIRST, _LAST = MARGIN_DEG - max(DURATIONS_DEG) // 2, MARGIN_DEG + CORE_DEG + max(DURATIONS_DEG) // 2


class Seed(NamedTuple):
    sigmas: float
    """A rough significance, which only ranks the seeds."""
    radiant: Floats
    log_speed: float
    window: slice
    """Degrees from the start of the segment."""
    size_deg: float


def find_seeds(degree: Ints, radiant: Floats, log_speed: Floats) -> list[Seed]:
    """The boxes with a surplus in the segment's core, the most promising first."""
    longitude_deg, latitude_deg = angles_deg(radiant)
    # The seam of the grid lies at the antapex, where there are the fewest orbits.
    from_apex_deg = (longitude_deg + 270) % 360 - 180
    region = _sky_cells(from_apex_deg, latitude_deg, REGION_DEG, (0.5, 0.5))
    exposure = _exposure(region, degree)
    seeds = []
    for size_deg, speed_step in BOXES:
        for *sky_shift, speed_shift in SHIFTS:
            speed_cell = ((log_speed - log_speed.min()) / speed_step + speed_shift).astype(np.int32)
            box = (
                _sky_cells(from_apex_deg, latitude_deg, size_deg, sky_shift) * (speed_cell.max() + 1)
                + speed_cell
            )
            sigmas, first, stop, box = _best_windows(box, degree, region, exposure)
            inside = np.flatnonzero(
                (sigmas[box] > MIN_SIGMAS) & (degree >= first[box]) & (degree < stop[box])
            )
            chosen, index, counts = np.unique(box[inside], return_inverse=True, return_counts=True)
            sums = np.array([np.bincount(index, x) for x in (*radiant[inside].T, log_speed[inside])], float).T
            seeds += [
                Seed(sigmas[at], centre, speed, slice(int(first[at]), int(stop[at])), size_deg)
                for at, centre, speed in zip(chosen, unit(sums[:, :3]), sums[:, 3] / counts, strict=True)
            ]
    return sorted(seeds, key=lambda seed: -seed.sigmas)


def _sky_cells(longitude_deg: Floats, latitude_deg: Floats, size_deg: float, shift: tuple | list) -> Ints:
    """Cells of about equal area, in bands of latitude."""
    band = ((latitude_deg + 90) / size_deg + shift[0]).astype(np.int32)
    middles_deg = (np.arange(180 / size_deg + 2) + 0.5 - shift[0]) * size_deg - 90
    cells_per_deg = (np.abs(np.cos(np.radians(middles_deg))) / size_deg).astype(np.float32)
    half = int(180 / size_deg) + 1
    return band * (2 * half + 1) + (longitude_deg * cells_per_deg[band] + (half + shift[1])).astype(np.int32)


def _exposure(region: Ints, degree: Ints) -> Floats:
    """Each region's share of its orbits in each degree."""
    cells = np.bincount(region * SEGMENT_DEG + degree, minlength=(region.max() + 1) * SEGMENT_DEG)
    counts = cells.reshape(-1, SEGMENT_DEG).astype(float)
    sky = counts.sum(axis=0) / len(degree)
    usual = clip_showers(counts, np.broadcast_to(sky, counts.shape), axis=1)[1] * sky
    padded = np.minimum(counts, MAX_REGION_SURPLUS * usual + 1) + SKY_ORBITS * sky
    return np.asarray(padded / padded.sum(axis=1, keepdims=True), np.float32)


def _best_windows(box: Ints, degree: Ints, region: Ints, exposure: Floats) -> tuple[Floats, Ints, Ints, Ints]:
    """Each box's greatest surplus, with its first and stop degree; and each orbit's index in those arrays."""
    used = np.bincount(box) >= MIN_ORBITS
    # Index 0 collects the boxes that have too few orbits.
    box, region_of = np.where(used, np.cumsum(used), 0)[box], np.zeros(used.sum() + 1, int)
    region_of[box] = region
    totals = _sporadic_totals(box, degree, exposure, region_of)
    rows = np.flatnonzero((degree >= _FIRST) & (degree < _LAST))
    cells = (degree[rows] - (_FIRST - 1)).astype(int) * len(totals) + box[rows]
    counts = np.bincount(cells, minlength=(_LAST - _FIRST + 1) * len(totals)).reshape(-1, len(totals))
    counts = np.cumsum(counts, axis=0, dtype=np.float32)
    shares = np.cumsum(exposure, axis=1).T[_FIRST - 1 : _LAST]
    sigmas, first, stop = np.zeros(len(totals), np.float32), *np.zeros((2, len(totals)), np.int16)
    for duration in DURATIONS_DEG:
        starts = np.arange(0, CORE_DEG, 1 + duration // 4) + MARGIN_DEG - duration // 2
        low, high = starts - _FIRST, starts - _FIRST + duration
        seen, share = counts[high] - counts[low], (shares[high] - shares[low])[:, region_of]
        # The square root makes a count nearly Gaussian, with a variance of a quarter.
        surplus = 2 * (np.sqrt(seen + 0.1) - np.sqrt(share * totals + 0.1)) / np.sqrt(1.001 - share)
        best = surplus.max(axis=0)
        better = np.flatnonzero(best > np.maximum(sigmas, MIN_SIGMAS))
        sigmas[better], first[better] = best[better], starts[surplus[:, better].argmax(axis=0)]
        stop[better] = first[better] + duration
    sigmas[0] = 0
    return sigmas, first, stop, box


def _sporadic_totals(box: Ints, degree: Ints, exposure: Floats, region_of: Ints) -> Floats:
    """The orbits that each box would have without its strong showers, which would hide weaker ones."""
    blocks, boxes = SEGMENT_DEG // BLOCK_DEG, len(region_of)
    counts = np.bincount((degree // BLOCK_DEG).astype(int) * boxes + box, minlength=blocks * boxes)
    shares = exposure.reshape(-1, blocks, BLOCK_DEG).sum(axis=2).T.take(region_of, axis=1)
    return np.asarray(clip_showers(counts.reshape(blocks, boxes).astype(np.float32), shares, axis=0)[1][0])

"""The part of the receivers' phase offsets that plane waves alone reveal.

If one echo's phases are used as the offsets, every other echo is a plane wave from its own direction minus
that echo's, however wrong the stated offsets are. Only the direction of that one echo remains unknown.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pssst.echoes.direction import Lobe, residual_phases, rival_lobes
from pssst.model.arrays import Complexes, Floats

REFERENCES = 4
TRIAL_ECHOES = 60
CHANCE_SHARE = 0.65
"""Echoes count as plane waves if their phase residual is below this share of that of random phases."""
MAX_SWAPPED_RECEIVERS = 8
_MAX_SEPARATION = 2
"""Two directions differ by up to this, in direction cosines."""


class Phases(NamedTuple):
    """Responses as [echo, receiver], strongest first, and the antennas' positions times 2π / λ."""

    phasors: Complexes
    err_rad: Floats
    positions: Floats

    def first(self, count: int) -> "Phases":
        return Phases(self.phasors[:count], self.err_rad[:count], self.positions)


class Closure(NamedTuple):
    """Offsets that are right except for a linear ramp across the array, and the directions that they give."""

    offsets_rad: Floats
    covariance: Floats
    lobes: list[list[Lobe]]
    """Each echo's possible directions, minus the unknown shift that the ramp causes."""
    misfit_rad: float
    """The median over the echoes."""


def find_closure(phases: Phases) -> Closure | None:
    """The best result of several reference echoes, since any one may be bad; None for antennas in a line."""
    trial = phases.first(TRIAL_ECHOES)
    if not _lobes(trial.first(1), np.angle(trial.phasors[0]))[0]:
        return None
    tried = (_improved(trial, np.angle(phasors)) for phasors in trial.phasors[:REFERENCES])
    best = min(tried, key=lambda closure: closure.misfit_rad)
    return _improved(phases, best.offsets_rad)


def are_plane_waves(phases: Phases, closure: Closure) -> bool:
    """Whether the fit beats chance; a sparse array has so many lobes that any phases come close to one."""
    if len(phases.positions) <= 3:
        return True
    trial = phases.first(TRIAL_ECHOES)
    random = np.exp(2j * np.pi * np.random.default_rng(0).random(trial.phasors.shape))
    chance_rad = _median_misfit(_lobes(trial._replace(phasors=random), closure.offsets_rad))
    return _median_misfit(closure.lobes[:TRIAL_ECHOES]) < CHANCE_SHARE * chance_rad


def swaps_that_fit(phases: Phases) -> list[tuple[int, int]]:
    """The pairs of receivers whose exchange makes the echoes plane waves."""
    if (receivers := len(phases.positions)) > MAX_SWAPPED_RECEIVERS:
        return []
    swaps = []
    for one, other in combinations(range(receivers), 2):
        positions = phases.positions.copy()
        positions[[one, other]] = positions[[other, one]]
        swapped = phases.first(TRIAL_ECHOES)._replace(positions=positions)
        if (closure := find_closure(swapped)) and are_plane_waves(swapped, closure):
            swaps.append((one, other))
    return swaps


def _improved(phases: Phases, offsets_rad: Floats) -> Closure:
    """Move the offsets by the echoes' mean residual, twice."""
    for _ in range(2):
        turned = phases.phasors * np.exp(-1j * offsets_rad)
        residuals = np.array(
            [
                residual_phases(
                    np.angle(phasors), np.abs(phasors), phases.positions, lobes[0].east, lobes[0].north
                )
                for phasors, lobes in zip(turned, _lobes(phases, offsets_rad), strict=True)
            ]
        )
        apart = np.sum((residuals - np.median(residuals, axis=0)) ** 2, axis=1)
        weight = 1 / (apart + 4 * np.median(apart) + 1e-12)
        weight /= weight.sum()
        offsets_rad = offsets_rad + weight @ residuals
    scatter = (residuals - weight @ residuals) * weight[:, None]
    lobes = _lobes(phases, offsets_rad)
    return Closure(offsets_rad, scatter.T @ scatter, lobes, _median_misfit(lobes))


def _lobes(phases: Phases, offsets_rad: Floats) -> list[list[Lobe]]:
    """A difference of direction cosines can reach 2, so the lobes are found for an array twice as large."""
    turned, positions = phases.phasors * np.exp(-1j * offsets_rad), _MAX_SEPARATION * phases.positions
    return [
        [
            lobe._replace(east=_MAX_SEPARATION * lobe.east, north=_MAX_SEPARATION * lobe.north)
            for lobe in rival_lobes(phasors, err_rad, positions)
        ]
        for phasors, err_rad in zip(turned, phases.err_rad, strict=True)
    ]


def _median_misfit(lobes: list[list[Lobe]]) -> float:
    return float(np.median([each[0].misfit_rad for each in lobes]))

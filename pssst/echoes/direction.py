"""Interferometry for any planar array: the plane waves that fit an echo's phases."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.model.radar import Station

GRID_STEPS_PER_FRINGE = 5
LOBE_SHARE = 0.8
"""Lobes weaker than this share of the best are not refined."""
RIVAL_CHI2 = 2 * np.log(1000)
"""A lobe is ruled out once it is a thousand times less likely than the best."""


class Lobe(NamedTuple):
    """A plane wave that fits the phases."""

    chi2: float
    east: float
    north: float
    """Direction cosines."""
    err_rad: float
    zenith_err_rad: float
    misfit_rad: float


def antenna_positions(station: Station, wavelength_m: float) -> Floats:
    """[antenna, east/north], in radians of phase per unit of direction cosine."""
    positions_m = np.array([(antenna.east_m, antenna.north_m) for antenna in station.antennas])
    return 2 * np.pi / wavelength_m * positions_m.reshape(-1, 2)


@kernel
def spread(positions: Floats, weights: Floats) -> tuple[Floats, float, float, float]:
    """Positions about their weighted centre, and their moments: east-east, east-north, north-north."""
    east = north = total = 0.0
    for k in range(len(weights)):
        east, north = east + weights[k] * positions[k, 0], north + weights[k] * positions[k, 1]
        total += weights[k]
    centred = np.empty_like(positions)
    ee = en = nn = 0.0
    for k in range(len(weights)):
        x, y = positions[k, 0] - east / total, positions[k, 1] - north / total
        centred[k, 0], centred[k, 1] = x, y
        ee, en, nn = ee + weights[k] * x * x, en + weights[k] * x * y, nn + weights[k] * y * y
    return centred, ee, en, nn


@kernel
def beam_pattern(phasors: Complexes, positions: Floats, cosines: Floats) -> Floats:
    """Power[east, north] of the phasors summed towards each pair of direction cosines."""
    count = len(cosines)
    eastward = np.empty((len(phasors), count), np.complex128)
    real, imag = np.empty((len(phasors), count)), np.empty((len(phasors), count))
    for k in range(len(phasors)):
        east = phasors[k] * np.exp(-1j * positions[k, 0] * cosines[0])
        north = np.exp(-1j * positions[k, 1] * cosines[0])
        east_step = np.exp(-1j * positions[k, 0] * (cosines[1] - cosines[0]))
        north_step = np.exp(-1j * positions[k, 1] * (cosines[1] - cosines[0]))
        for index in range(count):
            eastward[k, index], real[k, index], imag[k, index] = east, north.real, north.imag
            east, north = east * east_step, north * north_step
    pattern, i, q = np.empty((count, count)), np.empty(count), np.empty(count)
    for row in range(count):
        i[:], q[:] = 0, 0
        for k in range(len(phasors)):
            a, b = eastward[k, row].real, eastward[k, row].imag
            for column in range(count):
                i[column] += a * real[k, column] - b * imag[k, column]
                q[column] += a * imag[k, column] + b * real[k, column]
        for column in range(count):
            pattern[row, column] = i[column] ** 2 + q[column] ** 2
    return pattern


@kernel
def residual_phases(phasors: Complexes, positions: Floats, east: float, north: float) -> Floats:
    """Each receiver's phase less the plane wave's, about their weighted mean."""
    turned = np.empty_like(phasors)
    for k in range(len(phasors)):
        turned[k] = phasors[k] * np.exp(-1j * (positions[k, 0] * east + positions[k, 1] * north))
    mean, residuals = np.conj(turned.sum()), np.empty(len(phasors))
    for k in range(len(phasors)):
        residuals[k] = np.angle(turned[k] * mean)
    return residuals


@kernel
def refine(phasors: Complexes, weights: Floats, positions: Floats, east: float, north: float) -> Lobe:
    """The weighted least-squares plane wave near a direction, kept above the horizon."""
    centred, ee, en, nn = spread(positions, weights)
    determinant = ee * nn - en**2
    for _ in range(2):
        residuals, pull_east, pull_north = residual_phases(phasors, centred, east, north), 0.0, 0.0
        for k in range(len(weights)):
            pull_east += weights[k] * residuals[k] * centred[k, 0]
            pull_north += weights[k] * residuals[k] * centred[k, 1]
        east += (nn * pull_east - en * pull_north) / determinant
        north += (ee * pull_north - en * pull_east) / determinant
    sine, azimuth = min(np.hypot(east, north), 1.0), np.arctan2(east, north)
    x, y = np.sin(azimuth), np.cos(azimuth)
    residuals, chi2, squares = residual_phases(phasors, centred, sine * x, sine * y), 0.0, 0.0
    for k in range(len(weights)):
        chi2, squares = chi2 + weights[k] * residuals[k] ** 2, squares + (weights[k] > 0) * residuals[k] ** 2
    radial = (nn * x * x - 2 * en * x * y + ee * y * y) / determinant
    sideways = (ee + nn) / determinant - radial
    # Near the horizon the zenith angle's error stops growing as 1 / cos.
    zenith = radial / max(1 - sine**2, np.sqrt(radial))
    misfit = np.sqrt(squares / np.count_nonzero(weights))
    return Lobe(chi2, sine * x, sine * y, np.sqrt(zenith + sideways), np.sqrt(zenith), misfit)


@kernel
def fitting_lobes(gain: Complexes, phase_err_rad: Floats, positions: Floats) -> list[Lobe]:
    """Every lobe of the array near the best, from calibrated responses; none if the antennas are in line."""
    weights = 1 / phase_err_rad**2
    lobes = [Lobe(0.0, 0.0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    centred, ee, en, nn = spread(positions, np.sign(weights))
    if not ee * nn - en**2 > 1e-4 * (ee + nn) ** 2:
        return lobes
    phasors = np.zeros_like(gain)
    for k in np.flatnonzero(weights):
        phasors[k] = weights[k] * gain[k] / abs(gain[k])
    steps = max(int(GRID_STEPS_PER_FRINGE * np.abs(centred).max() / np.pi), 4) + 1
    cosines = np.arange(-steps - 2, steps + 3) / steps
    pattern = beam_pattern(phasors, centred, cosines)
    floor = LOBE_SHARE * strongest_in_sky(pattern, cosines)
    for row in range(1, len(cosines) - 1):
        for column in range(1, len(cosines) - 1):
            if pattern[row, column] >= floor and is_summit(pattern, row, column):
                lobes.append(refine(phasors, weights, positions, cosines[row], cosines[column]))
    return lobes


@kernel
def strongest_in_sky(pattern: Floats, cosines: Floats) -> float:
    """The pattern's greatest value above the horizon."""
    best = 0.0
    for row in range(len(cosines)):
        for column in range(len(cosines)):
            if cosines[row] ** 2 + cosines[column] ** 2 <= 1:
                best = max(best, pattern[row, column])
    return best


@kernel
def is_summit(pattern: Floats, row: int, column: int) -> bool:
    """Whether no neighbour is higher."""
    return bool(pattern[row, column] >= pattern[row - 1 : row + 2, column - 1 : column + 2].max())


def rival_lobes(gain: Complexes, phase_err_rad: Floats, positions: Floats) -> list[Lobe]:
    """The best plane wave, then the distinct others that the phases cannot rule out.

    Where even the best misses by more than the errors allow, the errors are taken to be that much larger.
    """
    lobes = sorted(fitting_lobes(gain, phase_err_rad, positions))
    if not lobes:
        return []
    freedom = np.count_nonzero(gain) - 3
    inflation = max(lobes[0].chi2 / freedom, 1) if freedom > 0 else 1
    same = 1 / np.ptp(positions)  # a sixth of the finest fringe
    rivals: list[Lobe] = []
    for lobe in lobes:
        if lobe.chi2 > lobes[0].chi2 + RIVAL_CHI2 * inflation:
            break
        if all(abs(complex(lobe.east - other.east, lobe.north - other.north)) > same for other in rivals):
            rivals.append(lobe)
    widen = np.sqrt(inflation)
    return [r._replace(err_rad=widen * r.err_rad, zenith_err_rad=widen * r.zenith_err_rad) for r in rivals]

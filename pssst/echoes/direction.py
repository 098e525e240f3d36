"""Interferometry for any planar array: the plane waves that fit an echo's phases.

The kernels are plain loops, because array expressions take Numba several times as long to compile.
"""

from math import atan2, cos, hypot, log, pi, sin, sqrt
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.model.radar import Station

GRID_STEPS_PER_FRINGE = 5
LOBE_SHARE = 0.8
"""Lobes weaker than this share of the best are not refined."""
RIVAL_CHI2 = 2 * log(1000)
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


def rival_lobes(gain: Complexes, phase_err_rad: Floats, positions: Floats) -> list[Lobe]:
    """The best plane wave, then the distinct others that the phases cannot rule out.

    If even the best fits worse than the phase errors allow, the errors are scaled up to match.
    The list is empty if the working antennas stand in a line.
    """
    weights = phase_err_rad**-2
    phase_rad = np.arctan2(gain.imag, gain.real, dtype=float)
    lobes, same = fitting_lobes(phase_rad, weights, np.ascontiguousarray(positions))
    if not (rows := sorted(lobes.tolist())):
        return []
    freedom = np.count_nonzero(weights) - 3
    inflation = max(rows[0][0] / freedom, 1) if freedom > 0 else 1
    widen = sqrt(inflation)
    rivals: list[Lobe] = []
    for chi2, east, north, err_rad, zenith_err_rad, misfit_rad in rows:
        if chi2 > rows[0][0] + RIVAL_CHI2 * inflation:
            break
        if all(hypot(east - other.east, north - other.north) > same for other in rivals):
            rivals.append(Lobe(chi2, east, north, widen * err_rad, widen * zenith_err_rad, misfit_rad))
    return rivals


@kernel
def fitting_lobes(phase_rad: Floats, weights: Floats, positions: Floats) -> tuple[Floats, float]:
    """Rows like `Lobe` for every lobe near the best, and the distance within which two are the same."""
    used, reach = np.empty(len(weights)), 0.0
    for k in range(len(weights)):
        used[k] = weights[k] > 0
    centred, ee, en, nn = spread(positions, used)
    if not ee * nn - en * en > 1e-4 * (ee + nn) * (ee + nn):
        return np.empty((0, 6)), 0.0
    for k in range(len(weights)):
        reach = max(reach, max(abs(centred[k, 0]), abs(centred[k, 1])))
    steps = max(int(GRID_STEPS_PER_FRINGE * reach / pi), 4) + 1
    edge = steps + 2
    pattern = beam_pattern(phase_rad, weights, centred, edge, 1 / steps)
    floor = 0.0
    for row in range(len(pattern)):
        for column in range(len(pattern)):
            if (row - edge) * (row - edge) + (column - edge) * (column - edge) <= steps * steps:
                floor = max(floor, LOBE_SHARE * pattern[row, column])
    lobes, count = np.empty((pattern.size, 6)), 0
    for row in range(1, 2 * edge):
        for column in range(1, 2 * edge):
            summit = pattern[row, column] >= floor
            for near in range(9 if summit else 0):
                summit &= pattern[row, column] >= pattern[row - 1 + near // 3, column - 1 + near % 3]
            if summit:
                east, north = (row - edge) / steps, (column - edge) / steps
                refine(phase_rad, weights, positions, east, north, lobes[count])
                count += 1
    return lobes[:count], 0.5 / reach  # a sixth of the finest fringe


@kernel
def spread(positions: Floats, weights: Floats) -> tuple[Floats, float, float, float]:
    """Positions about their weighted centre, and their moments: east-east, east-north, north-north."""
    east = north = total = 0.0
    for k in range(len(weights)):
        east, north = east + weights[k] * positions[k, 0], north + weights[k] * positions[k, 1]
        total += weights[k]
    centred = np.empty((len(weights), 2))
    ee = en = nn = 0.0
    for k in range(len(weights)):
        x, y = positions[k, 0] - east / total, positions[k, 1] - north / total
        centred[k, 0], centred[k, 1] = x, y
        ee, en, nn = ee + weights[k] * x * x, en + weights[k] * x * y, nn + weights[k] * y * y
    return centred, ee, en, nn


@kernel
def beam_pattern(phase_rad: Floats, weights: Floats, positions: Floats, edge: int, step: float) -> Floats:
    """Power[east, north] of the receivers summed towards direction cosines of -edge to edge steps."""
    count, receivers = 2 * edge + 1, len(weights)
    east_i, east_q = np.empty((receivers, count)), np.empty((receivers, count))
    north_i, north_q = np.empty((receivers, count)), np.empty((receivers, count))
    for k in range(receivers):
        east_rad, north_rad = -positions[k, 0] * step, -positions[k, 1] * step
        fill_spiral(east_i[k], east_q[k], weights[k], phase_rad[k] - edge * east_rad, east_rad)
        fill_spiral(north_i[k], north_q[k], 1.0, -edge * north_rad, north_rad)
    pattern, i, q = np.empty((count, count)), np.empty(count), np.empty(count)
    for row in range(count):
        for column in range(count):
            i[column] = q[column] = 0.0
        for k in range(receivers):
            a, b = east_i[k, row], east_q[k, row]
            for column in range(count):
                i[column] += a * north_i[k, column] - b * north_q[k, column]
                q[column] += a * north_q[k, column] + b * north_i[k, column]
        for column in range(count):
            pattern[row, column] = i[column] * i[column] + q[column] * q[column]
    return pattern


@kernel
def fill_spiral(i: Floats, q: Floats, size: float, first_rad: float, step_rad: float) -> None:
    """Fill in a phasor that turns by equal steps."""
    x, y, turn_x, turn_y = size * cos(first_rad), size * sin(first_rad), cos(step_rad), sin(step_rad)
    for index in range(len(i)):
        i[index], q[index] = x, y
        x, y = x * turn_x - y * turn_y, x * turn_y + y * turn_x


@kernel
def residual_phases(
    phase_rad: Floats, weights: Floats, positions: Floats, east: float, north: float
) -> Floats:
    """Each receiver's phase less the plane wave's, about their weighted mean."""
    residuals, i, q = np.empty(len(weights)), 0.0, 0.0
    for k in range(len(weights)):
        residuals[k] = phase_rad[k] - positions[k, 0] * east - positions[k, 1] * north
        i, q = i + weights[k] * cos(residuals[k]), q + weights[k] * sin(residuals[k])
    mean_rad = atan2(q, i)
    for k in range(len(weights)):
        residuals[k] = (residuals[k] - mean_rad + pi) % (2 * pi) - pi
    return residuals


@kernel
def refine(
    phase_rad: Floats, weights: Floats, positions: Floats, east: float, north: float, lobe: Floats
) -> None:
    """Fill `lobe` with the weighted least-squares plane wave near a direction, kept above the horizon."""
    centred, ee, en, nn = spread(positions, weights)
    determinant = ee * nn - en * en
    for _ in range(2):
        residuals = residual_phases(phase_rad, weights, centred, east, north)
        pull_east = pull_north = 0.0
        for k in range(len(weights)):
            pull_east += weights[k] * residuals[k] * centred[k, 0]
            pull_north += weights[k] * residuals[k] * centred[k, 1]
        east += (nn * pull_east - en * pull_north) / determinant
        north += (ee * pull_north - en * pull_east) / determinant
    sine, azimuth = min(hypot(east, north), 1.0), atan2(east, north)
    x, y = sin(azimuth), cos(azimuth)
    residuals = residual_phases(phase_rad, weights, centred, sine * x, sine * y)
    chi2 = squares = used = 0.0
    for k in range(len(weights)):
        if weights[k] > 0:
            square = residuals[k] * residuals[k]
            chi2, squares, used = chi2 + weights[k] * square, squares + square, used + 1
    radial = (nn * x * x - 2 * en * x * y + ee * y * y) / determinant
    sideways = (ee + nn) / determinant - radial
    # Near the horizon the zenith angle's error stops growing as 1 / cos.
    zenith = radial / max(1 - sine * sine, sqrt(radial))
    lobe[0], lobe[1], lobe[2] = chi2, sine * x, sine * y
    lobe[3], lobe[4], lobe[5] = sqrt(zenith + sideways), sqrt(zenith), sqrt(squares / used)

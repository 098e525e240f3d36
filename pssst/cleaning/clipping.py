"""Samples that a saturated receiver has clipped: their true value is only known to lie beyond the limit."""

import numpy as np

from pssst.cleaning.survey import TIE
from pssst.model.arrays import Bools, Complexes, Floats

MIN_TIES = 3
"""So many samples at an extreme value make it a limit. In noisy whole numbers, two often tie by chance."""
MIN_LIMIT_OVER_NOISE = 2.0
STIFFNESS = 4.0
"""The weight of the curve's second differences against the samples. It averages over about four pulses."""
ERROR_OF_LIMIT = 0.15
"""A restored sample is uncertain by what was added to it, and by this share of the limit."""


def restore_clipped(iq: Complexes, noise_power: float, is_known: bool) -> tuple[Complexes, Floats] | None:
    """One series with estimates in place of its clipped samples, and the error of each; None if it has none.

    `is_known` says that the detector saw samples at full scale.
    """
    parts = iq.astype(complex).view(float).reshape(-1, 2)
    clipped = _at_limits(parts, noise_power, 2 if is_known else MIN_TIES)
    amplitude = np.hypot(*parts.T)
    if not clipped.any():
        # A limiter holds the amplitude and keeps the phase.
        limited = amplitude >= amplitude.max() * (1 - 1e-6)
        is_limited = 2 * MIN_TIES <= limited.sum() < np.count_nonzero(amplitude) and _is_limit(
            amplitude, limited, noise_power, MIN_TIES
        )
        return (iq, limited * amplitude / 2) if is_limited else None
    pulses = np.flatnonzero(clipped.any(axis=1))
    span = slice(max(pulses[0] - 8, 0), pulses[-1] + 9)
    known = ~clipped[span] & (amplitude[span] > 0)[:, None]
    curve, side = _smooth_curve(parts[span], known), np.sign(parts[span])
    added = np.zeros_like(parts)
    added[span] = clipped[span] * side * np.maximum(side * (curve - parts[span]), 0)
    error = np.hypot(*added.T) + ERROR_OF_LIMIT * np.abs(parts * clipped).max(axis=1)
    return (parts + added).view(complex)[:, 0], error


def _at_limits(parts: Floats, noise_power: float, min_ties: int) -> Bools:
    """[pulse, I/Q]. Once a DC offset is removed, I and Q each have their own upper and lower limit."""
    size = np.abs(parts)
    clipped = size >= size.max() * (1 - TIE)
    clipped &= _is_limit(size, clipped, noise_power, min_ties)
    for part in (0, 1):
        for values in (parts[:, part], -parts[:, part]):
            at_top = values >= values.max() * (1 - TIE)
            if values.max() > size.max() / 2 and _is_limit(values, at_top, noise_power, min_ties):
                clipped[:, part] |= at_top
    return np.asarray(clipped)


def _is_limit(values: Floats, at_top: Bools, noise_power: float, min_ties: int) -> bool:
    """Whether the greatest value recurs more often than coarse digitising or a smooth crest explains."""
    ties, top, rest = int(at_top.sum()), values.max(), values[~at_top]
    if ties < min_ties or top**2 < MIN_LIMIT_OVER_NOISE**2 * noise_power or not rest.size:
        return False
    just_below = np.count_nonzero(rest >= min(rest.max(), top * (1 - 20 * TIE)))
    return bool(ties > 2 * just_below or (ties > just_below and rest.max() > 0.98 * top))


def _smooth_curve(parts: Floats, known: Bools) -> Floats:
    """The curve through the known values that bends least, in a frame that turns with the wind."""
    from scipy.linalg import solveh_banded

    iq = parts.view(complex)[:, 0]
    turn = np.exp(1j * np.angle(np.vdot(iq[:-1], iq[1:])))
    # The unknowns are I and Q in turn, so the normal equations have five bands below the diagonal.
    bands, count = np.zeros((6, parts.size)), len(parts)
    taps = (turn, -2, turn.conjugate())
    for first in range(3):
        for second in range(first, 3):
            factor, lag = STIFFNESS * np.conj(taps[second]) * taps[first], second - first
            of_i, of_q = (slice(2 * first + part, 2 * (count - 2 + first) + part, 2) for part in (0, 1))
            bands[2 * lag, of_i] += factor.real
            bands[2 * lag, of_q] += factor.real
            if lag:
                bands[2 * lag + 1, of_i] += factor.imag
                bands[2 * lag - 1, of_q] -= factor.imag
    weight = np.where(known, 1, 1e-6).ravel()
    bands[0] += weight
    return np.asarray(solveh_banded(bands, weight * parts.ravel(), lower=True).reshape(-1, 2))

"""The mass index s from echo amplitudes: dN ∝ m^−s dm, and an underdense echo's amplitude is ∝ m."""

from collections.abc import Iterable
from math import hypot, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Floats, Ints

BIN_DEX, LOWEST_DEX, BINS = 0.025, -8, 720
"""The bins reach from 1e-8 to 1e10, since a float stream may have any scale."""
SATURATED, NO_AMPLITUDE = BINS, -1
NEAR_KM = (110, 130)
"""The ranges that CMOR uses. Further out, even a weak echo may come from an overdense trail."""
AMPLITUDE_COLUMNS = ["month", "bin", "excess", "variance"]
MIN_ECHOES = 100
ROLL_OFF_BINS = 7
"""The fit starts at 1.5 times the most common amplitude, below which the detector misses echoes."""
HEADROOM_BINS = 12
"""It ends at half the greatest amplitude, since one receiver may clip before their mean does."""
MIN_FIT_BINS, NARROWED_FIT_BINS = 8, 18
MAX_BEND, MAX_BEND_SIGMAS = 0.15, 4
"""Weak and strong echoes may differ in their index by this much, or by this many standard errors."""


class Limits(NamedTuple):
    """The bins from `low` up to `high`. Stronger echoes are censored: they count, but not their
    amplitudes."""

    low: int
    high: int
    near: bool
    """Only the echoes within `NEAR_KM` are used."""


class MassIndex(NamedTuple):
    value: float = nan
    err: float = nan
    min_du: float = nan
    max_du: float = nan
    min_range_km: float = nan
    max_range_km: float = nan
    echoes: float = nan
    """Above the lower limit."""


def amplitude_bins(peak_du: Floats, range_km: Floats, saturated: Bools) -> Ints:
    """The bins of the near echoes follow those of the others."""
    with np.errstate(divide="ignore", invalid="ignore"):
        bins = np.floor((np.log10(peak_du) - LOWEST_DEX) / BIN_DEX)
    bins = np.where(saturated, SATURATED, np.minimum(bins, SATURATED))
    near = (range_km >= NEAR_KM[0]) & (range_km <= NEAR_KM[1])
    return np.where(bins >= 0, bins + near * (BINS + 1), NO_AMPLITUDE).astype(np.int16)


def edge_du(bins: Floats | Ints | int) -> Floats:
    return np.asarray(10 ** (LOWEST_DEX + BIN_DEX * np.asarray(bins, float)))


def excess_amplitudes(bins: Ints, months: Ints, weights: Floats) -> pd.DataFrame:
    """Rows of `AMPLITUDE_COLUMNS`. Members have the weight 1, and background echoes a negative weight."""
    used = (bins != NO_AMPLITUDE) & (weights != 0)
    size, weights = 2 * (BINS + 1), weights[used]
    cells, index = np.unique(months[used].astype(int) * size + bins[used], return_inverse=True)
    sums = (np.bincount(index, x, len(cells)).astype(float) for x in (weights, weights**2))
    return pd.DataFrame(dict(zip(AMPLITUDE_COLUMNS, (*np.divmod(cells, size), *sums), strict=True)))


def histogram(amplitudes: pd.DataFrame, near: bool) -> tuple[Floats, Floats]:
    """The counts in each bin, and their variance. The last bin holds the saturated echoes."""
    is_near, bins = np.divmod(amplitudes["bin"].to_numpy(int), BINS + 1)
    counts, variance = (
        np.bincount(bins, amplitudes[name].to_numpy(float) * (is_near >= near), BINS + 1)
        for name in ("excess", "variance")
    )
    return counts.astype(float), variance.astype(float)


def choose_limits(amplitudes: pd.DataFrame) -> Limits | None:
    """The amplitudes and ranges in which a month's echoes best follow a power law."""
    counts = histogram(amplitudes, near=False)[0]
    limits = _widest_limits(counts, near=False)
    if limits is None or not _is_bent(counts, limits):
        return limits
    near_counts = histogram(amplitudes, near=True)[0]
    if near_limits := _widest_limits(near_counts, near=True):
        counts, limits = near_counts, near_limits
    while limits.high - limits.low > NARROWED_FIT_BINS and _is_bent(counts, limits):
        limits = limits._replace(high=limits.high - 2)
    return limits


def _widest_limits(counts: Floats, near: bool) -> Limits | None:
    if counts[:BINS].sum() < MIN_ECHOES:
        return None
    low = int(np.convolve(counts[:BINS], np.hanning(11), "same").argmax()) + ROLL_OFF_BINS
    high = int(np.flatnonzero(counts[:BINS])[-1]) - HEADROOM_BINS
    return Limits(low, high, near) if high - low >= MIN_FIT_BINS else None


def common_limits(months: Iterable[Limits | None]) -> Limits | None:
    """Limits that hold in each month, whose gain or noise may differ."""
    known = [limits for limits in months if limits]
    if not known:
        return None
    low, high, near = zip(*known, strict=True)
    return Limits(max(low), min(high), any(near)) if min(high) - max(low) >= MIN_FIT_BINS else None


def fit_mass_index(amplitudes: pd.DataFrame, limits: Limits | None) -> MassIndex:
    """The error includes half of any difference between weak and strong echoes that noise cannot explain."""
    if limits is None:
        return MassIndex()
    counts, variance = histogram(amplitudes, limits.near)
    slope, err = _fit_slope(counts, variance, limits.low, limits.high)
    if (echoes := float(counts[limits.low :].sum())) < MIN_ECHOES or not 0 < err < 0.3:
        return MassIndex()
    bend, bend_err = _bend(counts, variance, limits)
    systematic = np.sqrt(max(bend**2 - (2 * bend_err) ** 2, 0)) / 2
    min_du, max_du = edge_du(np.array(limits[:2])).tolist()
    min_km, max_km = NEAR_KM if limits.near else (nan, nan)
    return MassIndex(1 + slope, hypot(err, systematic), min_du, max_du, min_km, max_km, round(echoes))


def _is_bent(counts: Floats, limits: Limits) -> bool:
    bend, err = _bend(counts, counts, limits)
    return abs(bend) > MAX_BEND and abs(bend) > MAX_BEND_SIGMAS * err


def _bend(counts: Floats, variance: Floats, limits: Limits) -> tuple[float, float]:
    """The slope of the strongest third of the fitted echoes minus that of the rest, and its error."""
    below = np.cumsum(counts[limits.low : limits.high])
    middle = limits.low + int(np.clip(np.argmax(below > below[-1] * 2 / 3) + 1, 3, len(below) - 3))
    weak, weak_err = _fit_slope(counts, variance, limits.low, middle)
    strong, strong_err = _fit_slope(counts, variance, middle, limits.high)
    return strong - weak, float(np.hypot(weak_err, strong_err))


def _fit_slope(counts: Floats, variance: Floats, low: int, high: int) -> tuple[float, float]:
    """s − 1 by maximum likelihood, and its error from the variance of each bin.

    In logarithmic bins, a power law is a geometric distribution: of the echoes in or above a bin, the same
    share always lies in that bin.
    """
    counts, variance = (np.r_[x[low:high], x[high:].sum()] for x in (counts, variance))
    stays = np.arange(len(counts)) < high - low
    reaches = np.arange(len(counts)) + stays
    if not 0 < counts @ stays < counts @ reaches:
        return 0.0, np.inf
    chance, step = (counts @ stays) / (counts @ reaches), BIN_DEX * np.log(10)
    chance_err = np.sqrt(variance @ (stays - chance * reaches) ** 2) / (counts @ reaches)
    return float(-np.log1p(-chance) / step), float(chance_err / (1 - chance) / step)

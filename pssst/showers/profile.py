"""A shower's counts by degree of solar longitude, and the span and the peak that they show."""

from math import sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Floats, Ints

COUNT_COLUMNS = ["degree", "members", "background", "variance", "shared_err"]
"""The fields of `Profile` that a table of counts keeps."""
MIN_ACTIVITY_SIGMAS, MIN_PEAK_SHARE = 0.6, 0.03
"""A span grows while its mean excess is above this many standard errors plus this share of the peak."""
MAX_DEFICIT_SIGMAS = 6.0
"""It ends where consecutive degrees fall below that level by this many standard errors in total."""
CLIP_SIGMAS, CLIP_SHARE = 3.0, 0.3
"""Degrees hold a shower if they exceed the usual rate by this many standard errors plus this share of it."""
_WIDTHS_DEG = np.geomspace(0.5, 15, 16)


class Profile(NamedTuple):
    """Arrays over consecutive degrees of solar longitude."""

    members: Floats
    background: Floats
    variance: Floats
    """Of the excess, from this degree's own counts."""
    shared_err: Floats
    """The error of the background that comes from one estimate for all degrees. It adds up linearly."""
    exposure: Floats
    """Proportional to the chance of seeing a member."""
    centre_deg: Floats
    """The mean solar longitude of the exposure, counted from the start of the first degree."""

    @property
    def excess(self) -> Floats:
        return self.members - self.background

    def table(self, span: slice, origin_deg: int) -> pd.DataFrame:
        """The rows of `COUNT_COLUMNS` for the observed degrees of the span."""
        degrees = (origin_deg + np.arange(len(self.members))) % 360
        columns = dict(zip(COUNT_COLUMNS, (degrees, *self[:4]), strict=True))
        return pd.DataFrame(columns)[span][(self.exposure + self.members)[span] > 0]


def excess_err(counts: pd.DataFrame) -> float:
    """The error of the total excess in a table of `COUNT_COLUMNS`."""
    return float(np.sqrt(counts["variance"].sum() + counts["shared_err"].sum() ** 2))


def degree_errs(counts: pd.DataFrame) -> pd.Series:
    """The error of each row's excess."""
    return (counts["variance"] + counts["shared_err"] ** 2) ** 0.5


def background_share(members: Floats, exposure: Floats, used: Bools, later: Bools) -> tuple[float, float]:
    """The members for each unit of exposure in the `used` degrees, and its error.

    A sporadic source changes with the season, and so does the part of the sky that the radar sees well.
    So the error includes any difference between the `later` degrees and the others.
    """

    def share_in(degrees: Bools) -> tuple[float, float]:
        count, exposed = float(members[degrees].sum()), max(float(exposure[degrees].sum()), 1e-9)
        return count / exposed, sqrt(count + 1) / exposed

    share, err = share_in(used)
    sides = used & later, used & ~later
    if not all(exposure[side].any() for side in sides):
        return share, err
    (after, after_err), (before, before_err) = map(share_in, sides)
    return share, sqrt(err**2 + max((after - before) ** 2 - after_err**2 - before_err**2, 0) / 4)


def mean_in_degrees(offset_deg: Floats, size: int) -> Floats:
    """The mean offset within each degree; its middle where it is empty."""
    degree = offset_deg.astype(int)
    return (np.bincount(degree, offset_deg, size) + np.arange(size) + 0.5) / (
        np.bincount(degree, None, size) + 1
    )


def quiet_degrees(members: Floats, exposure: Floats | Ints) -> Bools:
    """The degrees without a shower, which can serve as a background. The last axis is the degree."""
    seen, exposed = (x + np.roll(x, 1, axis=-1) + np.roll(x, -1, axis=-1) for x in (members, exposure))
    return clip_showers(seen, exposed, axis=-1)[0]


def clip_showers(counts: Floats, exposure: Floats, axis: int) -> tuple[Bools, Floats]:
    """The times along an axis that have no clear surplus, and their counts for each unit of exposure."""
    # The square root makes a count nearly Gaussian, with a standard error of a half.
    lower_limit = np.maximum(np.sqrt(counts) - CLIP_SIGMAS / 2, 0) ** 2 / (1 + CLIP_SHARE)
    rate = counts.sum(axis, keepdims=True) / (exposure.sum(axis, keepdims=True) + 1e-9)
    for _ in range(3):
        quiet = lower_limit <= rate * exposure
        rate = (counts * quiet).sum(axis, keepdims=True) / (
            (exposure * quiet).sum(axis, keepdims=True) + 1e-9
        )
    return quiet, rate


def active_span(profile: Profile, core: slice, reach_deg: int, background_share: float) -> slice:
    """The core, widened on each side as far as that adds the most activity.

    An excess below `background_share` of the background may be an error of that estimate.
    """
    excess = profile.excess
    floor = MIN_PEAK_SHARE * excess[core].max() + background_share * profile.background
    gain = (excess - floor) / np.sqrt(profile.variance + 1) - MIN_ACTIVITY_SIGMAS
    gain = np.where(profile.exposure + profile.members > 0, gain, 0)
    before, after = gain[: core.start][::-1][:reach_deg], gain[core.stop :][:reach_deg]
    return slice(core.start - _growth(before), core.stop + _growth(after))


def _growth(gain: Floats) -> int:
    """How many of these degrees to add. A clear minimum ends the shower, though another may follow it."""
    total = np.r_[0, np.cumsum(gain)]
    ended = np.logical_or.accumulate(np.maximum.accumulate(total) - total > MAX_DEFICIT_SIGMAS)
    return int(np.argmax(total[~ended]))


def peak_deg(profile: Profile, span: slice) -> float:
    """The centre of the Gaussian or two-sided exponential that best fits the excess over the exposure."""
    near = slice(max(span.start - 2, 0), span.stop + 2)
    excess, exposure, centre_deg = profile.excess[near], profile.exposure[near], profile.centre_deg[near]
    weight = 1 / (profile.variance[near] + 1)
    observed = profile.centre_deg[span][profile.exposure[span] > 0]
    if len(observed) < 2:
        return float(observed[0] if len(observed) else span.start + 0.5)

    def best_of(peaks_deg: Floats) -> float:
        scaled = np.minimum(np.abs(centre_deg - peaks_deg[:, None]) / _WIDTHS_DEG[:, None, None], 10)
        models = np.concatenate([np.exp(-(scaled**2) / 2), np.exp(-scaled)]) * exposure
        explained = (models @ (weight * excess)) / np.sqrt(models**2 @ weight + 1e-30)
        return float(peaks_deg[explained.max(axis=0).argmax()])

    return best_of(np.clip(best_of(observed) + np.linspace(-1, 1, 51), observed[0], observed[-1]))

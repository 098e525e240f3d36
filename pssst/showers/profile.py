"""A shower's counts by degree of solar longitude, and the span and the peak that they show."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Bools, Floats, Ints

COUNT_COLUMNS = ["degree", "members", "background", "variance"]
MIN_ACTIVITY_SIGMAS, MIN_PEAK_SHARE = 0.6, 0.03
"""A span grows while its degrees exceed, on average, so many standard errors plus this share of the peak."""
CLIP_SIGMAS, CLIP_SHARE = 3.0, 0.3
"""Degrees hold a shower if they exceed the usual rate by so many standard errors plus this share of it."""
_WIDTHS_DEG = np.geomspace(0.5, 15, 16)


class Profile(NamedTuple):
    """Arrays over consecutive degrees of solar longitude."""

    members: Floats
    background: Floats
    variance: Floats
    """Of the excess."""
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
        columns = dict(zip(COUNT_COLUMNS, (degrees, *self[:3]), strict=True))
        return pd.DataFrame(columns)[span][(self.exposure + self.members)[span] > 0]


def mean_in_degrees(offset_deg: Floats, size: int) -> Floats:
    """The mean offset within each degree; its middle where it is empty."""
    degree = offset_deg.astype(int)
    return (np.bincount(degree, offset_deg, size) + np.arange(size) + 0.5) / (
        np.bincount(degree, None, size) + 1
    )


def quiet_degrees(members: Floats, exposure: Floats | Ints) -> Bools:
    """Those without a shower, which can serve as a background. The last axis is the degree."""
    seen, exposed = (x + np.roll(x, 1, axis=-1) + np.roll(x, -1, axis=-1) for x in (members, exposure))
    quiet = np.ones(members.shape, bool)
    for _ in range(3):
        usual, total = ((x * quiet).sum(axis=-1, keepdims=True) for x in (members, exposure))
        expected = (1 + CLIP_SHARE) * exposed * usual / np.maximum(total, 1e-9)
        # The square root makes a count nearly Gaussian, with a standard error of a half.
        quiet = np.sqrt(seen) < np.sqrt(expected) + CLIP_SIGMAS / 2
    return quiet


def active_span(profile: Profile, core: slice, reach_deg: int, background_share: float) -> slice:
    """The core, widened on each side as far as that adds the most activity.

    An excess below `background_share` of the background may be a fault of that estimate.
    """
    excess = profile.excess
    floor = MIN_PEAK_SHARE * excess[core].max() + background_share * profile.background
    gain = (excess - floor) / np.sqrt(profile.variance + 1) - MIN_ACTIVITY_SIGMAS
    before, after = gain[: core.start][::-1][:reach_deg], gain[core.stop :][:reach_deg]
    earlier, later = (int(np.argmax(np.r_[0, np.cumsum(side)])) for side in (before, after))
    return slice(core.start - earlier, core.stop + later)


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

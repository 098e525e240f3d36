"""The fixed bins in which days are counted, so that their counts can be added."""

from dataclasses import dataclass

import numpy as np

from pssst.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Bins:
    """Equal bins from `low` to `high`; each holds its lower edge."""

    low: float
    high: float
    step: float

    @property
    def count(self) -> int:
        return round((self.high - self.low) / self.step)

    @property
    def edges(self) -> Floats:
        return self.low + self.step * np.arange(self.count + 1)

    @property
    def centres(self) -> Floats:
        return self.edges[:-1] + self.step / 2


SNR_DB = Bins(-20, 120, 1)
SPEED_KM_S = Bins(0, 150, 1)
STATIONS = Bins(1, 101, 1)
STATION_GROUPS = Bins(3, 7, 1)
"""The paper's panels; the last also takes meteors with more than six stations."""
SCATTER_KM_S = Bins(0, 90, 0.5)
SPEED_RATIO = Bins(-0.00005, 2.99995, 0.0001)
WIND_M_S = Bins(-151, 151, 2)
LONGITUDE_DEG = Bins(0, 360, 1)
LATITUDE_DEG = Bins(-90, 90, 1)


def histogram(*axes: tuple[Bins, Floats]) -> Ints:
    """Counts, with an axis for each pair of bins and values; NaN and values outside are left out."""
    shape = tuple(bins.count for bins, _ in axes)
    places = np.array([np.floor((values - bins.low) / bins.step) for bins, values in axes])
    inside = ((places >= 0) & (places < np.array(shape)[:, None])).all(axis=0)
    cells = np.ravel_multi_index(tuple(places[:, inside].astype(int)), shape)
    return np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape)


def occupied(counts: Ints) -> slice:
    """From the first bin that holds anything to the last."""
    filled = np.flatnonzero(counts)
    return slice(filled[0], filled[-1] + 1) if filled.size else slice(0, 0)

"""What both variants of PSSST start from, and what they give for one echo."""

from typing import NamedTuple

from pssst.model.arrays import Floats
from pssst.speed.kde import Density
from pssst.speed.signal_check import Signals
from pssst.speed.windows import Windows

MAX_POINTS = 256
"""The number of windows grows as the square of the points, so at a very high PRF pulses are skipped."""


class Prepared(NamedTuple):
    """What PSSST and the Fresnel transform both start from."""

    signals: Signals
    drift_rad: Floats
    """The phase change per pulse that the wind causes."""
    removed_rad: Floats
    """The same, or 0 where the settings leave the wind in."""
    unit_km_s: Floats


class Solution(NamedTuple):
    """One echo's speed and the steps to it, as far as they went. Speeds are in x per pulse."""

    status: int
    t0: float
    """The apparent t0, which the wind has moved."""
    slope: float
    plus: float
    minus: float
    stride: int
    x: Floats
    """At every `stride`th pulse up to t0."""
    windows: Windows
    density: Density

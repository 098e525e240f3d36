"""Why a meteor's value is empty or in doubt."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pssst.model.arrays import Bools
from pssst.model.schema import OK

POOR = "poor"
TOO_FEW_STATIONS = "too_few_stations"
NO_DIRECTION = "no_direction"
DEGENERATE = "degenerate"
NO_SPEED = "no_speed"
NO_TRAJECTORY = "no_trajectory"
BELOW_ESCAPE_SPEED = "below_escape_speed"


def first_of(*reasons: tuple[Bools, str]) -> NDArray[Any]:
    """For each meteor the first reason that holds, or `ok`."""
    conditions, words = zip(*reasons, strict=True)
    return np.array([*words, OK], object)[np.select(conditions, range(len(words)), len(words))]

"""Why PSSST or the Fresnel transform gives no speed, as codes that a kernel can return."""

from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pssst.arrays import Ints


class Status(IntEnum):
    """Each name, in lower case, is the word in the tables."""

    OK = 0
    NO_DATA = auto()
    NOT_FINITE = auto()
    NO_RANGE = auto()
    TOO_SHORT = auto()
    NO_SIGNAL = auto()
    CLIPPED = auto()
    CUT_BEFORE_T0 = auto()
    NO_WIND = auto()
    CONJUGATED = auto()
    NO_PRE_T0_PHASE = auto()
    NO_T0 = auto()
    FEW_PULSES = auto()
    NO_STRAIGHT_WINDOW = auto()
    NO_SHARP_EDGE = auto()
    IMPLAUSIBLE_SPEED = auto()


def status_words(codes: Ints) -> NDArray[Any]:
    """The word of each code."""
    return np.array([status.name.lower() for status in Status], object)[codes]

"""Why PSSST or the Fresnel transform gives no speed, as codes that a kernel can return."""

from enum import IntEnum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pssst.model.arrays import Ints


class Status(IntEnum):
    """Each name, in lower case, is the word in the tables."""

    OK = 0
    NO_DATA = auto()
    NO_RANGE = auto()
    TOO_SHORT = auto()
    NO_SIGNAL = auto()
    CUT_BEFORE_T0 = auto()
    NO_WIND = auto()
    CONJUGATED = auto()
    NO_PRE_T0_PHASE = auto()
    NO_T0 = auto()
    FEW_PULSES = auto()
    NO_STRAIGHT_WINDOW = auto()
    NO_SHARP_EDGE = auto()
    IMPLAUSIBLE_SPEED = auto()
    AMBIGUOUS_EDGE = auto()


MEANINGS = {
    Status.NO_DATA: "Every sample is zero or not finite.",
    Status.NO_RANGE: "The echo has no usable range.",
    Status.TOO_SHORT: "The record is too short to tell an echo from its noise.",
    Status.NO_SIGNAL: "The smoothed power never rises far enough above the noise.",
    Status.CUT_BEFORE_T0: "The record begins, or resumes after a gap, when the echo has already risen.",
    Status.NO_WIND: "Too little of the echo follows its peak to measure the wind.",
    Status.CONJUGATED: "The phase falls towards t0, but it should rise. The phase sense is reversed.",
    Status.NO_PRE_T0_PHASE: "The phase does not rise towards t0, or is lost in the noise there.",
    Status.NO_T0: "Going back from its maximum, the phase never passes -π/4.",
    Status.FEW_PULSES: "Too few pulses before t0 are above the noise for even the shortest window.",
    Status.NO_STRAIGHT_WINDOW: "No window reaches the minimum correlation.",
    Status.NO_SHARP_EDGE: "The trail's edge is sharpest at the slowest or fastest trial speed.",
    Status.IMPLAUSIBLE_SPEED: "The speed is too low or too high for a meteor.",
    Status.AMBIGUOUS_EDGE: "The trail's edge is almost as sharp at very different speeds.",
}


def status_words(codes: Ints) -> NDArray[Any]:
    """The word of each code."""
    return np.array([status.name.lower() for status in Status], object)[codes]

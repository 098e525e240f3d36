"""Which number type a file's bytes are: the one in which receiver noise takes the fewest bits to tell."""

from typing import Any

import numpy as np

from pssst.formats.layout import MAX_SAMPLE_DU
from pssst.model.arrays import Floats

SampleType = np.dtype[Any]

TYPES = [
    np.dtype(code)
    for code in dict.fromkeys(
        np.dtype(order + kind).str
        for kind in ("i2", "i4", "f4", "i1", "f8", "i8", "f2", "u2", "u1", "u4", "u8")
        for order in "<>"
    )
]
"""The commoner first, since that decides a tie."""
PIECES, PIECE_BYTES = 15, 4096
TIE_BITS = 0.5
"""A byte. The other byte order, read one byte late, can come this close."""
RANDOM_BITS = 7.7
"""A byte. Content that no type tells more briefly than this favours none."""
_SPAN_PER_90_PERCENT = 1.25
"""Gaussian noise takes as many bits as a uniform span of this many times its middle 90%."""


def decode(content: bytes, dtype: SampleType, start: int = 0, stop: int | None = None) -> Floats:
    """The whole values between two bytes; what no receiver gives becomes 0."""
    count = max(min(len(content) if stop is None else stop, len(content)) - start, 0) // dtype.itemsize
    with np.errstate(all="ignore"):
        values = np.frombuffer(content, dtype, count, min(start, len(content))).astype(np.float32)
        if dtype.kind == "f":
            values[~(np.abs(values) < MAX_SAMPLE_DU)] = 0
    return values


def likely_types(content: bytes, stated: SampleType) -> list[SampleType]:
    """The stated type if it suits, or else the best; then its other byte order, if that suits too."""
    starts = np.linspace(0, max(len(content) - PIECE_BYTES, 0), PIECES).astype(int)
    pieces = [piece for start in starts if len(set(piece := content[start : start + PIECE_BYTES])) > 2]
    if not pieces or len(content) < PIECE_BYTES:
        return []
    bits = {
        dtype: np.median(
            [min(bits_a_byte(piece[skip:], dtype) for skip in range(dtype.itemsize)) for piece in pieces]
        )
        for dtype in TYPES
    }
    ranked = sorted(TYPES, key=lambda dtype: round(bits[dtype], 1))
    if bits[ranked[0]] > RANDOM_BITS:
        return []
    tied = [dtype for dtype in ranked if bits[dtype] <= bits[ranked[0]] + TIE_BITS]
    first = stated if stated in tied else tied[0]
    return [first, *(dtype for dtype in tied if dtype == first.newbyteorder() and dtype != first)]


def bits_a_byte(piece: bytes, dtype: SampleType) -> float:
    """What it takes to tell these values as Gaussian noise, less the low bits that they never use."""
    values = np.frombuffer(piece, dtype, len(piece) // dtype.itemsize)
    used = int(np.bitwise_or.reduce(values.view(f"{dtype.byteorder}u{dtype.itemsize}")))
    with np.errstate(all="ignore"):
        ranked, tail = np.sort(values.astype(float)), len(values) // 20
        bits = np.log2(_SPAN_PER_90_PERCENT * (ranked[-1 - tail] - ranked[tail]) / (used & -used))
        if dtype.kind == "f":
            usual = np.sort(np.abs(values))[len(values) * 2 // 3]
            if not usual > np.finfo(dtype).smallest_normal:  # small integers, read as floats
                return np.inf
            bits -= np.log2(float(np.spacing(usual)))
    # A type in which the noise vanishes has split each value.
    return max(float(bits), 0) / dtype.itemsize if np.isfinite(bits) else np.inf

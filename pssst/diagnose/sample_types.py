"""The number type of a file's samples: the one in which the receiver noise has the lowest entropy."""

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
"""The more common types come first, and win a tie."""
PIECES, PIECE_BYTES = 15, 4096
TIE_BITS = 0.5
"""In bits per byte. The other byte order, read one byte late, can come this close."""
RANDOM_BITS = 7.7
"""In bits per byte. If every type has a higher entropy than this, none is chosen."""
_SPAN_PER_90_PERCENT = 1.25
"""Gaussian noise takes as many bits as a uniform span of this many times its middle 90%."""


def decode(content: bytes, dtype: SampleType, start: int = 0, stop: int | None = None) -> Floats:
    """The whole values between two bytes; NaN and impossibly large values become 0."""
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
            [min(bits_per_byte(piece[skip:], dtype) for skip in range(dtype.itemsize)) for piece in pieces]
        )
        for dtype in TYPES
    }
    ranked = sorted(TYPES, key=lambda dtype: round(bits[dtype], 1))
    if bits[ranked[0]] > RANDOM_BITS:
        return []
    tied = [dtype for dtype in ranked if bits[dtype] <= bits[ranked[0]] + TIE_BITS]
    first = stated if stated in tied else tied[0]
    return [first, *(dtype for dtype in tied if dtype == first.newbyteorder() and dtype != first)]


def bits_per_byte(piece: bytes, dtype: SampleType) -> float:
    """The entropy of these values as Gaussian noise, without the low bits that are always zero."""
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
    # If the noise vanishes in a type, that type is too narrow and has split each value.
    return max(float(bits), 0) / dtype.itemsize if np.isfinite(bits) else np.inf

"""CMOR's event files (mev), as far as their layout is public. No real file has been tried.

It is not known where they store the range, the PRF and the time. The receivers' phases are also unknown.
"""

import re
import struct
from pathlib import Path

import numpy as np

from pssst.model.arrays import Complexes
from pssst.model.errors import InputError

MAGIC = b"MEV\x01"
MAX_BYTES = 64 << 20
MAX_CHANNELS = 256
MAX_PULSES = 100_000
NOT_FOR_A_RUN = "is a CMOR event file, whose time and range pssst cannot read; use `pssst speed` on it"

_MAIN_CHANNELS = 5
"""CMOR's main site has five receivers, which are taken to come first."""
_MIN_COHERENCE = 0.6
"""Two receivers reach this at an SNR of about 2 dB; noise or another echo does not."""
_SIZES_OFFSET, _HEADER_BYTES = 44, 76
_NAME = re.compile(r"mev-\d{4}-\d+-[0-9a-f]+-(\d\d)-\d+\.dat.*", re.IGNORECASE)
_FREQUENCIES_HZ = {"17": 17.45e6, "29": 29.85e6, "38": 38.15e6}
"""A name gives only the whole megahertz of CMOR's three frequencies."""


def read_mev(path: Path, content: bytes) -> Complexes:
    """complex64[channel, pulse], without DC."""
    if len(content) < _HEADER_BYTES:
        raise InputError(f"{path}: a CMOR event file that is cut short within its header")
    info_bytes, block_bytes, channels, pulses = struct.unpack_from("<4i", content, _SIZES_OFFSET)
    if min(info_bytes, block_bytes) < 0 or not 0 < channels <= MAX_CHANNELS or not 0 < pulses <= MAX_PULSES:
        raise InputError(
            f"{path}: a CMOR event file whose header is damaged ({channels} channels, {pulses} pulses)"
        )
    start, count = _HEADER_BYTES + info_bytes + channels * block_bytes, 2 * channels * pulses
    if len(content) < start + 2 * count:
        raise InputError(
            f"{path}: a CMOR event file that is cut short, or is larger than {MAX_BYTES >> 20} MB"
        )
    i, q = np.frombuffer(content, "<i2", count, start).reshape(2, channels, pulses).astype(np.float32)
    return _without_dc((i + 1j * q).astype(np.complex64))


def _without_dc(iq: Complexes) -> Complexes:
    """The offset is the median of the quietest quarter of each channel, which the echo does not reach."""
    quarters = iq[:, : iq.shape[1] // 4 * 4].reshape(len(iq), 4, -1)
    if not quarters.size:
        return iq
    first = quarters.std(axis=2).argmin(axis=1)
    # A slowly fading trail is as steady as noise, so the record's start counts if it is nearly as quiet.
    first[quarters[:, 0].std(axis=1) < 1.3 * quarters.std(axis=2).min(axis=1)] = 0
    quiet = quarters[np.arange(len(iq)), first]
    dc = np.median(quiet.real, axis=1) + 1j * np.median(quiet.imag, axis=1)
    return np.asarray((iq - dc[:, None]) * (iq != 0), np.complex64)


def frequency_hz(path: Path) -> float | None:
    match = _NAME.fullmatch(path.name)
    return _FREQUENCIES_HZ.get(match[1]) if match else None


def summed(iq: Complexes) -> Complexes:
    """The sum of the channels of the main site that see the same echo, rotated to a common phase.

    CMOR's later channels are remote stations, whose echoes come at other times and would blur the sum.
    """
    live = np.flatnonzero(iq.any(axis=1))
    if len(live) < 2:
        return iq[live[0] if len(live) else 0]
    main = iq[live[live < max(_MAIN_CHANNELS, live[0] + 1)]]
    smooth = np.convolve((np.abs(main) ** 2).sum(axis=0), np.ones(9), "same")
    strong = main[:, smooth[: main.shape[1]] >= smooth.max() / 4].astype(complex)
    products = strong @ strong.conj().T
    amplitudes = np.sqrt(products.diagonal().real)
    are_alike = np.abs(products) >= _MIN_COHERENCE * np.outer(amplitudes, amplitudes)
    reference = are_alike.sum(axis=1).argmax()
    is_same = are_alike[reference]
    turns = np.exp(-1j * np.angle(products[is_same, reference]))
    return np.asarray(turns @ main[is_same] / is_same.sum(), np.complex64)

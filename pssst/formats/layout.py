"""Samples in a binary file, in any order and type, converted to pssst's standard layout."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pssst.formats.model import RawFile, Read
from pssst.formats.source import blaming
from pssst.model.arrays import Samples
from pssst.model.errors import InputError
from pssst.model.radar import AXES, Axis, Radar

MAX_FILE_S = 86_400
MAX_SAMPLE_DU = 1e15
"""Larger floats are damage, and their powers would overflow."""


@dataclass(frozen=True)
class Layout:
    """A file header, then chunks of pulses, each after a header of its own."""

    dtype: np.dtype[Any]
    gates: int
    receivers: int
    chunk_pulses: int = 1
    order: tuple[Axis, ...] = AXES
    file_header_bytes: int = 0
    chunk_header_bytes: int = 0

    @property
    def pulse_bytes(self) -> int:
        return self.gates * self.receivers * 2 * self.dtype.itemsize

    @property
    def chunk_bytes(self) -> int:
        return self.chunk_header_bytes + self.chunk_pulses * self.pulse_bytes

    @property
    def by_pulse(self) -> bool:
        """Whether the samples of each pulse are contiguous. Axes of length 1 do not matter."""
        slower = self.order[: self.order.index("pulse")]
        return all(length == 1 for length in self.shape(1)[: len(slower)])

    def shape(self, pulses: int) -> tuple[int, ...]:
        lengths = dict(zip(AXES, (pulses, self.gates, self.receivers, 2), strict=True))
        return tuple(lengths[axis] for axis in self.order)

    def whole_pulses(self, size: int) -> tuple[int, int]:
        """The pulses that so many bytes hold in full, and the bytes left over."""
        if size < self.file_header_bytes:
            return 0, size
        chunks, rest = divmod(size - self.file_header_bytes, self.chunk_bytes)
        more = max(rest - self.chunk_header_bytes, 0) // self.pulse_bytes if self.by_pulse else 0
        spare = rest - self.chunk_header_bytes - more * self.pulse_bytes if more else rest
        return chunks * self.chunk_pulses + more, spare

    def is_whole(self, size: int) -> bool:
        return not self.whole_pulses(size)[1]

    def chunk_start(self, chunk: int) -> int:
        return self.file_header_bytes + chunk * self.chunk_bytes + self.chunk_header_bytes


def survey(path: Path, size: int, cut: bool, layout: Layout, rate_hz: float) -> tuple[int, tuple[str, ...]]:
    """The whole pulses in a file, and the damage that its size shows."""
    pulses, spare = layout.whole_pulses(size)
    if pulses > MAX_FILE_S * rate_hz:
        raise InputError(f"{path}: holds more than the limit of 24 hours; check the layout in the radar file")
    if not pulses:
        return 0, ("empty: it holds no whole pulse",)
    if cut or spare or pulses % layout.chunk_pulses:
        return pulses, (f"cut short: its first {pulses / rate_hz:.3f} s are whole, and are used",)
    return pulses, ()


@contextmanager
def open_samples(file: RawFile, layout: Layout) -> Iterator[Read]:
    """Reads any run of a file's pulses."""
    with file.open() as content:

        def read(first: int, count: int) -> Samples:
            check_span(file, first, count)
            with blaming(file.path):
                stored = pieces.read(first, count)
                if file.sequential and first + count == file.pulses:
                    with suppress(EOFError):
                        content.read(1)  # gzip compares its checksum only at the end
            return standardise(stored, bool(file.radar.conjugate))

        pieces = _Pieces(content, layout)
        yield read


def check_span(file: RawFile, first: int, count: int) -> None:
    """Refuse to read pulses that the file does not hold."""
    if not 0 <= first <= first + count <= file.pulses:
        raise IndexError(f"{file.path} has {file.pulses} pulses, not {first} to {first + count}")


class _Pieces:
    """Gathers pulses from the chunks that hold them, in the stored type."""

    def __init__(self, content: io.BufferedIOBase, layout: Layout) -> None:
        self.content, self.layout = content, layout
        self.held: tuple[int, Samples] | None = None

    def read(self, first: int, count: int) -> Samples:
        layout = self.layout
        if layout.by_pulse and not layout.chunk_header_bytes:
            return np.ascontiguousarray(self.run(layout.chunk_start(0) + first * layout.pulse_bytes, count))
        samples = np.empty((count, layout.gates, layout.receivers, 2), layout.dtype)
        done = 0
        while done < count:
            chunk, within = divmod(first + done, layout.chunk_pulses)
            length = min(count - done, layout.chunk_pulses - within)
            samples[done : done + length] = self.part(chunk, within, length)
            done += length
        return samples

    def part(self, chunk: int, within: int, length: int) -> Samples:
        layout = self.layout
        if layout.by_pulse:
            return self.run(layout.chunk_start(chunk) + within * layout.pulse_bytes, length)
        # The next read may start in this chunk, and a step back would inflate a gzip file anew.
        if self.held is None or self.held[0] != chunk:
            self.held = chunk, self.run(layout.chunk_start(chunk), layout.chunk_pulses)
        return self.held[1][within : within + length]

    def run(self, offset: int, pulses: int) -> Samples:
        stored = np.empty(self.layout.shape(pulses), self.layout.dtype)
        self.content.seek(offset)
        if self.content.readinto(stored.reshape(-1).view(np.uint8).data) < stored.nbytes:
            raise EOFError("it has become shorter since it was listed")
        return stored.transpose([self.layout.order.index(axis) for axis in AXES])


def described_file(
    path: Path, format: str, radar: Radar, station: str, start_ns: int, pulses: int, dtype: np.dtype[Any]
) -> RawFile:
    """A stream of the radar file's radar. The sample type gives the clipping level, unless the radar does."""
    radar = _resolved(radar, full_scale_du(dtype))
    return RawFile(path, format, "stream", radar, station, start_ns, pulses, sample_type=sample_type(dtype))


@lru_cache(maxsize=256)
def _resolved(radar: Radar, level_du: float) -> Radar:
    return radar.model_copy(
        update={"conjugate": bool(radar.conjugate), "full_scale_du": radar.full_scale_du or level_du}
    )


def full_scale_du(dtype: np.dtype[Any]) -> float:
    """The saturation level of this type, measured from its middle value. Floats do not saturate."""
    return MAX_SAMPLE_DU if dtype.kind == "f" else float(2 ** (8 * dtype.itemsize - 1) - 1)


def sample_type(dtype: np.dtype[Any]) -> str:
    """The type in which such samples are read."""
    return "int16" if dtype.kind in "iu" and dtype.itemsize <= 2 else "float32"


def standardise(stored: Samples, conjugate: bool) -> Samples:
    """[pulse, gate, receiver, I/Q] as int16 or float32, with phase falling as range grows; works in place."""
    stored = centred(stored, pulse_axes=(1, 2, 3))
    with np.errstate(over="ignore", invalid="ignore"):
        samples = np.ascontiguousarray(stored, sample_type(stored.dtype))
        if stored.dtype.kind == "f":
            samples[~(np.abs(samples).max(axis=(1, 2, 3)) < MAX_SAMPLE_DU)] = 0
    if conjugate:
        quadrature = samples.reshape(-1)[1::2]
        if samples.dtype == np.int16 and samples.min(initial=0) == -32768:  # which has no negative in int16
            np.maximum(quadrature, -32767, out=quadrature)
        np.negative(quadrature, out=quadrature)
    return samples


def centred(stored: Samples, pulse_axes: tuple[int, ...]) -> Samples:
    """Unsigned samples as signed ones, and others unchanged. A pulse of zero bytes stays missing.

    `pulse_axes` are the last axes, which hold the samples of one pulse.
    """
    if stored.dtype.kind != "u":
        return stored
    size = stored.dtype.itemsize
    signed = (stored ^ stored.dtype.type(1 << 8 * size - 1)).view(f"i{size}")
    signed[~stored.any(axis=pulse_axes)] = 0
    return signed

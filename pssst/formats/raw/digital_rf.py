"""Digital RF: a channel for each station, a subchannel for each receiver, and a radar file for the rest.

Each HDF5 file is read alone. The library's reader opens a whole archive, where one truncated file would
also spoil its neighbours, and it cannot find channels under a folder whose name has brackets.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from pssst.formats.layout import MAX_FILE_S, check_span, described_file, standardise
from pssst.formats.model import (
    YEARS,
    Candidate,
    RawFile,
    Read,
    Reader,
    UnlistedStation,
    refuse_if_named,
    short_name,
    utc_day,
)
from pssst.formats.source import blaming
from pssst.model.arrays import Samples
from pssst.model.constants import LIGHT_SPEED_M_S, NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar, Stream

FORMAT = "digital_rf"
MAX_BLOCKS = 1_000_000
MAX_CHUNK_BYTES = 256 << 20
MAX_PULSE_SAMPLES = 1_000_000

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NAME = re.compile(r"rf@\d+\.\d{3}\.h5", re.IGNORECASE)
_NAMING = Stream(path="{station}/*/rf@{time:%s.%f}.h5")
_FAULTS = (
    KeyError,
    ValueError,
    TypeError,
    RuntimeError,
    IndexError,
    ArithmeticError,
    AttributeError,
    NotImplementedError,
)
_PIECE_VALUES = 1 << 22


@dataclass(frozen=True)
class _Part:
    """An open file. Samples are numbered from the Unix epoch."""

    path: Path
    data: Any
    blocks: np.ndarray
    """[unbroken block, (first sample, first row, rows)]"""
    rate_hz: Fraction

    @property
    def samples(self) -> range:
        return range(int(self.blocks[0, 0]), int(self.blocks[-1, 0] + self.blocks[-1, 2]))

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of I or Q; h5py shows pairs of floats as complex numbers."""
        stored = self.data.dtype
        return stored["r"] if stored.names else np.empty(0, stored).real.dtype

    def copy_to(self, out: Samples, start: int) -> None:
        """Fills those of out[sample, subchannel, I/Q], from sample `start`, that this file has."""
        firsts, _, lengths = self.blocks.T
        for first, row, rows in self.blocks[
            (firsts < start + len(out)) & (firsts + lengths > start)
        ].tolist():
            low, high = max(first, start), min(first + rows, start + len(out))
            stored = self.data[row + low - first : row + high - first]
            out[low - start : high - start] = stored.view(self.dtype).reshape(high - low, -1, 2)


@dataclass(frozen=True)
class _Pulsing:
    """Pulse k starts at sample k * period; `gates` picks its gates' samples."""

    period: int
    gates: slice


def identify(file: Candidate) -> RawFile | None:
    if not file.head.startswith(_HDF5):
        refuse_if_named(file, _NAME, "a Digital RF file")
        return None
    if file.content.source.steps:
        if _NAME.fullmatch(short_name(file.path)):
            raise InputError(f"{file.path}: Digital RF cannot be read while it is packed or compressed")
        return None
    if file.path.name.startswith("tmp.") or not (_NAME.fullmatch(file.path.name) or _has_samples(file.path)):
        return None
    if (described := file.radar_file()) is None:
        raise InputError(f"{file.path}: Digital RF does not describe the radar; pass --radar")
    with _open(file.path) as part:
        first_ns = round(part.samples.start / part.rate_hz * NS_PER_S)
        radar = described.on(utc_day(first_ns))
        station = _station(file.path, radar, first_ns)
        pulses = _pulses(part, period := _pulsing(part, radar, station).period)
        start_ns = round(pulses.start * period / part.rate_hz * NS_PER_S)
        radar = radar.model_copy(update={"stream": _NAMING})
        return described_file(file.path, FORMAT, radar, station, start_ns, len(pulses), part.dtype)


def _has_samples(path: Path) -> bool:
    """Whether an HDF5 file under another name is Digital RF."""
    with suppress(ImportError, OSError, *_FAULTS):
        import h5py

        with h5py.File(path, "r", locking=False) as content:
            return "rf_data_index" in content
    return False


@contextmanager
def _open(path: Path) -> Iterator[_Part]:
    import h5py  # late, because most archives have no such files

    with blaming(path, *_FAULTS):
        content = h5py.File(path, "r", locking=False)
    with content:
        with blaming(path, *_FAULTS):
            part = _part(path, content["rf_data"], content["rf_data_index"])
        yield part


def _part(path: Path, data: Any, index: Any) -> _Part:
    if data.dtype.names != ("r", "i") and data.dtype.kind != "c":
        raise InputError(f"{path}: holds real samples, but I and Q are needed")
    chunk_bytes = max(math.prod(array.chunks or ()) * array.dtype.itemsize for array in (data, index))
    if data.ndim != 2 or index.shape[1:] != (2,) or len(index) > MAX_BLOCKS or chunk_bytes > MAX_CHUNK_BYTES:
        raise InputError(f"{path}: its arrays are not those of Digital RF, or are past the limits on size")
    starts = index[...].astype(np.int64)
    blocks = np.column_stack([starts, np.diff(starts[:, 1], append=len(data))])
    rate_hz = Fraction(
        *(int(np.ravel(data.attrs[f"sample_rate_{key}"])[0]) for key in ("numerator", "denominator"))
    )
    part = _Part(path, data, blocks, rate_hz)
    if part.dtype.kind not in "iuf" or data.dtype.itemsize != 2 * part.dtype.itemsize:
        raise InputError(f"{path}: its samples are not pairs of numbers")
    if blocks.min() < 0 or (np.diff(blocks[:, 0]) < blocks[:-1, 2]).any():
        raise InputError(f"{path}: its index is damaged")
    year = 1970 + math.floor(part.samples.start / rate_hz / 31_556_952)
    if year not in YEARS or len(part.samples) > MAX_FILE_S * rate_hz:
        raise InputError(f"{path}: its samples start in the year {year}, or last over the limit of 24 hours")
    return part


def _station(path: Path, radar: Radar, start_ns: int) -> str:
    """The station that a parent folder is named after. A radar's only channel may have any name."""
    names = {station.name.casefold(): station.name for station in radar.stations}
    folders = path.absolute().parents
    for folder in folders[:2]:
        if folder.name.casefold() in names:
            return names[folder.name.casefold()]
    channels = list(folders[2].glob("*/drf_properties.h5")) if len(folders) > 2 else []
    if len(names) == 1 and len(channels) <= 1:
        return radar.main.name
    if any(channel.parent.name.casefold() in names for channel in channels):
        raise UnlistedStation(path, folders[1].name, start_ns)
    raise InputError(f"{path}: name each Digital RF channel after its station: {', '.join(names.values())}")


def _pulsing(part: _Part, radar: Radar, station: str) -> _Pulsing:
    gates, receivers, subchannels = radar.gates, radar.station(station).receivers, part.data.shape[1]
    period = round(part.rate_hz / radar.rate_hz)
    if not 1 <= period <= MAX_PULSE_SAMPLES or abs(period * radar.rate_hz / part.rate_hz - 1) > 1e-9:
        raise InputError(
            f"{part.path}: {float(part.rate_hz):.10g} samples a second make no whole number "
            f"for each of {radar.rate_hz:g} pulses; check prf_hz"
        )
    if period == 1 and subchannels == gates.count * receivers:
        return _Pulsing(period, slice(None))
    if subchannels != receivers:
        raise InputError(
            f"{part.path}: has {subchannels} subchannels, but {station} has {receivers} receivers"
        )
    if period == gates.count:
        return _Pulsing(period, slice(None))
    sample_km = LIGHT_SPEED_M_S / 2000 / part.rate_hz
    first, step = round(gates.first_km / sample_km), max(round(gates.spacing_km / sample_km), 1)
    last = first + step * (gates.count - 1)
    last_km = gates.first_km + gates.spacing_km * (gates.count - 1)
    misfit_km = max(abs(first * sample_km - gates.first_km), abs(last * sample_km - last_km))
    if last >= period or misfit_km > gates.spacing_km / 4:
        raise InputError(
            f"{part.path}: has {period} samples a pulse, {sample_km:.4f} km apart; the gates do not fit"
        )
    return _Pulsing(period, slice(first, last + 1, step))


def _pulses(part: _Part, period: int) -> range:
    """The pulses that start in this file."""
    return range(-(-part.samples.start // period), -(-part.samples.stop // period))


@contextmanager
def open_stream(file: RawFile) -> Iterator[Read]:
    with _open(file.path) as part:
        pulsing = _pulsing(part, file.radar, file.station)
        start = _pulses(part, pulsing.period).start
        shape = (file.radar.gates.count, file.radar.station(file.station).receivers, 2)
        step = max(_PIECE_VALUES // (pulsing.period * part.data.shape[1]), 1)

        def read(first: int, count: int) -> Samples:
            check_span(file, first, count)
            stored = np.empty((count, *shape), part.dtype)
            with blaming(file.path, *_FAULTS):
                for done in range(0, count, step):
                    piece = stored[done : done + step]
                    piece[:] = _gated(part, pulsing, start + first + done, len(piece)).reshape(piece.shape)
            return standardise(stored, bool(file.radar.conjugate))

        yield read


def _gated(part: _Part, pulsing: _Pulsing, first: int, count: int) -> Samples:
    """[pulse, gate, subchannel, I/Q], with zeros for a pulse that was not written to its end."""
    # Digital RF fills what was never written with NaN, or with the smallest integer.
    filler = np.nan if part.dtype.kind == "f" else np.iinfo(part.dtype).min
    samples = np.full((count * pulsing.period, part.data.shape[1], 2), filler, part.dtype)
    part.copy_to(samples, first * pulsing.period)
    if (first + count) * pulsing.period > part.samples.stop:
        with suppress(InputError), _open(_successor(part)) as successor:
            successor.copy_to(samples, first * pulsing.period)
    gated = samples.reshape(count, pulsing.period, -1, 2)[:, pulsing.gates]
    gated[(gated[:, [0, -1]] == filler).all(axis=(2, 3)).any(axis=1)] = 0
    return gated


def _successor(part: _Part) -> Path:
    """The file in which a pulse that starts in this one may end."""
    file_ms, folder_s = (
        int(part.data.attrs[key]) for key in ("file_cadence_millisecs", "subdir_cadence_secs")
    )
    seconds, milliseconds = divmod((part.samples.start * 1000 // part.rate_hz // file_ms + 1) * file_ms, 1000)
    folder = datetime.fromtimestamp(seconds // folder_s * folder_s, UTC).strftime("%Y-%m-%dT%H-%M-%S")
    beside = part.path.with_name(f"rf@{seconds}.{milliseconds:03d}.h5")
    return beside if beside.exists() else part.path.absolute().parent.parent / folder / beside.name


READER = Reader(FORMAT, identify, open_stream=open_stream)

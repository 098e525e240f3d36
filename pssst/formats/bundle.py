"""Echoes that are ready for a speed: NumPy bundles, CMOR's event files, and single echoes as text."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any
from warnings import catch_warnings

import numpy as np
from numpy.lib import format as npy

from pssst.formats import mev
from pssst.formats.content import Allowance, Content
from pssst.formats.layout import centred
from pssst.formats.packing import decompressed, unpack
from pssst.formats.source import KeptOpen, Source, blaming
from pssst.formats.text_echo import LIMITS, MAX_PULSES, read_text_echo, without_bad_samples
from pssst.model.arrays import Complexes, Floats
from pssst.model.errors import InputError
from pssst.model.radar import RANGE_KM
from pssst.model.records import EchoBatch

MAX_ECHOES = 10_000_000
MAX_COLUMN_MAJOR_BYTES = 512 << 20
"""Such an array cannot be streamed by echo."""
BATCH_BYTES = 32 << 20

_NUMPY = (b"PK\x03\x04", b"PK\x05\x06", npy.MAGIC_PREFIX)
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
)


@dataclass(frozen=True)
class _Array:
    """An array whose header has been read, and whose values come next in `file`."""

    file: IO[bytes]
    shape: tuple[int, ...]
    column_major: bool
    dtype: np.dtype[Any]

    def read(self, shape: tuple[int, ...]) -> np.ndarray:
        size = math.prod(shape) * self.dtype.itemsize
        if len(raw := self.file.read(size)) < size:
            raise EOFError("it is cut short")
        return np.frombuffer(raw, self.dtype).reshape(shape, order="F" if self.column_major else "C")


def count_echoes(path: Path) -> int:
    """How many echoes a bundle holds, from its header; a text file holds one."""
    if members := _mev_files(content := _content(path)):
        return len(members)
    if not content.head.startswith(_NUMPY):
        return 1
    with _open(content) as arrays:
        return _echoes_and_pulses(path, arrays["iq"])[0]


def read_bundle(
    path: Path,
    *,
    range_km: float | None = None,
    frequency_hz: float | None = None,
    prf_hz: float | None = None,
    conjugate: bool = False,
    radar_frequency_hz: float | None = None,
    batch: int = 1024,
) -> Iterator[EchoBatch]:
    """A file's echoes, at most `batch` at a time; the keywords supply what the file lacks.

    The name of a CMOR event file overrules `radar_frequency_hz`, but not `frequency_hz`.
    """
    supplied_hz = radar_frequency_hz if frequency_hz is None else frequency_hz
    given = {"range_km": range_km, "frequency_hz": supplied_hz, "prf_hz": prf_hz}

    def single_echo(iq: Complexes, stated: dict[str, float], named_hz: float | None = None) -> EchoBatch:
        found = {key: np.array(value) for key, value in stated.items()}
        known = given | ({"frequency_hz": named_hz} if named_hz and frequency_hz is None else {})
        return EchoBatch((iq.conj() if conjugate else iq)[None], *_parameters(path, found, known, 1))

    if members := _mev_files(content := _content(path)):
        with KeptOpen() as kept:
            for name, source in members:
                with kept.in_use(), blaming(name):
                    iq = mev.read_mev(name, source.read(mev.MAX_BYTES))
                yield single_echo(mev.summed(iq), {}, mev.frequency_hz(name))
        return
    if not content.head.startswith(_NUMPY):
        yield single_echo(*read_text_echo(content))
        return
    with _open(content) as arrays:
        echoes, pulses = _echoes_and_pulses(path, arrays["iq"])
        found = {key: _values(path, key, arrays[key], echoes) for key in LIMITS if key in arrays}
        ranges_km, frequency_hz, prf_hz = _parameters(path, found, given, echoes)
        batch = max(min(batch, BATCH_BYTES // (8 * pulses)), 1)
        for index, iq in enumerate(_batches(arrays["iq"], echoes, pulses, batch)):
            ranges = ranges_km[index * batch : (index + 1) * batch]
            yield EchoBatch(np.conjugate(iq, out=iq) if conjugate else iq, ranges, frequency_hz, prf_hz)


def _content(path: Path) -> Content:
    return decompressed(Content.of_file(path))[0]


def _mev_files(content: Content) -> list[tuple[Path, Source]]:
    """CMOR's event files in the content, which may be one itself."""

    def if_mev(member: Content) -> list[tuple[Path, Source]]:
        return [(member.path, member.source)] if member.head.startswith(mev.MAGIC) else []

    is_bundle = content.head.startswith(_NUMPY) and b".npy" in content.head[:300].lower()
    return [] if is_bundle else [each for each in unpack(content, if_mev) if not isinstance(each, InputError)]


@contextmanager
def _open(content: Content) -> Iterator[dict[str, _Array]]:
    """The arrays that matter, by name; a bare .npy file is `iq`."""
    path, size = content.path, content.measure(lambda _: False)
    allowance = Allowance(path, content.stored_bytes)
    with blaming(path, *_FAULTS), ExitStack() as stack:
        file: Any = stack.enter_context(content.copy.open())
        if content.head.startswith(npy.MAGIC_PREFIX):
            yield {"iq": _array(path, "iq", file, size)}
            return
        if not zipfile.is_zipfile(file):
            raise InputError(f"{path}: a bundle that is cut short or damaged")
        bundle = stack.enter_context(zipfile.ZipFile(file))
        members = {member.filename.lower().removesuffix(".npy"): member for member in bundle.infolist()}
        if "iq" not in members:
            raise InputError(f"{path}: has no array named iq, only {repr(sorted(members))[:100]}")
        arrays = {}
        for name in members.keys() & {"iq", *LIMITS}:
            if members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{path}: not compressed as NumPy does it; save it with numpy.savez")
            allowance.spend(members[name].file_size)
            member = stack.enter_context(bundle.open(members[name]))
            arrays[name] = _array(path, name, member, members[name].file_size)
        yield arrays


def _array(path: Path, name: str, file: IO[bytes], size: int) -> _Array:
    version = npy.read_magic(file)
    length = file.read(2 if version == (1, 0) else 4)
    if int.from_bytes(length, "little") > 10_000:
        raise InputError(f"{path}: {name} has a damaged header")
    file.seek(npy.MAGIC_LEN)
    with catch_warnings(action="ignore"):  # NumPy remarks on headers from Python 2
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, column_major, dtype = read_header(file)
    if dtype.kind not in ("iufc" if name == "iq" else "iuf"):
        content = "pickled objects, which are never loaded" if dtype.hasobject else f"the type {dtype}"
        raise InputError(f"{path}: {name} should hold numbers, not {content}")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > size:
        raise InputError(f"{path}: {name} claims the shape {shape}, which is more than the file holds")
    if column_major and size > MAX_COLUMN_MAJOR_BYTES:
        raise InputError(
            f"{path}: {name} is too large in Fortran order; save numpy.ascontiguousarray({name})"
        )
    return _Array(file, shape, column_major, dtype)


def _echoes_and_pulses(path: Path, iq: _Array) -> tuple[int, int]:
    paired = iq.dtype.kind != "c"
    shape = iq.shape[:-1] if paired else iq.shape
    if len(shape) not in (1, 2) or (paired and iq.shape[-1] != 2):
        raise InputError(
            f"{path}: iq has the shape {iq.shape}, not [echo, pulse, 2] or complex [echo, pulse]"
        )
    echoes, pulses = (1, *shape)[-2:]
    if pulses == 1:  # one echo as a column, as MATLAB saves it
        echoes, pulses = pulses, echoes
    if echoes > MAX_ECHOES or not 0 < pulses <= MAX_PULSES:
        raise InputError(
            f"{path}: {echoes} echoes of {pulses} pulses; the limits are {MAX_ECHOES} of 1 to {MAX_PULSES}"
        )
    return echoes, pulses


def _values(path: Path, name: str, array: _Array, echoes: int) -> Floats:
    if math.prod(array.shape) not in (1, echoes):
        raise InputError(f"{path}: {name} has {math.prod(array.shape)} values for {echoes} echoes")
    with np.errstate(all="ignore"):
        return array.read(array.shape).astype(float).ravel()


def _parameters(
    path: Path, found: dict[str, Floats], given: dict[str, float | None], echoes: int
) -> tuple[Floats, float, float]:
    """Each echo's range, the frequency and the PRF."""
    values = {key: np.array([value], float) for key, value in given.items() if value is not None}
    values |= {key: value for key, value in found.items() if np.isfinite(value).any() or not echoes}
    if missing := [key for key in LIMITS if key not in values]:
        flags = " and ".join(f"--{key.replace('_', '-')}" for key in missing)
        raise InputError(f"{path}: does not give {' or '.join(missing)}; pass {flags}")
    for key, (low, high) in LIMITS.items():
        # An invalid range fails only its own echo, unless all ranges are invalid.
        if echoes and not ((low <= values[key]) & (values[key] <= high)).any():
            raise InputError(
                f"{path}: {key} is {values[key].flat[0]:g}, not {low:g} to {high:g}; check its unit"
            )
        if key != "range_km" and np.unique(values[key]).size != 1:
            raise InputError(f"{path}: {key} should be one number; give each radar a bundle of its own")
    ranges_km = np.broadcast_to(values["range_km"], echoes)
    ranges_km = np.where((RANGE_KM[0] <= ranges_km) & (ranges_km <= RANGE_KM[1]), ranges_km, np.nan)
    return ranges_km, float(values["frequency_hz"].flat[0]), float(values["prf_hz"].flat[0])


def _batches(iq: _Array, echoes: int, pulses: int, batch: int) -> Iterator[Complexes]:
    echo_shape = (pulses,) if iq.dtype.kind == "c" else (pulses, 2)
    whole = iq.read(iq.shape).reshape(echoes, *echo_shape) if iq.column_major else None
    for first in range(0, echoes, batch):
        count = min(batch, echoes - first)
        stored = iq.read((count, *echo_shape)) if whole is None else whole[first : first + count]
        yield without_bad_samples(_complex(stored))


def _complex(stored: np.ndarray) -> Complexes:
    with np.errstate(all="ignore"):
        if stored.dtype.kind == "c":
            return stored.astype(np.complex64, order="C")
        return centred(stored, (-1,)).astype(np.float32, order="C").view(np.complex64)[..., 0]

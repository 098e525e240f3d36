"""`echoes.zarr`: the samples of every detection, with what the detector knew of it.

Tasks that search streams first spill their records to flat files, because a record's place in the store is
known only once every task has counted its own.
"""

import errno
import uuid
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import BloscCodec

from pssst.model.arrays import Complexes
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.stores.output import check_format

# On event files this packs as tightly as zstd, in half the time.
CODEC = BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle", typesize=4)
_CHUNK_ECHOES = 32
_FIELDS = {
    "station": "str",
    "start_ns": "int64",
    "range_km": "float64",
    "trigger_pulse": "int32",
    "peak_pulse": "int32",
    "end_pulse": "int32",
    "clipped_pulses": "int32",
    "too_long": "bool",
    "vendor_wind_m_s": "float64",
    "source": "str",
}
_FIELDS_OF = attrgetter(*_FIELDS)
_VARIABLES = _FIELDS | {"receivers": "int16", "pulses": "int32", "radar": "int16", "in_day": "bool"}
"""`radar` indexes the store's radars. Echoes just beyond midnight, not `in_day`, serve to find repeats."""


def spill(records: Sequence[Record], folder: Path) -> pd.DataFrame:
    """Write the records' samples to a new file, and give a row for each."""
    path = folder / f"{uuid.uuid4().hex}.iq"
    checksums = np.zeros(len(records), np.int64)
    with path.open("wb") as file:
        for echo, record in enumerate(records):
            samples = np.ascontiguousarray(record.iq, np.complex64)
            checksums[echo] = _checksum(samples)
            file.write(samples.data)
    rows = index_rows([*map(index_entry, records)])
    sizes = (rows["receivers"] * rows["pulses"]).to_numpy()
    return rows.assign(spill=str(path), offset=sizes.cumsum() - sizes, checksum=checksums)


def index_entry(record: Record) -> tuple[object, ...]:
    """What the index holds of a record."""
    return *_FIELDS_OF(record), *record.iq.shape


def index_rows(entries: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    kinds = _FIELDS | {"receivers": "int64", "pulses": "int64"}
    columns = zip(kinds.items(), list(zip(*entries, strict=True)) or [()] * len(kinds), strict=True)
    return pd.DataFrame({name: pd.array(list(values), kind) for (name, kind), values in columns})


def _checksum(samples: Complexes) -> int:
    return int(samples.view(np.int64).sum())


def shard_echoes(echoes_per_task: int) -> int:
    """The number of echoes in a shard, which one task writes."""
    return -(-echoes_per_task // _CHUNK_ECHOES) * _CHUNK_ECHOES


def create_store(
    path: Path, shape: tuple[int, int, int], shard: int, radars: list[Radar], attributes: dict[str, Any]
) -> None:
    """An empty store with room for so many echoes, receivers and pulses."""
    radar_list = [radar.model_dump(mode="json", exclude_none=True) for radar in radars]
    group = zarr.create_group(path, attributes=attributes | {"radars": radar_list}, overwrite=True)
    group.create_array(
        "iq",
        shape=shape,
        dtype="complex64",
        chunks=(_CHUNK_ECHOES, 1, shape[2]),
        shards=(shard, *shape[1:]),
        compressors=CODEC,
        fill_value=0,
        dimension_names=("echo", "receiver", "pulse"),
    )


def write_index(path: Path, rows: pd.DataFrame) -> None:
    """Write all but the samples."""
    for name, kind in _VARIABLES.items():
        array = zarr.create_array(
            path / name,
            shape=(len(rows),),
            dtype=str if kind == "str" else kind,
            chunks=(max(len(rows), 1),),
            dimension_names=("echo",),
            config={"write_empty_chunks": True},
        )
        if len(rows):
            array[:] = rows[name].to_numpy(np.dtypes.StringDType() if kind == "str" else kind)


class Shard:
    """The samples of some echoes of a store, on their way into it. Each must be `put` before `write`."""

    def __init__(self, path: Path, first: int, shapes: Sequence[tuple[int, int]]) -> None:
        """`shapes` has the receivers and pulses of each echo, from the store's echo `first` on."""
        array, receivers = _open(path / "iq", "r+"), max(count for count, _ in shapes)
        # Looking for empty chunks takes longer than compressing the few that there are.
        self._array, self._first = array.with_config({"write_empty_chunks": True}), first
        # With the receiver first in memory, each chunk is contiguous, and Zarr need not copy it.
        self._iq = np.empty((receivers, len(shapes), array.shape[2]), np.complex64).transpose(1, 0, 2)

    def put(self, echo: int, samples: Complexes) -> None:
        place, (receivers, pulses) = self._iq[echo], samples.shape
        place[:receivers, :pulses], place[receivers:], place[:, pulses:] = samples, 0, 0

    def write(self) -> None:
        self._array[self._first : self._first + len(self._iq), : self._iq.shape[1]] = self._iq


def write_spilled(path: Path, first: int, rows: pd.DataFrame) -> None:
    """Move one shard's samples from the spill files into the store."""
    shard = Shard(path, first, list(zip(rows["receivers"], rows["pulses"], strict=True)))
    for name, group in rows.reset_index(drop=True).groupby("spill"):
        with Path(str(name)).open("rb") as file:
            places = group[["receivers", "pulses", "offset", "checksum"]]
            for echo, receivers, pulses, offset, checksum in places.itertuples():
                samples = np.empty((receivers, pulses), np.complex64)
                file.seek(offset * samples.itemsize)
                if file.readinto(samples.data) < samples.nbytes or _checksum(samples) != checksum:
                    raise OSError(
                        errno.EIO, "a scratch file has been damaged since it was written", str(name)
                    )
                shard.put(echo, samples)
    shard.write()


def read_attributes(path: Path) -> dict[str, Any]:
    try:
        attributes = dict(zarr.open_group(path, mode="r", zarr_format=3).attrs)
    except (OSError, ValueError):
        raise InputError(f"{path}: is missing or damaged") from None
    check_format(attributes, path)
    return attributes


def read_index(path: Path) -> tuple[pd.DataFrame, list[Radar]]:
    """A row for each echo, and the radars that its `radar` column counts in."""
    radars = [Radar.model_validate(radar) for radar in read_attributes(path)["radars"]]
    is_empty = _open(path / "iq").shape[0] == 0
    columns = {name: np.asarray([] if is_empty else _open(path / name)[:]) for name in _VARIABLES}
    rows = pd.DataFrame(
        {name: pd.Series(columns[name].tolist(), dtype=kind) for name, kind in _VARIABLES.items()}
    )
    return rows, radars


def read_records(path: Path, rows: pd.DataFrame) -> list[Record]:
    """The records of some rows of the index, which should lie close together."""
    array, records = _open(path / "iq"), {}
    for receivers, group in rows.groupby("receivers"):
        first = int(group.index.min())
        iq = np.asarray(array[first : int(group.index.max()) + 1, : int(receivers)])
        for echo, pulses, *values in group[["pulses", *_FIELDS]].itertuples():
            samples = np.ascontiguousarray(iq[echo - first, :, :pulses])
            if not (samples[:, :8].any() or samples.any()):
                # Zarr reads a lost shard as zeros, without complaint.
                raise InputError(
                    f"{path}: the samples of echo {echo} are missing. Remove the day to detect it again."
                )
            records[echo] = Record(iq=samples, **dict(zip(_FIELDS, values, strict=True)))
    return [records[echo] for echo in rows.index]


def _open(path: Path, mode: Literal["r", "r+"] = "r") -> "zarr.Array":
    """Naming the format spares Zarr the search for the files of its older one."""
    return zarr.open_array(path, mode=mode, zarr_format=3)

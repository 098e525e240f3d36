"""The stage step: a day's raw streams into one Zarr store, an array for each station."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from pssst.archive.changes import files_key
from pssst.archive.job import Job
from pssst.archive.timeline import DayFiles, Stream, cut, file_id, lay_out, overlap, sample_type, to_ns
from pssst.cluster.workers import Workers
from pssst.formats import RawFile, open_stream
from pssst.model.arrays import Samples
from pssst.model.errors import InputError, describe
from pssst.model.settings import RunSettings
from pssst.stores.output import Output, digest
from pssst.stores.staged import CODEC, staged_attributes


class Span(NamedTuple):
    """One task's share of a stream: whole blocks, so that no two tasks write one shard."""

    array: str
    stream: Stream
    blocks: list[range]
    filled: list[range]
    """The stream's tiles with data, in and next to the blocks."""


def block_pulses(stream: Stream, settings: RunSettings) -> int:
    tile_bytes = stream.tile * int(np.prod(stream.pulse_shape)) * sample_type(stream).itemsize
    return stream.tile * max(int(settings.block_mb * 1e6 // tile_bytes), 1)


def spans(streams: list[Stream], settings: RunSettings) -> list[Span]:
    """The day's tasks, by stream and then in time."""
    result = []
    for number, stream in enumerate(streams):
        length, filled = block_pulses(stream, settings), stream.filled()
        groups: dict[int, list[range]] = {}
        for block in (block for stretch in filled for block in cut(stretch, length)):
            groups.setdefault(block.start // (length * settings.blocks_per_task), []).append(block)
        for blocks in groups.values():
            reach = range(blocks[0].start - stream.tile, blocks[-1].stop + stream.tile)
            pieces = tuple(piece for piece in stream.pieces if overlap(range(piece.start, piece.stop), reach))
            near = [part for stretch in filled if (part := overlap(stretch, reach))]
            result.append(Span(f"stream_{number}", replace(stream, pieces=pieces, overlaps=()), blocks, near))
    return result


def is_staged(job: Job, day: date, files: DayFiles) -> bool:
    """Whether an earlier run left this very day staged."""
    if not job.output.staged(day).exists():
        return False
    attributes = staged_attributes(job.output.staged(day))
    streams = lay_out(day, files, job.settings.detection)
    return attributes.get("key") == _key(job, day, files, streams) and not attributes["unreadable"]


def drop_leftovers(output: Output, wanted: set[date]) -> None:
    """Remove what interrupted runs staged, unless it is wanted now or was kept on request."""
    keep = {output.staged(day) for day in wanted}
    for path in output.root.glob("staged/????-??-??.zarr"):
        if path not in keep and not staged_attributes(path).get("keep"):
            output.discard(path)


def stage(job: Job, day: date, files: DayFiles, workers: Workers) -> None:
    job.output.discard(job.output.staged(day))
    streams = lay_out(day, files, job.settings.detection)
    with job.output.scratch() as folder:
        path = folder / "staged.zarr"
        group = zarr.create_group(path)
        for number, stream in enumerate(streams):
            _create_array(group, number, stream, job.settings.run)
        tasks = [(path, span) for span in spans(streams, job.settings.run)]
        unreadable = {name: why for found in workers.map(write_span, tasks) for name, why in found.items()}
        attributes = {
            "key": _key(job, day, files, streams),
            "keep": job.keep_staged,
            "unreadable": unreadable,
        }
        group.update_attributes(job.provenance(streams[0].radar) | attributes)
        job.output.place(path, job.output.staged(day))


def _key(job: Job, day: date, files: DayFiles, streams: list[Stream]) -> str:
    reading = {
        key: value for key, value in job.recipe(day)["detect"].items() if not key.startswith("detection.")
    }
    return digest([files_key(files), reading, [stream.tile for stream in streams]])


def _create_array(group: zarr.Group, number: int, stream: Stream, settings: RunSettings) -> None:
    group.create_array(
        f"stream_{number}",
        shape=(stream.pulses, *stream.pulse_shape),
        dtype=sample_type(stream),
        chunks=(stream.tile, *stream.pulse_shape),
        shards=(block_pulses(stream, settings), *stream.pulse_shape),
        compressors=(CODEC, Crc32cCodec()),
        fill_value=0,
        dimension_names=(f"pulse_{number}", f"gate_{number}", f"receiver_{number}", "iq"),
        attributes={
            "station": stream.station,
            "start_unix_ns": to_ns(stream.first_pulse, stream.radar.rate_hz),
            "rate_hz": stream.radar.rate_hz,
        },
    )


def write_span(path: Path, span: Span) -> dict[str, str]:
    """Copy the span's pulses; gives the files that could not be read, and why."""
    # Looking for all-zero chunks would cost a pass over the data, and only filled tiles are written anyway.
    array = zarr.open_array(path / span.array, mode="r+").with_config({"write_empty_chunks": True})
    with _Readers() as readers:
        for block in span.blocks:
            array[block.start : block.stop] = _read_block(span.stream, block, array.dtype, readers)
    return readers.unreadable


def _read_block(stream: Stream, block: range, dtype: np.dtype[Any], readers: "_Readers") -> Samples:
    parts = [
        (part, pulses)
        for piece in stream.pieces
        if (part := overlap(range(piece.start, piece.stop), block))
        and (pulses := readers.read(piece.file, part.start - piece.origin, len(part))) is not None
    ]
    if parts and parts[0][0] == block:
        return parts[0][1]
    samples = np.zeros((len(block), *stream.pulse_shape), dtype)
    for part, pulses in parts:
        samples[part.start - block.start : part.stop - block.start] = pulses
    return samples


class _Readers(ExitStack):
    """Keeps the latest file open, since a compressed one can only be read from its start."""

    def __init__(self) -> None:
        super().__init__()
        self.unreadable: dict[str, str] = {}
        self._path: Path | None = None

    def read(self, file: RawFile, first: int, count: int) -> Samples | None:
        try:
            if file.path != self._path:
                self.close()
                self._path = None
                self._read = self.enter_context(open_stream(file))
                self._path = file.path
            return self._read(first, count)
        except (InputError, OSError) as error:
            self.unreadable[file_id(file)] = describe(error, file.path)
            return None

"""The tasks of the detect step: search staged blocks, and read event and position files."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import zarr
from zarr.core.buffer import default_buffer_prototype

from pssst.archive.timeline import Stream, file_id, overlap, to_ns, to_pulses
from pssst.echoes.detection import detect
from pssst.formats import RawFile, read_event, read_positions
from pssst.formats.source import DECODING_ERRORS, KeptOpen
from pssst.formats.tables import merge_tables
from pssst.model.arrays import Samples
from pssst.model.errors import InputError, describe, is_machine_fault
from pssst.model.records import Record
from pssst.model.settings import DetectionSettings
from pssst.steps.stage import Span
from pssst.stores.echo_store import Shard, index_entry, index_rows, spill

T = TypeVar("T")


@dataclass
class Found:
    """What one task found. The samples are in its spill file, or in the store."""

    rows: pd.DataFrame
    blank_pulses: dict[str, int] = field(default_factory=dict)
    """All-zero pulses, by `file_id`."""
    dead_receivers: set[tuple[str, int]] = field(default_factory=set)
    unreadable: dict[str, str] = field(default_factory=dict)
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The detector's counts, by station and name."""


class StagedDamage(Exception):
    """The staged copy of the raw streams has been damaged since it was written."""


def search_span(
    staged: Path, span: Span, unreadable: set[str], settings: DetectionSettings, folder: Path
) -> Found:
    stream, records, in_day = span.stream, [], []
    found = Found(pd.DataFrame())
    for samples, window, core in _checked_windows(staged / span.array, span):
        for piece in stream.pieces:
            # Part of such a file may have been staged before its fault showed, and cannot be trusted.
            if file_id(piece.file) in unreadable and (
                part := overlap(range(piece.start, piece.stop), window)
            ):
                samples[part.start - window.start : part.stop - window.start] = 0
        for name, blank in _blank_pulses(samples, window, overlap(core, stream.day), stream):
            found.blank_pulses[name] = found.blank_pulses.get(name, 0) + blank
        start_ns = to_ns(stream.first_pulse + window.start, stream.radar.rate_hz)
        inner = slice(core.start - window.start, core.stop - window.start)
        detections = detect(samples, inner, start_ns, stream.station, stream.radar, settings)
        if overlap(core, stream.day):
            found.dead_receivers |= {(stream.station, receiver) for receiver in detections.dead_receivers}
            found.counts.update({(stream.station, name): n for name, n in detections.counts.items()})
        for record in detections.records:
            first = window.start + to_pulses(record.start_ns - start_ns, stream.radar.rate_hz)
            records.append(_on_its_file_clock(record, first, stream))
            in_day.append(first + record.trigger_pulse in stream.day)
    found.rows = spill(records, folder).assign(in_day=np.array(in_day, bool))
    return found


def _checked_windows(path: Path, span: Span) -> Iterator[tuple[Samples, range, range]]:
    """Zarr would read a lost shard as zeros, which pass for a gap in the data."""
    try:
        array = zarr.open_array(path, mode="r")
        length = (array.shards or array.chunks)[0]
        for stretch in span.filled:
            for shard in range(stretch.start // length, (stretch.stop - 1) // length + 1):
                if not (path / "c" / str(shard) / "0/0/0").stat().st_size:
                    raise StagedDamage(f"{path}: a part of it is empty")
        yield from _windows(array, span)
    except (OSError, ValueError, RuntimeError, KeyError, TypeError, *DECODING_ERRORS) as error:
        if is_machine_fault(error):
            raise
        raise StagedDamage(f"{path}: a part of it is missing or damaged") from error


def _windows(array: "zarr.Array", span: Span) -> Iterator[tuple[Samples, range, range]]:
    """Samples, the pulses that they hold, and the core to search, with a tile either side of it.

    Each shard is read once: cores lag the blocks by a tile, and the two last tiles are carried over.
    """
    tile = span.stream.tile
    searched = overlap(
        range(span.blocks[0].start, span.blocks[-1].stop), range(tile, span.stream.pulses - tile)
    )
    buffer = np.empty((max(map(len, span.blocks)) + 4 * tile, *array.shape[1:]), array.dtype)
    for stretch in span.filled:
        blocks = [block for block in span.blocks if overlap(block, stretch)]
        window = range(stretch.start, stretch.start)
        for block in blocks:
            last = block is blocks[-1]
            fresh = range(window.stop, stretch.stop if last else block.stop)
            carried = min(len(window), 2 * tile)
            buffer[:carried] = buffer[len(window) - carried : len(window)]
            core_start = blocks[0].start if block is blocks[0] else max(window.stop - tile, blocks[0].start)
            window = range(fresh.start - carried, fresh.stop)
            out = default_buffer_prototype().nd_buffer.from_numpy_array(buffer[carried : len(window)])
            array.get_basic_selection(slice(fresh.start, fresh.stop), out=out)
            if core := overlap(range(core_start, block.stop if last else block.stop - tile), searched):
                yield buffer[: len(window)], window, core


def _blank_pulses(samples: Samples, window: range, core: range, stream: Stream) -> Iterator[tuple[str, int]]:
    for piece in stream.pieces:
        if part := overlap(range(piece.start, piece.stop), core):
            pulses = samples[part.start - window.start : part.stop - window.start].reshape(len(part), -1)
            suspects = np.flatnonzero(pulses[:, 0] == 0)
            if blank := len(suspects) - int(pulses[suspects].any(axis=1).sum()):
                yield file_id(piece.file), blank


def _on_its_file_clock(record: Record, first: int, stream: Stream) -> Record:
    starts = [piece.start for piece in stream.pieces]
    piece = stream.pieces[max(bisect_right(starts, first + record.peak_pulse) - 1, 0)]
    return replace(record, start_ns=piece.time_ns(first))


def read_events(
    files: Sequence[RawFile], in_day: Sequence[bool], radars: Sequence[int], folder: Path
) -> Found:
    records, unreadable = _read_each(read_event, files)
    read = sorted(records)
    rows = spill([records[index] for index in read], folder)
    return Found(
        rows.assign(in_day=np.array(in_day)[read], radar=np.array(radars)[read]), unreadable=unreadable
    )


def store_events(
    files: Sequence[RawFile], in_day: Sequence[bool], radars: Sequence[int], store: Path, first: int
) -> Found | None:
    """Write one shard straight from its files. Gives None if one of them is not as the index describes it."""
    shapes, places = [*map(listed_shape, files)], {id(file): echo for echo, file in enumerate(files)}
    shard = Shard(store, first, shapes)

    def put(file: RawFile) -> tuple[object, ...]:
        record, echo = read_event(file), places[id(file)]
        if record.iq.shape != shapes[echo]:
            return ()
        shard.put(echo, record.iq)
        return index_entry(record)

    read, _ = _read_each(put, files)
    if len(entries := [entry for _, entry in sorted(read.items()) if entry]) < len(files):
        return None
    shard.write()
    rows = index_rows(entries)
    return Found(rows.assign(in_day=np.array(in_day), radar=np.array(radars)))


def listed_shape(event: RawFile) -> tuple[int, int]:
    return event.radar.station(event.station).receivers, event.pulses


def read_position_files(files: Sequence[RawFile]) -> Found:
    tables, unreadable = _read_each(read_positions, files)
    rows = merge_tables([tables[index] for index in sorted(tables)]) if tables else pd.DataFrame()
    return Found(rows, unreadable=unreadable)


def _read_each(read: Callable[[RawFile], T], files: Sequence[RawFile]) -> tuple[dict[int, T], dict[str, str]]:
    """Results by the files' indices. Members of a container are read in its own order, which is quickest."""
    results, unreadable = {}, {}
    places = [(str(file.source.base), file.source.steps) if file.source else ("", ()) for file in files]
    with KeptOpen() as kept:
        for index in sorted(range(len(files)), key=places.__getitem__):
            try:
                with kept.in_use():
                    results[index] = read(files[index])
            except (InputError, OSError) as error:
                unreadable[file_id(files[index])] = describe(error, files[index].path)
    return results, unreadable

"""The detect step: a day's staged streams, event files and position files into its echo store."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pssst.archive.job import Job
from pssst.archive.listing import distinct_radars
from pssst.archive.old_index import FROM_OLD_INDEX
from pssst.archive.timeline import DayFiles, Stream, day_number, file_id, lay_out, utc_start_ns
from pssst.archive.walk import root_of
from pssst.cluster.workers import Workers
from pssst.formats import RawFile
from pssst.formats.examine import Examiner
from pssst.formats.model import DAY_NS, utc_day
from pssst.model.days import Coverage
from pssst.model.radar import Radar
from pssst.steps.coverage import assess, without_data
from pssst.steps.search import (
    Found,
    StagedDamage,
    listed_shape,
    read_events,
    read_position_files,
    search_span,
    store_events,
)
from pssst.steps.stage import spans
from pssst.steps.unpack import release, unpacked
from pssst.stores.echo_store import create_store, index_rows, shard_echoes, write_index, write_spilled
from pssst.stores.output import POSITIONS, STORE, DamagedError
from pssst.stores.staged import staged_attributes
from pssst.stores.tables import write_table


class Detected(NamedTuple):
    radar: Radar
    """The day's own, as its files gave it."""
    coverage: Coverage
    notes: list[str]
    """On damage and gaps, for the day's log."""
    unreadable: dict[str, str]
    """Why a file could not be used, by its `file_id`."""
    problems: list[str]
    """A line for each file that gave nothing."""


class _Store(NamedTuple):
    """The echo store that is to be written."""

    path: Path
    shard: int
    radars: list[Radar]
    provenance: dict[str, Any]

    def create(self, shape: tuple[int, int, int]) -> None:
        create_store(self.path, shape, self.shard, self.radars, self.provenance)

    def create_with_index(self, rows: pd.DataFrame) -> None:
        receivers, pulses = (int(rows[name].to_numpy().max(initial=1)) for name in ("receivers", "pulses"))
        self.create((len(rows), receivers, pulses))
        write_index(self.path, rows)


def detect(
    job: Job, day: date, files: DayFiles, archive_radar: Radar, folder: Path, workers: Workers
) -> Detected:
    """Write the day's echo store, and the rows of its position files, into an empty folder."""
    files = _with_fresh_headers(job, files)
    streams = lay_out(day, files, job.settings.detection)
    # The day's own radar comes first, since it stands for the day. Files with samples describe it best.
    near = sorted(
        files.own, key=lambda file: (utc_day(utc_start_ns(file)) != day, file.kind == "table", file.start_ns)
    )
    radars = list(dict.fromkeys(distinct_radars(near + files.neighbours))) or [archive_radar]
    provenance = job.provenance(job.radar_on(day, radars[0]))
    has_only_streams = all(file.kind == "stream" for file in near + files.neighbours)
    store = _Store(folder / STORE, shard_echoes(job.settings.run.echoes_per_task), radars, provenance)
    with job.output.scratch() as spills:
        found = _search_streams(job, day, streams, radars, workers, spills)
        readable = files if has_only_streams else unpacked(job, files, workers)
        events = _each_event_once(readable.of_kind("event"))
        if not streams and (stored := _store_events(day, events, store, workers)):
            found = stored
        else:
            found += workers.map(read_events, [(*each, spills) for each in _batches(day, events, store)])
            _store_spilled(found, store, workers)
        if tables := readable.of_kind("table"):
            found.append(workers.call(_write_positions, tables, folder / POSITIONS, provenance))
        release(job, day, files)
    unreadable = {name: why for part in found for name, why in part.unreadable.items()}
    if streams:
        unreadable |= staged_attributes(job.output.staged(day))["unreadable"]
    coverage, notes = assess(files, streams, found, unreadable, radars[0].main.name)
    readable = replace(files, own=[f for f in files.own if not unreadable or file_id(f) not in unreadable])
    problems = [*unreadable.values(), *without_data(readable, streams, found)]
    return Detected(radars[0], coverage, notes, unreadable, problems)


def _write_positions(files: list[RawFile], path: Path, provenance: dict[str, Any]) -> Found:
    found = read_position_files(files)
    write_table(found.rows, path, provenance)
    return replace(found, rows=pd.DataFrame())


def _with_fresh_headers(job: Job, files: DayFiles) -> DayFiles:
    """A file that only the first release has examined is examined again, now that it must be read anyway."""
    examiner = Examiner(root_of(job.archive), job.radar, job.settings.input)

    def fresh(file: RawFile) -> RawFile:
        if file.radar.stream or file.detail != FROM_OLD_INDEX:
            return file
        for fact in examiner.examine(file.path).facts:
            if isinstance(fact, RawFile) and fact.start_ns == file.start_ns:
                now = examiner.interpret(fact)
                return replace(file, radar=now.radar, detail=now.detail) if isinstance(now, RawFile) else file
        return file

    return replace(files, own=[*map(fresh, files.own)], neighbours=[*map(fresh, files.neighbours)])


def _search_streams(
    job: Job, day: date, streams: list[Stream], radars: list[Radar], workers: Workers, folder: Path
) -> list[Found]:
    parts, staged = spans(streams, job.settings.run), job.output.staged(day)
    try:
        if streams and "unreadable" not in (attributes := staged_attributes(staged)):
            raise StagedDamage(f"{staged}: is missing or damaged")
        tasks = [
            (staged, span, set(attributes["unreadable"]), job.settings.detection, folder) for span in parts
        ]
        found = workers.map(search_span, tasks)
    except StagedDamage as damage:
        job.output.discard(staged)
        raise DamagedError(staged) from damage
    return [
        replace(result, rows=result.rows.assign(radar=radars.index(span.stream.radar)))
        for span, result in zip(parts, found, strict=True)
    ]


def _store_spilled(found: list[Found], store: _Store, workers: Workers) -> None:
    rows = pd.concat([part.rows for part in found] or [index_rows([])], ignore_index=True)
    workers.call(store.create_with_index, rows)
    firsts = range(0, len(rows), store.shard)
    workers.map(write_spilled, [(store.path, first, rows[first : first + store.shard]) for first in firsts])


def _store_events(day: date, files: list[RawFile], store: _Store, workers: Workers) -> list[Found]:
    """The index gives each event's place in the store, which spares the spill files. Empty if it is wrong."""
    if not files or not all(file.pulses for file in files):
        return []
    receivers, pulses = map(max, zip(*map(listed_shape, files), strict=True))
    workers.call(store.create, (len(files), receivers, pulses))
    tasks = [(*each, store.path, n * store.shard) for n, each in enumerate(_batches(day, files, store))]
    found = [part for part in workers.map(store_events, tasks) if part]
    if len(found) < len(tasks):
        return []
    workers.call(write_index, store.path, pd.concat([part.rows for part in found], ignore_index=True))
    return found


def _batches(
    day: date, files: list[RawFile], store: _Store
) -> Iterator[tuple[list[RawFile], list[bool], list[int]]]:
    """The events of each shard, whether each is the day's own, and the number of its radar."""
    numbers = {radar: number for number, radar in enumerate(store.radars)}
    number_of, today = {id(radar): numbers[radar] for radar in distinct_radars(files)}, day_number(day)
    for first in range(0, len(files), store.shard):
        batch = files[first : first + store.shard]
        in_day = [file.start_ns // DAY_NS == today for file in batch]
        yield batch, in_day, [number_of[id(file.radar)] for file in batch]


def _each_event_once(files: list[RawFile]) -> list[RawFile]:
    """In time order. Of several copies of an event, the most complete is kept."""
    kept: dict[tuple[str, int, str], RawFile] = {}
    for file in sorted(files, key=lambda file: (file.start_ns, len(file.damage), -file.size, file.name)):
        kept.setdefault((file.station, file.start_ns, file.detail or file.fingerprint), file)
    return sorted(kept.values(), key=lambda file: (file.start_ns, file.name))

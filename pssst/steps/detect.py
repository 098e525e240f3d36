"""The detect step: a day's staged streams, event files and position files into its echo store."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pssst.archive.job import Job
from pssst.archive.listing import distinct_radars
from pssst.archive.timeline import DayFiles, Stream, lay_out, utc_start_ns
from pssst.cluster.workers import Workers
from pssst.formats.model import utc_day
from pssst.model.days import Coverage
from pssst.model.radar import Radar
from pssst.steps.coverage import assess
from pssst.steps.search import Found, read_events, read_position_files, search_span
from pssst.steps.stage import spans
from pssst.stores.echo_store import create_store, spill, write_shard
from pssst.stores.output import POSITIONS, STORE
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


def detect(
    job: Job, day: date, files: DayFiles, archive_radar: Radar, folder: Path, workers: Workers
) -> Detected:
    """Write the day's echo store, and the rows of its position files, into an empty folder."""
    streams = lay_out(day, files, job.settings.detection)
    # The day's own radar comes first: it stands for the day wherever one is needed.
    near = sorted(files.own, key=lambda file: utc_day(utc_start_ns(file)) != day) + files.neighbours
    radars = list(dict.fromkeys(distinct_radars(near))) or [archive_radar]
    provenance = job.provenance(job.radar_on(day, radars[0]))
    with job.output.scratch() as spills:
        found = _search_streams(job, day, streams, radars, workers, spills)
        found += _read_events(job, day, files, radars, workers, spills)
        rows = pd.concat(
            [spill([], spills).assign(in_day=True, radar=0), *(f.rows for f in found)], ignore_index=True
        )
        if tables := files.of_kind("table"):
            found.append(workers.call(read_position_files, tables))
            write_table(found[-1].rows, folder / POSITIONS, provenance)
        unreadable = {name: why for part in found for name, why in part.unreadable.items()}
        if streams:
            unreadable |= staged_attributes(job.output.staged(day))["unreadable"]

        store = folder / STORE
        shard = workers.call(create_store, store, rows, radars, provenance, job.settings.run.echoes_per_task)
        workers.map(
            write_shard, [(store, first, rows[first : first + shard]) for first in range(0, len(rows), shard)]
        )
    coverage, notes = assess(files, streams, found, unreadable, radars[0].main.name)
    return Detected(radars[0], coverage, notes, unreadable)


def _search_streams(
    job: Job, day: date, streams: list[Stream], radars: list[Radar], workers: Workers, folder: Path
) -> list[Found]:
    parts, staged = spans(streams, job.settings.run), job.output.staged(day)
    unreadable = set(staged_attributes(staged).get("unreadable", ()))
    tasks = [(staged, span, unreadable, job.settings.detection, folder) for span in parts]
    found = workers.map(search_span, tasks)
    return [
        replace(result, rows=result.rows.assign(radar=radars.index(span.stream.radar)))
        for span, result in zip(parts, found, strict=True)
    ]


def _read_events(
    job: Job, day: date, day_files: DayFiles, radars: list[Radar], workers: Workers, folder: Path
) -> list[Found]:
    files = sorted(day_files.of_kind("event"), key=lambda file: (file.start_ns, file.path.name))
    size = job.settings.run.echoes_per_task
    tasks = [
        (
            batch,
            [utc_day(f.start_ns) == day for f in batch],
            [radars.index(f.radar) for f in batch],
            folder,
        )
        for batch in (files[first : first + size] for first in range(0, len(files), size))
    ]
    return workers.map(read_events, tasks)

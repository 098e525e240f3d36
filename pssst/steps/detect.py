"""The detect step: a day's staged streams, event files and position files into its echo store."""

from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd

from pssst.archive.job import Job
from pssst.archive.listing import distinct_radars
from pssst.archive.plan import DayPlan
from pssst.archive.sites import Site
from pssst.archive.state import DayState, files_key, read_files, write_files, write_state
from pssst.archive.timeline import UNREADABLE, DayFiles, Stream, lay_out, utc_start_ns
from pssst.cluster.workers import Workers
from pssst.formats.model import utc_day
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.steps.coverage import assess
from pssst.steps.search import Found, read_events, read_position_files, search_span
from pssst.steps.stage import spans
from pssst.stores.echo_store import create_store, spill, write_shard
from pssst.stores.output import POSITIONS, STORE
from pssst.stores.staged import staged_attributes
from pssst.stores.tables import write_table


def detect_day(
    job: Job, plan: DayPlan, workers: Workers, archive_radar: Radar
) -> tuple[list[str], list[str]]:
    """Leave the day's detections in `pending`; gives notes on damage, and on unreadable files."""
    streams = lay_out(plan.day, plan.files, job.settings.detection)
    # The day's own radar comes first: it stands for the day wherever one is needed.
    near = (
        sorted(plan.files.own, key=lambda file: utc_day(utc_start_ns(file)) != plan.day)
        + plan.files.neighbours
    )
    radars = list(dict.fromkeys(distinct_radars(near))) or [archive_radar]
    provenance = job.provenance(job.radar_on(plan.day, radars[0]))
    with job.output.scratch() as spills, job.output.scratch() as folder:
        found = _search_streams(job, plan, streams, radars, workers, spills)
        found += _read_events(job, plan, radars, workers, spills)
        rows = pd.concat(
            [spill([], spills).assign(in_day=True, radar=0), *(f.rows for f in found)], ignore_index=True
        )
        if tables := plan.files.of_kind("table"):
            found.append(workers.call(read_position_files, tables))
            write_table(found[-1].rows, folder / POSITIONS, provenance)
        unreadable = {name: why for part in found for name, why in part.unreadable.items()}
        if streams:
            unreadable |= staged_attributes(job.output.staged(plan.day))["unreadable"]
        files = _without(plan.files, unreadable, job.output.day(plan.day))

        store = folder / STORE
        shard = workers.call(create_store, store, rows, radars, provenance, job.settings.run.echoes_per_task)
        workers.map(
            write_shard, [(store, first, rows[first : first + shard]) for first in range(0, len(rows), shard)]
        )

        coverage, notes = assess(plan.files, streams, found, unreadable, radars[0].main.name)
        site = Site.of(job.radar or radars[0])
        recipe = {"detect": job.recipe(plan.day)["detect"]}
        write_files(folder, files)
        write_state(folder, DayState(list(site), files_key(files), recipe, asdict(coverage)))
        job.output.place(folder, job.output.pending(plan.day))
    return notes, list(unreadable.values())


def _search_streams(
    job: Job, plan: DayPlan, streams: list[Stream], radars: list[Radar], workers: Workers, folder: Path
) -> list[Found]:
    parts, staged = spans(streams, job.settings.run), job.output.staged(plan.day)
    unreadable = set(staged_attributes(staged).get("unreadable", ()))
    tasks = [(staged, span, unreadable, job.settings.detection, folder) for span in parts]
    found = workers.map(search_span, tasks)
    return [
        replace(result, rows=result.rows.assign(radar=radars.index(span.stream.radar)))
        for span, result in zip(parts, found, strict=True)
    ]


def _read_events(job: Job, plan: DayPlan, radars: list[Radar], workers: Workers, folder: Path) -> list[Found]:
    files = sorted(plan.files.of_kind("event"), key=lambda file: (file.start_ns, file.path.name))
    size = job.settings.run.echoes_per_task
    tasks = [
        (
            batch,
            [utc_day(f.start_ns) == plan.day for f in batch],
            [radars.index(f.radar) for f in batch],
            folder,
        )
        for batch in (files[first : first + size] for first in range(0, len(files), size))
    ]
    return workers.map(read_events, tasks)


def _without(files: DayFiles, unreadable: dict[str, str], finished: Path) -> DayFiles:
    """The list that made the day. An unreadable file is marked, so that the next run tries it again."""
    before = read_files(finished).sizes if unreadable else {}
    for name, why in unreadable.items():
        if before.get(name, 0) > 0:
            raise InputError(f"{why}. It could be read before, so the earlier result is kept.")
    sizes = {name: UNREADABLE if name in unreadable else size for name, size in files.sizes.items()}
    return replace(files, sizes=sizes)

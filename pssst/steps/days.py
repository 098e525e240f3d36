"""A day's steps. Each leaves its result aside, and the day is published only when it is whole."""

import uuid
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from pssst.archive.changes import as_read, files_key, read_files, write_files
from pssst.archive.inventory import Inventory
from pssst.archive.job import Job
from pssst.archive.sites import Site
from pssst.archive.timeline import DayFiles
from pssst.cluster.workers import Workers
from pssst.model.radar import Radar
from pssst.steps import stage
from pssst.steps.detect import detect
from pssst.steps.measure import measure
from pssst.steps.solve import solve
from pssst.stores.digests import clear_suspicion, digest_of, digests_in, files_of, verify
from pssst.stores.output import ECHOES, EDGE, METEORS, POSITIONS, STORE, DamagedError, digest
from pssst.stores.state import DayState, read_state, write_state
from pssst.stores.tables import read_provenance


class Findings(NamedTuple):
    notes: list[str]
    """For the day's log."""
    problems: list[str]


def stage_day(job: Job, day: date, inventory: Inventory, workers: Workers) -> Findings:
    stage.stage(job, day, inventory.files(day), workers)
    return Findings([], [])


def detect_day(job: Job, day: date, inventory: Inventory, workers: Workers) -> Findings:
    files, output = inventory.files(day), job.output
    assert inventory.radar is not None
    try:
        if files.of_kind("stream") and not stage.is_staged(job, day, files):
            stage.stage(job, day, files, workers)
        with output.scratch() as folder:
            found = detect(job, day, files, inventory.radar, folder, workers)
            files = as_read(files, found.unreadable, _files_before(output.day(day)))
            write_files(folder, files)
            site, digests = Site.of(job.radar or found.radar), workers.call(digests_in, folder)
            state = DayState(list(site), files_key(files), {}, asdict(found.coverage), digests=digests)
            _keep(job, day, "detect", folder, state)
    except BaseException:
        output.discard(output.staged(day))  # it may be the cause, and many of them would fill the disk
        raise
    return Findings([*found.notes, *found.unreadable.values()], found.problems)


def _files_before(folder: Path) -> DayFiles:
    try:
        return read_files(folder)
    except DamagedError:
        return DayFiles()


def measure_day(job: Job, day: date, inventory: Inventory, workers: Workers) -> Findings:
    source = job.output.latest(day, "detect")
    state = read_state(source)
    digests = workers.call(_verified_detections, source, state)
    with job.output.scratch() as folder:
        measure(job, day, source, folder, workers)
        state = replace(state, digests=digests | workers.call(digests_in, folder))
        _keep(job, day, "measure", folder, state)
    return Findings([], [])


def _verified_detections(folder: Path, state: DayState) -> dict[str, str]:
    """The digests of what the detect step left. A day of format version 1 gets its first ones here."""
    names = [name for name in files_of(folder, state) if name not in (ECHOES, EDGE, METEORS)]
    verify(folder, state, [name for name in names if name in (STORE, POSITIONS)])
    return {
        name: state.digests.get(name) or digest_of(folder / name)
        for name in names
        if name in state.digests or (folder / name).exists()
    }


def solve_day(job: Job, day: date, inventory: Inventory, workers: Workers) -> Findings:
    source = job.output.latest(day, "measure")
    state = read_state(source)
    with job.output.scratch() as folder:
        state = workers.call(_solve, job, source, state, folder)
        _keep(job, day, "solve", folder, state)
    errors = state.counts["errors"]
    return Findings(
        state.warnings, [f"{day}: pssst failed on {errors:,} of its echoes; see logs/run.log"] * bool(errors)
    )


def _solve(job: Job, source: Path, state: DayState, folder: Path) -> DayState:
    verify(source, state, [ECHOES, *[EDGE] * (EDGE in state.digests)])
    radar = Radar.model_validate(read_provenance(source / ECHOES)["radar"])
    provenance = job.provenance(radar, state.recipe)
    counts, warnings = solve(source, folder, radar, job.showers, job.settings, provenance)
    digests = {name: value for name, value in state.digests.items() if name != EDGE} | digests_in(folder)
    tables_key = digest([digests[ECHOES], digests[METEORS]])
    return replace(state, counts=counts, warnings=warnings, tables_key=tables_key, digests=digests)


def _keep(job: Job, day: date, step: str, folder: Path, state: DayState) -> None:
    recipe, made = {step: job.recipe(day)[step]}, {step: uuid.uuid4().hex}
    write_state(folder, replace(state, recipe=state.recipe | recipe, made=state.made | made))
    job.output.keep(folder, day, step)


def publish_day(job: Job, day: date) -> DayState:
    output = job.output
    state = read_state(output.pending(day, "solve"))
    is_detected_anew = output.pending(day, "detect").exists()
    output.publish(day)
    if is_detected_anew:
        clear_suspicion(output, day)
    return state


DAY_STEPS = {"stage": stage_day, "detect": detect_day, "measure": measure_day, "solve": solve_day}

"""A day's steps, each of which leaves its result aside until the day is whole."""

from dataclasses import asdict, replace
from pathlib import Path

from pssst.archive.job import Job
from pssst.archive.plan import DayPlan
from pssst.archive.sites import Site
from pssst.archive.state import DayState, files_key, read_files, write_files, write_state
from pssst.archive.timeline import UNREADABLE, DayFiles
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.steps.detect import detect


def detect_day(
    job: Job, plan: DayPlan, workers: Workers, archive_radar: Radar
) -> tuple[list[str], list[str]]:
    """Leave the day's detections in `pending`; gives notes on damage, and on unreadable files."""
    with job.output.scratch() as folder:
        found = detect(job, plan.day, plan.files, archive_radar, folder, workers)
        files = _without(plan.files, found.unreadable, job.output.day(plan.day))
        site = Site.of(job.radar or found.radar)
        recipe = {"detect": job.recipe(plan.day)["detect"]}
        write_files(folder, files)
        write_state(folder, DayState(list(site), files_key(files), recipe, asdict(found.coverage)))
        job.output.place(folder, job.output.pending(plan.day))
    return found.notes, list(found.unreadable.values())


def _without(files: DayFiles, unreadable: dict[str, str], finished: Path) -> DayFiles:
    """The list that made the day. An unreadable file is marked, so that the next run tries it again."""
    before = read_files(finished).sizes if unreadable else {}
    for name, why in unreadable.items():
        if before.get(name, 0) > 0:
            raise InputError(f"{why}. It could be read before, so the earlier result is kept.")
    sizes = {name: UNREADABLE if name in unreadable else size for name, size in files.sizes.items()}
    return replace(files, sizes=sizes)

"""A day's steps, each of which leaves its result aside until the day is whole."""

from dataclasses import asdict

from pssst.archive.changes import as_read, files_key, read_files, write_files
from pssst.archive.job import Job
from pssst.archive.plan import DayPlan
from pssst.archive.sites import Site
from pssst.archive.state import DayState, write_state
from pssst.cluster.workers import Workers
from pssst.model.radar import Radar
from pssst.steps.detect import detect


def detect_day(
    job: Job, plan: DayPlan, workers: Workers, archive_radar: Radar
) -> tuple[list[str], list[str]]:
    """Leave the day's detections in `pending`; gives notes on damage, and on unreadable files."""
    with job.output.scratch() as folder:
        found = detect(job, plan.day, plan.files, archive_radar, folder, workers)
        files = as_read(plan.files, found.unreadable, read_files(job.output.day(plan.day)))
        site = Site.of(job.radar or found.radar)
        recipe = {"detect": job.recipe(plan.day)["detect"]}
        write_files(folder, files)
        write_state(folder, DayState(list(site), files_key(files), recipe, asdict(found.coverage)))
        job.output.place(folder, job.output.pending(plan.day))
    return found.notes, list(found.unreadable.values())

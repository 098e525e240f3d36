"""The two ways into the workflow: `pssst run`, and plain `snakemake`."""

import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pssst.archive.job import Job, make_job
from pssst.cli.outcome import plan_lines
from pssst.cli.progress import Display
from pssst.cli.workflow import Run, plan_work
from pssst.cluster.connect import ClusterChoice
from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.shipped import ROOT
from pssst.products.catalogue import AllSettings as Settings
from pssst.steps import summarise as summarising

_launched: ContextVar[Run | None] = ContextVar("launched", default=None)


def dry_run(job: Job) -> list[str]:
    """What a run would do, and why. Nothing is written."""
    plan, years = plan_work(job, save_index=False)
    days = summarising.finished_days(job, plan.states)
    report = bool(years) or not summarising.report_is_current(job, days)
    return [*plan.notes, *plan.unreadable, *plan_lines(plan, years, report)]


def launch(job: Job, cluster: ClusterChoice) -> int:
    """Run the workflow in this process; gives the exit status."""
    with ExitStack() as cleanup:
        # Copies, because the streams themselves are about to go to the log.
        out, errors = (
            cleanup.enter_context(os.fdopen(os.dup(number), "w", encoding=stream.encoding, errors="replace"))
            for number, stream in ((1, sys.stdout), (2, sys.stderr))
        )
        run = Run(job, cluster, Display(out, errors, live=True), cleanup)
        for note in run.plan.notes:
            run.display.say(note)
        if not run.is_idle:
            log = job.output.logs / "run.log"
            cleanup.enter_context(_streams_to(log))
            cleanup.callback(_launched.reset, _launched.set(run))
            if not _snakemake(job):
                run.workers.stop(f"Snakemake failed; see {log}")
        return run.finish()


@contextmanager
def _streams_to(log: Path) -> Iterator[None]:
    """Send the engines' chatter to a file, that of the workers which they start included."""
    if log.exists():
        log.replace(log.with_suffix(".previous.log"))
    saved = {number: os.dup(number) for number in (1, 2)}
    with log.open("a") as file:
        for number in saved:
            os.dup2(file.fileno(), number)
    try:
        yield
    finally:
        for number, stream in ((1, sys.stdout), (2, sys.stderr)):
            with suppress(OSError):
                stream.flush()
            os.dup2(saved[number], number)
            os.close(saved[number])


def _snakemake(job: Job) -> bool:
    """The flags here are those of workflow/profiles/default."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings as GreedySettings
    from snakemake.settings import types

    with SnakemakeApi(types.OutputSettings(enable_file_logging=False, nocolor=True)) as api:
        try:
            resources = types.ResourceSettings(cores=job.settings.run.days_in_flight)
            workflow = api.workflow(resources, snakefile=ROOT / "Snakefile", workdir=job.output.root)
            workflow.dag().execute_workflow(
                execution_settings=types.ExecutionSettings(
                    use_threads=True, lock=False, ignore_incomplete=True, keep_metadata=False
                ),
                scheduling_settings=types.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=GreedySettings(omit_prioritize_by_temp_and_input=True),
            )
        except Exception as error:
            api.print_exception(error)
            return False
    return True


def attach(config: dict[str, Any], workflow: Any) -> Run:
    """The Snakefile's run: that of `pssst run`, or else a new one from Snakemake's `config`."""
    if run := _launched.get():
        return run
    cleanup = ExitStack()
    try:
        if not workflow.is_main_process:
            raise InputError(
                "the rules must share one process; pass --workflow-profile workflow/profiles/default"
            )
        run = Run(*_from_config(dict(config), workflow), Display(sys.stdout, sys.stderr, live=False), cleanup)
    except InputError as error:
        cleanup.close()
        print(f"pssst: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would add a traceback and replace the status
    atexit.register(cleanup.close)
    for note in run.plan.notes:
        run.display.say(note)
    return run


def detach(run: Run) -> None:
    """End a run that plain Snakemake began, with the exit status that `pssst run` would give."""
    if _launched.get() is None and (status := run.finish()):
        sys.exit(status)


def _from_config(config: dict[str, Any], workflow: Any) -> tuple[Job, ClusterChoice]:
    given = {key: config.pop(key, None) for key in ("archive", "out", "radar", "days", "cluster", "workers")}
    archive, out, radar, days, kind, workers = (
        None if value is None else str(value) for value in given.values()
    )
    if not (archive and out):
        raise InputError("name the archive and the output folder: --config archive=DIR out=DIR [radar=FILE]")
    if workers and not workers.isdigit():
        raise InputError(f"workers={workers}: must be a whole number")
    keep_staged = str(config.pop("keep_staged", "")).lower() in ("true", "yes", "1")
    settings = check(Settings, config, "Snakemake's config")
    job = make_job(Path(archive), Path(out), Path(radar) if radar else None, settings, days, keep_staged)
    local_workers = None if kind == "slurm" else workflow.resource_settings.cores
    return job, ClusterChoice(kind or "local", int(workers) if workers else local_workers)

"""`pssst run`: the Snakefile, run in this process with its output sent to a log."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from datetime import date
from pathlib import Path

from pssst.archive.inventory import take_inventory
from pssst.archive.job import Job
from pssst.cli.workflow.flow import Flow
from pssst.cli.workflow.progress import Display
from pssst.cli.workflow.run import Run, naming_files
from pssst.cli.workflow.snakefile import LAUNCHED, Pssst
from pssst.cli.workflow.stamps import STAMPS, drop_damaged_records
from pssst.cluster.connect import ClusterChoice
from pssst.cluster.local import start_pool_early
from pssst.model.errors import InputError
from pssst.model.shipped import ROOT
from pssst.model.wording import counted
from pssst.report.layout import ALL
from pssst.stores.output import STEPS
from pssst.stores.periods import REPORT


def launch(job: Job, cluster: ClusterChoice) -> int:
    """Run the workflow; gives the exit status."""
    with ExitStack() as cleanup:
        # Copies, because the streams themselves are about to go to the log.
        out, errors = (
            cleanup.enter_context(os.fdopen(os.dup(number), "w", encoding=stream.encoding, errors="replace"))
            for number, stream in ((1, sys.stdout), (2, sys.stderr))
        )
        log, logging = job.output.logs / "run.log", list[None]()

        def begin_log(is_idle: bool = False) -> None:
            if not logging:
                with naming_files(job):
                    logging.append(cleanup.enter_context(_streams_to(log, is_idle)))

        run = Run(job, cluster, Display(out, errors, live=True), cleanup, begin_log)
        _announce(run.look(changed_only=True), run.display)
        has_work = bool(run.flow.open_days or run.flow.open_years)
        if has_work and cluster.kind == "local" and not run.workers.has_started:
            start_pool_early()
        begin_log(is_idle=not has_work)
        try:
            _run_around_failures(run, log)
        except InputError as error:
            run.workers.stop(str(error))
        return run.finish()


def _announce(flow: Flow, display: Display) -> None:
    for note in flow.survey.notes:
        display.say(note)
    if flow.open_days:
        display.say(f"{counted(len(flow.open_days), 'day')} to do; logs are in {flow.job.output.logs}")
    display.start(len(flow.open_days))


def _run_around_failures(run: Run, log: Path) -> None:
    """A failed day holds up the summaries, so Snakemake runs again without it, or to mend its damage."""
    retried: set[date] = set()
    while True:
        failed_before = set(run.failures)
        with naming_files(run.job):
            if _snakemake(Pssst(run.flow, run), run.job.output.root) is not None or run.workers.stop_reason:
                return
        damaged = run.found_damage - retried
        if not run.failures and drop_damaged_records(run.job.output.root):
            run.look(changed_only=True)
            continue
        if not damaged and not any(isinstance(day, date) for day in set(run.failures) - failed_before):
            if not run.failures:
                raise InputError(f"Snakemake failed; see {log}")
            return
        retried |= damaged
        for subject in [
            subject for subject in run.failures if subject in damaged or isinstance(subject, str)
        ]:
            run.display.say(f"{run.failures.pop(subject)}. What can be made again is made again.")
        run.published -= damaged
        run.look(changed_only=True)


def dry_run(job: Job) -> list[str]:
    """What Snakemake would do, and why. It works in a temporary folder that links to the results."""
    with naming_files(job), tempfile.TemporaryDirectory() as folder:
        inventory = take_inventory(job, bool(job.output.finished_days()), save_index=False)
        flow, shadow = Flow(job, inventory, changed_only=True), Path(folder)
        for name in ("staged", "days", "summary", "report.html"):
            if (job.output.root / name).exists():
                (shadow / name).symlink_to(job.output.root / name)
        flow.write(shadow)
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            outputs = _snakemake(Pssst(flow, None), shadow)
    if outputs is None:
        raise InputError(f"Snakemake could not plan the run:\n{said.getvalue()}")
    jobs = {path.removeprefix(f"{STAMPS}/") for path in outputs}
    return [*flow.survey.notes, *flow.survey.problems, *_job_lines(flow, jobs)]


def _job_lines(flow: Flow, jobs: set[str]) -> Iterator[str]:
    for day in flow.open_days:
        steps = [step for step in ("stage", *STEPS) if f"{day}/{step}" in jobs]
        differences = [manifest.difference for manifest in flow.survey.days[day].steps.values()]
        reason = next(filter(None, differences), "begun by an earlier run")
        yield f"{day}: {', '.join(steps or ['publish'])} ({reason})"
    for year in flow.years:
        if year in jobs:
            yield f"{year}: summarise ({flow.periods[year].difference or 'its days will change'})"
    if REPORT in jobs:
        yield f"{ALL}: {'summarise, ' * (ALL in jobs)}report"
    else:
        yield f"Nothing to do: {counted(len(flow.days), 'day')} up to date"


@contextmanager
def _streams_to(log: Path, is_idle: bool) -> Iterator[None]:
    """Send what Snakemake, Dask and the workers print to a file. An idle run adds to the last one."""
    log.parent.mkdir(exist_ok=True)
    if log.exists() and not is_idle:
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


def _snakemake(pssst: Pssst, workdir: Path) -> list[str] | None:
    """The outputs of the jobs that ran, or would run; None if one failed."""
    from snakemake.api import SnakemakeApi
    from snakemake.scheduling.greedy import SchedulerSettings as GreedySettings
    from snakemake.settings import types

    outputs: list[str] = []
    is_dry = pssst.run is None
    with ExitStack() as cleanup:
        cleanup.callback(LAUNCHED.reset, LAUNCHED.set(pssst))
        settings = types.OutputSettings(dryrun=is_dry, enable_file_logging=False, nocolor=True)
        api = cleanup.enter_context(SnakemakeApi(settings))
        try:
            resources = types.ResourceSettings(cores=pssst.settings.run.days_in_flight + 1)
            api.workflow(resources, snakefile=ROOT / "Snakefile", workdir=workdir).dag().execute_workflow(
                executor="dryrun" if is_dry else "local",
                # Our steps leave whole results or none, and no other rule runs here.
                execution_settings=types.ExecutionSettings(lock=False, ignore_incomplete=True),
                scheduling_settings=types.SchedulingSettings(scheduler="greedy"),
                scheduler_settings=GreedySettings(omit_prioritize_by_temp_and_input=True),
                updated_files=outputs,
            )
        except Exception as error:
            api.print_exception(error)
            if isinstance(cause := error.__cause__ or error.__context__ or error, OSError):
                raise cause from None
            return None
    return [str(path) for path in outputs]

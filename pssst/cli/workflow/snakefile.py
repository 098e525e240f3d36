"""What the Snakefile imports."""

import atexit
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import Any, NoReturn

from pssst.archive.inventory import take_inventory
from pssst.cli.workflow.config import read_config
from pssst.cli.workflow.flow import Flow, any_of
from pssst.cli.workflow.progress import Display
from pssst.cli.workflow.run import Run, naming_files
from pssst.cli.workflow.stamps import MANIFESTS, STAMPS
from pssst.model.errors import InputError
from pssst.products.catalogue import TABLES, YEARLY_FILES
from pssst.report.layout import PAGE, PROVENANCE
from pssst.stores.lock import refuse_if_locked

SUMMARY_FILES = [*(f"{name}.csv" for name in TABLES), PROVENANCE, PAGE]
LAUNCHED: ContextVar["Pssst | None"] = ContextVar("launched", default=None)


class Pssst:
    """The Snakefile's `pssst_workflow`. A user's rules may use `days` and `years`; the rest is internal."""

    def __init__(self, flow: Flow, run: Run | None, cleanup: ExitStack | None = None) -> None:
        self.flow, self.run, self._cleanup = flow, run, cleanup
        self.out, self.settings, self.keep_staged = (
            flow.job.output.root,
            flow.job.settings,
            flow.job.keep_staged,
        )
        self.days, self.years = [str(day) for day in flow.days], flow.years
        self.day_pattern, self.year_pattern = any_of(flow.open_days), any_of(flow.open_years)
        self.summary_files, self.yearly_files = SUMMARY_FILES, list(YEARLY_FILES)
        self.workflow: Any = None

    def manifest(self, name: str) -> Callable[[Any], str]:
        """An input function, which gives the file that says what a job should be made from."""

        def path(wildcards: Any) -> str:
            self._set_options()
            return f"{MANIFESTS}/{name.format(**wildcards)}.json"

        return path

    @staticmethod
    def stamp(name: str) -> str:
        """The file that stands for a job's result."""
        return f"{STAMPS}/{name}"

    def if_streams(self, path: str) -> Callable[[Any], list[str]]:
        """Event files and position files are not staged."""
        return lambda job: [path.format(**job)] * self.flow.has_streams(date.fromisoformat(job.day))

    def if_store(self, path: str) -> Callable[[Any], list[str]]:
        """A day whose store and raw files are both lost still has its tables."""
        return lambda job: [path.format(**job)] * self.flow.has_store(date.fromisoformat(job.day))

    def for_days_of_year(self, path: str) -> Callable[[Any], list[str]]:
        """The year's days, and the few beyond its ends that its sliding windows reach."""
        return lambda job: [path.format(day=day) for day in self.flow.days_read_by(job.year)]

    def priority(self, is_staging: bool = False) -> Callable[..., int]:
        """Earlier days go first, and no day is staged while a staged one waits."""
        rank = 0 if is_staging else date.max.toordinal()
        return lambda wildcards: rank + (date.max - date.fromisoformat(wildcards.day)).days

    def _set_options(self) -> None:
        """Set `--force-use-threads --keep-going --rerun-incomplete`, so that no Snakefile needs a profile.

        The rules share one Dask client, and so one process. Snakemake has these options only after it has
        read the Snakefile, so this is called while it builds its graph.
        """
        if options := self.workflow.execution_settings:
            options.use_threads = options.keep_going = True
        self.workflow.dag_settings.force_incomplete = True

    def on_start(self) -> None:
        assert self.run is not None
        self.run.take_signals()

    def on_end(self) -> None:
        """End a run of plain Snakemake, with the exit status that `pssst run` would give."""
        if status := self._finish():
            sys.exit(status)

    def at_exit(self) -> None:
        """Snakemake calls no handler of ours if it has nothing to do, or if the user has set their own."""
        if status := self._finish():
            sys.stdout.flush()
            os._exit(status)

    def _finish(self) -> int:
        cleanup, self._cleanup = self._cleanup, None
        if cleanup is None or self.run is None:
            return 0
        with cleanup:
            return self.run.finish(with_summary=False) if self.workflow.execution_settings else 0


def attach(config: dict[str, Any], workflow: Any) -> Pssst:
    """The run of `pssst run`, or else a new one from Snakemake's `config`."""
    pssst = LAUNCHED.get() or _from_config(config, workflow)
    pssst.workflow = workflow
    return pssst


def _from_config(config: dict[str, Any], workflow: Any) -> Pssst:
    cleanup, display = ExitStack(), Display(sys.stderr, sys.stderr, live=False)
    try:
        job, cluster, notes = read_config(config, workflow)
        if workflow.overwrite_workdir and Path.cwd() != job.output.root:
            raise InputError("Snakemake works in the folder that `out` names, so leave out --directory")
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            run = Run(job, cluster, display, cleanup)
            pssst = Pssst(run.look(), run, cleanup)
            atexit.register(pssst.at_exit)
        else:
            with naming_files(job):
                pssst = Pssst(Flow(job, take_inventory(job, bool(job.output.finished_days()), False)), None)
                if workflow.is_main_process:
                    refuse_if_locked(job.output)
                    pssst.flow.write(job.output.root)
            notes += pssst.flow.survey.problems
    except InputError as error:
        cleanup.close()
        _refuse(error)
    for note in (*notes, *pssst.flow.survey.notes):
        display.say(note)
    return pssst


def _refuse(error: InputError) -> NoReturn:
    print(f"pssst: {error}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake would add a traceback and replace the status

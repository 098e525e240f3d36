"""One run of the workflow: its lock, its cluster, and the work behind each rule.

The steps of a day are imported late, since an idle run needs neither them nor their libraries.
"""

import errno
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

from pssst.archive.inventory import take_inventory
from pssst.archive.job import Job
from pssst.cli.workflow.flow import Flow
from pssst.cli.workflow.messages import closing_lines, day_line
from pssst.cli.workflow.progress import Display
from pssst.cluster.connect import ClusterChoice, connect, prepare
from pssst.cluster.workers import Stopped, Workers
from pssst.model.errors import InputError, describe
from pssst.steps import summarise
from pssst.stores.digests import clear_suspicion, discard_damaged_commits, suspect, suspects
from pssst.stores.lock import locked
from pssst.stores.output import STEPS, STORE, DamagedError
from pssst.stores.periods import REPORT
from pssst.stores.state import DayState

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_MAX_LISTED = 10
_DIRECTORY_FLAG = ".snakemake_timestamp"
"""Snakemake leaves it in an output folder, and Zarr would warn of it."""


class StepError(Exception):
    """Fails a job. The run has noted the cause."""


@contextmanager
def naming_files(job: Job) -> Iterator[None]:
    """Turn an error of the system into a message that names its file."""
    try:
        yield
    except OSError as error:
        if error.errno in _DISK_FULL:
            raise InputError(_disk_full(job, error)) from None
        raise InputError(describe(error, Path(error.filename or job.output.root))) from None


def _disk_full(job: Job, error: OSError) -> str:
    root, path = job.output.root, Path(error.filename or job.output.root).absolute()
    return (
        f"{root if path.is_relative_to(root) else path}: the disk is full ({error.strerror}). "
        "Finished days are kept.\n"
        "Free some space, or lower run.days_in_flight, and run the same command again."
    )


class Run:
    """Holds the results folder until `cleanup` closes. `begin_log` is called before workers help to index."""

    def __init__(
        self,
        job: Job,
        cluster: ClusterChoice,
        display: Display,
        cleanup: ExitStack,
        begin_log: Callable[[], None] = lambda: None,
    ) -> None:
        self.job, self.display, self._cleanup, self._begin_log = job, display, cleanup, begin_log
        self._started_s = time.monotonic()
        output = job.output
        with naming_files(job):
            output.private.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(locked(output))
            cleanup.callback(output.clear_scratch)
            discard_damaged_commits(output)
            output.recover()
            # No other run is alive, so these are what a killed Snakemake left.
            for name in ("locks", "backups"):
                output.discard(output.root / ".snakemake" / name)
            self.workers = Workers(
                partial(connect, cluster, job.settings, output, display.say), display.count_tasks
            )
            cleanup.callback(self.workers.close)
            cleanup.callback(display.stop)
            # A cluster's queue may take longer than the index, so only this machine's workers help with it.
            spread = self._index_on_workers if cluster.kind == "local" else None
            self._inventory = take_inventory(
                job, bool(output.finished_days()), save_index=True, spread=spread
            )
            output.logs.mkdir(exist_ok=True)
        prepare(cluster)
        self.problems: list[str] = []
        self.failures: dict[date | str, str] = {}
        """Why a day or a period failed."""
        self.found_damage: set[date] = set()
        """The days whose files a step has found damaged."""
        self.published: set[date] = set()
        self.jobs_run = 0
        self._states: dict[date, DayState] = {}
        self._staged: set[date] = set()
        self._signal: int | None = None
        self._halt_snakemake: Callable[[], Any] = lambda: None

    def _index_on_workers(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        self._begin_log()
        try:
            with self.display.step("index"):
                return self.workers.map(function, tasks)
        except Stopped as stop:
            raise InputError(str(stop)) from None

    def look(self, changed_only: bool = False) -> Flow:
        """Survey the days, other than those that have failed, and tell Snakemake of them."""
        with naming_files(self.job):
            failed = [day for day in self.failures if isinstance(day, date)]
            self.flow = Flow(self.job, self._inventory, failed, changed_only)
            self._drop_leftovers()
            self.flow.write(self.job.output.root)
        self._states = {
            day: self.flow.survey.states[day] for day in self.flow.days if day in self.flow.survey.states
        }
        return self.flow

    def _drop_leftovers(self) -> None:
        output, found = self.job.output, self.flow.survey.days
        wanted = {day for day in found if (detect := found[day].steps.get("detect")) and detect.difference}
        if any(output.root.glob("staged/*")):
            from pssst.steps.stage import drop_leftovers

            drop_leftovers(output, wanted)
        for day in filter(self.job.covers, output.pending_days()):
            if day not in self.failures:
                for path in list(output.pending(day).glob("*")):
                    if day not in found or path.name not in found[day].pending:
                        output.discard(path)
                with suppress(OSError):
                    output.pending(day).rmdir()
        for day in set(suspects(output)) - set(self.flow.survey.damaged):
            clear_suspicion(output, day)

    # The rules' work

    def day_step(self, step: str, name: str, log: str) -> None:
        """Stage, detect, measure or solve a day."""
        day = date.fromisoformat(name)
        self._staged.add(day)
        with self._job(step, day, log) as notes:
            self._do(step, day, notes)

    def _do(self, step: str, day: date, notes: list[str]) -> None:
        from pssst.steps.days import DAY_STEPS

        self.workers.check()
        findings = DAY_STEPS[step](self.job, day, self._inventory, self.workers)
        notes += findings.notes
        self.problems += findings.problems

    def publish(self, name: str, log: str, first_step: str) -> None:
        """Publish a day. A job that is forced by itself finds nothing pending, and starts at `first_step`."""
        from pssst.steps.days import publish_day

        day, output = date.fromisoformat(name), self.job.output
        with self._job("publish", day, log) as notes:
            if day not in self.published:
                if not output.pending(day, "solve").exists():
                    for step in STEPS[STEPS.index(first_step) :]:
                        if step in self.flow.survey.days[day].steps:
                            self._do(step, day, notes)
                state = self._states[day] = publish_day(self.job, day)
                self.published.add(day)
                notes.append(day_line(state))
                self.display.say(f"{day}: {day_line(state)}")
                self.display.day_done()
            (output.day(day) / STORE / _DIRECTORY_FLAG).unlink(missing_ok=True)

    def summarise(self, period: str, log: str) -> None:
        """Make the tables of a year or of `all` years, or the `report`."""
        states = {day: self._states[day] for day in self.flow.days_read_by(period) if day in self._states}
        with self._job("summarise", period, log):
            self.workers.check()
            if period == REPORT:
                whole = [day for day in states if "detect" in self.flow.survey.days[day].stored]
                with_store = sorted({*whole, *(day for day in self.published if self.flow.has_store(day))})
                summarise.make_report(self.job, states, with_store, self.workers)
            else:
                summarise.summarise(self.job, period, states, self.workers)

    @contextmanager
    def _job(self, step: str, subject: date | str, log: str) -> Iterator[list[str]]:
        """Time and log a job, and note why it fails. Only a stop or a full disk ends the whole run."""
        started_s, notes = time.monotonic(), list[str]()
        self.jobs_run += 1
        try:
            with self.display.step(f"{subject} {step}"):
                yield notes
            notes.append(f"{step} took {time.monotonic() - started_s:.2f} s")
        except Exception as error:
            notes.append(f"{step} failed\n{traceback.format_exc()}")
            raise StepError(self._note_failure(step, subject, error, log)) from None
        finally:
            self._log(subject, log, notes)

    def _note_failure(self, step: str, subject: date | str, error: Exception, log: str) -> str:
        if isinstance(error, OSError) and error.errno in _DISK_FULL:
            self.workers.stop(_disk_full(self.job, error))
        if self.workers.stop_reason or isinstance(error, Stopped):
            self._halt_snakemake()
            return self.workers.stop_reason
        cause = f"{error!r}; see {self.job.output.root / log}"
        if isinstance(error, MemoryError):
            cause = "there was not enough memory"
        elif isinstance(error, InputError | OSError):
            cause = str(error)
        if isinstance(error, DamagedError):
            with suppress(OSError, ValueError):
                self._note_damage(error.path)
        self.failures[subject] = f"{subject}: {step} failed: {cause}"
        return self.failures[subject]

    def _note_damage(self, path: Path) -> None:
        """Make the next survey see it."""
        output = self.job.output
        if path.is_relative_to(output.days):
            suspect(output, day := date.fromisoformat(path.relative_to(output.days).parts[0]))
        elif path.is_relative_to(output.root / "staged"):  # the step has discarded it
            day = date.fromisoformat(path.stem)
        else:
            day = date.fromisoformat(path.relative_to(output.private / "pending").parts[0])
            output.discard(output.pending(day))
        self.found_damage.add(day)

    def _log(self, subject: date | str, log: str, lines: list[str]) -> None:
        """Into the rule's own log, which holds its latest run, and into that of the day, which grows."""
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3]
        for path in {self.job.output.root / log, self.job.output.logs / f"{subject}.log"}:
            with suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
                file.writelines(f"{now}Z {line}\n" for line in lines)

    # Beginning and end

    def take_signals(self) -> None:
        """Call when Snakemake starts. It would wait for its jobs to end, so they are stopped first."""
        if threading.current_thread() is not threading.main_thread():
            return
        if callable(graceful := signal.getsignal(signal.SIGTERM)) and graceful != self._on_signal:
            self._halt_snakemake = partial(graceful, signal.SIGTERM, None)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                self._cleanup.callback(signal.signal, number, signal.signal(number, self._on_signal))

    def _on_signal(self, number: int, _: object) -> None:
        self._signal = number
        self.workers.stop("stopped on request. Finished days are kept; the same command goes on from here.")

    def finish(self, with_summary: bool = True) -> int:
        """Say what was found and what went wrong; gives the exit status."""
        self.display.stop()
        self.workers.close()
        output, stopped = self.job.output, self.workers.stop_reason
        for day in self._staged | self.published:
            for store in (output.staged(day), output.day(day) / STORE):
                (store / _DIRECTORY_FLAG).unlink(missing_ok=True)
        if with_summary and not stopped and self._states:
            elapsed_s = time.monotonic() - self._started_s if self.jobs_run else None
            is_summarised = not any(isinstance(subject, str) for subject in self.failures)
            for line in closing_lines(self.job, self._states, len(self.published), elapsed_s, is_summarised):
                self.display.say(line)
        problems = list(dict.fromkeys([*self.failures.values(), *self.flow.survey.problems, *self.problems]))
        self._list_problems(problems)
        if stopped:
            self.display.say(f"pssst: {stopped}", error=True)
        if self._signal:
            return 128 + self._signal
        if not (stopped or problems):
            return 0
        return 1 if self.published or (self._states and not stopped) else 2

    def _list_problems(self, problems: list[str]) -> None:
        for problem in problems[:_MAX_LISTED]:
            self.display.say(f"pssst: {problem}", error=True)
        listing = self.job.output.logs / "problems.log"
        with suppress(OSError):
            listing.unlink(missing_ok=True)
            if (more := len(problems) - _MAX_LISTED) > 0:
                self.display.say(f"pssst: and {more:,} more; see {listing}", error=True)
                listing.write_text("\n".join(problems) + "\n", encoding="utf-8", errors="replace")

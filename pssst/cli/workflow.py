"""One run of the workflow: its plan, its cluster, and the method behind each Snakemake rule."""

import errno
import signal
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from pssst.archive.job import Job
from pssst.archive.plan import DayPlan, Plan, make_plan
from pssst.cli.outcome import closing_lines, day_line, standing_warnings
from pssst.cli.progress import Display
from pssst.cluster.connect import ClusterChoice, connect, prepare
from pssst.cluster.workers import Stopped, Workers
from pssst.model.errors import InputError, describe
from pssst.model.wording import counted
from pssst.steps import stage as staging
from pssst.steps import summarise as summarising
from pssst.steps.days import detect_day
from pssst.steps.measure import measure_day
from pssst.steps.solve import solve_day
from pssst.stores.lock import locked
from pssst.stores.output import ECHOES, PRIVATE

MARKS = f"{PRIVATE}/marks"
"""Empty files through which the rules follow one another. They last for one run."""
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_MOST_LISTED = 10


def plan_work(job: Job, save_index: bool = True) -> tuple[Plan, list[str]]:
    """The plan, less the staging that an earlier run has done, and the years to summarise."""
    try:
        plan = make_plan(job, save_index)
    except OSError as error:
        raise InputError(describe(error, Path(error.filename or job.archive))) from None
    for day, day_plan in plan.days.items():
        if "stage" in day_plan.steps and staging.is_staged(job, day_plan):
            plan.days[day] = replace(day_plan, steps=day_plan.steps[1:])
    stale = {
        year
        for year, days in summarising.by_year(job, plan.states).items()
        if not summarising.is_current(job.output, year, summarising.period_key(job, days))
    }
    return plan, sorted(stale | {str(day.year) for day in plan.days})


class Run:
    """Holds the output folder until `cleanup` closes. A failed step is noted, and the rest go on."""

    def __init__(self, job: Job, cluster: ClusterChoice, display: Display, cleanup: ExitStack) -> None:
        self.job, self.display, self._cleanup = job, display, cleanup
        self._started_s = time.monotonic()
        try:
            job.output.private.mkdir(parents=True, exist_ok=True)
            cleanup.enter_context(locked(job.output))
            cleanup.callback(job.output.clear_scratch)
            job.output.recover()
            self.plan, self.years = plan_work(job)
            self._scratch = cleanup.enter_context(job.output.scratch())
            job.output.logs.mkdir(exist_ok=True)
            self._drop_leftovers()
        except OSError as error:
            raise InputError(describe(error, Path(error.filename or job.output.root))) from None
        prepare(cluster)
        self.workers = Workers(
            partial(connect, cluster, job.settings, job.output, display.say), display.count_tasks
        )
        self.problems = list(self.plan.unreadable)
        self.done: set[date] = set()
        self.failed: set[object] = set()
        self.signal: int | None = None

    def _drop_leftovers(self) -> None:
        output, days = self.job.output, self.plan.days
        staging.drop_leftovers(output, {day for day in days if days[day].steps[0] == "detect"})
        for folder in output.private.glob("pending/*"):
            day = date.fromisoformat(folder.name)
            if self.job.covers(day) and not (day in days and days[day].resumed):
                output.discard(folder)

    # What the rules ask

    def mark_before(self, step: str, day: str) -> list[str]:
        steps = self.plan.days[date.fromisoformat(day)].steps
        return [f"{MARKS}/{day}.{earlier}" for earlier in steps[: steps.index(step)][-1:]]

    def priority(self, step: str, day: str) -> int:
        """Earlier days go first, and no day is staged while a staged one waits."""
        return (date.max - date.fromisoformat(day)).days + (step != "stage") * date.max.toordinal()

    def marks_of_year(self, year: str) -> list[str]:
        return [f"{MARKS}/{day}.solve" for day in self.plan.days if day.year == int(year)]

    @property
    def is_idle(self) -> bool:
        return not self.years and summarising.report_is_current(self.job, self._finished())

    # What the rules do

    def stage(self, day: str) -> None:
        for plan in self._unless_failed(day):
            with self._step("stage", plan.day):
                staging.stage(self.job, plan, self.workers)

    def detect(self, day: str) -> None:
        for plan in self._unless_failed(day):
            assert self.plan.radar is not None
            with self._step("detect", plan.day):
                notes, unreadable = detect_day(self.job, plan, self.workers, self.plan.radar)
                self._log(plan.day, *notes, *unreadable)
                self.problems += unreadable
            if not self.job.keep_staged:
                self.job.output.discard(self.job.output.staged(plan.day))

    def measure(self, day: str) -> None:
        output = self.job.output
        for plan in self._unless_failed(day):
            with self._step("measure", plan.day):
                detected = output.pending(plan.day) if plan.detected_anew else output.day(plan.day)
                measure_day(self.job, plan.day, detected, self._measured(plan), self.workers)

    def solve(self, day: str) -> None:
        for plan in self._unless_failed(day):
            with self._step("solve", plan.day):
                measured = self._measured(plan)
                state = self.plan.states[plan.day] = solve_day(self.job, plan, measured, self.workers)
                if "measure" in plan.steps:
                    measured.unlink()
                self.done.add(plan.day)
                self._log(plan.day, *state.warnings, day_line(state))
                self.display.say(f"{day}: {day_line(state)}")
                if state.counts["errors"]:
                    echoes = counted(state.counts["errors"], "echo", "echoes")
                    self.problems.append(f"{day}: pssst failed on {echoes}; see logs/run.log")
        self.display.day_done()

    def summarise(self, year: str) -> None:
        states = {day: state for day, state in self.plan.states.copy().items() if day.year == int(year)}
        with self._step("summarise", year):
            for days in summarising.by_year(self.job, states).values():
                summarising.make_year(self.job, year, days, self._finished(), self.workers)

    def report(self) -> None:
        if self.failed.intersection(self.years) or not self.plan.states:
            return
        with self._step("summarise", summarising.ALL):
            if not summarising.report_is_current(self.job, days := self._finished()):
                summarising.make_all(self.job, summarising.by_year(self.job, self.plan.states), self.workers)
                summarising.make_report(self.job, days, standing_warnings(days), self.workers)

    # Beginning and end

    def start(self) -> None:
        """Say what is coming, and take over the signals: Snakemake would wait for its jobs to end."""
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:
                    self._cleanup.callback(signal.signal, number, signal.signal(number, self._on_signal))
        self._cleanup.callback(self.workers.close)
        self._cleanup.callback(self.display.stop)
        if self.plan.days:
            self.display.say(
                f"{counted(len(self.plan.days), 'day')} to do; logs are in {self.job.output.logs}"
            )
            if not self.plan.states:
                self.display.say("If pssst is new on this machine, it first compiles for about two minutes")
        self.display.start(len(self.plan.days))

    def finish(self) -> int:
        """Say what was found and what went wrong; gives the exit status."""
        self.display.stop()
        self.workers.close()
        stopped = self.workers.stop_reason
        if not stopped and self.plan.states:
            elapsed_s = time.monotonic() - self._started_s
            for line in closing_lines(
                self.job.output, self._finished(), len(self.done), self.is_idle, elapsed_s
            ):
                self.display.say(line)
        for problem in self.problems[:_MOST_LISTED]:
            self.display.say(f"pssst: {problem}", error=True)
        if (more := len(self.problems) - _MOST_LISTED) > 0:
            self.display.say(f"pssst: and {more:,} more; see {self.job.output.logs}", error=True)
        if stopped:
            self.display.say(f"pssst: {stopped}", error=True)
        if self.signal:
            return 128 + self.signal
        if not (stopped or self.problems):
            return 0
        return 1 if self.done or (self.plan.states and not stopped) else 2

    def _on_signal(self, number: int, _: object) -> None:
        self.signal = number
        self.workers.stop("stopped on request. Finished days are kept; the same command goes on from here.")

    def _finished(self) -> list[summarising.Finished]:
        return summarising.finished_days(self.job, self.plan.states.copy())

    def _measured(self, plan: DayPlan) -> Path:
        if "measure" in plan.steps:
            return self._scratch / f"{plan.day}.parquet"
        return self.job.output.day(plan.day) / ECHOES

    def _unless_failed(self, day: str) -> list[DayPlan]:
        plan = self.plan.days[date.fromisoformat(day)]
        return [] if plan.day in self.failed else [plan]

    @contextmanager
    def _step(self, name: str, period: date | str) -> Iterator[None]:
        """Time a step, and turn its failure into a note. Only a stop or a full disk ends the run."""
        self.workers.check()
        started_s = time.monotonic()
        try:
            with self.display.step(f"{period} {name}"):
                yield
        except Stopped:
            raise
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                self.workers.stop(
                    f"{self.job.output.root}: the disk is full ({error.strerror}). Finished days are kept.\n"
                    "Free some space, or lower run.days_in_flight, and run the same command again."
                )
            self.workers.check()
            self.failed.add(period)
            self._log(period, f"{name} failed\n{traceback.format_exc()}")
            expected = isinstance(error, InputError | OSError)
            cause = str(error) if expected else f"{error!r}; see {self._log_path(period)}"
            self.problems.append(f"{period}: {name} failed: {cause}")
        else:
            self._log(period, f"{name} took {time.monotonic() - started_s:.2f} s")

    def _log_path(self, period: date | str) -> Path:
        return self.job.output.logs / f"{period}.log"

    def _log(self, period: date | str, *lines: str) -> None:
        now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3]
        with suppress(OSError), self._log_path(period).open("a", encoding="utf-8", errors="replace") as log:
            log.writelines(f"{now}Z {line}\n" for line in lines)

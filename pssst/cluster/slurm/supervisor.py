"""The thread that keeps a run supplied with jobs, and notices jobs that never give a worker."""

import math
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable

from pssst.cluster.scheduler import Scheduler, WorkerView
from pssst.cluster.slurm import advice, jobs
from pssst.cluster.slurm.commands import Listing
from pssst.cluster.slurm.policy import Job, Policy
from pssst.cluster.slurm.record import JobRecord
from pssst.cluster.slurm.request import Request
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.wording import counted, some

_MAX_FAILED_STARTS = 4
"""In a row. Jobs that were in the queue together count as one."""
_MAX_FAILED_FIRST_STARTS = 2
"""The same, for jobs that ran while no job has yet given a worker: the fault is then in the settings."""
_WHOLE_JOB_SHARE = 0.9
"""A task that has been cut off after this share of a job's working time cannot fit in a job."""
_START_ALLOWANCE_S = 60.0
"""For a node to load Python and its libraries, before the worker begins to connect."""
_ROUTE_TIMEOUT_S, _MAX_ROUTE_TRIES = 10.0, 3
_THREADS_PER_CORE = 2


class Supervisor(threading.Thread):
    def __init__(
        self,
        request: Request,
        record: JobRecord,
        max_jobs: int,
        trial: bool,
        scheduler: Scheduler,
        workers: Workers,
        say: Callable[[str], None],
    ) -> None:
        super().__init__(name="pssst-slurm", daemon=True)
        self._request, self._scheduler, self._workers, self._say = request, scheduler, workers, say
        self._trial, self._timing = trial, jobs.TIMING
        self._jobs, self._policy = jobs.Jobs(request, record, max_jobs, say), Policy(max_jobs)
        self._finished = threading.Event()
        self._polls, self._polled_s, self._reminded_s = 0, -math.inf, -math.inf
        self._failed_starts, self._failed_s, self._one_at_a_time = 0, -math.inf, True
        self._workers_per_job = 0
        self._route_tries: int | None = 0
        """None once a worker has been reached from here."""
        self._cut_off_s: dict[str, float] = {}
        self._said_idle_cores = False

    def run(self) -> None:
        try:
            while not (self._finished.is_set() or self._workers.stop_reason):
                self._tick()
                self._finished.wait(self._timing.tick)
        except InputError as error:
            self._workers.stop(str(error))
        except Exception as error:
            traceback.print_exc()
            self._workers.stop(f"pssst lost track of its SLURM jobs: {error!r}; see logs/run.log")

    def finish(self) -> None:
        """Submit no more, and cancel every job."""
        self._finished.set()
        self._jobs.slurm.deadline_s = time.monotonic() + self._timing.in_flight
        self.join()
        self._jobs.cancel_all(lambda: bool(self._workers.stop_reason))

    def _tick(self) -> None:
        self._watch_workers()
        if self._poll_is_due():
            self._poll()
        live, now_s = self._jobs.live, time.monotonic()
        for job in [job for job in live if now_s > job.ends_s]:
            self._end(job, "TIMEOUT")
        if not self._has_workers:
            self._jobs.check_controller()
        wanted = max(math.ceil(self._workers.open_tasks / (self._workers_per_job or self._request.cores)), 1)
        if spare := self._policy.spare_job(live, wanted, now_s):
            self._jobs.drop(spare)
        if self._may_submit() and self._policy.needs_job(live, wanted, now_s) and self._jobs.submit():
            self._polls = 0

    @property
    def _has_workers(self) -> bool:
        return any(job.workers for job in self._jobs.live)

    def _may_submit(self) -> bool:
        if self._finished.is_set() or (self._trial and self._jobs.accepted):
            return False
        if self._one_at_a_time and any(job.connected_s is None for job in self._jobs.live):
            return False
        return time.monotonic() > self._failed_s + jobs.pause_s(
            self._failed_starts, self._timing.max_retry_pause
        )

    # What the scheduler knows

    def _watch_workers(self) -> None:
        views, now_s = self._scheduler.workers(), time.monotonic()
        counts = Counter(view.job for view in views)
        for job in self._jobs.live:
            if counts[job.id.number] != job.workers:
                job.workers, self._polls = counts[job.id.number], 0
            if not job.workers:
                continue
            if job.connected_s is None:
                self._on_connect(job, now_s)
            keys = {key for view in views if view.job == job.id.number for key in view.tasks}
            job.tasks = {key: job.tasks.get(key, now_s) for key in keys}
            job.seen_s, job.busy_s = now_s, now_s if keys else job.busy_s
            self._workers_per_job = max(self._workers_per_job, job.workers)
        if views and self._route_tries is not None:
            self._check_route(views[self._route_tries % len(views)])

    def _on_connect(self, job: Job, now_s: float) -> None:
        job.connected_s = job.busy_s = now_s
        if job.started_s is None:
            job.started_s = now_s
            self._policy.note_start(job)
        self._failed_starts, self._one_at_a_time = 0, False

    def _check_route(self, worker: WorkerView) -> None:
        if self._scheduler.can_reach(worker.address, _ROUTE_TIMEOUT_S):
            self._route_tries = None
            return
        self._route_tries = (self._route_tries or 0) + 1
        if self._route_tries >= _MAX_ROUTE_TRIES:
            raise InputError(
                f"the worker of SLURM job {worker.job} reached the scheduler, but this node cannot reach "
                f"the worker at {worker.address} to fetch results.\n{advice.NETWORK}"
            )

    # What SLURM knows

    def _poll_is_due(self) -> bool:
        """Soon after a change, and then ever more rarely: sites dislike frequent polling."""
        if not (self._jobs.live or self._jobs.needs_poll):
            return False
        return time.monotonic() > self._polled_s + jobs.pause_s(max(self._polls, 1), self._timing.max_pause)

    def _poll(self) -> None:
        listings = self._jobs.poll()
        self._polls, self._polled_s = self._polls + 1, time.monotonic()
        if listings is None:
            return
        self._watch_workers()  # squeue may have taken long
        by_number = {job.number: listing for job, listing in listings.items()}
        for job in self._jobs.live.copy():
            if listing := listings.get(job.id) or by_number.get(job.id.number):
                self._update(job, listing)
            elif not job.workers and (job.state or self._polled_s - job.submitted_s > self._timing.unlisted):
                self._end(job, "")
        self._report_queue()

    def _update(self, job: Job, listing: Listing) -> None:
        now_s = self._polled_s
        if listing.has_ended:
            self._end(job, listing.state, has_ended=True)
            return
        if listing.reason != job.reason:
            job.reason, job.reason_s = listing.reason, now_s
        job.state, job.limit_s = listing.state, min(listing.limit_s, self._request.walltime_s)
        self._one_at_a_time &= self._failed_starts > 0
        if listing.state == "RUNNING" and listing.reason != "Prolog":
            self._on_running(job, listing)
        elif not job.workers:
            # It may have run before: SLURM can put a job back in the queue.
            job.started_s = job.connected_s = None
            self._on_queued(job)

    def _on_running(self, job: Job, listing: Listing) -> None:
        now_s = self._polled_s
        if job.started_s is None:
            job.seen_s = now_s
        job.started_s = now_s - (listing.elapsed_s if math.isfinite(listing.elapsed_s) else 0)
        self._policy.note_start(job)
        if now_s - job.seen_s > self._request.settings.connect_timeout_s + _START_ALLOWANCE_S:
            self._end(job, listing.state)
        elif (
            self._polls > 2
            and 0 < _THREADS_PER_CORE * self._workers_per_job < listing.cores
            and not self._said_idle_cores
        ):
            self._said_idle_cores = True
            self._say(
                f"Warning: SLURM job {job.id.number} has {listing.cores} cores, but memory for only "
                f"{counted(self._workers_per_job, 'worker')}. Raise slurm.memory, or set slurm.cores."
            )

    def _on_queued(self, job: Job) -> None:
        # Some versions of SLURM show InvalidAccount for a while on good jobs.
        patience_s = self._timing.final_reason * (12 if job.reason == "InvalidAccount" else 1)
        if "requeued held" in job.reason.replace("_", " "):
            self._end(job, job.reason)
        elif (
            advice.never_starts(job.reason, len(self._request.partitions) <= 1)
            and self._polled_s - job.reason_s > patience_s
            and not self._has_workers
        ):
            raise InputError(
                f"SLURM queued job {job.id.number}, but will never start it: {job.reason}\n"
                f"{advice.for_refusal(job.reason)}"
            )

    def _report_queue(self) -> None:
        queued = [job for job in self._jobs.live if job.state and job.started_s is None]
        reasons = sorted({job.reason for job in queued} - {"None"})
        if not queued or self._has_workers or (not reasons and self._polls < 4):
            return
        if self._polled_s > self._reminded_s + self._timing.reminder:
            self._reminded_s = self._polled_s
            why = f" ({some(reasons)})" if reasons else ""
            self._say(f"Waiting for SLURM: {counted(len(queued), 'job')} queued{why}")

    # Jobs that end

    def _end(self, job: Job, state: str, has_ended: bool = False) -> None:
        if job.connected_s is not None and state == "TIMEOUT":
            self._charge_tasks(job, job.connected_s)
        self._jobs.drop(job, has_ended)
        if job.connected_s is None or self._trial:
            self._on_failed_start(job, state)

    def _charge_tasks(self, job: Job, connected_s: float) -> None:
        """Fail the tasks that have had a whole job's time and did not finish. The others run again."""
        working_s = max(min(job.ends_s, job.seen_s) - connected_s, job.usable_s / 2)
        for key, since_s in job.tasks.items():
            used_s = self._cut_off_s[key] = self._cut_off_s.get(key, 0) + job.seen_s - since_s
            if used_s >= _WHOLE_JOB_SHARE * working_s:
                self._workers.fail(
                    key,
                    f"the task {key.partition('-')[0]} does not fit in a job's walltime of "
                    f"{job.limit_s:,.0f} s: it ran for {used_s:,.0f} s in all, and did not finish. "
                    "Raise slurm.walltime.",
                )

    def _on_failed_start(self, job: Job, state: str) -> None:
        number, log = job.id.number, self._request.log(job.id.number)
        ran = state != "CANCELLED" and (state != "" or bool(log and log.exists()))
        if job.submitted_s > self._failed_s:
            self._failed_starts, self._failed_s = self._failed_starts + 1, time.monotonic()
        self._one_at_a_time = state != "CANCELLED"
        limit = _MAX_FAILED_FIRST_STARTS if ran and not self._workers_per_job else _MAX_FAILED_STARTS
        message = advice.failed_start(number, state, log, self._scheduler.address)
        if self._trial:
            raise InputError(message)
        if self._failed_starts >= limit:
            if not self._has_workers:
                raise InputError(message)
            self._say(f"Warning: {message}")

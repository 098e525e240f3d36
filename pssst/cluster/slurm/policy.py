"""How many jobs to keep in SLURM's queue, and which to cancel. Times are monotonic seconds."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from pssst.cluster.slurm.commands import JobId

MAX_JOBS_PER_WORKER = 5
"""Queued and running jobs for each of `--workers`: enough for a queue four times as long as the walltime."""
MIN_IDLE_S, _MAX_IDLE_S = 60.0, 900.0
"""An idle job is kept for as long as a new one would wait in the queue, within these bounds."""
_MAX_OVERLAP_S, _OVERLAP_SHARE = 300.0, 0.25
"""A successor should start this long before the job ends."""
_MAX_MARGIN_S, _MARGIN_SHARE = 30.0, 0.05
"""A job is cancelled this long before SLURM would kill it."""
_CHEAP_SHARE = 0.02
"""A task that has run for less than this share of the walltime is cheap to start again."""


@dataclass(eq=False)
class Job:
    id: JobId
    submitted_s: float
    limit_s: float
    started_s: float | None = None
    connected_s: float | None = None
    """When its first worker came."""
    seen_s: float = -math.inf
    """When it last had a worker."""
    busy_s: float = -math.inf
    """When it last had a task."""
    workers: int = 0
    tasks: dict[str, float] = field(default_factory=dict)
    """When each of its running tasks began."""
    state: str = ""
    """Empty until squeue has listed it."""
    reason: str = ""
    reason_s: float = 0.0
    """When squeue first gave that reason."""

    @property
    def usable_s(self) -> float:
        return self.limit_s - min(_MAX_MARGIN_S, _MARGIN_SHARE * self.limit_s)

    @property
    def ends_s(self) -> float:
        return math.inf if self.started_s is None else self.started_s + self.usable_s


class Policy:
    """A queued job is never cancelled for lack of work, because it would lose its place."""

    def __init__(self, max_jobs: int) -> None:
        self.max_jobs = max_jobs
        self._latest_submitted_s, self._latest_wait_s = -math.inf, 0.0

    def note_start(self, job: Job) -> None:
        if job.started_s is not None and job.submitted_s >= self._latest_submitted_s:
            self._latest_submitted_s = job.submitted_s
            self._latest_wait_s = max(job.started_s - job.submitted_s, 0)

    def wait_s(self, jobs: Collection[Job], now_s: float) -> float:
        """How long a new job is expected to queue. A job that a later one overtook is ignored."""
        queued = [job for job in jobs if job.started_s is None and job.submitted_s > self._latest_submitted_s]
        return max([self._latest_wait_s, *(now_s - job.submitted_s for job in queued)])

    def _lasting(self, jobs: Collection[Job], now_s: float) -> list[Job]:
        """The jobs that need no successor yet: one submitted now would start well before they end."""
        wait_s = self.wait_s(jobs, now_s)

        def lasts(job: Job) -> bool:
            start_s = max(job.submitted_s + wait_s, now_s) if job.started_s is None else job.started_s
            overlap_s = min(_MAX_OVERLAP_S, _OVERLAP_SHARE * job.limit_s)
            return start_s + job.usable_s > now_s + wait_s + overlap_s

        return list(filter(lasts, jobs))

    def needs_job(self, jobs: Collection[Job], wanted: int, now_s: float) -> bool:
        if len(jobs) >= MAX_JOBS_PER_WORKER * self.max_jobs:
            return False
        return len(self._lasting(jobs, now_s)) < min(wanted, self.max_jobs)

    def spare_job(self, jobs: Collection[Job], wanted: int, now_s: float) -> Job | None:
        """A running job to cancel: one whose successor has started, or one that has long been idle."""
        working = sorted((job for job in jobs if job.workers), key=lambda job: job.ends_s)
        for job in working[: max(len(working) - self.max_jobs, 0)]:
            if now_s - min(job.tasks.values(), default=now_s) < _CHEAP_SHARE * job.limit_s:
                return job
        max_idle_s = min(max(self.wait_s(jobs, now_s), MIN_IDLE_S), _MAX_IDLE_S)
        lasting = self._lasting(jobs, now_s)
        for job in working if len(working) > wanted else ():
            if now_s - job.busy_s > max_idle_s and (job not in lasting or len(lasting) > wanted):
                return job
        return None


class RateLimit:
    """Allows `burst` submissions at once, and then one in every `interval_s`."""

    def __init__(self, burst: int, interval_s: float) -> None:
        self._credit_s, self._interval_s, self._next_s = (burst - 1) * interval_s, interval_s, -math.inf

    def take(self, now_s: float) -> bool:
        if now_s < self._next_s - self._credit_s:
            return False
        self._next_s = max(self._next_s, now_s) + self._interval_s
        return True

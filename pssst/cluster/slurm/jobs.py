"""The jobs of a run as SLURM has them: submitting them, following them by id, and cancelling them."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from pssst.cluster.slurm import advice
from pssst.cluster.slurm.commands import JobId, Listing, Slurm, SlurmError
from pssst.cluster.slurm.policy import Job, RateLimit
from pssst.cluster.slurm.record import JobRecord
from pssst.cluster.slurm.request import Request
from pssst.model.errors import InputError
from pssst.model.wording import counted


@dataclass(frozen=True)
class Timing:
    """All in seconds."""

    tick: float = 0.5
    """Between checks of Dask's scheduler, which put no load on SLURM."""
    min_pause: float = 2.0
    """Between calls of squeue after a change, and after a first failure. It then doubles."""
    max_pause: float = 60.0
    max_retry_pause: float = 600.0
    """Between tries to get more jobs, while the run has some."""
    submission: float = 10.0
    """Between submissions, after the first burst."""
    unlisted: float = 20.0
    """For a new job to appear in squeue."""
    final_reason: float = 10.0
    """How long squeue must show a permanent reason before the run gives up."""
    controller: float = 1800.0
    """For a controller that does not answer, while the run has no worker."""
    in_flight: float = 10.0
    """For a command that is under way when the run ends."""
    cancel: float = 300.0
    cancel_when_stopped: float = 90.0
    """Less than the notice that `workflow/launcher.sbatch` asks for."""
    reminder: float = 600.0


TIMING = Timing()
_MAX_REFUSALS, _MAX_LATER_REFUSALS = 3, 8
"""Of refusals that may be temporary. Later in a run, a job that is still ending may count against a limit."""


def pause_s(failures: int, max_s: float) -> float:
    return min(TIMING.min_pause * 2.0 ** min(failures - 1, 20), max_s)


class Jobs:
    """Waits for an unreachable controller, and raises InputError for a permanent refusal."""

    def __init__(
        self, request: Request, record: JobRecord, max_jobs: int, say: Callable[[str], None]
    ) -> None:
        self._request, self._record, self._say, self.slurm = request, record, say, Slurm()
        interval_s = min(TIMING.submission, request.walltime_s / (2 * max_jobs))
        self._rate = RateLimit(2 * max_jobs + 2, interval_s)
        self.live: list[Job] = []
        self.accepted = 0
        self._unwanted: set[JobId] = set()
        self._refusals = 0
        self._submit_after_s = self._search_until_s = -math.inf
        self._must_search = False
        self._silent: dict[str, tuple[float, str]] = {}
        """For each command that gets no answer: since when, and its latest message."""
        self._said_refusal = ""

    @property
    def needs_poll(self) -> bool:
        return bool(self._must_search or self._unwanted)

    def submit(self) -> bool:
        """Try for one more job, if it is time to. True if sbatch was called."""
        now_s = time.monotonic()
        if self._must_search or now_s < self._submit_after_s or not self._rate.take(now_s):
            return False
        clusters = self._request.clusters
        self._record.clusters |= set(clusters)
        self._record.save()
        try:
            job = self.slurm.submit(self._request.arguments, self._request.environment)
        except SlurmError as error:
            self._on_refusal(error)
        else:
            only_cluster = clusters[0] if len(clusters) == 1 and clusters != ["all"] else ""
            self._add(JobId(job.number, job.cluster or only_cluster))
        return True

    def _add(self, job: JobId) -> None:
        self.live.append(Job(job, time.monotonic(), self._request.walltime_s))
        self.accepted, self._refusals = self.accepted + 1, 0
        self._silent.pop("sbatch", None)
        self._record.jobs.add(job)
        self._record.save()

    def _on_refusal(self, error: SlurmError) -> None:
        self._refusals += 1
        words, max_pause_s = str(error), TIMING.max_pause
        if error.is_temporary or advice.may_be_temporary(words):
            # The controller may have queued the job all the same, or may yet do so.
            self._must_search, self._record.is_complete = True, False
            self._search_until_s = time.monotonic() + TIMING.controller
        if error.is_temporary:
            self._on_silence("sbatch", error)
        elif self.live:
            max_pause_s = TIMING.max_retry_pause
            if words != self._said_refusal:
                self._said_refusal = words
                self._say(f"SLURM refused a further job, so the run goes on with {len(self.live)}: {words}")
        elif not advice.may_be_temporary(words) or self._refusals >= (
            _MAX_LATER_REFUSALS if self.accepted else _MAX_REFUSALS
        ):
            raise InputError(advice.refusal(words))
        if not error.is_temporary:
            self._silent.pop("sbatch", None)
        self._submit_after_s = time.monotonic() + pause_s(self._refusals, max_pause_s)

    def _on_silence(self, command: str, error: SlurmError) -> None:
        if not self._silent:
            self._say(
                f"SLURM does not answer; retrying for up to {TIMING.controller / 60:.0f} minutes ({error})"
            )
        self._silent[command] = self._silent.get(command, (time.monotonic(),))[0], str(error)

    def check_controller(self) -> None:
        """Call it while the run has no worker."""
        if self.live and "squeue" not in self._silent:
            return
        for since_s, words in self._silent.values():
            if time.monotonic() - since_s > TIMING.controller:
                raise InputError(
                    f"SLURM has not answered for {TIMING.controller / 60:.0f} minutes: {words}\n"
                    "Finished days are kept. Run the same command again when SLURM is back."
                )

    def poll(self) -> dict[JobId, Listing] | None:
        """What squeue says of our jobs, or None if it does not answer."""
        self._cancel_unwanted()
        try:
            if self._must_search or time.monotonic() < self._search_until_s:
                self._adopt(self.slurm.search(self._record.label, self._request.clusters))
            listings = self.slurm.look_up(job.id for job in self.live)
        except SlurmError as error:
            self._on_silence("squeue", error)
            return None
        self._must_search = False
        self._silent.pop("squeue", None)
        return listings

    def _adopt(self, found: dict[JobId, Listing]) -> None:
        known = {job.number for job in self._record.jobs}
        new = [job for job, listing in found.items() if job.number not in known and not listing.has_ended]
        for job in new:
            self._add(job)
        if new:
            self._say(f"Found {counted(len(new), 'job')} that SLURM had queued although sbatch failed")

    def drop(self, job: Job, has_ended: bool = False) -> None:
        """Stop following a job, and cancel it unless SLURM has said that it ended."""
        self.live.remove(job)
        self._refusals, self._submit_after_s = 0, min(self._submit_after_s, time.monotonic())
        if has_ended:
            self._record.jobs.discard(job.id)
        else:
            self._unwanted.add(job.id)
            if not self._silent:
                self._cancel_unwanted()

    def _cancel_unwanted(self) -> None:
        try:
            self.slurm.cancel(self._unwanted)
        except SlurmError:
            return
        self._record.jobs -= self._unwanted
        self._unwanted.clear()

    def cancel_all(self, is_stopped: Callable[[], bool]) -> None:
        if not self._record.clusters:
            return
        started_s, said = time.monotonic(), False
        slurm = Slurm(started_s + (TIMING.cancel_when_stopped if is_stopped() else TIMING.cancel))

        def on_error(error: SlurmError) -> None:
            nonlocal said
            if is_stopped():
                slurm.deadline_s = min(slurm.deadline_s, started_s + TIMING.cancel_when_stopped)
            if not (error.is_temporary or self._record.jobs):
                slurm.deadline_s = started_s
            elif not said:
                said = True
                self._say(f"Waiting for SLURM, to cancel the workers' jobs ({error})")

        if not self._record.cancel_all(slurm, on_error) and (said or self._record.jobs):
            self._say(self._record.warning())

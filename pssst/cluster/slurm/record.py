"""The record of a run's jobs, by which it cancels them, or the next run does if it was killed."""

import json
import shutil
import time
from collections.abc import Callable
from contextlib import suppress

from pssst.cluster.slurm.commands import JobId, Listing, Slurm, SlurmError, cancel_commands
from pssst.model.wording import counted
from pssst.stores.output import Output, digest, write_text

LEFT_JOBS_TIMEOUT_S = 20.0
_COMPLETING_S = 5.0
"""How long we wait for cancelled jobs to leave their nodes."""
_MAX_PAUSE_S = 10.0


def job_label(output: Output) -> str:
    """Marks the jobs of this output folder. It is their name, their comment and the name of their script."""
    return f"pssst-{digest(str(output.root))[:8]}"


class JobRecord:
    """The jobs that may still be queued or running, and the clusters that they were sent to."""

    def __init__(self, output: Output) -> None:
        self.path, self.label = output.private / "slurm-jobs.json", job_label(output)
        self.jobs: set[JobId] = set()
        self.clusters: set[str] = set()
        self.is_complete = not self.path.exists()
        """False if SLURM may have a job whose id we were never told."""

    def load(self) -> None:
        """Take over from a killed run. Only a job with our label is ours: ids are reused."""
        try:
            content = json.loads(self.path.read_bytes())
            self.jobs = {JobId(*map(str, job)) for job in content["jobs"]}
            self.clusters = set(map(str, content["clusters"]))
        except (OSError, ValueError, KeyError, TypeError):
            self.clusters = {""}

    def save(self) -> None:
        with suppress(OSError):  # a full disk is reported by the step that meets it
            write_text(self.path, json.dumps({"jobs": sorted(self.jobs), "clusters": sorted(self.clusters)}))

    def find(self, slurm: Slurm) -> dict[JobId, Listing]:
        found = slurm.search(self.label, self.clusters)
        by_id = slurm.look_up(self.jobs - found.keys())
        return found | {job: listing for job, listing in by_id.items() if self.label in listing.labels}

    def cancel_all(self, slurm: Slurm, on_error: Callable[[SlurmError], None]) -> bool:
        """Cancel every job, and check that it has ended. False if SLURM's deadline passes first."""
        pause_s, cancelled = 0.1, False
        while True:
            try:
                slurm.cancel(self.jobs)
                cancelled = True
                if self._all_ended(slurm):
                    break
            except SlurmError as error:
                if cancelled and self.is_complete:
                    break
                on_error(error)
            if time.monotonic() + pause_s > slurm.deadline_s:
                self.save()
                return False
            time.sleep(pause_s)
            pause_s, cancelled = min(2 * pause_s, _MAX_PAUSE_S), False
        self.path.unlink(missing_ok=True)
        return True

    def _all_ended(self, slurm: Slurm) -> bool:
        until_s, pause_s = time.monotonic() + _COMPLETING_S, 0.1
        while True:
            found = self.find(slurm)
            self.jobs = {job for job, listing in found.items() if not listing.has_ended}
            completing = any(listing.state == "COMPLETING" for listing in found.values())
            if self.jobs or not completing or time.monotonic() > until_s:
                return not self.jobs
            time.sleep(pause_s)
            pause_s *= 2

    def warning(self) -> str:
        by_hand = f", or you can run `{cancel_commands(self.jobs)}`" if self.jobs else ""
        return (
            "Warning: SLURM did not confirm that the workers' jobs are cancelled. They end by themselves "
            f"when they start. The next run cancels them{by_hand}."
        )


def cancel_left_jobs(output: Output, say: Callable[[str], None]) -> None:
    """Cancel the jobs of a killed run. Call it only while holding the lock of the output folder."""
    record = JobRecord(output)
    if not record.path.exists() or shutil.which("squeue") is None:
        return
    record.load()
    slurm = Slurm(time.monotonic() + LEFT_JOBS_TIMEOUT_S)
    try:
        record.jobs = {job for job, listing in record.find(slurm).items() if not listing.has_ended}
    except SlurmError as error:
        say(f"Warning: an earlier run may have left jobs, and SLURM cannot be asked ({error})")
        return
    if record.jobs:
        say(f"Cancelling {counted(len(record.jobs), 'SLURM job')} that an earlier run left behind")
    if not record.cancel_all(slurm, lambda _: None):
        say(record.warning())

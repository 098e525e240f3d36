"""Running sbatch, squeue and scancel, and reading what they answer."""

import math
import os
import re
import signal
import subprocess
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

COMMAND_TIMEOUT_S = 60.0
"""SLURM's commands retry for minutes when the controller is down."""
_FILTERS = ("SQUEUE_", "SCANCEL_", "SINFO_", "SLURM_CLUSTERS")
"""Variables that would hide our jobs or their partition from SLURM's commands."""
_ENDED = re.compile(
    "BOOT_FAIL|CANCELLED|COMPLET|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|SPECIAL_EXIT|TIMEOUT"
)
_SUBMITTED = re.compile(r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$", re.MULTILINE)
_TEMPORARY = re.compile(
    "timed out|no answer|unable to contact|connection (refused|reset|failure)|connect failure|temporarily"
    "|try again|standby|zero bytes|transport endpoint|persistent connection|problem talking to the database"
    "|communication|unexpected m(essage|sg)|rate limit",
    re.IGNORECASE,
)


class SlurmError(Exception):
    """A command failed; the message is SLURM's own."""

    @property
    def is_temporary(self) -> bool:
        """The controller is busy or unreachable. It may still have done what was asked."""
        return bool(_TEMPORARY.search(str(self)))


class JobId(NamedTuple):
    number: str
    cluster: str = ""
    """Empty for this node's own cluster."""


class Listing(NamedTuple):
    """A line of squeue."""

    state: str
    reason: str
    elapsed_s: float
    limit_s: float
    cores: int
    labels: str
    """Its name, comment and script."""

    @property
    def has_ended(self) -> bool:
        return bool(_ENDED.match(self.state))


def duration_s(text: str) -> float:
    """SLURM's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. A word such as UNLIMITED is infinite."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
        return math.inf
    days, dash, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units_s = (3600, 60, 1) if dash or len(parts) == 3 else (60, 1)
    return int(days or 0) * 86_400 + sum(part * unit for part, unit in zip(parts, units_s, strict=False))


class Slurm:
    """Each method raises SlurmError if its command fails."""

    def __init__(self, deadline_s: float = math.inf) -> None:
        self.deadline_s = deadline_s
        """No command runs past this monotonic time. Another thread may change it."""

    def sbatch(self, arguments: Sequence[str], environment: Mapping[str, str]) -> str:
        return self._run(["sbatch", *arguments], environment)

    def submit(self, arguments: Sequence[str], environment: Mapping[str, str]) -> JobId:
        answer = self.sbatch(["--parsable", *arguments], environment)
        if not (found := _SUBMITTED.findall(answer)):
            raise SlurmError(f"sbatch: no answer with a job id, but {answer.strip()[:200]!r}")
        return JobId(*found[-1])

    def look_up(self, jobs: Iterable[JobId]) -> dict[JobId, Listing]:
        """Those of these jobs that SLURM still knows, in any state."""
        listings: dict[JobId, Listing] = {}
        for cluster, numbers in _by_cluster(jobs).items():
            try:
                listings |= self._squeue(cluster, f"--jobs={','.join(numbers)}")
            except SlurmError as error:
                if "Invalid job id" not in str(error):
                    raise
        return listings

    def search(self, label: str, clusters: Iterable[str]) -> dict[JobId, Listing]:
        """This user's jobs that carry the label."""
        return {
            job: listing
            for cluster in clusters
            for job, listing in self._squeue(cluster, f"--user={os.getuid()}").items()
            if label in listing.labels
        }

    def cancel(self, jobs: Iterable[JobId]) -> None:
        errors = []
        for cluster, numbers in _by_cluster(jobs).items():
            try:
                self._run(["scancel", *_on(cluster), *numbers])
            except SlurmError as error:
                if error.is_temporary or not re.search("Invalid job id|already complet", str(error)):
                    errors.append(error)
        if errors:
            raise errors[0]

    def max_walltime_s(self, partitions: Collection[str], clusters: Iterable[str]) -> float:
        """The longest time limit among these partitions, or that of the default one if none is named."""
        limits_s = []
        for cluster in clusters:
            answer = self._run(["sinfo", *_on(cluster), "--noheader", "--all", "--format=%P|%l"])
            for name, _, limit in (line.strip().partition("|") for line in answer.splitlines()):
                if name.rstrip("*") in partitions or (name.endswith("*") and not partitions):
                    limits_s.append(duration_s(limit))
        return max(limits_s, default=math.inf)

    def _squeue(self, cluster: str, selection: str) -> dict[JobId, Listing]:
        options = ["--noheader", "--all", "--states=all", "--format=%i|%T|%r|%M|%l|%C|%j %k %o"]
        listings = {}
        for line in self._run(["squeue", *_on(cluster), selection, *options]).splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif len(fields := line.strip().split("|", 6)) == 7:
                number, state, reason, elapsed, limit, cores, labels = fields
                count = int(cores) if cores.isdigit() else 0
                listing = Listing(state, reason, duration_s(elapsed), duration_s(limit), count, labels)
                listings[JobId(number, cluster)] = listing
        return listings

    def _run(self, command: list[str], environment: Mapping[str, str] | None = None) -> str:
        if environment is None:
            environment = {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
        try:
            # In a session of its own, so that Ctrl-C cannot end sbatch between submitting and answering.
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise SlurmError(f"{command[0]}: {error.strerror}") from None
        with process:
            answer, errors = self._wait(process, command[0])
        if process.returncode:
            lines = dict.fromkeys(filter(None, map(str.strip, (errors or answer).splitlines())))
            raise SlurmError("; ".join(lines) or f"{command[0]} ended with status {process.returncode}")
        return answer

    def _wait(self, process: subprocess.Popen[str], name: str) -> tuple[str, str]:
        started_s = time.monotonic()
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=0.5)
            if time.monotonic() > min(started_s + COMMAND_TIMEOUT_S, self.deadline_s):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                raise SlurmError(f"{name}: no answer in {time.monotonic() - started_s:.0f} s")


def _by_cluster(jobs: Iterable[JobId]) -> dict[str, list[str]]:
    numbers: dict[str, list[str]] = {}
    for job in sorted(jobs):
        numbers.setdefault(job.cluster, []).append(job.number)
    return numbers


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def cancel_commands(jobs: Iterable[JobId]) -> str:
    """What a user would type to cancel them."""
    return "; ".join(" ".join(["scancel", *_on(name), *ids]) for name, ids in _by_cluster(jobs).items())

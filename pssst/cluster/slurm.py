"""Dask workers as SLURM jobs, and the watch that is kept on them."""

import os
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed import Security
from distributed.utils import get_ip_interface

from pssst.cluster.environment import DASK_CONFIG, LOOPBACK, WORKER_ENVIRONMENT
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.settings import SlurmSettings
from pssst.model.wording import counted, some
from pssst.stores.output import Output, digest

_POLL_S = 3.0
_QUIET_POLL_S = 30.0
"""Between questions to SLURM while every job has its worker; sites frown on frequent polling."""
_REMIND_S = 600.0
_COMMAND_TIMEOUT_S = 60.0
_IDLE_CHECKS = 60
"""Seconds for which a worker may idle before its job is given back."""
_MOST_STILLBORN_JOBS = 3


class _Job(SLURMJob):
    """Quotes the keys' paths, which dask-jobqueue writes into the job script as they are."""

    def __init__(
        self, *arguments: Any, security: Security | None, worker_extra_args: list[str], **options: Any
    ):
        for key in ("ca_file", "cert", "key") if security else ():
            path = security and security.get_tls_config_for_role("worker")[key]
            worker_extra_args = [*worker_extra_args, f"--tls-{key.replace('_', '-')}", shlex.quote(str(path))]
        super().__init__(*arguments, worker_extra_args=worker_extra_args, **options)


class _Cluster(SLURMCluster):
    """Remembers why sbatch last refused a job, which Dask would only log."""

    refusal = ""

    async def _correct_state_internal(self) -> None:
        try:
            await super()._correct_state_internal()
            self.refusal = ""
        except RuntimeError as error:
            self.refusal = "; ".join(str(error).rpartition("stderr:")[2].strip().splitlines())


def start_slurm(
    most: int,
    settings: SlurmSettings,
    output: Output,
    security: Security | None,
    scheduler: dict[str, Any],
    say: Callable[[str], None],
    cleanup: ExitStack,
    workers: Workers,
) -> SLURMCluster:
    """A cluster that adapts between one job and `most`."""
    if shutil.which("sbatch") is None:
        raise InputError(
            "--cluster slurm: there is no sbatch on this machine; run on a login node, or locally"
        )
    name, logs = f"pssst-{digest(str(output.root))[:8]}", output.logs / "slurm"
    logs.mkdir(parents=True, exist_ok=True)
    # The folder is ours now, so any job under its name was left by a killed run.
    _cancel_all(name)
    cleanup.callback(_cancel_all, name)
    arguments = ["--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"]
    if security:
        security = _on_disk(security, cleanup.enter_context(output.scratch()))
    if settings.interface:
        arguments += ["--interface", settings.interface]
    if lifetime_s := walltime_s(settings.walltime):
        arguments += ["--lifetime", f"{max(lifetime_s - 120, 0.75 * lifetime_s):.0f}s"]
    log_pattern = str(logs).replace("%", "%%") + "/%j.log"
    cluster = _Cluster(
        job_cls=_Job,  # type: ignore[arg-type]
        job_name=name,
        queue=settings.queue,
        account=settings.account,
        cores=settings.cores,
        processes=1,
        nanny=False,
        memory=settings.memory,
        walltime=settings.walltime,
        job_extra_directives=[f"-o {shlex.quote(log_pattern)}", *settings.extra],
        job_script_prologue=_prologue(),
        python=f"exec {shlex.quote(sys.executable)}",
        worker_extra_args=[shlex.quote(argument) for argument in arguments],
        death_timeout=round(settings.connect_timeout_s),
        protocol="tls://" if security else "tcp://",
        security=security,
        scheduler_options=scheduler | _scheduler_host(settings),
    )
    cleanup.enter_context(cluster)
    _try_job(cluster.job_script())
    cluster.adapt(
        minimum_jobs=1, maximum_jobs=most, target_duration="1s", wait_count=_IDLE_CHECKS, interval="1s"
    )
    watch = _Watch(cluster, name, logs, settings, say, workers)
    watch.start()
    cleanup.callback(watch.finish)
    return cluster


def walltime_s(text: str) -> int:
    """SLURM's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. Zero is no limit."""
    days, dash, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units_s = (3600, 60, 1) if dash or len(parts) == 3 else (60, 1)
    return int(days or 0) * 86_400 + sum(part * unit for part, unit in zip(parts, units_s, strict=False))


def _scheduler_host(settings: SlurmSettings) -> dict[str, str]:
    key = "scheduler_interface" if settings.scheduler_interface else "interface"
    if not (interface := getattr(settings, key)):
        return {}
    try:
        return {"host": get_ip_interface(interface)}
    except ValueError as error:
        raise InputError(
            f"slurm.{key}: {error}\n"
            "Where this node's differs from the compute nodes', set slurm.scheduler_interface."
        ) from None


def _on_disk(security: Security, folder: Path) -> Security:
    """The same keys, in files that the compute nodes can read and other users cannot."""
    folder.chmod(0o700)
    paths = {name: folder / f"{name}.pem" for name in ("cert", "key")}
    for name, path in paths.items():
        path.touch(0o600)
        path.write_text(security.get_tls_config_for_role("worker")[name])
    roles = ("scheduler", "worker", "client")
    files = {f"tls_{role}_{name}": str(path) for role in roles for name, path in paths.items()}
    return Security(require_encryption=True, tls_ca_file=str(paths["cert"]), **files)


def _prologue() -> list[str]:
    dask_settings = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
        for key, value in DASK_CONFIG.items()
    }
    return [
        *(
            f"export {name}={shlex.quote(value)}"
            for name, value in (WORKER_ENVIRONMENT | dask_settings).items()
        ),
        # Numba's cache is not safe between nodes that share a home folder.
        'export NUMBA_CACHE_DIR="${NUMBA_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/pssst/$HOSTNAME}"',
    ]


def _slurm(*command: str, script: str = "") -> subprocess.CompletedProcess[str]:
    """Run one of SLURM's commands, which retry for minutes when the controller is down."""
    try:
        return subprocess.run(
            command,
            input=script,
            text=True,
            capture_output=True,
            timeout=_COMMAND_TIMEOUT_S,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(
            command, 1, "", f"{command[0]}: no answer in {_COMMAND_TIMEOUT_S:.0f} s"
        )


def _cancel_all(name: str) -> None:
    _slurm("scancel", f"--name={name}", f"--user={os.getuid()}")


def _try_job(script: str) -> None:
    """dask-jobqueue only logs a refusal, and tries again for ever."""
    if (trial := _slurm("sbatch", "--test-only", script=script)).returncode:
        raise InputError(f"SLURM refused the workers' job: {'; '.join(trial.stderr.strip().splitlines())}")


class _Watch(threading.Thread):
    """Says what the queue is doing, and notices what Dask cannot: jobs that never became workers."""

    def __init__(
        self,
        cluster: Any,
        name: str,
        logs: Path,
        settings: SlurmSettings,
        say: Callable[[str], None],
        workers: Workers,
    ) -> None:
        super().__init__(daemon=True)
        self.cluster, self.job_name, self.logs, self.settings = cluster, name, logs, settings
        self.say, self.workers = say, workers
        self.finished = threading.Event()
        self.running_since: dict[str, float] = {}
        self.connected: set[str] = set()
        self.stillborn = 0
        self.reminded = -_REMIND_S
        self.asked = -_QUIET_POLL_S

    def finish(self) -> None:
        self.finished.set()
        self.join(_POLL_S)

    def run(self) -> None:
        while not self.finished.wait(_POLL_S):
            with suppress(RuntimeError):  # the cluster's tables changed while we read them
                self._look()

    def _look(self) -> None:
        jobs = {job.job_id: name for name, job in list(self.cluster.workers.items()) if job.job_id}
        present = {worker.name for worker in list(self.cluster.scheduler.workers.values())}
        self.connected |= {job for job, name in jobs.items() if name in present}
        if self.cluster.refusal and not jobs:
            self.workers.stop(f"SLURM refused the workers' job: {self.cluster.refusal}")
        if set(jobs.values()) <= present and time.monotonic() < self.asked + _QUIET_POLL_S:
            return
        self.asked = time.monotonic()
        answer = _slurm("squeue", "-h", f"--name={self.job_name}", "-o", "%i %T %r")
        if answer.returncode or self.finished.is_set():
            return
        queue = {line.split()[0]: line.split(maxsplit=2)[1:] for line in answer.stdout.splitlines()}
        for job, name in jobs.items():
            if job not in queue:
                self._replace(job, name)
            elif queue[job][0] == "RUNNING" and job not in self.connected:
                since = self.running_since.setdefault(job, time.monotonic())
                if (
                    not self.connected
                    and time.monotonic() - since > self.settings.connect_timeout_s + _POLL_S
                ):
                    self._give_up(job)
        reasons = [reason for state, reason in queue.values() if state == "PENDING"]
        if reasons and not present and time.monotonic() > self.reminded + _REMIND_S:
            self.reminded = time.monotonic()
            self.say(
                f"Waiting for SLURM: {counted(len(reasons), 'job')} queued ({some(sorted(set(reasons)))})"
            )

    def _replace(self, job: str, name: str) -> None:
        """Forget a job that has ended, so that the cluster asks for another."""
        if job in self.connected:
            self.stillborn = 0
        elif (log := self._log(job)) and "CANCELLED" not in log:
            self.stillborn += 1
            if self.stillborn >= _MOST_STILLBORN_JOBS and not self.cluster.scheduler.workers:
                self._give_up(job)
        self.cluster.sync(self.cluster.scale_down, [name])

    def _log(self, job: str) -> str:
        try:
            return (self.logs / f"{job}.log").read_text(errors="replace")
        except OSError:
            return "no log" if job in self.running_since else ""

    def _give_up(self, job: str) -> None:
        self.workers.stop(
            f"SLURM job {job} started, but its worker did not reach the scheduler at "
            f"{self.cluster.scheduler_address}; see {self.logs / job}.log.\n"
            "Set slurm.interface and slurm.scheduler_interface to a network that both nodes share, "
            "or run pssst itself inside a job."
        )

"""What sbatch is asked for: its options, its environment and the job's script."""

import math
import os
import re
import shlex
from pathlib import Path

from pssst.cluster.environment import POOL_COMMAND, WORKER_BYTES, WORKER_ENVIRONMENT, PoolOrder
from pssst.cluster.slurm.commands import duration_s
from pssst.model.settings import SlurmSettings

_MIN_AUTO_MB = 3072
_MEMORY_OPTIONS = ("--mem", "--mem-per-cpu", "--mem-per-gpu")
_SHORT = {
    "--account": "-A",
    "--clusters": "-M",
    "--cpus-per-task": "-c",
    "--job-name": "-J",
    "--nodes": "-N",
    "--ntasks": "-n",
    "--output": "-o",
    "--partition": "-p",
    "--qos": "-q",
    "--time": "-t",
}
_VARIABLES = {
    "--account": ("SBATCH_ACCOUNT",),
    "--partition": ("SBATCH_PARTITION",),
    "--time": ("SBATCH_TIMELIMIT",),
    "--job-name": ("SBATCH_JOB_NAME",),
    "--output": ("SBATCH_OUTPUT", "SBATCH_ERROR"),
    "--clusters": ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"),
    "--qos": ("SBATCH_QOS",),
    **dict.fromkeys(_MEMORY_OPTIONS, ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU")),
}
"""The variables that sbatch reads in place of each option."""
_HARMFUL = ("SBATCH_WAIT", "SBATCH_ARRAY_INX", "SBATCH_SIGNAL")
_OF_OUR_OWN_JOB = re.compile(r"SLURM_(JOB|MEM_|CPU|NTASKS|NPROCS|NNODES|TASKS_|TRES_|ARRAY_|STEP)")
"""Set when pssst itself runs in a job. The workers' jobs would inherit them."""
_PASSED_ON = ("PYTHONPATH", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
"""Written into the script, because some sites export no variables to jobs."""


def megabytes(text: str) -> int:
    """As SLURM reads a size: 1 GB is 1024 MB."""
    match = re.fullmatch(r"([\d.]+) ?([MGT]?).*", text.upper())
    assert match is not None
    return math.ceil(float(match[1]) * 1024 ** "MGT".index(match[2]))


class Request:
    """The options go on the command line, where they outrank the environment."""

    def __init__(self, settings: SlurmSettings, label: str, logs: Path) -> None:
        self.settings, self.logs, self.script = settings, logs, logs / f"{label}.sh"
        self._extra = [word for item in settings.extra for word in shlex.split(item)]
        own = {
            "--job-name": label,
            "--comment": label,
            "--output": f"{str(logs).replace('%', '%%')}/%j.log",
            "--nodes": "1",
            "--ntasks": "1",
            "--cpus-per-task": str(settings.cores),
            "--time": settings.walltime,
            "--partition": settings.queue,
            "--account": settings.account,
            **self._memory(),
        }
        self._own = {name: value for name, value in own.items() if value and self.in_extra(name) is None}

    def in_extra(self, option: str) -> str | None:
        """The value that `slurm.extra` gives an option, or None where it does not name it."""
        short, value = _SHORT.get(option), None
        for word, following in zip(self._extra, [*self._extra[1:], ""], strict=False):
            if word in (option, short) or (option, word) == ("--clusters", "--cluster"):
                value = following
            elif word.startswith(f"{option}=") or (option == "--clusters" and word.startswith("--cluster=")):
                value = word.partition("=")[2]
            elif short and word.startswith(short):
                value = word.removeprefix(short)
        return value

    def _memory(self) -> dict[str, str]:
        settings = self.settings
        if any(self.in_extra(option) is not None for option in _MEMORY_OPTIONS):
            return {}
        if settings.memory_per_cpu:
            return {"--mem-per-cpu": f"{megabytes(settings.memory_per_cpu)}M"}
        if settings.memory not in ("auto", "0"):
            return {"--mem": f"{megabytes(settings.memory)}M"} if settings.memory else {}
        is_exclusive = "--exclusive" in self._extra or os.environ.get("SBATCH_EXCLUSIVE") in ("", "exclusive")
        if is_exclusive or settings.memory == "0":
            return {"--mem": "0"}  # all of the node's
        return {"--mem": f"{max(math.ceil(self.cores * WORKER_BYTES / 2**20), _MIN_AUTO_MB)}M"}

    @property
    def cores(self) -> int:
        given = self.in_extra("--cpus-per-task") or ""
        return int(given) if given.isdigit() else self.settings.cores

    @property
    def arguments(self) -> list[str]:
        return [*(f"{name}={value}" for name, value in self._own.items()), *self._extra, str(self.script)]

    @property
    def resources(self) -> list[str]:
        """The options that a user would want to see."""
        routine = ("--job-name", "--comment", "--output", "--nodes", "--ntasks")
        return [
            *(f"{name}={value}" for name, value in self._own.items() if name not in routine),
            *self._extra,
        ]

    @property
    def walltime_s(self) -> float:
        return duration_s(self.in_extra("--time") or self.settings.walltime) or math.inf

    @property
    def clusters(self) -> list[str]:
        """Where the jobs may go. The empty name is this node's own cluster."""
        variables = filter(None, map(os.environ.get, _VARIABLES["--clusters"]))
        return (self.in_extra("--clusters") or next(variables, "")).split(",")

    @property
    def partitions(self) -> list[str]:
        """Empty for the site's default."""
        names = self.in_extra("--partition") or self.settings.queue or os.environ.get("SBATCH_PARTITION", "")
        return names.split(",") if names else []

    def log(self, number: str) -> Path | None:
        """The job's output, unless the user has sent it elsewhere."""
        return self.logs / f"{number}.log" if "--output" in self._own else None

    @property
    def environment(self) -> dict[str, str]:
        given = [option for option in _VARIABLES if option in self._own or self.in_extra(option) is not None]
        dropped = {*_HARMFUL, *(name for option in given for name in _VARIABLES[option])}
        return {
            name: value
            for name, value in os.environ.items()
            if name not in dropped and not _OF_OUR_OWN_JOB.match(name)
        }

    def notes(self) -> list[str]:
        """Whatever decides something about the jobs, other than the setting for it."""
        names = sorted(name for name in os.environ if name.startswith(("SBATCH_", "SLURM_CLUSTERS")))
        used = [f"{name}={os.environ[name]}" for name in names if name in self.environment]
        ignored = [name for name in names if name not in self.environment]
        notes = [f"SLURM also takes {', '.join(used)} from the environment"] if used else []
        if ignored:
            notes.append(f"Ignoring {', '.join(ignored)} in the environment; the slurm settings come first")
        options = {
            "queue": ["--partition"],
            "account": ["--account"],
            "cores": ["--cpus-per-task"],
            "walltime": ["--time"],
            "memory": _MEMORY_OPTIONS,
            "memory_per_cpu": _MEMORY_OPTIONS,
        }
        return notes + [
            f"{option} in slurm.extra is used in place of slurm.{key}"
            for key in self.settings.model_dump(exclude_defaults=True)
            for option in options.get(key, ())
            if self.in_extra(option) is not None
        ]

    def write_script(self, order: PoolOrder | None) -> None:
        """Without an order, the script is only good for `sbatch --test-only`."""
        passed_on = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
        lines = [
            "#!/bin/sh",
            *(f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()),
            *(f'[ -n "${name}" ] || export {name}={shlex.quote(value)}' for name, value in passed_on.items()),
            f"exec {shlex.join([*POOL_COMMAND, order.to_json()])}" if order else "true",
        ]
        self.logs.mkdir(parents=True, exist_ok=True)
        self.script.write_bytes(os.fsencode("\n".join(lines) + "\n"))

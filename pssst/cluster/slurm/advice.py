"""Which setting to change when SLURM refuses a job, or the job gives no worker."""

import re
from pathlib import Path

_SUBMIT_LIMIT = re.compile(r"Submit\w*(Job|Limit)|submit limit", re.IGNORECASE)
_POLICY = re.compile(r"\(job submit limit, user's size and/or time limits\)")
"""SLURM adds this to every refusal by a limit, after the name of the limit itself."""
_MEMORY = (
    "Change slurm.memory. If the site wants memory per core, set slurm.memory_per_cpu. "
    "If it wants no memory option, set slurm.memory=null."
)
_ADVICE = {
    r"Submit\w*(Job|Limit)": "Wait until your other jobs have ended, or change slurm.account or slurm.queue.",
    r"\bmem\b|memory|Mem(Per|Limit)": _MEMORY,
    r"time ?limit\b|wall|--time": "Change slurm.walltime, or choose another slurm.queue.",
    r"invalid ?account|AccountNot|--account|\bproject\b|Grp\w*Minutes": "Set slurm.account to an account "
    "that you may use in slurm.queue.",
    r"invalid ?qos|QOSNot": "Change --qos in slurm.extra.",
    r"cpu|processors|\bcores?\b": "Change slurm.cores.",
    r"node configuration|PartitionConfig|NodeLimit": "The job does not fit in the partition. Change "
    "slurm.cores, slurm.memory, slurm.walltime or slurm.queue.",
    r"partition": "Set slurm.queue to a partition that you may use; `sinfo` lists them.",
    r"\baccount\b": "Change slurm.account.",
    r"option|feature|constraint|reservation|gres|dependency|cluster|open file": "Change slurm.extra.",
}
_GENERAL = "Check slurm.queue, slurm.account, slurm.cores, slurm.memory, slurm.walltime and slurm.extra."
_NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(Account|QOS)|(Account|QOS)NotAllowed"
    r"|(QOS|Assoc)Max\w*Per(Job|Node)\w*|QOSMin\w+|MaxMemPerLimit|DependencyNeverSatisfied"
)
NETWORK = (
    "Set slurm.interface and slurm.scheduler_interface to a network that both nodes share, "
    "or run pssst itself inside a job."
)
SAME_PATHS = "The output folder, the archive and pssst's environment must have the same paths on every node."


def for_refusal(words: str) -> str:
    """`words` are sbatch's message, or the reason that squeue gives."""
    words = _POLICY.sub("", words)
    return next((text for cue, text in _ADVICE.items() if re.search(cue, words, re.IGNORECASE)), _GENERAL)


def refusal(words: str) -> str:
    return f"SLURM refused the workers' job: {words}\n{for_refusal(words)}"


def may_be_temporary(words: str) -> bool:
    """A limit on the number of jobs is lifted when one ends. An unknown error may be temporary too."""
    return bool(_SUBMIT_LIMIT.search(_POLICY.sub("", words))) or for_refusal(words) == _GENERAL


def never_starts(reason: str, has_one_partition: bool) -> bool:
    """With several partitions, squeue shows the reason of any one of them."""
    return has_one_partition and bool(_NEVER_STARTS.fullmatch(reason))


def failed_start(number: str, state: str, log: Path | None, address: str) -> str:
    """Why a job that has ended never gave a worker."""
    try:
        lines = [line for line in log.read_text(errors="replace").splitlines() if line.strip()] if log else []
    except OSError:
        if state in ("CANCELLED", "DEADLINE", "PENDING"):
            return f"SLURM job {number} ended before it started ({state}). `scontrol show job` may say why."
        if not state:
            return f"sbatch accepted job {number}, but squeue does not list it, and it did not start."
        return f"SLURM job {number} ended ({state}) and wrote no log at {log}.\n{SAME_PATHS}"
    own = [line for line in lines if line.startswith("The worker could not")]
    last = (own or lines or [""])[-1].strip()[:400]
    if state == "OUT_OF_MEMORY" or re.search(r"\boom[-_]kill|MemoryError", last):
        remedy = "Raise slurm.memory."
    elif state == "TIMEOUT":
        remedy = "Raise slurm.walltime."
    elif re.search("not found|No module|No such file|is missing|ImportError|Permission denied", last):
        remedy = SAME_PATHS
    else:
        remedy = NETWORK
    evidence = f" Its log, {log}, says:\n  {last}" if last else ""
    return (
        f"SLURM job {number} started, but its worker did not reach the scheduler at {address}."
        f"{evidence}\n{remedy}"
    )

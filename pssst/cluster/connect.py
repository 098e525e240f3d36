"""Starting or joining a Dask cluster: on this machine, on SLURM, or at an address.

Dask is imported only when a cluster is needed, so that a run with nothing to do is quick.
"""

import shutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pssst.cluster.environment import LOOPBACK, PoolOrder
from pssst.cluster.keys import make_keys
from pssst.cluster.local import LocalPool
from pssst.cluster.slurm.record import cancel_left_jobs
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.settings import DaskSettings, Settings
from pssst.stores.output import Output

if TYPE_CHECKING:
    from distributed import Client

DEFAULT_SLURM_JOBS = 16


@dataclass(frozen=True)
class ClusterChoice:
    kind: str = "local"
    """`local`, `slurm`, or a scheduler's address."""
    workers: int | None = None
    trial: bool = False
    """Submit one SLURM job only, and do not replace it."""

    def __post_init__(self) -> None:
        if self.kind not in ("local", "slurm") and ":" not in self.kind:
            raise InputError(
                f"--cluster {self.kind}: give local, slurm, or an address such as tls://host:8786"
            )
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers {self.workers}: must be 1 or more")


def prepare(choice: ClusterChoice) -> None:
    """Refuse a cluster that this machine cannot use, before any work is done."""
    for command in ("sbatch", "squeue", "scancel") if choice.kind == "slurm" else ():
        if shutil.which(command) is None:
            raise InputError(
                f"--cluster slurm: there is no {command} on this machine; run on a login node, or locally"
            )


def connect(
    choice: ClusterChoice,
    settings: Settings,
    output: Output,
    say: Callable[[str], None],
    cleanup: ExitStack,
    workers: Workers,
) -> "Client":
    """A client of the chosen cluster. What was started is stopped when `cleanup` closes."""
    prepare(choice)
    cancel_left_jobs(output, say)
    if choice.kind == "local":
        client = _start_local(choice.workers, settings.dask, output, cleanup, workers)
    elif choice.kind == "slurm":
        from pssst.cluster.slurm.start import start_slurm

        max_jobs = choice.workers or DEFAULT_SLURM_JOBS
        client = start_slurm(max_jobs, choice.trial, settings, output, say, cleanup, workers)
    else:
        return _join(choice.kind, settings.dask, say, cleanup)
    if settings.dask.dashboard:
        say(f"Dashboard: {client.dashboard_link}")
    return client


def _start_local(
    count: int | None, settings: DaskSettings, output: Output, cleanup: ExitStack, workers: Workers
) -> "Client":
    # The pool comes first, so that it imports its libraries while this process imports Dask.
    pool = LocalPool(workers.stop)
    cleanup.callback(pool.close)
    from pssst.cluster.scheduler import Scheduler

    keys = make_keys() if settings.tls else None
    folder = cleanup.enter_context(output.scratch())
    scheduler = Scheduler(LOOPBACK, keys, settings.dashboard, folder, cleanup)
    pool.join(PoolOrder(scheduler.address, keys, count))
    cleanup.callback(pool.close)  # It must also end first, or it would replace the workers that Dask closes.
    client: Client = cleanup.enter_context(scheduler.client())
    return client


def _join(address: str, settings: DaskSettings, say: Callable[[str], None], cleanup: ExitStack) -> "Client":
    from distributed import Client, Security

    given = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert_file,
        "tls_client_key": settings.tls_key_file,
    }
    keys = {name: path for name, path in given.items() if path}
    if "://" not in address and keys:
        address = f"tls://{address}"
    if not address.startswith("tls://"):
        say(f"Warning: {address} has no TLS, so anyone who can reach it can run code as its owner")
    try:
        client = Client(address, security=Security(**keys), timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--cluster {address}: cannot connect ({str(error).splitlines()[0]}).\n"
            "Check the address, and for TLS set dask.tls_ca_file, dask.tls_cert_file and dask.tls_key_file."
        ) from None
    cleanup.enter_context(client)
    if not client.nthreads():
        say(f"{address} has no workers yet; waiting for some")
    return client

"""Starting or joining a Dask cluster: on this machine, on SLURM, or at an address."""

import importlib.util
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.system import MEMORY_LIMIT

from pssst.cluster.environment import DASK_CONFIG, LOOPBACK, WORKER_ENVIRONMENT
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.settings import DaskSettings, Settings
from pssst.stores.output import Output

WORKER_BYTES = 2e9
DEFAULT_SLURM_WORKERS = 16


@dataclass(frozen=True)
class ClusterChoice:
    kind: str = "local"
    """`local`, `slurm`, or a scheduler's address."""
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("local", "slurm") and ":" not in self.kind:
            raise InputError(
                f"--cluster {self.kind}: give local, slurm, or an address such as tls://host:8786"
            )
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers {self.workers}: must be 1 or more")


def prepare(choice: ClusterChoice) -> None:
    """Call on the main thread: importing dask-jobqueue sets a handler for Ctrl-C, which is put back here."""
    if choice.kind == "slurm":
        handler = signal.getsignal(signal.SIGINT)
        importlib.import_module("dask_jobqueue")
        signal.signal(signal.SIGINT, handler)


def connect(
    choice: ClusterChoice,
    settings: Settings,
    output: Output,
    say: Callable[[str], None],
    cleanup: ExitStack,
    workers: Workers,
) -> Client:
    """A client of the chosen cluster. What was started is stopped when `cleanup` closes."""
    if choice.kind not in ("local", "slurm"):
        return _join(choice.kind, settings.dask, say, cleanup)
    cleanup.enter_context(dask.config.set(DASK_CONFIG))
    if settings.dask.dashboard is None:
        cleanup.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
    elif importlib.util.find_spec("bokeh") is None:
        raise InputError("dask.dashboard: the dashboard needs bokeh; `pip install bokeh`")
    # Dask always opens an HTTP port, and on every interface unless told otherwise.
    scheduler = {
        "dashboard": bool(settings.dask.dashboard),
        "dashboard_address": settings.dask.dashboard or f"{LOOPBACK}:0",
    }
    security = Security.temporary() if settings.dask.tls else None
    cluster: Any
    if choice.kind == "slurm":
        from pssst.cluster.slurm import start_slurm

        most = choice.workers or DEFAULT_SLURM_WORKERS
        cluster = start_slurm(most, settings.slurm, output, security, scheduler, say, cleanup, workers)
    else:
        cluster = _start_local(choice.workers, output, security, scheduler, cleanup)
    client = cleanup.enter_context(Client(cluster, security=security, set_as_default=False))
    print(f"Dask's scheduler is at {cluster.scheduler_address}", file=sys.stderr, flush=True)
    if settings.dask.dashboard:
        say(f"Dashboard: {client.dashboard_link}")
    return client


def _start_local(
    count: int | None,
    output: Output,
    security: Security | None,
    scheduler: dict[str, Any],
    cleanup: ExitStack,
) -> LocalCluster:
    environment = dask.config.get("distributed.nanny.pre-spawn-environ") | WORKER_ENVIRONMENT
    cleanup.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": environment}))
    folder = cleanup.enter_context(output.scratch())
    cleanup.enter_context(dask.config.set({"temporary-directory": os.fspath(folder)}))
    cluster = LocalCluster(
        n_workers=count or max(min(CPU_COUNT, int(MEMORY_LIMIT // WORKER_BYTES)), 1),
        threads_per_worker=1,
        memory_limit=None,
        host=LOOPBACK,
        protocol="tls://" if security else "tcp://",
        security=security,
        dashboard_address=scheduler["dashboard_address"],
        scheduler_kwargs={"dashboard": scheduler["dashboard"]},
    )
    return cleanup.enter_context(cluster)


def _join(address: str, settings: DaskSettings, say: Callable[[str], None], cleanup: ExitStack) -> Client:
    given = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert_file,
        "tls_client_key": settings.tls_key_file,
    }
    keys = {name: path for name, path in given.items() if path}
    if "://" not in address and keys:
        address = f"tls://{address}"
    if not address.startswith("tls://"):
        say(f"Warning: {address} has no TLS, so whoever can reach it runs code as its owner")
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

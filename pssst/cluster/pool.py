"""The program that runs the workers of one machine or one SLURM job, one process for each core.

It imports the libraries once, forks the workers, and replaces any that die. It ends when the scheduler is
gone. A SLURM job gives the `PoolOrder` as the argument. A local run writes it to standard input, so that the
imports need not wait for the scheduler, and the pool also ends when that input closes.
"""

import asyncio
import gc
import importlib
import json
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NoReturn

from pssst.cluster.environment import LOOPBACK, WORKER_BYTES, PoolOrder, own_dask_config
from pssst.cluster.keys import security

_PRELOADED = ("pssst.steps.days", "pssst.steps.summarise", "pssst.speed.fit")
"""They bring every library that the tasks need. No kernel may run here: each worker has its own cache."""
_OBJECTS_PER_COLLECTION = 30_000
_DISCONNECTED, _NOT_STARTED = 0, 3
"""A worker's exit statuses. Any other one is a crash."""
_RESTART_PAUSE_S = 0.2
_PROBE_TIMEOUT_S = 10.0


def processes_in_job(cores: int, environment: Mapping[str, str], node_bytes: float) -> int:
    """The cores that were asked for, and any more that SLURM gave, as far as there is memory for them."""
    given = int(environment.get("SLURM_CPUS_ON_NODE") or cores)
    if int(environment.get("SLURM_MEM_PER_CPU") or 0):
        return given
    memory_bytes = int(environment.get("SLURM_MEM_PER_NODE") or 0) * 2**20 or node_bytes
    return min(given, max(cores, int(memory_bytes // WORKER_BYTES)))


def _process_count(order: PoolOrder, in_job: bool) -> int:
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    if in_job:
        return processes_in_job(order.processes or 1, os.environ, MEMORY_LIMIT)
    return order.processes or max(min(CPU_COUNT, int(MEMORY_LIMIT // WORKER_BYTES)), 1)


def _work(order: PoolOrder, job: str, folder: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ["TMPDIR"] = tempfile.tempdir = folder
    with own_dask_config(folder):
        asyncio.run(_serve(order, job))


async def _serve(order: PoolOrder, job: str) -> None:
    from distributed import Worker, WorkerPlugin
    from distributed.utils import get_ip_interface

    class LeaveAtOnce(WorkerPlugin):
        """Dask would let the running task go on writing, although another worker now has it too."""

        def teardown(self, worker: Any) -> None:
            _leave(_DISCONNECTED)

    if pool := multiprocessing.parent_process():
        asyncio.get_running_loop().add_reader(pool.sentinel, _leave, _DISCONNECTED)
    logging.getLogger("distributed").setLevel(logging.INFO if job else logging.ERROR)
    try:
        worker = await Worker(
            order.address,
            name=f"{job or 'local'}-{os.getpid()}",
            nthreads=1,
            # Tasks return small results, so there is nothing to spill, and a paused worker never resumes.
            memory_limit=0,
            security=security(order.keys),
            protocol=order.address.partition(":")[0],
            # Unless it is told, a worker listens on every interface.
            host=get_ip_interface(order.interface) if order.interface else _own_address(order.address),
            dashboard_address=f"{LOOPBACK}:0",
            death_timeout=order.connect_timeout_s,
        )
    except Exception as error:
        cause = "no answer" if isinstance(error, TimeoutError) else error.__cause__ or error
        print(f"The worker could not connect to {order.address}: {cause}", file=sys.stderr)
        _leave(_NOT_STARTED)
    await worker.plugin_add(LeaveAtOnce())
    await worker.finished()
    _leave(_DISCONNECTED)


def _leave(status: int) -> NoReturn:
    with suppress(OSError):  # the run that read them may have been killed
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)


def _host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.partition("://")[2].rpartition(":")
    return host, int(port)


def _own_address(scheduler: str) -> str:
    """This node's address on the route to the scheduler. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
        route.connect(_host_and_port(scheduler))
        return str(route.getsockname()[0])


def _is_listening(scheduler: str) -> bool:
    try:
        socket.create_connection(_host_and_port(scheduler), _PROBE_TIMEOUT_S).close()
    except OSError:
        return False
    return True


def _keep_workers(order: PoolOrder, job: str, count: int, folder: str) -> int:
    """Gives the exit status of the pool."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    workers: dict[Any, BaseProcess] = {}
    try:
        while count:
            while len(workers) < count:
                worker = context.Process(target=_work, args=(order, job, folder))
                worker.start()
                workers[worker.sentinel] = worker
            ended = wait([*workers] if job else [*workers, sys.stdin.fileno()])
            if any(each not in workers for each in ended):  # the run has closed our input
                return 0
            time.sleep(_RESTART_PAUSE_S)
            for worker in map(workers.pop, ended):
                worker.join()
                if worker.exitcode == _NOT_STARTED:
                    count -= 1
                elif worker.exitcode != _DISCONNECTED:
                    print(f"A worker ended with status {worker.exitcode}; starting another", file=sys.stderr)
                elif not _is_listening(order.address):
                    return 0
        return 1
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for worker in workers.values():
            worker.kill()
        for worker in workers.values():
            worker.join()


def _load_libraries() -> None:
    """Once for all workers. It is most of the time that a worker would need for its first task."""
    import numba

    for module in _PRELOADED:
        importlib.import_module(module)
    numba.njit(lambda: None)()  # Numba builds its tables of types and functions on first use


def main() -> NoReturn:
    gc.disable()
    job = os.environ.get("SLURM_JOB_ID", "0") if sys.argv[1:] else ""
    importlib.import_module("distributed")
    if not job:
        _load_libraries()
    if not (text := sys.argv[1] if job else sys.stdin.readline()):
        _leave(0)
    order = PoolOrder(**json.loads(text))
    if job and order.keys and not Path(order.keys[1]).exists():
        sys.exit(f"{order.keys[1]} is missing: the run has ended, or this node cannot see the output folder.")
    if (count := _process_count(order, bool(job))) > 1 and job:
        _load_libraries()
    gc.freeze()  # what has been imported lives for ever, so the collector need not look at it
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    gc.enable()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        with tempfile.TemporaryDirectory(prefix="pssst-workers-", ignore_cleanup_errors=True) as folder:
            status = _keep_workers(order, job, count, folder)
    except SystemExit:
        status = 0
    _leave(status)


if __name__ == "__main__":
    main()

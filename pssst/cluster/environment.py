"""What every worker is started with, wherever it runs."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

LOOPBACK = "127.0.0.1"
WORKER_BYTES = 2e9
"""The memory that is allowed for one worker."""
POOL_COMMAND = (sys.executable, "-P", "-m", "pssst.cluster.pool")
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"),
    # Blocks come and go all the time, and memory fresh from the system costs a page fault every 4 kB.
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_ARENA_MAX": "1",
    # One task is one thread's work: Zarr's own threads would only take cores from other workers.
    "ZARR_THREADING__MAX_WORKERS": "1",
}
_DASK_CONFIG = {
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's folders belong to one process here, and some cluster file systems have no locks.
    "distributed.worker.use-file-locking": False,
    "distributed.diagnostics.nvml": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1 minute",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.large-graph-warning-threshold": "200MB",
}
_USERS_OWN = "distributed.comm.timeouts"


@dataclass(frozen=True)
class PoolOrder:
    """What a pool of workers needs to know to join a run."""

    address: str
    keys: tuple[str, str] | None
    """The TLS certificate and its key, as paths or as the text itself."""
    processes: int | None = None
    """None for as many as the machine has cores and memory for."""
    interface: str | None = None
    connect_timeout_s: float = 120

    def to_json(self) -> str:
        return json.dumps(asdict(self))


@contextmanager
def own_dask_config(folder: str) -> Iterator[None]:
    """Dask's defaults and ours, in place of a configuration that the user wrote for other work."""
    import dask
    import distributed  # noqa: F401 (it adds its defaults)

    defaults: dict[str, object] = {}
    dask.config.refresh(config=defaults, paths=[], env={})
    kept = {_USERS_OWN: dask.config.get(_USERS_OWN), "temporary-directory": folder}
    with dask.config.set(distributed=defaults["distributed"]), dask.config.set(_DASK_CONFIG | kept):
        yield

"""What every worker is started with, wherever it runs."""

LOOPBACK = "127.0.0.1"
WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"),
    # Blocks come and go all the time, and memory fresh from the system costs a page fault every 4 kB.
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_ARENA_MAX": "1",
    # One task is one thread's work: Zarr's own threads would only take cores from other workers.
    "ZARR_THREADING__MAX_WORKERS": "1",
}
DASK_CONFIG = {
    "distributed.scheduler.allowed-failures": 5,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Tasks return small results, so there is nothing to spill, and a paused worker would never resume.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.large-graph-warning-threshold": "200MB",
    # Dask would give up on a local worker that is slow to restart. SLURM's jobs have their own watch.
    "distributed.deploy.lost-worker-timeout": "365 days",
}

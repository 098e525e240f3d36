"""One worker with a thread for each core, against a worker process for each core, which pssst uses.

Both do the daily steps of the same simulated days. It needs a machine with nothing else to do.

python benchmarks/threads.py [--cores N] [--seconds N]
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

from distributed import LocalCluster
from runs import START, days_of, link_day, report, simulate_day

from pssst.archive.config import load_settings
from pssst.archive.inventory import Inventory, take_inventory
from pssst.archive.job import Job, make_job
from pssst.cluster.environment import LOOPBACK, WORKER_ENVIRONMENT
from pssst.cluster.workers import Workers
from pssst.steps import days

STEPS = (days.stage_day, days.detect_day, days.measure_day, days.solve_day)
DAYS_PER_CORE, REPEATS = 2, 3
METEORS_PER_S = 0.5


def step_times_s(job: Job, inventory: Inventory, workers: Workers) -> list[float]:
    shutil.rmtree(job.output.root, ignore_errors=True)
    times_s = []
    with ThreadPoolExecutor(len(inventory.keys)) as threads:
        for step in STEPS:
            started_s = time.perf_counter()
            list(threads.map(lambda day, step=step: step(job, day, inventory, workers), inventory.keys))
            times_s.append(time.perf_counter() - started_s)
    return times_s


def best_times_s(job: Job, processes: int, threads: int) -> list[float]:
    """The shortest time of each step. The first pass, which loads the kernels, is never the shortest."""
    inventory = take_inventory(job, has_results=False, save_index=False)
    # Zarr's pool of threads belongs to the process, so it must grow with the worker's own.
    environment = WORKER_ENVIRONMENT | {"ZARR_THREADING__MAX_WORKERS": str(threads)}
    os.environ.update(environment | {"MALLOC_ARENA_MAX": str(threads)})
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "memory_limit": 0}
    with (
        LocalCluster(n_workers=processes, threads_per_worker=threads, **options) as cluster,
        cluster.get_client() as client,
    ):
        workers = Workers(lambda *_: client, lambda *_: None)
        passes = [step_times_s(job, inventory, workers) for _ in range(REPEATS + 1)]
    return [min(times_s) for times_s in zip(*passes, strict=True)]


def main(folder: Path, cores: int, seconds: int) -> bool:
    archive, radar = simulate_day(folder, seconds, seconds, meteors=round(METEORS_PER_S * seconds))
    [files] = days_of(archive, radar)
    for number in range(DAYS_PER_CORE * cores):
        link_day(files, folder / "days", START + timedelta(days=number))
    job = make_job(folder / "days", folder / "out", radar, load_settings())
    threads_s, processes_s = best_times_s(job, 1, cores), best_times_s(job, cores, 1)
    print(f"{'step':12}{'threads':>10}{'processes':>10}  ({cores} cores)")
    for step, with_threads_s, with_processes_s in zip(STEPS, threads_s, processes_s, strict=True):
        print(f"{step.__name__:12}{with_threads_s:9.2f}s{with_processes_s:9.2f}s")
    return report("time with threads over time with processes", sum(threads_s) / sum(processes_s), low=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--seconds", type=int, default=60, help="of data in each day")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sys.exit(not main(Path(name), arguments.cores, arguments.seconds))

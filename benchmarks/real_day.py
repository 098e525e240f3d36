"""The tasks and files of one full CMOR day, 147 GB, and what one task costs the scheduler.

The day's files are sparse and are never read: only the plan is made.
"""

import pickle
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from runs import simulate_day

from pssst.archive.inventory import take_inventory
from pssst.archive.job import Job, make_job
from pssst.archive.timeline import lay_out
from pssst.cluster.connect import ClusterChoice, connect
from pssst.cluster.workers import Workers
from pssst.model.radar import load_radar
from pssst.model.settings import Settings
from pssst.steps.stage import spans

FILE_S, TRIAL_TASKS = 1800, 2000


def sparse_day(folder: Path, radar_file: Path) -> int:
    radar, total = load_radar(radar_file), 0
    assert radar.stream is not None
    for station in radar.stations:
        for second in range(0, 86_400, FILE_S):
            start = datetime(2023, 8, 13) + timedelta(seconds=second)
            path = folder / radar.stream.path.format(time=start, station=station.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                total += file.truncate(
                    round(FILE_S * radar.rate_hz) * radar.gates.count * station.receivers * 4
                )
    return total


def launcher_ms_per_task(job: Job, argument: object) -> float:
    """CPU time of the scheduler's process, for tasks that do nothing with a real task's argument."""
    with ExitStack() as cleanup:
        workers = Workers(
            partial(connect, ClusterChoice(workers=1), job.settings, job.output, print), lambda *_: None
        )
        cleanup.callback(workers.close)
        workers.call(bool, argument)
        started = time.process_time()
        workers.map(bool, [(argument,)] * TRIAL_TASKS)
        return 1000 * (time.process_time() - started) / TRIAL_TASKS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _, radar_path = simulate_day(scratch, 1, 1, meteors=0)
        size = sparse_day(scratch / "day", radar_path)
        day_job = make_job(scratch / "day", scratch / "out", radar_path, Settings())
        began = time.perf_counter()
        inventory = take_inventory(day_job, has_results=False, save_index=False)
        [day] = inventory.keys
        tasks = spans(lay_out(day, inventory.files(day), day_job.settings.detection), day_job.settings.run)
        graph_mb = sum(len(pickle.dumps(task)) for task in tasks) / 1e6
        print(f"{size / 1e9:.0f} GB, planned in {time.perf_counter() - began:.2f} s")
        print(f"{len(tasks)} tasks each to stage and to search, {graph_mb:.1f} MB in all")
        print(f"{sum(len(task.blocks) for task in tasks):,} staged shards")
        print(f"{launcher_ms_per_task(day_job, tasks[0]):.1f} ms of the launcher's CPU per task")

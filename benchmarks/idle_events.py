"""An idle run over a million event files in 100 days, against `find` printing their sizes and times.

    python benchmarks/idle_events.py [FILES]

Start-up is left aside by subtracting an idle run over the same days with one file each. That small archive is
really run. The large one is really indexed, but its days are copies, and its files are short (8 GB on disk
for a million). Use an otherwise idle machine.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from event_files import write_events
from runs import BIN, report

from pssst.archive.inventory import take_inventory
from pssst.archive.job import make_job
from pssst.products.catalogue import AllSettings
from pssst.stores.state import read_state, write_state

FILES_A_DAY, PULSES, REPEATS = 10_000, 32, 5
CLOSED = ("--set", "input.closed_after_days=2")


def cost(*command: object, repeats: int = REPEATS) -> tuple[float, float]:
    """The least time in seconds, and the peak memory in GB."""
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        times_s.append(time.perf_counter() - started)
        if status:
            sys.exit(f"{command[0]} failed")
    return min(times_s), usage.ru_maxrss / 1e6


def pssst_run(folder: Path, *flags: str, repeats: int = REPEATS) -> tuple[float, float]:
    return cost(BIN / "pssst", "run", folder / "archive", "--out", folder / "out", *flags, repeats=repeats)


def adopt_days(small: Path, large: Path) -> None:
    """Index the large archive, and declare that the small one's days were made from it."""
    shutil.copytree(small / "out", large / "out")
    job = make_job(large / "archive", large / "out", None, AllSettings())
    for day, key in take_inventory(job, has_results=True, save_index=True).keys.items():
        write_state(job.output.day(day), replace(read_state(job.output.day(day)), files_key=key))


def main(scratch: Path, files: int) -> bool:
    small, large, days = scratch / "small", scratch / "large", max(files // FILES_A_DAY, 1)
    write_events(small / "archive", days, 1)
    write_events(large / "archive", days, files // days, PULSES)
    pssst_run(small, repeats=1)
    # In a process of its own, because a child's peak memory starts at that of its parent.
    indexing_s, indexing_gb = cost(sys.executable, __file__, small, large, repeats=1)
    print(f"Indexing {files:,} files took {indexing_s:.0f} s in {indexing_gb:.2f} GB")
    stamp = next(large.glob("out/days/*/echoes.parquet")).stat().st_mtime_ns
    find_s, _ = cost("find", large / "archive", "-type", "f", "-printf", r"%s %T@\n")
    (start_s, _), (idle_s, idle_gb), (closed_s, _) = (
        pssst_run(small),
        pssst_run(large),
        pssst_run(large, *CLOSED),
    )
    if next(large.glob("out/days/*/echoes.parquet")).stat().st_mtime_ns != stamp:
        sys.exit("the run was not idle")
    print(f"find {find_s:.2f} s; start-up {start_s:.2f} s, idle {idle_s:.2f} s, days closed {closed_s:.2f} s")
    print(
        f"With closed days, the idle run over find is {(closed_s - start_s) / find_s:.2f} (the goal is 0.1)"
    )
    return all(
        [
            report("an idle run over find", max(idle_s - start_s, 0) / find_s, high=2),
            report("GB of memory", idle_gb, high=0.5),
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        adopt_days(Path(sys.argv[1]), Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            sys.exit(not main(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 1_000_000))

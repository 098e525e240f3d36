"""A whole run on an archive of position files, on two workers, beside the first release.

    python benchmarks/real_month.py ARCHIVE

The checkout also makes the tides, temperatures, momentum flux, shower search and health table, which the
release did not have. The figure in the manual is for July 2005 at Rothera.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from released import RELEASE, released_bin
from runs import BIN, report


def timed_run(folder: Path, archive: Path) -> tuple[float, float]:
    """Wall and CPU seconds of the `pssst` in this folder, with a new results folder."""
    with tempfile.TemporaryDirectory() as out:
        command = [folder / "pssst", "run", archive, "--out", out, "--workers", "2"]
        started_s, cpu_before_s = time.perf_counter(), children_cpu_s()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started_s, children_cpu_s() - cpu_before_s


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--repeats", type=int, default=1, help="the quickest run of each counts")
    arguments = parser.parse_args()
    folders = {RELEASE: released_bin(), "checkout": BIN}
    rounds = [
        [timed_run(folder, arguments.archive) for folder in folders.values()]
        for _ in range(arguments.repeats)
    ]
    best = dict(zip(folders, map(min, zip(*rounds, strict=True)), strict=True))
    for name, (wall_s, cpu_s) in best.items():
        print(f"{name:>8}: {wall_s:.1f} s, and {cpu_s:.1f} s of CPU")
    sys.exit(not report(f"times as fast as {RELEASE}", best[RELEASE][0] / best["checkout"][0], low=1))


if __name__ == "__main__":
    main()

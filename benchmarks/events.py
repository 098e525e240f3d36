"""A whole run over 30,000 event files in three days, against the first release, with two workers.

    python benchmarks/events.py [FILES] [--tenfold]

The files take 1.7 GB, and the results as much again. `--tenfold` also runs a tenth of the files, to show how
time and memory grow. Use an otherwise idle machine.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from event_files import write_events
from released import RELEASE, released_bin
from runs import BIN, Cost, report, run

DAYS = 3


def timed(scratch: Path, files: int, programs: Path) -> Cost:
    if not (archive := scratch / str(files)).exists():
        write_events(archive, DAYS, files // DAYS)
    cost = run(archive, None, scratch / "out", workers=2, programs=programs)
    speeds = sum(
        pd.read_parquet(path, columns=["speed_km_s"])["speed_km_s"].count()
        for path in scratch.glob("out/days/*/echoes.parquet")
    )
    name = "this checkout" if programs == BIN else RELEASE
    print(f"{name}: {files:,} files, {speeds:,} speeds, {cost.seconds:.1f} s, {cost.peak_gb:.2f} GB")
    return cost


def main(scratch: Path, files: int, tenfold: bool) -> bool:
    for programs in (released_bin(), BIN):
        timed(scratch, 4 * DAYS, programs)  # compiles the kernels
    released, ours = (timed(scratch, files, programs) for programs in (released_bin(), BIN))
    holds = [report(f"speed over that of {RELEASE}", released.seconds / ours.seconds, low=3)]
    if tenfold:
        tenth = timed(scratch, files // 10, BIN)
        holds.append(report("time for ten times the files", ours.seconds / tenth.seconds, high=11))
        holds.append(report("memory for ten times the files", ours.peak_gb / tenth.peak_gb, high=1.2))
    return all(holds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=int, nargs="?", default=30_000)
    parser.add_argument("--tenfold", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), options.files, options.tenfold))

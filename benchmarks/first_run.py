"""The first run on a machine, against the first release: 20 event files, an empty cache, two workers.

    python benchmarks/first_run.py [--only-checkout]

Use an otherwise idle machine with at least two cores.
"""

import os
import sys
import tempfile
from pathlib import Path

import pandas as pd
from event_files import write_events
from released import RELEASE, released_bin
from runs import BIN, report, run

FILES = 20


def first_run_s(scratch: Path, name: str, programs: Path) -> float:
    os.environ["NUMBA_CACHE_DIR"] = os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(dir=scratch)
    first, second = (run(scratch / "archive", None, scratch / "out", 2, programs=programs) for _ in range(2))
    [table] = scratch.glob("out/days/*/echoes.parquet")
    speeds = pd.read_parquet(table)["speed_km_s"].count()
    print(f"{name}: {speeds} speeds in {first.seconds:.1f} s, and in {second.seconds:.1f} s once compiled")
    if speeds < FILES / 2:
        sys.exit(f"{name} measured too few echoes")
    return first.seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_events(Path(folder) / "archive", 1, FILES)
        ours_s = first_run_s(Path(folder), "this checkout", BIN)
        if "--only-checkout" not in sys.argv:
            released_s = first_run_s(Path(folder), RELEASE, released_bin())
            sys.exit(not report(f"speed of the first run over that of {RELEASE}", released_s / ours_s, low=2))

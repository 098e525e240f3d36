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


def timed_speeds(scratch: Path, programs: Path) -> tuple[float, pd.DataFrame]:
    seconds = run(scratch / "archive", None, scratch / "out", workers=2, programs=programs).seconds
    [table] = scratch.glob("out/days/*/echoes.parquet")
    return seconds, pd.read_parquet(table, columns=["speed_km_s", "pssst_km_s"])


def first_run_s(scratch: Path, name: str, programs: Path) -> float:
    os.environ["NUMBA_CACHE_DIR"] = os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(dir=scratch)
    (cold_s, cold), (warm_s, warm) = (timed_speeds(scratch, programs) for _ in range(2))
    print(
        f"{name}: {cold_s:.1f} s, and {warm_s:.1f} s once compiled; "
        f"the speeds of the two runs differ by at most {(cold / warm - 1).abs().max(axis=None):.1e}"
    )
    if cold.count().min() < FILES / 2:
        sys.exit(f"{name} measured too few echoes")
    return cold_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_events(Path(folder) / "archive", 1, FILES)
        ours_s = first_run_s(Path(folder), "this checkout", BIN)
        if "--only-checkout" not in sys.argv:
            released_s = first_run_s(Path(folder), RELEASE, released_bin())
            sys.exit(not report(f"speed of the first run over that of {RELEASE}", released_s / ours_s, low=2))

"""A worker's peak memory on one 1800 s file of five receivers (1.5 GB), and on a tenth of it."""

import sys
import tempfile
from pathlib import Path

from runs import report, run, simulate_day


def main(scratch: Path) -> bool:
    peaks_gb = {}
    for seconds in (20, 180, 1800):  # the first compiles the kernels
        archive, radar = simulate_day(
            scratch / str(seconds), seconds, seconds, meteors=seconds // 4, stations=1
        )
        peaks_gb[seconds] = run(archive, radar, scratch / "out").peak_gb
    print(f"A 180 s file: {peaks_gb[180]:.2f} GB")
    return report("a worker's memory on a 1800 s file, GB", peaks_gb[1800], high=2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))

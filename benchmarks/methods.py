"""The fit and PSSST on one core, with the cleaning, against the first release, which had no cleaning.

    python benchmarks/methods.py

Both measure the same clean simulated echoes, in batches of the size that a run uses. They take turns, and
only CPU time counts, so other work on the machine matters little. The target is for a run's workers, which
in both versions keep the memory that they free. A plain Python process, which does not, is timed too.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from released import RELEASE, released_bin
from runs import BIN, report

from pssst.cluster.environment import WORKER_ENVIRONMENT
from pssst.model.settings import RunSettings
from pssst.simulate.echoes import simulate_echoes, write_bundle

ECHOES, TURNS = 1024, 15
TIMER = """
import sys, time
import numpy as np
from pssst.speed.measure import EchoBatch, Settings, measure_batch  # the two keep them in different modules

file, settings = dict(np.load(sys.argv[1])), Settings()
size, radar = int(sys.argv[2]), (float(file["frequency_hz"]), float(file["prf_hz"]))
for methods in sys.stdin:
    started = time.process_time()
    for first in range(0, len(file["iq"]), size):
        part = slice(first, first + size)
        measure_batch(EchoBatch(file["iq"][part], file["range_km"][part], *radar), methods.split(), settings)
    print(1e6 * (time.process_time() - started) / len(file["iq"]), flush=True)
"""


def start(programs: Path, bundle: Path, variables: dict[str, str]) -> subprocess.Popen:
    environment = os.environ | variables
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [programs / "python", "-c", TIMER, bundle, str(RunSettings().echoes_per_task)]
    return subprocess.Popen(command, cwd=bundle.parent, env=environment, text=True, **pipes)


def microseconds(timer: subprocess.Popen, methods: str) -> float:
    print(methods, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def speed_ratio(timers: tuple[subprocess.Popen, ...], methods: str) -> float:
    """The first turn, which compiles or loads the kernels, is left out."""
    turns = [[microseconds(timer, methods) for timer in timers] for _ in range(TURNS + 1)][1:]
    released, ours = map(median, zip(*turns, strict=True))
    print(f"{methods}: {RELEASE} takes {released:.0f} µs for an echo, and this checkout {ours:.0f} µs")
    return median(released / ours for released, ours in turns)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_bundle(path := Path(folder) / "echoes.npz", simulate_echoes(ECHOES, seed=0)[0])
        plain = {name: value for name, value in WORKER_ENVIRONMENT.items() if "MALLOC" not in name}
        with start(released_bin(), path, plain) as old, start(BIN, path, plain) as new:
            print(
                f"In a plain process, the speed is {speed_ratio((old, new), 'fit pssst'):.2f} times as high"
            )
        with (
            start(released_bin(), path, WORKER_ENVIRONMENT) as old,
            start(BIN, path, WORKER_ENVIRONMENT) as new,
        ):
            both, alone = (speed_ratio((old, new), methods) for methods in ("fit pssst", "pssst"))
    holds = report(f"the fit and PSSST, speed over that of {RELEASE}", both, low=1)
    sys.exit(not (report(f"PSSST alone, time over that of {RELEASE}", 1 / alone, high=1.25) and holds))

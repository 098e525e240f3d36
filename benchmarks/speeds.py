"""`pssst speed` against the plain baseline, with two workers, on one echo, and on a large bundle.

    python benchmarks/speeds.py [pssst] [fit] [workers] [start] [memory] [settings]

Rates are per second of CPU, reading and CSV writing included, less the start-up that one echo takes.
Two workers are timed by the clock, and so need two idle cores. `settings` shows what each of PSSST's
choices does to its accuracy.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from baseline import baseline_speed_km_s
from runs import BIN, report

from pssst.model.settings import PssstSettings
from pssst.simulate.echoes import simulate_echoes, write_bundle
from pssst.speed.sliding import pssst_speeds

DISTINCT, MANY, MOST = 1000, 20_000, 100_000
FLOORS = {"pssst": (MOST, 250), "fit": (MANY, 25)}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
REPEATS = 3
CHANGES = (
    {},
    {"interpolate_t0": False},
    {"refine_t0": False},
    {"remove_wind": False},
    {"smoothing_x": 0},
    {"fresnel_zones": 18},
    {"variant": "paper"},
)


class Usage(NamedTuple):
    cpu_s: float
    clock_s: float
    gigabytes: float


def write_bundles(batch, folder):
    """In a process of their own: a child's peak memory starts from its parent's."""
    if pid := os.fork():
        os.waitpid(pid, 0)
        return
    for count in (1, MANY, MOST):
        chosen = np.arange(count) % DISTINCT
        write_bundle(
            folder / f"{count}.npz", replace(batch, iq=batch.iq[chosen], range_km=batch.range_km[chosen])
        )
    os._exit(0)


def usage(folder, count, method, workers=1, repeats=REPEATS):
    """The least of each cost over some runs."""
    command = [BIN / "pssst", "speed", folder / f"{count}.npz", "--out", folder / "speeds.csv"]
    command += ["--method", method, "--workers", str(workers)]
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        child = subprocess.Popen(command, env=os.environ | ONE_THREAD, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"pssst speed --method {method} failed")
        runs.append((used.ru_utime + used.ru_stime, time.perf_counter() - started, used.ru_maxrss / 1e6))
    return Usage(*np.min(runs, axis=0))


def baseline_rate(batch, count=300):
    started = time.process_time()
    for iq, range_km in zip(batch.iq[:count].astype(complex), batch.range_km, strict=False):
        baseline_speed_km_s(iq, range_km, batch.wavelength_m, batch.prf_hz)
    return count / (time.process_time() - started)


def compare_settings():
    batch, truth = simulate_echoes(3000, seed=1)
    for change in CHANGES:
        found = pssst_speeds(batch, PssstSettings(**change))
        excess = truth.speed_km_s.to_numpy() - found["pssst_km_s"]
        error, solved = np.nan_to_num(np.abs(excess) / truth.speed_km_s, nan=np.inf), np.isfinite(excess)
        held = (-found["pssst_minus_km_s"] < excess) & (excess < found["pssst_plus_km_s"])
        print(
            f"{change or 'defaults'}: solved {solved.mean():.0%}, median error {np.median(error):.1%}, "
            f"within 5% {np.mean(error < 0.05):.0%} "
            f"({np.mean(error[truth.snr_db >= 20] < 0.05):.0%} from 20 dB), "
            f"20% off {np.mean(solved & (error > 0.2)):.0%}, inside its errors {held[solved].mean():.0%}"
        )


def figures(parts, batch, folder):
    baseline = baseline_rate(batch)
    print(f"baseline: {baseline:.0f} echoes a second")
    for method, (count, floor) in FLOORS.items():
        if not parts & {method, "workers"}:
            continue
        start, whole = usage(folder, 1, method), usage(folder, count, method, repeats=2)
        rate = count / (whole.cpu_s - start.cpu_s)
        yield report(f"{method}, {rate:,.0f} echoes a second, over the baseline", rate / baseline, low=floor)
        if "workers" in parts:
            two = usage(folder, count, method, workers=2, repeats=2)
            gain = (whole.clock_s - start.clock_s) / (two.clock_s - start.clock_s)
            yield report(f"{method}, two workers over one", gain, low=1.7)
    if "settings" in parts:
        compare_settings()
    if "start" in parts:
        one = usage(folder, 1, "all")
        yield report(f"one echo by every method, {one.cpu_s:.1f} s of CPU; by the clock", one.clock_s, high=3)
    if "memory" in parts:
        yield report(
            f"{MOST:,} echoes by every method, GB", usage(folder, MOST, "all", 2, 1).gigabytes, high=2
        )


if __name__ == "__main__":
    echoes, _ = simulate_echoes(DISTINCT, seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        write_bundles(echoes, Path(scratch))
        wanted = set(sys.argv[1:] or (*FLOORS, "workers", "start", "memory", "settings"))
        sys.exit(False in list(figures(wanted, echoes, Path(scratch))))

"""Detection against the same window sums in plain NumPy, and the cost of measuring an echo.

    python benchmarks/detection.py

The stream is simulated, with aircraft and lightning. Times are CPU time on one core, the best of 15.
Exits 1 if all of detection is less than ten times as fast as NumPy's sums alone.
"""

import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import numpy as np

from pssst.echoes.background import window_powers
from pssst.echoes.detection import Lengths, detect
from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records, summed_batch
from pssst.model.arrays import Floats, Samples
from pssst.model.radar import Gates, Radar, Station
from pssst.model.settings import Settings
from pssst.simulate.archive import simulate_archive
from pssst.simulate.radars import demo_radar

SECONDS, METEORS = 60, 30
FLOOR, REPEATS = 10, 15
SETTINGS = Settings()


def cpu_seconds(*works: Callable[[], object]) -> Floats:
    """The least time of each, over runs that take turns so that all meet the same load."""
    runs = [
        [timeit.timeit(work, timer=time.process_time, number=1) for work in works] for _ in range(REPEATS)
    ]
    return np.min(runs, axis=0)


def numpy_window_sums(samples: Samples, dc: Floats, window: int) -> Floats:
    """Power[window, gate] over all receivers, with no despiking, threshold or records."""
    power = ((samples.astype(np.float32) - dc) ** 2).sum(axis=(2, 3))
    return power.reshape(-1, window, power.shape[1]).sum(axis=1)


def report(samples: Samples, station: Station, radar: Radar) -> float:
    """Print one station's figures, and return detection's speed over NumPy's."""
    dc = np.median(samples[:532, -1], axis=0).astype(np.float32)
    window = Lengths.of(radar, SETTINGS.detection).window
    arguments = samples, slice(None), 0, station.name, radar, SETTINGS.detection
    records = detect(*arguments).records * 10
    rows = measure_records(records, radar, SETTINGS)
    live, scale = np.ones(samples.shape[::2], bool), np.full(station.receivers, 0.02)
    plain_s, sums_s, detect_s, measure_s, judge_s = cpu_seconds(
        lambda: numpy_window_sums(samples, dc, window),
        lambda: window_powers(samples, live, dc, scale, window, np.inf),
        lambda: detect(*arguments),
        lambda: summed_batch(records, measure_records(records, radar, SETTINGS), radar, SETTINGS),
        lambda: judge(rows, radar, SETTINGS),
    )
    print(f"{station.receivers} receivers")
    for name, seconds in (("window sums", sums_s), ("all of detection", detect_s)):
        print(
            f"  {name}: {samples.nbytes / seconds / 1e9:.1f} GB/s, {plain_s / seconds:.1f} times NumPy's sums"
        )
    for name, seconds in (("measuring and steering", measure_s), ("judging", judge_s)):
        print(f"  {name}: {1e3 * seconds / len(records):.3f} ms an echo")
    return plain_s / detect_s


def main() -> int:
    radar = demo_radar(stations=2, gates=Gates(first_km=15, spacing_km=3, count=80))
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        starts = [datetime(2020, 1, 3, 8)]
        simulate_archive(
            Path(folder), starts=starts, seconds=SECONDS, file_seconds=SECONDS, meteors=METEORS, radar=radar
        )
        for station in radar.stations:
            (path,) = Path(folder).rglob(f"{station.name}_*.iq")
            samples = np.fromfile(path, "<i2").reshape(-1, radar.gates.count, station.receivers, 2)
            ratios.append(report(samples, station, radar))
    return int(min(ratios) < FLOOR)


if __name__ == "__main__":
    sys.exit(main())

"""The cost of a further day, against the store's own speed, with two workers, and with ten times the data.

    python benchmarks/throughput.py [ARCHIVE RADAR_FILE]

By default a day is 150 s of six simulated stations with 80 meteors, 255 MB. Start-up and the report are
left aside by taking the difference between a long run and a short one. Use an otherwise idle machine.
"""

import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import zarr
from runs import days_of, link_day, report, run, simulate_day

from pssst.formats import RawFile, open_stream
from pssst.stores.staged import CODEC

FIRST_DAY = datetime(2023, 8, 1, 5)
FEW_DAYS, MANY_DAYS, REPEATS = 2, 12, 2
CHUNK_BYTES, CHUNKS_PER_SHARD = 3.2e6, 20


def store_seconds(files: list[RawFile], folder: Path) -> float:
    """Writing a day's bytes to Zarr in whole shards and reading them back, in our codec and on one thread."""
    seconds = 0.0
    for file in files:
        with open_stream(file) as read:
            samples = np.array(read(0, file.pulses))
        chunk = round(CHUNK_BYTES / samples[0].nbytes)
        shard = chunk * min(CHUNKS_PER_SHARD, -(-len(samples) // chunk))
        started = time.perf_counter()
        array = zarr.create_array(
            folder,
            shape=samples.shape,
            dtype=samples.dtype,
            chunks=(chunk, *samples.shape[1:]),
            shards=(shard, *samples.shape[1:]),
            compressors=CODEC,
            overwrite=True,
        )
        array[:] = samples
        array[:]
        seconds += time.perf_counter() - started
    return seconds


def main(scratch: Path) -> bool:
    archive, radar = map(Path, sys.argv[1:]) if sys.argv[1:] else simulate_day(scratch, 150, 75, 80)
    days, out = days_of(archive, radar), scratch / "out"
    length_s = sum(
        file.pulses / file.radar.rate_hz for file in days[0] if file.station == file.radar.main.name
    )

    def linked(count: int, copies: int = 1) -> Path:
        folder = scratch / f"{count}x{copies}"
        for number in range(count):
            for copy in range(copies):
                start = FIRST_DAY + timedelta(number, copy * length_s)
                link_day(days[(number + copy) % len(days)], folder, start)
        return folder

    def further_day(few: Path, many: Path, more_days: int, workers: int) -> tuple[float, float]:
        short, long = (min(run(each, radar, out, workers) for _ in range(REPEATS)) for each in (few, many))
        return (long.seconds - short.seconds) / more_days, long.peak_gb

    few, many = linked(FEW_DAYS), linked(MANY_DAYS)
    run(few, radar, out)  # compiles the kernels
    with zarr.config.set({"threading.max_workers": 1}):
        store_s = min(store_seconds(days[0], scratch / "plain.zarr") for _ in range(REPEATS + 1))
    one_s, usual_gb = further_day(few, many, MANY_DAYS - FEW_DAYS, workers=1)
    two_s, _ = further_day(few, many, MANY_DAYS - FEW_DAYS, workers=2)
    tenfold_s, tenfold_gb = further_day(linked(1, 10), linked(2, 10), 1, workers=1)
    megabytes = sum(file.path.stat().st_size for file in days[0]) / 1e6
    print(
        f"A day of {megabytes:.0f} MB: store {store_s:.2f} s, one worker {one_s:.2f} s in {usual_gb:.2f} GB,"
    )
    print(f"two workers {two_s:.2f} s; ten times the data {tenfold_s:.2f} s in {tenfold_gb:.2f} GB")
    return all(
        [
            report("a further day over the store's time", one_s / store_s, high=1.8),
            report("a day of ten times the data over the store's time", tenfold_s / (10 * store_s), high=1.8),
            report("two workers' speed over one's", one_s / two_s, low=1.7),
            report("time for ten times the data", tenfold_s / one_s, high=11),
            report("memory for ten times the data", tenfold_gb / usual_gb, high=1.2),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))

"""Codecs and chunk lengths for the staged store, on a simulated block, in CPU time."""

import tempfile
import time
from pathlib import Path

import numpy as np
import zarr
from runs import days_of, simulate_day
from zarr.codecs import BloscCodec

from pssst.formats import open_stream

TILE_PULSES, TILES = 5320, 7
CODECS = {
    "none": None,
    "lz4": BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle"),
    "zstd 1": BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle"),
    "zstd 5": BloscCodec(cname="zstd", clevel=5, shuffle="bitshuffle"),
}


def measure(
    samples: np.ndarray, folder: Path, codec: BloscCodec | None, chunk: int
) -> tuple[float, float, float]:
    """MB/s written and read, and the compression ratio."""
    array = zarr.create_array(
        folder,
        shape=samples.shape,
        dtype=samples.dtype,
        chunks=(chunk, *samples.shape[1:]),
        shards=samples.shape,
        compressors=codec,
        overwrite=True,
        config={"write_empty_chunks": True},
    )
    started = time.process_time()
    array[:] = samples
    written = time.process_time()
    array[:]
    megabytes = samples.nbytes / 1e6
    return (
        megabytes / (written - started),
        megabytes / (time.process_time() - written),
        samples.nbytes / array.nbytes_stored(),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        [[file]] = days_of(*simulate_day(Path(scratch), 70, 70, meteors=20, stations=1))
        with open_stream(file) as read:
            block = read(0, TILE_PULSES * TILES)
        print("codec    chunk, s  write, MB/s  read, MB/s  ratio")
        for name, choice in CODECS.items():
            for pulses in (TILE_PULSES // 10, TILE_PULSES):
                trials = [measure(block, Path(scratch) / "block.zarr", choice, pulses) for _ in range(5)]
                write, read_back, ratio = np.max(trials, axis=0)
                print(f"{name:8} {pulses / 532:8.0f} {write:12.0f} {read_back:11.0f} {ratio:6.2f}")

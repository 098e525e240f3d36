"""The disk and time that a run would need, scaled up from the sample."""

import time
from collections import defaultdict
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from pssst.archive.timeline import Stream
from pssst.diagnose.examine import Meteors
from pssst.diagnose.inspection.sample import Sample, pulse_bytes
from pssst.model.settings import Settings
from pssst.stores import echo_store, staged

TIMED_ECHOES = 200


class Cost(NamedTuple):
    staged_bytes: float
    """The most that is on disk at one time."""
    result_bytes: float
    echoes: float
    cpu_s: float


def estimate_cost(sample: Sample, streams: dict[date, list[Stream]], events: int, settings: Settings) -> Cost:
    """The cost of staging, detecting, storing and measuring, which is nearly all of a large run."""
    day_bytes = [sum(stream.day_pulses * pulse_bytes(stream) for stream in day) for day in streams.values()]
    staged_bytes = cpu_s = 0.0
    echoes = defaultdict(float, {sample.radar.main.name: float(events)})
    if sample.tile is not None:
        ratio, cpu_s_per_byte = _try_storing(sample.tile, staged.CODEC)
        cpu_s_per_byte += sample.detect_cpu_s / sum(station.bytes for station in sample.stations.values())
        staged_bytes = ratio * sum(sorted(day_bytes)[-settings.run.days_in_flight :])
        cpu_s = cpu_s_per_byte * sum(day_bytes)
        rates = {name: own.detections / own.seconds for name, own in sample.stations.items() if own.seconds}
        usual = np.mean(list(rates.values()) or 0)
        for stream in (stream for day in streams.values() for stream in day):
            echoes[stream.station] += (
                rates.get(stream.station, usual) * stream.day_pulses / stream.radar.rate_hz
            )
    result_bytes, measure_s = _cost_of_echoes(sample, echoes, settings)
    return Cost(staged_bytes, result_bytes, sum(echoes.values()), cpu_s + measure_s)


def _cost_of_echoes(sample: Sample, echoes: dict[str, float], settings: Settings) -> tuple[float, float]:
    """The bytes and the CPU time that this many detections at each station take to store and measure."""
    if not (records := sample.records[:: len(sample.records) // TIMED_ECHOES + 1]):
        return 0, 0
    iq = np.concatenate([record.iq.ravel() for record in records]).astype(np.complex64)
    ratio, cpu_s_per_byte = _try_storing(iq, echo_store.CODEC)
    sizes = {name: [record.iq.nbytes for record in own.records] for name, own in sample.stations.items()}
    usual = [iq.nbytes / len(records)]
    iq_bytes = sum(count * float(np.mean(sizes.get(name) or usual)) for name, count in echoes.items())
    radar = sample.radar
    measure_s = _cpu_s(lambda: Meteors.among(records, radar, settings).with_speeds(radar, settings))
    return ratio * iq_bytes, cpu_s_per_byte * iq_bytes + measure_s * sum(echoes.values()) / len(records)


def _cpu_s(work: Callable[[], object]) -> float:
    """The CPU time of a second call, since the first loads code."""
    work()
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def _try_storing(values: np.ndarray, codec: BloscCodec) -> tuple[float, float]:
    """The compressed size as a share of the original, and the CPU time per byte to write and read."""
    array = zarr.create_array(
        {}, shape=values.shape, dtype=values.dtype, chunks=values.shape, compressors=codec
    )

    def write_and_read() -> object:
        array[:] = values
        return array[:]

    cpu_s = _cpu_s(write_and_read)
    return array.nbytes_stored() / values.nbytes, cpu_s / values.nbytes

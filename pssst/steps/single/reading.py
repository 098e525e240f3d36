"""The files that `pssst speed` is given, as batches of echoes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pssst.formats import RawFile, count_echoes, identify, read_bundle, read_event
from pssst.model.arrays import Columns, Floats
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import EchoBatch
from pssst.model.settings import Settings


@dataclass(frozen=True)
class Supplied:
    """What the user says of files that do not say it themselves."""

    range_km: float | None
    frequency_hz: float | None
    prf_hz: float | None
    conjugate: bool
    radar: Radar | None


@dataclass(frozen=True)
class Source:
    """A file whose header has been read."""

    path: Path
    echoes: int
    event: RawFile | None


@dataclass(frozen=True)
class Part:
    """Successive echoes of one file."""

    path: Path
    first: int
    batch: EchoBatch
    known: Columns
    """What the separate receivers of an event file tell, and their sum does not."""
    clipped: bool = False


def survey(path: Path, supplied: Supplied, settings: Settings) -> Source:
    """What kind of file this is, and how many echoes it holds."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the files in it, or use `pssst run`")
    file = identify(path, path.parent, supplied.radar, settings.input)
    if file is None:
        return Source(path, count_echoes(path), None)
    if file.kind != "event":
        raise InputError(
            f"{path}: holds no single echoes, but a {file.kind} ({file.format}); use `pssst run`"
        )
    return Source(path, 1, file)


def read_parts(source: Source, supplied: Supplied, settings: Settings, size: int) -> Iterator[Part]:
    """The file's echoes in order, at most `size` at a time."""
    if source.event:
        yield _event_part(source.event, supplied.radar, settings)
        return
    first, radar = 0, supplied.radar
    frequency_hz, prf_hz = (radar.frequency_hz, radar.rate_hz) if radar else (None, None)
    for batch in read_bundle(
        source.path,
        range_km=supplied.range_km,
        frequency_hz=frequency_hz if supplied.frequency_hz is None else supplied.frequency_hz,
        prf_hz=prf_hz if supplied.prf_hz is None else supplied.prf_hz,
        conjugate=supplied.conjugate,
        batch=size,
    ):
        yield Part(source.path, first, batch, {})
        first += len(batch.iq)


def unused_options(source: Source, part: Part, supplied: Supplied) -> list[str]:
    """The options that the file's own values overruled."""
    pairs: dict[str, tuple[float | None, Floats | float]] = {
        "--range-km": (supplied.range_km, part.batch.range_km),
        "--frequency-hz": (supplied.frequency_hz, part.batch.frequency_hz),
        "--prf-hz": (supplied.prf_hz, part.batch.prf_hz),
    }
    unused = [
        option
        for option, (given, used) in pairs.items()
        if given is not None and not np.allclose(given, used)
    ]
    return unused + ["--conjugate"] * bool(supplied.conjugate and source.event)


def _event_part(file: RawFile, described: Radar | None, settings: Settings) -> Part:
    # Imported late: bundles need none of it, and it would slow their start.
    from pssst.echoes.measurement import measure_records
    from pssst.steps.speeds import summed_batch

    record, radar = read_event(file), file.radar
    if described:
        day = np.datetime64(file.start_ns, "ns").astype("datetime64[D]").item()
        radar = radar.calibrated_by(described.on(day))
    rows = measure_records([record], radar, settings)
    known = {name: rows[name].to_numpy() for name in ("snr_db", "range_status", "vendor_wind_m_s")}
    clipped = record.clipped_pulses > settings.filters.max_clipped_pulses
    return Part(file.path, 0, summed_batch([record], rows, radar, settings), known, clipped)

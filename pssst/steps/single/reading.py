"""The files that `pssst speed` is given, as batches of echoes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.formats import RawFile, count_echoes, identify_all, read_bundle, read_event
from pssst.formats.mev import NOT_FOR_A_RUN
from pssst.formats.model import utc_day
from pssst.formats.source import KeptOpen
from pssst.model.arrays import Columns, Floats
from pssst.model.errors import InputError, describe
from pssst.model.radar import Radar
from pssst.model.records import EchoBatch, Record
from pssst.model.settings import Settings


@dataclass(frozen=True)
class Supplied:
    """The values that the user gives for files that do not state them."""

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
    events: tuple[RawFile, ...] = ()
    """One for an event file, and any number for a container or for joined files."""
    faults: tuple[str, ...] = ()
    """Why other parts of the file cannot be used."""

    @property
    def event(self) -> RawFile | None:
        return self.events[0] if self.events else None


@dataclass(frozen=True)
class Part:
    """Successive echoes of one file."""

    path: Path
    first: int
    batch: EchoBatch
    known: Columns
    """The columns that need an event file's separate receivers, and not only their sum."""
    source: tuple[Sequence[Record], pd.DataFrame, Radar] | None = None
    """For event files: the records, their measured rows, and their radar."""


def survey(path: Path, supplied: Supplied, settings: Settings) -> Source:
    """What kind of file this is, and how many echoes it holds."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the files in it, or use `pssst run`")
    found = identify_all(path, path.parent, supplied.radar, settings.input)
    files = [item for item in found if isinstance(item, RawFile)]
    errors = (str(item) for item in found if isinstance(item, InputError))
    faults = tuple(error for error in errors if not error.endswith(NOT_FOR_A_RUN))
    if events := tuple(file for file in files if file.kind == "event"):
        return Source(path, len(events), events, faults)
    if files:
        held = "a raw stream" if files[0].kind == "stream" else "a table of positions"
        raise InputError(f"{path}: holds no single echoes, but {held} ({files[0].format}); use `pssst run`")
    if faults and path.suffix.lower() != ".npz":  # a bundle is a zip file, and has messages of its own
        raise InputError(faults[0])
    return Source(path, count_echoes(path))


def read_parts(source: Source, supplied: Supplied, settings: Settings, size: int) -> Iterator[Part]:
    """The file's echoes in order, at most `size` at a time."""
    if source.event:
        yield from _event_parts(source, supplied.radar, settings)
        return
    first, radar = 0, supplied.radar
    frequency_hz, prf_hz = (radar.frequency_hz, radar.rate_hz) if radar else (None, None)
    for batch in read_bundle(
        source.path,
        range_km=supplied.range_km,
        frequency_hz=supplied.frequency_hz,
        radar_frequency_hz=frequency_hz,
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


def radar_warnings(source: Source, part: Part, supplied: Supplied) -> list[str]:
    """What the radar file states, but what cannot be applied to echoes that have no date or raw format."""
    if source.event or not (radar := supplied.radar):
        return []
    states, warnings = [state for _, state in radar.history()], []
    for option, given, used_hz, dated_hz in (
        ("--frequency-hz", supplied.frequency_hz, part.batch.frequency_hz, [s.frequency_hz for s in states]),
        ("--prf-hz", supplied.prf_hz, part.batch.prf_hz, [s.rate_hz for s in states]),
    ):
        if given is None and used_hz == dated_hz[0] and len(set(dated_hz)) > 1:
            warnings.append(
                f"has no date, so the radar file's `changes` are not applied and {used_hz:,.10g} Hz is used; "
                f"pass {option} if that is wrong"
            )
    if not supplied.conjugate and any(state.conjugate for state in states):
        warnings.append(
            "the radar file's `conjugate` does not apply to this kind of file; pass --conjugate if its phase "
            "grows with range"
        )
    return warnings


def _event_parts(source: Source, described: Radar | None, settings: Settings) -> Iterator[Part]:
    """Errors are raised at the end, so that the file's other echoes are still measured."""
    faults = list(source.faults)
    with KeptOpen() as kept:
        for number, file in enumerate(source.events):
            try:
                with kept.in_use():
                    record = read_event(file)
            except (InputError, OSError) as error:
                faults.append(describe(error, file.path))
                continue
            radar = (
                file.radar.calibrated_by(described.on(utc_day(file.start_ns))) if described else file.radar
            )
            yield _event_part(source.path, number, record, radar, settings)
    if faults:
        raise InputError(faults[0] + f"; {len(faults) - 1} more in this file failed too" * (len(faults) > 1))


def _event_part(path: Path, number: int, record: Record, radar: Radar, settings: Settings) -> Part:
    # Imported late: bundles need none of it, and it would slow their start.
    from pssst.echoes.measurement import measure_records, summed_batch

    rows = measure_records([record], radar, settings)
    known = {name: rows[name].to_numpy() for name in ("snr_db", "range_status", "vendor_wind_m_s")}
    return Part(path, number, summed_batch([record], rows, radar, settings), known, ([record], rows, radar))

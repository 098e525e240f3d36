"""The measure step: the echo store into the echo table. Filters come first, and then the speeds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pssst.archive.job import Job
from pssst.cluster.workers import Workers
from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records
from pssst.echoes.positions import judge_positions
from pssst.echoes.ranging import adopt_ranges
from pssst.meteors.sun import solar_longitude_deg
from pssst.model.columns import unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.schema import (
    ECHO_COLUMNS,
    ERROR,
    NO_SAMPLES,
    NOT_REQUESTED,
    PASS,
    SPEED_COLUMNS,
    TIME,
    conform,
)
from pssst.model.settings import Settings
from pssst.steps import midnight
from pssst.steps.isolation import isolate_failures
from pssst.steps.kernels import compile_side_by_side
from pssst.steps.speeds import wants_speed, with_speeds
from pssst.stores.echo_store import read_index, read_records
from pssst.stores.output import POSITIONS, STORE
from pssst.stores.tables import read_table

_STATUSES = [name for name in SPEED_COLUMNS if name.endswith("_status")]


def measure(job: Job, day: date, folder: Path, measured: Path, workers: Workers) -> None:
    """Write the echo table of the detections in `folder` into the folder `measured`."""
    store, settings = folder / STORE, job.settings
    index, recorded = workers.call(read_index, store)
    index, radars = _calibrated(job, day, index, recorded)
    if len(index):
        has_array = any(len(station.antennas) > 2 for station in radars[0].stations)
        compile_side_by_side(workers, settings.pssst.variant, has_array, settings.report.figures)
    size = settings.run.echoes_per_task
    tasks = [(store, rows, radars[number], settings) for number, rows in _batches(index, size)]
    rows = workers.call(_judge, workers.map(_measure_echoes, tasks), index, radars[0], settings)
    is_needed = index["in_day"].copy()
    if index["station"].nunique() > 1:
        is_needed |= midnight.is_near(day, rows["peak_time"]) & (rows["verdict"] == PASS)
    wanted = index[is_needed & wants_speed(rows)]
    tasks_with_rows = [
        (store, part, rows.loc[part.index], radars[number], settings)
        for number, part in _batches(wanted, size)
    ]
    speeds = workers.map(_measure_speeds, tasks_with_rows)
    day_table = partial(
        _assemble, rows, index["in_day"], is_needed, speeds, folder / POSITIONS, day, radars[0], settings
    )
    workers.call(_write_echoes, day_table, measured, job.provenance(radars[0]))


def _write_echoes(assemble: Callable[[], pd.DataFrame], path: Path, provenance: dict[str, Any]) -> None:
    echoes = assemble()
    midnight.write_echoes(echoes, echoes["in_day"], path, provenance)


def _calibrated(
    job: Job, day: date, index: pd.DataFrame, recorded: list[Radar]
) -> tuple[pd.DataFrame, dict[int, Radar]]:
    """The index under the radar file's station names, and its radars with the day's calibration."""
    radars, stations = {0: job.radar_on(day, recorded[0])}, index["station"].copy()
    for (number, name, receivers), rows in index.groupby(["radar", "station", "receivers"]).groups.items():
        try:
            radars[number], stations[rows] = _fitting(job, day, recorded[number], name, receivers)
        except InputError:
            # Echoes of a set-up that ended or began at this midnight are no part of the day.
            if not any(_fits(job, day + timedelta(n), recorded[number], name, receivers) for n in (-1, 1)):
                raise
            stations[rows] = None
    return index.assign(station=stations).dropna(subset="station"), radars


def _fitting(job: Job, day: date, recorded: Radar, station: str, receivers: int) -> tuple[Radar, str]:
    radar = job.radar_on(day, recorded)
    name = station if recorded.stream else radar.main.name
    listed = {each.name: each.receivers for each in radar.stations}.get(name, "none")
    if listed != receivers:
        raise InputError(f"echoes of {name} have {receivers} receivers; the radar file gives it {listed}")
    return radar, name


def _fits(job: Job, day: date, recorded: Radar, station: str, receivers: int) -> bool:
    with suppress(InputError):
        return bool(_fitting(job, day, recorded, station, receivers))
    return False


def _batches(index: pd.DataFrame, size: int) -> Iterator[tuple[int, pd.DataFrame]]:
    """Rows of one radar that lie within one stretch of the store."""
    for (number, _), rows in index.groupby([index["radar"], index.index // size]):
        yield int(number), rows


def _records(store: Path, index: pd.DataFrame) -> dict[int, Record]:
    return dict(zip(index.index, read_records(store, index), strict=True))


def _measure_echoes(store: Path, index: pd.DataFrame, radar: Radar, settings: Settings) -> pd.DataFrame:
    records = _records(store, index)
    return isolate_failures(
        lambda echoes: measure_records([records[echo] for echo in echoes], radar, settings), list(records)
    )


def _judge(parts: list[pd.DataFrame], index: pd.DataFrame, radar: Radar, settings: Settings) -> pd.DataFrame:
    """A row with a verdict for every echo of the index."""
    measured = [part for part in parts if len(part)]
    rows = pd.DataFrame()
    if measured:
        rows = pd.concat(measured).sort_index()
        ranged = adopt_ranges(rows.reset_index(drop=True), radar)
        rows = ranged.assign(verdict=judge(ranged, radar, settings)).set_axis(rows.index)
    rows = conform(rows.reindex(index.index), ECHO_COLUMNS).set_axis(index.index)
    peak_ns = index["start_ns"] + (index["peak_pulse"] * NS_PER_S / radar.rate_hz).astype("int64")
    return rows.assign(
        station=index["station"],
        record=index.index,
        verdict=rows["verdict"].fillna(ERROR),
        peak_time=rows["peak_time"].fillna(peak_ns.astype(TIME)),
    )


def _measure_speeds(
    store: Path, index: pd.DataFrame, rows: pd.DataFrame, radar: Radar, settings: Settings
) -> pd.DataFrame:
    """The rows with their speeds, and with the fit's better time, wind and decay."""
    records = _records(store, index)

    def speeds_of(echoes: list[int]) -> pd.DataFrame:
        chosen, part = [records[echo] for echo in echoes], rows.loc[echoes].reset_index(drop=True)
        return with_speeds(chosen, part, radar, settings)

    return isolate_failures(speeds_of, list(records))


def _assemble(
    rows: pd.DataFrame,
    in_day: pd.Series,
    is_needed: pd.Series,
    speeds: list[pd.DataFrame],
    positions: Path,
    day: date,
    radar: Radar,
    settings: Settings,
) -> pd.DataFrame:
    measured = [conform(part, ECHO_COLUMNS).set_axis(part.index) for part in speeds if len(part)]
    rest = rows.drop([echo for part in measured for echo in part.index])
    reason = np.where(wants_speed(rest) | (rest["verdict"] == ERROR), "error", "rejected")
    rest = rest.assign(**dict.fromkeys(_STATUSES, pd.Series(reason, rest.index, "str")))
    echoes = _with_times(pd.concat([rest, *measured]).sort_index())
    tables = [echoes[in_day]]
    if positions.exists() and len(listed := read_table(positions)):
        vendor = judge_positions(
            listed.assign(station=radar.main.name), echoes.reset_index(drop=True), radar, settings
        )
        tables.append(
            _with_times(conform(vendor.assign(**dict.fromkeys(_STATUSES, NO_SAMPLES)), ECHO_COLUMNS))
        )
    beside = echoes[~in_day].assign(in_day=False, is_needed=is_needed[~in_day])
    table = pd.concat(
        [*(part.assign(in_day=True, is_needed=True) for part in tables), beside], ignore_index=True
    )
    if not settings.fresnel.in_run:
        table["fresnel_status"] = NOT_REQUESTED
    table = table.assign(source=table["source"].where(table["source"] != ""))
    table = _with_ids(table, day)
    return table[table["is_needed"]]


def _with_times(echoes: pd.DataFrame) -> pd.DataFrame:
    """Where no speed method gave t0, the inflection stands in, or else the peak."""
    time, source = echoes["time"], echoes["time_source"].where(echoes["time"].notna())
    for name in ("inflection", "peak"):
        source = source.mask(time.isna() & echoes[f"{name}_time"].notna(), name)
        time = time.fillna(echoes[f"{name}_time"])
    return echoes.assign(time=time, time_source=source.fillna("peak"))


def _with_ids(table: pd.DataFrame, day: date) -> pd.DataFrame:
    """In time order, with ids. They follow the order of detection, which no later setting changes.

    A degree of solar longitude spans two days and may recur in a year, so the day's number leads the counter.
    """
    degrees = np.floor(solar_longitude_deg(unix_ns(table["peak_time"].fillna(table["time"]))))
    counters = table.groupby("station").cumcount() + 1
    parts, day_number = (degrees.tolist(), table["station"].tolist(), counters.tolist()), f"{day:%j}"
    ids = [
        f"{day.year}-{degree:03.0f}-{station}-{day_number}{counter:06d}"
        for degree, station, counter in zip(*parts, strict=True)
    ]
    return table.assign(echo_id=ids).sort_values("time", kind="stable")

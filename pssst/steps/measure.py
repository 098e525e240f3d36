"""The measure step: the echo store into the echo table. Filters come first, and then the speeds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.archive.job import Job
from pssst.cluster.workers import Workers
from pssst.echoes.filters import judge
from pssst.echoes.measurement import Summed, measure_records, sum_receivers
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
    tasks = [(store, part, radars[number], radars[0], settings) for number, part in _batches(index, size)]
    rows, tried, early = workers.call(
        _judge_day, workers.map(_measure_echoes, tasks), index, radars[0], settings
    )
    is_needed = index["in_day"].copy()
    if index["station"].nunique() > 1:
        is_needed |= midnight.is_near(day, rows["peak_time"]) & (rows["verdict"] == PASS)
    remaining = index[is_needed & wants_speed(rows) & ~index.index.isin(tried.index)]
    tasks_with_rows = [
        (store, part, rows.loc[part.index], radars[number], settings)
        for number, part in _batches(remaining, size)
    ]
    speeds = [early, *workers.map(_measure_speeds, tasks_with_rows)]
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


class _Echoes:
    """Some records of the store. Each is cleaned and summed once, for its row and for its speeds."""

    def __init__(self, store: Path, index: pd.DataFrame, radar: Radar, settings: Settings) -> None:
        self._records = dict(zip(index.index, read_records(store, index), strict=True))
        self._radar, self._settings = radar, settings
        self._sums: dict[int, Summed] = {}

    def rows(self) -> pd.DataFrame:
        def rows_of(echoes: list[int]) -> pd.DataFrame:
            records, sums = self._with_sums(echoes)
            return measure_records(records, self._radar, self._settings, sums)

        return isolate_failures(rows_of, list(self._records))

    def with_speeds(self, rows: pd.DataFrame) -> pd.DataFrame:
        def speeds_of(echoes: list[int]) -> pd.DataFrame:
            (records, sums), part = self._with_sums(echoes), rows.loc[echoes].reset_index(drop=True)
            return with_speeds(records, part, self._radar, self._settings, sums)

        return isolate_failures(speeds_of, list(rows.index)) if len(rows) else rows

    def _with_sums(self, echoes: list[int]) -> tuple[list[Record], list[Summed]]:
        for echo in echoes:
            if echo not in self._sums:
                self._sums[echo] = sum_receivers(self._records[echo], self._radar, self._settings)
        return [self._records[echo] for echo in echoes], [self._sums[echo] for echo in echoes]


class _Measured(NamedTuple):
    rows: pd.DataFrame
    tried: pd.Series
    """For each echo whose speeds were measured at once, the range at which that was done."""
    with_speeds: pd.DataFrame
    """The rows of those echoes, except any on which the program failed."""


def _measure_echoes(
    store: Path, index: pd.DataFrame, radar: Radar, day_radar: Radar, settings: Settings
) -> _Measured:
    """The rows, and the speeds that the day will most likely want.

    Only the whole day settles the duplicates, and the ranges at remote stations. But most echoes keep their
    verdict and range, and a speed costs half as much while the echo's samples are at hand.
    """
    echoes = _Echoes(store, index, radar, settings)
    rows = echoes.rows()
    judged = _judge([rows], index, day_radar, settings)
    wanted = judged[wants_speed(judged) & index["in_day"]]
    return _Measured(rows, wanted["range_km"], echoes.with_speeds(wanted))


def _judge_day(parts: list[_Measured], index: pd.DataFrame, radar: Radar, settings: Settings) -> _Measured:
    """The rows with their final verdicts. Speeds are kept if they are still wanted, and at the same range."""
    rows = _judge([part.rows for part in parts], index, radar, settings)
    tried = pd.concat([rows["range_km"][:0], *(part.tried for part in parts)])
    tried = tried[tried == rows["range_km"].where(wants_speed(rows)).loc[tried.index]]
    speeds = pd.concat([part.with_speeds for part in parts if len(part.with_speeds)] or [rows[:0]])
    speeds = speeds[speeds.index.isin(tried.index)]
    final = {name: rows[name].loc[speeds.index] for name in ("verdict", "range_status")}
    return _Measured(rows, tried, speeds.assign(**final))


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
    return _Echoes(store, index, radar, settings).with_speeds(rows)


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

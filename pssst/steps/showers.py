"""`pssst showers`: tables of orbits into found showers, their figures, and an export for the IAU."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pssst.formats.orbit_table import MDC_COLUMNS, REQUIRED, OrbitTable, read_orbit_table
from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import Shower, name_showers
from pssst.model.errors import InputError
from pssst.model.schema import OK
from pssst.model.settings import Settings
from pssst.model.spreadsheet import write_csv
from pssst.products.common.shower_figures import activity_panels, count_sky, orbit_panels
from pssst.products.common.shower_search import (
    OrbitSearch,
    ShowerSearchSettings,
    SummarySettings,
    search_orbits,
)
from pssst.products.common.shower_tables import activity_table, found_table, listed_activities
from pssst.products.common.tally import Tally
from pssst.report.canvas import png
from pssst.report.layout import FIGURES, PROVENANCE
from pssst.showers.mass_index import MassIndex
from pssst.showers.orbits import Orbits, hyperbolic_share
from pssst.stores.output import METEORS, Output, stamp
from pssst.stores.tables import read_table

FOUND, ACTIVITY = "found_showers.csv", "shower_activity.csv"
MIN_ORBITS_FOR_WORKERS = 100_000
"""Fewer are searched in less time than workers take to start."""
MAX_WORKERS = 4
MAX_HYPERBOLIC_SHARE = 0.25


class Outcome(NamedTuple):
    found: pd.DataFrame
    notes: list[str]
    problems: list[str]
    """About rows that could not be used."""


def find_showers(
    paths: Sequence[Path], out: Path, settings: Settings, export: Path | None, workers: int | None
) -> Outcome:
    showers = load_showers(settings.showers.file.expanduser() if settings.showers.file else None)
    table, notes, problems = _read_all(paths, MDC_COLUMNS if export else list(REQUIRED))
    orbits, codes = Orbits.of(table), _labels(table, showers, settings)
    notes += _check_frame(paths, orbits)
    (out / FIGURES).mkdir(parents=True, exist_ok=True)
    if export:
        notes.append(_export(table.assign(shower=codes), export))
    del table
    workers = workers or (
        min(os.cpu_count() or 1, MAX_WORKERS) if len(codes) >= MIN_ORBITS_FOR_WORKERS else 1
    )
    sections = {type(section): section for _, section in settings}
    search = search_orbits(orbits, showers, sections[ShowerSearchSettings], partial(_each_task, workers))
    found = found_table(search.finds, [MassIndex()] * len(search.finds), showers, search.calibration)
    activities = listed_activities(orbits, codes, showers, settings.showers, np.zeros(360))
    write_csv(found.round(6), out / FOUND)
    write_csv(
        activity_table({(code, "orbits"): own.counts for code, own in activities.items()}).round(6),
        out / ACTIVITY,
    )
    _draw(orbits, search, sections[SummarySettings].shower_figures, out / FIGURES)
    used = settings.model_dump(mode="json", include={"showers", "shower_search"})
    provenance = stamp() | {"tables": [path.name for path in paths], "settings": used, "search": search.note}
    (out / PROVENANCE).write_text(json.dumps(provenance, indent=1) + "\n")
    return Outcome(found, [*notes, search.note], problems)


def _read_all(paths: Sequence[Path], columns: Sequence[str]) -> tuple[pd.DataFrame, list[str], list[str]]:
    parts, notes, problems = [], [], []
    for path in paths:
        part = _read_results(path, columns) if path.is_dir() else read_orbit_table(path, columns)
        parts.append(part.orbits)
        if part.empty_rows:
            notes.append(f"{path}: rows without a valid radiant and speed: {part.empty_rows:,}.")
        if part.bad_rows:
            problems.append(
                f"{path}: rows that could not be used: {part.bad_rows:,}. For example, {part.first_fault}."
            )
    table = pd.concat(parts, ignore_index=True)
    # Overlapping tables would count a meteor twice, and so make chance groups significant.
    repeated = pd.util.hash_pandas_object(table[list(REQUIRED)].astype(np.float32), index=False).duplicated()
    if repeated.any():
        notes.append(f"Rows that repeat an earlier orbit, and count once: {repeated.sum():,}.")
    return table[~repeated], notes, problems


def _read_results(folder: Path, columns: Sequence[str]) -> OrbitTable:
    output = Output(folder)
    if not (days := output.finished_days()):
        raise InputError(
            f"{folder}: is no results folder of `pssst run`. For a folder of tables, name its files."
        )
    parts = []
    for day in days:
        meteors = read_table(output.day(day) / METEORS)
        parts.append(meteors.loc[meteors["orbit_status"] == OK, meteors.columns.intersection(columns)])
    table = pd.concat(parts, ignore_index=True).dropna(subset=list(REQUIRED))
    if table.empty:
        raise InputError(
            f"{folder}: has no valid orbit. The showers that its run found from one station are in "
            f"summary/all/{FOUND}."
        )
    return OrbitTable(table)


def _check_frame(paths: Sequence[Path], orbits: Orbits) -> list[str]:
    """Fast meteors come from the apex. If they do not, a column is not what its name says."""
    share, names = hyperbolic_share(orbits), ", ".join(map(str, paths[:3]))
    if share <= MAX_HYPERBOLIC_SHARE / 2:
        return []
    if len(orbits.degree) >= 20 and orbits.solar_longitude_deg.max() <= 6.284:
        raise InputError(
            f"{names}: solar_longitude_deg never exceeds 6.28, so it seems to be in radians; give degrees"
        )
    doubt = (
        f"Warning: {share:.0%} of the orbits are far too fast to be bound to the Sun. Check that the tables "
        "hold the "
        "solar longitude, and the geocentric radiant as right ascension and declination."
    )
    return [doubt] if share > MAX_HYPERBOLIC_SHARE else []


def _labels(table: pd.DataFrame, showers: Sequence[Shower], settings: Settings) -> pd.Series:
    """Labelled in order of solar longitude, so that each batch meets only a few showers."""
    columns = table[list(REQUIRED)].to_numpy().T
    order, codes = np.argsort(columns[0]), np.full(len(table), None, object)
    for rows in np.array_split(order, 1 + len(order) // 20_000):
        sun_deg, ra_deg, dec_deg, vg_km_s = columns[:, rows].astype(float)
        degrees = np.r_[np.arange(sun_deg[0], sun_deg[-1], 0.1), sun_deg[-1]]
        active = [
            shower
            for shower in showers
            if shower.active(degrees).any() or sun_deg[0] <= shower.peak_deg <= sun_deg[-1]
        ]
        codes[rows] = name_showers(sun_deg, ra_deg, dec_deg, vg_km_s, active, settings.showers)
    return pd.Series(codes, table.index, "str")


def _export(table: pd.DataFrame, path: Path) -> str:
    table = table.reindex(columns=[*MDC_COLUMNS, "shower"])
    times = pd.to_datetime(table["time"], utc=True, format="ISO8601", errors="coerce")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table.assign(time=times), path)
    missing = ", ".join(
        name for name in MDC_COLUMNS[1:] if (times if name == "time" else table[name]).isna().all()
    )
    lacking = f" The tables do not give {missing}, so those columns are empty." if missing else ""
    return f"Exported {len(table):,} orbits to {path}.{lacking}"


def _each_task(
    workers: int, function: Callable[..., Tally], tasks: Mapping[str, tuple[Any, ...]]
) -> dict[str, Tally]:
    if workers == 1:
        return {name: function(*arguments) for name, arguments in tasks.items()}
    # Each worker would otherwise start a thread on every core for its small matrices.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        return dict(zip(tasks, pool.map(function, *zip(*tasks.values(), strict=True)), strict=True))


def _draw(orbits: Orbits, search: OrbitSearch, max_figures: int, folder: Path) -> None:
    for stale in folder.glob("found_activity_*.png"), folder.glob("found_orbits_*.png"):
        for path in list(stale):
            path.unlink()
    panels = (
        *orbit_panels(count_sky(orbits), search.finds, max_figures),
        *activity_panels(search.finds, max_figures),
    )
    for panel in panels:
        if not isinstance(panel.content, str):
            panel.content.text(
                0.01,
                0.985,
                panel.title.removeprefix("Activity of ").partition(",")[0],
                va="top",
                size=9,
                parse_math=False,
            )
            (folder / f"{panel.name}.png").write_bytes(png(panel.content))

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

from pssst.formats.orbit_table import MDC_COLUMNS, REQUIRED
from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import Shower, name_showers
from pssst.model.settings import Settings
from pssst.model.spreadsheet import write_csv
from pssst.products.common.showers.figures import activity_panels, count_sky, orbit_panels
from pssst.products.common.showers.orbit_tasks import search_orbits
from pssst.products.common.showers.settings import ShowerSearchSettings, SummarySettings
from pssst.products.common.showers.tables import activity_table, found_table, listed_activities
from pssst.products.common.tally import Tally
from pssst.report.canvas import png
from pssst.report.layout import FIGURES, PROVENANCE
from pssst.showers.finds import ORBITS, Find
from pssst.showers.mass_index import MassIndex
from pssst.showers.orbits import Orbits
from pssst.steps.showers.export import export_orbits
from pssst.steps.showers.reading import check_frame, read_tables
from pssst.stores.output import stamp

FOUND, ACTIVITY = "found_showers.csv", "shower_activity.csv"
MIN_ORBITS_FOR_WORKERS = 100_000
"""With fewer orbits, starting the workers takes longer than the search."""
MAX_WORKERS = 4


class Outcome(NamedTuple):
    found: pd.DataFrame
    notes: list[str]
    problems: list[str]
    """About rows that could not be used."""


def find_showers(
    paths: Sequence[Path], out: Path, settings: Settings, export: Path | None, workers: int | None
) -> Outcome:
    showers = load_showers(settings.showers.file.expanduser() if settings.showers.file else None)
    table, notes, problems = read_tables(paths, MDC_COLUMNS if export else list(REQUIRED))
    orbits, codes = Orbits.of(table), _labels(table, showers, settings)
    notes += check_frame(paths, orbits)
    (out / FIGURES).mkdir(parents=True, exist_ok=True)
    if export:
        notes.append(export_orbits(table.assign(shower=codes), export))
    del table
    workers = workers or (
        min(os.cpu_count() or 1, MAX_WORKERS) if len(codes) >= MIN_ORBITS_FOR_WORKERS else 1
    )
    sections = {type(section): section for _, section in settings}
    search = search_orbits(orbits, showers, sections[ShowerSearchSettings], partial(_each_task, workers))
    found = found_table(search.finds, [MassIndex()] * len(search.finds), showers, search.calibration)
    activities = listed_activities(orbits, codes, showers, settings.showers, np.zeros(360))
    write_csv(found.round(6), out / FOUND)
    activity = activity_table({(code, ORBITS): own.counts for code, own in activities.items()})
    write_csv(activity.round(6), out / ACTIVITY)
    _draw(orbits, search.finds, sections[SummarySettings].shower_figures, out / FIGURES)
    used = settings.model_dump(mode="json", include={"showers", "shower_search"})
    provenance = stamp() | {"tables": [path.name for path in paths], "settings": used, "search": search.note}
    (out / PROVENANCE).write_text(json.dumps(provenance, indent=1) + "\n")
    return Outcome(found, [*notes, search.note], problems)


def _labels(table: pd.DataFrame, showers: Sequence[Shower], settings: Settings) -> pd.Series:
    """Labelled in order of solar longitude, so that only a few showers are active in each batch."""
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


def _draw(orbits: Orbits, finds: Sequence[Find], max_figures: int, folder: Path) -> None:
    for stale in [*folder.glob("found_activity_*.png"), *folder.glob("found_orbits_*.png")]:
        stale.unlink()
    for panel in (*orbit_panels(count_sky(orbits), finds, max_figures), *activity_panels(finds, max_figures)):
        if not isinstance(figure := panel.content, str):
            # There is no report page to carry the titles. They are shortened to fit beside a legend.
            title = panel.title.removeprefix("Activity of ").partition(",")[0]
            figure.text(0.01, 0.985, title, va="top", size=9, parse_math=False)
            (folder / f"{panel.name}.png").write_bytes(png(figure))

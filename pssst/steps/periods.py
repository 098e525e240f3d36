"""A period's folder of tables, figures and aggregates: a year from its days, and all years from theirs."""

import json
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pssst.meteors.showers import Shower
from pssst.model.days import Day
from pssst.model.errors import InputError
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.model.settings import Settings
from pssst.model.spreadsheet import write_csv
from pssst.products.common.radiants import count_radiants, sound_radiants
from pssst.products.common.selection import is_set, main_echoes
from pssst.products.common.tally import Tally, load_tally, total
from pssst.products.daily import day_overview, day_row, day_table
from pssst.products.figures import draw_figures
from pssst.products.showers import count_members, shower_height_table, shower_table
from pssst.products.speeds import (
    FAILURE_BINS,
    count_speeds,
    failure_table,
    snr_by_speed_table,
    speed_overview,
)
from pssst.products.winds import composite_wind_table, daily_wind_table, hourly_winds, sum_winds
from pssst.report.layout import AGGREGATES, ALL, FIGURES, PAGE, PROVENANCE

DAYS_PER_MERGE = 16
"""Merging costs as much for one day as for several."""
DAY_ROWS = Path(AGGREGATES, "days.json")


def summarise_year(
    days: Iterable[Day],
    year: str,
    folder: Path,
    showers: Sequence[Shower],
    settings: Settings,
    provenance: dict[str, Any],
) -> None:
    """Summarise a year into an empty folder, holding one day at a time."""
    tallies, rows = [_begin(folder, settings)], []
    with (folder / "winds.csv").open("ab") as hourly:
        for day in days:
            main = main_echoes(day.echoes)
            winds = hourly_winds(main, settings.summary)
            write_csv(winds, hourly, header=False)
            rows.append(day_row(day, _main_station(main, provenance)))
            tallies.append(_tally(day.meteors, main, winds))
            if len(tallies) > DAYS_PER_MERGE:
                tallies = [total(tallies)]
    tally = total(tallies)
    tally.save(folder / AGGREGATES)
    _write_json(rows, folder / DAY_ROWS)
    tables = _write_tables(year, tally, rows, folder, showers, provenance)
    draw_figures(tally, tables, folder / FIGURES, settings.summary)


def summarise_all(
    year_folders: Sequence[Path],
    folder: Path,
    showers: Sequence[Shower],
    settings: Settings,
    provenance: dict[str, Any],
) -> None:
    """Summarise all years into an empty folder, from what `summarise_year` left."""
    tally, rows = _begin(folder, settings), []
    with (folder / "winds.csv").open("ab") as hourly:
        for year in sorted(year_folders, key=lambda year: year.name):
            _check_version(year, provenance["format_version"])
            tally = total([tally, load_tally(year / AGGREGATES)])
            rows += json.loads((year / DAY_ROWS).read_bytes())
            with (year / "winds.csv").open("rb") as part:
                part.readline()
                shutil.copyfileobj(part, hourly)
    tables = _write_tables(ALL, tally, rows, folder, showers, provenance)
    if len(year_folders) == 1:
        shutil.copytree(year_folders[0] / FIGURES, folder / FIGURES)
    else:
        draw_figures(tally, tables, folder / FIGURES, settings.summary)


def _begin(folder: Path, settings: Settings) -> Tally:
    """Write the header of the hourly winds, and give the tally of no days at all."""
    echoes, meteors = conform(pd.DataFrame(), ECHO_COLUMNS), conform(pd.DataFrame(), METEOR_COLUMNS)
    winds = hourly_winds(echoes, settings.summary)
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(winds, folder / "winds.csv")
    return _tally(meteors, echoes, winds)


def _tally(meteors: pd.DataFrame, main: pd.DataFrame, winds: pd.DataFrame) -> Tally:
    is_member = is_set(meteors["shower"])
    arrays = count_speeds(meteors, main) | count_radiants(sound_radiants(meteors), is_member)
    return Tally(arrays, count_members(meteors[is_member]) | sum_winds(winds))


def _main_station(main: pd.DataFrame, provenance: dict[str, Any]) -> str:
    """By the day's own meteors where it has any, since a radar's stations may change by date."""
    if len(main):
        return main["station"].iloc[0]
    return next((station["name"] for station in provenance["radar"].get("stations", ())), "")


def _check_version(year: Path, expected: int) -> None:
    found = json.loads((year / PROVENANCE).read_bytes())["format_version"]
    if found != expected:
        raise InputError(f"{year}: has format version {found}, and this pssst reads version {expected}")


def _write_tables(
    period: str,
    tally: Tally,
    rows: list[dict[str, Any]],
    folder: Path,
    showers: Sequence[Shower],
    provenance: dict[str, Any],
) -> dict[str, pd.DataFrame]:
    days = day_table(rows)
    versions = {key: provenance[key] for key in ("format_version", "pssst_version")}
    overview = {"period": period, **day_overview(days), **speed_overview(tally.arrays), **versions}
    tables = {
        "overview": pd.DataFrame([overview]),
        "days": days,
        **{f"failure_by_{by}": failure_table(tally.arrays, by) for by in FAILURE_BINS},
        "snr_by_speed": snr_by_speed_table(tally.arrays),
        "showers": shower_table(tally, showers),
        "shower_heights": shower_height_table(tally),
        "winds_composite": composite_wind_table(tally.sums["winds_by_hour"]),
        "winds_daily": daily_wind_table(tally.sums["winds_by_date"]),
    }
    for name, table in tables.items():
        write_csv(table.round(6), folder / f"{name}.csv")
    _write_json(provenance, folder / PROVENANCE)
    # The page takes its rows from here, since names in a CSV file may have gained an apostrophe.
    shown = {name: json.loads(tables[name].to_json(orient="records")) for name in ("overview", "showers")}
    _write_json(shown, folder / PAGE)
    return tables


def _write_json(content: Any, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content, indent=1, default=str) + "\n")

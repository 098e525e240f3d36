"""The summarise steps: finished days into each year's tables, then those of all years, and the report."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pssst.archive.job import Job, settings_key
from pssst.cluster.workers import Workers
from pssst.model.days import Coverage, Day
from pssst.model.radar import Radar
from pssst.products.common.memo import code_version
from pssst.products.common.period import Names, Period, StoredDay
from pssst.report.layout import ALL
from pssst.steps.periods import summarise_period
from pssst.stores.days import read_day_table
from pssst.stores.output import ECHOES, METEORS, Output, digest
from pssst.stores.periods import REPORT, remove_other_years, replace_files
from pssst.stores.state import DayState, read_state
from pssst.stores.tables import read_provenance

States = Mapping[date, DayState]


def day_key(job: Job, day: date, state: DayState) -> str:
    return digest([day, state.tables_key, state.coverage, state.warnings, job.is_outdated(day, state)])


def period_key(job: Job, day_keys: list[str]) -> str:
    return digest([job.summary_recipe, code_version(), day_keys])


def summarise(job: Job, name: str, states: States, workers: Workers) -> None:
    """Write the folder of a year, or of all years. `states` holds the days that it reads."""
    output, years = job.output, sorted({str(day.year) for day in states})
    keys = {day: day_key(job, day, state) for day, state in states.items()}
    days = [
        StoredDay(
            day,
            keys[day] + settings_key(state.recipe),
            partial(_load, output, day, job.is_outdated(day, state)),
            state.counts.get("records") != 0,
        )
        for day, state in states.items()
    ]
    provenance = _provenance(job, {day: states[day] for day in states if name in (ALL, str(day.year))})
    radar, cache = Radar.model_validate(provenance["radar"]), output.private / "cache"
    with output.scratch() as folder:
        period = Period(name, days, radar, job.showers, job.settings, provenance, folder, cache, workers.map)
        summarise_period(period, [output.summary / year for year in years if name == ALL])
        replace_files(output, name, folder, period_key(job, list(keys.values())))
    if name == ALL:
        remove_other_years(output, years)


def make_report(job: Job, states: States, with_store: Collection[date], workers: Workers) -> None:
    """The example echoes are of the day with the most speeds, among those `with_store`."""
    from pssst.report.page import render_report  # late, so that an idle run needs no Jinja

    key = period_key(job, [day_key(job, day, state) for day, state in states.items()])
    years = sorted({str(day.year) for day in states})
    with_store = with_store if job.settings.report.figures else []
    richest = max(
        (day for day in with_store if states[day].counts.get("records") != 0),
        key=lambda day: states[day].counts["speeds"],
        default=None,
    )
    with job.output.scratch() as folder:
        page = folder / job.output.report.name
        examples = _examples(job.output, richest, workers) if richest else []
        page.write_text(
            render_report(job.output.summary, years, _provenance(job, states), examples), encoding="utf-8"
        )
        replace_files(job.output, REPORT, folder, key)


def _provenance(job: Job, states: States) -> dict[str, Any]:
    latest = read_provenance(job.output.day(max(states)) / METEORS)["radar"]
    return job.provenance(job.radar or Radar.model_validate(latest))


def _load(output: Output, day: date, outdated: bool, echo_columns: Names, meteor_columns: Names) -> Day:
    state = read_state(folder := output.day(day))
    echoes = read_day_table(folder, state, ECHOES, echo_columns)
    meteors = read_day_table(folder, state, METEORS, meteor_columns)
    return Day(
        day,
        echoes,
        meteors,
        Coverage(**state.coverage),
        settings_key(state.recipe),
        outdated,
        tuple(state.warnings),
        radar=_radar_of(folder / METEORS, state.tables_key),
    )


@lru_cache(maxsize=400)
def _radar_of(table: Path, tables_key: str) -> Radar:
    """Every product reads the day. The key changes whenever the table does."""
    return Radar.model_validate(read_provenance(table)["radar"])


def _examples(output: Output, day: date, workers: Workers) -> list[tuple[str, bytes]]:
    from pssst.steps.examples import (
        example_echoes,
        example_picture,
    )  # late, so that an idle run needs no Zarr

    echoes = workers.call(example_echoes, output, day)
    return list(zip(echoes, workers.map(example_picture, [(echo,) for echo in echoes.values()]), strict=True))

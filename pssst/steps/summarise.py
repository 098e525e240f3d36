"""The summarise steps: finished days into each year's tables, then all years' and the report."""

from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pssst.archive.job import Job, settings_key
from pssst.archive.plan import is_outdated
from pssst.archive.state import DayState, read_state
from pssst.cluster.workers import Workers
from pssst.model.days import Coverage, Day
from pssst.model.radar import Radar
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.products.common.memo import code_version
from pssst.products.common.period import Names, Period, StoredDay
from pssst.report.layout import ALL
from pssst.report.page import render_report
from pssst.steps.examples import example_figures
from pssst.steps.periods import drawing, summarise_period
from pssst.stores.output import ECHOES, METEORS, Output, digest, read_json, write_json
from pssst.stores.tables import read_provenance, read_table

_MADE_FROM = ".made-from.json"


class Finished(NamedTuple):
    day: date
    state: DayState
    outdated: bool


def finished_days(job: Job, states: dict[date, DayState]) -> list[Finished]:
    return [
        Finished(day, state, is_outdated(state, job.recipe(day))) for day, state in sorted(states.items())
    ]


def by_year(job: Job, states: dict[date, DayState]) -> dict[str, list[Finished]]:
    years: dict[str, list[Finished]] = {}
    for finished in finished_days(job, states):
        years.setdefault(str(finished.day.year), []).append(finished)
    return years


def period_key(job: Job, days: list[Finished]) -> str:
    return digest(
        [
            job.summary_recipe,
            code_version(),
            [(day, state.tables_key, state.coverage, outdated) for day, state, outdated in days],
        ]
    )


def is_current(output: Output, period: str, key: str) -> bool:
    folder = output.summary / period
    made = read_json(folder / _MADE_FROM) or {}
    return made.get("key") == key and all((folder / name).exists() for name in made["files"])


def make_year(job: Job, year: str, days: list[Finished], known: list[Finished], workers: Workers) -> None:
    _make(job, year, days, lambda folder: summarise_period(_period(job, year, known, folder, workers)))


def _period(job: Job, name: str, days: list[Finished], folder: Path, workers: Workers) -> Period:
    provenance = _provenance(job, days)
    stored = [
        StoredDay(day.day, period_key(job, [day]), partial(_load, job.output, day.day, day.outdated))
        for day in days
    ]
    radar = Radar.model_validate(provenance["radar"])
    cache = job.output.private / "cache"
    return Period(name, stored, radar, job.showers, job.settings, provenance, folder, cache, workers.map)


def make_all(job: Job, years: dict[str, list[Finished]], workers: Workers) -> None:
    for made in job.output.summary.glob(f"[0-9][0-9][0-9][0-9]/{_MADE_FROM}"):
        if made.parent.name not in years:
            _clear(job.output, made.parent, keep=set())
    days = [day for year in years.values() for day in year]
    folders = [job.output.summary / year for year in years]
    _make(job, ALL, days, lambda folder: summarise_period(_period(job, ALL, days, folder, workers), folders))


def make_report(job: Job, days: list[Finished], warnings: list[str], workers: Workers) -> None:
    with job.output.scratch() as folder:
        page = folder / job.output.report.name
        workers.call(_report, job, days, warnings, page, _provenance(job, days))
        job.output.place(page, job.output.report)
    write_json(job.output.private / "report.json", {"key": period_key(job, days)})


def report_is_current(job: Job, days: list[Finished]) -> bool:
    key, made = period_key(job, days), read_json(job.output.private / "report.json") or {}
    return made.get("key") == key and job.output.report.exists() and is_current(job.output, ALL, key)


def _provenance(job: Job, days: list[Finished]) -> dict[str, Any]:
    latest = read_provenance(job.output.day(days[-1].day) / METEORS)["radar"]
    return job.provenance(job.radar or Radar.model_validate(latest))


def _make(job: Job, period: str, days: list[Finished], write: Callable[[Path], None]) -> None:
    """Replace a period's files one by one, since users keep files of their own beside them."""
    key, target = period_key(job, days), job.output.summary / period
    if is_current(job.output, period, key):
        return
    with job.output.scratch() as folder:
        write(folder)
        names = sorted(path.name for path in folder.iterdir())
        _clear(job.output, target, keep=set(names))
        for name in names:
            job.output.place(folder / name, target / name)
    write_json(target / _MADE_FROM, {"key": key, "files": names})


def _clear(output: Output, folder: Path, keep: set[str]) -> None:
    made = read_json(folder / _MADE_FROM) or {"files": []}
    (folder / _MADE_FROM).unlink(missing_ok=True)
    for name in set(made["files"]) - keep:
        output.discard(folder / Path(name).name)
    if folder.exists() and not any(folder.iterdir()):
        folder.rmdir()


def _load(output: Output, day: date, outdated: bool, echoes: Names, meteors: Names) -> Day:
    state = read_state(output.day(day))
    assert state is not None
    tables = [
        conform(
            read_table(output.day(day) / name),
            {k: v for k, v in columns.items() if names is None or k in names},
        )
        for name, names, columns in ((ECHOES, echoes, ECHO_COLUMNS), (METEORS, meteors, METEOR_COLUMNS))
    ]
    return Day(day, tables[0], tables[1], Coverage(**state.coverage), settings_key(state.recipe), outdated)


def _report(
    job: Job, days: list[Finished], warnings: list[str], page: Path, provenance: dict[str, Any]
) -> None:
    with drawing:
        richest = max(days, key=lambda finished: finished.state.counts["speeds"])
        examples = example_figures(job.output, richest.day)
        page.write_text(
            render_report(
                job.output.summary,
                sorted({str(day.day.year) for day in days}),
                provenance,
                examples,
                warnings,
            ),
            encoding="utf-8",
        )

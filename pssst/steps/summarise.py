"""The summarise steps: finished days into each year's tables, then those of all years, and the report."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pssst.archive.job import Job, settings_key
from pssst.cluster.workers import Workers
from pssst.model.days import Coverage, Day
from pssst.model.radar import Radar
from pssst.products.common.memo import code_version
from pssst.products.common.period import Names, Period, StoredDay
from pssst.report.layout import ALL
from pssst.report.page import render_report
from pssst.steps.examples import example_figures
from pssst.steps.periods import drawing, summarise_period
from pssst.stores.days import read_day_table
from pssst.stores.digests import Watch, digest_of
from pssst.stores.output import ECHOES, METEORS, DamagedError, Output, digest, read_json, write_json
from pssst.stores.state import DayState, read_state
from pssst.stores.tables import read_provenance

REPORT = "report"
States = Mapping[date, DayState]
_MADE_FROM = ".made-from.json"


def day_key(job: Job, day: date, state: DayState) -> str:
    return digest([day, state.tables_key, state.coverage, state.warnings, job.is_outdated(day, state)])


def period_key(job: Job, day_keys: list[str]) -> str:
    return digest([job.summary_recipe, code_version(), day_keys])


def _record_path(output: Output, period: str) -> Path:
    return output.summary / ".report.json" if period == REPORT else output.summary / period / _MADE_FROM


def _folder(output: Output, period: str) -> Path:
    return output.root if period == REPORT else output.summary / period


def _record(output: Output, period: str) -> dict[str, Any]:
    with suppress(DamagedError):
        return read_json(_record_path(output, period)) or {}
    return {}


def difference(output: Output, period: str, key: str, watch: Watch) -> str:
    """How a period's files, or the `REPORT`, differ from those that this key gives; empty if they do not."""
    record = _record(output, period)
    if record.get("key") != key or not isinstance(record.get("digests"), dict):
        return "its days or settings have changed" if record else "not made yet"
    for name, expected in record["digests"].items():
        if not watch.is_whole(_folder(output, period) / name, expected):
            return f"{name} is missing or damaged"
    return ""


def summarise(job: Job, name: str, states: States, workers: Workers) -> None:
    """Write the folder of a year, or of all years. `states` holds the days that it reads."""
    output, years = job.output, sorted({str(day.year) for day in states})
    keys = {day: day_key(job, day, state) for day, state in states.items()}
    days = [
        StoredDay(
            day,
            keys[day] + settings_key(state.recipe),
            partial(_load, output, day, job.is_outdated(day, state)),
        )
        for day, state in states.items()
    ]
    provenance = _provenance(job, {day: states[day] for day in states if name in (ALL, str(day.year))})
    radar, cache = Radar.model_validate(provenance["radar"]), output.private / "cache"
    with output.scratch() as folder:
        period = Period(name, days, radar, job.showers, job.settings, provenance, folder, cache, workers.map)
        summarise_period(period, [output.summary / year for year in years if name == ALL])
        _replace_files(output, name, folder, period_key(job, list(keys.values())))
    if name == ALL:
        for made in output.summary.glob(f"[0-9][0-9][0-9][0-9]/{_MADE_FROM}"):
            if made.parent.name not in years:
                _remove_files(output, made.parent.name, keep=set())


def make_report(job: Job, states: States, with_store: Collection[date], workers: Workers) -> None:
    """The example echoes are of the day with the most speeds, among those `with_store`."""
    key = period_key(job, [day_key(job, day, state) for day, state in states.items()])
    years = sorted({str(day.year) for day in states})
    with_store = with_store if job.settings.report.figures else []
    richest = max(with_store, key=lambda day: states[day].counts["speeds"], default=None)
    with job.output.scratch() as folder:
        page = folder / job.output.report.name
        workers.call(_report, job.output, years, richest, page, _provenance(job, states))
        _replace_files(job.output, REPORT, folder, key)


def _provenance(job: Job, states: States) -> dict[str, Any]:
    latest = read_provenance(job.output.day(max(states)) / METEORS)["radar"]
    return job.provenance(job.radar or Radar.model_validate(latest))


def _replace_files(output: Output, period: str, source: Path, key: str) -> None:
    """One by one, since users keep files of their own beside them."""
    digests = {
        str(path.relative_to(source)): digest_of(path) for path in sorted(source.rglob("*")) if path.is_file()
    }
    names = sorted(path.name for path in source.iterdir())
    if period != REPORT:
        _remove_files(output, period, keep=set(names))
    for name in names:
        output.place(source / name, _folder(output, period) / name)
    write_json(_record_path(output, period), {"key": key, "files": names, "digests": digests})


def _remove_files(output: Output, period: str, keep: set[str]) -> None:
    folder, names = _folder(output, period), _record(output, period).get("files", ())
    _record_path(output, period).unlink(missing_ok=True)
    for name in {Path(str(name)).name for name in names} - keep - {"", ".."}:
        output.discard(folder / name)
    if not keep:
        with suppress(OSError):
            folder.rmdir()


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
    )


def _report(
    output: Output,
    years: list[str],
    example_day: date | None,
    page: Path,
    provenance: dict[str, Any],
) -> None:
    with drawing:
        examples = example_figures(output, example_day) if example_day else []
        page.write_text(render_report(output.summary, years, provenance, examples), encoding="utf-8")

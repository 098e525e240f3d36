import runpy
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from pssst.model.days import Coverage, Day
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.products.catalogue import AllSettings
from pssst.products.common.memo import fingerprint
from pssst.products.common.period import Period, StoredDay
from pssst.simulate.radars import demo_radar
from pssst.steps import periods

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def benchmark_script():
    """The benchmark's made-up days and provenance."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "summary.py")))


@pytest.fixture(scope="session")
def make_day():
    """A day from the columns that a test cares for; each meteor gets its passed main echo."""

    def make(meteors=None, *, on=date(2018, 1, 3), echo=None, others=None, coverage=None, **fields):
        meteors = pd.DataFrame(meteors)
        meteors["meteor_id"] = [f"m{row}" for row in range(len(meteors))]
        main = meteors.assign(echo_id=meteors["meteor_id"], station="main", verdict="PASS", **(echo or {}))
        echoes = pd.concat([conform(table, ECHO_COLUMNS) for table in (main, pd.DataFrame(others))])
        fields = {"coverage": coverage or Coverage(), "settings_key": "key", "radar": demo_radar()} | fields
        return Day(on, echoes.reset_index(drop=True), conform(meteors, METEOR_COLUMNS), **fields)

    return make


def stored(day):
    """A day in memory as a stored one, which gives only the columns that are asked for."""

    def load(*wanted):
        tables = zip((day.echoes, day.meteors), wanted, strict=True)
        echoes, meteors = (table if names is None else table[list(names)] for table, names in tables)
        return replace(day, echoes=echoes, meteors=meteors)

    return StoredDay(day.date, fingerprint(day), load)


@pytest.fixture(scope="session")
def make_period(benchmark_script, tmp_path_factory):
    """A period of days in memory, for one product's `summarise`. Keywords replace its fields."""

    def make(days, name=None, **fields):
        folder = tmp_path_factory.mktemp("period")
        usual = {
            "radar": demo_radar(),
            "showers": benchmark_script.showers(),
            "settings": AllSettings(),
            "provenance": benchmark_script.PROVENANCE,
            "folder": folder,
            "cache": folder / ".cache",
        }
        days = sorted(days, key=lambda day: day.date)
        return Period(name or str(days[0].date.year), [stored(day) for day in days], **usual | fields)

    return make


@pytest.fixture(scope="session")
def summarise(benchmark_script, make_period, tmp_path_factory):
    """Summarise days by year and overall into a new results folder; `read` gives one of its tables."""

    def run(days, *, figures=False, provenance=None, **fields):
        out = tmp_path_factory.mktemp("results")
        provenance = benchmark_script.PROVENANCE | (provenance or {})
        fields |= {"provenance": provenance, "cache": out / "cache"}
        folders = [out / "summary" / year for year in sorted({str(day.date.year) for day in days})]
        with pytest.MonkeyPatch.context() as patch:
            if not figures:
                patch.setattr(periods, "draw_product", lambda *_: [])
            for folder in folders:
                periods.summarise_period(make_period(days, folder.name, folder=folder, **fields))
            periods.summarise_period(
                make_period(days, "all", folder=out / "summary" / "all", **fields), folders
            )

        def read(table, period="all"):
            return pd.read_csv(out / "summary" / period / f"{table}.csv")

        return SimpleNamespace(out=out, read=read, provenance=provenance, years=folders)

    return run


@pytest.fixture(scope="session")
def new_year_days(benchmark_script):
    """Over New Year, through the Geminids and Quadrantids, and more of them than are merged at once."""
    return [benchmark_script.made_up_day(date(2017, 12, 13) + timedelta(n), 300) for n in range(23)]


@pytest.fixture(scope="session")
def new_year(new_year_days, summarise):
    return summarise(new_year_days)

import runpy
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from pssst.model.days import Coverage, Day
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.model.settings import Settings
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
        fields = {"coverage": coverage or Coverage(), "settings_key": "key"} | fields
        return Day(on, echoes.reset_index(drop=True), conform(meteors, METEOR_COLUMNS), **fields)

    return make


@pytest.fixture(scope="session")
def summarise(benchmark_script, tmp_path_factory):
    """Summarise days by year and overall into a new results folder; `read` gives one of its tables."""

    def run(days, *, showers=None, figures=False, provenance=None):
        out = tmp_path_factory.mktemp("results")
        provenance = benchmark_script.PROVENANCE | (provenance or {})
        shared = showers or benchmark_script.showers(), Settings(), provenance
        folders = [out / "summary" / year for year in sorted({str(day.date.year) for day in days})]
        with pytest.MonkeyPatch.context() as patch:
            if not figures:
                patch.setattr(periods, "draw_figures", lambda _, __, folder, ___: folder.mkdir())
            for folder in folders:
                of_year = (day for day in days if str(day.date.year) == folder.name)
                periods.summarise_year(of_year, folder.name, folder, *shared)
            periods.summarise_all(folders, out / "summary" / "all", *shared)

        def read(table, period="all"):
            return pd.read_csv(out / "summary" / period / f"{table}.csv")

        return SimpleNamespace(out=out, read=read, provenance=provenance, years=folders)

    return run

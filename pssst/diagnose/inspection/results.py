"""`pssst inspect` on a results folder."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from pssst.diagnose.inspection import text
from pssst.model.errors import InputError
from pssst.products.health.history import short_list
from pssst.report.layout import ALL


def is_results_folder(path: Path) -> bool:
    return (path / "days").is_dir() and any((path / "days").glob("*/echoes.parquet"))


def results_lines(folder: Path, first_day: date, last_day: date) -> Iterator[str]:
    """The warnings in a results folder's health table."""
    path = folder / "summary" / ALL / "health.csv"
    if not path.is_file():
        raise InputError(f"{folder}: holds results, but no {path.name} yet; run `pssst run` again to make it")
    names = ["date", "station", "fault", "warning"]
    try:
        table = pd.read_csv(path, usecols=names, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except ValueError:
        raise InputError(
            f"{path}: was changed or damaged; delete it, and `pssst run` makes it again"
        ) from None
    table = table[table["date"].between(first_day.isoformat(), last_day.isoformat())]
    if table.empty:
        raise InputError(f"{folder}: has no results within --days")
    yield str(folder)
    yield from text.entry("Holds", "the results of `pssst run`")
    yield from text.entry(
        "Days", f"{table['date'].nunique():,}: {table['date'].min()} to {table['date'].max()}"
    )
    yield from text.entry("Stations", ", ".join(table["station"].unique()))
    yield ""
    yield from [f"Warning: {warning}" for warning in short_list(table)] or ["No day has a warning."]

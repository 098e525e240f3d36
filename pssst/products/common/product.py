"""What a product declares, and what it gives for a period."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pssst.model.settings import Section
from pssst.products.common.period import Period
from pssst.report.items import Item


@dataclass(frozen=True)
class Table:
    """`summary/PERIOD/NAME.csv`."""

    holds: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """The meaning of each column, for the manual."""
    joined: bool = False
    """The table of all years joins those of the years, so the product gives it only for a year."""


@dataclass(frozen=True)
class Result:
    """A product's outcome for a period. Each declared table is there with its columns, even if empty."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    data: Any = None
    """Whatever else its figures, or the products that need it, use."""
    overview: dict[str, Any] = field(default_factory=dict)
    """Its columns of `overview.csv`."""
    numbers: dict[str, str] = field(default_factory=dict)
    """Figures for the top of the report, by their labels."""
    lines: list[str] = field(default_factory=list)
    """Sentences for a run's closing lines."""
    warnings: list[str] = field(default_factory=list)
    """For the top of the report and the closing lines, the most urgent first."""
    lacks: str = ""
    """One sentence that says why these data cannot give the product. Nothing is drawn then."""


@dataclass(frozen=True)
class Product:
    """A family of tables. A module of `pssst.products` that has a `PRODUCT` is part of every run."""

    name: str
    title: str
    """Of its section in the report."""
    order: int
    """Its place in the report."""
    summarise: Callable[[Period], Result]
    """Runs beside Snakemake, so it leaves heavy work to the methods of `Period`."""
    draw: Callable[[Result], Iterable[Item]]
    """Runs on a worker."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    yearly_files: Mapping[str, str] = field(default_factory=dict)
    """Other files that it always writes into a year's folder, and what each holds."""
    settings: Mapping[str, type[Section]] = field(default_factory=dict)
    """Its sections of the settings, by name."""
    needs: tuple[str, ...] = ()
    """The products whose results it reads."""
    reach_days: Callable[..., int] = lambda settings: 0
    """For the run's settings, how far beyond a year's ends it reads days."""

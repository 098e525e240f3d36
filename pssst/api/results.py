"""A results folder as data frames."""

import os
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pssst.model.dates import parse_days
from pssst.model.errors import InputError
from pssst.model.spreadsheet import FORMULA_START
from pssst.stores.days import COLUMNS, read_day_table
from pssst.stores.output import ECHOES, METEORS, STATE, Output
from pssst.stores.state import read_state

if TYPE_CHECKING:
    from pssst.steps.echo import Echo
    from pssst.steps.examples import StoredEchoes

Days = str | date | Iterable[str | date] | None


class Results:
    """The results of a run. Each day's files are checked against their digests when they are read."""

    def __init__(self, folder: Path, problems: Sequence[str] = ()) -> None:
        self._output, self._problems = Output(folder), list(problems)
        self._last_read: StoredEchoes | None = None

    def __repr__(self) -> str:
        days = self.days
        return f"<pssst.Results in {self.folder}: {f'{days[0]} to {days[-1]}' if days else 'no days'}>"

    @property
    def folder(self) -> Path:
        """The results folder."""
        return self._output.root

    @property
    def days(self) -> list[str]:
        """The finished days, as YYYY-MM-DD."""
        return [str(day) for day in self._finished_days()]

    @property
    def problems(self) -> list[str]:
        """What `pssst.run` could not process. It is empty for a folder from `open_results`."""
        return list(self._problems)

    def meteors(self, days: Days = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read the meteors of all days, or of `days`: a date, `"FROM..TO"`, or a list of these."""
        return self._read(METEORS, days, columns)

    def echoes(self, days: Days = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read the echoes, rejected ones too. To save memory, name the `days` or the `columns`."""
        return self._read(ECHOES, days, columns)

    def table(self, name: str, period: str | int = "all") -> pd.DataFrame:
        """Read a summary table, such as `"showers"`, of a year or of all years."""
        summary = self._output.summary
        periods = sorted(folder.name for folder in summary.glob("[!.]*") if folder.is_dir())
        if str(period) not in periods:
            raise InputError(f"{summary}: has no period {period}; it has {', '.join(periods) or 'none'}")
        tables = {path.stem: path for path in sorted((summary / str(period)).glob("*.csv"))}
        if (path := tables.get(name.removesuffix(".csv"))) is None:
            raise InputError(f"{summary / str(period)}: has no table {name}; it has {', '.join(tables)}")
        table = pd.read_csv(
            path, keep_default_na=False, na_values=[""], dtype={"station": str, "shower": str}
        )
        for column in table.select_dtypes("str"):
            table[column] = table[column].str.replace(f"^'(?={FORMULA_START.pattern})", "", regex=True)
        return table.assign(time=pd.to_datetime(table["time"], utc=True)) if "time" in table else table

    def echo(self, echo_id: str) -> "Echo":
        """Load the samples of an echo. A `meteor_id` gives the meteor's echo at the main station."""
        from pssst.steps.examples import StoredEchoes, day_of_echo

        day = day_of_echo(self._output, str(echo_id))
        if self._last_read is None or self._last_read.state != read_state(self._output.day(day)):
            self._last_read = StoredEchoes(self._output, day)
        return self._last_read.echo(echo_id)

    def _finished_days(self) -> list[date]:
        names = (STATE, ECHOES, METEORS)
        return [
            day
            for day in self._output.finished_days()
            if any((self._output.day(day) / n).exists() for n in names)
        ]

    def _read(self, name: str, days: Days, columns: Sequence[str] | None) -> pd.DataFrame:
        columns = [columns] if isinstance(columns, str) else columns
        for column in set(columns or ()) - set(COLUMNS[name]):
            advice = "".join(
                f"; did you mean {near}?" for near in get_close_matches(column, COLUMNS[name], 1)
            )
            raise InputError(f"columns: {name} has no column {column}{advice}")
        folders = [self._output.day(day) for day in self._chosen(days)]
        tables = [read_day_table(folder, read_state(folder), name, columns) for folder in folders]
        return pd.concat(tables, ignore_index=True)

    def _chosen(self, days: Days) -> list[date]:
        finished, chosen = self._finished_days(), set()
        for each in [days] if days is None or isinstance(days, str | date) else list(days) or ["no date"]:
            first, last = parse_days(days_text(each), "days")
            if not (within := [day for day in finished if first <= day <= last]):
                span = f"; they run from {finished[0]} to {finished[-1]}" if finished else ""
                raise InputError(f"{self.folder}: has no results for {each or 'any day'}{span}")
            chosen.update(within)
        return sorted(chosen)


def days_text(days: str | date | None) -> str:
    return str(days.date() if isinstance(days, datetime) else days or "..")


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open the folder that a run wrote. Nothing in it is changed, and the raw files are not needed."""
    output = Output(Path(folder).expanduser().absolute())
    if not output.days.is_dir():
        raise InputError(f"{folder}: holds no results; give the folder that was `pssst run`'s --out")
    return Results(output.root)

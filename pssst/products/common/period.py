"""A year, or all years, as a product sees it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pssst.meteors.showers import Shower
from pssst.model.days import Day
from pssst.model.radar import Radar
from pssst.model.settings import Settings
from pssst.products.common.memo import Memo, fingerprint
from pssst.products.common.tally import Tally, total
from pssst.report.layout import ALL

T = TypeVar("T")
Spread = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]
"""Calls a function with each tuple of arguments, on the run's workers, and gives the results in order."""
Names = Sequence[str] | None
_DAYS_PER_TASK = 8


class StoredDay(NamedTuple):
    """A finished day that has not been read yet."""

    date: date
    key: str
    """Changes whenever the day does."""
    load: Callable[[Names, Names], Day]
    """Takes the wanted columns of the echoes and of the meteors; None means all."""
    has_samples: bool = True
    """False for a day of position files alone, which has no speeds and no orbits."""


@dataclass(frozen=True)
class Window:
    """A day, and the finished days within its reach."""

    day: Day
    days: list[Day]
    """In order, the day itself included. They may lie in another year."""


def in_this_process(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
    return [function(*task) for task in tasks]


@dataclass(frozen=True)
class Period:
    """Its methods run a product's functions on the workers, and keep what they give.

    A kept function is at the top level of its module, and depends on its arguments alone.
    """

    name: str
    """A year, or `all`."""
    known_days: Sequence[StoredDay]
    """In order: the period's own days, and those of other years that a product can reach."""
    radar: Radar
    showers: Sequence[Shower]
    settings: Settings
    provenance: dict[str, Any]
    folder: Path
    """Where a product writes its files that are no tables."""
    cache: Path
    spread: Spread = in_this_process
    results: dict[str, Any] = field(default_factory=dict)
    """The `Result` of each product that has run, by its name. See `Product.needs`."""

    @property
    def is_all(self) -> bool:
        return self.name == ALL

    @property
    def days(self) -> list[StoredDay]:
        return [day for day in self.known_days if self.is_all or str(day.date.year) == self.name]

    @property
    def years(self) -> list["Period"]:
        return [replace(self, name=str(year)) for year in sorted({day.date.year for day in self.days})]

    @property
    def with_samples(self) -> "Period":
        """Without the days that cannot have speeds. If all are such, one stays, to give a tally its form."""
        return replace(self, known_days=[day for day in self.days if day.has_samples] or self.days[:1])

    def section(self, kind: type[T]) -> T:
        """The run's settings of this type."""
        return next((value for _, value in self.settings if isinstance(value, kind)), kind())

    def tally(
        self,
        function: Callable[..., Tally],
        *arguments: Any,
        reach_days: int | None = None,
        echoes: Names = None,
        meteors: Names = None,
    ) -> Tally:
        """The total of `function(day, *arguments)` over the period's days.

        With `reach_days`, the function gets a `Window` of so many days to each side, in place of the day.
        `echoes` and `meteors` name the columns that it reads; all are read by default.
        """
        work = _DayWork(function, arguments, reach_days, echoes, meteors, self.cache)
        return total(year._year_tally(work) for year in self.years)

    def each_day(
        self,
        function: Callable[..., Tally],
        *arguments: Any,
        reach_days: int | None = None,
        echoes: Names = None,
        meteors: Names = None,
    ) -> Iterator[tuple[date, Tally]]:
        """As `tally`, but each day's own tally in turn."""
        work = _DayWork(function, arguments, reach_days, echoes, meteors, self.cache)
        for year in self.years:
            yield from zip((day.date for day in year.days), year._day_tallies(work), strict=True)

    def each_task(
        self, function: Callable[..., Tally], tasks: Mapping[str, tuple[Any, ...]]
    ) -> dict[str, Tally]:
        """`function(*arguments)` for each named task. It runs again only where the arguments have changed."""
        folder = self.cache / _name(function) / self.name
        memos = {name: Memo(folder / f"{name}.zip", fingerprint(task)) for name, task in tasks.items()}
        kept = {name: tally for name, memo in memos.items() if (tally := memo.read())}
        missing = [name for name in tasks if name not in kept]
        made = self.spread(_keep, [(memos[name], function, tasks[name]) for name in missing])
        kept |= dict(zip(missing, made, strict=True))
        return {name: kept[name] for name in tasks}

    def _windows(self, reach_days: int | None) -> list[tuple[StoredDay, list[StoredDay]]]:
        by_date = {day.date: day for day in self.known_days}
        shifts = [timedelta(n) for n in range(-(reach_days or 0), (reach_days or 0) + 1)]
        return [
            (day, [by_date[day.date + shift] for shift in shifts if day.date + shift in by_date])
            for day in self.days
        ]

    def _year_tally(self, work: "_DayWork") -> Tally:
        days = [[day.key for day in near] for _, near in self._windows(work.reach_days)]
        return work.memo(self.name, days).read_or(lambda: total(self._day_tallies(work)))

    def _day_tallies(self, work: "_DayWork") -> Iterator[Tally]:
        windows = self._windows(work.reach_days)
        tasks = [(work, windows[at : at + _DAYS_PER_TASK]) for at in range(0, len(windows), _DAYS_PER_TASK)]
        self.spread(_tally_days, [task for task in tasks if not all(work.is_kept(*w) for w in task[1])])
        for day, near in windows:
            # A file that was damaged since is made again here.
            yield work.day_memo(day, near).read_or(partial(work.run, day, near, work.load))


@dataclass(frozen=True)
class _DayWork:
    function: Callable[..., Tally]
    arguments: tuple[Any, ...]
    reach_days: int | None
    echoes: Names
    meteors: Names
    cache: Path
    key: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "key", fingerprint(self.arguments, self.reach_days, self.echoes, self.meteors)
        )

    def memo(self, name: str, days: Any) -> Memo:
        return Memo(self.cache / _name(self.function) / f"{name}.zip", fingerprint(self.key, days))

    def day_memo(self, day: StoredDay, near: list[StoredDay]) -> Memo:
        return self.memo(f"{day.date.year}/{day.date}", [(each.date, each.key) for each in near])

    def is_kept(self, day: StoredDay, near: list[StoredDay]) -> bool:
        return self.day_memo(day, near).is_kept()

    def load(self, day: StoredDay) -> Day:
        return day.load(self.echoes, self.meteors)

    def run(self, day: StoredDay, near: list[StoredDay], load: Callable[[StoredDay], Day]) -> Tally:
        days = [load(each) for each in near]
        middle = days[[each.date for each in near].index(day.date)]
        return self.function(middle if self.reach_days is None else Window(middle, days), *self.arguments)


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__.removeprefix('pssst.products.')}.{function.__name__}"


def _tally_days(work: _DayWork, windows: list[tuple[StoredDay, list[StoredDay]]]) -> None:
    load = lru_cache(2 * (work.reach_days or 0) + 1)(work.load)
    for day, near in windows:
        if not work.is_kept(day, near):
            work.day_memo(day, near).write(work.run(day, near, load))


def _keep(memo: Memo, function: Callable[..., Tally], arguments: tuple[Any, ...]) -> Tally:
    memo.write(tally := function(*arguments))
    return tally

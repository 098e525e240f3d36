"""What the user sees of a run: a progress display on a terminal, and plain lines in a batch log."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskID, TextColumn, TimeElapsedColumn

_BAR: ContextVar[TaskID] = ContextVar("bar")


class Display:
    def __init__(self, out: TextIO, errors: TextIO, live: bool) -> None:
        self._console = Console(file=out, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._out, self._errors = out, errors
        self._bars = Progress(
            SpinnerColumn(),
            TextColumn("{task.description:<22}", markup=False),
            BarColumn(),
            TextColumn("{task.completed:,.0f}/{task.total:,.0f}"),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            refresh_per_second=4,
            # Jupyter sets FORCE_COLOR, and with that rich takes any pipe for a terminal.
            disable=not (live and out.isatty()),
        )
        self._totals: dict[TaskID, int] = {}
        self._days = self._bars.add_task("days", total=0, visible=False)

    def say(self, line: str, error: bool = False) -> None:
        with suppress(OSError):  # a closed pipe or a full disk must not end the work
            if self._bars.live.is_started:
                self._console.print(line)
            else:
                print(line, file=self._errors if error else self._out, flush=True)

    def start(self, days: int) -> None:
        self._bars.update(self._days, total=days, visible=days > 0)
        self._bars.start()

    def stop(self) -> None:
        if self._bars.live.is_started:
            self._bars.stop()

    def day_done(self) -> None:
        self._bars.advance(self._days)

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """A bar for the tasks of the step that runs in this context."""
        outer = _BAR.set(bar := self._bars.add_task(name, total=1))
        self._totals[bar] = 0
        try:
            yield
        finally:
            self._bars.remove_task(bar)
            del self._totals[bar]
            _BAR.reset(outer)

    def count_tasks(self, done: int, added: int) -> None:
        self._totals[bar := _BAR.get()] += added
        self._bars.update(bar, advance=done, total=self._totals[bar])

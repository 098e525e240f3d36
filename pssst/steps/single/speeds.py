"""`pssst speed`: files of single echoes into a row per echo, streamed in input order."""

import os
import re
import sys
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from pssst.model.errors import InputError, describe
from pssst.model.schema import HAS_SPEED
from pssst.model.settings import Settings
from pssst.speed.measure import measure_batch, result_columns
from pssst.steps.single.reading import (
    Part,
    Source,
    Supplied,
    radar_warnings,
    read_parts,
    survey,
    unused_options,
)
from pssst.steps.single.writing import csv_writer, table_printer

PSSST_BATCH, BATCH = 4096, 256
"""Echoes at a time. PSSST alone is so fast that, in small batches, making the table would dominate."""
MAX_DEFAULT_WORKERS = 8
"""One thread reads and writes, and cannot feed many more."""
EVENT_COLUMNS = ("range_status", "vendor_wind_m_s")


@dataclass(frozen=True)
class Request:
    """What to measure and draw."""

    methods: tuple[str, ...]
    settings: Settings
    plots: Path | None = None
    sweep: bool = False


@dataclass
class _Tally:
    echoes: int = 0
    failed_files: int = 0
    conjugated: int = 0
    solved: Counter[str] = field(default_factory=Counter)
    unused: dict[str, Path] = field(default_factory=dict)
    """Each option that a file overruled, and the first such file."""
    warnings: dict[str, Path] = field(default_factory=dict)
    """Each warning about the radar file, and the first file that it concerns."""

    def fail(self, error: InputError | OSError, path: Path) -> None:
        self.failed_files += 1
        _say(describe(error, path))

    def count(self, rows: pd.DataFrame, methods: Sequence[str]) -> None:
        self.echoes += len(rows)
        statuses = {method: rows[f"{method}_status"] for method in methods}
        self.solved.update({name: int(each.isin(HAS_SPEED).sum()) for name, each in statuses.items()})
        self.conjugated += max(int((status == "conjugated").sum()) for status in statuses.values())


class _NothingRanError(Exception):
    """No file could be used, and the reasons have been printed."""


def measure_files(
    files: Sequence[Path], supplied: Supplied, request: Request, out: Path | None, workers: int | None
) -> int:
    """Measure every echo, write its row and plot, and return the exit status."""
    tally = _Tally()
    sources = list(_surveyed(files, supplied, request.settings, tally))
    try:
        _stream(sources, supplied, request, out, workers or _cores(), tally)
    except _NothingRanError:
        return 2
    if out and str(out) != "-":
        solved = ", ".join(f"{method} {tally.solved[method]:,}" for method in request.methods)
        _say(f"wrote {out}; echoes: {tally.echoes:,}; with a speed: {solved}")
    for option, path in tally.unused.items():
        _say(f"{option} is not used for files that state their own, such as {path}")
    for warning, path in tally.warnings.items():
        _say(f"{path}: {warning}")
    if tally.conjugated > max(tally.solved.values(), default=0):
        _say("most echoes have the wrong phase sense; pass --conjugate, or remove it if you did")
    return 1 if tally.failed_files else 0


def _stream(
    sources: Sequence[Source],
    supplied: Supplied,
    request: Request,
    out: Path | None,
    workers: int,
    tally: _Tally,
) -> None:
    if not sources:
        raise _NothingRanError
    columns = ["file", "echo", "range_km", *result_columns(request.methods)]
    columns += EVENT_COLUMNS * any(source.event for source in sources)
    paths = list(dict.fromkeys(source.path for source in sources))
    plot_names = _plot_names(paths)
    parts = _parts(sources, supplied, request, tally)
    with (
        _progress() as progress,
        csv_writer(out, columns) if out else nullcontext(table_printer(paths, request.methods)) as write,
        closing(_in_order(partial(_measure, request=request, columns=columns), parts, workers)) as measured,
    ):
        bar = progress.add_task("echoes", total=sum(source.echoes for source in sources))
        for part, rows in measured:
            write(rows)
            tally.count(rows, request.methods)
            if request.plots:
                _draw(part, request.plots, plot_names[part.path], request)
            progress.advance(bar, len(rows))
        if tally.failed_files and not tally.echoes:
            raise _NothingRanError


def _surveyed(
    files: Sequence[Path], supplied: Supplied, settings: Settings, tally: _Tally
) -> Iterator[Source]:
    for path in files:
        try:
            yield survey(path, supplied, settings)
        except (InputError, OSError) as error:
            tally.fail(error, path)


def _parts(sources: Sequence[Source], supplied: Supplied, request: Request, tally: _Tally) -> Iterator[Part]:
    size = 1 if request.plots else PSSST_BATCH if request.methods == ("pssst",) else BATCH
    for source in sources:
        try:
            for part in read_parts(source, supplied, request.settings, size):
                for option in unused_options(source, part, supplied):
                    tally.unused.setdefault(option, source.path)
                for warning in radar_warnings(source, part, supplied):
                    tally.warnings.setdefault(warning, source.path)
                yield part
        except (InputError, OSError) as error:
            tally.fail(error, source.path)


def _measure(part: Part, request: Request, columns: Sequence[str]) -> pd.DataFrame:
    count = len(part.batch.iq)
    found = measure_batch(part.batch, request.methods, request.settings)
    place = {
        "file": pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([str(part.path)], object)),
        "echo": part.first + np.arange(count),
        "range_km": part.batch.range_km,
    }
    values = place | found | part.known
    return pd.DataFrame({name: values.get(name, np.nan) for name in columns}, copy=False)


def _in_order(
    measure: Callable[[Part], pd.DataFrame], parts: Iterable[Part], workers: int
) -> Generator[tuple[Part, pd.DataFrame], None, None]:
    """Measure in threads, since the kernels release the GIL. Only a few parts are in memory at once."""
    if workers == 1:
        yield from ((part, measure(part)) for part in parts)
        return
    pending: deque[tuple[Part, Future[pd.DataFrame]]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for part in parts:
            pending.append((part, pool.submit(measure, part)))
            if len(pending) > workers + 1:
                part, future = pending.popleft()
                yield part, future.result()
        yield from ((part, future.result()) for part, future in pending)
    finally:
        pool.shutdown(cancel_futures=True)


def _plot_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's name, with its number in front if two names would be equal."""
    names = [re.sub(r"[^\w.-]", "_", path.name)[-60:] for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{place}-{name}" for place, name in enumerate(names, 1)]
    return dict(zip(paths, names, strict=True))


def _draw(part: Part, folder: Path, name: str, request: Request) -> None:
    # Imported late: Matplotlib takes longer to load than an echo takes to measure.
    from pssst.report.canvas import png
    from pssst.report.diagnostic import diagnostic_figure

    title = f"{part.path.name}, echo {part.first}"
    figure = diagnostic_figure(part.batch, 0, request.settings, title=title, sweep=request.sweep)
    target = folder / f"{name}-{part.first:05}.png"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        target.write_bytes(png(figure, round(figure.dpi)))
    except OSError as error:
        raise InputError(describe(error, target)) from None


def _progress() -> Progress:
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    )


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MAX_DEFAULT_WORKERS)


def _say(line: str) -> None:
    print(f"pssst: {line}", file=sys.stderr)

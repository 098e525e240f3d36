"""`pssst simulate`."""

import shlex
import sys
from collections.abc import Mapping
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pssst.model.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

    from pssst.model.radar import Radar
    from pssst.simulate.archive import Plan

BUNDLE, BUNDLE_TRUTH = Path("echoes.npz"), Path("truth/bundle.csv")
TIME_FORMATS = ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d"]
METEORS_PER_S = 0.8
DAYS, SECONDS, FILE_SECONDS = 4, 120, 60
MAX_ECHOES = 500_000
"""A bundle is made in memory, at 5 kB an echo."""
_REPLACED = "An earlier simulation was replaced. Unless you only added days, give the run a new --out."


class EchoKind(StrEnum):
    ideal = "ideal"
    typical = "typical"
    hard = "hard"
    dense = "dense"
    noise = "noise"


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")],
    positions: Annotated[
        bool,
        typer.Option("--positions", help="Write position files with a known atmosphere, not raw samples."),
    ] = False,
    days: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=3000,
            help="The number of days. Days of raw samples lie near the peaks of four showers.",
            show_default=f"{DAYS}, or 31 with --positions",
        ),
    ] = None,
    start: Annotated[
        list[datetime] | None,
        typer.Option(
            formats=TIME_FORMATS,
            metavar="UTC",
            help="A start time, in place of --days. May be repeated. With --positions, the first day.",
        ),
    ] = None,
    seconds: Annotated[
        int, typer.Option(min=1, max=86_400, help="The seconds of data after each start time.")
    ] = SECONDS,
    file_seconds: Annotated[int, typer.Option(min=1, help="The length of each raw file.")] = FILE_SECONDS,
    meteors: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=100_000,
            help="The number of meteors after each start time. With --positions, sporadic meteors per day.",
            show_default=f"{METEORS_PER_S} a second, or about 6000 a day",
        ),
    ] = None,
    clutter: Annotated[
        bool, typer.Option(help="Add aircraft, lightning, and saturated and distorted echoes.")
    ] = True,
    radar: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The radar file of the radar to simulate.",
            show_default="like CMOR, six stations",
        ),
    ] = None,
    echoes: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_ECHOES, help="Write this many single echoes for `pssst speed`, not an archive."
        ),
    ] = None,
    kind: Annotated[
        EchoKind | None,
        typer.Option(
            help="The trails for --echoes: uniform (ideal), realistic (typical), strongly fragmented (hard), "
            "resonant to overdense (dense), or none (noise).",
            show_default="typical",
        ),
    ] = None,
    seed: Annotated[
        int,
        typer.Option(
            min=0, help="The seed of the random numbers. The same seed and options give the same data."
        ),
    ] = 0,
) -> None:
    """Write a simulated archive, its radar file, and tables of the true values.

    Example: pssst simulate demo --days 2
    """
    from pssst.model.radar import load_radar
    from pssst.simulate.archive import plan_archive
    from pssst.simulate.demo import demo_starts
    from pssst.simulate.radars import demo_radar

    described = load_radar(radar) if radar else demo_radar()
    if positions:
        of_samples = {
            "--echoes": echoes,
            "--kind": kind,
            "--seconds": seconds != SECONDS,
            "--file-seconds": file_seconds != FILE_SECONDS,
        }
        if given := [name for name, value in of_samples.items() if value]:
            raise InputError(f"{given[0]} describes raw samples, so it cannot be used with --positions")
        _warn_of_ignored("--positions", {"--no-clutter": not clutter})
        _write_positions(folder, described, start or [], days, meteors, seed)
    elif echoes:
        of_archives = {
            "--days": days,
            "--start": start,
            "--seconds": seconds != SECONDS,
            "--file-seconds": file_seconds != FILE_SECONDS,
            "--meteors": meteors is not None,
            "--no-clutter": not clutter,
        }
        _warn_of_ignored("--echoes", of_archives)
        _simulate_bundle(folder, described, echoes, kind or EchoKind.typical, seed)
    elif kind:
        raise InputError("--kind describes single echoes: give their number with --echoes")
    else:
        if start:
            _warn_of_ignored("--start", {"--days": days})
        plan = plan_archive(
            seed=seed,
            starts=start or demo_starts(days or DAYS),
            seconds=seconds,
            file_seconds=file_seconds,
            meteors=round(METEORS_PER_S * seconds) if meteors is None else meteors,
            radar=described,
            clutter=clutter,
        )
        _write_archive(folder, plan)


def _warn_of_ignored(cause: str, given: Mapping[str, object]) -> None:
    for option in filter(given.get, given):
        print(f"pssst: {option} is ignored with {cause}", file=sys.stderr)


def _progress() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def _write_archive(folder: Path, plan: "Plan") -> None:
    from pssst.simulate import archive
    from pssst.simulate.folder import claimed

    sizes = {file.path: file.bytes for file in plan.files}
    meteors, total = sum(map(len, plan.scenes.values())), sum(sizes.values())
    sizes |= dict.fromkeys((archive.RADAR_FILE, *archive.TRUTH_FILES), 0)
    with (
        claimed(folder, sizes, archive.radar_file_text(plan.radar)) as replaced,
        _progress() as progress,
    ):
        task = progress.add_task("Simulating", total=total)
        archive.write_archive(folder, plan, lambda file: progress.advance(task, file.bytes))
    print(f"Simulated {meteors} meteors in {len(plan.files)} files ({total / 1e6:.0f} MB).")
    print(f"Their truth is in {folder / archive.TRUTH_FILES[0].parent}.")
    if replaced:
        print(_REPLACED)
    radar_file, results = folder / archive.RADAR_FILE, folder / "results"
    _suggest("run", folder / archive.ARCHIVE, "--radar", radar_file, "--out", results)


def _write_positions(
    folder: Path, radar: "Radar", starts: list[datetime], count: int | None, meteors: int | None, seed: int
) -> None:
    from pssst.formats.model import YEARS
    from pssst.simulate import positions
    from pssst.simulate.archive import ARCHIVE
    from pssst.simulate.folder import claimed

    if len(starts) > 1:
        raise InputError("--start: with --positions, give only the first day, and their number with --days")
    first = starts[0].date() if starts else positions.FIRST_DAY
    if first.year not in YEARS:
        raise InputError(f"--start: the year must be from {YEARS[0]} to {YEARS[-1]}")
    days = positions.each_day(first, count or positions.DAYS)
    site = positions.draw_site(seed, radar, positions.METEORS_PER_DAY if meteors is None else meteors)
    sizes = {positions.file_of(day): positions.ROW_BYTES * site.meteors_per_day for day in days}
    with (
        claimed(folder, sizes | {positions.TRUTH_FILE: 0}) as replaced,
        _progress() as progress,
    ):
        task = progress.add_task("Simulating", total=len(days))
        written = positions.write_positions(folder, site, days, lambda: progress.advance(task))
    print(f"Simulated {written:,} meteors in position files from {days[0]} to {days[-1]}.")
    print(f"Their truth is in {folder / positions.TRUTH_FILE}.")
    if replaced:
        print(_REPLACED)
    _suggest("run", folder / ARCHIVE, "--out", folder / "results")


def _simulate_bundle(folder: Path, radar: "Radar", count: int, kind: EchoKind, seed: int) -> None:
    from pssst.model.spreadsheet import write_csv
    from pssst.simulate.echoes import PULSES, simulate_echoes, write_bundle
    from pssst.simulate.folder import claimed
    from pssst.simulate.radars import CMOR_PRF_HZ

    pulses = max(PULSES, round(PULSES * radar.rate_hz / CMOR_PRF_HZ))
    with claimed(folder, {BUNDLE: 8 * pulses * count, BUNDLE_TRUTH: 0}):
        waveform = {"frequency_hz": radar.frequency_hz, "prf_hz": radar.rate_hz}
        batch, truth = simulate_echoes(count, seed=seed, kind=kind.value, pulses=pulses, **waveform)
        write_bundle(folder / BUNDLE, batch)
        (folder / BUNDLE_TRUTH).parent.mkdir(exist_ok=True)
        write_csv(truth.round(5).reset_index(names="echo"), folder / BUNDLE_TRUTH)
    print(f"Simulated {count} {kind} echoes. Their truth is in {folder / BUNDLE_TRUTH}.")
    _suggest("speed", folder / BUNDLE, "--out", folder / "speeds.csv")


def _suggest(*words: str | Path) -> None:
    """Print a command that can be pasted into a shell, whatever its paths hold."""
    safe = (
        f"./{word}" if isinstance(word, Path) and str(word).startswith("-") else str(word) for word in words
    )
    print(f"Next:\n  pssst {shlex.join(safe)}")

"""`pssst simulate`."""

import shlex
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pssst.model.errors import InputError

if TYPE_CHECKING:
    from pssst.model.radar import Radar
    from pssst.simulate.archive import Plan

BUNDLE, BUNDLE_TRUTH = Path("echoes.npz"), Path("truth/bundle.csv")
TIME_FORMATS = ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d"]
METEORS_PER_S = 0.8
MOST_ECHOES = 500_000
"""A bundle is made in memory, at 5 kB an echo."""


class EchoKind(StrEnum):
    ideal = "ideal"
    typical = "typical"
    hard = "hard"
    noise = "noise"


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
    days: Annotated[int, typer.Option(min=1, max=3000, help="Days, near the peaks of four showers.")] = 4,
    start: Annotated[
        list[datetime] | None,
        typer.Option(
            formats=TIME_FORMATS, metavar="UTC", help="A start, in place of --days. May be repeated."
        ),
    ] = None,
    seconds: Annotated[int, typer.Option(min=1, max=86_400, help="Seconds of data from each start.")] = 120,
    file_seconds: Annotated[int, typer.Option(min=1, help="Seconds in a file.")] = 60,
    meteors: Annotated[
        int | None,
        typer.Option(
            min=0, max=100_000, help="Meteors from each start.", show_default=f"{METEORS_PER_S} a second"
        ),
    ] = None,
    clutter: Annotated[
        bool, typer.Option(help="Aircraft, lightning, saturated and distorted echoes.")
    ] = True,
    radar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The radar.", show_default="like CMOR, six stations")
    ] = None,
    echoes: Annotated[
        int | None,
        typer.Option(min=1, max=MOST_ECHOES, help="Write so many echoes for `pssst speed`, and no archive."),
    ] = None,
    kind: Annotated[EchoKind | None, typer.Option(help="Of those echoes.", show_default="typical")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of every random draw.")] = 0,
) -> None:
    """Write a synthetic archive, its radar file and its truth.

    Example: pssst simulate demo --days 2
    """
    from pssst.model.radar import load_radar
    from pssst.simulate.archive import plan_archive
    from pssst.simulate.demo import demo_starts
    from pssst.simulate.radars import demo_radar

    described = load_radar(radar) if radar else demo_radar()
    if echoes:
        _simulate_bundle(folder, described, echoes, kind or EchoKind.typical, seed)
    elif kind:
        raise InputError("--kind describes single echoes: give their number with --echoes")
    else:
        plan = plan_archive(
            seed=seed,
            starts=start or demo_starts(days),
            seconds=seconds,
            file_seconds=file_seconds,
            meteors=round(METEORS_PER_S * seconds) if meteors is None else meteors,
            radar=described,
            clutter=clutter,
        )
        _write_archive(folder, plan)


def _write_archive(folder: Path, plan: "Plan") -> None:
    from rich.console import Console
    from rich.progress import Progress

    from pssst.simulate import archive
    from pssst.simulate.folder import claimed

    sizes = {file.path: file.bytes for file in plan.files}
    meteors, total = sum(map(len, plan.scenes.values())), sum(sizes.values())
    sizes |= dict.fromkeys((archive.RADAR_FILE, *archive.TRUTH_FILES), 0)
    console = Console(stderr=True)
    with (
        claimed(folder, sizes, archive.radar_file_text(plan.radar)) as replaced,
        Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        task = progress.add_task("Simulating", total=total)
        archive.write_archive(folder, plan, lambda file: progress.advance(task, file.bytes))
    print(f"Simulated {meteors} meteors in {len(plan.files)} files ({total / 1e6:.0f} MB).")
    print(f"Their truth is in {folder / archive.TRUTH_FILES[0].parent}.")
    if replaced:
        print("An earlier simulation was replaced. Unless you only added days, give the run a new --out.")
    radar_file, results = folder / archive.RADAR_FILE, folder / "results"
    _suggest("run", folder / archive.ARCHIVE, "--radar", radar_file, "--out", results)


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

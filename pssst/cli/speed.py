"""`pssst speed`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption
from pssst.model.errors import InputError


class Method(StrEnum):
    PSSST = "pssst"
    FIT = "fit"
    FRESNEL = "fresnel"
    ALL = "all"


def speed(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Echo bundles (.npz), text echoes or event files.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Write all columns to this file, or to standard output with -."),
    ] = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="Which speeds to measure.")
    ] = Method.ALL,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Draw each echo's diagnostic plot in this folder.")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Add PSSST's speed and KDE width against t0 to the plots.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The number of threads. By default, one per core, up to 8."),
    ] = None,
    range_km: Annotated[
        float | None, typer.Option(help="The true (unaliased) range, for files that do not state it.")
    ] = None,
    frequency_hz: Annotated[
        float | None, typer.Option(help="The radar frequency, for files that do not state it.")
    ] = None,
    prf_hz: Annotated[
        float | None, typer.Option(help="The stored pulses per second, for files that do not state it.")
    ] = None,
    conjugate: Annotated[
        bool,
        typer.Option(
            "--conjugate",
            help="Conjugate the samples of bundles and text echoes. Use it if their phase grows with range.",
        ),
    ] = False,
    radar: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A radar file. It calibrates event files, and gives other files a frequency and PRF.",
        ),
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Measure the speeds of single echoes.

    Example: pssst speed echoes.npz --out speeds.csv --plots plots
    """
    from pssst.archive.config import load_settings
    from pssst.model.radar import load_radar
    from pssst.speed.measure import methods_named
    from pssst.steps.single.reading import Supplied
    from pssst.steps.single.speeds import Request, measure_files

    if sweep and not plots:
        raise InputError("--sweep: adds to the plots; pass --plots DIR too")
    if out and out.suffix.lower() in (".xlsx", ".xls", ".parquet", ".npz"):
        raise InputError(f"--out {out}: the table is written as CSV; end the name in .csv")
    for source in filter(None, (*files, radar, config)):
        if out and out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"--out {out}: is one of the inputs, which are never overwritten")
    supplied = Supplied(range_km, frequency_hz, prf_hz, conjugate, load_radar(radar) if radar else None)
    request = Request(methods_named(method.value), load_settings(config, overrides or ()), plots, sweep)
    raise typer.Exit(measure_files(files, supplied, request, out, workers))

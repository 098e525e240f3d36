"""`pssst run`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption


def run(
    archive: Annotated[
        Path, typer.Argument(metavar="ARCHIVE", help="The folder of radar files. It is only read.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    radar: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The radar file. It is needed if the data do not describe the radar."
        ),
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="The radar to use, if the archive holds several.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of workers. By default, one per core, or up to 16 SLURM jobs."
        ),
    ] = None,
    cluster: Annotated[
        str, typer.Option(metavar="local|slurm|ADDRESS", help="Where the workers run.")
    ] = "local",
    config: ConfigOption = None,
    overrides: SetOption = None,
    days: Annotated[
        str | None,
        typer.Option(metavar="FROM..TO", help="Work only on these UTC days; others stay as they are."),
    ] = None,
    keep_staged: Annotated[
        bool, typer.Option("--keep-staged", help="Keep each day's staged Zarr store.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and why.")] = False,
) -> None:
    """Turn an archive into echoes, meteors, yearly tables and a report. A later run does only what is new.

    Example: pssst run demo/archive --radar demo/radar.yaml --out results
    """
    from pssst.cluster.local import start_pool_early

    if cluster == "local" and not dry_run and not os.path.exists(out / "days"):  # noqa: PTH110
        start_pool_early()  # a first run is sure to need workers

    from pssst.archive.config import load_settings
    from pssst.archive.job import make_job
    from pssst.cli.workflow import launcher
    from pssst.cluster.connect import ClusterChoice

    settings = load_settings(config, overrides)
    if site:
        settings = settings.model_copy(update={"input": settings.input.model_copy(update={"site": site})})
    choice = ClusterChoice(cluster, workers)
    job = make_job(archive, out, radar, settings, days, keep_staged)
    if dry_run:
        print(*launcher.dry_run(job), sep="\n")
    else:
        raise typer.Exit(launcher.launch(job, choice))

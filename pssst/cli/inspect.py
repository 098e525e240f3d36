"""`pssst inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption
from pssst.model.errors import InputError

if TYPE_CHECKING:
    from pssst.model.settings import Settings


def inspect(
    path: Annotated[
        Path | None, typer.Argument(metavar="[PATH]", help="A file, or a folder of them. It is only read.")
    ] = None,
    radar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The radar file to check. Raw streams may need it.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="The radar to use, if the archive holds several.")
    ] = None,
    days: Annotated[
        str | None, typer.Option(metavar="FROM..TO", help="Use only these UTC days. The latest are sampled.")
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="local|slurm|ADDRESS", help="Also test this cluster, with one short job."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The results folder to test with --cluster. By default, the current one."
        ),
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Describe a file or archive, find what would stop a run, and check the radar file against the data.

    Example: pssst inspect demo/archive --radar demo/radar.yaml
    """
    if path is None and cluster is None:
        raise InputError("give a file or folder to inspect, or --cluster slurm to try the cluster")
    if out and cluster is None:
        raise InputError("--out is used only with --cluster; inspect writes no results")
    from pssst.archive.config import load_settings

    settings = load_settings(config, overrides)
    if site:
        settings = settings.model_copy(update={"input": settings.input.model_copy(update={"site": site})})
    path, status = path.expanduser() if path else None, 0
    if path:
        try:
            status = _inspect_files(path, radar, settings, days)
        except InputError as error:
            if cluster is None or not path.exists():
                raise
            typer.echo(f"pssst: {error}", err=True)  # the cluster can be tried all the same
            status = 2
    if cluster:
        from pssst.cluster.trial import try_cluster

        status = max(status, try_cluster(cluster, settings, path, (out or Path()).expanduser(), typer.echo))
    raise typer.Exit(status)


def _inspect_files(path: Path, radar: Path | None, settings: "Settings", days: str | None) -> int:
    from pssst.diagnose.inspection.overview import inspect_path
    from pssst.model.radar import load_radar

    return inspect_path(path, load_radar(radar.expanduser()) if radar else None, settings, days, typer.echo)

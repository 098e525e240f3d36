"""`pssst inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption


def inspect(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A file, or a folder of them. It is only read.")
    ],
    radar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The radar file to check, or to read raw streams by.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this radar, where the archive holds several.")
    ] = None,
    days: Annotated[
        str | None, typer.Option(metavar="FROM..TO", help="Only these UTC days; the latest are sampled.")
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Say what a file or archive is, what would stop a run, and whether its meteors bear out the radar file.

    Example: pssst inspect demo/archive --radar demo/radar.yaml
    """
    from pssst.archive.config import load_settings
    from pssst.diagnose.inspection.overview import inspect_path
    from pssst.model.radar import load_radar

    settings = load_settings(config, overrides)
    if site:
        settings = settings.model_copy(update={"input": settings.input.model_copy(update={"site": site})})
    described = load_radar(radar.expanduser()) if radar else None
    raise typer.Exit(inspect_path(path.expanduser(), described, settings, days, typer.echo))

"""`pssst show`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from pssst.model.errors import InputError, describe


def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of `pssst run`.")],
    echo_id: Annotated[str, typer.Argument(metavar="ECHO_ID", help="An echo_id, or a meteor_id.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .png, .pdf or .svg file; by default ECHO_ID.png.")
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Add PSSST's speed and KDE width against t0.")
    ] = False,
) -> None:
    """Draw the diagnostic plot of one stored echo.

    Example: pssst show results 2018-140-main-225000012
    """
    from pssst.api.echoes import plot_echo
    from pssst.api.results import open_results

    out = out or Path(re.sub(r"[^\w.-]", "_", echo_id) + ".png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--out {out}: must end in .png, .pdf or .svg")
    figure = plot_echo(open_results(folder).echo(echo_id.strip()), sweep=sweep)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(out)
    except OSError as error:
        raise InputError(describe(error, out)) from None
    print(f"Wrote {out}")

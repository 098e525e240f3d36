"""The `pssst` command. Each subcommand imports its libraries late, so that help is quick."""

import gc
import sys
from typing import Annotated

import typer

from pssst import __version__
from pssst.cli import check, inspect, reproduce, run, show, showers, simulate, speed
from pssst.model.errors import InputError

_OBJECTS_PER_COLLECTION = 30_000
"""With Python's default, collecting garbage takes a quarter of the time of the imports."""

# Plain help: the boxed kind shows every flag as if it took a <bool>.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    run.run,
    speed.speed,
    inspect.inspect,
    show.show,
    check.check,
    showers.showers,
    simulate.simulate,
    reproduce.reproduce,
):
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pssst {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Specular meteor radar analysis, from raw samples to speeds, orbits and yearly tables.

    Example: pssst simulate demo, and then the command that it prints.
    """


def main() -> None:
    """Run the command; a user's mistake gets its message and status 2."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app()
    except InputError as error:
        print(f"pssst: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python would take half a second to collect what is about to go anyway

"""The `pssst` command. Each subcommand imports its libraries late, so that help is quick."""

import importlib
import sys

import typer

from pssst.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for name in ("run", "speed", "inspect", "show", "simulate", "reproduce"):
    app.command(name)(getattr(importlib.import_module(f"pssst.cli.{name}"), name))


def main() -> None:
    """Run the command; a user's mistake gets its message and status 2."""
    try:
        app()
    except InputError as error:
        print(f"pssst: {error}", file=sys.stderr)
        sys.exit(2)

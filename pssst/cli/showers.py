"""`pssst showers`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption
from pssst.model.errors import InputError


def showers(
    tables: Annotated[
        list[Path],
        typer.Argument(
            metavar="TABLE...",
            help="Results folders, GMN summaries, or CSV or Parquet files with solar_longitude_deg, ra_deg, "
            "dec_deg and vg_km_s.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the tables and figures.")],
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="Also write the orbits, with the fields of the IAU Meteor Data Center."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The number of processes. By default, one per core, up to 4."),
    ] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Search orbits for showers. All tables and years are combined by solar longitude.

    Example: pssst showers results --out showers --export orbits.csv
    """
    from pssst.archive.config import load_settings
    from pssst.steps.showers import ACTIVITY, FOUND, find_showers

    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file; give a folder")
    if export and export.suffix.lower() != ".csv":
        raise InputError(f"--export {export}: the orbits are written as CSV; end the name in .csv")
    for target in filter(None, (export, out / FOUND, out / ACTIVITY)):
        if any(target.exists() and table.exists() and target.samefile(table) for table in tables):
            raise InputError(f"{target}: is one of the inputs, which are never overwritten")
    try:
        outcome = find_showers(tables, out, load_settings(config, overrides), export, workers)
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}") from None
    print(*outcome.notes, sep="\n")
    if len(outcome.found):
        codes = outcome.found["shower"].dropna()
        listed = f" ({', '.join(codes)})" if len(codes) else ""
        print(f"Showers found: {len(codes)} listed{listed}, and {len(outcome.found) - len(codes)} unlisted.")
    print(f"The tables and figures are in {out}.")
    for problem in outcome.problems:
        print(f"pssst: {problem}", file=sys.stderr)
    raise typer.Exit(1 if outcome.problems else 0)

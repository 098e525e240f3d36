"""`pssst check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of `pssst run`.")],
    days: Annotated[str | None, typer.Option(metavar="FROM..TO", help="Check only these UTC days.")] = None,
) -> None:
    """Check the stored results for damaged files. The next run makes those again.

    Example: pssst check demo/results
    """
    import sys
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import suppress
    from datetime import date

    from pssst.api.results import open_results
    from pssst.model.dates import parse_days
    from pssst.model.errors import InputError
    from pssst.model.wording import counted
    from pssst.stores.digests import find_damage, suspect
    from pssst.stores.output import Output

    results, (first, last) = open_results(folder), parse_days(days)
    output = Output(results.folder)
    chosen = [day for day in map(date.fromisoformat, results.days) if first <= day <= last]
    if not chosen:
        raise InputError(f"{folder}: has no days to check")
    damaged = 0
    with ThreadPoolExecutor(4) as pool:
        for day, faults in zip(chosen, pool.map(find_damage, map(output.day, chosen)), strict=True):
            for fault in faults:
                print(f"pssst: {fault}", file=sys.stderr)
            if faults:
                damaged += 1
                with suppress(OSError):  # the folder may be read-only
                    suspect(output, day)
    print(f"Checked {counted(len(chosen), 'day')}: {damaged or 'none'} damaged.")
    if damaged:
        print("Run `pssst run` again. It makes the damaged files again, or says which raw files it lacks.")
        raise typer.Exit(1)

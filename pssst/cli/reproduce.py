"""`pssst reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pssst.cli.options import ConfigOption, SetOption

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

QUICK_SHARE = 0.1


def reproduce(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the figures and the table.")],
    quick: Annotated[bool, typer.Option("--quick", help="Use a tenth as many echoes as the paper.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="The random seed of the simulated echoes.")] = 0,
    config: ConfigOption = None,
    overrides: SetOption = None,
) -> None:
    """Repeat the paper's model experiments, and compare the results with the published values.

    It runs the paper's own variant of PSSST, unless you add --set pssst.variant=improved.

    Example: pssst reproduce paper
    """
    from rich.console import Console

    from pssst.archive.config import load_settings
    from pssst.reproduce.experiments import TABLE, reproduce_paper

    settings = load_settings(config, ["pssst.variant=paper", *(overrides or ())])
    variant = settings.pssst.variant
    console = Console(markup=False, highlight=False, emoji=False)
    with console.status("Starting") as status:
        share = QUICK_SHARE if quick else 1
        table = reproduce_paper(
            folder, settings, seed=seed, share=share, variant=variant, on_start=status.update
        )
    _print_comparison(console, table)
    agreeing = (table.verdict == "agrees").sum()
    print(f"\n{agreeing} of {len(table)} values agree. Ours are simulated, with the {variant} variant.")
    print(f"The figures and {TABLE} are in {folder}")


def _print_comparison(console: "Console", table: "pd.DataFrame") -> None:
    """The table by experiment, with each reason for a difference once below it."""
    from rich import box
    from rich.table import Column, Table

    notes = {why: number for number, why in enumerate(dict.fromkeys(filter(None, table.why)), start=1)}
    numbers = (Column(name, justify="right", no_wrap=True) for name in ("published", "ours"))
    shown = Table(
        "", *numbers, Column(no_wrap=True), box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1)
    )
    for experiment, rows in table.groupby("experiment", sort=False):
        shown.add_row(f"{experiment}.png", style="bold")
        for row in rows.itertuples():
            verdict = f"{row.verdict} ({notes[row.why]})" if row.why else row.verdict
            ours = "" if row.verdict == "not measured" else f"{row.ours:g}"
            shown.add_row(f" {row.quantity}", row.published, ours, verdict)
    console.print(shown)
    for why, number in notes.items():
        console.print(f"({number}) {why}")

"""Every experiment, and the files that they leave."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pssst.model.errors import InputError
from pssst.model.settings import Settings
from pssst.model.spreadsheet import write_csv
from pssst.reproduce.claims import Outcome, comparison
from pssst.reproduce.maarsy import maarsy_experiment
from pssst.reproduce.model_echoes import model_echoes_experiment
from pssst.reproduce.spiral import aliasing_experiment, cornu_experiment
from pssst.reproduce.t0_sweep import t0_sweep_experiment
from pssst.reproduce.wind import wind_experiment

TABLE = "comparison.csv"


def reproduce_paper(
    folder: Path,
    settings: Settings,
    *,
    seed: int = 0,
    share: float = 1.0,
    variant: str = "paper",
    on_start: Callable[[str], None] = lambda name: None,
) -> pd.DataFrame:
    """Write a figure per experiment and the table of all; `share` scales the paper's numbers of echoes."""
    settings = settings.model_copy(update={"pssst": settings.pssst.model_copy(update={"variant": variant})})
    experiments: dict[str, Callable[[], Outcome]] = {
        "cornu_spiral": cornu_experiment,
        "aliasing": aliasing_experiment,
        "t0_sweep": lambda: t0_sweep_experiment(settings.pssst),
        "wind_removal": lambda: wind_experiment(settings.pssst, seed, share),
        "model_echoes": lambda: model_echoes_experiment(settings.pssst, seed, share),
        "maarsy": lambda: maarsy_experiment(settings, seed, share),
    }
    outcomes = {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, experiment in experiments.items():
            on_start(name)
            outcomes[name] = experiment()
            outcomes[name].figure.savefig(folder / f"{name}.png", dpi=130)
        table = comparison(outcomes).assign(pssst_variant=variant)
        write_csv(table, folder / TABLE)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write here: {error.strerror}") from None
    return table

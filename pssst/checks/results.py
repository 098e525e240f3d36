"""Faults that a day's echo table shows."""

import pandas as pd

from pssst.radar import Radar
from pssst.schema import OK

ADVICE = "run `pssst inspect` on the archive"


def result_warnings(echoes: pd.DataFrame, radar: Radar) -> list[str]:
    """A line for each station whose echoes show a wrong phase sense."""
    lines = []
    for name, rows in echoes.groupby("station"):
        flipped, right = ((rows["fit_status"] == status).sum() for status in ("conjugated", OK))
        if flipped >= 5 and flipped > right:
            lines.append(f"{name}: the phase sense looks flipped ({flipped} echoes); {ADVICE}")
    return lines

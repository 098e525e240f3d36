"""Shower lists."""

import csv
from pathlib import Path
from typing import Any

from pssst.meteors.showers import Shower
from pssst.shipped import ROOT
from pssst.text import read_text


def load_showers(path: Path | None) -> tuple[Shower, ...]:
    """The showers of a list; None is the shipped one."""
    rows: Any = csv.reader(read_text(path or ROOT / "config" / "showers.csv").splitlines()[1:])
    return tuple(Shower(*row[:2], *(float(cell or "nan") for cell in row[2:-1]), row[-1]) for row in rows)

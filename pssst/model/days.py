"""A finished day, as the summaries see it."""

from dataclasses import dataclass
from datetime import date

import pandas as pd


@dataclass(frozen=True)
class Coverage:
    """How much data a day had, and what was wrong with it."""

    hours: float | None = None
    """Of samples at the main station; None for event and position files, which do not tell."""
    files: int = 0
    unreadable_files: int = 0
    damaged_files: int = 0
    """Cut, empty or blank, and used as far as they were whole."""
    gaps: int = 0
    overlaps: int = 0
    dead_receivers: int = 0


@dataclass(frozen=True)
class Day:
    date: date
    echoes: pd.DataFrame
    meteors: pd.DataFrame
    coverage: Coverage
    settings_key: str
    """A fingerprint of the settings that made the day."""
    outdated: bool = False
    """Made with other settings, or another radar file, than the run's, and not redone."""

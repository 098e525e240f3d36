"""A finished day, as the summaries see it."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from pssst.model.radar import Radar


@dataclass(frozen=True)
class Coverage:
    """How much data a day had, and what was wrong with it."""

    hours: float | None = None
    """The hours of samples at the main station. None for event and position files, which do not state it."""
    files: int = 0
    unreadable_files: int = 0
    damaged_files: int = 0
    """Files that are truncated, empty or blank. Their intact part was used."""
    gaps: int = 0
    overlaps: int = 0
    dead_receivers: int = 0
    dropped_rows: int = 0
    """Rows of position files that could not be read."""
    stations: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By station, for raw streams: `hours`, `dead_receivers` counted from 0, and the detector's counts.

    Empty for a day that was detected in format version 1.
    """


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
    warnings: tuple[str, ...] = ()
    """What the solve step's checks of calibration found; each begins with its station's name."""
    radar: Radar = field(kw_only=True)
    """The radar as it was on this day, from the headers and the radar file."""

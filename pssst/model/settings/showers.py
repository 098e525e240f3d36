"""The settings of shower membership."""

from pathlib import Path

from pydantic import Field

from pssst.model.settings.section import Section


class ShowerSettings(Section):
    """Which meteors belong to a shower."""

    STEP = "solve"

    file: Path | None = None
    """A shower list laid out like config/showers.csv, or a list of the IAU Meteor Data Center. If it is
    empty, the shipped list of established showers is used."""
    radius_deg: float = Field(5.0, gt=0, le=90)
    """Greatest angle from a shower's drifting radiant; covers its width and a radar's errors."""
    slower_share: float = Field(0.2, gt=0, lt=1)
    """How far below a shower's entry speed a member may be; wide, since measured speeds follow some
    deceleration."""
    faster_share: float = Field(0.15, gt=0)
    """How far above it a member may be; covers the errors of the list and of the measurement."""

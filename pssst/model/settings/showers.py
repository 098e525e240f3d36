"""The settings of shower membership."""

from pathlib import Path

from pydantic import Field

from pssst.model.settings.section import Section


class ShowerSettings(Section):
    """Which meteors belong to a shower."""

    STEP = "solve"

    file: Path | None = None
    """A shower list in the layout of config/showers.csv, or a list of the IAU Meteor Data Center. With null,
    pssst's own list of established showers is used."""
    radius_deg: float = Field(5.0, gt=0, le=90)
    """The maximum angle between a member's radiant and the shower's radiant at that time. The default covers
    the width of a shower and the errors of a radar."""
    slower_share: float = Field(0.2, gt=0, lt=1)
    """A member's entry speed may be lower than the shower's by this fraction. The default is large, because a
    meteor has already slowed down where it is measured."""
    faster_share: float = Field(0.15, gt=0)
    """A member's entry speed may be higher than the shower's by this fraction. The default covers the errors
    of the list and of the measurement."""

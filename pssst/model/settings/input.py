"""The settings of how raw files are read."""

from typing import Literal

from pydantic import Field

from pssst.model.settings.section import Section


class InputSettings(Section):
    """Which raw files are used, and how files that describe their own radar are read."""

    STEP = "detect"

    site: str | None = None
    """The name of the radar to use, if the archive holds files of several. Radars are never merged."""
    ignored_stations: tuple[str, ...] = ()
    """Stations whose raw streams are in the archive, but which you left out of the radar file on purpose.
    Files of any other unlisted station give exit status 1, because their data would be lost unnoticed."""
    closed_after_days: int | None = Field(None, ge=0)
    """You declare that the files of a day no longer change once it is this many days older than the newest
    day. A run then skips the folders of such days, unless a file was added, removed or renamed there. With
    null, every run checks the size and time of every file."""
    altitude_m: float = Field(0, ge=-500, le=9000)
    """The altitude of a SKiYMET site, which its files do not state. At 0, heights are above the radar."""
    phase_offset_sign: Literal[1, -1] = 1
    """SKiYMET samples are multiplied by exp(i * sign * PHASE_OFFSETS). The default matches the radar's own
    directions best, but only two real echoes were available to test it."""

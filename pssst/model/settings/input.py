"""The settings of how raw files are read."""

from typing import Literal

from pydantic import Field

from pssst.model.settings.section import Section


class InputSettings(Section):
    """How files that describe their own radar are read."""

    STEP = "detect"

    site: str | None = None
    """The radar to use, by name, where an archive holds several; they are never merged."""
    altitude_m: float = Field(0, ge=-500, le=9000)
    """Altitude of a SKiYMET site, which its files omit; at 0, heights are above the radar."""
    phase_offset_sign: Literal[1, -1] = 1
    """SKiYMET samples are corrected by exp(sign * i * PHASE_OFFSETS); 1 best matches the vendor's
    directions, on two echoes."""

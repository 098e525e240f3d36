"""Settings of the readers."""

from typing import Literal

from pydantic import Field

from pssst.checked import Checked


class InputSettings(Checked):
    """How files that describe their own radar are read."""

    site: str | None = Field(
        None, description="The radar to use, by name, where an archive holds several; they are never merged."
    )
    altitude_m: float = Field(
        0,
        ge=-500,
        le=9000,
        description="Altitude of a SKiYMET site, which its files omit; at 0, heights are above the radar.",
    )
    phase_offset_sign: Literal[1, -1] = Field(
        1,
        description="SKiYMET samples are corrected by exp(sign * i * PHASE_OFFSETS); "
        "1 best matches the vendor's directions, on two echoes.",
    )

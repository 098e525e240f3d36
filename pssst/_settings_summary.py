"""Settings of the summary tables and the report."""

from pydantic import Field

from pssst.checked import Checked


class SummarySettings(Checked):
    """The summary tables and the report."""

    wind_layer_km: float = Field(
        3.0,
        ge=0.5,
        le=50,
        description="Depth of a wind layer; 3 km is about the error of an echo's height far from the zenith.",
    )
    wind_min_echoes: int = Field(
        7,
        ge=4,
        description="Fewest echoes that give a wind in an hour and layer; with fewer, an outlier can hide.",
    )
    wind_max_zenith_deg: float = Field(
        70.0,
        gt=0,
        le=90,
        description="Echoes farther from the zenith give no wind; at 70°, 1° of direction is 4 km of height.",
    )
    shower_figures: int = Field(
        16,
        ge=0,
        le=100,
        description="Most showers of a period that get a figure and a label; the shipped list has 16.",
    )

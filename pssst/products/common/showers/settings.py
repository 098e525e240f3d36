"""The settings of the shower products."""

from pydantic import Field

from pssst.model.settings import Section


class ShowerSearchSettings(Section):
    """The search for showers in the data."""

    STEP = "summarise"

    max_false_showers: float = Field(0.1, gt=0, le=10)
    """How many false showers the search of orbits may give on average. It sets the threshold of significance,
    through the same search with shuffled dates. At the default, one search in ten has a false shower."""
    min_station_significance: float = Field(5.5, ge=4)
    """The threshold of significance for the search of one station's echoes, in standard deviations."""


class SummarySettings(Section):
    """The showers in the report."""

    STEP = "summarise"

    shower_figures: int = Field(16, ge=0, le=100)
    """The greatest number of showers in a period that get a figure and a label."""

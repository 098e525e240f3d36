"""The settings of a run as a whole."""

from pydantic import Field

from pssst.model.settings.section import Section


class RunSettings(Section):
    """How the work is divided. None of these changes a result."""

    days_in_flight: int = Field(3, ge=1)
    """The number of days that are processed at once. Each needs temporary disk space of about 0.6 times its
    raw size."""
    block_mb: float = Field(64, gt=0, le=1024)
    """The size of a block, which is the raw data that a worker holds in memory at a time."""
    blocks_per_task: int = Field(8, ge=1)
    """The number of blocks that one task stages or searches, one after another."""
    echoes_per_task: int = Field(512, ge=1, le=8192)
    """The number of echoes that one task stores or measures."""


class ReportSettings(Section):
    """The report."""

    STEP = "summarise"

    figures: bool = True
    """Whether to draw the figures. Without them a run is quicker, and the report has only counts, warnings
    and links to the tables."""

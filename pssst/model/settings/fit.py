"""The settings of the waveform fit, and of the cleaning before it."""

from pydantic import Field

from pssst.model.settings.section import Section


class FitSettings(Section):
    """The waveform fit, which gives the headline speed."""

    STEP = "measure"

    least_speed_km_s: float = Field(9.0, ge=2, le=30)
    """The slowest speed that is reported; braking takes meteors a little under escape speed."""
    most_speed_km_s: float = Field(90.0, ge=40, le=200)
    """The fastest speed that is reported; well above 72 km/s, so that none is cut to fit."""
    most_blunder_chance: float = Field(0.33, gt=0, le=1)
    """A speed with a greater chance of being 20% off is `ambiguous` and left empty; this default keeps such
    blunders under 1% of echoes."""
    detection_log_odds: float = Field(24.0, ge=0)
    """Log likelihood of an echo against noise below which there is `no_echo`; one record of pure noise in a
    thousand reaches it."""
    conjugate_log_odds: float = Field(5.0, gt=0)
    """Log odds by which the conjugate must fit better for `conjugated`; chance reaches it for under one
    echo in a thousand."""
    tail_s: float = Field(0.6, gt=0, le=5)
    """Most of the decay that is fitted, in seconds; later, shear hides the first wind."""


class CleaningSettings(Section):
    """How a receiver's faults are taken out of an echo."""

    STEP = "measure"

"""The settings of detection and measurement."""

from typing import Self

from pydantic import Field, model_validator

from pssst.model.settings.section import Section


class DetectionSettings(Section):
    """How echoes are found in a raw stream."""

    STEP = "detect"

    window_s: float = Field(0.0263, gt=0, le=1)
    """Power is averaged over this long: the paper's 14 pulses at 532 Hz."""
    threshold_sigma: float = Field(8.0, ge=3)
    """A window triggers this far above the background, as in the paper."""
    countdown_windows: int = Field(10, ge=1, le=100)
    """An echo ends after this many quiet windows, as in the paper."""
    neighbour_gates: int = Field(2, ge=1)
    """A trigger this near a stronger gate is ignored, as in the paper."""
    despike: bool = True
    """Blank the pulses that are loud in most gates, since lightning triggers them all."""
    pad_before_s: float = Field(1.0, ge=0.25)
    """A record starts this long before its trigger, as in the paper."""
    pad_after_s: float = Field(2.0, ge=0.25)
    """A record ends this long after its echo, as in the paper."""
    max_record_s: float = Field(5.64, le=120)
    """A longer record, padding included, is cut and rejected as LONG: the paper's 3,000 pulses at 532
    Hz."""

    @model_validator(mode="after")
    def _padding_leaves_room(self) -> Self:
        if self.pad_before_s + self.window_s + self.pad_after_s >= self.max_record_s:
            raise ValueError("max_record_s must exceed pad_before_s + window_s + pad_after_s")
        return self


class MeasurementSettings(Section):
    """How an echo's place and amplitude are measured."""

    STEP = "measure"

    low_pass_hz: float = Field(20.0, gt=0)
    """Corner of the amplitude filter behind the inflection pick, as in the paper."""
    phase_error_deg: float = Field(3.0, gt=0)
    """Error of each receiver's phase calibration, one sigma; it enters the direction's error and ambiguity,
    and a well kept array reaches a few degrees."""
    max_misfit_deg: float = Field(15.0, gt=0)
    """Phases that miss a plane wave by more than this, RMS and beyond their noise, give no direction; it is
    about the gap between two lobes of a five-antenna cross."""
    min_height_km: float = Field(70.0, ge=0)
    """Lowest height of a meteor; with the highest, it resolves aliased ranges."""
    max_height_km: float = Field(120.0, le=1000)
    """Highest height of a meteor; above it a trail diffuses too fast to echo."""
    max_range_km: float = Field(300.0, gt=0)
    """An echo without a direction is taken to lie within this range, since power falls with the cube of
    range."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_height_km >= min(self.max_height_km, self.max_range_km):
            raise ValueError("min_height_km must be below max_height_km and max_range_km")
        return self

"""The settings of detection and measurement."""

from typing import Self

from pydantic import Field, model_validator

from pssst.model.settings.section import Section


class DetectionSettings(Section):
    """How echoes are found in a raw stream."""

    STEP = "detect"

    window_s: float = Field(0.0263, gt=0, le=1)
    """Power is averaged over windows of this length. The default is the paper's 14 pulses at 532 Hz."""
    threshold_sigma: float = Field(8.0, ge=3)
    """A window triggers if its power is this many standard deviations above the noise, as in the paper."""
    countdown_windows: int = Field(10, ge=1, le=100)
    """An echo ends after this many windows below the threshold, as in the paper."""
    neighbour_gates: int = Field(2, ge=1)
    """A trigger is ignored if a stronger one lies within this many gates, as in the paper."""
    despike: bool = True
    """Remove lightning, which is strong in most gates of a pulse, and the pulses of a neighbouring radar,
    which are strong in a few gates. Both would cause many false detections."""
    pad_before_s: float = Field(1.0, ge=0.25)
    """A record starts this long before its trigger, as in the paper."""
    pad_after_s: float = Field(2.0, ge=0.25)
    """A record ends this long after its echo, as in the paper."""
    max_record_s: float = Field(5.64, le=120)
    """A record that is longer than this, with its padding, is cut and rejected as LONG. The default is the
    paper's 3,000 pulses at 532 Hz."""

    @model_validator(mode="after")
    def _padding_leaves_room(self) -> Self:
        if self.pad_before_s + self.window_s + self.pad_after_s >= self.max_record_s:
            raise ValueError("max_record_s must exceed pad_before_s + window_s + pad_after_s")
        return self


class MeasurementSettings(Section):
    """How an echo's position and amplitude are measured."""

    STEP = "measure"

    low_pass_hz: float = Field(20.0, gt=0)
    """The corner frequency of the amplitude filter that is used to find the inflection, as in the paper."""
    phase_error_deg: float = Field(3.0, gt=0)
    """The error of each receiver's phase calibration, one sigma. It enters the direction's error and
    ambiguity. A well maintained array reaches a few degrees."""
    max_misfit_deg: float = Field(15.0, gt=0)
    """An echo gets no direction if its phases differ from a plane wave by more than this (RMS, beyond their
    noise). The default is about the difference between two lobes of a five-antenna cross."""
    min_height_km: float = Field(70.0, ge=0)
    """The lowest height of a meteor. The two height limits resolve aliased ranges."""
    max_height_km: float = Field(120.0, le=1000)
    """The greatest height of a meteor. Above it, a trail diffuses too fast to give an echo."""
    max_range_km: float = Field(300.0, gt=0)
    """An echo without a direction is assumed to lie within this range, because power falls with the cube of
    range."""
    layer_height_km: float = Field(91.0, gt=0, le=1000)
    """The mean height of the meteor layer. It helps to choose the direction when a receiver is dead. The
    default suits radars at 30 to 40 MHz; the layer is higher at lower frequencies."""
    layer_width_km: float = Field(6.5, ge=1)
    """The standard deviation of the meteors' heights, for the same purpose. Radars see 5 to 8 km."""
    min_lobe_probability: float = Field(0.9, ge=0.5, le=1)
    """When a receiver is dead, a direction is given only if it is at least this probable. A higher value
    gives fewer directions, and fewer wrong ones."""

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_height_km >= min(self.max_height_km, self.max_range_km):
            raise ValueError("min_height_km must be below max_height_km and max_range_km")
        return self


class PositionSettings(Section):
    """How the rows of a vendor's position files are filtered. The settings `filters.duplicate_s`,
    `filters.duplicate_km`, `measurement.min_height_km` and `measurement.max_height_km` apply to them too."""

    STEP = "measure"

    min_snr_db: float | None = None
    """A row whose `snrdb` is below this is rejected as STR. There is no limit by default, because real
    meteors are listed at under 5 dB. This is not the summed SNR of `filters.min_snr_db`."""
    clutter_diffusion_m2_s: float = Field(0.5, ge=0)
    """A row is CLUTTER if its decay time gives a diffusion coefficient below this, and it is also weak or
    motionless. The default is a Tau of 0.75 s at 32.5 MHz, which few underdense trails reach."""
    clutter_snr_db: float = 10.0
    """For CLUTTER, a row is weak if its `snrdb` is below this. A real trail that lasts so long is overdense,
    and much stronger."""
    clutter_wind_m_s: float = Field(8.0, ge=0)
    """For CLUTTER, a row is motionless if its radial speed is below this. The measured speed of a weak, fixed
    target scatters by a few m/s."""
    repeat_s: float = Field(2.5, ge=0, le=60)
    """A row is a REPEAT if another was listed at the same place within this time before it. A SKiYMET can
    trigger on one trail again for 2 s."""

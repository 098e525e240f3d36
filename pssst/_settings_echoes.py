"""Settings of detection, measurement and the filters."""

from typing import Self

from pydantic import Field, model_validator

from pssst.checked import Checked


class DetectionSettings(Checked):
    """How echoes are found in a raw stream."""

    window_s: float = Field(
        0.0263, gt=0, le=1, description="Power is averaged over this long: the paper's 14 pulses at 532 Hz."
    )
    threshold_sigma: float = Field(
        8.0, ge=3, description="A window triggers this far above the background, as in the paper."
    )
    countdown_windows: int = Field(
        10, ge=1, le=100, description="An echo ends after this many quiet windows, as in the paper."
    )
    neighbour_gates: int = Field(
        2, ge=1, description="A trigger this near a stronger gate is ignored, as in the paper."
    )
    despike: bool = Field(
        True, description="Blank the pulses that are loud in most gates, since lightning triggers them all."
    )
    pad_before_s: float = Field(
        1.0, ge=0.25, description="A record starts this long before its trigger, as in the paper."
    )
    pad_after_s: float = Field(
        2.0, ge=0.25, description="A record ends this long after its echo, as in the paper."
    )
    max_record_s: float = Field(
        5.64,
        le=120,
        description="A longer record, padding included, is cut and rejected as LONG: "
        "the paper's 3,000 pulses at 532 Hz.",
    )

    @model_validator(mode="after")
    def _padding_leaves_room(self) -> Self:
        if self.pad_before_s + self.window_s + self.pad_after_s >= self.max_record_s:
            raise ValueError("max_record_s must exceed pad_before_s + window_s + pad_after_s")
        return self


class MeasurementSettings(Checked):
    """How an echo's place and amplitude are measured."""

    low_pass_hz: float = Field(
        20.0, gt=0, description="Corner of the amplitude filter behind the inflection pick, as in the paper."
    )
    phase_error_deg: float = Field(
        3.0,
        gt=0,
        description="Error of each receiver's phase calibration, one sigma; it enters the direction's "
        "error and ambiguity, and a well kept array reaches a few degrees.",
    )
    max_misfit_deg: float = Field(
        15.0,
        gt=0,
        description="Phases that miss a plane wave by more than this, RMS and beyond their noise, give no "
        "direction; it is about the gap between two lobes of a five-antenna cross.",
    )
    min_height_km: float = Field(
        70.0, ge=0, description="Lowest height of a meteor; with the highest, it resolves aliased ranges."
    )
    max_height_km: float = Field(
        120.0, le=1000, description="Highest height of a meteor; above it a trail diffuses too fast to echo."
    )
    max_range_km: float = Field(
        300.0,
        gt=0,
        description="An echo without a direction is taken to lie within this range, "
        "since power falls with the cube of range.",
    )

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_height_km >= min(self.max_height_km, self.max_range_km):
            raise ValueError("min_height_km must be below max_height_km and max_range_km")
        return self


class FilterSettings(Checked):
    """The thresholds of the filters, which the paper does not give but for INTERF's."""

    min_margin_s: float = Field(
        0.15,
        ge=0,
        description="NEAREND: unbroken data needed each side of the peak, enough for a slow meteor's rise.",
    )
    min_snr_db: float = Field(
        8.0,
        description="STR: least SNR with the receivers summed; below it the rise is lost in the noise.",
    )
    min_width_s: float = Field(
        0.004,
        ge=0,
        description="STR: least phase-coherent energy, as time at peak power; lightning has next to none.",
    )
    max_rise_s: float = Field(
        0.2,
        gt=0,
        description="RT: longest rise from 30% to 80% of the peak; 11 km/s at 400 km and 30 MHz takes 0.1 s.",
    )
    max_rebounds: int = Field(
        1,
        ge=0,
        description="OSC: how often the amplitude may climb again by a fifth of the peak; "
        "Fresnel oscillations are shallower.",
    )
    max_second_peak: float = Field(
        0.5,
        gt=0,
        description="PP: the greatest later climb, as a share of the peak; at half, it rivals the echo.",
    )
    max_clipped_pulses: int = Field(
        0, ge=0, description="SAT: pulses that may reach full scale; clipping bends the phase, so none."
    )
    duplicate_s: float = Field(
        0.1, ge=0, description="DUP: copies of one echo rise within this time of each other."
    )
    duplicate_km: float = Field(
        15.0,
        ge=0,
        description="DUP: copies lie within this range, the reach of a strong echo's skirts and side lobes.",
    )
    max_jump_deg: float = Field(
        3.0, gt=0, description="INTERF: the greatest change of direction after the peak, as in the paper."
    )

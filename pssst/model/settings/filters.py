"""The settings of the filters."""

from pydantic import Field

from pssst.model.settings.section import Section


class FilterSettings(Section):
    """The thresholds of the filters. The paper gives only the threshold of INTERF."""

    STEP = "measure"

    min_margin_s: float = Field(0.15, ge=0)
    """An echo is NEAREND if it has less data than this, without a gap, on either side of its peak. The
    default covers the rise of a slow meteor."""
    min_snr_db: float = 8.0
    """An echo is STR if its SNR, with the receivers summed, is below this. The rise of a weaker echo is lost
    in the noise."""
    min_width_s: float = Field(0.004, ge=0)
    """An echo is also STR if its phase-coherent energy, divided by its peak power, is below this. For
    lightning it is almost 0."""
    max_rise_s: float = Field(0.2, gt=0)
    """An echo is RT if it takes longer than this to rise from 30% to 80% of its peak. A meteor of 11 km/s at
    a range of 400 km takes 0.1 s at 30 MHz."""
    max_rebounds: int = Field(1, ge=0)
    """An echo is OSC if, after its peak, its amplitude rises again by 20% of the peak more often than this.
    Fresnel oscillations are smaller than 20%."""
    max_second_peak: float = Field(0.5, gt=0)
    """An echo is PP if, after its peak, its amplitude rises again by more than this fraction of the peak."""
    max_clipped_pulses: int = Field(0, ge=0)
    """An echo is SAT if the receiver is saturated in more pulses than this. Saturation distorts the phase."""
    duplicate_s: float = Field(0.1, ge=0)
    """An echo is DUP if a stronger echo rises within this time of it, and lies within `duplicate_km`."""
    duplicate_km: float = Field(15.0, ge=0)
    """The maximum difference in range for DUP. The default covers the range side lobes of a strong echo."""
    max_jump_deg: float = Field(3.0, gt=0)
    """An echo is INTERF if its direction changes by more than this after its peak, as in the paper."""

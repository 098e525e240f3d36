"""The settings of the filters."""

from pydantic import Field

from pssst.model.settings.section import Section


class FilterSettings(Section):
    """The thresholds of the filters, which the paper does not give but for INTERF's."""

    STEP = "measure"

    min_margin_s: float = Field(0.15, ge=0)
    """NEAREND: unbroken data needed each side of the peak, enough for a slow meteor's rise."""
    min_snr_db: float = 8.0
    """STR: least SNR with the receivers summed; below it the rise is lost in the noise."""
    min_width_s: float = Field(0.004, ge=0)
    """STR: least phase-coherent energy, as time at peak power; lightning has next to none."""
    max_rise_s: float = Field(0.2, gt=0)
    """RT: longest rise from 30% to 80% of the peak; 11 km/s at 400 km and 30 MHz takes 0.1 s."""
    max_rebounds: int = Field(1, ge=0)
    """OSC: how often the amplitude may climb again by a fifth of the peak; Fresnel oscillations are
    shallower."""
    max_second_peak: float = Field(0.5, gt=0)
    """PP: the greatest later climb, as a share of the peak; at half, it rivals the echo."""
    max_clipped_pulses: int = Field(0, ge=0)
    """SAT: pulses that may reach full scale; clipping bends the phase, so none."""
    duplicate_s: float = Field(0.1, ge=0)
    """DUP: copies of one echo rise within this time of each other."""
    duplicate_km: float = Field(15.0, ge=0)
    """DUP: copies lie within this range, the reach of a strong echo's skirts and side lobes."""
    max_jump_deg: float = Field(3.0, gt=0)
    """INTERF: the greatest change of direction after the peak, as in the paper."""

"""The settings of PSSST and the Fresnel transform."""

from pydantic import Field

from pssst.model.settings.section import Section


class PssstSettings(Section):
    """The paper's pre-t0 speeds by the sliding-slopes technique."""

    STEP = "measure"

    signal_ratio: float = Field(4.0, ge=1)
    """Mean power over 7 pulses, in units of the noise, that PSSST and the Fresnel transform need; 4 stops
    nearly all pure noise."""
    remove_wind: bool = True
    """Take the wind's Doppler shift out first; left in, it moves a speed by 1 km/s."""
    wind_window_s: float = Field(0.094, gt=0, le=2)
    """Time after the peak in which the wind is measured: the paper's 50 pulses at PRF 532."""
    smoothing_x: float = Field(1.0, ge=0, le=2)
    """How far a weak echo is smoothed along the spiral, in units of the Fresnel parameter; more gains
    little."""
    fresnel_zones: float = Field(6.0, ge=1, le=20)
    """Fresnel zones before t0 in which the windows slide, as in the paper."""
    min_window_pulses: int = Field(4, ge=3, le=100)
    """The least window; 4 leaves a speed at 72 km/s and PRF 532."""
    min_correlation: float = Field(0.9, ge=0, lt=1)
    """The paper's r_limit: a window that is less straight has no weight."""
    interpolate_t0: bool = True
    """Place t0 between pulses, which the paper suggests and which measures better."""
    refine_t0: bool = True
    """Move t0 to where the KDE is narrowest, which the paper suggests and measures better."""


class FresnelSettings(Section):
    """The Fresnel transform, the paper's yardstick."""

    STEP = "measure"

    in_run: bool = False
    """Compute it in a run too; the waveform fit is better, so it is left out."""
    trial_speeds: int = Field(120, ge=20, le=2000)
    """Speeds tried, evenly in their logarithm; more gain nothing."""

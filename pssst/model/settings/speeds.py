"""The settings of PSSST and the Fresnel transform."""

from typing import Literal

from pydantic import Field

from pssst.model.settings.section import Section


class PssstSettings(Section):
    """The paper's method: pre-t0 speeds by the sliding-slopes technique."""

    STEP = "measure"

    variant: Literal["improved", "paper"] = "improved"
    """`paper` is the published algorithm, with only its misprints corrected. `improved` also smooths the
    phase along the Cornu spiral and refines t0, which is far more accurate for weak echoes."""
    signal_ratio: float = Field(4.0, ge=1)
    """PSSST and the Fresnel transform need an echo whose mean power is at least this many times the noise.
    The mean is over 13 ms, and over at least 7 pulses. The default rejects nearly all pure noise."""
    remove_wind: bool = True
    """Remove the Doppler shift of the wind first. If it is left in, it changes a speed by about 1 km/s."""
    wind_window_s: float = Field(0.094, gt=0, le=2)
    """The time after the peak in which the wind is measured. The default is the paper's 50 pulses at
    PRF 532."""
    smoothing_x: float = Field(1.0, ge=0, le=2)
    """The improved variant smooths a weak echo over this length of the Cornu spiral, in units of the Fresnel
    parameter x. More smoothing gains little."""
    paper_smoothing_s: float = Field(0.0056, ge=0, le=0.1)
    """The paper variant smooths the unwrapped phase over this time. The paper gives no length. The default
    is 3 pulses at PRF 532; more would distort the phase of a fast meteor."""
    fresnel_zones: float = Field(6.0, ge=1, le=40)
    """The number of Fresnel zones before t0 in which the windows slide. One zone is a phase change of π. The
    paper uses six; if it means six times the width of the first zone, that is 36 zones."""
    min_window_pulses: int = Field(4, ge=3, le=100)
    """The shortest window. With 4 pulses, a meteor of 72 km/s still gets a speed at PRF 532."""
    min_correlation: float = Field(0.9, ge=0, lt=1)
    """The paper's r_limit. A window with a lower correlation coefficient has no weight."""
    interpolate_t0: bool = True
    """The improved variant places t0 between pulses. The paper suggests this, and it is more accurate."""
    refine_t0: bool = True
    """The improved variant moves t0 to where the KDE is narrowest. The paper suggests this, and it is more
    accurate."""


class FresnelSettings(Section):
    """The Fresnel transform, with which the paper compares PSSST."""

    STEP = "measure"

    in_run: bool = False
    """Compute the Fresnel transform in `pssst run` too. By default it is not, because the waveform fit is
    more accurate and faster."""
    trial_speeds: int = Field(120, ge=20, le=2000)
    """The number of speeds that are tried, evenly spaced in their logarithm. A higher number does not improve
    the result."""
    max_relative_err: float = Field(0.1, gt=0)
    """No speed is given if its error, divided by the speed, is larger than this. The leading edge of the
    trail is then almost equally sharp at very different speeds."""

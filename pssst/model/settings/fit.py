"""The settings of the waveform fit, and of the cleaning before it."""

from pydantic import Field

from pssst.model.settings.section import Section


class FitSettings(Section):
    """The waveform fit, which gives the main speed."""

    STEP = "measure"
    FORMER_NAMES = {
        "fit.least_speed_km_s": "min_speed_km_s",
        "fit.most_speed_km_s": "max_speed_km_s",
        "fit.most_blunder_chance": "max_outlier_probability",
    }

    min_speed_km_s: float = Field(9.0, ge=2, le=30)
    """The lowest speed that is reported. The air can slow a meteor to a little below the escape speed."""
    max_speed_km_s: float = Field(90.0, ge=40, le=200)
    """The highest speed that is reported. It is well above 72 km/s, so that the limit does not bias the
    speeds of fast meteors."""
    max_outlier_probability: float = Field(0.33, gt=0, le=1)
    """If the probability that a speed is wrong by 20% exceeds this, the speed is left empty and its status is
    `ambiguous`. With the default, fewer than 1% of echoes get such a wrong speed."""
    max_imprecise_probability: float = Field(0.08, gt=0, le=1)
    """If the probability that a speed is wrong by 10% exceeds this, the speed is given with the status
    `imprecise`. With the default, fewer than 1% of the `ok` speeds have such an error."""
    max_wind_m_s: float = Field(200.0, gt=0)
    """An echo with a greater radial speed cannot be a trail that drifts with the wind, so it gets no speed.
    Winds at meteor heights seldom reach 150 m/s."""
    detection_log_odds: float = Field(24.0, ge=0)
    """If the log likelihood ratio of an echo to pure noise is below this, the status is `no_echo`. About one
    record of pure noise in a thousand reaches the default."""
    conjugate_log_odds: float = Field(5.0, gt=0)
    """If the complex conjugate of the samples fits better by these log odds, the status is `conjugated`.
    Fewer than one echo in a thousand reach the default by chance."""
    tail_s: float = Field(0.6, gt=0, le=5)
    """The longest part of the decay that is fitted, in seconds. After that, wind shear has bent the trail."""


class CleaningSettings(Section):
    """How interference and receiver faults are removed from an echo."""

    STEP = "measure"

    enabled: bool = True
    """Correct for spikes, DC offsets, carriers, clutter and coloured noise. Saturated samples, and samples
    that are not finite, are recognised even if this is false."""
    max_lines: int = Field(3, ge=0, le=10)
    """The maximum number of narrow-band signals that are removed from one receiver's samples. The default
    allows for a DC offset, a carrier and an aircraft at once."""
    min_line_ratio: float = Field(10.0, ge=5)
    """A narrow-band signal is removed if its peak in the spectrum is this many times the noise. Noise alone
    reaches the default in about one spectrum in fifty."""

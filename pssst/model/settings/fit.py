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
    """The highest speed that is reported. It is well above 72 km/s, so that no speed is forced under that."""
    max_outlier_probability: float = Field(0.33, gt=0, le=1)
    """If a speed is 20% off with a higher probability than this, it is left empty and its status is
    `ambiguous`. With the default, fewer than 1% of echoes get such a wrong speed."""
    max_imprecise_probability: float = Field(0.08, gt=0, le=1)
    """If a speed is 10% off with a higher probability than this, it is given with the status `imprecise`.
    With the default, fewer than 1% of the `ok` speeds are so far off."""
    max_wind_m_s: float = Field(200.0, gt=0)
    """An echo with a greater radial speed is no trail that drifts with the wind, and gets no speed. Winds at
    meteor heights seldom reach 150 m/s."""
    detection_log_odds: float = Field(24.0, ge=0)
    """If the log likelihood of an echo against noise is lower, the status is `no_echo`. About one record of
    pure noise in a thousand reaches the default."""
    conjugate_log_odds: float = Field(5.0, gt=0)
    """If the complex conjugate of the samples fits better by these log odds, the status is `conjugated`.
    Fewer than one echo in a thousand reach the default by chance."""
    tail_s: float = Field(0.6, gt=0, le=5)
    """The longest part of the decay that is fitted, in seconds. After that, wind shear has bent the trail."""


class CleaningSettings(Section):
    """How a receiver's faults are taken out of an echo."""

    STEP = "measure"

    enabled: bool = True
    """Whether spikes, DC offsets, carriers, clutter and coloured noise are corrected. Samples that are
    clipped or not finite are always treated as such."""
    max_lines: int = Field(3, ge=0, le=10)
    """How many narrow-band signals are removed from one receiver's samples. The default allows for a DC
    offset, a carrier and an aircraft at once."""
    min_line_ratio: float = Field(10.0, ge=5)
    """A narrow-band signal is removed if its peak in the spectrum is this many times the noise. Noise alone
    reaches the default in about one spectrum in fifty."""

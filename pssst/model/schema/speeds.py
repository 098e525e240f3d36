"""The columns of the three speed methods."""

from pssst.model.schema.column import FLOAT, TEXT, Column

SPEED_COLUMNS = {
    "speed_km_s": Column(FLOAT, "The speed at the specular point, from the waveform fit."),
    "speed_err_km_s": Column(FLOAT, "Its one-sigma error."),
    "fit_status": Column(
        TEXT,
        "`ok`, `imprecise` if the speed may be wrong by 10%, or the reason why the fit gives no speed.",
    ),
    "pssst_km_s": Column(FLOAT, "The speed from the paper's sliding slopes. It does not depend on the fit."),
    "pssst_plus_km_s": Column(
        FLOAT, "The upper error of `pssst_km_s`: from the peak of the KDE to its upper half maximum."
    ),
    "pssst_minus_km_s": Column(
        FLOAT, "The lower error of `pssst_km_s`: from the peak of the KDE to its lower half maximum."
    ),
    "pssst_status": Column(TEXT, "`ok`, or the reason why PSSST gives no speed."),
    "pssst_wind_m_s": Column(
        FLOAT, "The radial wind from the drift of the phase, positive away from the radar."
    ),
    "pssst_variant": Column(TEXT, "The variant of PSSST that ran: `improved` or `paper`."),
    "fresnel_km_s": Column(FLOAT, "The speed from the Fresnel transform, if it was asked for."),
    "fresnel_err_km_s": Column(FLOAT, "Its one-sigma error."),
    "fresnel_status": Column(TEXT, "`ok`, or the reason why the transform gives no speed."),
}

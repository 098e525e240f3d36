"""The columns of the three speed methods."""

from pssst.model.schema.column import FLOAT, TEXT, Column

SPEED_COLUMNS = {
    "speed_km_s": Column(FLOAT, "Speed at the specular point, from the waveform fit."),
    "speed_err_km_s": Column(FLOAT, "Its error, one sigma."),
    "fit_status": Column(TEXT, "`ok`, or why the fit gives no speed."),
    "pssst_km_s": Column(FLOAT, "Speed by the paper's sliding slopes, independent of the fit."),
    "pssst_plus_km_s": Column(FLOAT, "Distance from the KDE's peak to its upper half maximum."),
    "pssst_minus_km_s": Column(FLOAT, "Distance from the KDE's peak to its lower half maximum."),
    "pssst_status": Column(TEXT, "`ok`, or why PSSST gives no speed."),
    "pssst_wind_m_s": Column(FLOAT, "Radial wind by the paper's phase drift."),
    "fresnel_km_s": Column(FLOAT, "Speed by the Fresnel transform, where it was asked for."),
    "fresnel_status": Column(TEXT, "`ok`, or why the transform gives no speed."),
}

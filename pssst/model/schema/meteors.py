"""The columns of `meteors.parquet`."""

from pssst.model.schema.column import COUNT, FLOAT, TEXT, Column
from pssst.model.schema.echoes import ECHO_COLUMNS

METEOR_COLUMNS = {
    "meteor_id": Column(TEXT, "The `echo_id` of its echo at the main station."),
    **{
        name: Column(ECHO_COLUMNS[name].dtype, "As at the main station.")
        for name in ("time", "range_km", "height_km", "snr_db", "peak_du", "pssst_km_s", "pssst_status")
    },
    "fit_km_s": Column(FLOAT, "The waveform fit's speed at the main station alone."),
    "fit_status": Column(TEXT, "As at the main station."),
    "solar_longitude_deg": Column(FLOAT, "Geometric, J2000."),
    "stations": Column(COUNT, "Stations with a passed echo of this meteor."),
    "tof_paper_km_s": Column(FLOAT, "The paper's time-of-flight speed, on inflection picks."),
    "tof_paper_err_km_s": Column(FLOAT, "Its Monte Carlo error."),
    "tof_paper_status": Column(TEXT, "`ok`, `poor`, or why there is no such speed."),
    "tof_km_s": Column(FLOAT, "The best speed from arrival times alone."),
    "tof_err_km_s": Column(FLOAT, "Its error, one sigma."),
    "tof_status": Column(TEXT, "`ok`, `poor`, or why there is no such speed."),
    "speed_km_s": Column(FLOAT, "The best speed from everything, at the main specular point."),
    "speed_err_km_s": Column(FLOAT, "Its error, one sigma."),
    "speed_status": Column(TEXT, "`ok`, `poor`, or why there is no speed."),
    "deceleration_km_s2": Column(FLOAT, "From the trend of the stations' speeds and times."),
    "deceleration_err_km_s2": Column(FLOAT, "Its error, one sigma."),
    "radiant_zenith_deg": Column(FLOAT, "Zenith angle of the apparent radiant, at the radar."),
    "radiant_azimuth_deg": Column(FLOAT, "Its azimuth, clockwise from north."),
    "radiant_err_deg": Column(FLOAT, "RMS angular error of the radiant."),
    "trajectory_status": Column(TEXT, "`ok`, `poor`, or why there is no radiant."),
    "bad_stations": Column(TEXT, "Stations whose time or speed was set aside, joined by ` + `."),
    "ra_deg": Column(FLOAT, "Right ascension of the geocentric radiant, J2000."),
    "dec_deg": Column(FLOAT, "Its declination."),
    "vg_km_s": Column(FLOAT, "Geocentric speed, not corrected for deceleration."),
    "a_au": Column(FLOAT, "Semi-major axis; negative for a hyperbola."),
    "e": Column(FLOAT, "Eccentricity."),
    "q_au": Column(FLOAT, "Perihelion distance."),
    "i_deg": Column(FLOAT, "Inclination to the ecliptic of J2000."),
    "peri_deg": Column(FLOAT, "Argument of perihelion."),
    "node_deg": Column(FLOAT, "Longitude of the ascending node."),
    "orbit_status": Column(TEXT, "`ok`, `poor` as its trajectory, or why there is no orbit."),
    "shower": Column(TEXT, "IAU code; empty for a sporadic meteor."),
}

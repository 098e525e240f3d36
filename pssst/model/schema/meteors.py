"""The columns of `meteors.parquet`."""

from pssst.model.schema.column import COUNT, FLOAT, TEXT, Column
from pssst.model.schema.echoes import ECHO_COLUMNS

FROM_MAIN_ECHO = (
    *("time", "range_km", "height_km", "snr_db", "peak_du"),
    *("pssst_km_s", "pssst_status", "pssst_variant"),
)


def _error_of(name: str) -> Column:
    return Column(FLOAT, f"The one-sigma error of `{name}`.")


def _of_main_echo(name: str) -> Column:
    dtype, meaning = ECHO_COLUMNS[name]
    return Column(dtype, f"{meaning} It is copied from the echo at the main station.")


METEOR_COLUMNS = {
    "meteor_id": Column(TEXT, "The `echo_id` of the meteor's echo at the main station."),
    **{name: _of_main_echo(name) for name in FROM_MAIN_ECHO},
    "fit_km_s": Column(FLOAT, "The speed from the waveform fit at the main station alone."),
    "fit_err_km_s": _error_of("fit_km_s"),
    "fit_status": _of_main_echo("fit_status"),
    "solar_longitude_deg": Column(FLOAT, "The geometric longitude of the Sun, J2000."),
    "stations": Column(COUNT, "The number of stations whose echo of this meteor passed the filters."),
    "tof_paper_km_s": Column(FLOAT, "The paper's time-of-flight speed, from the inflection times."),
    "tof_paper_err_km_s": Column(
        FLOAT, "Its one-sigma error: random errors, and what the paper's approximations leave out."
    ),
    "tof_paper_status": Column(TEXT, "`ok`, `poor`, or the reason why there is no such speed."),
    "tof_km_s": Column(FLOAT, "The best speed from the arrival times alone."),
    "tof_err_km_s": _error_of("tof_km_s"),
    "tof_status": Column(
        TEXT, "`ok`, `poor`, or the reason why there is no such speed. No fitted speed affects it."
    ),
    "fit_tof_sigmas": Column(
        FLOAT, "`fit_km_s` minus `tof_km_s`, divided by their combined one-sigma error."
    ),
    "speed_km_s": Column(FLOAT, "The best speed from all times and speeds, at the main specular point."),
    "speed_err_km_s": _error_of("speed_km_s"),
    "speed_status": Column(TEXT, "`ok`, `poor`, or the reason why there is no speed."),
    "deceleration_km_s2": Column(FLOAT, "The deceleration, from the stations' speeds and times."),
    "deceleration_err_km_s2": _error_of("deceleration_km_s2"),
    "entry_km_s": Column(
        FLOAT,
        "The speed before the atmosphere, relative to the ground: `speed_km_s` plus the loss that an "
        "ablation model expects. `speed_status` applies to it too.",
    ),
    "entry_err_km_s": Column(FLOAT, "Its one-sigma error, from the measurement and from the model."),
    "radiant_zenith_deg": Column(FLOAT, "The zenith angle of the apparent radiant, at the radar."),
    "radiant_azimuth_deg": Column(FLOAT, "The azimuth of the apparent radiant, clockwise from north."),
    "radiant_err_deg": Column(FLOAT, "The RMS angular error of the apparent radiant."),
    "trajectory_status": Column(TEXT, "`ok`, `poor`, or the reason why there is no radiant."),
    "bad_stations": Column(TEXT, "The stations whose time or speed is an outlier, joined by ` + `."),
    "ra_deg": Column(FLOAT, "The right ascension of the geocentric radiant, J2000."),
    "ra_err_deg": Column(
        FLOAT, "The one-sigma error of `ra_deg`. Multiply it by cos(dec) for the angle on the sky."
    ),
    "dec_deg": Column(FLOAT, "The declination of the geocentric radiant, J2000."),
    "dec_err_deg": _error_of("dec_deg"),
    "vg_km_s": Column(
        FLOAT,
        "The geocentric speed. Like the radiant and the orbit, it comes from `entry_km_s`, or from "
        "`speed_km_s` if `entry.correct_orbits` is false.",
    ),
    "vg_err_km_s": _error_of("vg_km_s"),
    "vh_km_s": Column(FLOAT, "The heliocentric speed."),
    "vh_err_km_s": _error_of("vh_km_s"),
    "a_au": Column(FLOAT, "The semi-major axis. It is negative for a hyperbola."),
    "a_err_au": Column(FLOAT, "a² times the one-sigma error of 1/a. Near a parabola, compare 1/a instead."),
    "e": Column(FLOAT, "The eccentricity."),
    "e_err": _error_of("e"),
    "q_au": Column(FLOAT, "The perihelion distance."),
    "q_err_au": _error_of("q_au"),
    "i_deg": Column(FLOAT, "The inclination to the ecliptic of J2000."),
    "i_err_deg": _error_of("i_deg"),
    "peri_deg": Column(FLOAT, "The argument of perihelion."),
    "peri_err_deg": _error_of("peri_deg"),
    "node_deg": Column(FLOAT, "The longitude of the ascending node."),
    "node_err_deg": _error_of("node_deg"),
    "orbit_status": Column(
        TEXT, "`ok`, `poor` if the trajectory is poor, or the reason why there is no orbit."
    ),
    "shower": Column(TEXT, "The IAU code of the meteor's shower. It is empty for a sporadic meteor."),
}

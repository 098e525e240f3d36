"""Every column of the echo and meteor tables, declared once."""

from typing import NamedTuple

import pandas as pd

FORMAT_VERSION = 1
"""Of every store and table. Raise it, and add a migration, when stored data changes its meaning."""

PASS = "PASS"
ERROR = "ERROR"
"""The verdict of an echo on which the program itself failed."""
OK = "ok"
"""The status of a value that was measured; any other status is the reason why it is empty or doubtful."""
NO_SAMPLES, NOT_REQUESTED = "no_samples", "not_requested"
"""Statuses of a speed method that never ran: on a vendor's row, or because the settings leave it out."""

TIME, TEXT, FLOAT, COUNT = "datetime64[ns, UTC]", "str", "float64", "Int64"


class Column(NamedTuple):
    dtype: str
    meaning: str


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

ECHO_COLUMNS = {
    "echo_id": Column(TEXT, "Year, solar longitude, station, and a counter led by the day of the year."),
    "meteor_id": Column(TEXT, "The meteor that the echo belongs to, if any."),
    "station": Column(TEXT, "The receiving station."),
    "time": Column(TIME, "When the meteoroid passed the specular point, t0."),
    "time_source": Column(TEXT, "What gave `time`: `fit`, `pssst`, `inflection` or `peak`."),
    "time_err_s": Column(FLOAT, "Error of the fit's t0, one sigma."),
    "inflection_time": Column(TIME, "The paper's pick: the inflection of the filtered amplitude."),
    "peak_time": Column(TIME, "When the amplitude peaked."),
    "verdict": Column(TEXT, "`PASS`, or the first filter that rejected the echo."),
    "range_km": Column(FLOAT, "Half the path length, with aliasing resolved."),
    "gate_range_km": Column(FLOAT, "Range as sampled: calibrated, but still aliased."),
    "range_status": Column(TEXT, "`ok`, or why the range is in doubt."),
    "zenith_deg": Column(FLOAT, "Zenith angle of the echo, at stations with an array or a beam."),
    "azimuth_deg": Column(FLOAT, "Its azimuth, clockwise from north."),
    "direction_err_deg": Column(FLOAT, "Error of the direction, one sigma."),
    "direction_status": Column(TEXT, "`ok`, or why the direction is empty or in doubt."),
    "phase_misfit_deg": Column(FLOAT, "RMS gap between the receivers' phases and a plane wave."),
    "height_km": Column(FLOAT, "Height above sea level, on a curved Earth."),
    "snr_db": Column(FLOAT, "Peak signal power over mean noise power, in one receiver."),
    "peak_du": Column(FLOAT, "Peak amplitude in one receiver, in digital units."),
    "noise_du": Column(FLOAT, "RMS amplitude of the noise in one receiver."),
    "noise_dbm": Column(FLOAT, "Noise power, where the station is calibrated."),
    "power_dbm": Column(FLOAT, "Peak power corrected for decay back to t0, where calibrated."),
    "line_density_per_m": Column(FLOAT, "Electrons per metre of an underdense trail, where calibrated."),
    "decay_s": Column(FLOAT, "Time in which the amplitude falls by a factor of e."),
    "decay_status": Column(TEXT, "`ok`, or why there is no decay time."),
    "diffusion_m2_s": Column(FLOAT, "Ambipolar diffusion coefficient, from `decay_s`."),
    "wind_m_s": Column(FLOAT, "Radial wind, positive receding, from the best method that gave one."),
    "wind_err_m_s": Column(FLOAT, "Its error, one sigma, where known."),
    **SPEED_COLUMNS,
    "vendor_wind_m_s": Column(FLOAT, "The radar's own radial wind, from event and position files."),
    "vendor_speed_km_s": Column(FLOAT, "The radar's own speed, from position files."),
    "source": Column(TEXT, "The event or position file that the row came from."),
    "record": Column(COUNT, "The echo's index in the day's `echoes.zarr`; empty for a vendor's row."),
}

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


def conform(table: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    """The table with exactly these columns, in their order and types; those that it lacks are empty."""
    table = table.reset_index(drop=True)
    return pd.DataFrame(
        {
            name: table[name].astype(column.dtype)
            if name in table
            else pd.Series(None, table.index, column.dtype)
            for name, column in columns.items()
        }
    )

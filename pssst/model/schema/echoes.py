"""The columns of `echoes.parquet`."""

from pssst.model.schema.column import COUNT, FLOAT, TEXT, TIME, Column
from pssst.model.schema.speeds import SPEED_COLUMNS

ECHO_COLUMNS = {
    "echo_id": Column(TEXT, "The year, solar longitude, station, and the day of the year with a counter."),
    "meteor_id": Column(TEXT, "The meteor that the echo belongs to, if any."),
    "station": Column(TEXT, "The receiving station."),
    "time": Column(TIME, "When the meteoroid passed the specular point, t0."),
    "time_source": Column(TEXT, "The source of `time`: `fit`, `pssst`, `inflection` or `peak`."),
    "time_err_s": Column(FLOAT, "The one-sigma error of t0 from the waveform fit."),
    "inflection_time": Column(TIME, "The time of the inflection in the filtered amplitude, as in the paper."),
    "peak_time": Column(TIME, "When the amplitude peaked."),
    "verdict": Column(TEXT, "`PASS`, or the first filter that rejected the echo."),
    "range_km": Column(FLOAT, "Half the path from transmitter to receiver, with range aliasing resolved."),
    "gate_range_km": Column(FLOAT, "The sampled range minus the station's range offset. It may be aliased."),
    "range_status": Column(TEXT, "`ok`, or the reason why the range is uncertain."),
    "zenith_deg": Column(FLOAT, "The zenith angle of the echo, at stations with an array or a beam."),
    "azimuth_deg": Column(FLOAT, "The azimuth of the echo, clockwise from north."),
    "direction_err_deg": Column(FLOAT, "The one-sigma error of the direction."),
    "direction_status": Column(TEXT, "`ok`, or the reason why the direction is empty or uncertain."),
    "phase_misfit_deg": Column(FLOAT, "The RMS difference of the receivers' phases from a plane wave."),
    "silent_receiver": Column(
        FLOAT, "The first receiver that did not see the echo, counted from 1. It is empty if all saw it."
    ),
    "height_km": Column(FLOAT, "The height above sea level, on a curved Earth."),
    "snr_db": Column(FLOAT, "The peak signal power divided by the mean noise power, in one receiver."),
    "peak_du": Column(FLOAT, "The peak amplitude in one receiver, in digital units."),
    "noise_du": Column(FLOAT, "The RMS amplitude of the noise in one receiver, in digital units."),
    "noise_dbm": Column(FLOAT, "The noise power, if the station has `dbm_at_1_du`."),
    "power_dbm": Column(
        FLOAT, "The peak power, corrected for the decay since `inflection_time`. It needs `dbm_at_1_du`."
    ),
    "line_density_per_m": Column(
        FLOAT,
        "The electron line density, assuming an underdense trail. It needs `power_dbm`, and the radar's "
        "`transmit_power_w` and `antenna_gain_dbi`.",
    ),
    "decay_s": Column(FLOAT, "The time in which the amplitude falls by a factor of e."),
    "decay_status": Column(TEXT, "`ok`, or the reason why there is no decay time."),
    "diffusion_m2_s": Column(FLOAT, "The ambipolar diffusion coefficient, from `decay_s`."),
    "wind_m_s": Column(
        FLOAT, "The radial wind, positive away from the radar, from the best method that gave one."
    ),
    "wind_err_m_s": Column(FLOAT, "The one-sigma error of `wind_m_s`, if it is known."),
    **SPEED_COLUMNS,
    "vendor_wind_m_s": Column(
        FLOAT, "The radial wind from the radar's own software, in event and position files."
    ),
    "vendor_speed_km_s": Column(FLOAT, "The speed that the radar's own software wrote in a position file."),
    "source": Column(TEXT, "The event or position file that the row came from."),
    "record": Column(
        COUNT, "The echo's index in the day's `echoes.zarr`. It is empty for a row of a position file."
    ),
}

"""What follows from an echo's amplitude and decay: diffusion, calibrated power and line density."""

import numpy as np
import pandas as pd
from scipy.constants import physical_constants

from pssst.model.arrays import Columns, Floats
from pssst.model.radar import Radar

ELECTRON_RADIUS_M = physical_constants["classical electron radius"][0]
CORNU_PEAK = 1.657
"""The greatest amplitude on the Cornu spiral."""


def diffusion_m2_s(decay_s: Floats, wavelength_m: float) -> Floats:
    """The ambipolar diffusion coefficient of an underdense trail."""
    return wavelength_m**2 / (16 * np.pi**2 * decay_s)


def line_density_per_m(power_dbm: Floats, range_km: Floats, radar: Radar) -> Floats:
    """The paper's equation for the power of an underdense trail, at its peak, solved for line density."""
    if radar.transmit_power_w is None or radar.antenna_gain_dbi is None:
        return np.full(len(power_dbm), np.nan)
    power_w, gain = 10 ** (power_dbm / 10 - 3), 10 ** (radar.antenna_gain_dbi / 10)
    scattered = (
        radar.transmit_power_w * gain**2 * radar.wavelength_m**3 * (ELECTRON_RADIUS_M * CORNU_PEAK) ** 2
    )
    return np.sqrt(power_w * 64 * np.pi**2 * (1000 * np.abs(range_km)) ** 3 / scattered)


def with_line_density(rows: pd.DataFrame, radar: Radar) -> pd.DataFrame:
    """The rows with the line density that their power and range give."""
    power_dbm, range_km = rows["power_dbm"].to_numpy(float), rows["range_km"].to_numpy(float)
    return rows.assign(line_density_per_m=line_density_per_m(power_dbm, range_km, radar))


def power_columns(rows: pd.DataFrame, radar: Radar) -> Columns:
    """Diffusion, noise, and the peak power corrected for its decay since the inflection."""
    calibration = {station.name: station.dbm_at_1_du for station in radar.stations}
    dbm_at_1_du = np.array([calibration[name] for name in rows["station"].tolist()], float)
    decay_s, range_km = rows["decay_s"].to_numpy(float), rows["range_km"].to_numpy(float)
    elapsed_s = np.maximum((rows["peak_time"] - rows["inflection_time"]).dt.total_seconds().to_numpy(), 0)
    lost_db = 20 * np.log10(np.e) * elapsed_s / decay_s
    power_dbm = dbm_at_1_du + 20 * np.log10(rows["peak_du"].to_numpy(float)) + lost_db
    return {
        "diffusion_m2_s": diffusion_m2_s(decay_s, radar.wavelength_m),
        "noise_dbm": dbm_at_1_du + 20 * np.log10(rows["noise_du"].to_numpy(float)),
        "power_dbm": power_dbm,
        "line_density_per_m": line_density_per_m(power_dbm, range_km, radar),
    }

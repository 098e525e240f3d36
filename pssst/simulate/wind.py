"""The simulated wind: a mean flow and a semidiurnal tide."""

import numpy as np

from pssst.model.arrays import Floats, Ints
from pssst.model.constants import NS_PER_S

MEAN_M_S = (15.0, -5.0)
TIDE_M_S, TIDE_HEIGHT_KM = 35.0, 90.0
TIDE_GROWTH_KM = 30.0
TIDE_PERIOD_S = 12 * 3600
TIDE_WAVELENGTH_KM = 45.0


def tidal_wind_m_s(time_ns: Ints | int, height_km: Floats | float) -> tuple[Floats, Floats]:
    """Zonal and meridional wind at a Unix time. The tide turns clockwise, and grows with height."""
    above_km = height_km - TIDE_HEIGHT_KM
    amplitude_m_s = TIDE_M_S * np.exp(above_km / TIDE_GROWTH_KM)
    phase = 2 * np.pi * (time_ns / NS_PER_S / TIDE_PERIOD_S + above_km / TIDE_WAVELENGTH_KM)
    return MEAN_M_S[0] + amplitude_m_s * np.sin(phase), MEAN_M_S[1] + amplitude_m_s * np.cos(phase)

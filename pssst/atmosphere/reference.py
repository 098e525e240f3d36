"""The model atmosphere NRLMSISE-00, which gives the pressure and the temperature gradient at 90 km."""

from datetime import date
from typing import NamedTuple

import numpy as np

HEIGHT_KM = 90.0
MODEL_NAME = "NRLMSISE-00"
_BOLTZMANN_J_K = 1.380649e-23
_STEP_KM = 3.0


class Reference(NamedTuple):
    """A day's mean at 90 km."""

    temperature_k: float
    gradient_k_km: float
    pressure_pa: float


def model_atmosphere(
    day: date, latitude_deg: float, longitude_deg: float, f107_sfu: float, ap: float
) -> Reference:
    """All solar indices are given, or pymsis would download them. Only version 0 has a free licence."""
    from pymsis import Variable, calculate

    times = np.datetime64(day, "h") + np.arange(0, 24, 3)
    heights_km = HEIGHT_KM + _STEP_KM * np.array([-1, 0, 1])
    f107, aps = np.full(len(times), f107_sfu), np.full((len(times), 7), ap)
    air = calculate(times, longitude_deg, latitude_deg, heights_km, f107, f107, aps, version=0)[:, 0, 0]
    temperature_k = air[..., Variable.TEMPERATURE].astype(float)
    molecules_m3 = np.nansum(air[:, 1, Variable.N2 : Variable.N + 1].astype(float), axis=-1)
    below_k, at_k, above_k = temperature_k.mean(axis=0).tolist()
    pressure_pa = float(np.mean(molecules_m3 * _BOLTZMANN_J_K * temperature_k[:, 1]))
    return Reference(round(at_k, 2), round((above_k - below_k) / (2 * _STEP_KM), 3), round(pressure_pa, 5))

"""A known atmosphere: mean wind, tides, gravity waves and temperature.

It shares no code with `pssst.atmosphere`, which it is there to test.
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import Boltzmann, elementary_charge, zero_Celsius
from scipy.constants import atm as standard_pressure_pa

from pssst.model.arrays import Floats

REFERENCE_KM = 90.0
TIDE_SIZES = {24: (12.0, 70.0), 12: (26.0, 50.0), 8: (6.0, 60.0)}
"""By period in hours: the usual amplitude in m/s, and the vertical wavelength in km."""
TIDE_GROWTH_KM = 25.0
WAVES = 120
ION_MOBILITY_M2_V_S = 2.5e-4
HYDROSTATIC_K_KM = 33.2
"""Mg/R: the pressure falls by a factor of e in a height of T over this."""


@dataclass(frozen=True)
class Tide:
    """Its amplitude at 90 km, and the local mean solar hour of its first maximum there."""

    component: str
    period_h: int
    amplitude_m_s: float
    phase_h: float
    wavelength_km: float

    def wind_m_s(self, local_h: Floats, height_km: Floats) -> Floats:
        """The tide grows with height, and its maximum comes earlier."""
        above_km = height_km - REFERENCE_KM
        latest_h = self.phase_h - self.period_h * above_km / self.wavelength_km
        swing = np.cos(2 * np.pi * (local_h - latest_h) / self.period_h)
        return self.amplitude_m_s * np.exp(above_km / TIDE_GROWTH_KM) * swing


@dataclass(frozen=True)
class Atmosphere:
    """Values hold at 90 km. Times are in days since 1970."""

    tides: tuple[Tide, ...]
    zonal_m_s: float
    meridional_m_s: float
    zonal_shear_m_s_km: float
    uu_m2_s2: float
    vv_m2_s2: float
    ww_m2_s2: float
    uw_m2_s2: float
    vw_m2_s2: float
    mean_temperature_k: float
    swing_k: float
    swing_days: float
    """The amplitude and period of a planetary wave in the temperature."""
    gradient_k_km: float
    pressure_pa: float

    def temperature_k(self, day: int) -> float:
        return float(self.mean_temperature_k + self.swing_k * np.sin(2 * np.pi * day / self.swing_days))

    def steady_wind_m_s(self, local_h: Floats, height_km: Floats) -> Floats:
        """The mean wind and the tides, as [echo, east north up]."""
        zonal = self.zonal_m_s + self.zonal_shear_m_s_km * (height_km - REFERENCE_KM)
        wind = {"zonal": zonal, "meridional": np.full(len(zonal), self.meridional_m_s)}
        for tide in self.tides:
            wind[tide.component] += tide.wind_m_s(local_h, height_km)
        return np.column_stack([*wind.values(), np.zeros(len(zonal))])

    def wave_wind_m_s(self, rng: np.random.Generator, time_h: Floats, place_km: Floats) -> Floats:
        """A random field of plane waves with exactly the stated covariance, so that near echoes agree."""
        uw, vw = self.uw_m2_s2, self.vw_m2_s2
        covariance = np.array([[self.uu_m2_s2, 0, uw], [0, self.vv_m2_s2, vw], [uw, vw, self.ww_m2_s2]])
        orthonormal = np.linalg.qr(rng.normal(size=(WAVES, 3)))[0]
        velocities = np.sqrt(2) * orthonormal @ np.linalg.cholesky(covariance).T
        period_h, horizontal_km, vertical_km = (
            low * (high / low) ** rng.random(WAVES) for low, high in ((0.1, 2), (15, 300), (3, 20))
        )
        heading = rng.uniform(0, 2 * np.pi, WAVES)
        per_km = np.array(
            [np.sin(heading) / horizontal_km, np.cos(heading) / horizontal_km, -1 / vertical_km]
        )
        cycles = place_km @ per_km - np.outer(time_h, 1 / period_h) + rng.random(WAVES)
        return np.asarray(np.cos(2 * np.pi * cycles.astype(np.float32)) @ velocities)

    def diffusion_m2_s(self, day: int, height_km: Floats) -> Floats:
        """Ambipolar diffusion, by Einstein's relation, where the temperature is linear in height."""
        reference_k = self.temperature_k(day)
        temperature_k = reference_k + self.gradient_k_km * (height_km - REFERENCE_KM)
        warming = temperature_k / reference_k - 1
        # The mean of 1/T on the way up is ln(1 + x) / x of its value at 90 km.
        mean_inverse = np.divide(np.log1p(warming), warming, out=np.ones_like(warming), where=warming != 0)
        scale_heights = HYDROSTATIC_K_KM * (height_km - REFERENCE_KM) / reference_k * mean_inverse
        pressure_pa = self.pressure_pa * np.exp(-scale_heights)
        mobility = ION_MOBILITY_M2_V_S * temperature_k / zero_Celsius * standard_pressure_pa / pressure_pa
        return np.asarray(2 * Boltzmann * temperature_k / elementary_charge * mobility)


def draw_atmosphere(rng: np.random.Generator) -> Atmosphere:
    """A winter at middle latitudes. The gradient and the pressure are near those of NRLMSISE-00 there."""

    def between(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 2)

    tides = tuple(
        Tide(component, period_h, between(0.6 * size, 1.4 * size), between(0, period_h), wavelength_km)
        for period_h, (size, wavelength_km) in TIDE_SIZES.items()
        for component in ("zonal", "meridional")
    )
    return Atmosphere(
        tides,
        zonal_m_s=between(5, 25),
        meridional_m_s=between(-10, 10),
        zonal_shear_m_s_km=between(-1.5, -0.5),
        uu_m2_s2=between(150, 250),
        vv_m2_s2=between(150, 250),
        ww_m2_s2=between(15, 25),
        uw_m2_s2=between(-20, -8),
        vw_m2_s2=between(5, 15),
        mean_temperature_k=between(190, 205),
        swing_k=between(5, 10),
        swing_days=between(10, 16),
        gradient_k_km=-2.2,
        pressure_pa=0.17,
    )

"""Meteoroids that heat up, radiate, evaporate and slow down, and where a radar sees their trails.

The entry speed of `pssst.meteors.entry` is fitted to this model. Constants that are poorly known are drawn
anew for each meteoroid, so the scatter of the result includes them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.model.arrays import Floats

AIR_HEIGHTS_KM = (60, 70, 80, 90, 100, 110, 120, 130, 140, 150)
AIR_KG_M3 = (3.10e-4, 8.28e-5, 1.85e-5, 3.42e-6, 5.60e-7, 9.71e-8, 2.22e-8, 8.15e-9, 3.83e-9, 2.08e-9)
"""The US Standard Atmosphere of 1976."""
STEP_KM = 0.2
HEIGHTS_KM = np.arange(150, 70, -STEP_KM)
SHAPE_FACTOR = 1.21
"""The cross-section of a sphere over its volume to the power 2/3."""
RADIATION_W_M2_K4 = 0.9 * 5.67e-8
HEAT_CAPACITY_J_KG_K = 1000.0
SPACE_K = 280.0
GRAIN_KG_M3 = 3000.0
ATOM_KG = 23 * 1.66e-27
MASS_INDEX = 2.1
WAVELENGTH_M, RANGE_M = 10.0, 130e3
MAX_LINE_DENSITY_PER_M = 1e15
"""The filters reject denser trails, which last long and twist in the wind."""


class Meteoroids(NamedTuple):
    """Arrays with one value for each meteoroid."""

    entry_m_s: Floats
    cos_zenith: Floats
    mass_kg: Floats
    density_kg_m3: Floats
    grains: Floats
    """The number of grains into which it breaks when it starts to evaporate."""
    drag_coefficient: Floats
    heat_transfer: Floats
    ablation_j_kg: Floats
    ablation_k: Floats
    air_factor: Floats
    """The density of the air over that of the standard atmosphere."""
    min_line_density_per_m: Floats
    """The weakest trail that the radar detects in this direction."""
    abundance: Floats
    """The relative number of real meteoroids that it stands for."""


def ablated_echoes(count: int, *, seed: int) -> pd.DataFrame:
    """Specular points that a radar detects, with the speed there and the speed before the atmosphere."""
    rng = np.random.default_rng(seed)
    bodies = draw_meteoroids(rng, count)
    speed_m_s, line_density_per_m = fly(bodies)
    reflecting_per_m = line_density_per_m * attenuation(HEIGHTS_KM[:, None], speed_m_s)
    seen = (reflecting_per_m > bodies.min_line_density_per_m) & (line_density_per_m < MAX_LINE_DENSITY_PER_M)
    # A specular point is equally likely anywhere on a trail. A slanting trail is longer, but rarer.
    steps, owners = np.nonzero(seen)
    chosen = rng.choice(len(steps), count, p=bodies.abundance[owners] / bodies.abundance[owners].sum())
    step, owner = steps[chosen], owners[chosen]
    return pd.DataFrame(
        {
            "speed_km_s": speed_m_s[step, owner] / 1000,
            "height_km": HEIGHTS_KM[step],
            "radiant_zenith_deg": np.degrees(np.arccos(bodies.cos_zenith[owner])),
            "entry_km_s": bodies.entry_m_s[owner] / 1000,
        }
    )


def attenuation(height_km: Floats, speed_m_s: Floats) -> Floats:
    """The share of the amplitude that is left: a high trail is born wide, and diffuses while it forms."""
    radius_m = 10 ** (0.019 * height_km - 1.92) * (speed_m_s / 40e3) ** 0.6
    decay_s = WAVELENGTH_M**2 / (16 * np.pi**2 * 10 ** (0.067 * height_km - 5.6))
    decays = np.sqrt(2 * RANGE_M * WAVELENGTH_M) / speed_m_s / decay_s
    return np.asarray(np.exp(-((2 * np.pi * radius_m / WAVELENGTH_M) ** 2)) * -np.expm1(-decays) / decays)


def draw_meteoroids(rng: np.random.Generator, count: int) -> Meteoroids:
    """Stony and porous bodies of every speed, with masses from the radar's limit upwards."""

    def log_uniform(low: float, high: float) -> Floats:
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    entry_m_s, limit_per_m = log_uniform(11.2e3, 72e3), log_uniform(1e12, 1e13)
    over_limit = log_uniform(1, 300)
    return Meteoroids(
        entry_m_s=entry_m_s,
        cos_zenith=np.cos(np.radians(rng.uniform(20, 75, count))),
        # The smallest body just reaches the limit if all of it evaporates within 3 km.
        mass_kg=over_limit * limit_per_m * 3000 * ATOM_KG / electrons_per_atom(entry_m_s),
        density_kg_m3=log_uniform(500, 3500),
        grains=np.where(rng.random(count) < 0.5, 1, log_uniform(3, 1000)),
        drag_coefficient=rng.uniform(0.7, 1.1, count),
        heat_transfer=rng.uniform(0.5, 1, count),
        ablation_j_kg=rng.uniform(4e6, 8e6, count),
        ablation_k=rng.uniform(1700, 2200, count),
        air_factor=rng.lognormal(0, 0.25, count),
        min_line_density_per_m=limit_per_m,
        abundance=over_limit ** (1 - MASS_INDEX),
    )


def electrons_per_atom(speed_m_s: Floats) -> Floats:
    """The ionisation coefficient β: a steep power of the speed, which levels off for fast meteors."""
    power = 0.1 * (speed_m_s / 30e3) ** 3.5
    return np.asarray(power / (1 + power))


def fly(bodies: Meteoroids) -> tuple[Floats, Floats]:
    """The speed and the electron line density, as [height, meteoroid].

    All the heat that a body does not radiate warms it, until it reaches its ablation temperature.
    From then on that heat evaporates it.
    """
    speeds, line_densities = np.empty((2, len(HEIGHTS_KM), len(bodies.mass_kg)))
    speed, mass, kelvin = bodies.entry_m_s, bodies.mass_kg, np.full(len(bodies.mass_kg), SPACE_K)
    path_m, broken = 1000 * STEP_KM / bodies.cos_zenith, np.zeros(len(mass), bool)
    whole = SHAPE_FACTOR * bodies.density_kg_m3 ** (-2 / 3)
    in_grains = np.maximum(SHAPE_FACTOR * np.cbrt(bodies.grains / GRAIN_KG_M3**2), whole)
    for step, standard in enumerate(np.exp(np.interp(HEIGHTS_KM, AIR_HEIGHTS_KM, np.log(AIR_KG_M3)))):
        area_m2 = np.where(broken, in_grains, whole) * np.cbrt(mass) ** 2
        air_kg = standard * bodies.air_factor * area_m2 * path_m
        radiating = 4 * area_m2 * RADIATION_W_M2_K4 * path_m / speed
        heat_j = bodies.heat_transfer * air_kg * speed**2 / 2 - radiating * (kelvin**4 - SPACE_K**4)
        # The step is implicit in the temperature, since a small grain cools within one step.
        capacity_j_k = HEAT_CAPACITY_J_KG_K * mass + 4 * radiating * kelvin**3
        surplus_j = np.maximum(heat_j - capacity_j_k * (bodies.ablation_k - kelvin), 0)
        kelvin = np.minimum(kelvin + heat_j / capacity_j_k, bodies.ablation_k)
        lost_kg = np.minimum(surplus_j / bodies.ablation_j_kg, 0.9 * mass)
        speed = np.maximum(speed * np.exp(-bodies.drag_coefficient * air_kg / (mass - lost_kg / 2)), 100)
        mass, broken = np.maximum(mass - lost_kg, 1e-30), broken | (lost_kg > 0)
        speeds[step], line_densities[step] = speed, electrons_per_atom(speed) * lost_kg / (ATOM_KG * path_m)
    return speeds, line_densities

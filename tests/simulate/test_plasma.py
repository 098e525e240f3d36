"""The plasma column against the two limits that have a formula."""

import numpy as np
import pytest
from scipy.special import hankel2, jv

from pssst.simulate.plasma import ELECTRON_RADIUS_M, INITIAL_RADIUS_M, column_reflection

WAVELENGTH_M, AGES = 10.0, np.array([0, 0.5, 1, 2, 3])


@pytest.mark.parametrize("polarisation_rad", [0, np.pi / 2])
def test_a_thin_column_decays_exponentially(polarisation_rad):
    reflection = column_reflection(1e11, polarisation_rad, WAVELENGTH_M, AGES)
    np.testing.assert_allclose(reflection, np.exp(-AGES), atol=0.01)


def test_a_young_column_resonates_only_across_the_field():
    along, across = (abs(column_reflection(3e13, angle, WAVELENGTH_M, AGES)[0]) for angle in (0, np.pi / 2))
    assert along < 1 and 1.5 < across < 2.6


def test_an_overdense_column_reflects_like_a_metal_cylinder_at_its_critical_radius():
    first, strength = (2 * np.pi * INITIAL_RADIUS_M / WAVELENGTH_M) ** 2, ELECTRON_RADIUS_M * 1e16
    order, radius = (
        np.arange(-20, 21)[:, None],
        np.sqrt((first + AGES) * np.log(4 * strength / (first + AGES))),
    )
    metal = np.abs(((-1.0) ** order * jv(order, radius) / hankel2(order, radius)).sum(axis=0))
    reflection = np.abs(column_reflection(1e16, 0, WAVELENGTH_M, AGES)) * np.pi * strength * np.exp(-first)
    np.testing.assert_allclose(reflection, metal, rtol=0.3)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from pssst.model.records import EchoBatch
from pssst.speed import cornu
from pssst.speed.phase import look_up_x

X = np.linspace(-8, 8, 160_001)


def test_phase_at_t0():
    assert cornu.cornu_phase(0.0) == pytest.approx(-np.pi / 4) == cornu.T0_PHASE_RAD


def test_greatest_phase():
    phase = cornu.cornu_phase(X)
    assert phase.max() == pytest.approx(-0.513, abs=1e-3)
    assert phase.max() == pytest.approx(cornu.MAX_PHASE_RAD, abs=5e-5)
    assert X[phase.argmax()] == pytest.approx(0.572, abs=5e-4) == cornu.MAX_PHASE_X


def test_greatest_amplitude():
    amplitude = np.abs(cornu.cornu_spiral(X))
    assert amplitude.max() == pytest.approx(1.657, rel=1e-3)
    assert amplitude.max() == pytest.approx(cornu.MAX_AMPLITUDE, abs=5e-5)
    # The paper's last digit is high: the first fringe behind a knife edge has 1.3704 of the free intensity.
    assert amplitude.max() ** 2 / 2 == pytest.approx(1.3704, abs=1e-4)
    assert X[amplitude.argmax()] == pytest.approx(1.217, abs=5e-4) == cornu.MAX_AMPLITUDE_X


def test_spiral_is_the_sum_over_the_trail():
    added = quad(lambda x: np.exp(-0.5j * np.pi * x**2), -2, 1, complex_func=True)[0]
    assert cornu.cornu_spiral(1.0) - cornu.cornu_spiral(-2.0) == pytest.approx(added)


def test_phase_is_unwrapped_and_climbs_to_its_maximum():
    steps = np.diff(cornu.cornu_phase(X[X < 0.57]))
    assert 0 < steps.min() < steps.max() < 0.01


@given(st.floats(-7.5, 0.2))
def test_look_up_inverts_the_phase(x):
    assert look_up_x(float(cornu.cornu_phase(x))) == pytest.approx(x, abs=1e-3)


def test_first_fresnel_zone_is_the_papers_707_m():
    batch = EchoBatch(np.zeros((1, 1), complex), np.array([100.0]), 29_979_245.8, 1.0)
    assert np.sqrt(2) * cornu.unit_speed_km_s(batch)[0] == pytest.approx(0.707, abs=5e-4)

"""The special functions against SciPy, and the model against its own defining integral."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel, wofz

from pssst.speed.fit import faddeeva, model
from pssst.speed.fit.modes import modes_of
from pssst.speed.fit.refine import CLIMB, linearised, refine

TIME = np.arange(-80.0, 80.0)
PLAIN = {"LOG_RATE": np.log(0.1), "LOG_TAPER": -30, "IN_PHASE": 1}
ROUGH = PLAIN | {"CROSSING": 0.3, "DECAY": 0.02, "SLOPE": 0.1, "LOG_TAPER": -4, "WAKE": 0.4, "SWING": 0.1}
EVERYTHING = ROUGH | {"DRIFT": 0.01, "SAG": 1e-5, "SHEAR": 2e-5, "BRAKING": 2e-3, "JERK": 1e-5, "SKEW": 1e-3}


def parameters(values):
    vector = np.zeros(model.PARAMETERS)
    for name, value in values.items():
        vector[getattr(model, name)] = value
    return vector


def echo_and_derivatives(vector):
    table = linearised(vector, 0.01, 1e6, TIME)
    return -table[model.RESIDUAL], table[: model.PARAMETERS]


@given(st.floats(0, 60), st.floats(-60, 60))
def test_erfcx_is_the_faddeeva_function(real, imag):
    y = complex(real, imag)
    assert faddeeva.erfcx(np.complex64(y)) == pytest.approx(wofz(1j * y), rel=1e-4)


@given(st.floats(-10, 5), st.floats(-500, 500))
def test_exp(real, imag):
    z = np.complex64(complex(real, imag))
    assert faddeeva.exp(z) == pytest.approx(np.exp(complex(z)), rel=1e-4)


def test_a_plain_trail_gives_the_cornu_spiral():
    sine, cosine = fresnel(0.1 * TIME)
    echo = echo_and_derivatives(parameters(PLAIN))[0]
    np.testing.assert_allclose(echo * (1 - 1j) / 2, cosine + 0.5 - 1j * (sine + 0.5), atol=1e-4)


def test_a_rough_trail_is_the_sum_over_its_elements():
    x = 0.1 * (TIME[:, None] - 0.3)
    behind = (np.arange(40_000) + 0.5) * 1e-3
    u = x - behind
    reflection = np.exp(-0.2 * behind) * (1 - (0.4 + 0.1j) * np.exp(-behind))
    b = np.exp(-4) + 0.5j * np.pi
    total = np.sum(np.exp(0.1 * u - b * u**2) * reflection, axis=1) * 1e-3
    np.testing.assert_allclose(
        echo_and_derivatives(parameters(ROUGH))[0] * np.sqrt(np.pi / b) / 2, total, atol=1e-4
    )


@pytest.mark.parametrize("index", range(model.PARAMETERS))
def test_derivatives_match_differences(index):
    vector = parameters(EVERYTHING)
    derivative = echo_and_derivatives(vector)[1][index]
    step = np.eye(model.PARAMETERS)[index] * 1e-3 / np.abs(derivative).max()
    difference = echo_and_derivatives(vector + step)[0] - echo_and_derivatives(vector - step)[0]
    # The skew's small share in the other derivatives is left out.
    np.testing.assert_allclose(derivative * step[index], difference / 2, atol=1e-5)


def test_variances_are_those_of_the_inverse_curvature():
    vector, climb = parameters(EVERYTHING), np.zeros(1, CLIMB)
    echo, jacobian = echo_and_derivatives(vector)
    precision = 1 + (np.abs(jacobian) ** 2).sum(axis=1) / 100
    for name, value in {"onset": 80, "head_stop": 160, "stop": 160, "rate": 0.1, "growth": 0.01}.items():
        climb[name] = value
    climb["parameters"], climb["mean"], climb["precision"] = vector, vector, precision
    refine(echo[None].astype(np.complex64), np.ones((1, 160), np.float32), climb)
    covariance = np.linalg.inv(2 * (jacobian @ jacobian.conj().T).real + np.diag(precision))
    found = modes_of(climb, np.zeros(1), np.zeros(1))["decay_variance"]
    assert found == pytest.approx(covariance[model.DECAY, model.DECAY], rel=1e-3)

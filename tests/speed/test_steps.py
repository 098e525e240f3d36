"""Each kernel against the library routine that it stands in for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gaussian_kde, linregress

from pssst.speed.kde import choose_peak, estimate_density, half_maximum, peak_position
from pssst.speed.numerics import angle, unwrap
from pssst.speed.wind import phase_drift
from pssst.speed.windows import Windows, slide_windows


@given(st.floats(-3.14, 3.14), st.floats(-30, 30))
def test_angle(phase, exponent):
    assert angle(10**exponent * np.exp(1j * phase)) == pytest.approx(phase, abs=2e-6)


def test_unwrap():
    phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 200)
    expected = np.unwrap(phase)
    unwrap(phase)
    np.testing.assert_allclose(phase, expected, atol=1e-9)


@pytest.mark.parametrize("stride", [1, 3])
def test_every_window_has_its_regression_and_the_papers_weight(stride):
    t = -0.4 - stride * np.arange(12)[::-1]
    x = 0.1 * t / stride + np.random.default_rng(1).normal(0, 0.08, 12)
    expected = []
    for size in range(4, 13):
        for start in range(13 - size):
            line = linregress(t[start : start + size], x[start : start + size])
            weight = max(line.rvalue - 0.9, 0) ** 4 / max(-t[start + size - 1], 1)
            expected.append((line.slope, line.intercept, weight))
    assert 0 < np.count_nonzero(np.array(expected)[:, 2]) < len(expected)
    np.testing.assert_allclose(np.transpose(slide_windows(x, 0.4, stride, 4, 0.9)), expected, 1e-3, 1e-10)


def test_density_is_scipys_kde():
    rng = np.random.default_rng(2)
    values, weights = rng.gamma(9, 1, 500).astype("f4"), rng.random(500).astype("f4")
    density = estimate_density(values, weights, 0.0)
    grid = density.first + density.step * np.arange(len(density.height))
    expected = gaussian_kde(values, weights=weights.astype(float))(grid)
    np.testing.assert_allclose(density.height / density.height.max(), expected / expected.max(), atol=0.02)

    peak, above = int(density.height.argmax()), grid[expected > expected.max() / 2]
    assert peak_position(density, peak) == pytest.approx(grid[expected.argmax()], abs=density.step)
    assert half_maximum(density, peak, -1) == pytest.approx(above[0], abs=density.step)
    assert half_maximum(density, peak, 1) == pytest.approx(above[-1], abs=density.step)


def test_a_shared_error_widens_the_density():
    density = estimate_density(np.full(50, 3, "f4"), np.ones(50, "f4"), 0.5)
    peak = int(density.height.argmax())
    width = half_maximum(density, peak, 1) - half_maximum(density, peak, -1)
    assert width == pytest.approx(0.5 * np.sqrt(8 * np.log(2)), rel=0.01)


@pytest.mark.parametrize(("intercepts", "slope"), [((0.0, 0.3), 0.1), ((0.3, 0.0), 0.2)])
def test_of_two_peaks_the_line_through_t0_wins(intercepts, slope):
    scatter, counts = np.random.default_rng(3).normal(0, 0.002, 500), (300, 200)
    columns = np.repeat([0.1, 0.2], counts) + scatter, np.repeat(intercepts, counts) + scatter, np.ones(500)
    windows = Windows(*np.array(columns, np.float32))
    density = estimate_density(windows.slope, windows.weight, 0.0)
    assert peak_position(density, choose_peak(density, windows, 0.02)) == pytest.approx(slope, abs=0.005)


def test_wind_ignores_a_burst_of_interference():
    echo = np.exp(0.05j * np.arange(48)).astype(np.complex64)
    echo[39:45] *= np.exp(1.5j)
    assert phase_drift(echo, 3, 1e-4) == pytest.approx(0.05, abs=1e-4)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pssst.products.common.bins import Bins, histogram
from pssst.products.common.estimates import (
    kde_peak,
    line_through,
    median_error,
    moments,
    quantile,
    wilson_interval,
)


@given(st.integers(1, 10**7), st.floats(0, 1))
def test_wilson_interval_is_scipys(tried, rate):
    failed = round(tried * rate)
    expected = stats.binomtest(failed, tried).proportion_ci(method="wilson")
    assert wilson_interval(np.array(failed), np.array(tried)) == pytest.approx(expected, abs=1e-7)


def test_no_trials_give_no_interval():
    assert np.isnan(wilson_interval(np.array([0]), np.array([0]))).all()


@given(st.lists(st.integers(0, 5), min_size=1).filter(any), st.floats(0, 1))
def test_quantile_is_numpys(counts, fraction):
    values = np.arange(len(counts)) ** 2.0
    expected = np.quantile(np.repeat(values, counts), fraction)
    assert quantile(values, np.array(counts), fraction) == pytest.approx(expected)


def test_sums_of_parts_give_scipys_line():
    rng = np.random.default_rng(0)
    x = rng.uniform(12, 70, 500)
    y = 2 + 0.9 * x + rng.normal(0, 5, 500)
    sums = moments(x[:100], y[:100]) + moments(np.append(x[100:], np.nan), np.append(y[100:], 1))
    assert line_through(sums) == pytest.approx((500, *stats.linregress(x, y)[:3]))


@pytest.mark.parametrize("x", [[], [1.0, 2.0], [40.1] * 7])
def test_no_line_without_three_pairs_and_spread(x):
    assert np.isnan(line_through(moments(np.array(x), np.arange(len(x)) * 1.0))[1:]).all()


@pytest.mark.parametrize("count", [3, 40, 4000])
def test_kde_peak_is_scipys(count):
    speeds = np.random.default_rng(count).gamma(3, 3, count).round(2) + 30
    grid = np.arange(30, 50, 0.005)
    expected = grid[stats.gaussian_kde(speeds)(grid).argmax()]
    assert kde_peak(*np.unique(speeds, return_counts=True)) == pytest.approx(expected, abs=0.005)


def test_median_error_is_the_scatter_of_medians():
    samples = np.random.default_rng(0).normal(40, 2, (400, 100))
    errors = [median_error(np.sort(sample), np.ones(100, int)) for sample in samples]
    assert np.mean(errors) == pytest.approx(np.median(samples, axis=1).std(), rel=0.1)


def test_a_bin_holds_its_lower_edge_and_nothing_unknown():
    values = np.array([-0.1, 0, 1.9, 2, 4, np.nan, np.inf])
    assert histogram((Bins(0, 4, 2), values)).tolist() == [2, 1]

import numpy as np
import pytest

from pssst.showers.mass_index import amplitude_bins, choose_limits, excess_amplitudes, fit_mass_index


def amplitudes(rng, count, index):
    """A power law above a soft threshold."""
    return 500 * rng.lognormal(0, 0.15, count) * (1 + rng.pareto(index - 1, count))


def table(peak_du, saturated=None, weights=None):
    count = len(peak_du)
    bins = amplitude_bins(
        peak_du, np.full(count, 120.0), np.zeros(count, bool) if saturated is None else saturated
    )
    return excess_amplitudes(bins, np.zeros(count, int), np.ones(count) if weights is None else weights)


def fitted(rows):
    return fit_mass_index(rows, choose_limits(rows))


@pytest.mark.parametrize("index", [1.6, 2.2])
def test_the_errors_are_honest_with_saturated_echoes(index):
    rng, pulls = np.random.default_rng(1), []
    for _ in range(100):
        peak_du = amplitudes(rng, 5000, index)
        fit = fitted(table(np.minimum(peak_du, 8000), saturated=peak_du > 8000))
        pulls.append((fit.value - index) / fit.err)
    assert abs(np.mean(pulls)) < 0.35 and 0.8 < np.std(pulls) < 1.2


@pytest.mark.parametrize("gain", [1e-6, 1, 300])
def test_it_is_the_unbinned_likelihoods_value_at_any_gain(gain):
    peak_du = gain * amplitudes(np.random.default_rng(2), 50_000, 2.0)
    fit = fitted(table(peak_du))
    above = peak_du[peak_du >= fit.min_du]
    assert fit.value == pytest.approx(1 + len(above) / np.log(above / fit.min_du).sum(), abs=0.003)
    assert fit.echoes == len(above)


def test_the_background_is_taken_out_of_a_shower():
    rng = np.random.default_rng(3)
    peak_du = np.r_[amplitudes(rng, 10_000, 1.6), amplitudes(rng, 40_000, 2.2)]
    rows = table(peak_du, weights=np.repeat([1.0, -1.0], [30_000, 20_000]))
    assert fit_mass_index(rows, choose_limits(table(peak_du))).value == pytest.approx(1.6, abs=0.04)


def test_a_bent_distribution_has_a_wide_error():
    peak_du = amplitudes(np.random.default_rng(4), 200_000, 1.8)
    bent = np.where(peak_du > 1500, np.sqrt(1500 * peak_du), peak_du)
    assert fitted(table(bent)).err > 20 * fitted(table(peak_du)).err


def test_few_echoes_give_no_index():
    assert np.isnan(fitted(table(amplitudes(np.random.default_rng(5), 90, 2.0))).value)

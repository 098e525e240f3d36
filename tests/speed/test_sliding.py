from dataclasses import replace

import numpy as np
import pytest

from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.simulate.echoes import simulate_echoes
from pssst.speed.cornu import cornu_spiral
from pssst.speed.sliding import pssst_speeds, sweep_t0

SPEEDS_KM_S = np.array([11.2, 15, 30, 45, 60, 72])
DEFAULTS = PssstSettings()


def spirals(prf_hz=532.0, wind_m_s=0.0):
    """Ideal echoes at 100 km and a wavelength of 10 m, where x grows by one in 500 m."""
    seconds = (np.arange(round(1.5 * prf_hz)) - (0.8 * prf_hz + 0.3)) / prf_hz
    iq = cornu_spiral(2 * SPEEDS_KM_S[:, None] * seconds) * np.exp(-0.4j * np.pi * wind_m_s * seconds)
    return EchoBatch(iq.astype(np.complex64), np.full(len(iq), 100.0), 29_979_245.8, prf_hz)


def errors(batch, truth, **settings):
    speed = pssst_speeds(batch, PssstSettings(**settings))["pssst_km_s"]
    return np.nan_to_num(np.abs(speed / truth.speed_km_s - 1), nan=np.inf)


@pytest.fixture(scope="module")
def strong():
    return simulate_echoes(150, seed=11, snr_db=25)


@pytest.mark.parametrize("prf_hz", [532.0, 2144.0, 20_000.0])
def test_recovers_ideal_spirals(prf_hz):
    found = pssst_speeds(spirals(prf_hz), DEFAULTS)
    np.testing.assert_allclose(found["pssst_km_s"], SPEEDS_KM_S, rtol=0.01)
    np.testing.assert_allclose(found["t0_pulse"] / prf_hz, 0.8 + 0.3 / prf_hz, atol=0.002)


def test_a_receding_wind_is_positive_and_its_removal_matters():
    batch = spirals(wind_m_s=50)
    found = pssst_speeds(batch, DEFAULTS)
    np.testing.assert_allclose(found["pssst_wind_m_s"], 50, atol=1)
    np.testing.assert_allclose(found["pssst_km_s"], SPEEDS_KM_S, rtol=0.01)
    left_in = pssst_speeds(batch, PssstSettings(remove_wind=False))["pssst_km_s"]
    assert abs(left_in[2] - 30) > 1


def test_t0_is_the_geometric_one_although_wind_moves_the_apparent_one():
    batch, truth = simulate_echoes(
        4, seed=1, kind="ideal", speed_km_s=20, snr_db=40, wind_m_s=[-70, -40, 40, 70]
    )
    np.testing.assert_allclose(pssst_speeds(batch, DEFAULTS)["t0_pulse"], truth.t0_pulse, atol=1)


@pytest.mark.parametrize("radar", [{}, {"frequency_hz": 53.5e6, "prf_hz": 1000.0}])
def test_accuracy_on_simulated_echoes(radar):
    batch, truth = simulate_echoes(300, seed=12, **radar)
    error = errors(batch, truth)
    assert np.isfinite(error).mean() > 0.93
    assert np.median(error) < 0.04
    assert (error[truth.snr_db >= 20] < 0.05).mean() > 0.9


@pytest.mark.parametrize("improvement", ["interpolate_t0", "refine_t0"])
def test_each_improvement_measures_better(strong, improvement):
    neither = {"interpolate_t0": False, "refine_t0": False}
    assert np.mean(errors(*strong, **neither | {improvement: True})) < np.mean(errors(*strong, **neither))


def test_a_trace_that_follows_only_its_own_guess_gives_no_speed():
    """This weak echo of 29 km/s leads the guess down to 6 km/s."""
    batch, truth = simulate_echoes(10, seed=1)
    assert not 0.2 < errors(batch, truth)[9] < np.inf


def test_noise_gets_no_speed():
    batch, _ = simulate_echoes(1000, seed=13, kind="noise")
    assert np.isfinite(pssst_speeds(batch, DEFAULTS)["pssst_km_s"]).mean() < 0.005


@pytest.mark.parametrize("snr_db", [13, 35])
def test_the_asymmetric_errors_hold_most_true_speeds(snr_db):
    batch, truth = simulate_echoes(150, seed=14, kind="ideal", snr_db=snr_db)
    found = pssst_speeds(batch, DEFAULTS)
    plus, minus = found["pssst_plus_km_s"], found["pssst_minus_km_s"]
    excess = truth.speed_km_s - found["pssst_km_s"]
    assert 0.65 < ((-minus < excess) & (excess < plus)).mean() < 0.97
    assert np.nanmax(np.abs(plus / minus - 1)) > 0.1


def test_an_early_t0_is_fast_and_the_kde_is_narrowest_at_the_pick():
    swept = sweep_t0(spirals(), np.array([-2, 0, 2]), DEFAULTS)
    assert (np.diff(swept["pssst_km_s"]) < 0).all()
    assert ((swept["pssst_plus_km_s"] + swept["pssst_minus_km_s"]).argmin(axis=1) == 1).all()


def test_a_hint_picks_the_weaker_of_two_echoes():
    batch, _ = simulate_echoes(2, seed=2, speed_km_s=[20, 50], range_km=120, snr_db=[35, 28], decay_s=0.08)
    both = replace(batch, iq=batch.iq.reshape(1, -1), range_km=batch.range_km[:1])
    assert pssst_speeds(both, DEFAULTS)["pssst_km_s"] == pytest.approx(20, rel=0.05)
    hinted = replace(both, peak_pulse=np.array([640 + 250]))
    assert pssst_speeds(hinted, DEFAULTS)["pssst_km_s"] == pytest.approx(50, rel=0.05)

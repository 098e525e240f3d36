from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pssst.model.settings import FresnelSettings, PssstSettings
from pssst.simulate.echoes import simulate_echoes
from pssst.speed.fresnel import fresnel_speeds
from pssst.speed.sliding import prepare


def transform(batch, **settings):
    return fresnel_speeds(batch, prepare(batch, PssstSettings()), FresnelSettings(**settings))


@pytest.fixture(scope="module")
def typical():
    return simulate_echoes(250, seed=41)


def test_errors_cover_the_true_speeds(typical):
    batch, truth = typical
    found = transform(batch)
    sigmas = ((found["fresnel_km_s"] - truth.speed_km_s).abs() / found["fresnel_err_km_s"]).dropna()
    assert len(sigmas) > 0.8 * len(truth)
    assert 0.62 < (sigmas < 1).mean() < 0.85
    assert (sigmas < 2).mean() > 0.9


def test_the_status_rejects_wrong_speeds_and_spares_good_ones(typical):
    batch, truth = typical
    judged, every = (transform(batch, **limit) for limit in ({}, {"max_relative_err": 100}))
    wrong = np.abs(every["fresnel_km_s"] / truth.speed_km_s - 1) > 0.1
    assert wrong.sum() >= 10
    rejected = judged["fresnel_status"] == "ambiguous_edge"
    assert rejected[wrong].mean() > 0.4
    assert rejected[~wrong].mean() < 0.07


def test_a_fast_echo_whose_edge_no_speed_sharpens_gets_no_speed():
    """The smoothing takes away the head's chirp, as a long wake does."""
    batch, _ = simulate_echoes(20, seed=42, kind="ideal", speed_km_s=45, snr_db=np.inf, decay_s=0.1)
    noise = np.random.default_rng(0).normal(0, 0.1, (*batch.iq.shape, 2)) @ [1, 1j]
    found = transform(replace(batch, iq=gaussian_filter1d(batch.iq, 4, axis=1) + noise))
    assert (np.abs(found["fresnel_km_s"] - 45) > 2 * found["fresnel_err_km_s"]).sum() <= 2
    assert (found["fresnel_status"] == "ambiguous_edge").sum() >= 5

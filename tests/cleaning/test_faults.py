"""Each fault of a receiver, from the simulator, against the same echoes without it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pssst.cleaning.batch import clean_batch, select_echoes
from pssst.model.settings import CleaningSettings, Settings
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.faults import FAULTS, NOISE_RMS_DU, with_fault
from pssst.speed.measure import METHODS, measure_batch

DEFAULT = CleaningSettings()


@pytest.fixture(scope="module")
def echoes():
    return simulate_echoes(80, seed=31, snr_db=np.linspace(15, 35, 80))


def errors(batch, truth, settings=None):
    got = pd.DataFrame(measure_batch(batch, ("fit", "pssst"), settings or Settings()))
    fit, pssst = ((got[name] / truth.speed_km_s - 1).abs() for name in ("speed_km_s", "pssst_km_s"))
    return got, fit, pssst


def test_clean_echoes_are_left_as_they_are(echoes):
    changed = (clean_batch(echoes[0], DEFAULT).iq != echoes[0].iq).any(axis=1)
    assert changed.mean() < 0.02


def test_noise_is_left_as_it_is():
    batch = simulate_echoes(300, seed=32, kind="noise")[0]
    cleaned = clean_batch(batch, DEFAULT)
    assert (cleaned.iq != batch.iq).any(axis=1).mean() < 0.01
    assert np.count_nonzero(cleaned.noise["correlation"]) < 3


@pytest.mark.parametrize("fault", FAULTS)
def test_speeds_and_their_errors_survive(echoes, fault):
    batch, truth = echoes
    got, fit, pssst = errors(with_fault(batch, fault, seed=1), truth)
    ok = got.fit_status == "ok"
    assert (fit < 0.05).mean() > 0.9
    assert (fit * truth.speed_km_s < 2 * got.speed_err_km_s)[ok].mean() > 0.88
    assert (pssst < 0.05).mean() > 0.6


@pytest.mark.parametrize("fault", ["dc", "carrier", "clutter", "aircraft"])
def test_a_narrow_band_signal_is_removed_unless_that_is_turned_off(echoes, fault):
    batch, truth = echoes
    faulty = with_fault(batch, fault, seed=2)
    left = np.abs(clean_batch(faulty, DEFAULT).iq - batch.iq)[np.arange(80), truth.t0_pulse.astype(int)]
    assert np.median(left) < 0.6 * NOISE_RMS_DU
    np.testing.assert_array_equal(clean_batch(faulty, CleaningSettings(enabled=False)).iq, faulty.iq)


def test_exactly_the_clipped_samples_are_censored(echoes):
    batch = echoes[0]
    clipped = with_fault(batch, "clipping", seed=3)
    cleaned, is_clipped = clean_batch(clipped, DEFAULT), clipped.iq != batch.iq
    rows = is_clipped.sum(axis=1) >= 8
    assert ((cleaned.clipping_error > 0) == is_clipped)[rows].all(axis=1).mean() > 0.95
    before, after = (np.abs(each.iq - batch.iq)[is_clipped].mean() for each in (clipped, cleaned))
    assert after < 0.6 * before


def test_coloured_noise_is_measured(echoes):
    correlation = np.abs(clean_batch(with_fault(echoes[0], "coloured", seed=4), DEFAULT).noise["correlation"])
    # In a strong echo the head outweighs the noise, and its colour is not measured.
    assert 0.25 < np.median(correlation[:25]) < 0.5


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(1, -np.inf)])
def test_a_sample_that_is_not_finite_is_only_a_missing_one(echoes, bad):
    batch, truth = select_echoes(echoes[0], slice(40, 50)), echoes[1][40:50]
    at = np.arange(640) == truth.t0_pulse.astype(int).to_numpy()[:, None] - 3
    got, wanted = (
        pd.DataFrame(measure_batch(replace(batch, iq=np.where(at, value, batch.iq)), METHODS, Settings()))
        for value in (bad, 0)
    )
    pd.testing.assert_frame_equal(got, wanted)
    assert got[["speed_km_s", "pssst_km_s", "fresnel_km_s"]].notna().all(axis=None)


@pytest.mark.parametrize("fault", ["clutter", "spikes", "clipping"])
def test_a_result_depends_on_neither_batch_nor_padding(echoes, fault):
    batch, rows = with_fault(echoes[0], fault, seed=5), np.arange(80)[::-9]
    part = select_echoes(batch, rows)
    padded = clean_batch(replace(part, iq=np.pad(part.iq, ((0, 0), (0, 99)))), DEFAULT)
    np.testing.assert_array_equal(padded.iq[:, :640], clean_batch(batch, DEFAULT).iq[rows])

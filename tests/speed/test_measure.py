from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.cleaning.batch import clean_batch
from pssst.model.records import EchoBatch
from pssst.model.settings import Settings
from pssst.simulate.echoes import simulate_echoes
from pssst.speed.measure import METHODS, measure_batch
from pssst.speed.status import MEANINGS, Status

OURS = ("pssst", "fresnel")


@pytest.fixture(scope="module")
def typical():
    return simulate_echoes(200, seed=21)


@pytest.fixture(scope="module")
def clean():
    return simulate_echoes(1, seed=5, speed_km_s=30, snr_db=30, t0_pulse=250, decay_s=0.2)[0]


def test_fresnel_transform_and_snr(typical):
    batch, truth = typical
    found = measure_batch(batch, ["fresnel"], Settings())
    close = np.abs(found["fresnel_km_s"] / truth.speed_km_s - 1) < 0.05
    assert close.mean() > 0.78
    assert close[truth.snr_db >= 20].mean() > 0.95
    assert np.median(np.abs(found["snr_db"] - truth.snr_db)) < 1


def test_an_echo_is_the_same_in_any_batch_order_and_padding(typical):
    batch, chosen = typical[0], np.arange(200)[::-7]
    other = replace(batch, iq=np.pad(batch.iq[chosen], ((0, 0), (0, 77))), range_km=batch.range_km[chosen])
    whole, part = (measure_batch(echoes, OURS, Settings()) for echoes in (batch, other))
    for name, values in whole.items():
        np.testing.assert_array_equal(values[chosen], part[name], name)


@pytest.mark.parametrize("gain", [1e-25, -1j, 1e25])
def test_units_and_phase_of_the_receiver_do_not_matter(clean, gain):
    before, after = (measure_batch(replace(clean, iq=clean.iq * by), OURS, Settings()) for by in (1, gain))
    for name in ("pssst_km_s", "fresnel_km_s", "snr_db", "wind_m_s"):
        assert after[name] == pytest.approx(before[name], rel=1e-3)


def test_the_fit_overrules_what_is_shared_and_never_touches_pssst(clean):
    every, fit, pssst = (
        measure_batch(clean, methods, Settings()) for methods in (METHODS, ["fit"], ["pssst"])
    )
    assert (every["time_source"], pssst["time_source"]) == (["fit"], ["pssst"])
    assert every["t0_pulse"] == fit["t0_pulse"] != pssst["t0_pulse"]
    assert every["pssst_km_s"] == pssst["pssst_km_s"]


@pytest.mark.parametrize(
    ("spoil", "status"),
    [
        (np.zeros_like, "no_data"),
        (lambda iq: iq[:, :0], "no_data"),
        (lambda iq: np.nan * iq, "no_data"),
        (lambda iq: iq[:, 240:270], "too_short"),
        (np.ones_like, "no_signal"),
        (lambda iq: iq[:, :150], "no_signal"),
        (lambda iq: iq[:, 255:], "cut_before_t0"),
        (lambda iq: np.where(np.abs(np.arange(640) - 240) < 15, 0, iq), "cut_before_t0"),
        (lambda iq: iq[:, :262], "no_wind"),
        (np.conj, "conjugated"),
    ],
)
def test_a_spoiled_echo_has_a_reason_and_no_speed(clean, spoil, status):
    found = measure_batch(replace(clean, iq=spoil(clean.iq)), OURS, Settings())
    for method in OURS:
        assert found[f"{method}_status"] == [status]
        assert np.isnan(found[f"{method}_km_s"])
    assert found["time_source"] == [""]


@pytest.mark.parametrize("range_km", [np.nan, 0.0, -5.0])
def test_no_range_no_speed(clean, range_km):
    found = measure_batch(replace(clean, range_km=np.array([range_km])), OURS, Settings())
    assert found["pssst_status"] == found["fresnel_status"] == ["no_range"]


def test_a_receiver_of_few_bits_is_not_taken_for_clipped():
    batch, _ = simulate_echoes(100, seed=6, snr_db=20, decay_s=2, wind_m_s=0)
    error = clean_batch(replace(batch, iq=np.round(batch.iq / 150)), Settings().cleaning).clipping_error
    assert error is None or error.any(axis=1).mean() < 0.03


def test_a_step_without_a_head_gets_no_speed():
    rng = np.random.default_rng(4)
    decay = np.where(np.arange(640) >= 250, np.exp((250 - np.arange(640)) / 100), 0)
    iq = 30 * decay + rng.normal(size=(200, 640, 2)) @ [1, 1j]
    found = measure_batch(EchoBatch(iq, np.full(200, 120.0), 29.85e6, 532.0), OURS, Settings())
    assert np.isfinite(found["pssst_km_s"]).mean() < 0.01
    assert np.isfinite(found["fresnel_km_s"]).mean() < 0.01


@given(st.integers(0, 640), st.integers(0, 640), st.floats(1, 5), st.floats(0, 3.6), st.integers(-9, 900))
def test_any_cut_prf_range_and_hint_gives_a_speed_or_a_reason(clean, first, size, log_prf, log_range, hint):
    batch = EchoBatch(
        clean.iq[:, first:][:, :size], np.array([10**log_range]), 30e6, 10**log_prf, np.array([hint])
    )
    found = measure_batch(batch, METHODS, Settings())
    assert (found["fit_status"][0] in ("ok", "imprecise")) == np.isfinite(found["speed_km_s"][0])
    for method in OURS:
        assert (found[f"{method}_status"] == "ok") == np.isfinite(found[f"{method}_km_s"])


def test_every_failure_is_explained():
    assert set(MEANINGS) == set(Status) - {Status.OK}

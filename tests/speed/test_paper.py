"""The paper variant of PSSST."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pssst.model.records import EchoBatch
from pssst.model.settings import PssstSettings
from pssst.simulate.echoes import simulate_echoes
from pssst.speed import sliding
from pssst.speed.paper import ransac_slope
from pssst.speed.sliding import pssst_speeds
from pssst.speed.steps import steps_of

PAPER = PssstSettings(variant="paper")


@pytest.fixture(scope="module")
def strong():
    return simulate_echoes(40, seed=31, snr_db=np.linspace(20, 35, 40))


def test_it_agrees_with_a_plain_transcription_and_with_the_truth(strong):
    transcription = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/baseline.py"))
    batch, truth = strong
    plain = [
        transcription["baseline_speed_km_s"](iq.astype(complex), range_km, batch.wavelength_m, batch.prf_hz)
        for iq, range_km in zip(batch.iq, batch.range_km, strict=True)
    ]
    found = pssst_speeds(batch, PAPER)
    assert np.median(np.nan_to_num(np.abs(found["pssst_km_s"] / plain - 1), nan=1)) < 0.005
    assert np.median(np.abs(found["pssst_km_s"] / truth.speed_km_s - 1)) < 0.02
    assert np.median(np.abs(found["t0_pulse"] - truth.t0_pulse)) < 1
    assert np.median(np.abs(found["pssst_wind_m_s"] - truth.wind_m_s)) < 2
    assert set(found["pssst_variant"]) == {"paper"}


def test_nothing_of_the_improved_variant_runs_or_matters(strong, monkeypatch):
    expected = pssst_speeds(strong[0], PAPER)["pssst_km_s"]
    monkeypatch.setattr(sliding, "solve_echoes", None)
    changed = PssstSettings(variant="paper", smoothing_x=0, interpolate_t0=False, refine_t0=False)
    np.testing.assert_array_equal(pssst_speeds(strong[0], changed)["pssst_km_s"], expected)


def test_the_steps_for_the_plot_give_the_same_speed_from_a_whole_pulse(strong):
    steps = steps_of(strong[0], 3, PAPER)
    assert steps.slope * steps.unit_km_s == pssst_speeds(strong[0], PAPER)["pssst_km_s"][3]
    assert steps.t0 == round(steps.t0) == steps.x_pulses[-1]
    assert steps.trace.phase.max() == pytest.approx(np.radians(-29.4), abs=0.002)


def test_an_echo_is_the_same_in_any_company_and_a_hint_picks_it_out(strong):
    batch = strong[0]
    both = replace(batch, iq=batch.iq[[0, 39]].reshape(1, -1), range_km=batch.range_km[:1])
    hinted = pssst_speeds(replace(both, peak_pulse=np.abs(batch.iq[:1]).argmax(axis=1)), PAPER)
    assert hinted["pssst_km_s"][0] == pytest.approx(pssst_speeds(batch, PAPER)["pssst_km_s"][0])


@pytest.mark.parametrize("variant", ["improved", "paper"])
def test_wide_windows_work_at_every_speed(variant):
    speeds_km_s = np.r_[11.2, 30, np.linspace(50, 72, 23)]
    batch, _ = simulate_echoes(
        25,
        seed=0,
        kind="ideal",
        speed_km_s=speeds_km_s,
        range_km=100,
        snr_db=np.inf,
        wind_m_s=0,
        decay_s=np.inf,
    )
    for zones in (18, 36):
        found = pssst_speeds(batch, PssstSettings(variant=variant, fresnel_zones=zones))
        np.testing.assert_allclose(found["pssst_km_s"], speeds_km_s, rtol=0.01)


def test_ransac_ignores_outliers():
    values = 0.05 * np.arange(50) + np.where(np.arange(50) > 42, 6, 0)
    assert ransac_slope(values) == pytest.approx(0.05)


@settings(max_examples=40)
@given(st.integers(0, 640), st.integers(0, 640), st.floats(1, 5), st.integers(-9, 900), st.floats(-700, 700))
def test_any_cut_prf_hint_and_offset_gives_a_speed_or_a_reason(strong, first, size, log_prf, hint, offset):
    batch = EchoBatch(
        strong[0].iq[:1, first:][:, :size], np.array([120.0]), 30e6, 10**log_prf, np.array([hint])
    )
    found = pssst_speeds(batch, PAPER, t0_offset_pulses=offset * (first % 2))
    assert (found["pssst_status"] == "ok") == np.isfinite(found["pssst_km_s"])

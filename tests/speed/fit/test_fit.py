"""The fit against the simulator's truth, which sums trail elements and shares no formula with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pssst.cleaning.batch import clean_batch
from pssst.echoes.measurement import measure_records, summed_batch
from pssst.formats import identify, read_event
from pssst.model.records import EchoBatch
from pssst.model.settings import CleaningSettings, FitSettings, Settings
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.impostors import simulate_impostors
from pssst.speed.fit import fit_speeds, fitted_waveform

PULSE = np.arange(640)


def cleaned(batch):
    return clean_batch(batch, CleaningSettings())


def fit(batch, **settings):
    return pd.DataFrame(fit_speeds(cleaned(batch), FitSettings(**settings)))


def error(got, truth):
    return (got.speed_km_s / truth.speed_km_s - 1).abs().fillna(np.inf)


@pytest.fixture(scope="module")
def typical():
    batch, truth = simulate_echoes(800, seed=71)
    return batch, truth, fit(batch)


@pytest.fixture(scope="module")
def clear():
    """Echoes that are easy until a test spoils them, with each pulse's Fresnel parameter."""
    batch, truth = simulate_echoes(30, seed=72, snr_db=25)
    rate = 2 * truth.speed_km_s / np.sqrt(truth.range_km * batch.wavelength_m / 1000) / batch.prf_hz
    return batch, truth, (PULSE - truth.t0_pulse.to_numpy()[:, None]) * rate.to_numpy()[:, None]


def test_ideal_echoes_without_noise_are_exact():
    batch, truth = simulate_echoes(30, seed=73, kind="ideal", snr_db=np.inf)
    got = fit(batch)
    assert error(got, truth).max() < 1e-3
    np.testing.assert_allclose(got.t0_pulse, truth.t0_pulse, atol=0.1)
    assert ((got.wind_m_s - truth.wind_m_s).abs() < 0.05 + got.wind_err_m_s).all()
    # A fast head's chirp aliases to the body's frequency in the tail, where the model leaves it out.
    assert (got.decay_s / truth.decay_s - 1).abs().quantile(0.9) < 0.01


def test_typical_echoes_are_accurate(typical):
    _, truth, got = typical
    off = error(got, truth)
    assert off.median() < 0.005
    assert (off < 0.05).mean() > 0.91
    assert (np.isfinite(off) & (off > 0.2)).mean() < 0.01
    assert ((got.t0_pulse - truth.t0_pulse).abs() < 2).mean() > 0.97
    assert (got.wind_m_s - truth.wind_m_s).abs().median() < 0.6


@pytest.mark.parametrize(
    ("value", "sigma"),
    [("speed_km_s", "speed_err_km_s"), ("t0_pulse", "t0_err_pulse")],
)
def test_errors_are_neither_too_small_nor_inflated(typical, value, sigma):
    _, truth, got = typical
    sigmas = ((got[value] - truth[value]).abs() / got[sigma]).dropna()
    assert 0.6 < (sigmas < 1).mean() < 0.83
    assert (sigmas < 2).mean() > 0.92


def test_wind_errors_hold_whether_or_not_the_trail_resonates(typical):
    """One echo cannot show a slight resonance, so a trail without one has a bar that is too wide."""
    batch, truth = simulate_echoes(300, seed=82, kind="hard")
    resonant, plain = (
        ((got.wind_m_s - true.wind_m_s).abs() / got.wind_err_m_s).dropna()
        for got, true in ((fit(batch), truth), (typical[2], typical[1]))
    )
    assert 0.6 < (resonant < 1).mean() < 0.83
    assert (resonant < 2).mean() > 0.9 and (plain < 2).mean() > 0.95
    assert typical[2].wind_err_m_s.median() < 1.5


def test_dense_trails():
    batch, truth = simulate_echoes(100, seed=83, kind="dense", snr_db=np.linspace(22, 45, 100))
    got = fit(batch)
    assert (error(got, truth) < 0.05).mean() > 0.93
    assert (error(got, truth) * truth.speed_km_s < 2 * got.speed_err_km_s).mean() > 0.88
    assert "conjugated" not in set(got.fit_status)


def test_an_echo_that_peaks_long_after_its_rise(clear):
    batch, truth, x = clear
    swell = 2.5 * np.exp(-(((x - 30) / 8) ** 2)) * np.abs(batch.iq).max(axis=1, keepdims=True)
    assert (error(fit(replace(batch, iq=batch.iq + swell)), truth) < 0.05).mean() > 0.85


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("aircraft", {"aircraft", "interference", "truncated"}),
        ("lightning", {"lightning", "no_echo"}),
        ("sporadic_e", {"sporadic_e"}),
        ("non_specular", {"non_specular"}),
        ("head_echo", {"head_echo"}),
        ("switched_carrier", {"carrier"}),
    ],
)
def test_an_impostor_is_seldom_ok_and_is_most_often_named(kind, words):
    statuses = fit(simulate_impostors(50, kind, seed=84)).fit_status
    assert (statuses == "ok").mean() <= 0.1
    assert statuses.mode()[0] in words


@pytest.mark.parametrize(
    "radar",
    [
        {"prf_hz": 250.0, "pulses": 400},
        {"prf_hz": 2144.0, "pulses": 2600},
        {"prf_hz": 1000.0, "frequency_hz": 53.5e6},
        {"prf_hz": 625.0, "range_km": 400, "pulses": 1000},
        {"snr_db": 55},
        {"wind_m_s": 120},
    ],
    ids=str,
)
def test_other_radars_and_extremes(radar):
    batch, truth = simulate_echoes(30, seed=74, **{"snr_db": 25} | radar)
    off = error(fit(batch), truth)
    assert off.median() < 0.005
    assert off.max() < 0.05


def test_a_result_does_not_depend_on_its_batch(typical):
    batch, _, got = typical
    order = np.random.default_rng(0).permutation(len(got))[:100]
    padded = np.pad(batch.iq[order], ((0, 0), (0, 777)))
    again = fit(replace(batch, iq=padded, range_km=batch.range_km[order]))
    pd.testing.assert_frame_equal(again, got.iloc[order].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("gain", [1e-12, 1e12j])
def test_gain_does_not_matter(clear, gain):
    batch = clear[0]
    np.testing.assert_allclose(
        fit(replace(batch, iq=batch.iq * gain)).speed_km_s, fit(batch).speed_km_s, rtol=1e-3
    )


@pytest.mark.parametrize("other_t0", [150.0, 850.0])
def test_the_hint_picks_the_echo_beside_a_stronger_one(other_t0):
    batch, truth = simulate_echoes(20, seed=75, pulses=1700, t0_pulse=600.3, snr_db=22)
    other = simulate_echoes(20, seed=76, pulses=1700, t0_pulse=other_t0, snr_db=np.inf, decay_s=0.1)[0]
    got = fit(replace(batch, iq=batch.iq + 4000 * other.iq, peak_pulse=np.abs(batch.iq).argmax(axis=1)))
    assert error(got, truth).max() < 0.05


@pytest.mark.parametrize("bad", [0, np.nan, np.inf, 1e5])
def test_scattered_bad_pulses_are_left_out(clear, bad):
    batch, truth, _ = clear
    assert error(fit(replace(batch, iq=np.where(PULSE % 23 == 0, bad, batch.iq))), truth).max() < 0.05


def test_a_body_twisted_by_the_wind_is_cut_back(clear):
    batch, truth, x = clear
    twist = np.exp(1.5j * np.sin(np.maximum(x - 6, 0) / 4) ** 2)
    assert error(fit(replace(batch, iq=batch.iq * twist)), truth).quantile(0.9) < 0.02


def start_at(iq, x, first_x):
    return np.array(
        [row[first:][:250] for row, first in zip(iq, np.argmax(x > first_x, axis=1), strict=True)]
    )


SPOILED = {
    "zeros": (lambda iq, x: 0 * iq, {"no_data"}),
    "NaN": (lambda iq, x: np.nan * iq, {"no_data"}),
    "no pulses": (lambda iq, x: iq[:, :0], {"no_data"}),
    "short": (lambda iq, x: iq[:, 230:250], {"too_short"}),
    "constant": (lambda iq, x: 0 * iq + 5, {"no_echo", "interference", "truncated"}),
    "conjugated": (lambda iq, x: iq.conj(), {"conjugated"}),
    "ends before t0": (lambda iq, x: iq * (x < -0.5), {"truncated", "no_echo"}),
    "ends on the rise": (lambda iq, x: iq * (x < 1), {"truncated"}),
    "starts after t0": (lambda iq, x: start_at(iq, x, 0.5), {"truncated", "interference"}),
    "blank at t0": (lambda iq, x: iq * (np.abs(x) > 1.5), {"gaps"}),
}


@pytest.mark.parametrize("name", SPOILED)
def test_bad_input_has_a_status_and_no_values(clear, name):
    batch, _, x = clear
    spoil, statuses = SPOILED[name]
    got = fit(replace(batch, iq=spoil(batch.iq, x)))
    assert set(got.fit_status) <= statuses
    assert got.drop(columns="fit_status").isna().all(axis=None)


def test_a_strong_echo_without_a_chirp_has_no_speed():
    batch = simulate_echoes(30, seed=77, kind="noise")[0]
    swell = 2000 * np.exp(-(((PULSE - 300) / 30) ** 2))
    assert fit(replace(batch, iq=batch.iq + swell)).speed_km_s.isna().all()


def test_a_steady_carrier_has_no_speed():
    batch = simulate_echoes(30, seed=85, kind="noise")[0]
    got = fit(replace(batch, iq=batch.iq + 900 * np.exp(0.1j * PULSE)))
    assert got.speed_km_s.isna().all()
    assert got.fit_status.mode()[0] == "interference"


def test_noise_has_no_speed():
    assert (fit(simulate_echoes(500, seed=78, kind="noise")[0]).fit_status == "no_echo").mean() > 0.99


@pytest.mark.parametrize("range_km", [0, -100, np.nan, np.inf, 1e-3, 1e12])
def test_an_impossible_range(clear, range_km):
    assert set(fit(replace(clear[0], range_km=np.full(30, range_km))).fit_status) == {"bad_range"}


def test_a_speed_beyond_the_limit_is_not_cut_to_it():
    batch = simulate_echoes(10, seed=79, speed_km_s=47, snr_db=25)[0]
    assert set(fit(batch, max_speed_km_s=45).fit_status) == {"out_of_range"}


def test_ambiguous_speeds_are_the_ones_that_go_wrong():
    batch, truth = simulate_echoes(300, seed=80, speed_km_s=60, snr_db=7)
    refused = fit(batch).fit_status == "ambiguous"
    wrong = error(fit(batch, max_outlier_probability=1), truth) > 0.2
    assert refused.sum() > 10
    assert wrong[refused].mean() > 2 * wrong[~refused].mean()


def test_no_echoes():
    assert fit(EchoBatch(np.zeros((0, 640), np.complex64), np.zeros(0), 29.85e6, 532.0)).shape == (0, 8)


def test_the_waveform_leaves_only_noise(clear):
    batch, truth, _ = clear
    for index in range(10):
        waveform = fitted_waveform(cleaned(batch), index, FitSettings())
        fitted = np.isfinite(waveform.imag)
        assert fitted[int(truth.t0_pulse[index])] and not fitted.all()
        noise_power = np.mean(np.abs(batch.iq[:, :50]) ** 2)
        assert np.mean(np.abs(batch.iq[index] - waveform)[fitted] ** 2) == pytest.approx(noise_power, rel=0.3)


def test_no_waveform_without_an_echo():
    assert fitted_waveform(cleaned(simulate_echoes(1, seed=81, kind="noise")[0]), 0, FitSettings()) is None


def test_real_echoes_are_plausible(shared):
    settings, rows = Settings(), []
    for letter in "BCD":
        path = shared / "real" / "skiymet" / f"ME20200911.0000{letter}"
        file = identify(path, path.parent, None, settings.input)
        records = [read_event(file)]
        batch = summed_batch(records, measure_records(records, file.radar, settings), file.radar, settings)
        rows.append(fit(batch).iloc[0])
    # Another program gives 26 km/s for the first; the other two files hold one meteor.
    assert abs(rows[0].speed_km_s - 26) < 2 * rows[0].speed_err_km_s < 6
    assert 35 < rows[1].speed_km_s < 44
    assert rows[2].speed_km_s == pytest.approx(rows[1].speed_km_s, abs=0.5)

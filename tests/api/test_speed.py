import numpy as np
import pandas as pd
import pytest

import pssst
from pssst.simulate.echoes import simulate_echoes

RADAR = {"range_km": 120, "frequency_hz": 29.85e6, "prf_hz": 532}


@pytest.fixture(scope="module")
def iq():
    return simulate_echoes(3, seed=3, speed_km_s=[20, 35, 50], range_km=120, snr_db=30)[0].iq


def test_a_batch_is_a_table_with_the_promised_columns(iq):
    table = pssst.measure_speed(iq, **RADAR)
    assert list(table) == [
        *("snr_db", "t0_pulse", "wind_m_s", "decay_s", "speed_km_s", "speed_err_km_s", "fit_status"),
        *("pssst_km_s", "pssst_plus_km_s", "pssst_minus_km_s", "pssst_status", "pssst_wind_m_s"),
        *("pssst_variant", "fresnel_km_s", "fresnel_err_km_s", "fresnel_status"),
    ]
    for name in ("speed_km_s", "pssst_km_s", "fresnel_km_s"):
        np.testing.assert_allclose(table[name], [20, 35, 50], rtol=0.04)


def test_one_echo_is_its_row_in_any_form(iq):
    row = pssst.measure_speed(iq, **RADAR, method="pssst").iloc[1].rename(None)
    paired = np.stack([iq[1].real, iq[1].imag], axis=-1)
    for form in (iq[1], iq[1].tolist(), pd.Series(iq[1]), paired, np.asfortranarray(paired.astype(">f8"))):
        pd.testing.assert_series_equal(pssst.measure_speed(form, **RADAR, method="pssst"), row)


def test_each_echo_has_its_own_range(iq):
    table = pssst.measure_speed(iq[[0, 0, 0]], **RADAR | {"range_km": [120, 480, np.nan]})
    assert table.pssst_km_s[1] == pytest.approx(2 * table.pssst_km_s[0])
    assert table.pssst_status[2] == "no_range"
    assert np.isnan(table.speed_km_s[2])


def test_no_echoes_no_rows(iq):
    assert pssst.measure_speed(iq[:0], **RADAR).shape == (0, 16)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("iq", np.ones(640)),
        ("iq", [[1j, 2j], [1j]]),
        ("iq", "echo.npz"),
        ("range_km", [100, 120]),
        ("range_km", 120_000),
        ("frequency_hz", 29.85),
        ("prf_hz", None),
        ("method", "best"),
    ],
)
def test_an_unusable_argument_is_named(iq, name, value):
    with pytest.raises(ValueError, match=f"^{name}: "):
        pssst.measure_speed(**{"iq": iq, **RADAR, name: value})

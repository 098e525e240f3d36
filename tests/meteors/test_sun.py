import erfa
import numpy as np
import pandas as pd
import pytest

from pssst.meteors.sun import AU_KM, earth_state, full_circle_deg, solar_longitude_deg


def unix_ns(*times):
    return np.array([pd.Timestamp(time).value for time in times])


def test_the_sun_crosses_zero_at_the_equinox_of_2000():
    # The almanac's 07:35 UT is apparent; aberration (20.5″) and nutation (-16″) less precession (11″) remain.
    assert solar_longitude_deg(unix_ns("2000-03-20 07:35")) == pytest.approx([0.007], abs=0.001)
    assert solar_longitude_deg(unix_ns("2000-03-20 07:00")) == pytest.approx([359.983], abs=0.001)


def test_interpolation_meets_the_full_series():
    seconds = np.random.default_rng(0).integers(0, 3 * 365 * 86400, 200)
    position_km, velocity_km_s = earth_state(unix_ns("2018-01-01") + seconds * 10**9)
    exact = erfa.epv00(2458119.5, (seconds + 69.184) / 86400)[0]
    np.testing.assert_allclose(position_km, exact["p"] * AU_KM, rtol=0, atol=0.2)
    np.testing.assert_allclose(velocity_km_s, exact["v"] * AU_KM / 86400, rtol=0, atol=1e-5)


def test_far_years_raise_no_warning():
    longitudes = solar_longitude_deg(unix_ns("1950-06-21", "2050-06-21", "2150-06-21"))
    assert longitudes == pytest.approx([89, 89, 88], abs=1)


def test_a_time_gives_the_same_longitude_in_any_company():
    times = unix_ns("2021-08-12 03:00", "2016-12-31 23:59:59", "2021-08-12 17:00")
    assert solar_longitude_deg(times).tolist() == [solar_longitude_deg(times[[i]])[0] for i in range(3)]


def test_a_tiny_negative_angle_is_not_360():
    assert full_circle_deg(np.array([-1e-20])) == 0

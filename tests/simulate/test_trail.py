from dataclasses import replace

import numpy as np
import pytest
from scipy.special import fresnel

from pssst.simulate.trail import SCALE_HEIGHT_M, Path, Trail, arrival_s, flight, trail_echo

WAVELENGTH_M, PRF_HZ, PULSES, T0 = 10.0, 532.0, 400, 150.3
OVERHEAD = Path(100e3, 100e3)
TIME_S = (np.arange(PULSES) - T0) / PRF_HZ


def echo_of(trail, path=OVERHEAD):
    return trail_echo(trail, path, WAVELENGTH_M, PRF_HZ, PULSES, T0)


def assert_is_cornu_spiral(echo, x):
    sine, cosine = fresnel(x)
    assert np.abs(echo - (cosine + 0.5 - 1j * (sine + 0.5)))[np.abs(x) < 6].max() < 2e-3


@pytest.mark.parametrize("speed_m_s", [11e3, 30e3, 72e3])
def test_an_ideal_trail_draws_the_cornu_spiral(speed_m_s):
    assert_is_cornu_spiral(echo_of(Trail(speed_m_s)), 2 * speed_m_s * TIME_S / 1000)


def test_a_remote_receiver_sees_the_harmonic_mean_of_the_two_ranges():
    scale_m = np.sqrt(2 * 100e3 * 160e3 / 260e3 * WAVELENGTH_M)
    assert_is_cornu_spiral(echo_of(Trail(30e3), Path(100e3, 160e3, 0, 900)), 2 * 30e3 * TIME_S / scale_m)


def test_the_specular_point_has_the_shortest_path():
    path, distance_m = Path(110e3, 125e3, 0, 9000), np.arange(0, 9000, 0.5)
    assert path.specular_m == pytest.approx(distance_m[path.length_m(distance_m).argmin()], abs=1)


def test_a_receding_wind_lowers_the_phase_and_diffusion_the_amplitude():
    echo = echo_of(Trail(40e3, decay_s=0.2, wind_m_s=10))
    change = np.log(echo[-1] / echo[-11]) * PRF_HZ / 10
    assert change == pytest.approx(-1 / 0.2 - 4j * np.pi * 10 / WAVELENGTH_M, rel=0.01)


def test_a_fragment_adds_a_delayed_copy_of_the_echo():
    whole = Trail(30e3, decay_s=0.004, wind_m_s=-20, shear_per_s=0.02, descent=0.8)
    head, lag_m = echo_of(whole), 4 * whole.speed_m_s / PRF_HZ
    broken = echo_of(replace(whole, fragment_lags_m=(lag_m,), wake_share=0.3))
    np.testing.assert_allclose(broken[4:], 0.7 * head[4:] + 0.3 * head[:-4], atol=1e-5)


def test_an_echo_may_begin_before_its_record():
    trail = Trail(30e3, decay_s=0.3)
    late = trail_echo(trail, OVERHEAD, WAVELENGTH_M, PRF_HZ, 100, T0 - 200)
    np.testing.assert_allclose(late, echo_of(trail)[200:300], atol=1e-6)


def test_resonance_turns_the_grown_trail_by_its_swing():
    plain = Trail(40e3, decay_s=0.2)
    turn = echo_of(replace(plain, resonance_rad=0.8))[-1] / echo_of(plain)[-1]
    assert turn == pytest.approx(np.exp(0.8j), abs=0.01)


def test_the_recursion_equals_a_plain_sum_over_one_metre_elements():
    trail = Trail(25e3, 0.15, 30, 0.01, 6e3, 0.6, 5000, 1500)
    laid_s = np.arange(-0.6, 0.4, 1 / trail.speed_m_s)
    growth = trail.speed_m_s * trail.descent / SCALE_HEIGHT_M
    speed = trail.speed_m_s - trail.deceleration_m_s2 * (np.exp(growth * laid_s) - 1) / growth
    length = speed / trail.speed_m_s
    distance = np.cumsum(length)
    distance -= np.interp(0, laid_s, distance)
    pressure = np.minimum(np.exp((distance - 1500) / 5000), 3)
    decay_s = 0.15 * np.exp(distance * 0.6 / SCALE_HEIGHT_M)
    echo = echo_of(trail)
    for pulse in range(100, 230, 13):
        age_s = np.maximum(TIME_S[pulse] - laid_s, 0)
        range_m = np.hypot(100e3, distance) + (30 + 0.01 * distance) * age_s
        density = 9 / 4 * pressure * (1 - pressure / 3) ** 2 * (age_s > 0)
        total = (length * density * np.exp(-age_s / decay_s - 4j * np.pi * range_m / WAVELENGTH_M)).sum()
        assert echo[pulse] == pytest.approx(total / 500, abs=3e-3)


def test_a_slowing_head_arrives_late_or_never():
    trail = Trail(20e3, deceleration_m_s2=8e3, descent=0.8)
    time_s = arrival_s(trail, 4000)
    assert time_s > 0.2
    assert flight(trail, np.array(time_s))[0] == pytest.approx(4000)
    assert np.isnan(arrival_s(trail, 40e3))

"""The methods alone, on arrays of a simulated atmosphere."""

from dataclasses import fields, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pssst.atmosphere import flux, temperature, tides
from pssst.atmosphere.trails import Trails, meteor_layer
from pssst.simulate import positions

SITE = positions.draw_site(12)
AIR = SITE.atmosphere
FIRST_DAY = 19_000
WINDOW = tides.Window(24 * FIRST_DAY, 96, SITE.radar.longitude_deg / 15)
LIMITS = tides.Limits(140, 10)


@pytest.fixture(scope="module")
def trails():
    dates = positions.each_day(date.fromordinal(date(1970, 1, 1).toordinal() + FIRST_DAY), 4)
    echoes = pd.concat([positions.simulate_day(SITE, day) for day in dates])
    time_h = (echoes.time - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(hours=1)
    return Trails(time_h.to_numpy(), *(echoes[field.name].to_numpy() for field in fields(Trails)[1:]))


def fit(trails, direction_err_deg=positions.DIRECTION_ERR_DEG, limits=LIMITS):
    variance_km2 = trails.height_variance_km2(0.58, direction_err_deg)
    return pd.DataFrame(tides.fit_tides(trails, WINDOW, 3, limits, variance_km2)[0])


def departures(rows):
    """Fitted minus true, in m/s: the real part in amplitude, and the imaginary part in phase."""
    truth = {(tide.component, tide.period_h): tide for tide in AIR.tides}
    gaps = []
    for row in rows.itertuples():
        tide, height_km = truth[row.component, row.period_h], np.array(row.height_km)
        now, later = (tide.wind_m_s(row.phase_h + shift * row.period_h, height_km) for shift in (0, 0.25))
        gaps.append(row.amplitude_m_s - now + 1j * later)
    return np.array(gaps)


def test_the_errors_of_amplitude_and_phase_cover_the_truth(trails):
    rows = fit(trails).query("status == 'ok' and amplitude_m_s > 3 * amplitude_err_m_s")
    gaps, across_m_s = departures(rows), rows.phase_err_h / rows.period_h * 2 * np.pi * rows.amplitude_m_s
    assert len(rows) > 35
    sigmas = np.r_[gaps.real / rows.amplitude_err_m_s, gaps.imag / across_m_s]
    assert np.sqrt(np.mean(sigmas**2)) == pytest.approx(1, abs=0.3)


def test_errors_of_height_do_not_weaken_a_tide(trails):
    true_km, local_h = trails.height_km, trails.time_h + WINDOW.local_h
    wind_m_s = (AIR.steady_wind_m_s(local_h, true_km).T * trails.sight).sum(axis=0)
    error_km = np.random.default_rng(0).normal(0, np.sqrt(trails.height_variance_km2(0.58, 1.5)))
    blurred = replace(trails, wind_m_s=wind_m_s, height_km=true_km + error_km)
    chosen = "period_h == 12 and 84 <= height_km <= 96"
    corrected, ignored = (np.abs(departures(fit(blurred, err).query(chosen))).mean() for err in (1.5, 0))
    assert corrected < 1 and ignored > 2.5


def test_gross_outliers_do_not_move_the_tides(trails):
    rng = np.random.default_rng(1)
    spikes = np.where(rng.random(len(trails)) < 0.1, rng.uniform(150, 400, len(trails)), 0)
    rows = fit(replace(trails, wind_m_s=trails.wind_m_s + spikes)).query("87 <= height_km <= 93")
    assert np.abs(departures(rows)).mean() < 1.3


@pytest.mark.parametrize(
    ("keep", "status"),
    [
        (lambda trails: trails.hour % 24 >= 3, "ok"),
        (lambda trails: trails.hour // 24 != FIRST_DAY + 1, "ok"),
        (lambda trails: trails.hour % 24 >= 6, "gaps"),
        (lambda trails: trails.hour % 8 < 4, "gaps"),
        (lambda trails: trails.hour % 4 == 0, "gaps"),
        (lambda trails: trails.hour // 24 == FIRST_DAY, "gaps"),
        (lambda trails: np.abs(trails.azimuth_deg % 180 - 40) < 6, "poor_geometry"),
        (lambda trails: np.arange(len(trails)) % 60 == 0, "too_few_echoes"),
    ],
)
def test_a_window_that_cannot_separate_the_periods_has_no_value(trails, keep, status):
    rows = fit(trails[keep(trails)]).query("height_km == 90")
    assert set(rows.status) == {status}
    assert (rows.filter(regex="_m_s|phase").notna() == (status == "ok")).all(axis=None)


def test_a_tide_with_a_large_error_has_no_value(trails):
    rows = fit(trails, limits=tides.Limits(140, 0.1)).query("height_km == 90")
    assert set(rows.status) == {"uncertain"} and rows.amplitude_m_s.isna().all()


def daily_sums(trails, rng, days=24):
    covariance = [[200, 30, -15], [30, 150, 10], [-15, 10, 25]]
    radial = (rng.multivariate_normal(np.zeros(3), covariance, len(trails)).T * trails.sight).sum(axis=0)
    return np.array(
        [
            flux.normal_sums(trails[rows], radial[rows] ** 2)
            for rows in np.array_split(np.arange(len(trails)), days)
        ]
    )


def test_resampling_gives_the_true_errors_of_the_moments(trails):
    rng, few = np.random.default_rng(2), trails[np.arange(6000)]
    results = [flux.solve_flux(daily_sums(few, rng), 10, 25) for _ in range(25)]
    sigmas = np.array([(each.moments - [200, 150, 25, 30, -15, 10]) / each.errors for each in results])
    assert np.abs(sigmas.mean(axis=0)).max() < 0.7
    assert sigmas.std() == pytest.approx(1, abs=0.2)


def test_a_month_that_cannot_give_a_flux_says_why(trails):
    rng, ring = np.random.default_rng(3), trails[np.abs(trails.zenith_deg - 40) < 0.5]
    assert flux.solve_flux(daily_sums(trails, rng, 9), 10, 25).status == "too_few_days"
    assert flux.solve_flux(daily_sums(ring, rng), 10, 25).status == "poor_geometry"
    assert flux.solve_flux(daily_sums(trails, rng), 10, 0.1).status == "uncertain"


def test_the_formulas_give_the_standard_atmosphere():
    # The US Standard Atmosphere 1976 is isothermal at 90 km: 186.87 K, with a scale height of 5.636 km.
    slope = temperature.Estimate(1 / (5.636 * np.log(10)), 0)
    assert temperature.gradient_temperature_k(slope, 0).value == pytest.approx(186.87, abs=0.5)
    log_d = temperature.Estimate(np.log10(AIR.diffusion_m2_s(0, np.array([90.0]))[0]), 0)
    by_pressure = temperature.pressure_temperature_k(log_d, AIR.pressure_pa, 2.5e-4)
    assert by_pressure.value == pytest.approx(AIR.temperature_k(0), abs=0.2)


@pytest.mark.parametrize(("direction_err_deg", "max_m2_s"), [(0, np.inf), (1.5, np.inf), (0, 13)])
def test_the_slope_withstands_errors_of_height_and_a_limit_on_decay_times(
    trails, direction_err_deg, max_m2_s
):
    rng = np.random.default_rng(4)
    diffusion_m2_s = 4 * 10 ** ((trails.height_km - 90) / 14 + rng.normal(0, 0.12, len(trails)))
    error_km = rng.normal(0, np.sqrt(trails.height_variance_km2(0, direction_err_deg)))
    seen = replace(trails, diffusion_m2_s=diffusion_m2_s, height_km=trails.height_km + error_km)
    decays = temperature.prepare_decays(seen[(seen.zenith_deg < 60) & (diffusion_m2_s < max_m2_s)], 0)
    line = temperature.fit_line(decays, temperature.calibrate(decays).direction_deg2, 9, 0)
    assert 1 / line.slope.value == pytest.approx(14, rel=0.025)
    assert 10**line.log_d.value == pytest.approx(4, rel=0.02)


def test_far_heights_do_not_move_the_meteor_layer():
    rng = np.random.default_rng(5)
    heights_km = np.r_[rng.normal(88, 4, 9700), rng.uniform(105, 120, 300)]
    assert meteor_layer(heights_km) == pytest.approx((88, 4), abs=0.12)

import numpy as np
import pandas as pd
import pytest


def speed_error(meteors, truth, name="speed"):
    return abs(meteors[f"{name}_km_s"] / truth.speed_km_s - 1)


def sigmas(meteors, truth, name):
    return abs(meteors[f"{name}_km_s"] - truth.speed_km_s) / meteors[f"{name}_err_km_s"]


def only(echoes, *remote):
    return echoes[echoes.station.isin(["main", *remote])].copy()


def spoil(echoes, station, seconds=0.025, factor=0.7):
    echoes, rows = echoes.copy(), echoes.station == station
    echoes.loc[rows, "time"] += pd.Timedelta(seconds, "s")
    echoes.loc[rows, "speed_km_s"] *= factor
    return echoes


@pytest.fixture(scope="module")
def truth(sky):
    return sky.draw(600)


@pytest.fixture(scope="module")
def noisy(sky, truth, radar):
    return sky.observe(truth, radar, noise=1)


@pytest.mark.parametrize("shift_m", [(0, 0, 0), (300, -200, 50)])
def test_exact_times_give_the_exact_velocity_wherever_the_main_station_is(sky, shift_m):
    radar, truth = sky.radar(np.add(sky.sites_m, shift_m).tolist()), sky.draw(100, slowing_per_s=0.15)
    meteors = sky.solve(sky.observe(truth, radar), radar)
    assert speed_error(meteors, truth, "tof").max() < 1e-4
    assert speed_error(meteors, truth).max() < 3e-4
    assert sky.radiant_gap_deg(meteors, truth).max() < 0.02


@pytest.mark.parametrize("remote", [("r1", "r2", "r3", "r4", "r5"), ("r1", "r2", "r3"), ("r1", "r2")])
def test_errors_cover_the_truth_and_are_not_inflated(sky, truth, radar, noisy, remote):
    meteors = sky.solve(only(noisy, *remote), radar)
    radiant = sky.radiant_gap_deg(meteors, truth) / meteors.radiant_err_deg
    for scaled in (sigmas(meteors, truth, "speed"), sigmas(meteors, truth, "tof"), radiant):
        assert 0.6 < (scaled < 1).mean() < 0.8
        assert (scaled < 2).mean() > 0.93


def test_everything_together_beats_times_and_any_one_speed(sky, truth, radar, noisy):
    meteors = sky.solve(noisy, radar)
    best, *parts = (speed_error(meteors, truth, name).median() for name in ("speed", "tof", "fit"))
    assert best < 0.8 * min(parts)


def test_the_speeds_trend_gives_the_deceleration(sky, radar):
    truth = sky.draw(400, slowing_per_s=0.4)
    meteors = sky.solve(sky.observe(truth, radar, noise=1), radar)
    scaled = (meteors.deceleration_km_s2 - 0.4 * truth.speed_km_s) / meteors.deceleration_err_km_s2
    assert abs(scaled.mean()) < 0.2
    assert 0.8 < scaled.std() < 1.15
    assert (meteors.deceleration_err_km_s2 < 0.15 * meteors.deceleration_km_s2).mean() > 0.5


@pytest.mark.parametrize("station", ["main", "r2", "r5"])
@pytest.mark.parametrize(("seconds", "factor"), [(0.025, 0.7), (-0.02, 1), (0, 1.2)])
def test_one_bad_station_is_named_and_does_no_harm(sky, radar, station, seconds, factor):
    truth = sky.draw(100)
    meteors = sky.solve(spoil(sky.observe(truth, radar, noise=1), station, seconds, factor), radar)
    assert (meteors.bad_stations == station).mean() > 0.9
    assert speed_error(meteors, truth, "tof").median() < 0.006
    assert speed_error(meteors, truth).quantile(0.95) < 0.01
    assert np.quantile(sky.radiant_gap_deg(meteors, truth), 0.95) < 1


def test_a_bad_time_that_cannot_be_singled_out_shows_as_a_disagreement(sky, truth, radar, noisy):
    for remote in (("r1", "r2", "r3"), ("r1", "r2")):
        meteors = sky.solve(spoil(only(noisy, *remote), "r2", factor=1), radar)
        wrong = (meteors.tof_status == "ok") & (speed_error(meteors, truth, "tof") > 0.07)
        assert (wrong & (meteors.fit_tof_sigmas.abs() < 3)).mean() < 0.02
        assert (speed_error(meteors, truth) < 0.05).mean() > 0.98


@pytest.mark.parametrize("factor", [0.7, 1.05, 1.4])
def test_wrong_fitted_speeds_change_no_time_of_flight_and_show_against_it(sky, radar, noisy, factor):
    honest = sky.solve(noisy, radar)
    biased = sky.solve(noisy.assign(speed_km_s=factor * noisy.speed_km_s), radar)
    pd.testing.assert_frame_equal(
        biased.filter(regex="^tof_"), honest.filter(regex="^tof_"), check_exact=True
    )
    assert 0.8 < honest.fit_tof_sigmas.std() < 1.15
    assert (biased.fit_tof_sigmas * np.sign(factor - 1)).median() > 3


def test_specular_points_close_together_are_poor(sky):
    radar, truth = sky.radar([(0, 0, 0), (150, 20, 0), (-30, 120, 0)]), sky.draw(100)
    meteors = sky.solve(sky.observe(truth, radar, noise=1), radar)
    assert set(meteors.tof_status) == set(meteors.trajectory_status) == {"poor"}
    assert speed_error(meteors, truth).max() < 0.02


def test_stations_in_a_line_give_no_confident_mirror_image(sky):
    radar, truth = sky.radar([(0, 0, 0), (8000, 0, 0), (-11000, 0, 0)]), sky.draw(200)
    meteors = sky.solve(sky.observe(truth, radar, noise=1), radar)
    trusted = meteors.trajectory_status == "ok"
    assert trusted.any()
    assert sky.radiant_gap_deg(meteors, truth)[trusted].max() < 8
    assert (meteors.tof_status != "ok").mean() > 0.95


def test_a_wrong_direction_is_not_trusted(sky, truth, radar, noisy):
    meteors = sky.solve(noisy.assign(zenith_deg=noisy.zenith_deg - 8), radar)
    assert ((meteors.trajectory_status == "ok") & (sky.radiant_gap_deg(meteors, truth) > 5)).mean() < 0.05
    assert speed_error(meteors, truth).median() < 0.005


@pytest.mark.parametrize("unfitted", [["main"], ["r1", "r4"], ["main", "r1", "r2", "r3", "r4", "r5"]])
def test_picks_that_lag_the_fits_times_bias_nothing(sky, radar, unfitted):
    truth = sky.draw(50, slowing_per_s=0.15)
    echoes = only(sky.observe(truth, radar), "r1", "r4")
    rows = echoes.station.isin(unfitted)
    echoes.loc[rows, "time"] = echoes.inflection_time
    echoes.loc[rows, ["time_source", "time_err_s", "speed_km_s"]] = "inflection", np.nan, np.nan
    assert speed_error(sky.solve(echoes, radar), truth, "tof").max() < 0.002


def test_without_an_array_the_ranges_give_a_coarse_direction(sky, truth, radar, noisy):
    meteors = sky.solve(noisy.assign(zenith_deg=np.nan, azimuth_deg=np.nan, direction_status=None), radar)
    gap_deg = sky.radiant_gap_deg(meteors, truth)
    assert np.nanmedian(gap_deg) < 1
    assert (gap_deg < 2 * meteors.radiant_err_deg).mean() > 0.93
    assert set(meteors.tof_paper_status) == {"no_direction"}


def test_two_stations_give_a_speed_and_no_radiant(sky, truth, radar, noisy):
    meteors = sky.solve(only(noisy, "r4"), radar)
    assert 0.6 < (sigmas(meteors, truth, "speed") < 1).mean() < 0.8
    assert set(meteors.trajectory_status) == {"too_few_stations"}
    assert meteors[["tof_km_s", "radiant_zenith_deg", "radiant_err_deg", "vg_km_s"]].isna().all(axis=None)


def test_psssts_t0_goes_before_an_inflection(sky, radar):
    truth = sky.draw(20, slowing_per_s=0.15)
    echoes = only(sky.observe(truth, radar), "r1", "r4")
    rows = echoes.station == "r1"
    echoes.loc[rows, ["time_source", "time_err_s"]] = "pssst", np.nan
    echoes.loc[rows, "inflection_time"] += pd.Timedelta("15ms")
    assert speed_error(sky.solve(echoes, radar), truth, "tof").max() < 0.001

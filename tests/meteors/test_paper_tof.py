import numpy as np
import pandas as pd
import pytest

from pssst.meteors.paper_tof import SOLVERS, delays_to_q, velocity_km_s

HILLS_M = [(0, 0, 0), (4000, 500, 1500), (-1200, -3000, -900), (-3500, 2500, 200), (500, 4000, -1200)]


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_recovers_known_velocities_from_far_field_delays(sky, solver):
    truth = sky.draw(50)
    velocity = truth.filter(like="flight").to_numpy() * truth[["speed_km_s"]].to_numpy()
    baselines_km = np.tile(np.array(sky.sites_m[1:]) / 1000, (50, 1, 1))
    delay_s = baselines_km @ (velocity / (2 * truth[["speed_km_s"]].to_numpy() ** 2))[..., None]
    to_q = delays_to_q(solver, baselines_km, truth.filter(like="sight").to_numpy(), truth.range_km.to_numpy())
    np.testing.assert_allclose(velocity_km_s((to_q @ delay_s)[..., 0]), velocity, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_is_within_its_approximation_on_exact_delays(sky, solver):
    radar, truth = sky.radar(HILLS_M), sky.draw(100, slowing_per_s=0)
    meteors = sky.solve(sky.observe(truth, radar), radar, tof={"paper_solver": solver})
    error = abs(meteors.tof_paper_km_s / truth.speed_km_s - 1)
    assert error.median() < 0.01
    assert error.max() < 0.04


@pytest.mark.parametrize("solver", SOLVERS)
def test_errors_cover_the_true_speed(sky, solver):
    radar, truth = sky.radar(np.multiply(HILLS_M, 3).tolist()), sky.draw(600)
    noisy = sky.solve(sky.observe(truth, radar, 1), radar, tof={"paper_solver": solver})
    sigmas = abs(noisy.tof_paper_km_s - truth.speed_km_s) / noisy.tof_paper_err_km_s
    assert 0.62 < (sigmas < 1).mean() < 0.78
    assert (sigmas < 2).mean() > 0.93


def test_errors_cover_the_approximations_when_the_echoes_are_strong(sky, radar):
    truth = sky.draw(300)
    echoes = sky.observe(truth, radar).assign(snr_db=60.0, direction_err_deg=0.01)
    meteors = sky.solve(echoes, radar)
    assert (abs(meteors.tof_paper_km_s - truth.speed_km_s) < 2 * meteors.tof_paper_err_km_s).mean() > 0.95


def test_level_stations_defeat_the_solver_without_interferometry(sky):
    level = sky.radar([(east, north, 0) for east, north, _ in sky.sites_m])
    nearly, truth, tof = sky.radar(), sky.draw(40), {"paper_solver": "no_interferometry"}
    meteors = sky.solve(sky.observe(truth, level), level, tof=tof)
    assert set(meteors.tof_paper_status) == {"degenerate"}
    assert meteors[["tof_paper_km_s", "tof_paper_err_km_s"]].isna().all(axis=None)
    assert set(sky.solve(sky.observe(truth, nearly, 1), nearly, tof=tof).tof_paper_status) == {"poor"}


def test_the_papers_solver_uses_inflections_alone(sky, radar):
    echoes = sky.observe(sky.draw(5), radar)
    echoes.loc[echoes.station > "r1", "inflection_time"] = pd.NaT
    meteors = sky.solve(echoes, radar)
    assert set(meteors.tof_paper_status) == {"too_few_stations"}
    assert set(meteors.tof_status) == {"ok"}

import numpy as np
import pandas as pd
import pytest

from pssst.meteors.entry import entry_speed
from pssst.meteors.orbit_errors import ERROR_COLUMNS
from pssst.model.errors import InputError
from pssst.simulate.ablation import ablated_echoes, draw_meteoroids, electrons_per_atom, fly


@pytest.fixture(scope="module")
def ablated():
    return ablated_echoes(4000, seed=7)


@pytest.mark.parametrize("known", [[], ["height_km"], ["height_km", "radiant_zenith_deg"]])
def test_entry_speeds_are_unbiased_and_their_errors_cover_the_simulation(ablated, known):
    got = entry_speed(ablated.speed_km_s, **ablated[known])
    error = got.entry_km_s - ablated.entry_km_s
    by_speed = (error / ablated.entry_km_s).groupby(pd.cut(ablated.speed_km_s, [11, 18, 25, 40, 72]))
    assert by_speed.median().abs().max() < 0.012
    assert 0.63 < (error.abs() < got.entry_err_km_s).mean() < 0.74
    assert (error.abs() < 2 * got.entry_err_km_s).mean() > 0.87


def test_the_simulation_obeys_the_classical_law_where_a_body_radiates_little():
    """v∞² − v² = (2/σ) ln(m∞/m), and m/m∞ is about 8/27 at the peak of the ionisation."""
    bodies = draw_meteoroids(np.random.default_rng(0), 20)
    large = {"mass_kg": 1e-5, "entry_m_s": 60e3, "grains": 1, "ablation_k": 281, "density_kg_m3": 1000}
    bodies = bodies._replace(**{name: np.full(20, float(value)) for name, value in large.items()})
    speed_m_s, line_density = fly(bodies)
    peak, atoms = (line_density.argmax(axis=0), np.arange(20)), line_density / electrons_per_atom(speed_m_s)
    mass_left = 1 - atoms.cumsum(axis=0)[peak] / atoms.sum(axis=0)
    sigma = bodies.heat_transfer / (2 * bodies.drag_coefficient * bodies.ablation_j_kg)
    np.testing.assert_allclose(60e3**2 - speed_m_s[peak] ** 2, -2 / sigma * np.log(mass_left), rtol=0.01)
    np.testing.assert_allclose(mass_left, 8 / 27, atol=0.05)


def test_one_value_serves_all_and_unknown_values_widen_the_error():
    got = entry_speed(pd.Series([30, 30, None, -5], [4, 5, 6, 7], "Float64"), [95.5, np.nan, 90, 90])
    assert got.index.tolist() == [4, 5, 6, 7]
    assert got.entry_km_s[4] == got.entry_km_s[5] == entry_speed(30).entry_km_s[0] > 30
    assert got.entry_err_km_s[5] > got.entry_err_km_s[4]
    assert got.loc[6:].isna().all(axis=None)
    assert entry_speed(30, 95, speed_err_km_s=3).entry_err_km_s[0] == pytest.approx(3, rel=0.03)
    assert entry_speed([], height_km=90).empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((30_000, 90), "speed_km_s: is 30000.*unit"),
        ((30, [90_000, 91_000]), "height_km: is 90000.*unit"),
        (([30, 40], [90, 91, 92]), "speed_km_s has 2, height_km has 3"),
        (("fast", 90), "speed_km_s: should be a number"),
        (([[30, 40]], 90), "speed_km_s: has the shape"),
        ((None, 90), "speed_km_s: is missing"),
        ((pd.Series([30, 40]), pd.Series([90, 91], [1, 0])), "height_km: has another index"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        entry_speed(*arguments)


def test_orbits_use_the_entry_speed_unless_the_setting_says_no(sky, radar):
    echoes = sky.observe(sky.draw(30), radar).assign(height_km=92.0)
    corrected, plain = (sky.solve(echoes, radar, entry={"correct_orbits": on}) for on in (True, False))
    pd.testing.assert_frame_equal(corrected.loc[:, :"bad_stations"], plain.loc[:, :"bad_stations"])
    loss = corrected.entry_km_s**2 - corrected.speed_km_s**2
    np.testing.assert_allclose(corrected.vg_km_s**2 - plain.vg_km_s**2, loss, rtol=0.03)
    assert (corrected.vg_err_km_s > plain.vg_err_km_s).all()
    assert (corrected.dec_deg != plain.dec_deg).all()
    # The vis-viva equation, with the Earth 1.013 au from the Sun on that day.
    np.testing.assert_allclose(
        corrected.vh_km_s, 29.785 * np.sqrt(2 / 1.0133 - 1 / corrected.a_au), rtol=1e-3
    )


@pytest.mark.parametrize("stations", [6, 3])
def test_orbit_errors_cover_the_scatter_of_noisy_solutions(sky, stations):
    radar, truth = sky.radar(sky.sites_m[:stations]), sky.draw(500)
    exact, noisy = (
        sky.solve(sky.observe(truth, radar, n), radar, entry={"correct_orbits": False}) for n in (0, 1)
    )
    for name, error in ERROR_COLUMNS.items():
        change = noisy[name] - exact[name]
        sigmas = ((change + 180) % 360 - 180).abs() / noisy[error]
        assert 0.6 < (sigmas < 1).mean() < 0.82, name
        assert (sigmas < 2).mean() > 0.92, name

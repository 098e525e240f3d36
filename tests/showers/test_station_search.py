from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.meteors.showers import Shower, following_the_sun
from pssst.showers.finds import Track
from pssst.showers.frames import unit
from pssst.showers.mass_index import fit_mass_index
from pssst.showers.station_fit import Fit, departures_deg
from pssst.showers.station_map import Echoes, grid, kernel, vote
from pssst.simulate.radars import demo_radar
from pssst.simulate.showers import Planted

RADAR, FIRST = demo_radar(1), date(2021, 3, 15)
FAST, SLOW = Planted(359.5, 240, 35, 55, mass_index=1.6), Planted(1.0, 195, 10, 22)
"""They overlap in time, across 0° of solar longitude. The slow one lies on the antihelion source."""


@pytest.fixture(scope="module")
def rows(bench):
    return bench.station_rows(np.random.default_rng(1), RADAR, FIRST, 12, {FAST: 0.2, SLOW: 0.08})


def random_echoes(seed, count=150):
    """Within one hour, half of them with a speed."""
    rng = np.random.default_rng(seed)
    sight, up = unit(rng.normal(size=(count, 3))), np.tile(unit(rng.normal(size=3)), (count, 1))
    speeds = np.where(rng.random(count) < 0.5, rng.uniform(12, 70, count), np.nan)
    return Echoes(np.linspace(10.0, 10.04, count), sight, up, speeds, *np.zeros((2, count), int))


@given(st.integers(0, 1000))
def test_votes_are_the_kernels_sums_for_radiants_above_the_horizon(seed):
    echoes = random_echoes(seed)
    plain = np.sum(kernel(np.degrees(np.arcsin(np.clip(grid() @ echoes.sight.T, -1, 1)))), axis=2)
    assert np.abs(vote(echoes).sum(axis=0) - plain * (grid() @ echoes.up[0] > 0)).max() < 0.1


@given(st.integers(0, 1000), st.floats(0, 360), st.floats(-85, 85))
def test_the_quick_departures_are_those_from_the_radiants(seed, longitude_deg, latitude_deg):
    echoes, fit = random_echoes(seed), Fit(0, Track(3, longitude_deg, latitude_deg, 0.4, -0.3), slice(0, 20))
    assert fit.departures_deg(echoes) == pytest.approx(departures_deg(fit.radiants(echoes), echoes), abs=0.01)


def test_speeds_give_geocentric_radiants_and_speeds(bench, rows):
    finds, limits = bench.search_rows(rows, RADAR, speeds=True)
    assert len(finds) == 2
    for number, (shower, find) in enumerate(zip((FAST, SLOW), finds, strict=True), 1):
        errors = bench.errors(shower, find)
        assert errors["radiant_deg"] < 0.4 and abs(errors["peak_deg"]) < 0.3 and abs(errors["speed_%"]) < 2
        assert find.excess == pytest.approx((rows.shower == number).sum(), rel=0.15)
        fit = fit_mass_index(find.amplitudes, limits)
        assert fit.value == pytest.approx(shower.mass_index, abs=3 * fit.err) and fit.err < 0.08


def test_without_speeds_a_slow_radiant_keeps_its_zenith_attraction(bench, rows):
    fast, slow = bench.search_rows(rows, RADAR)[0]
    assert np.isnan([fast.vg_km_s, slow.vg_km_s]).all()
    assert bench.errors(FAST, fast)["radiant_deg"] < 1 < bench.errors(SLOW, slow)["radiant_deg"] < 5


@pytest.mark.parametrize("offset_deg", [-3, 4])
def test_a_listed_shower_measures_the_arrays_bearing(bench, rows, offset_deg):
    place = [float(angle) for angle in FAST.radiant_deg(FAST.peak_deg)]
    listed = Shower("FST", "Fast", 355, 5, FAST.peak_deg, *place, *following_the_sun(*place), FAST.vg_km_s)
    turned = rows.assign(azimuth_deg=rows.azimuth_deg + offset_deg)
    find = bench.search_rows(turned, RADAR, listed=[listed])[0][0]
    assert find.shower == "FST" and find.bearing_offset_deg == pytest.approx(offset_deg, abs=0.4)


def test_gaps_and_clutter_from_one_direction_are_no_showers(bench, rows):
    sporadic = rows[(rows.shower == 0) & (rows.time.dt.hour % 8 > 2) & (rows.time.dt.day != 20)].copy()
    clutter = np.random.default_rng(2).random(len(sporadic)) < 0.1 * (sporadic.time.dt.day == 18)
    sporadic.loc[clutter.to_numpy(), ["zenith_deg", "azimuth_deg"]] = 60.0, 135.0
    assert not bench.search_rows(sporadic, RADAR)[0]

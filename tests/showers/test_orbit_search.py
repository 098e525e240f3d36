import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pssst.formats.shower_list import load_showers
from pssst.products.common.showers.tables import count_cells
from pssst.showers.orbit_probe import BACKGROUND_ERR_SHARE, Segment, _profile, significance
from pssst.showers.orbit_search import ANCHOR_RANK, Calibration, join_segments, search_segment
from pssst.showers.orbits import SEGMENT_DEG, Orbits, segments
from pssst.simulate.showers import Planted, shower_orbits, sporadic_orbits, uneven_year_deg

ACROSS_ZERO = Planted(0.2, 230, 35, 42, north_drift=0.3, width_deg=2.5)
STRONG, SAME_PLACE = Planted(340, 335, 5, 31), Planted(5, 335, 5, 31)


def season(rng, count):
    """Uneven exposure from 320° to 40°."""
    sun_deg = uneven_year_deg(rng, 5 * count)
    return sporadic_orbits(rng, sun_deg[(sun_deg + 40) % 360 < 80])


@pytest.fixture(scope="module")
def search(bench):
    rng = np.random.default_rng(4)
    planted = {ACROSS_ZERO: 200, STRONG: 3000, SAME_PLACE: 120}
    parts = [shower_orbits(rng, x, rng.normal(x.peak_deg, x.width_deg, n)) for x, n in planted.items()]
    return bench.search(Orbits.of(pd.concat([season(rng, 30_000), *parts])))


def test_each_shower_is_found_once_and_no_other(search):
    assert sorted(round(find.vg_km_s) for find in search.finds) == [31, 31, 42]


def test_a_shower_across_zero_keeps_its_radiant_peak_drift_and_size(bench, search):
    find = bench.nearest(ACROSS_ZERO, search.finds)
    errors = bench.errors(ACROSS_ZERO, find)
    assert errors["radiant_deg"] < 0.4 and abs(errors["peak_deg"]) < 0.6 and abs(errors["speed_%"]) < 1
    assert find.start_deg > 350 and find.start_deg + find.length_deg > 363
    assert find.track.north_drift == pytest.approx(0.3, abs=0.1)
    assert find.excess == pytest.approx(200, rel=0.15)


def test_the_equatorial_radiant_and_drift_are_the_planted_ones(bench, search):
    find = bench.nearest(ACROSS_ZERO, search.finds)
    days = find.peak_deg + np.array([0, -0.5, 0.5]) * 360 / 365.25
    ra_deg, dec_deg = ACROSS_ZERO.radiant_deg(days)
    expected = ra_deg[0], dec_deg[0], ra_deg[2] - ra_deg[1], dec_deg[2] - dec_deg[1]
    assert (np.abs(np.subtract(find.track.equatorial(), expected)) < [0.4, 0.4, 0.1, 0.1]).all()


def test_a_strong_shower_is_no_background_for_a_later_one_at_its_place(bench, search):
    assert bench.nearest(SAME_PLACE, search.finds).excess == pytest.approx(120, rel=0.25)


def test_a_burst_of_exposure_is_no_shower(bench):
    rng = np.random.default_rng(5)
    campaign = sporadic_orbits(rng, rng.uniform(10, 12, 10_000))
    assert not bench.search(Orbits.of(pd.concat([season(rng, 15_000), campaign]))).finds


def test_too_little_of_the_year_is_said_and_not_searched(bench):
    rng = np.random.default_rng(6)
    search = bench.search(Orbits.of(sporadic_orbits(rng, rng.uniform(100, 108, 2000))))
    assert search.calibration is None and "too little of the year" in search.note


def test_the_significance_is_that_of_a_g_test():
    g = stats.chi2_contingency([[60, 200], [1000, 9000]], correction=False, lambda_="log-likelihood")[0]
    sigmas, excess = significance(*np.array([60.0, 200, 1000, 9000]))
    assert excess == pytest.approx(60 - 200 / 9)
    assert sigmas == pytest.approx(np.sqrt(g / (1 + BACKGROUND_ERR_SHARE**2 * 200 / 9)))


def test_the_error_of_an_excess_includes_that_of_the_background_share():
    """Ten degrees of other dates give the background of a span of twenty."""
    span, degrees = slice(45, 65), np.r_[35:40, 45:65, 70:75]
    inside = np.tile(np.arange(1000) < 100, len(degrees))
    offset_deg = np.repeat(degrees + 0.5, 1000)
    by_degree = np.bincount(offset_deg.astype(int), minlength=SEGMENT_DEG)
    segment = Segment(0, offset_deg, None, None, None, None, by_degree)
    cells = count_cells(_profile(segment, offset_deg, inside, span).table(span, 0))
    # 2,000 members, and twice the 1,000 of the other dates. The exposure adds a ninth to the first variance.
    assert cells["excess"] == 0
    assert cells["excess_err"] == pytest.approx(np.sqrt(2000 * 10 / 9 + 2**2 * 1000), rel=0.01)


def test_the_threshold_gives_the_stated_number_of_false_showers():
    calibration = Calibration.of(np.linspace(6, 5, 11))
    assert calibration.false_showers(5.3) == pytest.approx(ANCHOR_RANK)
    for stated in (1, 0.1, 0.001):
        assert calibration.false_showers(calibration.threshold(stated)) == pytest.approx(stated, rel=0.07)


def test_real_head_echoes_show_the_showers_of_their_season(shared):
    orbits = Orbits.of(pd.read_parquet(shared / "real/maarsy/radiants.parquet"))
    finds, chance = search_segment(segments(orbits)[160], 160, 0.1)
    codes = [find.shower for find in join_segments(finds, 6.2, load_showers(None)) if find.shower]
    assert {"ORI", "LEO", "LMI", "STA", "NTA"} <= set(codes) and len(codes) == len(set(codes))
    assert chance.max() < 6.2

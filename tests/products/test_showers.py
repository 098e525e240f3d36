import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pssst.products import found_showers, showers


@pytest.mark.parametrize("code", ["GEM", "QUA"])
def test_shower_statistics_are_those_of_the_members(new_year_days, new_year, code):
    members = pd.concat(day.meteors for day in new_year_days).query("shower == @code")
    row = new_year.read("showers").set_index("shower").loc[code]
    assert row.meteors == len(members) > 100
    for column in ("speed_km_s", "tof_km_s", "vg_km_s", "height_km"):
        assert row[column] == pytest.approx(members[column].median(), abs=0.0051)
    grid = np.arange(25, 50, 0.005)
    peak = grid[stats.gaussian_kde(members.pssst_km_s.dropna())(grid).argmax()]
    assert row.pssst_km_s == pytest.approx(peak, abs=0.02)
    assert (row.ra_deg, row.dec_deg) == pytest.approx(
        (members.ra_deg.mean(), members.dec_deg.mean()), abs=0.1
    )
    layer = new_year.read("shower_heights").query("shower == @code and height_low_km == 90").iloc[0]
    within = members.query("90 <= height_km < 92").speed_km_s
    assert (layer.meteors, layer.speed_km_s) == pytest.approx((len(within), within.median()), abs=0.051)


def test_the_two_literature_speeds_stay_apart(new_year):
    table = new_year.read("showers").set_index("shower")
    assert table.loc["QUA", ["literature_atmosphere_km_s", "literature_vg_km_s"]].tolist() == [40.0, 41.7]
    assert np.isnan(table.literature_atmosphere_km_s["GEM"])


def test_a_mean_radiant_survives_the_wrap_and_ignores_poor_ones(make_day, summarise):
    status = ["ok", "ok", "poor"]
    members = {
        **{"shower": "XYZ", "ra_deg": [358, 4, 90], "dec_deg": 0.0, "solar_longitude_deg": [359, 1, 3]},
        **{"orbit_status": status, "speed_status": status, "speed_km_s": [30, 31, 90]},
    }
    row = summarise([make_day(members)]).read("showers").iloc[0]
    assert row[["meteors", "ra_deg", "solar_longitude_deg", "speed_km_s"]].tolist() == [3, 1, 1, 30.5]
    assert row[["name", "pssst_km_s", "speed_err_km_s", "literature_vg_km_s"]].isna().all()


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        (["improved", None], "the improved variant"),
        (["paper", None], "the paper's variant"),
        (["paper", "improved"], "both variants"),
    ],
)
def test_the_report_names_the_variants_that_measured_the_members(make_day, make_period, variants, words):
    members = {"shower": "XYZ", "ra_deg": 5.0, "dec_deg": 0.0, "solar_longitude_deg": 1.0}
    period = make_period([make_day(members | {"orbit_status": "ok", "pssst_variant": variants})])
    period.results["found_showers"] = found_showers.summarise(period)
    assert words in next(showers.draw(showers.summarise(period))).text

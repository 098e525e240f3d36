import json
import re
import weakref
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pssst.echoes.filters import VERDICTS
from pssst.model.days import Coverage
from pssst.model.errors import InputError
from pssst.model.settings import Settings
from pssst.report.layout import TABLES
from pssst.steps import periods

NAN = np.nan
CASES = pd.DataFrame(
    [
        (40.0, "ok", 40.5, "ok", 40.2, "ok", 4, 12.3, 900),
        (80.0, "ok", 40.5, "ok", 40.4, "ok", 4, 12.9, 25_000),
        (NAN, "weak", NAN, "weak", 40.6, "ok", 3, 12.0, 24_999),
        (NAN, "weak", 30.5, "ok", 400.0, "poor", 3, 14.5, 30_000),
        (20.0, "ok", 20.5, "ok", 95.0, "poor", 3, 14.5, 500),
        (NAN, "weak", NAN, "weak", NAN, "too_few_stations", 1, 9.0, 30_000),
        (NAN, "no_samples", NAN, "no_samples", NAN, "too_few_stations", 1, 12.0, 500),
    ],
    columns=[
        *("pssst_km_s", "pssst_status", "fit_km_s", "fit_status", "tof_km_s", "tof_status"),
        *("stations", "snr_db", "peak_du"),
    ],
)


@pytest.fixture(scope="module")
def cases(make_day, summarise):
    return summarise([make_day(CASES)]).read


@pytest.fixture(scope="module")
def days(benchmark_script):
    """Over New Year, through the Geminids and Quadrantids, and more of them than are merged at once."""
    return [benchmark_script.made_up_day(date(2017, 12, 13) + timedelta(n), 300) for n in range(23)]


@pytest.fixture(scope="module")
def results(days, summarise):
    return summarise(days)


def test_the_papers_failure_rates_are_over_meteors_with_any_time_of_flight_speed(cases):
    row = cases("overview").iloc[0]
    assert (row.paper_meteors, row.paper_failed, row.paper_limit_failed) == (5, 2, 3)
    assert (row.paper_failure_rate, row.paper_limit_failure_rate) == (0.4, 0.6)


def test_a_vendors_row_is_a_meteor_but_no_failure(cases):
    row = cases("overview").iloc[0]
    assert (row.meteors, row.pssst_tried, row.pssst_solved_share, row.fit_tried) == (7, 6, 0.5, 6)
    by_stations = cases("failure_by_stations").set_index("stations")
    assert by_stations.meteors.to_dict() == {1: 1, 2: 0, 3: 3, 4: 2}
    assert by_stations.failed.to_dict() == {1: 1, 2: 0, 3: 2, 4: 0}


def test_a_transform_that_nobody_asked_for_has_not_failed(make_day, summarise):
    echo = {"fresnel_status": ["not_requested", "ok", "weak"], "fresnel_km_s": [NAN, 30, NAN]}
    row = summarise([make_day({"snr_db": [20.0] * 3}, echo=echo)]).read("overview").iloc[0]
    assert (row.fresnel_tried, row.fresnel_solved_share) == (2, 0.5)


def test_poor_solutions_are_unsolved_and_compared_with_nothing(cases):
    row = cases("overview").iloc[0]
    assert (row.tof_tried, row.tof_solved, row.tof_above_72_share, row.pssst_tof_pairs) == (5, 3, 0, 2)
    assert row.pssst_above_72_share == pytest.approx(1 / 3, abs=1e-6)
    assert cases("snr_by_speed").to_numpy().tolist() == [
        [12, 13, 40, 41, 3],
        [14, 15, 20, 21, 1],
        [14, 15, 30, 31, 1],
    ]


def test_an_empty_bin_has_no_rate(cases):
    table = cases("failure_by_snr").set_index("snr_low_db")
    assert table.index.tolist() == list(range(9, 15))
    assert table.loc[10].filter(like="rate").isna().all()
    expected = stats.binomtest(1, 3).proportion_ci(method="wilson")
    assert table.loc[12, ["failure_rate_low", "failure_rate_high"]].tolist() == pytest.approx(
        expected, abs=1e-6
    )


def test_the_fit_is_never_binned_by_its_own_speed(cases):
    table = cases("failure_by_speed").set_index("speed_low_km_s").query("meteors > 0")
    assert table.meteors.to_dict() == {20: 1, 30: 1, 40: 3}
    assert table.fit_meteors.to_dict() == {20: 0, 30: 0, 40: 3}
    assert table.fit_failed[40] == 1


def test_winds_are_compared_with_the_vendors_only_where_we_measured_them(make_day, summarise):
    vendor = np.array([-30.0, 0, 10, 40, 25, -7])
    echo = {
        "vendor_wind_m_s": vendor,
        "wind_m_s": [*(0.9 * vendor[:4]), *vendor[4:]],
        "pssst_wind_m_s": [*(1 - vendor[:3]), NAN, NAN, NAN],
        "record": [0, 1, 2, 3, None, None],
    }
    row = summarise([make_day({"snr_db": [20.0] * 6}, echo=echo)]).read("overview").iloc[0]
    assert row.filter(regex="^wind_vendor").tolist() == pytest.approx([4, 0.9, 0, 1])
    assert row.filter(regex="^pssst_wind_vendor").tolist() == pytest.approx([3, -1, 1, -1])


def test_days_carry_coverage_rejections_noise_and_their_settings(make_day, summarise):
    rejected = {
        "verdict": ["STR", "STR", "NEW"],
        "station": ["main", "far", "main"],
        "noise_du": [10, 99, 14],
    }
    coverage = Coverage(hours=1.5, files=9, unreadable_files=2, damaged_files=3, gaps=4, overlaps=5)
    first = make_day(
        on=date(2017, 5, 1), others=rejected, coverage=coverage, settings_key="old", outdated=True
    )
    read = summarise([first, make_day(CASES)]).read
    days = read("days")
    assert days.loc[0, "date":"passed"].tolist() == ["2017-05-01", 1.5, 9, 2, 3, 4, 5, 0, 3, 0]
    assert days[["rejected_STR", "rejected_NEW", "rejected_SAT"]].to_numpy().tolist() == [
        [2, 1, 0],
        [0, 0, 0],
    ]
    assert days.loc[0, ["noise_du", "settings_key", "outdated"]].tolist() == [12, "old", True]
    assert days.loc[1, ["hours", "noise_du", "noise_dbm"]].isna().all()
    assert [read("overview", period).outdated_days[0] for period in ("2017", "2018", "all")] == [1, 0, 1]
    assert read("overview").settings_keys[0] == 2


def test_every_filter_has_its_column_in_order(cases):
    assert cases("days").filter(like="rejected_").columns.tolist() == [f"rejected_{v}" for v in VERDICTS[1:]]


def test_overall_figures_are_those_of_all_meteors_at_once(days, results):
    meteors, row = pd.concat(day.meteors for day in days), results.read("overview").iloc[0]
    both = meteors.dropna(subset=["pssst_km_s", "tof_km_s"])
    assert (row.period, row.days, row.hours, row.echoes, row.meteors) == ("all", 23, 552, 13_800, 6900)
    assert row.pssst_tof_slope == pytest.approx(
        stats.linregress(both.tof_km_s, both.pssst_km_s).slope, abs=1e-6
    )
    assert row.pssst_tof_median_ratio == pytest.approx((both.pssst_km_s / both.tof_km_s).median(), abs=1e-4)
    for by in ("snr", "stations"):
        table = results.read(f"failure_by_{by}")
        assert (table.meteors.sum(), table.failed.sum()) == (6900, meteors.pssst_km_s.isna().sum())
    by_year = pd.concat([results.read("winds", year) for year in ("2017", "2018")], ignore_index=True)
    pd.testing.assert_frame_equal(results.read("winds"), by_year)


@pytest.mark.parametrize("code", ["GEM", "QUA"])
def test_shower_statistics_are_those_of_the_members(days, results, code):
    members = pd.concat(day.meteors for day in days).query("shower == @code")
    row = results.read("showers").set_index("shower").loc[code]
    assert row.meteors == len(members) > 100
    for column in ("speed_km_s", "tof_km_s", "vg_km_s", "height_km"):
        assert row[column] == pytest.approx(members[column].median(), abs=0.0051)
    grid = np.arange(25, 50, 0.005)
    peak = grid[stats.gaussian_kde(members.pssst_km_s.dropna())(grid).argmax()]
    assert row.pssst_km_s == pytest.approx(peak, abs=0.02)
    assert (row.ra_deg, row.dec_deg) == pytest.approx(
        (members.ra_deg.mean(), members.dec_deg.mean()), abs=0.1
    )
    layer = results.read("shower_heights").query("shower == @code and height_low_km == 90").iloc[0]
    within = members.query("90 <= height_km < 92").speed_km_s
    assert (layer.meteors, layer.speed_km_s) == pytest.approx((len(within), within.median()), abs=0.051)


def test_the_two_literature_speeds_stay_apart(results):
    table = results.read("showers").set_index("shower")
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


@pytest.mark.parametrize("count", [0, 1])
def test_without_meteors_every_table_is_valid_and_no_share_is_zero(make_day, summarise, results, count):
    read = summarise([make_day()] * count).read
    for table in TABLES:
        assert read(table).columns.tolist() == results.read(table).columns.tolist()
    overview = read("overview")
    assert overview.meteors[0] == 0
    assert overview.filter(regex="share|rate|slope|correlation|ratio|hours").isna().all(axis=None)


def test_a_day_is_let_go_before_the_next_but_one_is_read(days, benchmark_script, tmp_path, monkeypatch):
    monkeypatch.setattr(periods, "draw_figures", lambda *_: None)
    alive = []

    def stream():
        for day in days[:4]:
            assert sum(table() is not None for table in alive) <= 1
            day = replace(day, meteors=day.meteors.copy())
            alive.append(weakref.ref(day.meteors))
            yield day

    periods.summarise_year(stream(), "2017", tmp_path, (), Settings(), benchmark_script.PROVENANCE)
    assert len(alive) == 4


def test_each_folder_says_what_made_it(results):
    for period in ("2017", "all"):
        assert (
            json.loads((results.out / "summary" / period / "provenance.json").read_text())
            == results.provenance
        )
        assert results.read("overview", period).pssst_version[0] == results.provenance["pssst_version"]


def test_aggregates_of_another_format_are_refused(results, tmp_path):
    with pytest.raises(InputError, match=r"2017: has format version \d+, and this pssst reads version 0"):
        periods.summarise_all(
            results.years, tmp_path, (), Settings(), results.provenance | {"format_version": 0}
        )


def test_the_manual_names_every_table_and_column_and_no_other(results):
    page = (Path(__file__).parents[2] / "docs" / "summary-tables.md").read_text()
    assert {file.stem for file in (results.out / "summary" / "all").glob("*.csv")} == set(TABLES)
    for table in TABLES:
        (section,) = (part for part in page.split("\n## ") if f"`{table}.csv`" in part.splitlines()[0])
        named = {
            name
            for cell in re.findall(r"^\| (`.*?) \|", section, re.M)
            for name in re.findall("`(.*?)`", cell)
        }
        patterns = [
            re.sub(r"<\w+>", lambda key, text=section: _choices(key[0], text), name) for name in named
        ]
        columns = results.read(table).columns
        assert [column for column in columns if not re.fullmatch("|".join(patterns), column)] == [], table
        if section.splitlines()[0].count(".csv") == 1:
            assert [name for name in patterns if not columns.str.fullmatch(name).any()] == [], table


def _choices(placeholder, section):
    """The words that the paragraph which explains a placeholder allows for it."""
    paragraph = re.search(rf"^`{placeholder}` is (.*?)\n\n", section, re.M | re.S)[1]
    return "(?:" + "|".join(re.findall(r"`(\w+)`", paragraph)) + ")"

import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pssst.products import failures
from pssst.products.catalogue import TABLES
from pssst.products.common.tally import Tally


def test_overall_figures_are_those_of_all_meteors_at_once(new_year_days, new_year):
    meteors, row = pd.concat(day.meteors for day in new_year_days), new_year.read("overview").iloc[0]
    both = meteors.dropna(subset=["pssst_km_s", "tof_km_s"])
    assert (row.period, row.days, row.hours, row.echoes, row.meteors) == ("all", 23, 552, 13_800, 6900)
    assert row.pssst_tof_slope == pytest.approx(
        stats.linregress(both.tof_km_s, both.pssst_km_s).slope, abs=1e-6
    )
    assert row.pssst_tof_median_ratio == pytest.approx((both.pssst_km_s / both.tof_km_s).median(), abs=1e-4)
    for by in ("snr", "stations"):
        table = new_year.read(f"failure_by_{by}")
        assert (table.meteors.sum(), table.failed.sum()) == (6900, meteors.pssst_km_s.isna().sum())
    by_year = pd.concat([new_year.read("winds", year) for year in ("2017", "2018")], ignore_index=True)
    pd.testing.assert_frame_equal(new_year.read("winds"), by_year)


def test_without_meteors_every_table_is_valid_and_no_share_is_zero(make_day, summarise, new_year):
    read = summarise([make_day()]).read
    for table in TABLES:
        assert read(table).columns.tolist() == new_year.read(table).columns.tolist()
    overview = read("overview")
    assert overview.meteors[0] == 0
    assert overview.filter(regex="share|rate|slope|correlation|ratio|hours").isna().all(axis=None)


def test_each_folder_says_what_made_it(new_year):
    for period in ("2017", "all"):
        assert (
            json.loads((new_year.out / "summary" / period / "provenance.json").read_text())
            == new_year.provenance
        )
        assert new_year.read("overview", period).pssst_version[0] == new_year.provenance["pssst_version"]


CALLS = []


def count_meteors(window, weight):
    CALLS.append(window.day.date.day)
    return Tally({"meteors": np.array(weight * sum(len(day.meteors) for day in window.days))})


def test_only_the_windows_that_a_change_touches_are_made_again(make_day, make_period, tmp_path):
    days = [make_day({"snr_db": [9.0]}, on=date(2018, 1, 1) + timedelta(n)) for n in range(-1, 6)]

    def counted(days, weight=1):
        CALLS.clear()
        period = make_period(days, "2018", cache=tmp_path)
        return period.tally(count_meteors, weight, reach_days=1).arrays["meteors"], CALLS

    assert counted(days[:-1]) == (14, [1, 2, 3, 4, 5])
    assert counted(days[:-1]) == (14, [])
    assert counted(days) == (17, [5, 6])
    assert counted(days[1:]) == (16, [1])
    assert counted(days, weight=2) == (34, [1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("damage", [lambda _: b"", lambda kept: kept[:50] + bytes(20) + kept[70:]])
def test_a_damaged_tally_is_made_again(make_day, make_period, tmp_path, damage):
    period = make_period([make_day({"snr_db": [9.0, 9.0]})], cache=tmp_path)
    period.tally(count_meteors, 1, reach_days=0)
    for path in tmp_path.rglob("*.zip"):
        path.write_bytes(damage(path.read_bytes()))
    assert period.tally(count_meteors, 1, reach_days=0).arrays["meteors"] == 2


def test_days_without_samples_are_not_read_for_speeds(make_day, make_period):
    period = make_period([make_day({"fit_status": ["ok"] * n}, on=date(2018, 1, n)) for n in (1, 2, 4)])
    first, second, last = period.known_days
    period = replace(period, known_days=[first, second._replace(has_samples=False, load=None), last])
    assert failures.summarise(period).overview["fit_tried"] == 5

from datetime import date

import numpy as np
import pandas as pd

from pssst.echoes.filters import VERDICTS
from pssst.model.days import Coverage
from pssst.products import activity
from pssst.report.activity import counts_by_day_and_hour, daily_counts

NAN = np.nan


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
    read = summarise([first, make_day({"stations": [4, 4, 3, 3, 3, 1, 1]})]).read
    days = read("days")
    assert days.loc[0, "date":"passed"].tolist() == ["2017-05-01", 1.5, 9, 2, 3, 4, 5, 0, 0, 3, 0]
    assert days[["rejected_STR", "rejected_NEW", "rejected_SAT"]].to_numpy().tolist() == [
        [2, 1, 0],
        [0, 0, 0],
    ]
    assert days.loc[0, ["noise_du", "settings_key", "outdated"]].tolist() == [12, "old", True]
    assert days.loc[1, ["hours", "noise_du", "noise_dbm"]].isna().all()
    assert [read("overview", period).outdated_days[0] for period in ("2017", "2018", "all")] == [1, 0, 1]
    assert read("overview").settings_keys[0] == 2


def test_every_filter_has_its_column_in_order(make_day, summarise):
    columns = summarise([make_day()]).read("days").filter(like="rejected_").columns.tolist()
    assert columns == [f"rejected_{verdict}" for verdict in (*VERDICTS[1:], "CLUTTER", "REPEAT")]


def test_a_missing_day_is_shaded_and_a_quiet_one_is_not():
    days = pd.DataFrame(
        {"date": ["2018-01-01", "2018-01-02", "2018-01-04"], "meteors": [5, 0, 7], "hours": 24.0}
    )
    (shade,) = daily_counts(days).axes[0].patches
    assert (shade.get_data().values > 0).tolist() == [False, False, True, False]


def test_hours_heights_and_directions_are_counted_and_lead_the_lines(make_day, make_period):
    def day(number):
        hours = np.repeat(np.arange(24), np.where(np.arange(24) == 6, 9, 1))
        time = pd.Timestamp(2018, 1, number, tz="UTC") + pd.to_timedelta(hours, "h")
        echo = {"time": time, "height_km": np.linspace(80, 100, 32), "zenith_deg": 45.5, "azimuth_deg": 89.5}
        return make_day({"stations": [1] * 32}, on=date(2018, 1, number), echo=echo)

    result = activity.summarise(make_period([day(1), day(2), day(3)]))
    assert "32 meteors, most around 06:30 UTC" in result.lines[1]
    assert abs(float(result.numbers["median height"].split()[0]) - 90) < 0.4
    (east,), (north,) = np.nonzero(result.data["sky"])
    assert activity.SKY_EDGES_DEG[[east, north]].tolist() == [45, 0]


def test_one_wild_hour_does_not_set_the_colours():
    counts = np.full((5, 24), 200)
    counts[2, 3] = 50_000
    figure = counts_by_day_and_hour(pd.Series(pd.date_range("2018-01-01", periods=5)), counts)
    assert figure.axes[0].collections[0].norm.vmax == 200

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pssst.products import failures
from pssst.report.items import Paragraph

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


@pytest.mark.parametrize(
    ("variants", "named"),
    [(["paper"] * 7, "paper"), ([None] * 7, "improved"), (["improved"] + ["paper"] * 6, "improved + paper")],
)
def test_the_published_rates_stand_only_beside_the_papers_variant(make_day, make_period, variants, named):
    result = failures.summarise(make_period([make_day(CASES.assign(pssst_variant=variants))]))
    assert {result.overview["pssst_variant"], *result.tables["failure_by_snr"].pssst_variant} == {named}
    text = " ".join(item.text for item in failures.draw(result) if isinstance(item, Paragraph))
    assert ("2.1% and 2.9%" in text) == (named == "paper")

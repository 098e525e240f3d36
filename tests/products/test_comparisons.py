import numpy as np
import pandas as pd
import pytest

from pssst.products import comparisons, failures
from pssst.report.items import Panel

NAN = np.nan


@pytest.fixture(scope="module")
def compare(make_period):
    def run(day):
        period = make_period([day])
        period.results["failures"] = failures.summarise(period)
        return comparisons.summarise(period)

    return run


def measured(count, fit_factor=1.0):
    """Errors of 1% as stated, but below 15 dB the fit scatters five times as much as it says."""
    rng = np.random.default_rng(0)
    km_s, snr_db = rng.uniform(15, 70, count), rng.uniform(10, 30, count)
    return pd.DataFrame(
        {
            "snr_db": snr_db,
            "stations": 4,
            "tof_km_s": km_s * rng.normal(1, 0.01, count),
            "fit_km_s": fit_factor * km_s * rng.normal(1, np.where(snr_db < 15, 0.05, 0.01)),
            **dict.fromkeys(("tof_err_km_s", "fit_err_km_s"), 0.01 * km_s),
            **dict.fromkeys(("tof_status", "fit_status"), "ok"),
        }
    )


def test_the_tables_show_where_errors_are_too_small(make_day, compare):
    meteors = measured(4000)
    result = compare(make_day(meteors))
    table = result.tables["agreement_by_snr"].set_index("snr_low_db")
    assert table.meteors.sum() == result.tables["agreement_by_speed"].meteors.sum() == 4000
    assert table.within_2_sigma_share.tolist() == pytest.approx([0.42, 0.954, 0.954, 0.954], abs=0.03)
    assert table.ratio_scatter.tolist() == pytest.approx([0.051, 0.014, 0.014, 0.014], rel=0.1)
    ratio = (meteors.fit_km_s / meteors.tof_km_s).groupby(meteors.snr_db // 5 * 5).median()
    assert table.median_ratio.tolist() == pytest.approx(ratio.tolist(), abs=0.0003)
    assert not result.warnings
    assert all(
        not isinstance(item.content, str) for item in comparisons.draw(result) if isinstance(item, Panel)
    )


def test_fitted_speeds_that_are_five_per_cent_high_show_in_the_slope(make_day, compare):
    result = compare(make_day(measured(1000, 1.05)))
    assert result.overview["fit_tof_pairs"] == 1000
    assert result.overview["fit_tof_slope"] == pytest.approx(1.05, abs=0.006)
    assert result.overview["fit_tof_median_ratio"] == pytest.approx(1.05, abs=0.002)
    assert "% higher than the time-of-flight" in result.warnings[0]


def test_psssts_error_on_the_side_of_the_reference_counts(make_day, compare):
    meteors = {"pssst_km_s": [28.0, 32.0], "fit_km_s": 30.0, "fit_err_km_s": 0.01, "snr_db": [12.0, 22.0]}
    meteors |= {"pssst_status": "ok", "fit_status": "ok"}
    day = make_day(meteors, echo={"pssst_plus_km_s": 3.0, "pssst_minus_km_s": 0.5})
    table = compare(day).tables["agreement_by_snr"]
    assert table[["method", "reference"]].to_numpy().tolist() == [["pssst", "fit"]] * 2
    assert table.within_1_sigma_share.tolist() == table.within_2_sigma_share.tolist() == [1, 0]


def test_position_files_get_one_sentence_and_empty_tables(make_day, make_period, compare):
    day = make_day(
        {"snr_db": [20.0], "pssst_status": "no_samples", "fit_status": "no_samples", "stations": 1}
    )
    result = compare(day)
    assert result.lacks == failures.summarise(make_period([day])).lacks != ""
    for name, table in result.tables.items():
        assert table.empty
        assert list(table) == list(comparisons.PRODUCT.tables[name].columns)


def test_winds_are_compared_with_the_vendors_only_where_we_measured_them(make_day, compare):
    vendor = np.array([-30.0, 0, 10, 40, 25, -7])
    echo = {
        "vendor_wind_m_s": vendor,
        "wind_m_s": [*(0.9 * vendor[:4]), *vendor[4:]],
        "pssst_wind_m_s": [*(1 - vendor[:3]), NAN, NAN, NAN],
        "record": [0, 1, 2, 3, None, None],
    }
    row = pd.Series(compare(make_day({"pssst_status": ["weak"] * 6}, echo=echo)).overview)
    assert row.filter(regex="^wind_vendor").tolist() == pytest.approx([4, 0.9, 0, 1])
    assert row.filter(regex="^pssst_wind_vendor").tolist() == pytest.approx([3, -1, 1, -1])

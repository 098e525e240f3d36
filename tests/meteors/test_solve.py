import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pssst.meteors import solve
from pssst.meteors.showers import Shower
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS, conform
from pssst.model.settings import Settings

STATUS_OF = {
    "tof_paper_km_s": "tof_paper_status",
    "tof_km_s": "tof_status",
    "speed_km_s": "speed_status",
    "radiant_zenith_deg": "trajectory_status",
    "entry_km_s": "speed_status",
    "vg_km_s": "orbit_status",
    "vh_km_s": "orbit_status",
}


def assert_every_gap_has_a_reason(meteors):
    for value, status in STATUS_OF.items():
        assert (meteors[value].notna() == meteors[status].isin(["ok", "poor"])).all(), value
    assert not np.isinf(meteors.select_dtypes("float")).any(axis=None)


@pytest.fixture(scope="module")
def rough(sky, radar):
    """Missing echoes, and errors three times those stated."""
    return sky.observe(sky.draw(60), radar, noise=3).sample(frac=0.7, random_state=0)


@pytest.mark.parametrize(
    "day", [lambda e: e[:0], lambda e: e.assign(verdict="DUP"), lambda e: e[e.station != "main"]]
)
def test_a_day_without_meteors_gives_an_empty_table_of_the_same_types(radar, rough, day):
    meteors, ids = solve.solve_meteors(day(rough), radar, (), Settings())
    pd.testing.assert_frame_equal(meteors, conform(pd.DataFrame(), METEOR_COLUMNS))
    assert ids.index.equals(day(rough).index)
    assert ids.isna().all()


def test_one_station_keeps_its_speed(sky):
    radar = sky.radar([(0, 0, 0)])
    echoes = sky.observe(sky.draw(5), radar, noise=1)
    meteors, kept = sky.solve(echoes, radar), ["time", "speed_km_s", "speed_err_km_s"]
    pd.testing.assert_frame_equal(meteors[kept], echoes[kept], check_exact=True)
    assert meteors.meteor_id.tolist() == echoes.echo_id.tolist()
    assert_every_gap_has_a_reason(meteors)


def test_a_vendors_rows_are_meteors_without_speeds(sky, radar, rough):
    vendor = conform(rough[["echo_id", "station", "verdict", "time", "range_km"]], ECHO_COLUMNS)
    meteors = sky.solve(vendor[vendor.station == "main"], radar)
    assert len(meteors) == (rough.station == "main").sum()
    assert set(meteors.speed_status) == {"no_speed"}
    assert meteors.solar_longitude_deg.between(139, 140).all()


def test_a_meteor_is_the_same_in_any_order_batch_or_company(sky, radar, rough, monkeypatch):
    whole = sky.solve(rough, radar)
    assert whole.time.is_monotonic_increasing
    assert whole.bad_stations.notna().any()
    monkeypatch.setattr(solve, "BATCH", 1)
    pd.testing.assert_frame_equal(sky.solve(rough[::-1], radar), whole, check_exact=True)
    late = sky.solve(rough[rough.time > whole.time[20] - pd.Timedelta("2s")], radar)
    pd.testing.assert_frame_equal(late, whole[20:].reset_index(drop=True), check_exact=True)


def test_a_flight_from_the_pole_star_has_that_radiant_far_from_the_radar(sky):
    """The radar's horizon and the meteor's are 1.3° apart. The speed is too great for gravity to bend."""
    radar, truth = sky.radar(latitude_deg=35.0), sky.draw(1, slowing_per_s=0.15)
    cos, sin = np.cos(np.radians(35)), np.sin(np.radians(35))
    truth.loc[0, ["zenith_deg", "azimuth_deg", "range_km", "speed_km_s"]] = 35, 180, 250, 1000
    truth.loc[0, "sight_e":] = 0, -sin, cos, 0, -cos, -sin
    meteor = sky.solve(sky.observe(truth, radar), radar).iloc[0]
    # The Earth's axis has precessed by 20.04″ a year since J2000.
    assert meteor.dec_deg == pytest.approx(90 - 21.6 * 20.04 / 3600, abs=0.03)
    assert meteor.e > 1


def test_only_a_good_radiant_joins_a_shower(sky, radar):
    echoes = sky.observe(sky.draw(1), radar)
    meteor = sky.solve(echoes, radar).iloc[0]
    showers = [Shower("OWN", "", 139, 140, 139.2, meteor.ra_deg, meteor.dec_deg, 0, 0, meteor.vg_km_s)]
    assert sky.solve(echoes, radar, showers).shower[0] == "OWN"
    strict = sky.solve(echoes, radar, showers, tof={"max_radiant_err_deg": 0.01})
    assert strict.shower.isna().all()
    assert strict.orbit_status[0] == "poor"


def test_a_slow_meteor_has_a_radiant_and_no_orbit(sky, radar):
    meteor = sky.solve(sky.observe(sky.draw(1).assign(speed_km_s=6.0), radar), radar).iloc[0]
    assert (meteor.trajectory_status, meteor.orbit_status) == ("ok", "below_escape_speed")


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_wild_values_give_statuses_and_never_a_crash(sky, radar, rough, seed):
    rng, echoes = np.random.default_rng(seed), rough.copy()
    for column in echoes.select_dtypes("float"):
        wild = rng.choice([np.nan, 0, 1e-9, 1e-3, 1, 90, 1e3], len(echoes))
        echoes[column] = echoes[column].mask(rng.random(len(echoes)) < 0.1, wild)
    for column in ("time", "inflection_time"):
        echoes[column] = echoes[column].mask(rng.random(len(echoes)) < 0.5, echoes[column].dt.round("s"))
    assert_every_gap_has_a_reason(sky.solve(echoes, radar))

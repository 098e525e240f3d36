import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.echoes.positions import judge_positions
from pssst.formats import identify, read_positions
from pssst.model.radar import Radar
from pssst.model.schema import ECHO_COLUMNS, conform
from pssst.model.settings import Settings

NOON = pd.Timestamp("2024-03-02 12:00Z")
USUAL = {"at_s": 0, "range_km": 120, "zenith_deg": 40, "azimuth_deg": 359.5, "peak_du": 2000, "decay_s": 0.1}


def radar(altitude_m=0, **station):
    return Radar(
        name="site",
        latitude_deg=0,
        longitude_deg=0,
        altitude_m=altitude_m,
        frequency_hz=32.55e6,
        prf_hz=625,
        gates={"first_km": 12, "spacing_km": 1.5, "count": 146},
        stations=[{"name": "site", **station}],
    )


def table(rows):
    usual = USUAL | {"station": "site", "candidates": 1, "verdict": "PASS", "source": ""}
    rows = pd.DataFrame([usual | {"vendor_id": f"{index:05}"} | row for index, row in enumerate(rows)])
    times = NOON + pd.to_timedelta(rows["at_s"], "s")
    return rows.assign(time=times, peak_time=times)


def verdicts(listed, measured=(), site=None, **settings):
    echoes = conform(table(measured) if measured else pd.DataFrame(), ECHO_COLUMNS)
    return judge_positions(table(listed), echoes, site or radar(), Settings(**settings))["verdict"].tolist()


@given(st.permutations(range(4)))
def test_only_the_strongest_gate_of_a_meteor_passes(order):
    gates = [
        {"peak_du": 9000},
        {"range_km": 105, "at_s": 0.1},
        {"range_km": 126, "azimuth_deg": 0.3},
        {"peak_du": 9000, "range_km": 121.5},
    ]
    found = verdicts([gates[index] for index in order])
    assert sorted(found) == ["DUP", "DUP", "DUP", "PASS"]
    assert order[found.index("PASS")] in (0, 3)


@pytest.mark.parametrize(
    "other", [{"at_s": 3}, {"at_s": 1, "range_km": 128}, {"azimuth_deg": 20}, {"range_km": 140}]
)
def test_meteors_apart_in_time_direction_or_range_both_pass(other):
    assert verdicts([{}, other]) == ["PASS", "PASS"]


@given(st.permutations(range(4)))
def test_a_trail_that_is_listed_again_counts_the_first_time(order):
    rows = [{}, {"at_s": 0.3, "peak_du": 5000}, {"at_s": 2, "range_km": 123}, {"at_s": 4, "azimuth_deg": 2}]
    assert verdicts([rows[index] for index in order]) == [["REPEAT", "PASS"][k == 0] for k in order]


def test_a_meteor_is_no_repeat_or_side_lobe_of_clutter():
    clutter = {"decay_s": 9.9 / np.log(2), "peak_du": 3000}
    assert verdicts([clutter, {"at_s": 0.1}]) == verdicts([clutter, {"at_s": 1}]) == ["CLUTTER", "PASS"]


@pytest.mark.parametrize(
    ("tau_s", "snr_db", "wind_m_s", "range_km", "verdict"),
    [
        (9.9, 20, 30, 120, "CLUTTER"),
        (0.9, 5, -2, 120, "CLUTTER"),
        (1.5, 7, 40, 120, "CLUTTER"),
        (1.5, 20, 1, 120, "CLUTTER"),
        (0.5, 4, 1, 120, "CLUTTER"),
        (1.5, np.nan, 1, 120, "CLUTTER"),
        (0.08, 3, 0, 120, "PASS"),  # a weak meteor in calm air
        (0.5, 5, 30, 120, "PASS"),
        (1.5, 25, 30, 120, "PASS"),  # an overdense trail
        (1.5, 15, 1, 95, "PASS"),  # at 73 km, where diffusion is this slow
        (np.nan, 5, 1, 120, "PASS"),
    ],
)
def test_clutter_is_told_from_weak_and_from_long_meteors(tau_s, snr_db, wind_m_s, range_km, verdict):
    row = {"decay_s": tau_s / np.log(2), "snr_db": snr_db, "wind_m_s": wind_m_s, "range_km": range_km}
    assert verdicts([row]) == [verdict]


def test_without_snr_a_row_is_weak_beside_the_day_s_meteors():
    rows = [{"at_s": 10 * k} for k in range(8)] + [{"at_s": -9, "decay_s": 2, "peak_du": 600, "wind_m_s": 20}]
    assert verdicts(rows) == ["PASS"] * 8 + ["CLUTTER"]


def test_a_fixed_target_is_clutter_whatever_its_decay():
    fixed = [{"at_s": 20 * k, "snr_db": 5, "wind_m_s": 0.5} for k in range(30)]
    assert set(verdicts(fixed)) == {"CLUTTER"}
    assert set(verdicts([row | {"azimuth_deg": row["at_s"]} for row in fixed])) == {"PASS"}


def test_the_mark_for_no_decay_is_no_decay_time():
    row = judge_positions(table([{"decay_s": 9.9 / np.log(2)}]), pd.DataFrame(), radar(), Settings()).iloc[0]
    assert np.isnan([row["decay_s"], row["diffusion_m2_s"]]).all()
    assert row["decay_status"] == "no_decay"


def test_the_vendor_s_snr_has_a_limit_of_its_own():
    rows = [{"snr_db": 5}, {"at_s": 9, "snr_db": 7}, {"at_s": 19}]
    assert verdicts(rows, filters={"min_snr_db": 30}) == ["PASS"] * 3
    assert verdicts(rows, positions={"min_snr_db": 6}) == ["STR", "PASS", "PASS"]


def test_no_candidate_of_an_ambiguous_meteor_passes_nor_its_side_lobe():
    candidate = {"vendor_id": "0000A", "candidates": 2, "peak_du": 9000}
    assert verdicts([candidate, candidate | {"azimuth_deg": 90}, {"range_km": 114}]) == [
        "AMBIG",
        "AMBIG",
        "DUP",
    ]


def test_an_aircraft_is_out_of_range():
    assert verdicts([{"range_km": 25}]) == ["RANGE"]


@pytest.mark.parametrize(
    ("measured", "verdict"),
    [
        ({"at_s": 0.05, "range_km": 126}, "DUP"),
        ({"range_km": 360, "zenith_deg": 77}, "DUP"),
        ({"at_s": 0.8, "source": "me20240302.00000"}, "DUP"),
        ({"at_s": 0.8, "source": "me20240302.00001"}, "PASS"),
        ({"range_km": 130, "azimuth_deg": 90}, "PASS"),
        ({"verdict": "SAT"}, "PASS"),
        ({"station": "remote"}, "PASS"),
    ],
)
def test_beside_event_files_an_echo_counts_once(measured, verdict):
    assert verdicts([{}], [measured]) == [verdict]


def test_the_radar_files_calibration_applies():
    site = radar(altitude_m=500, clock_offset_s=2, range_offset_km=30)
    row = judge_positions(table([{"zenith_deg": 0}]), pd.DataFrame(), site, Settings()).iloc[0]
    assert (row["time"], row["range_km"]) == (NOON - pd.Timedelta(seconds=2), 90)
    assert row["height_km"] == pytest.approx(90.5)
    assert row["diffusion_m2_s"] == pytest.approx(5.372, abs=1e-3)


def test_a_day_without_meteors_has_no_verdicts():
    assert judge_positions(table([{}])[:0], table([{}]), radar(), Settings())["verdict"].empty


def test_a_real_day(shared):
    path = shared / "real/skiymet/mp20240101.riogrande.mpd"
    file = identify(path, path.parent, None, Settings().input)
    listed = read_positions(file)
    rows = judge_positions(listed, pd.DataFrame(), file.radar, Settings())
    assert (rows["azimuth_deg"][0], round(rows["decay_s"][0], 3)) == (260.9, 0.020)
    np.testing.assert_allclose(rows["height_km"], listed["height_km"], atol=0.3)
    passed = rows.loc[rows["verdict"] == "PASS", "vendor_id"]
    assert len(passed) == 28
    for prefix, ids in [("0000", "GHIJ"), ("0000", "UVWX"), ("0001", "IJKL")]:
        assert passed[passed.isin([prefix + letter for letter in ids])].tolist() == [prefix + ids[0]]

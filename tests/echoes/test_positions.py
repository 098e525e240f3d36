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


def verdicts(listed, measured=(), site=None):
    echoes = conform(table(measured) if measured else pd.DataFrame(), ECHO_COLUMNS)
    return judge_positions(table(listed), echoes, site or radar(), Settings())["verdict"].tolist()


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


@pytest.mark.parametrize("other", [{"at_s": 0.5}, {"azimuth_deg": 20}, {"range_km": 140}])
def test_meteors_apart_in_time_direction_or_range_both_pass(other):
    assert verdicts([{}, other]) == ["PASS", "PASS"]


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
    for prefix, ids in [("0000", "GHIJ"), ("0000", "UVWX"), ("0001", "IJKL")]:
        assert passed[passed.isin([prefix + letter for letter in ids])].tolist() == [prefix + ids[0]]

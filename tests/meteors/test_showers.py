from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import Shower, name_showers
from pssst.model.settings import ShowerSettings

WRAPPING = Shower("WRA", "Wrapping", 350, 12, 2, 359, 10, 1.0, 0.5, 40)


def named(showers, *meteor):
    return name_showers(*np.array([meteor], float).T, showers, ShowerSettings())[0]


@pytest.mark.parametrize(
    ("meteor", "code"),
    [
        ((2, 359, 10, 40), "WRA"),
        ((352, 349, 5, 40), "WRA"),
        ((11, 8, 14.5, 40), "WRA"),
        ((11, 359, 10, 40), None),
        ((13, 10, 15.5, 40), None),
        ((349, 346, 3.5, 40), None),
        ((2, 359, 14.9, 40), "WRA"),
        ((2, 359, 15.1, 40), None),
        ((2, 359, 10, 33), "WRA"),
        ((2, 359, 10, 30), None),
        ((2, 359, 10, 48), None),
        ((2, np.nan, np.nan, np.nan), None),
    ],
)
def test_span_drift_and_speed_decide_across_360(meteor, code):
    assert named([WRAPPING], *meteor) == code


def test_a_span_from_0_to_360_is_the_whole_year():
    assert replace(WRAPPING, start_deg=0, end_deg=360).active(np.array([0, 180, 359.9])).all()


def test_a_slow_shower_keeps_members_that_lost_a_tenth_of_their_speed():
    slow = replace(WRAPPING, vg_km_s=10.8)
    assert named([slow], 2, 359, 10, np.sqrt((0.9 * 15.5) ** 2 - 11.1**2)) == "WRA"


def test_the_nearer_of_two_showers_wins_in_either_order():
    pair = [WRAPPING, replace(WRAPPING, code="NOR", dec_deg=14)]
    assert named(pair, 2, 359, 13, 40) == named(pair[::-1], 2, 359, 13, 40) == "NOR"


def test_real_orbits_get_the_global_meteor_networks_names(shared):
    gmn, showers = pd.read_csv(shared / "real/gmn/gmn_trajectories.csv"), load_showers(None)
    columns = gmn[["sol_deg", "ra_geo_deg", "dec_geo_deg", "vgeo_kms"]].to_numpy().T
    codes = name_showers(*columns, showers, ShowerSettings())
    major = gmn.iau_code.isin([shower.code for shower in showers if not shower.minor]).to_numpy()
    minor = gmn.iau_code.isin([shower.code for shower in showers if shower.minor]).to_numpy()
    assert (codes[major] == gmn.iau_code[major]).mean() > 0.9
    assert (codes[minor] == gmn.iau_code[minor]).mean() > 0.5
    assert pd.notna(codes[~major & ~minor]).mean() < 0.03


def test_a_minor_shower_has_narrower_limits_and_never_takes_a_major_ones_member():
    minor = replace(WRAPPING, code="MIN", dec_deg=14, minor=True)
    assert named([minor, WRAPPING], 2, 359, 14, 40) == "WRA"
    assert named([minor, WRAPPING], 2, 359, 16.9, 40) == "MIN"
    assert named([minor, WRAPPING], 2, 359, 17.1, 40) is None


def test_the_minor_showers_change_no_label_of_a_major_one():
    rng, showers = np.random.default_rng(1), load_showers(None)
    meteors = rng.uniform((0, 0, -30, 15), (360, 360, 80, 72), (100_000, 4)).T
    before = name_showers(*meteors, [shower for shower in showers if not shower.minor], ShowerSettings())
    after = name_showers(*meteors, showers, ShowerSettings())
    assert pd.notna(before).sum() > 30
    assert (after == before)[pd.notna(before)].all()
    assert pd.notna(after).mean() < 0.003

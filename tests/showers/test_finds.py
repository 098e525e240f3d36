from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import unit_vector
from pssst.showers.finds import ORBITS, Find, Track, linked, matched
from pssst.showers.frames import to_sun_centred
from pssst.showers.hours import hours_by_degree


def find_at(sun_deg, ra_deg, dec_deg, vg_km_s, significance=10.0):
    track = Track.at(sun_deg, to_sun_centred(unit_vector(ra_deg, dec_deg), sun_deg))
    counts = pd.DataFrame({"degree": [int(sun_deg)], "members": 30.0, "background": 10.0, "variance": 40.0})
    return Find(ORBITS, track, (sun_deg - 2) % 360, 4, significance, 2.0, vg_km_s=vg_km_s, counts=counts)


@pytest.mark.parametrize(
    ("place", "code"),
    [
        ((262, 113.5, 32.3, 33.8), "GEM"),
        ((262, 113.5, 32.3, np.nan), "GEM"),
        ((262, 113.5, 32.3, 50), ""),
        ((262, 113.5, 40, 33.8), ""),
        ((226, 55, 22.5, 28), "NTA"),
        ((226, 55, 14.5, 28), "STA"),
    ],
)
def test_a_find_matches_by_radiant_speed_and_season(place, code):
    assert matched(find_at(*place), load_showers(None)).shower == code


def test_the_default_list_has_every_established_shower(shared):
    established = load_showers(shared / "real/iau/streamestablisheddata2026.txt")
    assert {shower.code for shower in established} <= {shower.code for shower in load_showers(None)}


def test_years_add_up_but_two_finds_in_the_same_data_do_not():
    one, elsewhere = find_at(359.5, 200, 10, 40), find_at(359.5, 230, 10, 40, significance=6.0)
    both = [one, replace(one, significance=8.0), elsewhere]
    assert [(x.excess, x.significance) for x in linked(both)] == [(20, 10), (20, 6)]
    assert [(x.excess, round(x.significance, 1)) for x in linked(both, separate_data=True)] == [
        (40, 12.8),
        (20, 6),
    ]


def test_hours_are_split_at_the_equinox_and_leave_out_a_silence():
    """The Sun passed longitude 0° of J2000 at 16:33 UTC on that day: 09:37, plus 21 years of precession."""
    minutes = np.r_[0 : 4 * 60, 10 * 60 : 24 * 60]
    time_ns = np.datetime64("2021-03-20", "ns").astype(np.int64) + minutes * 60_000_000_000
    hours = hours_by_degree(date(2021, 3, 20), time_ns, None)
    assert hours[[359, 0]] == pytest.approx([10.55, 7.45], abs=0.1) and hours.sum() == pytest.approx(
        18, abs=0.1
    )
    assert hours_by_degree(date(2021, 3, 20), time_ns, 17.0).sum() == pytest.approx(17)

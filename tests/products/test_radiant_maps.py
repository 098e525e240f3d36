import numpy as np
import pytest

from pssst.products.common.radiants import count_radiants, valid_radiants
from pssst.products.common.sky_map import Mark, radiant_map


def test_the_ecliptic_pole_and_the_apex_lie_where_they_should(make_day):
    sky = {
        "ra_deg": [270.0, 270.5],
        "dec_deg": [66.5, -23.2],
        "solar_longitude_deg": 0.0,
        "orbit_status": "ok",
    }
    longitude, latitude = valid_radiants(make_day(sky).meteors)["sun_centred"]
    assert (latitude[0], longitude[1], latitude[1]) == pytest.approx((89.94, 270.46, 0.24), abs=0.01)


def test_a_shower_is_ringed_where_its_members_are_with_longitude_growing_leftwards():
    counts = count_radiants({"frame": (np.array([240.5]), np.array([30.5]))}, np.array([True]))["frame"]
    (axes,) = radiant_map(counts, [Mark("ABC", 240.5, 30.5)], 180).axes
    (label,) = axes.texts
    assert np.degrees([label.xy, *axes.collections[1].get_offsets()]) == pytest.approx(
        np.array([[-60.5, 30.5]] * 2)
    )
    ticks = zip(np.degrees(axes.get_xticks()).round(), axes.get_xticklabels(), strict=True)
    assert {x: tick.get_text() for x, tick in ticks}[-60] == "240°"

from datetime import datetime

import erfa
import numpy as np
import pytest

from pssst.model.errors import InputError
from pssst.model.radar import Beam, Gates
from pssst.simulate.geometry import direction
from pssst.simulate.radars import demo_radar
from pssst.simulate.scene import draw_scene
from pssst.simulate.truth import truth_tables

GEMINIDS = datetime(2023, 12, 14, 3)


@pytest.fixture(scope="module")
def tables():
    return truth_tables(draw_scene(demo_radar(), GEMINIDS, 200, 120, kind="ideal"))


def vectors(table, prefix=""):
    return direction(table[prefix + "zenith_deg"].to_numpy(), table[prefix + "azimuth_deg"].to_numpy())


def test_each_station_sees_the_head_where_its_path_is_shortest(tables):
    radar, (meteors, echoes) = demo_radar(), tables
    assert len(echoes) == 6 * len(meteors)
    time_s = np.arange(-1, 1, 1e-4)
    for echo in echoes.head(60).itertuples():
        meteor = meteors.iloc[[echo.meteor]]
        point_km = meteor.range_km.item() * vectors(meteor)
        head_km = point_km - time_s[:, None] * meteor.speed_km_s.item() * vectors(meteor, "radiant_")
        station_km = radar.position_m(radar.station(echo.station)) / 1000
        path_km = np.linalg.norm(head_km, axis=1) + np.linalg.norm(head_km - station_km, axis=1)
        assert (echo.time - meteor.time.item()).total_seconds() == pytest.approx(
            time_s[path_km.argmin()], abs=1e-4
        )
        assert echo.range_km == pytest.approx(path_km.min() / 2, abs=1e-4)


def test_heights_are_above_sea_level_on_a_curved_earth(tables):
    meteors, site_km = tables[0], 6371.32
    rise_km = meteors.range_km * np.cos(np.radians(meteors.zenith_deg))
    centred_km = np.sqrt(site_km**2 + meteors.range_km**2 + 2 * site_km * rise_km)
    np.testing.assert_allclose(meteors.height_km, centred_km - 6371, atol=1e-6)


def test_a_shower_stands_out_at_its_published_radiant(tables):
    members = tables[0].query("shower == 'GEM'")
    assert 0.25 < len(members) / len(tables[0]) < 0.55
    assert (members.ra_deg.mean(), members.dec_deg.mean()) == pytest.approx((112.9, 32.0), abs=0.6)
    assert members.speed_km_s.mean() == pytest.approx(np.hypot(34.5, 11.1), abs=0.4)


def test_radial_winds_are_the_tide_along_the_line_of_sight(tables):
    meteors = tables[0]
    east, north, _ = vectors(meteors).T
    scatter_m_s = meteors.wind_m_s - meteors.zonal_m_s * east - meteors.meridional_m_s * north
    assert scatter_m_s.std() < 3 < 10 < meteors.wind_m_s.std()


def test_a_narrow_beam_holds_every_echo():
    radar = demo_radar(1).model_copy(update={"beam": Beam(zenith_deg=30, azimuth_deg=250)})
    meteors = truth_tables(draw_scene(radar, GEMINIDS, 20, 6))[0]
    assert np.degrees(erfa.sepp(vectors(meteors), direction(30, 250))).max() <= 1


def test_a_scene_may_be_empty():
    meteors, echoes = truth_tables(draw_scene(demo_radar(), GEMINIDS, 2, 0))
    assert meteors.empty and echoes.empty and "speed_km_s" in meteors


@pytest.mark.slow
def test_gates_that_no_meteor_reaches_are_named_as_the_cause():
    with pytest.raises(InputError, match="beam and gates"):
        draw_scene(demo_radar(1, Gates(first_km=15, spacing_km=3, count=5)), GEMINIDS, 20, 1)

from datetime import datetime

import erfa
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from pssst.simulate.demo import demo_starts
from pssst.simulate.geometry import direction
from pssst.simulate.radars import demo_radar
from pssst.simulate.scene import unix_ns
from pssst.simulate.sky import EARTH_GM_KM3_S2, EARTH_SPIN_RAD_S, sky_at


def test_the_sun_is_at_the_equinox_of_2000():
    # The equinox is apparent and of date: aberration and nutation put the geometric Sun 0.007° further on.
    sky = sky_at(demo_radar(), unix_ns(datetime(2000, 3, 20, 7, 35)))
    assert (sky.solar_longitude_deg + 180) % 360 - 180 == pytest.approx(0.007, abs=0.002)


def test_an_arrival_flown_backwards_leaves_towards_its_radiant():
    sky, position_km = sky_at(demo_radar(), unix_ns(datetime(2020, 1, 1))), np.array([60.0, -40, 90])
    far_radiant, centred_km = direction(65, 110), sky.radar_km + position_km
    velocity = sky.arrival(sky.to_local.T @ far_radiant, 12, position_km)
    inertial = velocity + EARTH_SPIN_RAD_S * np.cross(sky.pole, centred_km)

    def fall(_, state):
        return [*state[3:], *(-EARTH_GM_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    far = solve_ivp(fall, (0, -1e8), [*centred_km, *inertial], rtol=1e-10).y[3:, -1]
    np.testing.assert_allclose(far, -12 * far_radiant, atol=1e-3)


def test_the_demo_has_its_four_showers_and_no_day_twice():
    starts = demo_starts(100)
    showers = [sky_at(demo_radar(), unix_ns(start)).shower().shower for start in starts[:4]]
    assert showers == ["PER", "GEM", "QUA", "ETA"]
    assert len({start.date() for start in starts}) == 100


def test_a_radiant_below_the_horizon_gives_no_shower():
    assert sky_at(demo_radar(), unix_ns(datetime(2024, 5, 6, 3))).shower() is None


def test_real_geocentric_radiants_arrive_as_they_were_seen(shared):
    for row in pd.read_csv(shared / "real/gmn/gmn_trajectories.csv").iloc[::10].itertuples():
        site = {"latitude_deg": row.lat_deg, "longitude_deg": row.lon_deg, "altitude_m": 0}
        sky = sky_at(demo_radar().model_copy(update=site), unix_ns(pd.Timestamp(row.utc)))
        radiant = erfa.s2c(np.radians(row.ra_geo_deg), np.radians(row.dec_geo_deg))
        velocity = sky.arrival(radiant, row.vgeo_kms, np.array([0, 0, row.height_km]))
        assert np.linalg.norm(velocity) == pytest.approx(row.vinit_kms, abs=0.005)
        assert np.degrees(erfa.sepp(-velocity, direction(90 - row.elev_deg, row.azim_deg))) < 0.1

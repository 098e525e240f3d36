import erfa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from pssst.meteors.geometry import pointing
from pssst.meteors.orbits import EARTH_GM_KM3_S2, SUN_GM_KM3_S2, elements, remove_gravity, solve_orbits
from pssst.meteors.sun import AU_KM, solar_longitude_deg
from pssst.model.radar import local_axes


@pytest.fixture(scope="module")
def gmn(shared):
    """Global Meteor Network orbits (Vida et al. 2020, 2021), and ours from the same trajectories."""
    theirs = pd.read_csv(shared / "real/gmn/gmn_trajectories.csv")
    latitude, longitude = np.radians([theirs.lat_deg, theirs.lon_deg])
    position_km = erfa.gd2gc(erfa.WGS84, longitude, latitude, 1000 * theirs.height_km.to_numpy()) / 1000
    radiant = erfa.trxp(local_axes(latitude, longitude), pointing(90 - theirs.elev_deg, theirs.azim_deg))
    time_ns = pd.to_datetime(theirs.utc).to_numpy("datetime64[ns]").view(np.int64)
    ours = pd.DataFrame(solve_orbits(time_ns, position_km, -radiant * theirs[["vinit_kms"]].to_numpy()))
    return ours.assign(sol_deg=solar_longitude_deg(time_ns)), theirs


def test_radiants_meet_the_global_meteor_network(gmn):
    ours, theirs = gmn
    apart = erfa.seps(*np.radians([ours.ra_deg, ours.dec_deg, theirs.ra_geo_deg, theirs.dec_geo_deg]))
    assert np.percentile(np.degrees(apart), 95) < 0.044
    assert np.percentile(abs(ours.vg_km_s - theirs.vgeo_kms), 95) < 0.0012


@pytest.mark.parametrize(
    ("column", "limit"),
    [("e", 4e-4), ("q_au", 4e-4), ("i_deg", 0.03), ("sol_deg", 2e-5), ("peri_deg", 0.1), ("node_deg", 0.01)],
)
def test_elements_meet_the_global_meteor_network(gmn, column, limit):
    ours, theirs = gmn
    assert np.percentile(abs(ours[column] - theirs[column]), 95) < limit


def test_real_hyperbolic_orbits_are_kept(gmn):
    ours, theirs = gmn
    assert (ours.a_au < 0).sum() == (ours.e > 1).sum() == 26
    assert np.percentile(abs(1 / ours.a_au - 1 / theirs.a_au), 95) < 0.001


@pytest.mark.parametrize(("speed_km_s", "zenith_deg"), [(12, 70), (20, 45), (60, 80), (15, 0)])
def test_gravity_is_removed_as_flying_backwards_would(speed_km_s, zenith_deg):
    position_km, velocity_km_s = np.array([0, 0, 6470.0]), -speed_km_s * pointing(zenith_deg, 30)

    def motion(_, state):
        return [*state[3:], *(-EARTH_GM_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    far = solve_ivp(motion, (0, -1e9), [*position_km, *velocity_km_s], rtol=1e-10, atol=1e-10).y[3:, -1]
    assert remove_gravity(position_km[None], velocity_km_s[None])[0] == pytest.approx(far, abs=1e-4)


def test_a_body_below_the_escape_speed_has_no_orbit():
    orbit = solve_orbits(np.array([0]), np.array([[0, 0, 6460.0]]), np.array([[6.0, 0, -8]]))
    assert np.isnan(list(orbit.values())).all()


@given(
    e=st.floats(0.05, 0.98) | st.floats(1.02, 3),
    angles=st.tuples(st.floats(1, 359), st.floats(1, 179), st.floats(1, 359)),
    anomaly=st.floats(-1.5, 1.5),
)
def test_elements_invert_the_conic(e, angles, anomaly):
    parameter_km = 0.6 * AU_KM * (1 + e)
    position = parameter_km / (1 + e * np.cos(anomaly)) * np.array([[np.cos(anomaly), np.sin(anomaly), 0]])
    velocity = np.sqrt(SUN_GM_KM3_S2 / parameter_km) * np.array([[-np.sin(anomaly), e + np.cos(anomaly), 0]])
    turn = Rotation.from_euler("ZXZ", angles, degrees=True)
    got = {name: value[0] for name, value in elements(turn.apply(position), turn.apply(velocity)).items()}
    wanted = dict(zip(["node_deg", "i_deg", "peri_deg"], angles, strict=True))
    assert got == pytest.approx(wanted | {"e": e, "q_au": 0.6, "a_au": 0.6 / (1 - e)})

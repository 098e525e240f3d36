import numpy as np
import pandas as pd
import pytest

from pssst.meteors.solve import solve_meteors
from pssst.model.settings import Settings


def owners(echoes, radar):
    """For each echo, the number of the meteor that it was given to, and of its true one."""
    ids = solve_meteors(echoes, radar, (), Settings())[1]
    return (pd.to_numeric(column.str.split("-").str[1]) for column in (ids, echoes.echo_id))


@pytest.mark.parametrize("direction", [True, False])
def test_every_echo_finds_its_meteor(sky, radar, direction):
    echoes = sky.observe(sky.draw(200), radar, noise=1)
    if not direction:
        echoes[["zenith_deg", "azimuth_deg"]] = np.nan
    given, true = owners(echoes, radar)
    assert (given == true).all()


def test_a_storm_is_sorted_out_and_no_meteor_has_two_echoes_of_a_station(sky, radar):
    echoes = sky.observe(sky.draw(600, apart_s=0.1), radar, noise=1).sample(frac=0.8, random_state=0)
    given, true = owners(echoes, radar)
    has_main = true.isin(true[echoes.station == "main"])
    assert (given == true)[has_main].mean() > 0.99
    assert given[~has_main].notna().mean() < 0.05
    assert not echoes.assign(given=given).dropna(subset="given").duplicated(["given", "station"]).any()


@pytest.mark.parametrize(
    ("column", "change", "kept"),
    [
        ("range_km", lambda km: km + 1.5, True),
        ("range_km", lambda km: km + 3.5, False),
        ("time", lambda time: time + pd.Timedelta("0.8s"), False),
        ("speed_km_s", lambda speed: speed / 2, True),
        ("speed_km_s", lambda speed: np.nan, True),
        ("verdict", lambda verdict: "SAT", False),
        ("station", lambda name: "unknown", False),
    ],
)
def test_what_parts_an_echo_from_its_meteor(sky, radar, column, change, kept):
    echoes = sky.observe(sky.draw(30), radar)
    changed = echoes.station == "r1"
    echoes.loc[changed, column] = change(echoes.loc[changed, column])
    given, _ = owners(echoes, radar)
    assert (given[changed].notna() == kept).all()

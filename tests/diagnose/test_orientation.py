import pytest

from pssst.diagnose.orientation import find_orientation, orientation_finding, pair_up
from pssst.diagnose.results import directions_of


def orient(echoes, radar):
    return find_orientation(pair_up(echoes, directions_of(echoes), radar))


@pytest.mark.parametrize(
    ("sign", "added_deg", "turn_deg", "words"),
    [
        (1, 0, 0, "not mirrored"),
        (1, -30, 30, "is turned"),
        (-1, 0, 0, "azimuth 0°"),
        (-1, 90, 90, "azimuth 45°"),
    ],
)
def test_remote_ranges_give_the_turn_and_the_hand(radar, true_echoes, sign, added_deg, turn_deg, words):
    echoes = true_echoes()
    found = orient(echoes.assign(azimuth_deg=sign * echoes["azimuth_deg"] + added_deg), radar)
    assert found.turn_deg == pytest.approx(turn_deg, abs=2)
    assert found.mirrored is (sign < 0)
    assert found.range_errors_km() == {}
    assert words in orientation_finding(found, radar).text


def test_one_baseline_cannot_see_a_mirror_and_one_station_sees_nothing(radar, true_echoes):
    echoes = true_echoes()
    found = orient(echoes.query("station in ('main', 'r1')"), radar)
    assert found.mirrored is None
    assert orientation_finding(found, radar).state == "cannot tell"
    assert orient(echoes.query("station == 'main'"), radar) is None


def test_a_remote_range_offset_is_measured(radar, true_echoes):
    echoes = true_echoes()
    echoes.loc[echoes["station"] == "r2", "gate_range_km"] += 6
    found = orient(echoes, radar)
    assert not found.is_wrong
    assert found.range_errors_km() == {"r2": pytest.approx(6, abs=0.4)}

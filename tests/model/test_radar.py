import json
import re
from datetime import date

import numpy as np
import pytest

from pssst.model.errors import InputError
from pssst.model.radar import Radar, load_radar
from pssst.model.shipped import ROOT

TEXT = """\
name: test
latitude_deg: 43.264
longitude_deg: -80.772
frequency_hz: 29.85e6
prf_hz: 532
gates: {first_km: 15, spacing_km: 3, count: 80}
stream:
  path: "{station}_{time:%Y%m%dT%H%M%S}"
  dtype: <i2
  order: [pulse, gate, channel, iq]
stations:
  - name: main
    antennas:
      - {east_m: 0, north_m: 0, phase_deg: 0}
      - {east_m: 25.108, north_m: -0.5, phase_deg: 391}
  - {name: 001, east_m: 7900, north_m: 1700}
"""
CHANGES = """\
changes:
  - from: 2019/3/1
    stations:
      - {name: 001, remove: yes}
      - {name: no, latitude_deg: 43.364, longitude_deg: -80.772}
  - From: 2018-06-01
    conjugate: true
    gates: {count: 60}
    stations:
      - {name: MAIN, phases_deg: [0, -12.5]}
      - {name: 001, clock_offset_s: 0.25}
  - from: 20200101
    stations: [{name: no, east_m: 100, north_m: 9000}]
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "radar.yaml").write_text(text)
        return load_radar(tmp_path / "radar.yaml")

    return load


@pytest.mark.parametrize(
    ("name", "last_km", "wavelength_m"), [("cmor", 252, 10.043), ("maarsy", 139.95, 5.604)]
)
def test_the_shipped_radars_are_the_papers(name, last_km, wavelength_m):
    radar = load_radar(ROOT / f"config/radars/{name}.yaml")
    assert radar.gates.first_km + (radar.gates.count - 1) * radar.gates.spacing_km == pytest.approx(last_km)
    assert radar.wavelength_m == pytest.approx(wavelength_m, abs=1e-3)


def test_decimal_commas_and_capitals_change_nothing(load):
    assert load(re.sub(r"(?m)\w+:(?= |$)", lambda key: key[0].upper(), TEXT.replace(".", ","))) == load(TEXT)


def test_coordinates_give_offsets_on_a_curved_earth(load):
    radar = load(TEXT.replace("east_m: 7900, north_m: 1700", "latitude_deg: 43.364, longitude_deg: -80.772"))
    # A degree of latitude is 111.1 km here, and the ground drops by d^2 / 2R.
    np.testing.assert_allclose(radar.position_m(radar.station("001")), [0, 11_110, -9.7], atol=1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("29.85e6", "29.85", "frequency_hz: 29.85 Hz is not between"),
        ("frequency_hz", "frequency_mhz", "did you mean frequency_hz?"),
        ("prf_hz: 532\n", "", "prf_hz: is missing"),
        ("first_km: 15", "first_km: 15000", "gates.first_km"),
        ("count: 80", "count: 1000000000", "gates.count"),
        ("<i2", "complex64", "I or Q alone"),
        ("<i2", "O", "stream.dtype"),
        ("gate, channel", "gate, gate", "name each of"),
        ("{station}_", "", "needs {station}"),
        ("{station}", "{station.__class__}", "is neither"),
        ("%m%d", "%M%d", "should tell the date"),
        ("%H%M", "%H%m", "the month is %m"),
        ("%H", "%I", "the time code %I"),
        ("name: 001", "name: Main", "same name"),
        (", east_m: 7900, north_m: 1700", "", "stations[001]: has no place"),
        (", north_m: 1700", "", "give both east_m and north_m"),
        ("east_m: 7900, north_m: 1700", "latitude_deg: 43", "give both latitude_deg and longitude_deg"),
        ("north_m: 1700", "north_m: 1700, latitude_deg: 43, longitude_deg: -80", "placed twice"),
        ("north_m: 1700", "north_m: 1700, altitude_m: 300", "give up_m"),
        (
            "east_m: 7900, north_m: 1700",
            "latitude_deg: 43.3, longitude_deg: 80.7",
            "west and south are negative",
        ),
        ("east_m: 7900, north_m: 1700", "east_m: 7.9, north_m: 1.7", "metres, not km"),
        ("east_m: 7900, north_m: 1700", "east_m: 0, north_m: 0", "stations[001]: lies 0.0 m from the main"),
        ("latitude_deg: 43.364", "latitude_deg: 43.2641", "from 2019-03-01: stations[no]: lies 11.1 m"),
        (
            "phase_deg: 391",
            "phase: 391",
            "stations[main].antennas[2]: unknown key 'phase'; did you mean phase_deg?",
        ),
        ("2019/3/1", "3/1/2019", "from: 2018-05-31"),
        ("2019/3/1", "2019-105", "from: 2018-05-31"),
        ("conjugate", "conjugat", "changes from 2018-06-01: unknown key 'conjugat'; did you mean conjugate?"),
        ("[0, -12.5]", "[0]", "one phase for each antenna"),
        ("001, clock", "002, clock", "stations[002]: has no place"),
        ("001, remove", "main, remove", "only a remote station"),
        ("conjugate: true", "name: other", "name cannot change"),
    ],
)
def test_a_mistake_is_named_in_one_line(load, old, new, cause):
    with pytest.raises(InputError) as error:
        load((TEXT + CHANGES).replace(old, new))
    assert cause in str(error.value)
    assert "radar.yaml" in str(error.value)
    assert "\n" not in str(error.value)


def test_changes_hold_from_their_day_and_add_up(load):
    radar = load(TEXT + CHANGES)
    assert radar.on(date(2018, 5, 31)) == load(TEXT)
    second, third, last = (radar.on(date(*day)) for day in [(2018, 6, 1), (2019, 3, 1), (2030, 1, 1)])
    assert (second.conjugate, second.gates.count, second.gates.first_km) == (True, 60, 15)
    assert (second.station("001").clock_offset_s, second.station("001").east_m) == (0.25, 7900)
    assert [station.name for station in third.stations] == ["main", "no"]
    assert [(antenna.east_m, antenna.phase_deg) for antenna in last.main.antennas] == [
        (0, 0),
        (25.108, -12.5),
    ]
    assert last.position_m(last.station("no")).tolist() == [100, 9000, 0]
    assert radar.on(date(2020, 1, 1)) is last


def test_a_radar_with_changes_survives_json(load):
    radar = load(TEXT + CHANGES)
    again = Radar.model_validate(json.loads(json.dumps(radar.model_dump(mode="json"))))
    assert again == radar
    assert again.history() == radar.history()


def test_a_copy_has_its_own_history(load):
    radar = load(TEXT + CHANGES)
    assert radar.model_copy(update={"prf_hz": 600.0}).on(date(2019, 1, 1)).prf_hz == 600


def test_a_radar_file_calibrates_what_a_header_describes(load):
    header = load(TEXT.replace("532", "625") + "conjugate: true\nfull_scale_du: 32767")
    bare = TEXT[: TEXT.index("stations")] + "altitude_m: 324\nstations: [{name: mine, dbm_at_1_du: -140}]"
    radar = header.calibrated_by(load(bare))
    assert (radar.prf_hz, radar.conjugate, radar.full_scale_du, radar.altitude_m) == (625, True, 32767, 324)
    assert (radar.main.name, radar.main.dbm_at_1_du, radar.main.antennas) == (
        "mine",
        -140,
        header.main.antennas,
    )
    assert header.calibrated_by(load(TEXT.replace("391", "7"))).main.antennas[1].phase_deg == 7
    with pytest.raises(InputError, match=r"53\.5 MHz"):
        header.calibrated_by(load(TEXT.replace("29.85", "53.5")))
    with pytest.raises(InputError, match="2 receivers in use"):
        header.calibrated_by(load(re.sub(".*391.*\n", "", TEXT)))


@pytest.mark.parametrize("changes", ["", "changes: [{from: 2018-06-01, conjugate: true}]"])
@pytest.mark.parametrize(("line", "altitude_m"), [("", 500), ("altitude_m: 0\n", 0)])
def test_a_stated_altitude_of_zero_replaces_that_of_the_headers(load, line, altitude_m, changes):
    header = load(TEXT).model_copy(update={"stream": None, "altitude_m": 500.0})
    described = load(TEXT + line + changes).on(date(2020, 1, 1))
    assert header.calibrated_by(described).altitude_m == altitude_m


def test_the_manuals_example_loads(load):
    radar = load((ROOT / "docs/radar-file.md").read_text().split("```")[1].removeprefix("yaml"))
    assert [station.name for station in radar.on(date(2020, 1, 1)).stations] == ["main", "south", "north"]

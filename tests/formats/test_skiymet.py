import numpy as np
import pytest

from pssst.formats import read_event
from pssst.model.errors import InputError


def echo():
    """[receiver, pulse, I/Q] at 625 Hz: noise of 10, and an echo from pulse 620 whose phase falls."""
    pulse = np.arange(2500) - 620
    signal = 2000 * np.exp(-np.abs(pulse) / 40 - 0.1j * pulse) * (pulse >= 0)
    noise = np.random.default_rng(1).normal(0, 10, (3, 2500, 2))
    return np.rint(noise + np.stack([signal.real, signal.imag], -1))


def test_a_raw_header_describes_its_radar(kit, tmp_path):
    content = kit.ud3_bytes(kit.samples(), PRF=100, INTEGRATIONS=2, GPS_STATUS="LOCK 53.78 S 67.75 W")
    radar = kit.look(kit.save(tmp_path / "x", content), altitude_m=12).radar
    assert (radar.name, radar.latitude_deg, radar.longitude_deg, radar.altitude_m) == (
        "testsite",
        -53.78,
        -67.75,
        12,
    )
    assert (radar.rate_hz, radar.prf_hz, radar.gates.first_km, radar.gates.spacing_km) == (50, 100, 90, 1.5)
    places = [(antenna.east_m, antenna.north_m, antenna.phase_deg) for antenna in radar.main.antennas]
    assert places == [(0, 23, 0), (18, 0, -12.5), (0, 0, 20)]


def test_an_altitude_of_zero_in_the_radar_file_overrules_the_setting(kit, tmp_path):
    path = kit.save(tmp_path / "x", kit.ud3_bytes(kit.samples()))
    described = kit.look(path).radar.model_copy(update={"altitude_m": 0.0})
    assert kit.look(path, described, altitude_m=12).radar.calibrated_by(described).altitude_m == 0


def test_an_altitude_that_leaves_the_radar_file_leaves_no_trace_in_the_stored_radar(kit, tmp_path):
    path = kit.save(tmp_path / "x", kit.ud3_bytes(kit.samples()))
    described = kit.look(path).radar.model_copy(update={"altitude_m": 700.0})
    recorded = kit.look(path, described, altitude_m=12).radar
    assert (recorded.altitude_m, recorded.calibrated_by(described).altitude_m) == (12, 700)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("conjugate", [None, False])
def test_phase_offsets_correct_the_stored_samples_by_their_sign(kit, tmp_path, sign, conjugate):
    stored = 10_000 * np.exp(-1j * sign * np.radians([0, -12.5, 20]))
    values = np.broadcast_to(np.stack([stored.real, -stored.imag], -1), (50, 6, 3, 2))
    path = kit.save(tmp_path / "x", kit.ud3_bytes(values))
    file = kit.look(path, kit.radar(conjugate=conjugate), phase_offset_sign=sign)
    read_deg = np.angle(kit.read_all(file)[0, 0] @ [1, 1j], deg=True)
    assert read_deg == pytest.approx([antenna.phase_deg for antenna in file.radar.main.antennas], abs=0.01)


def test_receivers_out_of_use_are_dropped(kit, tmp_path):
    values = kit.samples()
    file = kit.look(kit.save(tmp_path / "x", kit.ud3_bytes(values, RXLIST="1 0 1")))
    assert [antenna.phase_deg for antenna in file.radar.main.antennas] == [0, 20]
    np.testing.assert_array_equal(kit.read_all(file), values[:, :, [0, 2]])


def test_a_body_shorter_than_planned_is_used(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / "x", kit.ud3_bytes(kit.samples(), ACQ_TIME=60)))
    assert file.pulses == 150
    assert "3.000 s of 60 s" in file.damage[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"GATES": 10**9}, "GATES is 1000000000, outside the limits"),
        ({"CHANNELS": 7}, "odd"),
        ({"PRF": 0}, "prf_hz"),
        ({"PRF": "nan"}, "PRF is not finite"),
        ({"FREQUENCY": None}, "lacks FREQUENCY"),
        ({"ANTENNA_COORDS": "1 2"}, "cover 3 receivers"),
        ({"LOCATION": "north"}, "LOCATION"),
        ({"start_s": 0}, "DATA is 0"),
    ],
)
def test_a_bad_header_value_is_named(kit, tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        kit.look(kit.save(tmp_path / "x", kit.ud3_bytes(kit.samples(), **keys)))


@pytest.mark.parametrize("name", ["raw.site.20200913_122640.ud3", "me20200913.0000a", "MP20200913.site.MPD"])
@pytest.mark.parametrize("content", [b"", bytes(5000), b"TYPE 2\nSITEN"])
def test_a_file_that_lost_its_header_is_no_stray(kit, tmp_path, name, content):
    with pytest.raises(InputError, match="named as a SKiYMET"):
        kit.look(kit.save(tmp_path / name, content))


def test_content_counts_before_the_name(kit, tmp_path):
    assert kit.look(kit.save(tmp_path / "ME20200913.0000A", kit.ud3_bytes(kit.samples()))).format == "ud3"


@pytest.mark.parametrize("zipped", [False, True])
def test_an_event_loses_its_dc_and_keeps_its_echo(kit, tmp_path, zipped):
    values = echo()
    file = kit.look(kit.save(tmp_path / "x", kit.event_bytes(values + np.array([300, -70]), PRF=625), zipped))
    record = read_event(file)
    assert record.start_ns == kit.START_S * 10**9 + 1_600_000_000
    assert (record.range_km, record.vendor_wind_m_s, record.peak_pulse) == (96, -26.2, 625)
    assert 605 < record.trigger_pulse <= 620 < 780 < record.end_pulse < 850
    assert np.abs(record.iq - values @ [1, 1j]).max() < 1


def test_an_event_without_a_result_has_no_wind_and_counts_its_clipping(kit, tmp_path):
    values = echo()
    values[1, 625:628, 0] = -32768
    content = kit.event_bytes(values, " AMBIGUITY = 00\nno solution", PRF=625)
    record = read_event(kit.look(kit.save(tmp_path / "x", content)))
    assert np.isnan(record.vendor_wind_m_s)
    assert record.clipped_pulses == 3


def test_a_cut_event_keeps_its_whole_receivers(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / "x", kit.event_bytes(echo(), PRF=625)[:-500]))
    assert file.damage == ("cut short: 2 of its 3 receivers are whole",)
    assert read_event(file).iq.any(axis=1).tolist() == [True, True, False]


@pytest.mark.parametrize("stored", [[0, 1, 2], [0, 2]])
def test_an_event_may_or_may_not_store_receivers_out_of_use(kit, tmp_path, stored):
    values = echo() * np.array([1, 2, 3])[:, None, None]
    content = kit.event_bytes(values[stored], PRF=625, RXLIST="1 0 1")
    peaks = np.abs(read_event(kit.look(kit.save(tmp_path / "x", content))).iq).max(axis=1)
    assert peaks == pytest.approx([2000, 6000], rel=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"RECL_PTS": 10**9}, "limits"), ({"RECL_PTS": 2400}, "do not fit"), ({"MET.RGE#": 99}, "MET.RGE#")],
)
def test_an_event_that_contradicts_its_header_is_refused(kit, tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        kit.look(kit.save(tmp_path / "x", kit.event_bytes(echo(), **keys)))


def test_an_event_copied_as_text_says_so(kit, tmp_path):
    with pytest.raises(InputError, match="line ends"):
        kit.look(kit.save(tmp_path / "x", kit.event_bytes(echo()).replace(b"\n", b"\r\n")))


@pytest.mark.parametrize(
    ("name", "range_km", "peak", "wind_m_s"),
    [("B", 165.5, "00:23.328", -26.2), ("C", 120.5, "00:26.834", -28.09)],
)
def test_real_events_agree_with_the_radars_own_results(kit, shared, name, range_km, peak, wind_m_s):
    file = kit.look(shared / f"real/skiymet/ME20200911.0000{name}")
    record = read_event(file)
    peak_time = np.datetime64(record.start_ns + record.peak_pulse * 1_600_000, "ns")
    assert abs(peak_time - np.datetime64(f"2020-09-11T00:{peak}")) < np.timedelta64(1, "ms")
    assert (record.range_km, record.vendor_wind_m_s) == (range_km, wind_m_s)
    # Both trails approach, so with phase falling as range grows, their phase rises.
    tail = record.iq[:, record.peak_pulse : record.end_pulse]
    drift_rad_s = np.angle(np.vdot(tail[:, :-20], tail[:, 20:])) * 625 / 20
    assert -drift_rad_s * file.radar.wavelength_m / (4 * np.pi) == pytest.approx(wind_m_s, abs=12)

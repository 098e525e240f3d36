import tracemalloc
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from pssst.model.errors import InputError
from pssst.model.radar import Radar, load_radar
from pssst.simulate.archive import plan_archive, simulate_archive
from pssst.simulate.geometry import direction
from pssst.simulate.radars import FEW_GATES, demo_radar

START = datetime(2023, 12, 14, 3)
FLAT = "{station}_{time:%Y%m%dT%H%M%S}.iq"


def radar_with(main=None, stream=None, **changes):
    content = demo_radar(2, FEW_GATES).model_dump(exclude_unset=True)
    content["stations"][0].update(main or {})
    return Radar.model_validate(content | changes | {"stream": {"path": FLAT} | (stream or {})})


def simulate(folder, radar, **options):
    usual = {
        "starts": [START],
        "seconds": 8,
        "file_seconds": 8,
        "meteors": 1,
        "clutter": False,
        "min_snr_db": 35,
    }
    simulate_archive(folder, radar=radar, **usual | options)
    return pd.read_csv(folder / "truth/meteors.csv", parse_dates=["time"])


def raw(folder):
    return b"".join(path.read_bytes() for path in sorted(folder.glob("archive/main*")))


def main_iq(folder, radar):
    """complex[pulse, gate, receiver], without DC."""
    iq = np.frombuffer(raw(folder), "<i2").reshape(-1, radar.gates.count, 5, 2) @ [1, 1j]
    return iq - iq[:200].mean(axis=(0, 1))


def test_the_samples_hold_the_echo_of_the_truth_table(tmp_path):
    radar = radar_with(main={"clock_offset_s": 0.4, "range_offset_km": 4.0}, conjugate=True)
    meteor = next(simulate(tmp_path, radar).itertuples())
    iq = main_iq(tmp_path, radar).conj()
    power = (np.abs(iq) ** 2).mean(axis=2)
    peak, gate = np.unravel_index(power.argmax(), power.shape)

    left, middle, right = np.log(power[peak - 2 : peak + 3, gate - 1 : gate + 2].sum(axis=0))
    range_km = 99 + 3 * (gate + (left - right) / (2 * (left - 2 * middle + right)))
    assert range_km == pytest.approx(meteor.range_km + 4, abs=0.1)
    assert 10 * np.log10(power.max() / power[:200].mean()) == pytest.approx(meteor.snr_db, abs=0.4)

    half_amplitude_s = np.argmax(power[:, gate] > power.max() / 4) / 532
    assert half_amplitude_s == pytest.approx(
        meteor.time.second + meteor.time.microsecond / 1e6 + 0.4, abs=0.01
    )

    point_m = 1000 * meteor.range_km * direction(meteor.zenith_deg, meteor.azimuth_deg)
    for antenna, measured in zip(radar.main.antennas, iq[peak, gate] / iq[peak, gate, 0], strict=True):
        further_m = np.linalg.norm(point_m - [antenna.east_m, antenna.north_m, 0]) - 1000 * meteor.range_km
        expected = np.radians(antenna.phase_deg) - 2 * np.pi * further_m / radar.wavelength_m
        assert abs(np.angle(measured * np.exp(-1j * expected))) < 0.07


def test_at_a_high_prf_an_echo_appears_at_its_aliased_range(tmp_path):
    radar = radar_with(prf_hz=2144, integrations=4, gates={"first_km": 4, "spacing_km": 2, "count": 32})
    meteor = simulate(tmp_path, radar).iloc[0]
    gate = np.abs(main_iq(tmp_path, radar)).max(axis=(0, 2)).argmax()
    assert meteor.range_km > 76
    assert 4 + 2 * gate == pytest.approx(meteor.range_km % 69.914, abs=1.1)


def test_samples_do_not_depend_on_how_they_are_cut_into_files(tmp_path):
    for file_seconds in (8, 1):  # Neither has a change of file late enough for an echo to be moved to it.
        simulate(
            tmp_path / str(file_seconds), radar_with(), file_seconds=file_seconds, clutter=True, meteors=3
        )
    assert raw(tmp_path / "8") == raw(tmp_path / "1")


@pytest.mark.parametrize(("dtype", "zero"), [(">f4", 0), ("<u2", 32768), (">i4", 0)])
def test_another_layout_holds_the_same_samples(tmp_path, dtype, zero):
    layout = {"dtype": dtype, "order": ["channel", "iq", "gate", "pulse"], "chunk_pulses": 304}
    radar = radar_with(stream=layout | {"file_header_bytes": 7, "chunk_header_bytes": 3})
    simulate(tmp_path / "plain", radar_with())
    simulate(tmp_path / "other", radar)
    content = raw(tmp_path / "other")
    chunks = np.frombuffer(content, [("header", "V3"), ("values", dtype, (5, 2, 20, 304))], offset=7)
    values = chunks["values"].transpose(0, 4, 3, 1, 2).ravel().astype(float) - zero
    np.testing.assert_array_equal(values, np.frombuffer(raw(tmp_path / "plain"), "<i2"))
    plan = plan_archive(radar=radar, starts=[START], seconds=8, file_seconds=8, meteors=0)
    assert len(content) == plan.files[0].bytes


def test_echoes_rise_across_midnight_and_across_a_change_of_file(tmp_path):
    start = datetime(2024, 1, 1, 1, 59, 56, tzinfo=timezone(timedelta(hours=2)))
    meteors = simulate(tmp_path, radar_with(), starts=[start], seconds=14, file_seconds=7, meteors=4)
    assert {"23:59:59.980000", "00:00:02.980000"} <= set(meteors.time.dt.strftime("%X.%f"))
    names = sorted(path.name for path in tmp_path.glob("archive/main*"))
    assert names == ["main_20231231T235956.iq", "main_20240101T000003.iq"]


def test_clutter_brings_clipping_lightning_and_an_aircraft(tmp_path):
    radar = radar_with(gates={"first_km": 21, "spacing_km": 6, "count": 22})
    meteors = simulate(tmp_path, radar, seconds=40, file_seconds=40, meteors=12, clutter=True, min_snr_db=9)
    assert meteors.kind.value_counts().to_dict() == {"meteor": 10, "saturated": 1, "distorted": 1}
    assert np.frombuffer(raw(tmp_path), "<i2").max() == 32767
    power = (np.abs(main_iq(tmp_path, radar)) ** 2).mean(axis=2) / 60**2
    pulses_loud_in_every_gate = (power.min(axis=1) > 4).sum()
    assert 3 <= pulses_loud_in_every_gate < 60
    seconds_loud_at_short_range = (np.median(power[:, :7].reshape(40, 532, 7), axis=1).max(axis=1) > 2).sum()
    assert 4 <= seconds_loud_at_short_range <= 20


def test_a_dated_change_applies_from_its_day_and_survives_in_the_radar_file(tmp_path):
    radar = radar_with(changes=[{"from": "2023-12-15", "stations": [{"name": "r1", "remove": True}]}])
    simulate(tmp_path, radar, starts=[START, START + timedelta(days=1)])
    assert [path.name[:11] for path in tmp_path.glob("archive/r1*")] == ["r1_20231214"]
    written = load_radar(tmp_path / "radar.yaml")
    assert (written.stations, written.changes) == (radar.stations, radar.changes)


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_bytes(seconds):
        tracemalloc.start()
        simulate(tmp_path, radar_with(), seconds=seconds, file_seconds=seconds)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(6)
    assert peak_bytes(60) < 1.5 * peak_bytes(6)


@pytest.mark.parametrize(
    ("radar", "options", "cause"),
    [
        (radar_with(), {"seconds": 3}, "too short for a meteor"),
        (radar_with(), {"file_seconds": 0}, "file_seconds"),
        (radar_with(), {"starts": [START, START + timedelta(seconds=5)]}, "run into the next"),
        (radar_with(prf_hz=625, integrations=2), {}, "312.5 pulses a second"),
        (radar_with(stream={"chunk_pulses": 500}), {}, "ends inside a chunk"),
        (radar_with(stream={"path": "{station}_{time:%Y%m%d%H}"}), {"file_seconds": 4}, "has no %S"),
        (radar_with(stream={"path": "../" + FLAT}), {}, "outside the archive"),
    ],
)
def test_what_cannot_be_simulated_is_refused_before_anything_is_written(tmp_path, radar, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(tmp_path / "new", radar, **options)
    assert not list(tmp_path.iterdir())

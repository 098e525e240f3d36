import numpy as np
import pytest

from pssst.model.errors import InputError


@pytest.mark.parametrize("dtype", ["<i2", "<i4", "<f4", "<f8"])
def test_a_pulse_across_two_files_and_folders_is_whole(kit, tmp_path, dtype):
    values = kit.samples().astype(dtype)
    paths = kit.write_digital_rf(tmp_path / "a [b]/MAIN", values.reshape(-1, 3, 2), 300, cadence_ms=250)
    files = [kit.look(path, kit.radar()) for path in paths]
    assert files[1].start_ns == kit.START_S * 10**9 + 260_000_000
    np.testing.assert_array_equal(kit.read_all(*files), values)


def test_gates_may_be_subchannels_of_an_only_channel(kit, tmp_path):
    values = kit.samples()
    paths = kit.write_digital_rf(tmp_path / "ch0", values.reshape(150, -1, 2), 50)
    files = [kit.look(path, kit.radar(conjugate=True)) for path in paths]
    np.testing.assert_array_equal(kit.read_all(*files), values * [1, -1])


def test_gates_are_picked_from_continuous_voltages_by_their_delay(kit, tmp_path):
    values, voltages = kit.samples(1), np.ones((50, 2000, 3, 2), np.int16)
    voltages[:, 60:66] = values  # 600 microseconds after each pulse, at 100 kHz
    (path,) = kit.write_digital_rf(tmp_path / "main", voltages.reshape(-1, 3, 2), 100_000)
    np.testing.assert_array_equal(kit.read_all(kit.look(path, kit.radar())), values)
    with pytest.raises(InputError, match="gates do not fit"):
        kit.look(path, kit.radar(gates={"first_km": 90, "spacing_km": 2, "count": 6}))


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("dtype", ["<i2", "<f4"])
def test_a_gap_is_missing_pulses_and_shifts_nothing(kit, tmp_path, continuous, dtype):
    values = kit.samples(1).astype(dtype)
    rows = values.reshape(-1, 3, 2)
    (path,) = kit.write_digital_rf(
        tmp_path / "main", rows, 300, continuous=continuous, at=[(0, 63), (122, 300)]
    )
    values[10:21] = 0
    np.testing.assert_array_equal(kit.read_all(kit.look(path, kit.radar())), values)


def test_a_cut_file_is_refused_and_spares_its_neighbours(kit, tmp_path):
    values = kit.samples()
    paths = kit.write_digital_rf(tmp_path / "main", values.reshape(-1, 3, 2), 300)
    paths[1].write_bytes(paths[1].read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read"):
        kit.look(paths[1], kit.radar())
    np.testing.assert_array_equal(kit.read_all(kit.look(paths[0], kit.radar())), values[:50])
    assert kit.look(tmp_path / "main/drf_properties.h5", kit.radar()) is None


def test_what_is_missing_or_contradicted_is_named(kit, tmp_path):
    rows = kit.samples(1).reshape(-1, 3, 2)
    (path,), _ = (kit.write_digital_rf(tmp_path / name, rows, 300) for name in ("ch0", "ch1"))
    named = [{"name": "ch0"}]
    for radar, cause in [
        (None, "pass --radar"),
        (kit.radar(), "name each Digital RF channel after its station"),
        (kit.radar(stations=named), "3 subchannels"),
        (kit.radar(stations=named, prf_hz=70), "check prf_hz"),
    ]:
        with pytest.raises(InputError, match=cause):
            kit.look(path, radar)

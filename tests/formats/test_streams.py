import gzip
import itertools
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.formats import identify, open_stream
from pssst.model.errors import InputError
from pssst.model.settings import InputSettings

ORDERS = list(itertools.permutations(["pulse", "gate", "channel", "iq"]))
TYPES = ["i1", "u1", *(end + kind for end in "<>" for kind in "i2 u2 i4 u4 i8 u8 f2 f4 f8".split())]  # noqa: SIM905
LAYOUTS = st.fixed_dictionaries(
    {
        "order": st.sampled_from(ORDERS),
        "dtype": st.sampled_from(TYPES),
        "file_header_bytes": st.integers(0, 99),
        "chunk_header_bytes": st.sampled_from([0, 0, 1, 16]),
        "chunk_pulses": st.sampled_from([None, 1, 30]),
    }
)


def test_every_format_and_layout_gives_the_same_samples(kit, tmp_path):
    values, archives = kit.samples(), []
    for index, (order, dtype) in enumerate(zip(ORDERS, itertools.cycle(TYPES))):
        layout = {"order": order, "dtype": dtype, "file_header_bytes": index, "chunk_header_bytes": index % 5}
        radar = kit.radar(layout, conjugate=index % 2 == 1)
        path = kit.save(tmp_path / str(index) / kit.NAME, kit.stream_bytes(values, radar), index % 3 == 0)
        archives.append([kit.look(path, radar)])
    for zipped in (False, True):
        archives.append([kit.look(kit.save(tmp_path / f"any{zipped}", kit.ud3_bytes(values), zipped))])
    paths = kit.write_digital_rf(tmp_path / "drf/main", values.reshape(-1, 3, 2), kit.RATE * kit.GATES)
    archives.append([kit.look(path, kit.radar()) for path in paths])
    for files in archives:
        assert files[0].start_ns == kit.START_S * 10**9
        assert not any(file.damage for file in files)
        np.testing.assert_array_equal(kit.read_all(*files), values)


@given(
    layout=LAYOUTS,
    conjugate=st.booleans(),
    zipped=st.booleans(),
    kept=st.floats(0, 1),
    step=st.integers(1, 99),
)
def test_a_cut_file_gives_its_whole_start(kit, tmp_path_factory, layout, conjugate, zipped, kept, step):
    values, radar = kit.samples(), kit.radar(layout, conjugate=conjugate)
    path = kit.save(tmp_path_factory.mktemp("cut") / kit.NAME, kit.stream_bytes(values, radar), zipped)
    whole = path.read_bytes()
    path.write_bytes(whole[: max(int(kept * len(whole)), 3)])
    file = kit.look(path, radar)
    assert file.sequential == zipped
    assert file.pulses >= (kept - (0.3 if zipped else 0.05)) * len(values) - kit.RATE
    if file.pulses:
        np.testing.assert_array_equal(kit.read_all(file, step=step), values[: file.pulses])


def test_a_cut_is_named_and_costs_one_pulse_where_pulses_lie_whole(kit, tmp_path):
    radar = kit.radar({"chunk_header_bytes": 8})
    file = kit.look(kit.save(tmp_path / kit.NAME, kit.stream_bytes(kit.samples(), radar)[:-1]), radar)
    assert (file.pulses, file.damage) == (149, ("cut short: its first 2.980 s are whole, and are used",))


def test_an_empty_file_is_damage_and_no_stray(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / kit.NAME, b""), kit.radar({"file_header_bytes": 10}))
    assert (file.pulses, file.damage) == (0, ("empty: it holds no whole pulse",))


@pytest.mark.parametrize("dtype", ["<i2", "u1", ">u2", "<u4", "<f4"])
def test_zero_bytes_stay_missing_pulses(kit, tmp_path, dtype):
    file = kit.look(kit.save(tmp_path / kit.NAME, bytes(7200)), kit.radar({"dtype": dtype}, conjugate=True))
    assert not kit.read_all(file).any()


def test_floats_that_are_no_numbers_blank_their_pulse_alone(kit, tmp_path):
    values, radar = kit.samples().astype(float), kit.radar({"dtype": "<f8"})
    values[[3, 4, 5], 1, 1, 0] = np.nan, np.inf, -1e300
    read = kit.read_all(kit.look(kit.save(tmp_path / kit.NAME, kit.stream_bytes(values, radar)), radar))
    values[3:6] = 0
    np.testing.assert_array_equal(read, values)


def test_conjugating_a_clipped_sample_keeps_it_clipped(kit, tmp_path):
    path = kit.save(tmp_path / kit.NAME, np.full(1800, -32768, "<i2").tobytes())
    assert kit.read_all(kit.look(path, kit.radar(conjugate=True)))[0, 0, 0].tolist() == [-32768, 32767]


@pytest.mark.parametrize(
    ("dtype", "stated", "level"), [("<i2", None, 32767), ("u1", None, 127), ("<f4", 1, 1)]
)
def test_full_scale_comes_from_the_radar_file_or_the_type(kit, tmp_path, dtype, stated, level):
    file = kit.look(kit.save(tmp_path / kit.NAME, b""), kit.radar({"dtype": dtype}, full_scale_du=stated))
    assert (file.radar.full_scale_du, file.radar.conjugate) == (level, False)


def test_plain_samples_are_read_without_a_copy(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / kit.NAME, kit.samples(600).tobytes()), kit.radar())
    with open_stream(file) as read:
        tracemalloc.start()
        size = read(0, file.pulses).nbytes
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1.05 * size


@pytest.mark.parametrize("members", [1, 2])
def test_a_long_gzip_file_is_measured_whatever_its_parts(kit, tmp_path, members):
    values = kit.samples(1200, limit=2000)
    content = b"".join(gzip.compress(part.tobytes(), 1) for part in np.split(values, members))
    file = kit.look(kit.save(tmp_path / f"{kit.NAME}.GZ", content), kit.radar())
    np.testing.assert_array_equal(kit.read_all(file, step=9000), values)


def test_a_changed_bit_in_a_gzip_file_is_refused(kit, tmp_path):
    content = bytearray(gzip.compress(kit.samples(600).tobytes(), 0))
    content[1_500_000] ^= 1
    file = kit.look(kit.save(tmp_path / kit.NAME, content), kit.radar())
    with pytest.raises(InputError, match="CRC"):
        kit.read_all(file, step=9000)


def test_a_gzip_bomb_is_refused(kit, tmp_path):
    path = kit.save(tmp_path / kit.NAME, gzip.compress(bytes(1 << 22)) * 50)
    with pytest.raises(InputError, match="unpacks to more"):
        kit.look(path, kit.radar())


def test_samples_that_begin_as_gzip_does_are_samples(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / kit.NAME, b"\x1f\x8b\x08\x00" + b"\xff" * 3596), kit.radar())
    assert (file.pulses, file.sequential) == (50, False)


def test_a_file_that_shrank_is_refused(kit, tmp_path):
    file = kit.look(kit.save(tmp_path / kit.NAME, kit.samples().tobytes()), kit.radar())
    file.path.write_bytes(b"")
    with pytest.raises(InputError, match="shorter"):
        kit.read_all(file)


USUAL = "{time:%Y-%m-%d}/{station}_{time:%Y%m%dT%H%M%S}.iq"
NESTED = "{station}/{time:%Y/%m/%d}/{time:%H%M%S}.dat"


@pytest.mark.parametrize(
    ("pattern", "name", "fraction_ns"),
    [
        (USUAL, "MAIN_20200913t122640.IQ", 0),
        (USUAL, "1999-01-01/a {b} [é]/main_20200913T122640.iq.gz", 0),
        (NESTED, "disk2/Main/2020/09/13/122640.dat", 0),
        (NESTED, "main/2020/09/13/recovered/122640.dat", 0),
        ("{time:%y%j}\\{time:%H.%M.%S.%f}-*.raw", "20257/12.26.40.25-run7.raw", 250_000_000),
        ("{{{time:%s}}}", "{1600000000}", 0),
        ("{time:%d%b%Y_%T}", "13Sep2020_12:26:40", 0),
        ("{time:%Y%m%d}/{time:%Y%j_%H%M%S}", "moved/2020257_122640", 0),
    ],
)
def test_a_path_tells_its_time_in_any_case_and_folder(kit, tmp_path, pattern, name, fraction_ns):
    file = kit.look(kit.save(tmp_path / name, b""), kit.radar({"path": pattern}))
    assert (file.station, file.start_ns) == ("main", kit.START_S * 10**9 + fraction_ns)


@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from([USUAL, NESTED, "{time:%y%j%H%M%S}"]),
)
def test_any_time_is_read_back_from_its_path(kit, tmp_path_factory, time, pattern):
    path = kit.save(tmp_path_factory.mktemp("time") / pattern.format(time=time, station="main"), b"")
    expected_s = int(time.replace(microsecond=0, tzinfo=UTC).timestamp())
    assert kit.look(path, kit.radar({"path": pattern})).start_ns == expected_s * 10**9


def test_an_archive_may_be_a_link_to_a_dated_folder(kit, tmp_path):
    kit.save(tmp_path / "main/2020/09/13/122640.dat", b"")
    (today := tmp_path / "today").symlink_to("main/2020/09/13")
    file = identify(today / "122640.dat", today, kit.radar({"path": NESTED}), InputSettings())
    assert file.start_ns == kit.START_S * 10**9


@pytest.mark.parametrize("name", ["notes.txt", "main_20200913T122640.iq.md5"])
def test_other_names_are_stray(kit, tmp_path, name):
    assert kit.look(kit.save(tmp_path / name, b"PRF 532\nSITENAME here\n"), kit.radar()) is None


@pytest.mark.parametrize(
    ("pattern", "name", "cause"),
    [
        (USUAL, "main_20201313T122640.iq", "no valid time"),
        (USUAL, "main_19700101T000000.iq", "year 1970"),
        ("{time:%F}/{time:%H%M%S}.iq", "moved/122640.iq", "folders do not tell"),
    ],
)
def test_a_name_without_a_true_time_is_refused(kit, tmp_path, pattern, name, cause):
    with pytest.raises(InputError, match=cause):
        kit.look(kit.save(tmp_path / name, b""), kit.radar({"path": pattern}))


def test_each_day_is_read_as_the_radar_then_was(kit, tmp_path):
    change = {
        "from": "2020-09-14",
        "conjugate": True,
        "stream": {"path": "{station}.{time:%Y%m%d}", "dtype": ">f4"},
        "stations": [{"name": "new", "east_m": 5000, "north_m": 0}],
    }
    radar = kit.radar(changes=[change])
    before, after = (kit.look(kit.save(tmp_path / name, b""), radar) for name in (kit.NAME, "new.20200914"))
    assert (before.radar.conjugate, before.sample_type) == (False, "int16")
    assert (after.radar.conjugate, after.sample_type, after.station) == (True, "float32", "new")
    with pytest.raises(InputError, match="station new, which the radar file does not list"):
        kit.look(kit.save(tmp_path / "new.20200913", b""), radar)

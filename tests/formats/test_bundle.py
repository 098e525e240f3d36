import io
import zipfile

import numpy as np
import pytest

from pssst.api.speed import _complex_samples
from pssst.formats import count_echoes, read_bundle
from pssst.model.errors import InputError

PAIRS = np.random.default_rng(0).integers(-900, 900, (7, 40, 2), np.int16)
IQ = PAIRS @ [1, 1j]
RADAR = {"frequency_hz": 29.85e6, "prf_hz": 532.0}
RANGES_KM = np.arange(100.0, 107.0)


def bundle(tmp_path, **arrays):
    np.savez_compressed(tmp_path / "echoes.npz", **({"iq": PAIRS, "range_km": RANGES_KM} | RADAR | arrays))
    return tmp_path / "echoes.npz"


@pytest.mark.parametrize(
    "iq", [PAIRS, PAIRS.astype(">f8"), IQ, IQ.astype(">c8"), np.asfortranarray(PAIRS), np.asfortranarray(IQ)]
)
def test_any_type_and_order_is_streamed_in_batches(tmp_path, iq):
    path = bundle(tmp_path, iq=iq)
    batches = list(read_bundle(path, batch=3, conjugate=True))
    assert [len(batch.iq) for batch in batches] == [3, 3, 1]
    assert count_echoes(path) == 7
    assert all(batch.iq.dtype == np.complex64 and batch.iq.flags.c_contiguous for batch in batches)
    np.testing.assert_array_equal(np.concatenate([batch.iq for batch in batches]), IQ.conj())
    np.testing.assert_array_equal(np.concatenate([batch.range_km for batch in batches]), RANGES_KM)


@pytest.mark.parametrize("iq", [PAIRS[0], IQ[0], IQ[0][:, None]])
def test_one_echo_may_stand_alone(tmp_path, iq):
    (batch,) = read_bundle(bundle(tmp_path, iq=iq, range_km=120))
    np.testing.assert_array_equal(batch.iq, IQ[:1])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("dtype", "middle"), [("<u2", 2**15), (">u2", 2**15), ("<u4", 2**31)])
def test_unsigned_samples_are_centred_and_a_missing_pulse_stays_zero(tmp_path, dtype, middle, order):
    stored, expected = (PAIRS.astype(np.int64) + middle).astype(dtype, order), IQ.copy()
    stored[2, 5] = expected[2, 5] = 0
    (batch,) = read_bundle(bundle(tmp_path, iq=stored))
    np.testing.assert_array_equal(batch.iq, expected)
    np.testing.assert_array_equal(_complex_samples(stored), expected)


def test_keywords_supply_only_what_the_file_lacks(tmp_path):
    np.savez(path := tmp_path / "bare.npz", IQ=IQ, PRF_Hz=625)
    with pytest.raises(InputError, match="pass --range-km and --frequency-hz"):
        next(read_bundle(path))
    (batch,) = read_bundle(path, range_km=110, **RADAR)
    assert (batch.range_km.tolist(), batch.frequency_hz, batch.prf_hz) == ([110] * 7, 29.85e6, 625)


def test_one_bad_range_is_that_echos_alone(tmp_path):
    (batch,) = read_bundle(bundle(tmp_path, range_km=[100, -1, np.nan, 1e5, 100, 100, 100]))
    assert np.isnan(batch.range_km).tolist() == [False, True, True, True, False, False, False]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"iq": np.array([{}])}, "never loaded"),
        ({"iq": np.zeros((7, 40))}, "shape"),
        ({"iq": np.zeros(200_000, complex)}, "limits"),
        ({"range_km": [1, 2]}, "2 values for 7 echoes"),
        ({"range_km": RANGES_KM * 1000}, "check its unit"),
        ({"frequency_hz": 29.85}, "check its unit"),
        ({"prf_hz": RANGES_KM}, "one number"),
    ],
)
def test_a_bad_array_is_named(tmp_path, arrays, cause):
    with pytest.raises(InputError, match=cause):
        list(read_bundle(bundle(tmp_path, **arrays)))


def test_a_cut_bundle_is_refused(tmp_path):
    path = bundle(tmp_path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cut short"):
        count_echoes(path)


@pytest.mark.parametrize(("megabytes", "cause"), [(0, "more than the file holds"), (140, "unpacks to more")])
def test_a_bundle_that_claims_or_inflates_too_much_is_refused(tmp_path, megabytes, cause):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c8", "fortran_order": False, "shape": (17_000, 1024)}
    )
    path = tmp_path / "bomb.npz"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("iq.npy", "w") as member:
        member.writelines([header.getvalue(), *[bytes(1 << 20)] * megabytes])
    with pytest.raises(InputError, match=cause):
        count_echoes(path)

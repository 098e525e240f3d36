import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.formats import read_bundle
from pssst.model.errors import InputError

PULSE = np.arange(120)
IQ = 900 * np.exp(-np.abs(PULSE - 60) / 40 - 0.02j * np.minimum(PULSE - 60, 0) ** 2 + 0.03j * PULSE)
PHASE = np.angle(IQ)
COLUMNS = {
    "I,Q": [IQ.real, IQ.imag],
    "pulse,real,imag": [PULSE + 1, IQ.real, IQ.imag],
    "time (s),Amplitude,Phase (deg)": [(PULSE / 532).round(3), np.abs(IQ), np.degrees(PHASE)],
    "amp,phase": [np.abs(IQ), PHASE],
    "t,mag,phi": [(PULSE / 700).round(3), np.abs(IQ), np.degrees(PHASE) % 360],
    "amplitude,phase": [np.abs(IQ), np.unwrap(PHASE)],
}
NAMED_ONLY = {
    "Q,I": [IQ.imag, IQ.real],
    "phase_rad,amplitude [dB]": [PHASE, 20 * np.log10(np.abs(IQ))],
    ",i,q": [PULSE, IQ.real, IQ.imag],
    "amplitude,phase,noise": [np.abs(IQ), np.degrees(np.unwrap(PHASE)), PULSE % 3],
}


def lines(columns, separator=",", mark="."):
    return [
        separator.join(f"{value:.9g}".replace(".", mark) for value in row) for row in np.transpose(columns)
    ]


def read(folder, rows, encoding="utf-8", end="\n", **given):
    (folder / "echo.txt").write_bytes(end.join(rows).encode(encoding))
    (batch,) = read_bundle(
        folder / "echo.txt", **{"range_km": 110, "frequency_hz": 3e7, "prf_hz": 532} | given
    )
    return batch


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("names", COLUMNS)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    above=st.sampled_from([[], ["Écho 12, 3 janvier"], ["# a comment", ""]]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "latin-1"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_an_echo_reads_the_same_however_it_was_saved(
    tmp_path_factory, names, named, marks, above, encoding, end
):
    rows = above + [names.replace(",", marks[0])] * named + lines(COLUMNS[names], *marks)
    np.testing.assert_allclose(read(tmp_path_factory.getbasetemp(), rows, encoding, end).iq[0], IQ, atol=0.01)


@pytest.mark.parametrize("names", NAMED_ONLY)
def test_names_settle_order_and_units(tmp_path, names):
    np.testing.assert_allclose(read(tmp_path, [f"# {names}", *lines(NAMED_ONLY[names])]).iq[0], IQ, atol=0.01)


@pytest.mark.parametrize(
    ("above", "row"),
    [("time,i,q,note", "2020-09-13T12:26:40,{1},{2},fine"), (",0,1", "{0},{1},{2}"), ("i,q", "{0},{1},{2}")],
)
def test_the_exports_of_pandas_and_r_are_read(tmp_path, above, row):
    rows = [row.format(pulse, value.real, value.imag) for pulse, value in enumerate(IQ)]
    np.testing.assert_allclose(read(tmp_path, [above, *rows]).iq[0], IQ, atol=0.01)


def test_the_file_may_state_its_range_and_radar(tmp_path):
    batch = read(tmp_path, ["# range_km: 123,5", "prf_hz,625", *lines(COLUMNS["I,Q"])])
    assert (batch.range_km[0], batch.prf_hz, len(batch.iq[0])) == (123.5, 625, 120)


@pytest.mark.parametrize(("text", "prf_hz"), [("2,144", 2144), ("532,125", 532.125), ("12 500", 12_500)])
def test_a_stated_value_gets_the_only_meaning_that_is_in_range(tmp_path, text, prf_hz):
    assert read(tmp_path, [f"# prf_hz: {text}", *lines(COLUMNS["I,Q"])]).prf_hz == prf_hz


def test_a_stated_value_may_have_one_digit_before_its_exponent(tmp_path):
    batch = read(tmp_path, ["# frequency_hz: 5e7", "# prf_hz = 1e+03", *lines(COLUMNS["I,Q"])])
    assert (batch.frequency_hz, batch.prf_hz) == (5e7, 1000)


@pytest.mark.parametrize("clock", [PULSE, PULSE / 532])
def test_missing_rows_are_missing_pulses(tmp_path, clock):
    rows = lines([clock, IQ.real, IQ.imag])
    expected = np.where((PULSE >= 20) & (PULSE < 23), 0, IQ)
    np.testing.assert_allclose(read(tmp_path, rows[:20] + rows[23:]).iq[0], expected, atol=0.01)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (lines([IQ.real + 2048, IQ.imag + 2048]), "cannot tell I and Q from amplitude and phase"),
        (lines([PHASE, np.abs(IQ)]), "cannot tell I and Q"),
        (lines([PULSE, np.abs(IQ)]), "cannot tell I and Q"),
        (lines([PULSE, PHASE]), "cannot tell I and Q"),
        (lines([IQ.real, IQ.imag, IQ.real, IQ.imag]), "4 columns"),
        (["i1,q1,i2,q2", *lines([IQ.real, IQ.imag, IQ.real, IQ.imag])], "one receiver"),
        (["n,i,q", *lines([PULSE % 60, IQ.real, IQ.imag])], "even steps"),
        (["# range_km: 1,200", *lines(COLUMNS["I,Q"])], "echo.txt: range_km: 1,200 could be 1.2 or 1200"),
        (["i;q", "5;-7", "1,234;-3", "-8;9"], "thousands"),
        (["i,q", "1,-2", "3,x", "-1,2"], "line 3: 'x' is not a number"),
        (["i,q", "1,-2", "3", "-1,2"], "line 3 has 1 columns"),
        (["i,q", "1x,-2", "3,4", "-1,2"], "line 2: '1x' is not a number"),
        (["0,about 5,-2", "1,3,4", "2,-1,2"], "line 1: 'about 5' is not a number"),
        (lines([IQ.real / 4 + 300, IQ.imag / 4]), "cannot tell I and Q"),
        (["n,i,q", "0,1,", "1,2,"], "column 3 has no values"),
        (["Dear colleague,", "here it is."], "neither a bundle"),
        (["\x01\0\0\x02" * 99], "not a text file"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, rows)

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pssst.model import spreadsheet
from pssst.model.spreadsheet import guard_formula, write_csv


def rows_of(table, **options):
    file = io.StringIO(newline="")
    write_csv(table, file, **options)
    file.seek(0)
    return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-north", "@SUM(A1)", "\tx", "\rx", "  =1", "＝1"])
def test_a_formula_is_led_by_an_apostrophe(text):
    assert guard_formula(text) == "'" + text


@pytest.mark.parametrize("text", ["", "main", "a=b", "η Aquariids", "2018-01-03", "001E5"])
def test_other_text_is_left_alone(text):
    assert guard_formula(text) == text


@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_text_of_any_type_is_guarded_and_so_are_titles(dtype):
    table = pd.DataFrame({"=title": pd.Series(["=1+1", None, "", "ok"], dtype=dtype), "n": [-1, 0, 1, 2]})
    assert rows_of(table) == [["'=title", "n"], ["'=1+1", "-1"], ["", "0"], ["", "1"], ["ok", "2"]]


def test_numbers_paths_and_undecodable_names_among_objects():
    table = pd.DataFrame({"x": pd.Series([-1.5, Path("-a.npz"), "caf\udce9"], dtype=object)})
    assert rows_of(table, header=False) == [["-1.5"], ["'-a.npz"], ["caf\\udce9"]]


def test_unknown_values_are_empty():
    table = pd.DataFrame(
        {"x": [np.nan], "n": pd.Series([None], dtype="Int64"), "t": pd.to_datetime([None], utc=True)}
    )
    assert rows_of(table, header=False) == [["", "", ""]]


def test_a_table_without_rows_keeps_its_header():
    assert rows_of(pd.DataFrame(columns=["a", "b"])) == [["a", "b"]]


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.text(min_size=1).filter(lambda t: "\0" not in t))))
def test_every_value_comes_back(rows):
    read = rows_of(pd.DataFrame(rows, columns=["x", "text"]), header=False)
    assert [(float(x), text) for x, text in read] == [(x, guard_formula(text)) for x, text in rows]


def test_a_path_a_binary_file_and_a_text_file_get_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "ROWS_PER_WRITE", 2)
    table = pd.DataFrame({"name": list("äöüßé"), "x": np.linspace(-1, 1, 5), "flag": True})
    binary, text = io.BytesIO(), io.StringIO()
    for target in (tmp_path / "t.csv", binary, text):
        write_csv(table, target)
    assert (tmp_path / "t.csv").read_bytes() == binary.getvalue() == text.getvalue().encode()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "t.csv"), table)

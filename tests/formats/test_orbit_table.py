import pytest

from pssst.formats.orbit_table import REQUIRED, read_orbit_table


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    ("more_columns", "more_cells", "last", "is_cut"),
    [
        (",e", ",0.9", "5", True),
        (",e", ",0.9", "59.25,0.9", False),
        (",e", ",0.9", "59.25\n", False),
        (",shower", "", "59.25", False),
        (",shower", "", "5", True),
        ("", "", "5", True),
        ("", "", "59.2", True),
        ("", "", "59.25", False),
    ],
)
def test_a_truncated_last_row_is_not_used(tmp_path, separator, more_columns, more_cells, last, is_cut):
    rows = [",".join(REQUIRED) + more_columns, *[f"140.1,48.2,58.1,59.25{more_cells}"] * 30]
    text = "\n".join([*rows, f"140.1,48.2,58.1,{last}"])
    (path := tmp_path / "orbits.csv").write_text(text.replace(",", separator))
    table = read_orbit_table(path, list(REQUIRED))
    assert table.orbits.vg_km_s.tolist() == [59.25] * (31 - is_cut)
    assert (table.bad_rows, "truncated" in table.first_fault) == (is_cut, is_cut)

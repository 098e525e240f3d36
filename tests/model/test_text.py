from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from pssst.model.checked import Checked, check
from pssst.model.errors import InputError
from pssst.model.text import parse_number, parse_yaml, read_rows, read_text, read_yaml


class Section(Checked):
    name: str | None = None
    size_km: float = 1
    angle_deg: float = Field(0, ge=-90, le=90)
    count: int = 1
    on: bool = False
    solver: Literal["plain", "robust"] = "plain"
    extra: tuple[str, ...] = ()


class Whole(Checked):
    section: Section = Section()


def section(text):
    return check(Whole, parse_yaml(f"section: {text}", "file"), "file").section


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_in_any_encoding(tmp_path, encoding, end):
    (tmp_path / "x").write_bytes(f"Andøya{end}30°{end}".encode(encoding))
    assert read_text(tmp_path / "x") == "Andøya\n30°\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"PK\3\4\0\0\0\1", "not a text"),
        (b"#" * (2 << 20), "limit"),
        (b"- 1", "key: value"),
    ],
    ids=["absent", "binary", "huge", "list"],
)
def test_a_file_that_is_no_yaml_is_named(tmp_path, content, cause):
    if content:
        (tmp_path / "x").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "x")


@given(st.floats(allow_nan=False), st.sampled_from(".,"))
def test_a_number_is_read_back_with_either_decimal_mark(number, mark):
    assert parse_number(repr(number).replace(".", mark)) == number


@pytest.mark.parametrize("text", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "+1.2345E3", "1.2345d3"])
def test_thousands_are_read_where_they_are_plain(text):
    assert parse_number(text) == 1234.5


@pytest.mark.parametrize("text", ["", "1,2,3", "0x10", "1e", "12 km", "1.2.3"])
def test_other_text_is_no_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
def test_rows_keep_their_lines_with_any_separator(tmp_path, separator):
    rows = [
        "Showers",
        "# a, comment",
        "code_name_ra",
        "",
        'QUA_"Quadrantids, the"_231.5',
        "__",
        'PER_P_"48,0"',
    ]
    (tmp_path / "x").write_text("\n".join(rows).replace("_", separator))
    assert read_rows(tmp_path / "x")[1:] == [
        (3, ["code", "name", "ra"]),
        (5, ["QUA", "Quadrantids, the", "231.5"]),
        (7, ["PER", "P", "48,0"]),
    ]


@pytest.mark.parametrize(
    "name", ["no", "001", "01:00:00", "1e5", "1.10", "2018", "2018-01-03", "0x1F", "1.5"]
)
def test_a_name_stays_as_it_was_typed(name):
    assert section(f"\n  name: {name}").name == name


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("{size_km: 29.85e6}", "size_km", 29.85e6),
        ("\n  size_km: 2,5", "size_km", 2.5),
        ("{size_km: -2,5, count: 3}", "size_km", -2.5),
        ("{angle_deg: 43,264}", "angle_deg", 43.264),
        ("\n  count: 3,500", "count", 3500),
        ("{count: 010}", "count", 10),
        ("{count: 1e3}", "count", 1000),
        ("\n\tSize-KM:\t4", "size_km", 4),
        ("{on: YES}", "on", True),
        ("{solver: Robust}", "solver", "robust"),
        ("{extra: [12, no]}", "extra", ("12", "no")),
        ("{<<: {count: 2, size_km: 3}, size_km: 4}", "size_km", 4),
        ("", "count", 1),
    ],
)
def test_a_value_is_read_as_it_was_meant(text, key, value):
    assert getattr(section(text), key) == value


BOMB = "\n  a0: &a0 [x, x]" + "".join(f"\n  a{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{sise_km: 1}", "section: unknown key 'sise_km'; did you mean size_km?"),
        ("{angle_rad: 1}", "did you mean angle_deg?"),
        ("{}\ncount: 2", "did you mean section.count?"),
        ("{size_km: 7,900}", "size_km: 7,900 could be 7.9 or 7900"),
        ("{size_km: true}", "should be a number"),
        ("{size_km: nan}", "finite"),
        ("{angle_deg: 91}", "section.angle_deg: should be less than or equal to 90; it is 91"),
        ("\n  count: 1\n  count: 2", "line 3: the key count is given twice"),
        ("{count: 1, Count: 2}", "given twice"),
        ("!!python/object/apply:os.getcwd []", "is not allowed"),
        ("&a [*a]", "nested too deeply"),
        pytest.param("[" * 2000, "nested too deeply", id="deep"),
        pytest.param(BOMB, "once aliases are expanded", id="bomb"),
        ("\n  name: a\n count: 1", "line 3: its indent does not fit"),
        ("\n  name: a\n  count:1\n  size_km: 2", "line 3: expected `key: value`, with a blank"),
        ("{count: 1\nother: 2", "line 1: a comma or the closing '}' is missing"),
        ("{count:1}", "'count:1' needs a blank after the colon"),
        ("\n  name: >i2", 'line 2: put the value in quotes, as in ">i2"'),
        ("\n  name: {time:%Y}/{station}.iq", 'in quotes, as in "{time:%Y}/{station}.iq"'),
        ("{size_km: 3 km}", "with no unit or other text; it is '3 km'"),
        ("{}\nsection.count: 2", "write `section:`, and `count:` indented"),
    ],
)
def test_a_mistake_gets_one_line(text, cause):
    with pytest.raises(InputError) as error:
        section(text)
    assert cause in str(error.value)
    assert "\n" not in str(error.value)


def test_a_title_is_skipped_but_a_key_without_its_colon_is_not(tmp_path):
    (tmp_path / "x").write_text("Settings for the January run\n\ncount: 2\n")
    assert read_yaml(tmp_path / "x") == {"count": 2}
    (tmp_path / "x").write_text("size_km 3\ncount: 2\n")
    with pytest.raises(InputError, match="line 2"):
        read_yaml(tmp_path / "x")


def test_a_line_break_in_a_cell_and_a_stray_byte_cost_nothing(tmp_path):
    (tmp_path / "x").write_bytes('a,b\nη,"two\nlines",1\n"c",d\n'.encode() + b"\xe9,f")
    assert read_rows(tmp_path / "x")[1:] == [(2, ["η", "two lines", "1"]), (4, ["c", "d"]), (5, ["é", "f"])]

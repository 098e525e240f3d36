from dataclasses import astuple
from math import isnan

import erfa
import numpy as np
import pytest

from pssst.formats.shower_list import load_showers
from pssst.model.errors import InputError

HEADER = "code,name,start_deg,end_deg,peak_deg,ra_deg,dec_deg,ra_drift,dec_drift,vg_km_s,atmosphere_km_s"
GEMINIDS = "GEM,Géminides,252,267,261.0,112.5,32.1,1.12,-0.17,34.5,36.2"
TABLE = f"{HEADER}\n{GEMINIDS}\n"


def iau_row(solution, peak, ra, dec, drifts="| ", vg="35", code="ABC", status=1):
    named = f"7|4|{solution}|{code}|alpha Testids  | annual |{status}"
    return f"{named}|{peak}|{ra}|{dec}|{drifts}|{vg}|{' |' * 12}<A href='x'>Someone, 2001</A>\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return load_showers(tmp_path / "list.csv")

    return load


def test_the_shipped_list_has_the_papers_showers_and_every_source():
    showers = {shower.code: shower for shower in load_showers(None)}
    in_atmosphere = {code: s.atmosphere_km_s for code, s in showers.items() if not isnan(s.atmosphere_km_s)}
    assert in_atmosphere == {"QUA": 40.0, "ETA": 64.3, "PER": 58.7, "DRA": 21.0}
    assert all(shower.source for shower in showers.values())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8-sig"),
        (TABLE.replace("\n", "\r\n"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ","), "latin-1"),
        (TABLE.replace(",", "\t"), "utf-8"),
        (f"My showers\n\n{HEADER.upper()}\n,,,\n{GEMINIDS.replace('GEM', 'gem')}", "utf-8"),
        (f"parent,{HEADER}\nPhaethon,{GEMINIDS}", "utf-8"),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(load, text, encoding):
    (shower,) = load(text, encoding)
    assert astuple(shower)[:12] == (
        "GEM",
        "Géminides",
        252,
        267,
        261,
        112.5,
        32.1,
        1.12,
        -0.17,
        34.5,
        36.2,
        "",
    )


def test_a_bare_list_gets_a_span_and_drifts_along_the_ecliptic(load):
    (shower,) = load("code,peak_deg,ra_deg,dec_deg,vg_km_s\nNEW,355,0,0,30")
    assert (shower.name, shower.start_deg, shower.end_deg) == ("NEW", 345, 5)
    obliquity = np.radians(23.44)
    along_ecliptic = 0.9856 * np.cos(obliquity), 0.9856 * np.sin(obliquity)
    assert (shower.ra_drift, shower.dec_drift) == pytest.approx(along_ecliptic, abs=0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: neither"),
        (GEMINIDS, "line 1: neither"),
        (TABLE.replace("34.5", "fast"), "line 2: vg_km_s: 'fast' is not a number"),
        (TABLE.replace("34.5", "34500"), "line 2: vg_km_s is 34500, outside"),
        (TABLE.replace("34.5", "nan"), "line 2: vg_km_s is empty"),
        (TABLE.replace("32.1", "132.1"), "line 2: dec_deg is 132.1, outside"),
        (TABLE.replace("GEM", ""), "line 2: code is empty"),
        (TABLE.replace("252,267", "267,252"), "line 2: peak_deg is 261, outside 267 to 252"),
        (TABLE.replace(".", ","), "line 2: more values"),
        (f"{TABLE}\n{GEMINIDS}", "line 4: the code GEM is given twice"),
        (f"{TABLE}URS,Ursids,268", "line 3: peak_deg is empty"),
        (TABLE.replace("ra_drift", "ra_drfit"), "line 1: unknown column ra_drfit; did you mean ra_drift"),
        (TABLE.replace("vg_km_s", "speed"), "line 1: the column vg_km_s is missing"),
        (f"{HEADER},minor\n{GEMINIDS},a bit", "line 2: minor is a bit; write yes or no"),
        (TABLE.replace("name", "code"), "line 1: the column code is given twice"),
        (iau_row(0, 100, 50, 20) + iau_row(1, 100, "5O", 20), "line 2: ra_deg: '5O' is not a number"),
        (iau_row(0, 100, 50, 20) * 2 + "8|4|1|ABC|cut", "line 3: 5 fields"),
        (iau_row(0, 100, 50, 20, status=0), "no established shower"),
    ],
)
def test_a_malformed_list_names_its_line_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"list.csv: {message}"):
        load(text)


def test_an_iau_solution_with_a_typing_error_is_outvoted(load):
    rows = [
        iau_row(0, 359, 50, -20, "9|0.2"),
        iau_row(1, 1, 51, 20, "1.0|0.2", vg="(35)"),
        iau_row(2, 3, 53, 21, "0.9|0.3"),
        iau_row(3, 1, 51, 20, vg=""),
        iau_row(0, 1, 200, 20, code="NOT", status=0),
    ]
    (shower,) = load(": a comment\n" + "".join(rows))
    assert astuple(shower)[:10] == ("ABC", "alpha Testids", 351, 11, 1, 51, 20, 1.0, 0.2, 35)


def current_iau_row(solution, start, end, peak, status=" 1"):
    cells = ["00007", "00004", f"00{solution}", "ABC", status, "2006-mm-dd", "alpha-Testids ", " annual "]
    cells += [start, end, peak, "51.0 ", "-09.3 ", "0.9", "0.2", "35 ", *["   "] * 19, "1] Hajduková, 2020"]
    return "|".join(f'"{cell}"' for cell in cells) + "\n"


def test_the_current_iau_layout_gives_the_median_span_across_360(load):
    rows = [(0, "350", "8", "1"), (1, "355", "12", "1"), (2, "200", "10", "1"), (3, "  ", "  ", "2")]
    text = ":LP - running number\n" * 90 + "+2345678901\n" + "".join(current_iau_row(*row) for row in rows)
    (shower,) = load(text + current_iau_row(4, "90", "99", "95", status="-1"), "latin-1")
    assert astuple(shower)[:10] == ("ABC", "alpha-Testids", 350, 10, 1, 51, -9.3, 0.9, 0.2, 35)


@pytest.mark.parametrize(
    ("name", "count"), [("streamfulldata.csv", 112), ("streamestablisheddata2026.txt", 113)]
)
def test_the_iau_file_as_it_comes_agrees_with_the_major_showers(shared, name, count):
    iau = {shower.code: shower for shower in load_showers(shared / "real/iau" / name)}
    assert len(iau) == count
    for ours in (shower for shower in load_showers(None) if not shower.minor):
        peak = np.array(iau[ours.code].peak_deg)
        assert ours.active(peak), ours.code
        assert np.degrees(erfa.sepp(ours.radiant(peak), iau[ours.code].radiant(peak))) < 3, ours.code
        assert iau[ours.code].vg_km_s == pytest.approx(ours.vg_km_s, rel=0.08), ours.code

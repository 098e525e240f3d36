import re

import numpy as np
import pandas as pd
import pytest

from pssst.formats import read_positions
from pssst.model.errors import InputError


@pytest.fixture
def read(kit, tmp_path):
    def read(text, encoding="utf-8", name="mp20240302.testsite.mpd", **settings):
        file = kit.look(kit.save(tmp_path / name, text.encode(encoding)), **settings)
        return file, read_positions(file)

    return read


def test_the_vendors_conventions_become_ours(kit, read):
    file, table = read(kit.POSITIONS, altitude_m=500)
    assert (file.kind, file.damage, file.start_ns) == ("table", (), pd.Timestamp("2024-03-02").value)
    assert (file.radar.frequency_hz, file.radar.gates.first_km, file.radar.main.receivers) == (32.55e6, 12, 3)
    assert table["time"][1] == pd.Timestamp("2024-03-02 13:10:07.125Z")
    assert table["azimuth_deg"].tolist() == [90, 270, 180]
    assert np.exp(-np.array([0.07, 0.14, 0.035]) / table["decay_s"]).tolist() == pytest.approx([0.5] * 3)
    assert table["height_km"][0] == pytest.approx(92.9)
    assert table["vendor_id"].tolist() == ["001E5", "001E6", "00A00"]
    np.testing.assert_array_equal(table["vendor_speed_km_s"], [np.nan, 31.25, np.nan])
    assert "speed_km_s" not in table


def cells(text, separator, quote=""):
    rows = [[f"{quote}{word}{quote}" for word in line.split()] for line in text.splitlines()]
    return "".join(separator.join(row + [""] * (18 - len(row))) + "\n" for row in rows)


def commas(text):
    return text.replace(".", ",")


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "no last line end": str.rstrip,
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "Météores de mars, 2024\n" + text,
    "lower case": str.lower,
    "upper case": str.upper,
    "tabs": lambda text: cells(text, "\t"),
    "csv": lambda text: cells(text, ","),
    "quoted csv": lambda text: cells(text, ",", '"'),
    "decimal commas": commas,
    "semicolons and decimal commas": lambda text: cells(commas(text), ";"),
    "quoted decimal commas": lambda text: cells(commas(text), ",", '"'),
    "day first": lambda text: text.replace("2024/03/02", "02.03.2024"),
    "month first": lambda text: text.replace("2024/03/02", "3/2/24"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("saved", SAVED)
def test_it_reads_the_same_however_it_was_saved(kit, read, saved, encoding):
    plain_file, plain = read(kit.POSITIONS)
    file, table = read(SAVED[saved](kit.POSITIONS), encoding)
    pd.testing.assert_frame_equal(table.drop(columns="station"), plain.drop(columns="station"))
    assert (file.damage, file.radar.main.antennas) == ((), plain_file.radar.main.antennas)
    assert (file.radar.latitude_deg, file.radar.longitude_deg) == (-53.7, -67.7)


@pytest.mark.parametrize("separator", [" ", ",", " ,", ";"])
def test_the_columns_may_be_in_any_order(kit, read, separator):
    header, title, rows = kit.POSITIONS.replace("ant pair", "ant_pair").partition("  Date")
    reversed_rows = (separator.join(line.split()[::-1]) + "\n" for line in (title + rows).splitlines())
    pd.testing.assert_frame_equal(read(header + "".join(reversed_rows))[1], read(kit.POSITIONS)[1])


def test_a_date_that_nothing_settles_is_refused(kit, read):
    with pytest.raises(InputError, match="line 15: 02/03/2024 could be 2024-02-03 or 2024-03-02"):
        read(kit.POSITIONS.replace("2024/03/02", "02/03/2024"), name="meteors.txt")


def test_an_older_version_has_no_snr(kit, read):
    _, table = read(re.sub(r"(?m)^(.{100,}?) +\S+$", r"\1", kit.POSITIONS))
    assert len(table) == 3
    assert table["snr_db"].isna().all()


@pytest.mark.parametrize("lost", [2, 3, 4, 30, 120])
def test_a_row_that_is_still_being_written_is_left_out(kit, read, lost):
    file, table = read(kit.POSITIONS[:-lost])
    assert len(table) == 2
    assert "line 17" in file.damage[0]


@pytest.mark.parametrize(("old", "new"), [("150.0", "15O.0"), ("55.0", "155.0"), ("03/02 13", "03/32 13")])
def test_a_bad_row_costs_only_itself(kit, read, old, new):
    file, table = read(kit.POSITIONS.replace(old, new))
    assert table["vendor_id"].tolist() == ["001E5", "00A00"]
    assert "line 16" in file.damage[0]


def test_a_day_without_meteors_is_dated_by_its_name(kit, read):
    file, table = read(kit.POSITIONS[: kit.POSITIONS.index(" 2024")])
    assert (len(table), file.start_ns) == (0, pd.Timestamp("2024-03-02").value)

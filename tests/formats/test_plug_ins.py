"""Readers from another package, which pip installs. One of them is the manual's example."""

import gzip
import os
import re
import struct
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml
from format_kit import START_S, look, radar, read_all, samples, save, tar_bytes, zip_bytes

from pssst.formats import identify_all, read_positions
from pssst.formats.registry import plug_ins
from pssst.model.errors import InputError
from pssst.model.settings import InputSettings
from pssst.model.shipped import ROOT

OTHER_KINDS = """
from contextlib import contextmanager
import numpy as np, pandas as pd
from pssst.readers import RawFile, Reader

def identify(file):
    if file.head.startswith(b"BUG"):
        return 1 / 0
    if file.head.startswith(b"time,range_km"):
        return RawFile(file.path, "other", "table", file.radar_file(), "main", 0)
    if file.head.startswith(b"STRM"):
        return RawFile(file.path, "other", "stream", file.radar_file(), "main", 16 * 10**17, file.size // 72)

@contextmanager
def open_stream(file):
    pulses = np.frombuffer(file.read(), "<i2", offset=4).reshape(-1, 6, 3, 2)
    yield lambda first, count: pulses[first : first + count]

def read_positions(file):
    with file.open() as content:
        return pd.read_csv(content)

READER = Reader("other", identify, open_stream=open_stream, read_positions=read_positions)
"""


@pytest.fixture(scope="module")
def site_packages(tmp_path_factory):
    page, folder = (ROOT / "docs" / "readers.md").read_text(), tmp_path_factory.mktemp("package")
    point = re.search(r'entry-points\."(.*)"\]\n(.*) = "(.*)"', page)
    about = "my_radar-1.0.dist-info"
    files = {
        "my_radar.py": re.search(r"```python\n(.*?)```", page, re.DOTALL)[1],
        "my_other.py": OTHER_KINDS,
        f"{about}/METADATA": "Metadata-Version: 2.1\nName: my-radar\nVersion: 1.0\n",
        f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{about}/entry_points.txt": "[{}]\n{} = {}\nother = my_other:READER\n".format(*point.groups()),
        f"{about}/RECORD": "",
    }
    wheel = save(folder / "my_radar-1.0-py3-none-any.whl", zip_bytes(files))
    install = ["pip", "install", "--no-index", "--no-deps", "--target", folder / "site", wheel]
    subprocess.run([sys.executable, "-m", *install], check=True, capture_output=True)
    return folder / "site"


@pytest.fixture
def installed(site_packages, monkeypatch):
    monkeypatch.syspath_prepend(site_packages)
    monkeypatch.setenv("PYTHONPATH", str(site_packages), prepend=os.pathsep)
    plug_ins.cache_clear()
    yield
    plug_ins.cache_clear()


def event(number):
    values = np.random.default_rng(number).integers(-100, 100, (3, 400, 2)).astype("<i2")
    return (
        struct.pack("<4sqdi", b"ECHO", (START_S + 60 * number) * 10**9, 93 + number, 100) + values.tobytes()
    )


def test_workers_read_the_files_of_the_manuals_reader(installed, empty):
    save(empty.archive / "loose", event(0))
    save(empty.archive / "more.tgz", gzip.compress(tar_bytes({"a": event(1), "b": event(2)})))
    save(empty.archive / "cut", event(3)[:-5])
    empty.radar.write_text(yaml.safe_dump(radar().model_dump(mode="json", exclude_none=True)))
    assert f"{empty.archive / 'cut'}: is cut short" in empty.run("--workers", "1", status=1)
    echoes = empty.table("echoes")
    assert echoes.source.tolist() == ["loose", "a", "b"]
    assert echoes.gate_range_km.tolist() == [93, 94, 95]


def test_a_stream_is_read(installed, tmp_path):
    file = look(save(tmp_path / "x", b"STRM" + samples().tobytes(), zipped=True), radar())
    np.testing.assert_array_equal(read_all(file), samples())


def test_a_table_is_split_into_its_days(installed, tmp_path):
    rows = ["time,range_km,zenith_deg,azimuth_deg", *(f"2024-03-0{day}T12:00,120,40,{day}" for day in "212")]
    path = save(tmp_path / "x.csv", "\n".join(rows).encode())
    tables = [read_positions(file) for file in identify_all(path, tmp_path, radar(), InputSettings())]
    assert [len(table) for table in tables] == [1, 2]
    assert pd.concat(tables).time.dt.date.unique().tolist() == [date(2024, 3, 1), date(2024, 3, 2)]


def test_a_readers_own_bug_names_its_package(installed, tmp_path):
    with pytest.raises(InputError, match=r"x: the reader 'other' of the package my-radar 1\.0 failed: Zero"):
        look(save(tmp_path / "x", b"BUG"), radar())


def test_a_reader_that_cannot_be_imported_stops_the_run(installed, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "my_other", None)
    with pytest.raises(InputError, match=r"my-radar 1\.0 cannot be loaded"):
        look(save(tmp_path / "x", b"anything"))

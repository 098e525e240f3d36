"""Which raw files a run opens, and which changes of a file count."""

import gzip
import os
import sys
from datetime import date

import numpy as np
import pytest
import yaml
from format_kit import POSITIONS, event_bytes, radar, samples, save, stream_bytes, ud3_bytes, zip_bytes

import pssst.archive.catalogue
from pssst.archive.changes import compare, read_files
from pssst.archive.config import load_settings
from pssst.archive.inventory import take_inventory
from pssst.archive.job import make_job
from pssst.model.shipped import ROOT

STREAM = "2020-09-13/main_20200913T122640.iq"
DAY = date(2020, 9, 13)
TABLE = POSITIONS.replace("2024/03/02", "2020/09/13").replace("-53.7,-67.7", "65.1,-147.5")
KINDS = {
    STREAM: stream_bytes(samples(), radar()),
    "2020-09-13/raw.testsite.5f5e1000": ud3_bytes(samples()),
    "2020-09-13/ME20200913.0000A": event_bytes(np.random.default_rng(0).integers(-99, 99, (3, 2000, 2))),
    "2020-09-13/mp20200913.testsite.mpd": TABLE.encode(),
    "2020-09-13/tables.zip": zip_bytes({"day.mpd": TABLE}),
    "2020-09-13/table.gz": gzip.compress(TABLE.encode()),
}
_watchers = []
sys.addaudithook(lambda event, values: event == "open" and [watch(values[0]) for watch in _watchers])


class Archive:
    def __init__(self, folder):
        self.root, self.out, self.radar_file = folder / "archive", folder / "out", folder / "radar.yaml"
        self.opened, self.max_opened = set(), None
        self.describe()

    def describe(self, **keys):
        content = radar(name="testsite", **keys).model_dump(mode="json", exclude_none=True)
        self.radar_file.write_text(yaml.safe_dump(content))

    def add(self, name, content):
        return save(self.root / name, content)

    def add_days(self, count):
        for day in range(1, count + 1):
            self.add(f"{day}/mp202010{day:02}.testsite.mpd", TABLE.replace("09/13", f"10/{day:02}").encode())

    def _watch(self, path):
        if str(path).startswith(f"{self.root}/") and os.path.isfile(path):  # noqa: PTH113
            if len(self.opened) == self.max_opened:
                raise KeyboardInterrupt
            self.opened.add(os.path.relpath(path, self.root))

    def look(self, *settings, days=None, save_index=True):
        self.opened = set()
        job = make_job(self.root, self.out, self.radar_file, load_settings(None, settings), days)
        _watchers.append(self._watch)
        try:
            inventory = take_inventory(job, has_results=True, save_index=save_index)
            inventory.seen = {day: inventory.files(day) for day in inventory.keys}
        finally:
            _watchers.clear()
        return inventory


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path)


@pytest.fixture
def mixed(archive):
    for name, content in KINDS.items():
        archive.add(name, content)
    archive.add("notes.txt", b"antenna 4 is loose")
    archive.first = archive.look()
    assert archive.opened == {*KINDS, "notes.txt"}
    return archive


@pytest.mark.parametrize(
    "keys",
    [{}, {"altitude_m": 200}, {"conjugate": True}, {"prf_hz": 25}, {"stream": {"dtype": ">i2"}}],
    ids=str,
)
def test_an_edit_of_the_radar_file_opens_no_file(mixed, keys):
    mixed.describe(**keys)
    assert len(mixed.look().seen[DAY].own) == len(KINDS)
    assert not mixed.opened


def test_settings_and_an_upgrade_open_no_file(mixed, monkeypatch):
    monkeypatch.setattr(pssst.archive.catalogue, "__version__", "99.0")
    assert mixed.look("input.altitude_m=50", "detection.threshold_sigma=9").keys == mixed.first.keys
    assert not mixed.opened


def test_a_moved_archive_opens_no_file(mixed):
    mixed.root = mixed.root.rename(mixed.root.with_name("moved"))
    assert mixed.look().keys == mixed.first.keys
    assert not mixed.opened


def test_a_damaged_index_is_made_again(mixed):
    for path in (mixed.out / ".pssst" / "index").iterdir():
        path.write_bytes(path.read_bytes()[:-40])
    assert mixed.look().keys == mixed.first.keys


def test_an_idle_run_and_a_dry_run_write_nothing(mixed):
    before = {path: path.stat().st_mtime_ns for path in mixed.out.rglob("*")}
    mixed.look()
    mixed.add_days(2)
    assert len(mixed.look(save_index=False).keys) == 3
    assert {path: path.stat().st_mtime_ns for path in mixed.out.rglob("*")} == before


def test_days_opens_no_known_file_of_another_day(archive):
    archive.add_days(5)
    archive.look()
    for path in archive.root.glob("*/*"):
        os.utime(path, (5, 5))
    archive.look(days="2020-10-03")
    assert archive.opened == {"3/mp20201003.testsite.mpd"}
    archive.look()
    assert len(archive.opened) == 4


def test_a_stopped_run_keeps_what_it_has_indexed(archive):
    for number in range(10):
        archive.add(f"one folder/{number}.mpd", TABLE.replace("09/13", f"10/{number + 1:02}").encode())
    archive.max_opened = 6
    with pytest.raises(KeyboardInterrupt):
        archive.look()
    archive.max_opened = None
    assert len(archive.look().keys) == 10
    assert len(archive.opened) == 4


def test_closed_days_are_skipped_until_a_file_is_added(archive):
    archive.add_days(5)
    closed = "input.closed_after_days=2"
    first = archive.look(closed)
    for path in archive.root.glob("*/*"):
        path.write_bytes(path.read_bytes().replace(b"150.0", b"151.0"))
    archive.add("1/more.mpd", TABLE.replace("09/13", "10/01").encode())
    keys = archive.look(closed).keys
    assert [day.day for day in keys if keys[day] != first.keys[day]] == [1, 4, 5]


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("written", [0, 0.9])
def test_a_file_whose_size_was_set_first_is_taken_up_when_it_is_whole(archive, name, written):
    """A copy may also give the file its final time."""
    whole = KINDS[name]
    path = archive.add(name, whole[: int(written * len(whole))].ljust(len(whole), b"\0"))
    os.utime(path, (5, 5))
    early = archive.look()
    os.utime(archive.add(name, whole), (5, 5))
    late = archive.look()
    assert late.unreadable == []
    assert not any(file.damage for file in late.seen[DAY].own)
    assert late.keys[DAY] != early.keys.get(DAY)
    change = compare(early.files(DAY), late.seen[DAY], late.is_stray)
    assert change.news
    assert not change.lost


@pytest.mark.parametrize("name", KINDS)
def test_a_file_that_was_touched_or_compressed_is_no_news(archive, name):
    path = archive.add(name, KINDS[name])
    first = archive.look()
    os.utime(path, (5, 5))
    assert archive.look().keys == first.keys
    archive.add(f"{name}.gz", gzip.compress(KINDS[name]))
    path.unlink()
    now = archive.look()
    assert compare(first.seen[DAY], now.seen[DAY], now.is_stray) == ("", [], [])


def test_a_file_of_a_station_that_is_not_listed_is_a_problem_unless_it_is_ignored(archive):
    for name in (STREAM, STREAM.replace("main", "hill")):
        archive.add(name, KINDS[STREAM])
    [problem] = archive.look().unreadable
    assert "is a file of station hill, which the radar file does not list" in problem
    assert archive.look("input.ignored_stations=[hill]").unreadable == []


def test_a_day_of_the_first_release_is_compared_by_names_and_sizes(archive):
    stored = ROOT / "tests" / "stored" / "format-1"
    archive.radar_file, before = stored / "radar.yaml", read_files(stored / "results" / "days" / "2023-12-14")
    for key, size in before.sizes.items():
        path = archive.add(f"2023-12-14/{key.partition('|')[0]}", b"\1" * size)

    def change():
        inventory = archive.look()
        return compare(before, inventory.seen[date(2023, 12, 14)], inventory.is_stray)

    assert change() == ("", [], [])
    path.write_bytes(2 * path.read_bytes())
    assert change() == (f"new or changed: {path.name}", [], [])

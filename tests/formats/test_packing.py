"""However the same rows and events are packed, the days are the same."""

import gzip
import itertools
import random
import tarfile
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from format_kit import COMPRESSIONS, POSITIONS, START_S, event_bytes, save, tar_bytes, zip_bytes

from pssst.archive.changes import compare
from pssst.archive.inventory import take_inventory
from pssst.archive.job import make_job
from pssst.formats import identify_all
from pssst.formats.packing import MAX_LAYERS
from pssst.model.settings import InputSettings
from pssst.products.catalogue import AllSettings
from pssst.steps.detect import detect
from pssst.steps.search import read_position_files
from pssst.steps.unpack import release, unpacked
from pssst.stores.echo_store import read_index, read_records
from pssst.stores.tables import read_table

HEADER = POSITIONS[: POSITIONS.index(" 2024")]
DAYS = pd.date_range("2023-12-30", periods=5)


class Here:
    """Does the workers' tasks in this process."""

    def call(self, function, *arguments):
        return function(*arguments)

    def map(self, function, tasks):
        return [function(*task) for task in tasks]


def rows_of(rng):
    """Each row's time and line. Every day has rows at both of its ends."""
    offsets_ms = (0, 86_399_999, *(rng.randrange(86_400_000) for _ in range(6)))
    times = sorted(day + pd.Timedelta(milliseconds=ms) for day in DAYS for ms in offsets_ms)
    return [
        (
            time,
            f" {time:%Y/%m/%d} {time.hour:2}:{time:%M:%S.%f}"[:-3]
            + f" {number:05X} {rng.uniform(100, 200):.1f} 90.0 {rng.gauss(0, 30):.2f} 1.50 40.0"
            f" {rng.uniform(0, 359):.1f} 1 31.3 53 1 1900. .070 -9.99 9.3\n",
        )
        for number, time in enumerate(times)
    ]


def repacked(files, rng, joinable=True):
    """The files, joined, compressed and put into containers at random, up to three layers deep."""
    for layer in range(3):
        items, files = list(files.items()), {}
        rng.shuffle(items)
        while items:
            group = dict(items.pop() for _ in range(rng.randint(1, len(items))))
            how = rng.choice(
                ["leave", "compress", "tar", "zip", *["cat", "cat gzip"] * (joinable and not layer)]
            )
            name = f"{'a long name ' * rng.choice([0, 9])}{layer}-{len(items)}"
            if how == "leave":
                files |= group
            elif how == "compress":
                for each, content in group.items():
                    suffix = rng.choice(list(COMPRESSIONS))
                    files[each + suffix] = COMPRESSIONS[suffix](content)
            elif how == "tar":
                files[f"{name}.tar"] = tar_bytes(group, rng.choice([tarfile.GNU_FORMAT, tarfile.PAX_FORMAT]))
            elif how == "zip":
                methods = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
                files[f"{name}.zip"] = zip_bytes(group, rng.choice(methods))
            else:
                files[name] = b"".join(map(gzip.compress if "gzip" in how else bytes, group.values()))
    return files


def inventory_of(folder, files):
    for name, content in files.items():
        save(folder / "archive" / name, content)
    job = make_job(folder / "archive", folder / "out", None, AllSettings())
    return job, take_inventory(job, has_results=False, save_index=True)


def detected(job, inventory, day):
    (folder := job.output.root / str(day)).mkdir()
    assert not detect(job, day, inventory.files(day), inventory.radar, folder, Here()).problems
    return folder


@pytest.mark.parametrize("seed", range(12))
def test_rows_give_the_same_days_however_they_are_split_and_packed(tmp_path, seed):
    rng = random.Random(seed)
    rows = rows_of(rng)
    edges = [0, *sorted(rng.sample(range(1, len(rows)), rng.randint(0, 6))), len(rows)]
    files = {}
    for start, stop in itertools.pairwise(edges):
        part = rows[max(start - rng.choice([0, 3]), 0) : stop]  # two files may share rows
        lines = rng.sample([line for _, line in part], len(part)) if seed % 2 else [line for _, line in part]
        text = (HEADER + "".join(lines)).replace("\n", rng.choice(["\n", "\r\n"])) + rng.choice(["", "\f"])
        files[f"{start}/mp{part[0][0]:%Y%m%d}.testsite.mpd"] = text.encode()
    job, inventory = inventory_of(tmp_path, repacked(files, rng))
    assert (list(inventory.keys), inventory.unreadable) == (list(DAYS.date), [])
    for day in inventory.keys:
        table = read_position_files(unpacked(job, inventory.files(day), Here()).own).rows
        release(job, day, inventory.files(day))
        own = [(time, float(line.split()[5])) for time, line in rows if time.date() == day]
        assert list(zip(table["time"].dt.tz_localize(None), table["wind_m_s"], strict=True)) == own
        assert not any(file.damage for file in inventory.files(day).own)
    assert not list(job.output.private.glob("scratch/unpacked/*"))


@pytest.mark.parametrize("seed", range(6))
def test_packing_finished_days_is_no_news(tmp_path, seed):
    rng = random.Random(seed)
    rows = rows_of(rng)
    files = {
        f"mp{day:%Y%m%d}.testsite.mpd": "".join([HEADER, *(r for t, r in rows if t.date() == day)]).encode()
        for day in DAYS.date
    }
    _, plain = inventory_of(tmp_path / "plain", files)
    _, packed = inventory_of(tmp_path / "packed", repacked(files, rng))
    for day in DAYS.date:
        assert compare(plain.files(day), packed.files(day), packed.is_stray) == ("", [], [])


def events(count=6):
    rng = np.random.default_rng(0)
    return {
        f"ME20200913.{number:05}": event_bytes(
            rng.integers(-100, 100, (3, 200, 2)), BASETIME=START_S + 20_000 * number
        )
        for number in range(count)
    }


def stored_events(folder, files):
    job, inventory = inventory_of(folder, files)
    assert inventory.unreadable == []
    stores = {day: detected(job, inventory, day) / "echoes.zarr" for day in inventory.keys}
    return {
        day: [(each.start_ns, each.iq.tobytes()) for each in read_records(store, read_index(store)[0])]
        for day, store in stores.items()
    }


def test_events_give_the_same_stores_however_they_are_packed(tmp_path):
    plain = stored_events(tmp_path / "plain", events())
    assert {day: len(own) for day, own in plain.items()} == {date(2020, 9, 13): 3, date(2020, 9, 14): 3}
    with_a_copy = events() | {"backup/first": events()["ME20200913.00000"]}
    for seed in range(5):
        assert stored_events(tmp_path / str(seed), repacked(with_a_copy, random.Random(seed))) == plain


def found_in(tmp_path, name, content):
    return identify_all(save(tmp_path / name, content), tmp_path, None, InputSettings())


def test_a_members_name_decides_nothing_on_disk(tmp_path):
    names = ["../../up.mpd", f"{tmp_path}/absolute.mpd", "C:\\days\\..\\windows.mpd"]
    members = dict.fromkeys(names, POSITIONS.encode())
    files = {"a.tgz": gzip.compress(tar_bytes(members)), "a.zip": zip_bytes(members)}
    job, inventory = inventory_of(tmp_path / "deep" / "down", files)
    [day] = inventory.keys
    assert len(inventory.files(day).own) == 6
    assert len(read_table(detected(job, inventory, day) / "positions.parquet")) == 3
    assert not list(tmp_path.rglob("*.mpd"))


def test_nesting_is_read_up_to_its_limit(tmp_path):
    content = POSITIONS.encode()
    for _ in range(MAX_LAYERS):
        content = zip_bytes({"inner": content})
    assert [file.size for file in found_in(tmp_path, "deep.zip", content)] == [3]
    [error] = found_in(tmp_path, "deeper.zip", zip_bytes({"inner": content}))
    assert f"limit of {MAX_LAYERS} layers" in str(error)


def test_a_container_that_unpacks_to_far_too_much_is_refused_from_its_header(tmp_path):
    header = tarfile.TarInfo("year.mpd")
    header.size = 1 << 32
    [error] = found_in(tmp_path, "year.tgz", gzip.compress(header.tobuf() + bytes(1 << 20)))
    assert "unpacks to more than the limit" in str(error)


@pytest.mark.parametrize("pack", [tar_bytes, lambda members: gzip.compress(tar_bytes(members))])
def test_a_cut_tar_gives_its_whole_members_and_is_named(tmp_path, pack):
    content = pack(events())
    _, inventory = inventory_of(tmp_path, {"events": content[: len(content) // 2]})
    assert 2 <= sum(len(inventory.files(day).own) for day in inventory.keys) < 6
    assert "events: is cut short" in inventory.unreadable[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.zip", zip_bytes({"a.mpd": POSITIONS})[:-30], "cut short or damaged"),
        ("a.7z", b"7z\xbc\xaf\x27\x1c" + bytes(50), "packed with 7-Zip"),
        ("a.mpd.zst", b"\x28\xb5\x2f\xfd" + bytes(50), "packed with Zstandard"),
        ("a.tar", bytes(5000), "empty or all zeros"),
        ("a.xz", COMPRESSIONS[".xz"](POSITIONS.encode())[:60], "cut short"),
        ("a.bz2", COMPRESSIONS[".bz2"](POSITIONS.encode())[:-40] + bytes(40), "damaged"),
        ("a.gz", gzip.compress(POSITIONS.encode(), mtime=0)[:-8] + bytes(8), "checksum"),
        ("mp20240303.testsite.mpd", b"", "empty or all zeros"),
        ("ME20240303.00001", bytes(5000), "empty or all zeros"),
        ("mev-2020-140-1f-29-00.dat", b"MEV\1" + bytes(100), "CMOR event file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_radar_data_that_cannot_be_used_is_a_problem_with_its_cause(tmp_path, name, content, cause):
    _, inventory = inventory_of(tmp_path, {name: content, "good.mpd": POSITIONS.encode(), "notes.txt": b"x"})
    [problem] = inventory.unreadable
    assert problem.startswith(f"{tmp_path / 'archive' / name}: ")
    assert cause in problem
    assert date(2024, 3, 2) in inventory.keys


def test_a_bad_member_costs_only_itself(tmp_path):
    members = {"mp20240301.testsite.mpd": b"", "readme": b"hello", "day.mpd": POSITIONS.encode()}
    _, inventory = inventory_of(tmp_path, {"year.zip": zip_bytes(members)})
    [problem] = inventory.unreadable
    assert "year.zip/mp20240301.testsite.mpd: " in problem
    assert inventory.files(date(2024, 3, 2)).own[0].size == 3

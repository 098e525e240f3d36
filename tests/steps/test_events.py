"""Event files on their way through the index, the echo store and the measure step."""

import gc
import gzip
import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from format_kit import START_S, event_bytes, save
from hypothesis import given
from hypothesis import strategies as st

from pssst.archive import folder_index
from pssst.archive.inventory import take_inventory
from pssst.archive.job import make_job
from pssst.cleaning.receivers import clean_receivers
from pssst.formats import identify_all, read_event
from pssst.formats.content import Content
from pssst.formats.event_kernels import median
from pssst.formats.event_samples import event_record
from pssst.model.errors import InputError
from pssst.products.catalogue import AllSettings
from pssst.steps.detect import detect
from pssst.stores.echo_store import read_index, read_records
from pssst.stores.output import STORE

DAY, COUNT = date(2020, 9, 13), 70
SETTINGS = AllSettings.model_validate({"run": {"echoes_per_task": 32}})


class Elsewhere:
    """Does the workers' tasks here, but on copies, and notes their names."""

    def __init__(self):
        self.names = set()

    def call(self, function, *arguments):
        return self.map(function, [arguments])[0]

    def map(self, function, tasks):
        self.names |= {function.__name__ for _ in tasks}
        return [pickle.loads(pickle.dumps(function(*pickle.loads(pickle.dumps(task))))) for task in tasks]


@pytest.fixture
def job(tmp_path):
    rng = np.random.default_rng(0)
    for number in range(COUNT):
        noise = rng.normal(0, 100, (3, 200 + number % 3 * 50, 2)).round()
        save(tmp_path / f"archive/ME20200913.{number:05}", event_bytes(noise, BASETIME=START_S + 60 * number))
    return make_job(tmp_path / "archive", tmp_path / "out", None, SETTINGS)


def stored(job, inventory, workers):
    (folder := job.output.root / "day").mkdir(parents=True)
    found = detect(job, DAY, inventory.files(DAY), inventory.radar, folder, workers)
    index, _ = read_index(folder / STORE)
    return found, read_records(folder / STORE, index)


def assert_same(records, files):
    assert [record.source for record in records] == [file.name for file in files]
    for record, file in zip(records, files, strict=True):
        own = read_event(file)
        np.testing.assert_array_equal(record.iq, own.iq)
        assert replace(record, iq=None) == replace(own, iq=None)


@pytest.mark.parametrize(
    "packed", [bytes, gzip.compress, lambda event: event + event], ids=["plain", "gzip", "joined"]
)
def test_examined_bytes_are_freed_without_the_collector(tmp_path, packed):
    """Workers seldom collect, so a reference cycle would hold thousands of files in memory."""
    path = save(tmp_path / "ME20200913.00000", packed(event_bytes(np.ones((3, 200, 2)))))
    gc.collect()
    gc.disable()
    try:
        assert identify_all(path, tmp_path, None, SETTINGS.input)[0].kind == "event"
        assert not [each for each in gc.get_objects() if type(each) is Content and each.path == path]
    finally:
        gc.enable()


def test_workers_give_the_same_index(job, monkeypatch):
    save(job.archive / "ME20200913.ZZZZZ", b"")
    save(job.archive / "notes.txt", b"antenna 4 is loose")
    here, workers = take_inventory(job, False, False), Elsewhere()
    monkeypatch.setattr(folder_index, "_TASK_S", 1e-4)
    there = take_inventory(job, False, True, workers.map)
    assert workers.names == {"_examine_files"}
    assert (there.keys, there.unreadable, there.notes) == (here.keys, here.unreadable, here.notes)
    assert there.files(DAY) == here.files(DAY)
    assert len(there.files(DAY).own) == COUNT
    assert take_inventory(job, True, True, spread=pytest.fail).keys == here.keys


def test_events_of_several_lengths_go_straight_into_the_store(job):
    inventory, workers = take_inventory(job, False, False), Elsewhere()
    found, records = stored(job, inventory, workers)
    assert not found.problems
    assert "write_spilled" not in workers.names
    assert_same(records, inventory.files(DAY).own)


def test_an_event_that_goes_after_the_listing_is_named_and_leaves_no_hole(job):
    inventory = take_inventory(job, False, False)
    files = list(inventory.files(DAY).own)
    (gone := files.pop(40).path).unlink()
    found, records = stored(job, inventory, Elsewhere())
    assert [problem.partition(": ")[0] for problem in found.problems] == [str(gone)]
    assert_same(records, files)


def test_a_stored_echo_without_a_fault_counts_as_unchanged(job):
    """Zarr gives a type that equals complex64 but is another object, and so NumPy makes a new view."""
    _, records = stored(job, take_inventory(job, False, False), Elsewhere())
    assert np.mean([clean_receivers(each, 50.0, SETTINGS.cleaning).is_changed for each in records]) < 0.05


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=40), st.randoms())
def test_the_median_is_numpys(values, rng):
    values = np.array(values, float)
    chosen = np.array([rng.random() < 0.8 for _ in values])
    expected = np.median(values[chosen]) if chosen.any() else 0
    assert median(values, chosen, np.empty((2, len(values)))) == expected


@pytest.mark.parametrize("peak", [-1, 200])
def test_a_reader_cannot_put_the_peak_outside_the_record(job, peak):
    file = take_inventory(job, False, False).files(DAY).own[0]
    with pytest.raises(InputError, match=r"ME20200913\.00000: its peak lies outside"):
        event_record(file, np.ones((3, 200, 2), np.int16), 100.0, peak)

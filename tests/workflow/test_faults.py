"""Two rounds of mixed faults, and the faults that many more rounds have found (`benchmarks/faults.py`)."""

import random
import shutil
from datetime import date
from types import SimpleNamespace

import pytest
from fault_rounds import Rounds, assert_same_tables, harm_file

from pssst.archive.inventory import take_inventory
from pssst.steps.stage import stage
from pssst.stores.digests import discard_damaged_commits, find_damage
from pssst.stores.output import Output

DAY = date(2023, 8, 13)


def test_after_mixed_faults_one_more_run_gives_the_tables_of_an_undisturbed_one(reference, finished):
    rounds = Rounds(finished, reference, seed=1)
    rounds.play("full disk", files=3, kernels=1)
    rounds.play("killed run", files=3, kernels=1)
    assert {"full disk", "killed run", "damaged result", "damaged kernel"} <= set(rounds.survived)


@pytest.mark.slow
def test_one_run_gets_past_a_damaged_staged_day_and_damaged_records_of_snakemake(reference, finished):
    job, rng = finished.job(), random.Random(0)
    shutil.rmtree(job.output.day(DAY))
    here = SimpleNamespace(map=lambda function, tasks: [function(*task) for task in tasks])
    stage(job, DAY, take_inventory(job, True, False).files(DAY), here)
    harm_file(min(job.output.staged(DAY).glob("*/c/*/0/0/0")), "cut short", rng)
    for record in finished.out.glob(".snakemake/metadata/*"):
        harm_file(record, "overwritten", rng)
    assert f"{DAY}.zarr: is damaged" in finished.run("--workers", "1")
    assert_same_tables(finished, reference)


def test_a_pending_result_is_used_only_if_it_is_whole(finished):
    output = Output(finished.out)
    output.place(output.day(DAY), output.pending(DAY, "detect"))
    assert f"{DAY}: measure, solve" in finished.plan()
    (output.pending(DAY, "detect") / "files.json").unlink()
    assert f"{DAY}: stage, detect" in finished.plan()


@pytest.mark.parametrize("name", ["day.json", "meteors.parquet"])
def test_a_day_that_was_damaged_while_it_waited_does_not_replace_the_good_one(reference, tmp_path, name):
    output = Output(tmp_path)
    for folder in (output.day(DAY), solved := output.private / "ready" / str(DAY) / "solve"):
        shutil.copytree(Output(reference.out).day(DAY), folder)
    discard_damaged_commits(output)
    harm_file(solved / name, "cut short", random.Random(0))
    discard_damaged_commits(output)
    output.recover()
    assert find_damage(output.day(DAY)) == []

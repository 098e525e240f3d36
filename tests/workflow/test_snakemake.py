"""Plain Snakemake, alone and inside a user's Snakefile."""

import os
import random
import re
import shutil
import zipfile
from types import SimpleNamespace

import pytest
from snakemake.settings.types import ConfigSettings, ResourceSettings

from pssst.archive.config import load_settings
from pssst.cli.workflow.config import read_config

USERS_SNAKEFILE = """
import pssst

include: pssst.snakefile()

rule all:
    input: expand("counts/{day}.txt", day=config.get("wanted", "").split() or pssst_workflow.days)

rule count:
    input: "days/{day}/meteors.parquet"
    output: "counts/{day}.txt"
    run:
        import pandas as pd
        with open(output[0], "w") as file:
            print(len(pd.read_parquet(input[0])), file=file)

onsuccess:
    print("my own handler")
"""


def jobs(said):
    """The number of jobs of each rule, from Snakemake's first table."""
    table = said.partition("Job stats:")[2].partition("total")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}


@pytest.fixture
def on_warm(warm):
    """The config that joins the running cluster."""
    keys = ", ".join(flag.removeprefix("dask.").replace("=", ": ") for flag in warm[3::2])
    return [f"cluster={warm[1]}", f"dask={{{keys}}}"]


@pytest.fixture
def users(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "Snakefile").write_text(USERS_SNAKEFILE)
    return tmp_path / "mine"


def test_one_table_makes_only_its_day_and_the_rest_gives_the_tables_of_pssst_run(reference, fresh, on_warm):
    day = fresh.days[0]
    said = fresh.snakemake("--until", "detect", config=[*on_warm, f"days={day}"])
    assert jobs(said) == {"stage": 1, "detect": 1}
    said = fresh.snakemake(f"days/{day}/meteors.parquet", config=on_warm)
    assert set(jobs(said)) == {"measure", "solve", "publish_store", "publish"}
    assert [path.name for path in (fresh.out / "days").iterdir()] == [day]
    assert not (fresh.out / "summary").exists()
    assert jobs(fresh.snakemake())["detect"] == 2
    fresh.assert_equals(reference)
    for table in (reference.out / "summary" / "all").glob("*.csv"):
        assert (fresh.out / "summary" / "all" / table.name).read_text() == table.read_text()
    assert "measure took" in (fresh.out / "logs" / "measure" / f"{day}.log").read_text()
    assert not list(fresh.out.glob("days/*/echoes.zarr/.*"))
    assert "Nothing to do" in fresh.plan()


def test_a_users_rules_follow_a_forced_step(reference, finished, users, on_warm):
    day = finished.days[0]
    (finished.out / ".snakemake" / "locks").mkdir(exist_ok=True)
    (finished.out / ".snakemake" / "locks" / "0.output.lock").write_text(f"counts/{day}.txt\n")
    config = [*on_warm, f"wanted={day}"]
    assert jobs(finished.snakemake(config=config, cwd=users)) == {"count": 1, "all": 1}
    assert int((finished.out / "counts" / f"{day}.txt").read_text()) == len(reference.table("meteors", [day]))
    stamps = finished.stamps()
    said = finished.snakemake("-R", "measure", config=config, cwd=users)
    assert set(jobs(said)) == {"measure", "solve", "publish", "count", "all"}
    assert "my own handler" in said
    tables = ("echoes.parquet", "meteors.parquet", "day.json")
    assert finished.rewritten_since(stamps) == {f"days/{day}/{name}" for name in tables}
    finished.assert_equals(reference)


def test_a_copy_without_its_times_is_up_to_date_and_a_dry_run_touches_nothing(finished):
    shutil.rmtree(finished.out / ".snakemake")
    draw = random.Random(0)
    for path in finished.out.rglob("*"):
        os.utime(path, (time := draw.uniform(1e9, 1.7e9), time))
    (finished.out / "staged" / "2020-01-01.zarr").mkdir(parents=True)
    before = finished.files(but=".snakemake")
    assert "Nothing to be done" in finished.snakemake("-n")
    forced = jobs(finished.snakemake("-n", "-R", "measure"))
    assert (forced["measure"], forced["publish"], forced["summarise"], forced["report"]) == (3, 3, 2, 1)
    assert "detect" not in forced
    assert finished.files(but=".snakemake") == before


def test_forcing_all_spares_a_day_whose_raw_files_are_on_tape(finished):
    shutil.rmtree(finished.archive / finished.days[0])
    forced = jobs(finished.snakemake("-n", "-F"))
    assert (forced["stage"], forced["detect"], forced["measure"]) == (2, 2, 3)


def test_the_graph_the_summary_and_the_report_show_the_results(finished):
    assert {"detect", "measure", "solve", "report"} <= set(
        re.findall(r'label = "(\w+)', finished.snakemake("--dag"))
    )
    rows = {line.split("\t")[0]: line for line in finished.snakemake("--summary").splitlines()}
    for name in ("days/2023-08-13/echoes.zarr", "days/2024-01-01/meteors.parquet", "report.html"):
        assert rows[name].endswith("no update")
    finished.snakemake("--report", finished.folder / "made.zip")
    assert any(
        name.endswith("showers.csv") for name in zipfile.ZipFile(finished.folder / "made.zip").namelist()
    )


def test_a_failed_step_is_a_failed_job_and_the_other_days_go_on(reference, finished, on_warm):
    shutil.rmtree(finished.out / "days" / "2023-08-13" / "echoes.zarr" / "iq" / "c")
    targets = [f"days/{day}/echoes.parquet" for day in finished.days[:2]]
    said = finished.snakemake(*targets, config=[*on_warm, "fresnel={in_run: true}"], status=1)
    assert "Error in rule measure" in said
    assert "2023-08-13: measure failed" in said
    finished.assert_equals(reference, ["2023-08-13"])
    assert finished.table("echoes", ["2023-12-31"]).fresnel_km_s.notna().any()


def test_a_mistake_is_named(empty):
    said = empty.snakemake(status=2)
    assert said.splitlines()[-1] == f"pssst: {empty.archive}: no such file or folder"


def test_settings_are_read_as_pssst_run_reads_them(tmp_path):
    (tmp_path / "site.yaml").write_text(
        "slurm:\n  walltime: 2:00:00\n  account: 010\n  queue: no\n  cores: 2\n"
        "summary:\n  wind_layer_km: 2\nmine: 1:30\nfilter:\n  min_snr_db: 9\n"
    )
    given = {"archive": tmp_path, "out": tmp_path / "out", "slurm": {"cores": "4"}}
    config = ConfigSettings(given, [tmp_path / "site.yaml"])
    assert config.overwrite_config["slurm"]["walltime"] == 7200
    workflow = SimpleNamespace(configfiles=config.configfiles, resource_settings=ResourceSettings(cores=1))
    job, _, notes = read_config(config.overwrite_config, workflow)
    assert job.settings.model_dump() == load_settings_of(tmp_path).model_dump()
    assert (job.settings.slurm.walltime, job.settings.slurm.account) == ("2:00:00", "010")
    assert len(notes) == 1
    assert "'filter' as it is given. Did you mean filters?" in notes[0]


def load_settings_of(folder):
    (folder / "ours.yaml").write_text((folder / "site.yaml").read_text().partition("mine")[0])
    return load_settings(folder / "ours.yaml", ["slurm.cores=4"])

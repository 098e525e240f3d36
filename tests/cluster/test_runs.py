"""Whole runs on SLURM."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pssst.model.shipped import ROOT

pytestmark = pytest.mark.xdist_group("slurm")
DAY = "2023-08-13"


def test_the_slurm_profile_survives_a_cancelled_job_and_agrees_with_a_local_run(reference, fresh, site):
    snakemake = [Path(sys.executable).parent / "snakemake", "--profile", "workflow/profiles/slurm"]
    config = [
        f"archive={fresh.archive}",
        f"radar={fresh.radar}",
        f"out={fresh.out}",
        f"days={DAY}",
        "workers=1",
        "report={figures: false}",
    ]
    with (fresh.folder / "said").open("w") as said:
        command = [*snakemake, "--config", *config]
        process = subprocess.Popen(command, cwd=ROOT, stdout=said, stderr=said, start_new_session=True)
    fresh.started.append(process)
    fresh.wait_for(lambda: any(fresh.out.glob("staged/*")))
    [cancelled] = site.jobs()
    site.run("scancel", cancelled)
    assert process.wait(600) == 0, fresh.said
    logs = {path.stem: path.read_text() for path in fresh.out.glob("logs/slurm/*.log")}
    assert any("Registered to" in log and "tls://" in log for job, log in logs.items() if job != cancelled)
    fresh.assert_equals(reference, [DAY])
    assert not site.jobs()


def test_a_queue_is_reported_and_sigterm_leaves_no_job(fresh, site):
    process = fresh.start("--cluster", "slurm", "--set", "slurm.extra=--begin=now+1hour")
    fresh.wait_for(lambda: "queued (BeginTime)" in fresh.said)
    process.send_signal(signal.SIGTERM)
    assert process.wait(120) == 143
    assert not site.jobs()

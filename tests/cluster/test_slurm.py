"""On a real two-node SLURM, in a network namespace that has only loopback."""

import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs
import pytest

from pssst.cluster.slurm import walltime_s
from pssst.model.shipped import ROOT

ON_SLURM = ("--cluster", "slurm", "--workers", "2", "--set", "slurm.interface=lo")


@pytest.fixture(scope="module")
def inside(shared):
    """The prefix that runs a command beside the test SLURM."""
    if os.geteuid() != 0 or not all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip"))):
        pytest.skip("needs root, and the packages slurmctld, slurmd, slurm-client, munge and iproute2")
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SLURM_TEST_DIR": folder}
        # Both nodes are this machine, so they can use the kernels that it has compiled.
        cache = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("pssst")
        try:
            subprocess.run(
                ["bash", shared / "slurm" / "slurm-up.sh"], env=environment, check=True, timeout=120
            )
            yield [f"{folder}/in", "env", f"NUMBA_CACHE_DIR={cache}"]
        finally:
            subprocess.run(
                ["bash", shared / "slurm" / "slurm-down.sh"], env=environment, check=True, timeout=120
            )


def slurm(inside, *command):
    return subprocess.run(
        [*inside, *command], capture_output=True, text=True, check=True, timeout=60
    ).stdout.split()


def jobs(inside, states="PENDING,RUNNING"):
    return slurm(inside, "squeue", "-h", "-o", "%i", "-t", states)


def test_cancelled_workers_are_replaced_and_the_answer_is_the_same(reference, fresh, inside):
    process = fresh.start(*ON_SLURM, "--set", "slurm.cores=2", prefix=inside)
    fresh.wait_for(lambda: any(fresh.out.glob("staged/*")))
    keys = list(fresh.out.glob(".pssst/scratch/*/key.pem"))
    assert [stat.S_IMODE(path.stat().st_mode) for path in keys] == [0o600]
    cancelled = jobs(inside)
    assert 1 <= len(cancelled) <= 2
    slurm(inside, "scancel", *cancelled)
    assert process.wait(600) == 0, fresh.said
    logs = {path.stem: path.read_text() for path in fresh.out.glob("logs/slurm/*.log")}
    assert any(
        "Registered to" in log and "tls://" in log for job, log in logs.items() if job not in cancelled
    )
    fresh.assert_equals(reference)
    assert not jobs(inside)
    assert not keys[0].exists()


def test_a_queue_is_reported_and_sigterm_leaves_no_job(fresh, inside):
    process = fresh.start(*ON_SLURM, "--set", "slurm.extra=--begin=now+1hour", prefix=inside)
    fresh.wait_for(lambda: "Waiting for SLURM" in fresh.said)
    assert "queued (BeginTime)" in fresh.said
    cancelled = set(jobs(inside))
    slurm(inside, "scancel", *cancelled)
    fresh.wait_for(lambda: set(jobs(inside)) - cancelled, timeout_s=60)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 143
    assert not jobs(inside)


def test_a_refused_job_shows_slurms_own_words(fresh, inside):
    said = fresh.run(*ON_SLURM, "--set", "slurm.queue=nowhere", status=2, prefix=inside)
    assert "invalid partition specified: nowhere" in said


def test_a_worker_that_cannot_connect_gets_advice(fresh, inside):
    flags = ("--set", "slurm.interface=ib9", "--set", "slurm.scheduler_interface=lo")
    said = fresh.run(*ON_SLURM, *flags, status=2, prefix=inside)
    assert "did not reach the scheduler" in said
    assert "slurm.interface and slurm.scheduler_interface" in said
    assert not jobs(inside)


def test_snakemakes_slurm_profile_submits_the_workers(reference, fresh, inside):
    config = [
        f"archive={fresh.archive}",
        f"radar={fresh.radar}",
        f"out={fresh.out}",
        "workers=1",
        "days=2023-08-13",
    ]
    command = [
        Path(sys.executable).parent / "snakemake",
        "--profile",
        "workflow/profiles/slurm",
        "--config",
        *config,
    ]
    result = subprocess.run(
        [*inside, *command, "slurm={interface: lo}"], cwd=ROOT, capture_output=True, timeout=600
    )
    assert result.returncode == 0, result.stderr.decode()
    assert any(fresh.out.glob("logs/slurm/*.log"))
    fresh.assert_equals(reference, ["2023-08-13"])
    assert not jobs(inside)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 5400), ("2:30", 150), ("01:00:05", 3605), ("1-2", 93600), ("1-2:03", 93780), ("0-0:00:09", 9)],
)
def test_walltimes_are_read_as_sbatch_reads_them(text, seconds):
    assert walltime_s(text) == seconds

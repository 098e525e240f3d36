"""Following jobs on a real SLURM. Wrappers around its commands stand for the quirks of other sites."""

import os
import signal
import stat
import subprocess
import sys
from dataclasses import replace

import cluster_tasks as tasks
import pytest
from slurm_site import wait_for

from pssst.cluster.slurm import commands, jobs, policy, supervisor
from pssst.cluster.slurm.record import cancel_left_jobs
from pssst.cluster.workers import Stopped
from pssst.model.errors import InputError

pytestmark = pytest.mark.xdist_group("slurm")
LATER = "--begin=now+1hour"
TIMEOUT_S = 120
TIMED_OUT = "echo 'sbatch: error: Batch job submission failed: Socket timed out on send/recv operation' >&2"
AWAY = "echo 'error: Unable to contact slurm controller (connect failure)' >&2; exit 1"
OVER_LIMIT = (
    "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2;"
    ' echo "sbatch: error: Batch job submission failed:'
    " Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)\" >&2; exit 1"
)


def polls(wrappers, count=5):
    """Wait until the supervisor has had several more chances to do something wrong."""
    enough = len(wrappers.calls("squeue")) + count
    wait_for(lambda: len(wrappers.calls("squeue")) >= enough)


def why_stopped(run, count=1):
    with pytest.raises(Stopped) as stopped:
        run.begin(tasks.whoami, *[()] * count).result(TIMEOUT_S)
    run.close()
    return str(stopped.value)


def second_cluster(wrappers):
    """Jobs go to the cluster `far`, and only a command that names it can see or cancel them."""
    strip = 'for a; do shift; [[ $a == --clusters=far ]] && far=1 || set -- "$@" "$a"; done'
    wrappers.set("sbatch", f'{strip}; id=$(env -u SBATCH_CLUSTERS $REAL "$@") && echo "$id;far"; exit')
    wrappers.set("squeue", f"{strip}; [[ $far ]] || exit 0; echo 'CLUSTER: far'")
    wrappers.set("scancel", f"{strip}; [[ $far ]] || exit 0")


@pytest.mark.parametrize("quirk", ["hidden", "clusters", "SBATCH_CLUSTERS", "filters", "name", "banner"])
def test_jobs_are_followed_and_cancelled_wherever_they_went(quirk, site, wrappers, launch, monkeypatch):
    extra = [LATER]
    if quirk == "hidden":  # root sees hidden partitions, and other users only when they ask
        extra.append("--partition=hidden")
        wrappers.set("squeue", '[[ " $* " =~ \\ (--all|--jobs=[0-9,]+)\\  ]] || exit 0')
    elif quirk == "clusters":
        second_cluster(wrappers)
        extra.append("--clusters=far")
    elif quirk == "SBATCH_CLUSTERS":
        second_cluster(wrappers)
        monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    elif quirk == "filters":
        for name in (
            "SQUEUE_PARTITION",
            "SQUEUE_NAMES",
            "SQUEUE_ACCOUNT",
            "SCANCEL_PARTITION",
            "SCANCEL_NAME",
        ):
            monkeypatch.setenv(name, "other")
        monkeypatch.setenv("SQUEUE_FORMAT2", "name")
    elif quirk == "name":
        extra += ["-J 'my | meteors'", "--comment=mine"]
    else:
        wrappers.set("sbatch", "echo 'You have 1200 hours left'; set -- \"${@:2}\"")
    run = launch(count=2, extra=extra)
    run.begin(tasks.whoami, *[()] * 8)
    wait_for(lambda: len(site.jobs()) == 2 and "queued (BeginTime)" in run.said)
    polls(wrappers)
    assert len(wrappers.calls("sbatch")) == 2
    run.stop("enough")
    run.close()
    assert not site.jobs()
    assert not list(run.output.private.glob("slurm*"))


def test_jobs_that_squeue_never_lists_are_few_and_are_cancelled(site, wrappers, launch):
    wrappers.set("squeue", "exit 0")
    assert "squeue does not list it" in why_stopped(launch(count=16, extra=LATER), count=50)
    assert len(wrappers.calls("sbatch")) == 4
    assert not site.jobs()


def test_queued_jobs_that_are_cancelled_are_replaced_but_not_for_ever(site, wrappers, launch):
    run = launch(extra=LATER)
    task = run.begin(tasks.whoami)
    for _ in range(4):
        site.run("scancel", *wait_for(site.jobs))
    with pytest.raises(Stopped, match=r"ended before it started \(CANCELLED\)"):
        task.result(TIMEOUT_S)
    assert len(wrappers.calls("sbatch")) == 4


@pytest.mark.parametrize("after", [f"{TIMED_OUT}; exit 1", "sleep 600"], ids=["times out", "hangs"])
def test_a_job_that_was_queued_although_sbatch_failed_is_found(after, site, wrappers, launch, monkeypatch):
    wrappers.set("sbatch", f'$REAL "$@" >/dev/null; {after}')
    run = launch(extra=[LATER, "--job-name=mine", "--comment=mine"])
    run.begin(tasks.whoami)
    wait_for(site.jobs)
    with monkeypatch.context() as patch:
        patch.setattr(commands, "COMMAND_TIMEOUT_S", 0)
        wait_for(lambda: "SLURM does not answer" in run.said)
    wait_for(lambda: "Found 1 job" in run.said)
    polls(wrappers)
    assert len(site.jobs()) == len(wrappers.calls("sbatch")) == 1
    run.close()
    assert not site.jobs()


def test_a_job_that_is_being_submitted_when_the_run_ends_is_cancelled(site, wrappers, launch, monkeypatch):
    monkeypatch.setattr(jobs, "TIMING", replace(jobs.TIMING, in_flight=0.1))
    wrappers.set("sbatch", '$REAL "$@" >/dev/null; sleep 600')
    run = launch(extra=LATER)
    run.start()
    wait_for(site.jobs)
    run.close()
    assert not site.jobs()


def test_a_controller_that_is_away_is_waited_for_at_the_start_and_at_the_end(site, wrappers, launch):
    site.stop("controller")
    try:
        run = launch()
        task = run.begin(tasks.whoami)
        wait_for(lambda: "SLURM does not answer" in run.said)
    finally:
        site.start_controller()
    assert "Unable to contact slurm controller" in run.said
    assert [job for job, _ in task.result(TIMEOUT_S)] == site.jobs()
    wrappers.set("scancel", f"(( N > 3 )) || {{ {AWAY}; }}")
    run.close()
    assert "Waiting for SLURM, to cancel" in run.said
    assert not site.jobs()


def test_a_controller_that_stays_away_ends_the_run_and_the_next_run_cleans_up(
    site, wrappers, launch, monkeypatch
):
    monkeypatch.setattr(jobs, "TIMING", replace(jobs.TIMING, controller=1, cancel_when_stopped=0.5))
    run = launch(extra=LATER)
    run.start()
    [job] = wait_for(site.jobs)
    for command in ("squeue", "scancel"):
        wrappers.set(command, AWAY)
    assert "Unable to contact slurm controller" in why_stopped(run)
    assert f"`scancel {job}`" in run.said
    assert len(wrappers.calls("sbatch")) == 1
    for command in ("squeue", "scancel"):
        wrappers.set(command, "")
    cancel_left_jobs(run.output, print)
    assert not site.jobs()


NO_MEM = '[[ " $* " =~ " --mem=" ]] && { echo "sbatch: error: --mem is not allowed here" >&2; exit 1; }'
BAD_ACCOUNT = "Invalid account or account/partition combination specified"


@pytest.mark.parametrize(
    ("slurm", "sbatch", "words", "setting"),
    [
        ({"queue": "nowhere"}, "", "invalid partition specified: nowhere", "Set slurm.queue"),
        ({"memory": "1TB"}, "", "Memory specification can not be satisfied", "Change slurm.memory"),
        ({"cores": 64, "memory": None}, "", "", "slurm.cores"),
        ({"walltime": "9:00:00"}, "", "will never start it: Partition", "slurm.walltime"),
        ({"extra": "--nonsense"}, "", "unrecognized option '--nonsense'", "Change slurm.extra"),
        ({}, NO_MEM, "--mem is not allowed here", "slurm.memory=null"),
        ({}, f"echo 'sbatch: error: {BAD_ACCOUNT}' >&2; exit 1", BAD_ACCOUNT, "Set slurm.account"),
        ({}, OVER_LIMIT, "QOSMaxSubmitJobPerUserLimit", "Wait until your other jobs"),
        ({}, "echo 'No jobs on Sundays' >&2; exit 1", "No jobs on Sundays", "Check slurm.queue"),
    ],
    ids=["queue", "memory", "cores", "walltime", "extra", "memory flag", "account", "limit", "unknown"],
)
def test_a_refusal_gives_slurms_words_and_the_setting(slurm, sbatch, words, setting, site, wrappers, launch):
    wrappers.set("sbatch", sbatch)
    cause, advice = why_stopped(launch(**slurm)).split("\n")
    assert words in cause
    assert setting in advice
    assert len(wrappers.calls("sbatch")) <= 3
    assert not site.jobs()


def test_a_submit_limit_is_mentioned_once_and_the_run_goes_on(site, wrappers, launch):
    wrappers.set("sbatch", f"(( N == 1 )) || {{ {OVER_LIMIT}; }}")
    run = launch(count=4, extra=LATER)
    run.begin(tasks.whoami, *[()] * 8)
    wait_for(lambda: len(wrappers.calls("sbatch")) >= 5)
    assert run.said.count("goes on with 1: sbatch: error: QOSMaxSubmitJobPerUserLimit") == 1
    assert not run.stop_reason


@pytest.mark.parametrize(
    ("slurm", "expected"),
    [
        ({"memory_per_cpu": "1GB"}, "MinMemoryCPU=1G"),
        ({"memory": None}, "MinMemoryCPU=500M"),
        ({"extra": "--mem-per-cpu=700"}, "MinMemoryCPU=700M"),
    ],
)
def test_a_site_that_refuses_mem_can_be_used(slurm, expected, site, wrappers, launch):
    wrappers.set("sbatch", f'{NO_MEM}; set -- {LATER} "$@"')
    launch(**slurm).start()
    assert expected in site.run("scontrol", "show", "job", *wait_for(site.jobs))


def test_settings_outrank_the_environment_and_the_run_says_what_it_takes_from_it(
    site, launch, monkeypatch, tmp_path
):
    for name, value in {
        "SBATCH_PARTITION": "other",
        "SBATCH_TIMELIMIT": "5",
        "SBATCH_MEM_PER_CPU": "100",
        "SBATCH_WAIT": "1",
        "SBATCH_ARRAY_INX": "1-5",
        "SBATCH_ACCOUNT": "stars",
        "SBATCH_EXPORT": "ALL",
        "DASK_DISTRIBUTED__WORKER__PRELOAD": "['absent']",
    }.items():
        monkeypatch.setenv(name, value)
    run = launch(queue="main", walltime="30", memory="1GB")
    run.begin(tasks.whoami).result(TIMEOUT_S)
    assert site.jobs(field="%P %l %m %a") == ["main 30:00 1G stars"]
    assert "also takes SBATCH_ACCOUNT=stars, SBATCH_EXPORT=ALL from the environment" in run.said
    assert "Ignoring SBATCH_ARRAY_INX, SBATCH_MEM_PER_CPU, SBATCH_PARTITION, SBATCH_TIMELIMIT" in run.said
    [key] = run.output.private.glob("scratch/*/key.pem")
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    run.close()
    assert not key.exists()


def test_a_whole_node_job_has_a_process_for_each_core(site, launch, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")  # as when pssst itself runs in a small job
    (folder := tmp_path / "meeting").mkdir()
    met = (
        launch(extra=["--exclusive", "--export=NONE"]).begin(tasks.meet, *[(folder, 2)] * 2).result(TIMEOUT_S)
    )
    assert {job for job, _ in met} == set(site.jobs())
    assert len({pid for _, pid in met}) == 2


def test_idle_jobs_are_given_back_and_queued_ones_keep_their_place(
    site, wrappers, launch, tmp_path, monkeypatch
):
    monkeypatch.setattr(policy, "MIN_IDLE_S", 0.1)
    wrappers.set("sbatch", f'(( N == 1 )) && set -- {LATER} "$@"')
    run = launch(count=3, memory="500MB")
    held = run.begin(tasks.hold, *[(tmp_path,)] * 3)
    wait_for(lambda: len(tasks.starts(tmp_path)) == 2)
    queued = site.jobs("PENDING")
    (tmp_path / "go").touch()
    held.result(TIMEOUT_S)
    wait_for(lambda: len(site.jobs("RUNNING")) == 1)
    polls(wrappers)
    assert len(queued) == 1
    assert site.jobs("PENDING") == queued
    assert len(site.jobs("RUNNING")) == 1


def test_a_job_has_a_successor_before_it_ends_and_too_long_a_task_fails_once(
    site, wrappers, launch, tmp_path, monkeypatch
):
    """SLURM counts walltime in minutes. So that the test need not wait, squeue moves the job's clock on."""
    wrappers.set("sbatch", f'(( N > 1 )) && set -- {LATER} "$@"')
    monkeypatch.setattr(supervisor, "_WHOLE_JOB_SHARE", 1e-4)
    run = launch(walltime="60")
    held = run.begin(tasks.hold, (tmp_path,))
    [(first, _)] = wait_for(lambda: tasks.starts(tmp_path))

    def show_elapsed(text):
        wrappers.set(
            "squeue", f"$REAL \"$@\" | sed -E 's/^({first}[|]RUNNING[|][^|]*)[|][^|]*/\\1|{text}/'; exit"
        )

    show_elapsed("56:00")
    [successor] = wait_for(lambda: site.jobs("PENDING"))
    polls(wrappers)
    assert site.jobs() == [first, successor]
    show_elapsed("59:45")
    with pytest.raises(InputError, match=r"hold does not fit in a job's walltime .* Raise slurm\.walltime"):
        held.result(TIMEOUT_S)
    wait_for(lambda: site.jobs() == [successor])
    assert len(tasks.starts(tmp_path)) == 1
    assert not run.stop_reason


def test_a_worker_that_cannot_connect_gets_advice(site, wrappers, launch):
    said = why_stopped(launch(count=8, interface="ib9", scheduler_interface="lo"))
    assert "did not reach the scheduler" in said
    assert "'ib9' is not a valid network interface" in said
    assert "slurm.interface and slurm.scheduler_interface" in said
    assert len(wrappers.calls("sbatch")) == 2
    assert not site.jobs()


def test_an_unknown_interface_is_named(site, launch):
    assert "slurm.interface: this node has no interface ib9; it has lo" in why_stopped(
        launch(interface="ib9")
    )


KILLED_RUN = """
import sys, time
from functools import partial
from pathlib import Path
from pssst.cluster.connect import ClusterChoice, connect
from pssst.cluster.workers import Workers
from pssst.model.settings import Settings
from pssst.stores.output import Output
import cluster_tasks

settings = Settings.model_validate({"slurm": {"extra": ["--clusters=far", "-Jmine", "--comment=mine"]}})
start = partial(connect, ClusterChoice("slurm", 2), settings, Output(Path(sys.argv[1])), print)
Workers(start, lambda *_: None).map(cluster_tasks.hold, [(Path(sys.argv[2]),)] * 2)
"""


def test_after_kill_9_running_jobs_end_and_the_next_run_cancels_the_rest(site, wrappers, launch, tmp_path):
    second_cluster(wrappers)
    real = wrappers.real["sbatch"]
    (sbatch := wrappers.folder / "sbatch").write_text(
        sbatch.read_text().replace("for a;", f'(( N > 1 )) && set -- {LATER} "$@"; for a;')
    )
    stranger = site.run(real, "--parsable", LATER, "-Jmine", "-o/dev/null", "--wrap=true").strip()
    with subprocess.Popen([sys.executable, "-c", KILLED_RUN, launch.output.root, tmp_path]) as killed:
        try:
            wait_for(lambda: tasks.starts(tmp_path) and len(site.jobs()) == 3)
        finally:
            os.kill(killed.pid, signal.SIGKILL)
    wait_for(lambda: not site.jobs("RUNNING"), timeout_s=60)
    assert len(site.jobs()) == 2
    record = launch.output.private / "slurm-jobs.json"
    record.write_text(record.read_text().replace('"jobs": [', f'"jobs": [["{stranger}", "far"], '))
    run = launch(extra="--nonsense")
    run.start()
    assert "Cancelling 1 SLURM job that an earlier run left behind" in run.said
    assert site.jobs() == [stranger]

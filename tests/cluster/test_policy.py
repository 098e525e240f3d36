"""What is asked of SLURM, and when. These tests need no cluster."""

import math
from datetime import UTC, datetime, timedelta
from itertools import count

import pytest
from cryptography import x509

from pssst.cluster.keys import make_keys
from pssst.cluster.pool import processes_in_job
from pssst.cluster.slurm import advice
from pssst.cluster.slurm.commands import JobId, duration_s
from pssst.cluster.slurm.policy import MAX_JOBS_PER_WORKER, Job, Policy, RateLimit
from pssst.cluster.slurm.request import Request
from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.settings import SlurmSettings

HOUR_S, STEP_S = 3600, 20


def simulate(wait_s, places=2, hours=30):
    """A busy run with a walltime of one hour, on a queue where a job waits `wait_s(time of submission)`.

    Gives the number of running jobs at each step, and the number of jobs submitted.
    """
    policy, jobs, numbers, running = Policy(places), [], count(), []
    for now_s in range(0, hours * HOUR_S, STEP_S):
        for job in jobs:
            if job.started_s is None and now_s >= job.submitted_s + wait_s(job.submitted_s):
                job.started_s, job.workers = now_s, 1
                policy.note_start(job)
            job.busy_s = now_s
        jobs = [job for job in jobs if now_s < job.ends_s]
        while spare := policy.spare_job(jobs, places, now_s):
            jobs.remove(spare)
        while policy.needs_job(jobs, 1000, now_s):
            jobs.append(Job(JobId(str(next(numbers))), now_s, HOUR_S))
        assert len(jobs) <= MAX_JOBS_PER_WORKER * places
        running.append(sum(job.workers for job in jobs))
    return running, next(numbers)


@pytest.mark.parametrize(("wait_h", "min_share"), [(0.01, 1), (0.5, 1), (2, 1), (4, 0.9)])
def test_a_run_keeps_its_workers_behind_a_long_queue(wait_h, min_share):
    """A successor that is submitted only when a job ends gives a share of 1 / (1 + wait_h)."""
    running, submitted = simulate(lambda _: wait_h * HOUR_S)
    working = running[round(wait_h * HOUR_S / STEP_S) + 1 :]
    assert sum(working) / len(working) / 2 >= min_share
    assert max(working) == 2
    assert submitted <= 2 * 30 * 1.2


def test_a_queue_that_clears_or_a_job_that_is_held_causes_no_flood():
    for wait_s in (lambda at_s: max(4 * HOUR_S - at_s, 1), lambda at_s: math.inf if at_s == 0 else 1):
        running, submitted = simulate(wait_s)
        assert max(running) == 2
        assert submitted <= 2 * 30 * 1.25


def test_a_successor_does_not_push_out_a_long_task():
    old = Job(JobId("1"), 0, HOUR_S, started_s=0, workers=1, tasks={"long": 1000}, busy_s=3300)
    new = Job(JobId("2"), 3200, HOUR_S, started_s=3200, workers=1, busy_s=3200)
    assert Policy(1).spare_job([old, new], 1, 3300) is None
    old.tasks = {"short": 3299}
    assert Policy(1).spare_job([old, new], 1, 3300) is old


def test_submissions_are_limited_in_rate():
    limit = RateLimit(burst=4, interval_s=10)
    assert [now_s for now_s in range(35) if limit.take(now_s)] == [0, 1, 2, 3, 10, 20, 30]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 5400),
        ("2:30", 150),
        ("01:00:05", 3605),
        ("1-2", 93600),
        ("1-2:03", 93780),
        ("INVALID", math.inf),
    ],
)
def test_durations_are_read_as_slurm_reads_them(text, seconds):
    assert duration_s(text) == seconds


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ["--mem=3072M"]),
        ({"cores": 16}, ["--mem=30518M"]),
        ({"extra": "-c 16"}, ["--mem=30518M"]),
        ({"extra": "--exclusive"}, ["--mem=0"]),
        ({"memory": 0}, ["--mem=0"]),
        ({"memory": "1.5 gb"}, ["--mem=1536M"]),
        ({"memory": "8G", "memory_per_cpu": "900MiB"}, ["--mem-per-cpu=900M"]),
        ({"memory": "None"}, []),
        ({"extra": ["#SBATCH --mem=5G"]}, ["--mem=5G"]),
    ],
)
def test_at_most_one_memory_option_is_sent(settings, expected, tmp_path):
    request = Request(check(SlurmSettings, settings, "test"), "label", tmp_path)
    assert [word for word in request.arguments if word.startswith("--mem")] == expected


def test_the_run_says_when_extra_replaces_a_setting(tmp_path):
    request = Request(SlurmSettings(queue="short", extra=("-plong", "--time", "2-0")), "label", tmp_path)
    assert "--partition in slurm.extra is used in place of slurm.queue" in request.notes()
    assert request.resources == ["--cpus-per-task=1", "--mem=3072M", "-plong", "--time", "2-0"]
    assert request.walltime_s == 48 * HOUR_S


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"memory": 4000}, "memory: should be a size with its unit"),
        ({"memory_per_cpu": "auto"}, "memory_per_cpu: should be a size"),
        ({"walltime": "2h"}, "walltime: should be minutes, HH:MM:SS"),
        ({"extra": "qos=long"}, "should hold options of sbatch"),
        ({"extra": "--array=1-4"}, "--array=1-4 cannot be used"),
        ({"extra": "-J 'open"}, "No closing quotation"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        check(SlurmSettings, settings, "test")


@pytest.mark.parametrize(
    ("cores", "given", "processes"),
    [
        (4, {"CPUS_ON_NODE": 4, "MEM_PER_NODE": 3072}, 4),
        (1, {"CPUS_ON_NODE": 2, "MEM_PER_NODE": 3072}, 1),
        (1, {"CPUS_ON_NODE": 64, "MEM_PER_NODE": 0}, 50),
        (1, {"CPUS_ON_NODE": 32}, 32),
        (1, {"CPUS_ON_NODE": 64, "MEM_PER_CPU": 1000}, 64),
    ],
)
def test_a_job_uses_the_cores_that_it_has_memory_for(cores, given, processes):
    environment = {f"SLURM_{name}": str(value) for name, value in given.items()}
    assert processes_in_job(cores, environment, node_bytes=100e9) == processes


@pytest.mark.parametrize(
    ("words", "setting"),
    [
        ("QOSMaxWallDurationPerJobLimit", "slurm.walltime"),
        ("QOSMaxMemoryPerJob", "slurm.memory"),
        ("AssocMaxCpuPerJobLimit", "slurm.cores"),
        ("AssocGrpCPUMinutesLimit", "slurm.account"),
    ],
)
def test_a_limit_is_known_by_its_name_and_not_by_the_words_that_slurm_adds(words, setting):
    message = (
        f"{words}; Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    )
    assert advice.for_refusal(message).split()[1].strip(".,") == setting
    assert not advice.may_be_temporary(message)


def test_a_node_whose_clock_is_behind_accepts_the_keys():
    certificate = x509.load_pem_x509_certificate(make_keys()[0].encode())
    assert certificate.not_valid_before_utc < datetime.now(UTC) - timedelta(hours=14)

"""Kills, lost workers, full disks and rival runs, with real processes."""

import json
import os
import shutil
import signal
import subprocess
import threading
import time
from contextlib import suppress
from datetime import date

import pandas as pd
import psutil
import pytest

from pssst.model.errors import InputError
from pssst.model.schema import FORMAT_VERSION
from pssst.stores import lock
from pssst.stores.output import Output, write_json


@pytest.mark.slow
def test_the_same_command_finishes_the_job_after_kills_at_every_step(reference, fresh, warm):
    """Only the launcher dies, so its workers go on writing while the next run starts."""
    moments = [
        ".pssst/scratch/*/staged.zarr/*/c",
        "staged/*",
        ".pssst/pending/*",
        "days/*",
        "summary/*/*.csv",
    ]
    for pattern in moments:
        process = fresh.start(*warm)
        fresh.wait_for(lambda pattern=pattern: _exists(fresh.out, pattern))
        process.kill()
        assert process.wait() == -signal.SIGKILL
    fresh.run(*warm)
    fresh.assert_equals(reference)
    pd.testing.assert_frame_equal(fresh.summary("overview"), reference.summary("overview"))
    assert not [
        path
        for name in ("staged", ".pssst/pending", ".pssst/scratch")
        for path in fresh.out.glob(f"{name}/*")
    ]


def _exists(folder, pattern):
    with suppress(FileNotFoundError):
        return any(folder.glob(pattern))


@pytest.mark.parametrize("moves_before_the_kill", range(9))
def test_a_day_is_wholly_old_or_wholly_new_wherever_publishing_dies(
    tmp_path, monkeypatch, moves_before_the_kill
):
    output, day = Output(tmp_path), date(2024, 1, 1)
    for folder, text, names in (
        (output.day(day), "old", ["echoes.zarr/0", "echoes.parquet", "midnight.parquet"]),
        (output.pending(day, "detect"), "new", ["echoes.zarr/0"]),
        (output.pending(day, "measure"), "unsolved", ["echoes.parquet"]),
        (output.pending(day, "solve"), "new", ["echoes.parquet"]),
    ):
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        write_json(folder / "day.json", {"digests": dict.fromkeys(names, text)})
    moves, move = iter(range(moves_before_the_kill)), shutil.move
    with monkeypatch.context() as patch, suppress(StopIteration):
        patch.setattr(shutil, "move", lambda *paths: (next(moves), move(*paths)))
        output.publish(day)
    output.recover()
    texts = [path.read_text() for path in output.day(day).rglob("*") if path.is_file()]
    expected = ["old"] * 4 if moves_before_the_kill == 0 else ["new"] * 3
    assert ["old" if "old" in text else "new" if "new" in text else text for text in texts] == expected


def test_a_day_is_forced_to_disk_before_it_is_published(tmp_path, monkeypatch):
    output, day, synced = Output(tmp_path), date(2024, 1, 1), {}
    (table := output.pending(day, "solve") / "echoes.parquet").parent.mkdir(parents=True)
    table.write_text("new")
    write_json(table.with_name("day.json"), {})
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.setdefault(os.fstat(file).st_ino, output.day(day).exists())
    )
    output.publish(day)
    assert [synced[path.stat().st_ino] for path in output.day(day).iterdir()] == [False, False]
    assert synced[output.days.stat().st_ino]


@pytest.mark.slow
def test_a_lost_worker_costs_nothing_and_a_second_run_is_refused(reference, fresh):
    process = fresh.start("--workers", "2", "--set", "run.days_in_flight=1")
    fresh.wait_for(lambda: _exists(fresh.out, "staged/*"))
    family = [launcher := psutil.Process(process.pid), *launcher.children(recursive=True)]
    listening = {c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert "tls://127.0.0.1" in (fresh.out / "logs" / "run.log").read_text()
    workers = [member for member in family[1:] if member.ppid() != launcher.pid]  # the pool's children
    assert len(workers) == 2
    for worker in workers:
        worker.kill()
    with (
        pytest.raises(InputError, match=f"another run is using this folder .process {process.pid}"),
        lock.locked(Output(fresh.out)),
    ):
        pass
    most_staged, deadline = 0, time.monotonic() + 300
    while process.poll() is None and time.monotonic() < deadline:
        most_staged = max(most_staged, len(list(fresh.out.glob("staged/*"))))
        time.sleep(0.005)
    assert process.returncode == 0, fresh.said
    assert most_staged == 1
    fresh.assert_equals(reference)


@pytest.mark.slow
def test_ctrl_c_ends_the_run_and_its_workers_quietly(fresh):
    process = fresh.start("--workers", "1")
    fresh.wait_for(lambda: _exists(fresh.out, "staged/*"))
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    assert fresh.said.splitlines()[-1].startswith("pssst: stopped on request")
    assert "Traceback" not in fresh.said
    assert all(p.status() == "zombie" for p in psutil.wait_procs(family, timeout=10)[1])


def test_a_run_on_another_node_is_refused_while_its_heart_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_S", 0.05)
    output = Output(tmp_path)
    output.private.mkdir()
    heartbeat = output.private / "heartbeat"
    heartbeat.write_text("node7 4321 1")
    beat = threading.Timer(0.1, lock.write_text, [heartbeat, "node7 4321 2"])
    beat.start()
    with pytest.raises(InputError, match="process 4321 on node7"), lock.locked(output):
        pass
    beat.join()
    with lock.locked(output):
        assert heartbeat.read_text().split()[1] == str(os.getpid())


@pytest.mark.slow
def test_a_full_disk_is_named_and_loses_nothing(reference, finished):
    if subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("a small disk needs the right to mount")
    shutil.rmtree(finished.out / "days" / "2023-08-13")
    saved = finished.out.rename(finished.folder / "saved")
    finished.out.mkdir()
    size_kb = sum(path.stat().st_size // 1024 + 4 for path in saved.rglob("*")) + 2000
    script = f"""mount -t tmpfs -o size={size_kb}k none "$1" && cp -a "$2/." "$1" || exit 9
        small=$1 saved=$2; shift 2; "$@"; status=$?; rm -r "$saved"; cp -a "$small" "$saved"; exit $status"""
    prefix = ["unshare", "--mount", "sh", "-c", script, "sh", finished.out, saved]
    assert "the disk is full" in finished.run("--workers", "1", status=2, prefix=prefix)
    finished.out = saved
    finished.assert_equals(reference, finished.days[1:])
    assert "2023-08-13: stage" in finished.plan()
    assert "2023-12-31" not in finished.plan()


def test_a_newer_format_is_refused(finished):
    path = finished.out / "days" / "2023-08-13" / "day.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(
        InputError, match=rf"day.json: has format version {FORMAT_VERSION + 1}.*Upgrade pssst"
    ):
        finished.plan()

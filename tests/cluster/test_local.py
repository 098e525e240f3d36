"""Workers on this machine."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import cluster_tasks as tasks
import psutil
import pytest
from slurm_site import wait_for

from pssst.cluster import local, workers
from pssst.cluster.workers import Stopped
from pssst.model.errors import InputError


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_workers_are_processes_on_loopback_that_are_replaced_when_killed(launch, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_SECOND_CHANCE_S", (0.1, 0.2))
    run = launch("local", 2)
    (tmp_path / "meeting").mkdir()
    pids = {pid for _, pid in run.begin(tasks.meet, *[(tmp_path / "meeting", 2)] * 2).result(120)}
    assert len(pids) == 2
    assert run.start().scheduler.address.startswith("tls://127.0.0.1:")
    ports = [port for pid in pids for port in psutil.Process(pid).net_connections()]
    assert {port.laddr.ip for port in ports if port.status == "LISTEN"} == {"127.0.0.1"}

    with pytest.raises(InputError, match="every worker that tried the task die died"):
        run.begin(tasks.die).result(120)

    held = run.begin(tasks.hold, (tmp_path,))
    for deaths in range(1, 6):  # more than Dask alone allows
        wait_for(lambda deaths=deaths: len(tasks.starts(tmp_path)) == deaths)
        worker = psutil.Process(int(tasks.starts(tmp_path)[-1][1]))
        (worker.parent() if deaths == 5 else worker).kill()
    wait_for(lambda: len(tasks.starts(tmp_path)) == 6)
    assert has_ended(worker.pid)
    (tmp_path / "go").touch()
    [(_, pid)] = held.result(120)

    monkeypatch.setattr(workers, "__version__", "9.9")
    with pytest.raises(Stopped, match=r"a worker runs pssst .*, not 9\.9"):
        run.call(tasks.whoami)
    run.close()
    assert has_ended(pid)


def test_workers_that_cannot_start_stop_the_run(launch, monkeypatch):
    monkeypatch.setattr(local, "POOL_COMMAND", ["false"])
    with pytest.raises(Stopped, match="the workers on this machine did not start"):
        launch("local").begin(tasks.whoami).result(120)


UNGUARDED_SCRIPT = """
import sys
from functools import partial
from pathlib import Path
from pssst.cluster.connect import ClusterChoice, connect
from pssst.cluster.workers import Workers
from pssst.model.settings import Settings
from pssst.stores.output import Output

folder = Path(sys.argv[1])
settings = Settings.model_validate({"dask": {"tls": False}})
workers = Workers(partial(connect, ClusterChoice("local", 1), settings, Output(folder), print), lambda *_: 0)
assert not {"dask", "distributed"} & set(sys.modules)
sys.path.append(sys.argv[2])
import cluster_tasks
assert workers.call(cluster_tasks.dask_setting, "distributed.worker.lifetime.duration") is None
workers.call(cluster_tasks.hold, folder)
"""


def test_any_script_starts_workers_whatever_dask_is_told_and_they_die_with_it(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    (tmp_path / "dask.yaml").write_text(
        "distributed: {worker: {lifetime: {duration: 1s}, preload: [absent]}, scheduler: {preload: [absent]}}"
    )
    (temporary := tmp_path / "tmp").mkdir()
    environment = os.environ | {
        "DASK_CONFIG": str(tmp_path / "dask.yaml"),
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "TMPDIR": str(temporary),
    }
    command = [sys.executable, tmp_path / "script.py", tmp_path, *tasks.__file__.rsplit("/", 1)[:1]]
    with subprocess.Popen(command, env=environment) as script:
        try:
            wait_for(lambda: tasks.starts(tmp_path) or script.poll() is not None)
            family = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
        finally:
            script.kill()
    assert script.returncode == -signal.SIGKILL
    assert len(family) == 2
    wait_for(lambda: all(map(has_ended, family)))
    assert not list(temporary.iterdir())

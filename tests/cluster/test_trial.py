"""`pssst inspect --cluster slurm`."""

import os
import shlex
import signal
import threading

import pytest
from slurm_site import wait_for
from typer.testing import CliRunner

from pssst.cli import app
from pssst.cluster import node, trial, workers
from pssst.cluster.slurm import supervisor
from pssst.model.errors import InputError

pytestmark = pytest.mark.xdist_group("slurm")
LATER = "slurm.extra=--begin=now+1hour"


@pytest.fixture
def inspect(site, wrappers, tmp_path):
    """Gives what was said, and the error. It checks that nothing is left behind."""
    (tmp_path / "disk").mkdir()

    def inspect(*arguments):
        out = tmp_path / "disk" / "results"
        result = CliRunner().invoke(app, ["inspect", "--cluster", "slurm", "--out", str(out), *arguments])
        assert not site.jobs()
        assert not list(out.parent.iterdir())
        assert len([call for call in wrappers.calls("sbatch") if "--test-only" not in call]) <= 1
        assert isinstance(result.exception, InputError | SystemExit | None), result.exception
        return result.stdout, str(result.exception or "")

    return inspect


def hide_from_jobs(wrappers, folder):
    """The node has an empty disk of its own at this path."""
    start = shlex.quote(f'mount -t tmpfs none {folder} && exec "$@"')
    (wrappers.folder / "enter").write_text(f'exec unshare --mount sh -c {start} sh "$@"\n')
    wrappers.set("sbatch", f"sed -i 's|^exec |exec sh {wrappers.folder}/enter |' \"${{@: -1}}\"")


def start_without_queueing(wrappers):
    """sbatch answers only once its job runs. SLURM can take a second or two, which pssst would report."""
    queued = f"{wrappers.real['squeue']} -h -t PENDING,RUNNING -o '%T %r' | grep -qvx 'RUNNING None'"
    wait = f"for _ in $(seq 200); do {queued} || break; sleep 0.1; done"
    wrappers.set("sbatch", f'$REAL "$@" || exit\n{wait}\nexit 0')


def test_a_good_cluster_passes_with_one_short_job(inspect, wrappers):
    start_without_queueing(wrappers)
    said, error = inspect("--set", "slurm.memory_per_cpu=1GB")
    assert not error
    assert "SLURM accepts --cpus-per-task=1 --time=01:00:00 --mem-per-cpu=1024M" in said
    assert [line.split(":")[0] for line in said.splitlines()] == [
        "Submission",
        "Route",
        "Version",
        "Output",
        "Archive",
        "Nothing on this cluster would stop a run.",
    ]
    assert "--time=10 " in wrappers.calls("sbatch")[-1]


def test_the_walltime_of_a_real_run_is_tried_too(inspect):
    _, error = inspect("--set", "slurm.walltime=9:00:00")
    assert "ask for 9 h, and the partition allows 1 h" in error
    assert "Change slurm.walltime" in error


def test_an_archive_that_the_node_lacks_and_other_versions_are_named(
    inspect, wrappers, tmp_path, monkeypatch
):
    (archive := tmp_path / "archive").mkdir()
    (archive / "notes.txt").write_text("no radar file")
    hide_from_jobs(wrappers, archive)
    versions = node.versions() | {"numpy": "1.0"}
    monkeypatch.setattr(node, "versions", lambda: versions)
    said, error = inspect(str(archive))
    assert "both nodes see what the other writes" in said
    assert f"cannot read {archive}/notes.txt: No such file or directory" in error
    assert "there and 1.0 here" in error


def test_an_output_folder_that_the_node_lacks_is_named(inspect, wrappers, tmp_path):
    hide_from_jobs(wrappers, tmp_path / "disk")
    _, error = inspect()
    assert "cannot see the output folder" in error
    assert "the same paths on every node" in error


def test_a_firewall_in_front_of_the_worker_is_named(inspect, site, monkeypatch):
    monkeypatch.setattr(supervisor, "_ROUTE_TIMEOUT_S", 0.2)
    monkeypatch.setattr(workers, "_FETCH_TIMEOUT_S", 0.2)
    # Dask's workers take any free port, so the rule bars all new connections to the workers' address.
    site.run("ip", "rule", "add", "pref", "9", "table", "local")
    site.run("ip", "rule", "delete", "pref", "0")
    site.run("ip", "rule", "add", "pref", "5", "to", "127.0.0.2", "ipproto", "tcp", "prohibit")
    try:
        _, error = inspect("--set", "slurm.interface=lo:second", "--set", "slurm.scheduler_interface=lo")
    finally:
        site.run("ip", "rule", "delete", "pref", "5")
    assert "this node cannot reach the worker at tls://127.0.0.2" in error


def test_ctrl_c_cancels_the_job(inspect, site):
    def interrupt():
        wait_for(site.jobs)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    said, status = inspect("--set", LATER)
    assert "Stopped on request" in said
    assert status == "130"


def test_a_long_queue_is_not_waited_for(inspect, monkeypatch):
    monkeypatch.setattr(trial, "MAX_WAIT_S", 1)
    assert "the nodes were not checked" in inspect("--set", LATER)[1]

"""A real two-node SLURM for the tests, in a network namespace that has only loopback."""

import ctypes
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "ip")
_NEW_NETWORK = 0x40000000
_SETTINGS = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MailProg=/bin/true
MessageTimeout=3
ReturnToService=2
KillWait=2
NodeName=n1 Port=7001 NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
NodeName=n2 Port=7002 NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=n1,n2 MaxTime=60 Default=YES
PartitionName=other Nodes=n1,n2 MaxTime=60
PartitionName=hidden Nodes=n1,n2 MaxTime=60 Hidden=YES
"""


def wait_for(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.1)
    return result


def _call_libc(name, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")


@contextmanager
def _network(descriptor=None):
    """Put this thread, and all that it starts, in a new network namespace or in the one given."""
    with Path("/proc/thread-self/ns/net").open() as former:
        _call_libc(*(("unshare",) if descriptor is None else ("setns", descriptor)), _NEW_NETWORK)
        try:
            yield
        finally:
            _call_libc("setns", former.fileno(), _NEW_NETWORK)


@dataclass
class Site:
    folder: Path
    network: int

    def __post_init__(self):
        self.environment = {"SLURM_CONF": str(self.folder / "slurm.conf")}
        self._plain = {"PATH": os.environ["PATH"], **self.environment}
        self.daemons = {}

    def inside(self):
        return _network(self.network)

    def run(self, *command, check=True):
        """One of SLURM's own commands, whatever wrappers and variables a test has set."""
        done = subprocess.run(command, env=self._plain, capture_output=True, text=True, timeout=60)
        assert not (check and done.returncode), done.stderr
        return done.stdout

    def jobs(self, states="PENDING,RUNNING", field="%i"):
        return self.run("squeue", "--noheader", "--all", "--sort=i", "-t", states, "-o", field).splitlines()

    def start(self, name, *command):
        with (self.folder / f"{name}.log").open("a") as log:
            self.daemons[name] = subprocess.Popen(
                command, env=self._plain, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
            )

    def stop(self, name):
        daemon = self.daemons.pop(name)
        daemon.terminate()
        try:
            daemon.wait(20)
        except subprocess.TimeoutExpired:
            daemon.kill()
            daemon.wait()

    def start_controller(self):
        self.start("controller", "slurmctld", "-D")

    def clear(self):
        if left := self.jobs():
            self.run("scancel", *left, check=False)
        wait_for(lambda: not self.jobs("PENDING,RUNNING,COMPLETING"))


def why_unavailable():
    if os.geteuid() != 0 or not all(map(shutil.which, PROGRAMS)):
        return "needs root, and the packages slurmctld, slurmd, slurm-client, munge and iproute2"
    try:
        with _network():
            return ""
    except OSError as error:
        return f"cannot make a network namespace: {error}"


@contextmanager
def running_site(folder):
    folder.chmod(0o755)
    (folder / "slurm.conf").write_text(
        _SETTINGS.format(host=socket.gethostname().split(".")[0], folder=folder)
    )
    # slurmd wants a cgroup plugin although nothing uses it, so that gets an ordinary folder.
    (folder / "cgroup.conf").write_text(f"CgroupPlugin=cgroup/v1\nCgroupMountpoint={folder}/cgroup\n")
    for name in ("cgroup", "state", "spool-n1", "spool-n2"):
        (folder / name).mkdir()
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(64))
    with ExitStack() as cleanup:
        with _network():
            site = Site(folder, cleanup.enter_context(Path("/proc/thread-self/ns/net").open()).fileno())
            cleanup.callback(_shut_down, site)
            _bring_up(site)
        yield site


def _bring_up(site):
    site.run("ip", "link", "set", "lo", "up")
    # The resolver gives no IPv4 address on a machine whose only one is 127.0.0.1.
    site.run("ip", "address", "add", "127.0.0.2/8", "dev", "lo", "label", "lo:second")
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    site.start("munge", "munged", "-F", *(f"--{key}={site.folder}/munge.{end}" for key, end in files.items()))
    wait_for((site.folder / "munge.socket").exists)
    site.start_controller()
    for node in ("n1", "n2"):
        site.start(node, "slurmd", "-D", "-N", node)
    wait_for(lambda: site.run("sinfo", "-hN", "-p", "main", "-o", "%t", check=False).split() == ["idle"] * 2)


def _shut_down(site):
    try:
        if "controller" in site.daemons and site.daemons["controller"].poll() is None:
            with site.inside():
                site.clear()
    finally:
        for name in sorted(site.daemons, key=lambda name: name == "munge"):
            site.stop(name)

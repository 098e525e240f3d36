"""Small tasks for the tests of clusters. Workers import this module, so it imports little."""

import os
import signal
import time
from pathlib import Path


def whoami():
    return os.environ.get("SLURM_JOB_ID"), os.getpid()


def meet(folder, count):
    """Returns once `count` processes are in it together."""
    (folder / str(os.getpid())).touch()
    while len(list(folder.iterdir())) < count:
        time.sleep(0.05)
    return whoami()


def hold(folder):
    """Notes each time that it starts, and returns once the file `go` exists."""
    with (folder / "starts").open("a") as starts:
        print(*whoami(), file=starts)
    while not (folder / "go").exists():
        time.sleep(0.05)
    return whoami()


def starts(folder):
    path = Path(folder, "starts")
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def dask_setting(key):
    import dask

    return dask.config.get(key)

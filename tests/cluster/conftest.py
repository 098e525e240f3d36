import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import cluster_tasks
import pytest
from slurm_site import running_site, why_unavailable

from pssst.cluster.connect import ClusterChoice, connect
from pssst.cluster.slurm import jobs
from pssst.cluster.workers import Workers
from pssst.model.settings import Settings
from pssst.stores.output import Output

QUICK = jobs.Timing(
    tick=0.05, min_pause=0.1, max_pause=0.5, max_retry_pause=1, unlisted=0.5, final_reason=0.3
)


@pytest.fixture(scope="session")
def running_slurm():
    if why := why_unavailable():
        pytest.skip(why)
    # Not under pytest's folders, because the path of a socket must be short.
    with tempfile.TemporaryDirectory() as folder, running_site(Path(folder)) as site:
        yield site


@pytest.fixture
def site(running_slurm, monkeypatch):
    """The test runs on the login node of a SLURM cluster whose queue is empty."""
    for name in [name for name in os.environ if name.startswith(("SLURM", "SBATCH", "SQUEUE", "SCANCEL"))]:
        monkeypatch.delenv(name)
    for name, value in running_slurm.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PYTHONPATH", str(Path(cluster_tasks.__file__).parent), prepend=os.pathsep)
    monkeypatch.setattr(jobs, "TIMING", QUICK)
    with running_slurm.inside():
        yield running_slurm
        running_slurm.clear()


class Wrappers:
    """Shell code that runs in place of one of SLURM's commands, as a site's own wrappers do."""

    def __init__(self, folder):
        self.folder, self.real = (
            folder,
            {name: shutil.which(name) for name in ("sbatch", "squeue", "scancel")},
        )
        for name in self.real:
            self.set(name, "")

    def set(self, name, code):
        """The code may use $REAL, and $N, the number of this call. If it does not exit, the real one runs."""
        log, partial_file = self.folder / f"{name}.calls", self.folder / "partial"
        log.touch()
        partial_file.write_text(
            f'#!/bin/bash\nREAL={self.real[name]}\necho "$*" >>{log}\nN=$(wc -l <{log})\n'
            f'{code}\nexec $REAL "$@"\n'
        )
        partial_file.chmod(0o755)
        partial_file.replace(self.folder / name)

    def calls(self, name):
        return (self.folder / f"{name}.calls").read_text().splitlines()


@pytest.fixture
def wrappers(site, tmp_path_factory, monkeypatch):
    wrappers = Wrappers(tmp_path_factory.mktemp("bin"))
    monkeypatch.setenv("PATH", str(wrappers.folder), prepend=os.pathsep)
    return wrappers


class Launched(Workers):
    """Workers as a run has them, with what they said."""

    def __init__(self, choice, settings, output, threads):
        self.output, self._lines, self._threads = output, [], threads
        super().__init__(partial(connect, choice, settings, output, self._lines.append), lambda *_: None)

    @property
    def said(self):
        return "\n".join(self._lines)

    def begin(self, function, *tasks):
        """`map` in another thread; gives a future."""
        return self._threads.submit(self.map, function, tasks or [()])


@pytest.fixture
def launch(request, tmp_path):
    """Makes workers, and closes them while the test's SLURM and wrappers are still there."""
    for name in {"site", "wrappers"}.intersection(request.fixturenames):
        request.getfixturevalue(name)
    output = Output(tmp_path / "100% of Zürich's {results}")
    output.private.mkdir(parents=True)
    with ExitStack() as cleanup:

        def launch(kind="slurm", count=1, dask=None, **slurm):
            settings = Settings.model_validate({"slurm": slurm, "dask": dask})
            workers = Launched(ClusterChoice(kind, count), settings, output, threads)
            cleanup.callback(workers.close)
            cleanup.callback(workers.stop, "the test is over")
            return workers

        threads = cleanup.enter_context(ThreadPoolExecutor())
        launch.output = output
        yield launch

"""A small simulated archive, run once, and the means to run it again in other ways."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
import yaml
from distributed import LocalCluster, Security
from warm_start import run_script

from pssst.archive.config import load_settings
from pssst.archive.inventory import take_inventory
from pssst.archive.job import make_job
from pssst.cli.workflow.flow import Flow
from pssst.cli.workflow.launcher import dry_run
from pssst.model.shipped import ROOT
from pssst.simulate.archive import simulate_archive
from pssst.simulate.radars import FEW_GATES, demo_radar

STARTS = [datetime(2023, 8, 13, 5, tzinfo=UTC), datetime(2023, 12, 31, 23, 59, 40, tzinfo=UTC)]
BIN = Path(sys.executable).parent


@dataclass
class Project:
    """An archive, its radar file and its results, in one folder."""

    folder: Path
    days = ("2023-08-13", "2023-12-31", "2024-01-01")

    def __post_init__(self):
        self.archive, self.radar = self.folder / "archive", self.folder / "radar.yaml"
        self.out = self.folder / "results {of} the Zürich radar"
        self.started = []
        self.settings = ["report.figures=false"]  # drawing would be most of a small run's time

    def command(self, *flags):
        radar = ["--radar", self.radar] if self.radar else []
        settings = [f"--set={setting}" for setting in self.settings]
        return [BIN / "pssst", "run", self.archive, *radar, "--out", self.out, *settings, *flags]

    def run(self, *flags, status=0, prefix=()):
        if not prefix and "PYTHONPATH" not in os.environ:
            ended_with, said = run_script(self.command(*flags), Path.cwd())
        else:
            ended = subprocess.run(
                [*prefix, *self.command(*flags)], capture_output=True, text=True, timeout=900
            )
            ended_with, said = ended.returncode, ended.stdout + ended.stderr
        assert ended_with == status, said
        assert "Traceback" not in said
        return said

    def start(self, *flags, prefix=()):
        """In the background; what it says goes to `self.said`."""
        with (self.folder / "said").open("w") as said:
            command = [*prefix, *self.command(*flags)]
            self.started.append(subprocess.Popen(command, stdout=said, stderr=said, start_new_session=True))
        return self.started[-1]

    @property
    def said(self):
        return (self.folder / "said").read_text()

    def wait_for(self, condition, timeout_s=300):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert self.started[-1].poll() is None or condition(), f"the run ended first:\n{self.said}"
            assert time.monotonic() < deadline, self.said
            time.sleep(0.005)
        return result

    def edit_radar(self, edit):
        radar = yaml.safe_load(self.radar.read_text())
        edit(radar)
        self.radar.write_text(yaml.safe_dump(radar))

    def job(self, *overrides, days=None):
        return make_job(
            self.archive, self.out, self.radar, load_settings(None, [*self.settings, *overrides]), days
        )

    def plan(self, *overrides, days=None):
        return "\n".join(dry_run(self.job(*overrides, days=days)))

    def flow(self, *overrides, days=None):
        job = self.job(*overrides, days=days)
        return Flow(job, take_inventory(job, bool(job.output.finished_days()), False), changed_only=True)

    def snakemake(self, *flags, status=0, config=(), cwd=ROOT):
        paths = {"archive": self.archive, "radar": self.radar, "out": self.out}
        config = [
            *(f"{name}={path}" for name, path in paths.items() if path),
            "report={figures: false}",
            *config,
        ]
        command = [BIN / "snakemake", *flags, "--cores", "1", "--config", *config]
        ended_with, said = run_script(command, cwd)
        assert ended_with == status, said
        return said

    def table(self, name, days=None):
        days = days or sorted(path.name for path in (self.out / "days").iterdir())
        return pd.concat(
            [pd.read_parquet(self.out / "days" / day / f"{name}.parquet") for day in days], ignore_index=True
        )

    def truth(self, name):
        truth = pd.read_csv(self.folder / "truth" / f"{name}.csv")
        return truth.assign(time=pd.to_datetime(truth.time))

    def summary(self, name, period="all"):
        return pd.read_csv(self.out / "summary" / period / f"{name}.csv")

    def assert_equals(self, other, days=None):
        for name in ("echoes", "meteors"):
            pd.testing.assert_frame_equal(
                self.table(name, days), other.table(name, days), rtol=1e-9, atol=1e-9
            )

    def stamps(self):
        """When each result was last written."""
        paths = [
            *self.out.glob("days/*/*"),
            *self.out.glob("summary/*/overview.csv"),
            self.out / "report.html",
        ]
        return {str(path.relative_to(self.out)): path.stat().st_mtime_ns for path in paths}

    def files(self, but=None):
        """Everything under the results folder, with its time."""
        return {path: path.stat().st_mtime_ns for path in self.out.rglob("*") if but not in path.parts}

    def rewritten_since(self, stamps):
        return {name for name, stamp in self.stamps().items() if stamps.get(name) != stamp}


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The archive, run fresh by one local worker. One stretch of it crosses a New Year's midnight."""
    project = Project(tmp_path_factory.mktemp("reference"))
    radar = demo_radar(4, FEW_GATES)
    simulate_archive(
        project.folder, seed=5, starts=STARTS, seconds=60, file_seconds=20, meteors=16, radar=radar
    )
    project.archive_before = {path: path.stat().st_mtime_ns for path in project.archive.rglob("*")}
    project.output = project.run("--workers", "1")
    return project


@pytest.fixture
def empty(tmp_path):
    """A folder with nothing in it yet."""
    project = Project(tmp_path)
    yield project
    for process in project.started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture
def fresh(reference, empty):
    """A copy of the archive, not yet run."""
    shutil.copytree(reference.archive, empty.archive)
    shutil.copytree(reference.folder / "truth", empty.folder / "truth")
    shutil.copy(reference.radar, empty.radar)
    return empty


@pytest.fixture
def finished(reference, fresh):
    """A copy of the archive and of its results."""
    shutil.copytree(reference.out, fresh.out)
    return fresh


@pytest.fixture(scope="session")
def warm(tmp_path_factory):
    """Flags that join a running two-worker cluster over TLS, which spares each run the workers' start."""
    security, keys = Security.temporary(), tmp_path_factory.mktemp("keys")
    flags = []
    for name, text in (
        ("ca", security.tls_ca_file),
        ("cert", security.tls_client_cert),
        ("key", security.tls_client_key),
    ):
        (keys / name).write_text(text)
        flags += ["--set", f"dask.tls_{name}_file={keys / name}"]
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        security=security,
        protocol="tls://",
    ) as cluster:
        yield ["--cluster", cluster.scheduler_address, *flags]

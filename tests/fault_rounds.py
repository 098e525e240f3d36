"""Seeded faults, for `tests/workflow/test_faults.py` and `benchmarks/faults.py`.

In each round a run has work to do and is disturbed. Then files are damaged. One more run must then give the
tables of an undisturbed run. The seed decides the faults; the machine's speed decides just where they hit.
"""

import os
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress

import pandas as pd
import psutil

from pssst.model.kernel_cache import cache_root

DISTURBANCES = ("killed run", "interrupted run", "killed worker", "killed pool", "full disk")
OTHER_SETTINGS = ("detection.threshold_sigma=20", "filters.min_snr_db=20", "tof.clock_err_s=0.01")
"""Each changes the tables, and makes the run redo every good day from another step."""
MOMENTS = (
    ".pssst/scratch/*/*",
    ".pssst/pending/*/detect",
    ".pssst/pending/*/measure",
    ".pssst/pending/*/solve",
    ".pssst/scratch/*/*.csv",
)
"""A run is disturbed when one of these files appears."""
PLACES = (
    "days/*/*.*",
    "days/*/echoes.zarr/**/*",
    "summary/**/*",
    "staged/**/*",
    ".pssst/pending/**/*",
    ".pssst/ready/**/*",
    ".pssst/cache/**/*",
    ".pssst/index/**/*",
    ".snakemake/**/*",
    "**/*",
)
HARMS = {
    "deleted": None,
    "emptied": lambda content, at: b"",
    "cut short": lambda content, at: content[:at],
    "with a bit flipped": lambda content, at: content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :],
    "overwritten": lambda content, at: content[:at] + b"\xff" * len(content[at:][:512]) + content[at + 512 :],
}
_ON_SMALL_DISK = """
disk=$1 spare_kb=$2; shift 2
cp -a "$disk" "$disk.saved" && mount -t tmpfs none "$disk" && cp -a "$disk.saved/." "$disk" || exit 99
mount -o remount,size=$(($(df --output=used -k "$disk" | tail -1) + spare_kb))k "$disk" || exit 99
"$@"; status=$?
rm -r "$disk.saved"; cp -a "$disk" "$disk.saved"; exit $status
"""
_TIMEOUT_S = 900


def harm_file(path, harm, rng):
    content = path.read_bytes()
    if HARMS[harm] is None:
        path.unlink()
    else:
        path.write_bytes(HARMS[harm](content, rng.randrange(len(content))))


def assert_same_tables(project, reference):
    project.assert_equals(reference)
    for path in reference.out.glob("summary/*/*.csv"):
        name = path.relative_to(reference.out)
        pd.testing.assert_frame_equal(
            pd.read_csv(project.out / name), pd.read_csv(path), rtol=1e-9, atol=1e-9, obj=str(name)
        )


class Rounds:
    """Disturbs `project`, a finished copy of `reference`. It gets a kernel cache of its own."""

    def __init__(self, project, reference, seed, say=print):
        self.project, self.reference, self.rng, self.say = project, reference, random.Random(seed), say
        self.survived, self._faults = Counter(), []
        (disk := project.folder / "disk").mkdir()
        project.out = project.out.rename(disk / project.out.name)
        self.disk, self.cache = disk, disk / "kernels"
        shutil.copytree(cache_root(), self.cache, ignore=shutil.ignore_patterns(".*", "*.nb?"))
        self._prefix = ["env", f"NUMBA_CACHE_DIR={self.cache}"]

    def play(self, disturbance=None, files=None, kernels=None):
        """One round. What is not given is drawn. Raises AssertionError unless pssst recovers."""
        rng, self._faults = self.rng, []
        flags = ["--workers", "1", *self._make_work()]
        if (disturbance := disturbance or rng.choice(DISTURBANCES)) == "full disk":
            self._fill_disk(flags)
        else:
            self._disturb(disturbance, flags)
        for _ in range(rng.randint(0, 8) if files is None else files):
            self._harm("damaged result", rng.choice(self._places()))
        for _ in range(rng.randint(0, 2) if kernels is None else kernels):
            self._harm("damaged kernel", self._small_kernels())
        self.project.run("--workers", "1", prefix=self._prefix)
        assert_same_tables(self.project, self.reference)
        self.survived.update(self._faults)

    def _note(self, kind, detail):
        self._faults.append(kind)
        self.say(f"{kind}: {detail}")

    def _make_work(self):
        if self.rng.random() < 0.5:
            return ["--set", self.rng.choice(OTHER_SETTINGS)]
        shutil.rmtree(day := self.rng.choice(sorted(self.project.out.glob("days/*"))))
        self._note("deleted day", day.name)
        return []

    def _places(self):
        found = [sorted(self.project.out.glob(pattern)) for pattern in PLACES]
        files = [[path for path in paths if path.is_file() and path.stat().st_size] for paths in found]
        return list(filter(None, files))

    def _small_kernels(self):
        """Those are quick to compile. Of each package's folders, a run uses the one that was used last."""
        folders = sorted(self.cache.glob("*/*"), key=lambda folder: folder.stat().st_mtime)
        latest = {folder.name.partition("-")[0]: folder for folder in folders}
        latest.pop("simulate", None)
        bundles = [path for folder in latest.values() for path in folder.glob("*.zip")]
        return sorted(bundles, key=lambda path: (path.stat().st_size, path))[: len(bundles) // 2]

    def _harm(self, kind, paths):
        path, harm = self.rng.choice(paths), self.rng.choice(list(HARMS))
        harm_file(path, harm, self.rng)
        self._note(kind, f"{path.relative_to(self.disk)} {harm}")

    def _disturb(self, kind, flags):
        moment, delay_s = self.rng.choice(MOMENTS), self.rng.uniform(0, 0.2)
        process = self.project.start(*flags, prefix=self._prefix)
        # A step that this run does not need has no moment, so the last one stands in.
        self.project.wait_for(lambda: self._exists(moment) or self._exists(MOMENTS[-1]), _TIMEOUT_S)
        time.sleep(delay_s)
        statuses = [0]
        if kind == "killed run":
            process.kill()
            statuses = [-signal.SIGKILL]
        elif kind == "interrupted run":
            os.killpg(process.pid, signal.SIGINT)
            statuses = [128 + signal.SIGINT]
        elif not self._kill_workers(process, with_pool=kind == "killed pool"):
            statuses = []
        status = process.wait(_TIMEOUT_S)
        assert status in (0, *statuses), self.project.said
        assert "Traceback" not in self.project.said, self.project.said
        if status in statuses:
            self._note(kind, f"at {moment}")

    def _exists(self, pattern):
        with suppress(FileNotFoundError):
            return any(self.project.out.glob(pattern))

    def _kill_workers(self, process, with_pool):
        """A pool dies with its workers when SLURM cancels their job. False if the run ended first."""
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for pool in psutil.Process(process.pid).children():
                    for worker in pool.children():
                        (pool if with_pool else worker).kill()
                        return True
            time.sleep(0.02)
        return False

    def _fill_disk(self, flags):
        spare_kb = round(10 ** self.rng.uniform(0.6, 2.7))
        can_mount = not subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode
        limit = ["unshare", "--mount", "sh", "-c", _ON_SMALL_DISK, "sh", self.disk, str(spare_kb)]
        if not can_mount:
            limit = ["prlimit", f"--fsize={spare_kb * 1024}"]
        command = [*limit, *self._prefix, *self.project.command(*flags)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT_S)
        assert done.returncode in (0, 1, 2), done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        if can_mount:
            assert not done.returncode or "the disk is full" in done.stderr, done.stderr
            shutil.rmtree(self.disk)
            self.disk.with_suffix(".saved").rename(self.disk)
        if done.returncode:
            self._note("full disk", f"{spare_kb} kB to spare")

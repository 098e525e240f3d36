"""What the benchmarks of whole runs share: archives to run on, and a timed `pssst run`."""

import shutil
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import psutil

from pssst.archive.listing import list_archive
from pssst.formats import RawFile
from pssst.formats.model import utc_day
from pssst.model.constants import NS_PER_S
from pssst.model.radar import Gates, load_radar
from pssst.model.settings import InputSettings
from pssst.simulate.archive import simulate_archive
from pssst.simulate.radars import demo_radar

BIN = Path(sys.executable).parent
CMOR_GATES = Gates(first_km=15, spacing_km=3, count=80)
START = datetime(2023, 8, 13, 5, tzinfo=UTC)


class Cost(NamedTuple):
    seconds: float
    peak_gb: float
    """The peak resident memory of the largest process: the launcher or a worker."""


def simulate_day(
    folder: Path, seconds: int, file_seconds: int, meteors: int, stations: int = 6
) -> tuple[Path, Path]:
    """One stretch of a CMOR-like radar; gives the archive and its radar file."""
    radar = demo_radar(stations, CMOR_GATES)
    simulate_archive(
        folder, starts=[START], seconds=seconds, file_seconds=file_seconds, meteors=meteors, radar=radar
    )
    return folder / "archive", folder / "radar.yaml"


def days_of(archive: Path, radar_file: Path) -> list[list[RawFile]]:
    days: dict[date, list[RawFile]] = {}
    for file in list_archive(archive.absolute(), load_radar(radar_file), InputSettings()).files:
        days.setdefault(utc_day(file.start_ns), []).append(file)
    return list(days.values())


def link_day(files: list[RawFile], folder: Path, start: datetime) -> None:
    """A day's files once more, as links named for another start."""
    first_ns = min(file.start_ns for file in files)
    for file in files:
        assert file.radar.stream is not None
        moved = start + timedelta(seconds=(file.start_ns - first_ns) / NS_PER_S)
        link = folder / file.radar.stream.path.format(time=moved, station=file.station)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(file.path)


def run(
    archive: Path,
    radar_file: Path | None,
    out: Path,
    workers: int = 1,
    fresh: bool = True,
    programs: Path = BIN,
) -> Cost:
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    command = [programs / "pssst", "run", archive, "--out", out, "--workers", str(workers)]
    command += ["--radar", radar_file] if radar_file else []
    started, peaks_kb = time.perf_counter(), {}
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as launcher:
        while True:
            with suppress(psutil.TimeoutExpired):
                status = launcher.wait(0.25)
                break
            with suppress(psutil.Error, OSError, IndexError):
                for process in (launcher, *launcher.children(recursive=True)):
                    status_text = Path(f"/proc/{process.pid}/status").read_text()
                    peaks_kb[process.pid] = int(status_text.split("VmHWM:")[1].split()[0])
    if status:
        sys.exit(f"pssst run ended with status {status}")
    return Cost(time.perf_counter() - started, max(peaks_kb.values(), default=0) / 1e6)


def report(name: str, value: float, low: float = 0, high: float = float("inf")) -> bool:
    holds = low <= value <= high
    need = f"at least {low:g}" if low else f"at most {high:g}"
    print(f"{'ok  ' if holds else 'MISS'} {name}: {value:.3g} (needs {need})")
    return holds

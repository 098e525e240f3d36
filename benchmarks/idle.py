"""A run with nothing to do over 3,650 finished days, against bare Snakemake with as many finished jobs.

One short day is really run. The others link to its files and copy its tables.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from pssst.archive.plan import make_plan
from pssst.archive.state import write_state
from runs import BIN, START, days_of, link_day, report, run, simulate_day

from pssst.archive.changes import files_key, write_files
from pssst.archive.job import make_job
from pssst.model.settings import Settings
from pssst.stores.output import ECHOES, METEORS

DAYS = 3650
BARE = f"""
rule all:
    input: expand("days/{{day}}", day=range({DAYS}))
rule day:
    output: touch("days/{{day}}")
"""


def bare_seconds(folder: Path) -> float:
    (folder / "days").mkdir(parents=True)
    (folder / "Snakefile").write_text(BARE)
    for day in range(DAYS):
        (folder / "days" / str(day)).touch()
    times_s = []
    for _ in range(3):
        started = time.perf_counter()
        subprocess.run([BIN / "snakemake", "--cores", "1"], cwd=folder, check=True, capture_output=True)
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def main(scratch: Path) -> bool:
    archive, radar = simulate_day(scratch, seconds=20, file_seconds=10, meteors=4)
    out = scratch / "out"
    run(archive, radar, out)
    [files] = days_of(archive, radar)
    for number in range(1, DAYS):
        link_day(files, archive, START + timedelta(number))
    job = make_job(archive, out, radar, Settings())
    plan = make_plan(job)
    for day, day_plan in plan.days.items():
        (folder := job.output.day(day)).mkdir()
        for name in (ECHOES, METEORS):
            shutil.copy(job.output.day(START.date()) / name, folder)
        write_files(folder, day_plan.files)
        write_state(folder, replace(plan.states[START.date()], files_key=files_key(day_plan.files)))
    print(f"Summarising {DAYS:,} days took {run(archive, radar, out, workers=2, fresh=False).seconds:.0f} s")
    idle_s = min(run(archive, radar, out, fresh=False).seconds for _ in range(3))
    bare_s = bare_seconds(scratch / "bare")
    print(f"{DAYS * len(files):,} raw files: an idle run {idle_s:.1f} s, bare Snakemake {bare_s:.1f} s")
    return report("an idle run over bare Snakemake", idle_s / bare_s, high=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))

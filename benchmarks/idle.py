"""A run with nothing to do over 3,650 finished days, against bare Snakemake with as many finished jobs.

One short day is really run. The others link to its raw files and copy its results, and so do the years.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from runs import BIN, START, days_of, link_day, report, run, simulate_day

from pssst.archive.changes import write_files
from pssst.archive.inventory import Inventory, take_inventory
from pssst.archive.job import Job, make_job
from pssst.cli.workflow.flow import Flow
from pssst.products.catalogue import AllSettings
from pssst.stores.digests import digest_of
from pssst.stores.output import ECHOES, FILES, METEORS, STORE, read_json, write_json
from pssst.stores.periods import record_path
from pssst.stores.state import read_state, write_state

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


def copy_days(job: Job, inventory: Inventory) -> None:
    first = job.output.day(START.date())
    state = read_state(first)
    for day in inventory.keys.keys() - {START.date()}:
        (folder := job.output.day(day)).mkdir()
        for name in (ECHOES, METEORS):
            shutil.copy(first / name, folder)
        (folder / STORE).symlink_to(first / STORE)
        write_files(folder, inventory.files(day))
        digests = state.digests | {FILES: digest_of(folder / FILES)}
        write_state(folder, replace(state, files_key=inventory.keys[day], digests=digests))


def copy_years(job: Job, flow: Flow) -> None:
    for year in flow.years[1:]:
        shutil.copytree(job.output.summary / flow.years[0], job.output.summary / year)
    for name, manifest in flow.periods.items():
        path = record_path(job.output, name)
        write_json(path, read_json(path) | {"key": manifest.made_from["days"]})


def main(scratch: Path) -> bool:
    archive, radar = simulate_day(scratch, seconds=20, file_seconds=10, meteors=4)
    out = scratch / "out"
    run(archive, radar, out)
    [files] = days_of(archive, radar)
    for number in range(1, DAYS):
        link_day(files, archive, START + timedelta(number))
    job = make_job(archive, out, radar, AllSettings())
    inventory = take_inventory(job, has_results=True, save_index=True)
    copy_days(job, inventory)
    copy_years(job, Flow(job, inventory))
    shutil.rmtree(out / ".snakemake")  # it remembers that the summaries had one day as input
    written_ns = job.output.report.stat().st_mtime_ns
    idle_s = min(run(archive, radar, out, fresh=False).seconds for _ in range(3))
    assert job.output.report.stat().st_mtime_ns == written_ns, "the runs were not idle"
    bare_s = bare_seconds(scratch / "bare")
    print(f"{DAYS * len(files):,} raw files: an idle run {idle_s:.1f} s, bare Snakemake {bare_s:.1f} s")
    return report("an idle run over bare Snakemake", idle_s / bare_s, high=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))

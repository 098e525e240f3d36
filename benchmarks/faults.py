"""Rounds of seeded faults. After each, one more run must give the tables of an undisturbed run.

python benchmarks/faults.py [--rounds N] [--seed N]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from fault_rounds import Rounds, assert_same_tables
from projects import BIN, Project

from pssst.simulate.archive import simulate_archive
from pssst.simulate.radars import FEW_GATES, demo_radar

START = datetime(2023, 12, 31, 23, 59, 45, tzinfo=UTC)
"""The data cross a New Year's midnight, so there are two days in two years."""


def check(project: Project) -> int:
    return subprocess.run([BIN / "pssst", "check", project.out]).returncode


def main(folder: Path, count: int, seed: int) -> None:
    reference, radar = Project(folder / "reference"), demo_radar(4, FEW_GATES)
    simulate_archive(reference.folder, starts=[START], seconds=30, file_seconds=10, meteors=8, radar=radar)
    reference.run("--workers", "1")
    project = Project(shutil.copytree(reference.folder, folder / "disturbed"))
    rounds = Rounds(project, reference, seed, lambda line: print(f"  {line}", flush=True))
    for number in range(count):
        print(f"Round {number + 1}", flush=True)
        rounds.play()
    if check(project):  # a run meets damage in an echo store only when it reads that store
        project.run("--workers", "1")
        assert_same_tables(project, reference)
        assert not check(project)
    print(f"Survived {rounds.survived.total()} faults in {count} rounds:")
    for kind, times in rounds.survived.most_common():
        print(f"{times:5} {kind}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="pssst-faults-"))
    print(f"Working in {scratch}, which is kept if a round fails")
    main(scratch, options.rounds, options.seed)
    shutil.rmtree(scratch)

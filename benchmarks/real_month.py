"""A whole run on an archive of position files, on two workers, beside the first release.

    python benchmarks/real_month.py ARCHIVE

The checkout also makes the tides, temperatures, momentum flux, shower search and health table, which the
release did not have. A tenth of the files shows how time and memory grow. The figures in the manual are for
July 2005 at Rothera. Use an otherwise idle machine.
"""

import sys
import tempfile
from pathlib import Path

from released import RELEASE, released_bin
from runs import report, run


def main(archive: Path, scratch: Path) -> bool:
    files, out = sorted(path for path in archive.absolute().rglob("*") if path.is_file()), scratch / "out"
    (few := scratch / "tenth").mkdir()
    for path in files[: max(len(files) // 10, 1)]:
        (few / path.name).symlink_to(path)
    tenth, ours = (run(each, None, out, workers=2) for each in (few, archive))
    released = run(archive, None, out, workers=2, programs=released_bin())
    for name, cost in (("a tenth", tenth), ("this checkout", ours), (RELEASE, released)):
        print(f"{name}: {cost.seconds:.1f} s, {cost.peak_gb:.2f} GB")
    return all(
        [
            report(f"speed over that of {RELEASE}", released.seconds / ours.seconds, low=1),
            report("time for ten times the files", ours.seconds / tenth.seconds, high=11),
            report("memory for ten times the files", ours.peak_gb / tenth.peak_gb, high=1.2),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(sys.argv[1]), Path(folder)))

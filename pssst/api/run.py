"""`pssst run` as a Python function."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from datetime import date
from pathlib import Path

from pssst.api.results import Results, days_text
from pssst.api.settings import Changes, with_changes
from pssst.model.errors import InputError
from pssst.model.settings import Settings

PathLike = str | os.PathLike[str]


def run(
    archive: PathLike,
    out: PathLike,
    *,
    radar: PathLike | None = None,
    site: str | None = None,
    workers: int | None = None,
    cluster: str = "local",
    config: PathLike | None = None,
    settings: Changes = None,
    days: str | date | None = None,
    keep_staged: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
) -> Results:
    """Turn an archive into echoes, meteors, tables and a report, as `pssst run` does with the same options.

    `settings` takes the place of `--set`. If some input cannot be processed, a warning is given, the rest is
    processed, and `Results.problems` says why. If nothing can be processed, `InputError` is raised.
    """
    if workers is not None and not str(workers).isdigit():
        raise InputError(f"workers: should be a whole number; it is {workers!r}")
    chosen = with_changes(with_changes(Settings(), config), settings)
    options: dict[str, object]
    options = {"out": out, "radar": radar, "site": site, "workers": workers, "cluster": cluster}
    options["days"] = days and days_text(days)
    flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
    flags += ["--keep-staged"] * keep_staged + ["--dry-run"] * dry_run
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "settings.json")
        content = chosen.model_dump(mode="json", exclude_unset=True)
        file.write_text(json.dumps(content, ensure_ascii=False), encoding="utf-8")
        status, errors = _call(["run", *flags, f"--config={file}", "--", os.fspath(archive)], quiet)
    problems = [part.strip() for part in f"\n{errors}".split("\npssst: ")[1:]]
    if status == 2 and problems:
        raise InputError("\n".join(problems))
    if status not in (0, 1) or (status and not problems):
        raise RuntimeError(f"pssst ended with status {status}\n{errors}")
    if problems:
        warnings.warn("Some input could not be processed:\n" + "\n".join(problems), stacklevel=2)
    return Results(Path(out).expanduser().absolute(), problems)


def _call(arguments: list[str], quiet: bool) -> tuple[int, str]:
    """In a process of its own, since Snakemake changes the working folder and runs its own event loop."""
    paths = os.pathsep.join(path for path in sys.path if path)
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "pssst", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8", "MPLBACKEND": "agg"},
        ) as process,
    ):
        try:
            for line in process.stdout or ():
                if not quiet:
                    print(line, end="", flush=True)
        except BaseException:
            process.send_signal(signal.SIGTERM)
            process.communicate()
            raise
        status = process.wait()
        errors.seek(0)
        return status, errors.read()

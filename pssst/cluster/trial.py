"""Trying a cluster with one short job, for `pssst inspect --cluster`."""

import math
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from pssst import __version__
from pssst.cluster import node
from pssst.cluster.connect import ClusterChoice, connect, prepare
from pssst.cluster.slurm import advice
from pssst.cluster.slurm.commands import Slurm, SlurmError
from pssst.cluster.slurm.request import Request
from pssst.cluster.workers import Stopped, Workers
from pssst.model.errors import InputError, describe
from pssst.model.settings import Settings
from pssst.model.wording import counted
from pssst.stores.output import Output

_MAX_WALLTIME_MIN = 10
MAX_WAIT_S = 900.0


def try_cluster(
    kind: str, settings: Settings, archive: Path | None, out: Path, say: Callable[[str], None]
) -> int:
    """Say what works. Raises InputError with what would stop a run, and otherwise gives the exit status."""
    choice = ClusterChoice(kind, workers=1, trial=True)
    prepare(choice)
    signals: list[int] = []
    with ExitStack() as cleanup:
        try:
            files = node.sample_files(archive.absolute()) if archive else {}
        except OSError as error:
            raise InputError(describe(error, Path(error.filename))) from None
        output = _temporary_output(out, cleanup)
        if kind == "slurm":
            settings = _short_job(settings, output, say)
        workers = Workers(partial(connect, choice, settings, output, say), lambda *_: None)
        _stop_in_time(workers, signals, cleanup)
        cleanup.callback(workers.close)
        question, answer = output.private / "question", output.private / "answer"
        question.touch()
        started_s = time.monotonic()
        try:
            view = workers.call(node.look, files, question, answer)
        except Stopped as stop:
            if not signals:
                raise InputError(str(stop)) from None
            say("Stopped on request")
            return 128 + signals[0]
        job = f"SLURM job {view.job}" if kind == "slurm" else "A worker"
        say(f"Route: {job} on {view.host} answered after {time.monotonic() - started_s:.0f} s")
        faults = _check_versions(view, say) + _check_output(view, out, answer, say)
        faults += _check_archive(view, archive, len(files), say)
    if not view.cache_is_writable:
        say("Warning: the worker cannot keep compiled code, so each job compiles again. Set NUMBA_CACHE_DIR.")
    if faults:
        raise InputError("\n".join(faults))
    say("Nothing on this cluster would stop a run.")
    return 0


def _temporary_output(out: Path, cleanup: ExitStack) -> Output:
    """A temporary folder where the results would be, so that a run that is using them is not disturbed."""
    out = out.absolute()
    parent = next(folder for folder in (out, *out.parents) if folder.exists())
    try:
        folder = tempfile.TemporaryDirectory(prefix=".pssst-trial-", dir=parent, ignore_cleanup_errors=True)
    except OSError as error:
        raise InputError(f"{describe(error, parent)}. Give --out a folder that you can write to.") from None
    output = Output(Path(cleanup.enter_context(folder)))
    output.private.mkdir()
    return output


def _short_job(settings: Settings, output: Output, say: Callable[[str], None]) -> Settings:
    """Check that SLURM accepts a run's job. Returns the same settings with a short walltime."""
    request = Request(settings.slurm, "pssst-trial", output.logs)
    request.write_script(None)
    try:
        Slurm().sbatch(["--test-only", *request.arguments], request.environment)
        say(f"Submission: SLURM accepts {' '.join(request.resources)}")
    except SlurmError as error:
        # SLURM also refuses the test if the partition's nodes are down, but a real job would only wait.
        if not (error.is_temporary or "Required node not available" in str(error)):
            raise InputError(advice.refusal(str(error))) from None
    _check_walltime(request, say)
    if request.walltime_s <= 60 * _MAX_WALLTIME_MIN:
        return settings
    short: dict[str, object] = {"walltime": str(_MAX_WALLTIME_MIN)}
    if request.in_extra("--time") is not None:
        short = {"extra": (*settings.slurm.extra, f"--time={_MAX_WALLTIME_MIN}")}
    return settings.model_copy(update={"slurm": settings.slurm.model_copy(update=short)})


def _check_walltime(request: Request, say: Callable[[str], None]) -> None:
    """Many sites accept a job that is too long for its partition, and then never start it."""
    try:
        limit_s = Slurm().max_walltime_s(request.partitions, request.clusters)
    except SlurmError as error:
        say(f"Warning: the partition's time limit was not checked ({error})")
        return
    if limit_s < request.walltime_s < math.inf:
        fault = (
            f"the jobs ask for {request.walltime_s / 3600:g} h, and the partition allows {limit_s / 3600:g} h"
        )
        if request.in_extra("--qos") is None and "SBATCH_QOS" not in request.environment:
            raise InputError(f"{fault}.\n{advice.for_refusal('PartitionTimeLimit')}")
        say(f"Warning: {fault}. They will start only if their QOS allows more.")


def _stop_in_time(workers: Workers, signals: list[int], cleanup: ExitStack) -> None:
    """After a long wait or a signal, stop in a way that still cancels the job."""

    def on_signal(number: int, _: object) -> None:
        signals.append(number)
        workers.stop("stopped on request")

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                cleanup.callback(signal.signal, number, signal.signal(number, on_signal))
    reason = (
        f"no worker answered in {MAX_WAIT_S / 60:.0f} minutes, so the nodes were not checked. A run would "
        "go on waiting. On SLURM, try a partition with a short queue (slurm.queue)."
    )
    timer = threading.Timer(MAX_WAIT_S, workers.stop, [reason])
    timer.start()
    cleanup.callback(timer.cancel)


def _check_versions(view: node.NodeView, say: Callable[[str], None]) -> list[str]:
    others = [
        f"{name} is {view.versions.get(name)} there and {version} here"
        for name, version in node.versions().items()
        if view.versions.get(name) != version
    ]
    if others:
        return [f"{view.host} has other software: {'; '.join(others)}. Install the same on every node."]
    say(f"Version: the worker has the same pssst {__version__}, Python and libraries")
    return []


def _check_output(view: node.NodeView, out: Path, answer: Path, say: Callable[[str], None]) -> list[str]:
    fault = view.output_fault or ("" if node.appears(answer) else "this node does not see what it writes")
    if fault:
        return [f"{view.host} cannot use the output folder {out.absolute()}: {fault}.\n{advice.SAME_PATHS}"]
    say(f"Output: both nodes see what the other writes in {out.absolute()}")
    return []


def _check_archive(
    view: node.NodeView, archive: Path | None, paths: int, say: Callable[[str], None]
) -> list[str]:
    if view.missing:
        name, fault = next(iter(view.missing.items()))
        return [f"{view.host} cannot read {name}: {fault}.\n{advice.SAME_PATHS}"]
    if archive:
        say(f"Archive: the worker sees {archive.absolute()} ({counted(paths, 'path')} checked)")
    else:
        say("Archive: not checked; give its path to check it")
    return []

"""Workers on this machine. This module imports no library, so that it can start them before a run does."""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pssst.cluster.environment import POOL_COMMAND, WORKER_ENVIRONMENT, PoolOrder

_MAX_FAILED_STARTS = 5
_STARTED_AFTER_S = 10.0
"""A pool that is killed sooner than this counts as one that failed to start."""
_CLOSE_TIMEOUT_S = 10.0
_unclaimed: list[subprocess.Popen[bytes]] = []


def start_pool_early() -> None:
    """Let the pool import its libraries while this process imports its own. The next `LocalPool` takes it."""
    if not _unclaimed:
        with suppress(OSError):  # `LocalPool` tries again, and reports it
            _unclaimed.append(_start())


@atexit.register
def _end_unclaimed() -> None:
    while _unclaimed:
        _end(_unclaimed.pop())


def _start() -> subprocess.Popen[bytes]:
    folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]
    # In a process group of its own, so that Ctrl-C reaches only the run, which then ends it in order.
    process = subprocess.Popen(
        POOL_COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        bufsize=0,
        env=os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(folders)},
        process_group=0,
    )
    threading.Thread(target=_relay, args=(process,), name="pssst-pool-output", daemon=True).start()
    return process


def _relay(process: subprocess.Popen[bytes]) -> None:
    """The pool may start before the run has sent its own output to the log, so it cannot inherit that."""
    assert process.stdout is not None
    with process.stdout as output:
        while text := output.read(2**16):
            with suppress(OSError):
                os.write(2, text)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_CLOSE_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    assert process.stdin is not None
    process.stdin.close()


class LocalPool:
    """Starts `pssst.cluster.pool` at once, and again if it is killed."""

    def __init__(self, stop: Callable[[str], None]) -> None:
        self._stop, self._closing, self._guard = stop, False, threading.Lock()
        self._process = _unclaimed.pop() if _unclaimed else _start()

    def join(self, order: PoolOrder) -> None:
        threading.Thread(target=self._keep, args=(order,), name="pssst-pool", daemon=True).start()

    def _keep(self, order: PoolOrder) -> None:
        failed_starts = 0
        while True:
            started_s, process = time.monotonic(), self._process
            assert process.stdin is not None
            with suppress(OSError, ValueError):  # it has ended already
                process.stdin.write(f"{order.to_json()}\n".encode())
            status = process.wait()
            process.stdin.close()
            failed = status > 0 or time.monotonic() - started_s < _STARTED_AFTER_S
            failed_starts = failed_starts + 1 if failed else 0
            with self._guard:
                if self._closing:
                    return
                try:
                    if failed_starts >= _MAX_FAILED_STARTS:
                        raise OSError(f"exit status {status}; see logs/run.log")
                    self._process = _start()
                except OSError as error:
                    self._stop(f"the workers on this machine did not start ({error})")
                    return

    def close(self) -> None:
        with self._guard:
            self._closing = True
        _end(self._process)

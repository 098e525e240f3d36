"""Workers on this machine."""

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


class LocalPool:
    """Starts `pssst.cluster.pool` at once, and again if it is killed."""

    def __init__(self, stop: Callable[[str], None]) -> None:
        self._stop, self._closing, self._guard = stop, False, threading.Lock()
        folders = [*filter(None, sys.path), str(Path(__file__).parents[2])]
        self._environment = os.environ | WORKER_ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(folders)}
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        # In a process group of its own, so that Ctrl-C reaches only the run, which then ends it in order.
        return subprocess.Popen(
            POOL_COMMAND, stdin=subprocess.PIPE, bufsize=0, env=self._environment, process_group=0
        )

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
                    self._process = self._start()
                except OSError as error:
                    self._stop(f"the workers on this machine did not start ({error})")
                    return

    def close(self) -> None:
        with self._guard:
            self._closing = True
        self._process.terminate()
        try:
            self._process.wait(_CLOSE_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        assert self._process.stdin is not None
        self._process.stdin.close()

"""Running a step's tasks on the one Dask cluster that all days share."""

import pickle
import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

from distributed import Client, KilledWorker

from pssst import __version__
from pssst.model.errors import InputError

T = TypeVar("T")
_POLL_S = 0.2


class Stopped(Exception):
    """The whole run is ending; `Workers.stop_reason` says why."""


class Workers:
    """Starts its cluster when the first task comes, so that an idle run starts none."""

    def __init__(
        self, connect: Callable[[ExitStack, "Workers"], Client], on_tasks: Callable[[int, int], None]
    ) -> None:
        self._connect, self._on_tasks = connect, on_tasks
        self._client: Client | None = None
        self._starting = threading.Lock()
        self._cleanup = ExitStack()
        self.stop_reason = ""

    def stop(self, reason: str) -> None:
        """Make every step that waits for tasks raise Stopped. Safe in a signal handler."""
        self.stop_reason = self.stop_reason or reason

    def check(self) -> None:
        if self.stop_reason:
            raise Stopped(self.stop_reason)

    def close(self) -> None:
        self._cleanup.close()

    def start(self) -> Client:
        with self._starting:
            self.check()
            if self._client is None:
                try:
                    self._client = self._connect(self._cleanup, self)
                except Exception as error:
                    self.stop(
                        str(error) if isinstance(error, InputError) else f"the cluster did not start: {error}"
                    )
                    raise Stopped(self.stop_reason) from error
            return self._client

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.map(function, [arguments])[0]

    def map(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """Each task's result, in order. They are fetched as they come, since they die with their worker."""
        if not tasks:
            return []
        client = self.start()
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Packed here, or the scheduler would unpack every table and search it for keys.
        calls = [pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL) for arguments in tasks]
        futures = client.map(_run, calls, pure=False, key=function.__name__.strip("_"), version=__version__)
        waiting = {future.key: number for number, future in enumerate(futures)}
        results: dict[int, T] = {}
        self._on_tasks(0, len(futures))
        try:
            for future in futures:
                future.add_done_callback(done.put)
            while waiting:
                self.check()
                try:
                    future = done.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                results[waiting[future.key]] = self._result(future)
                del waiting[future.key]
                future.release()
                self._on_tasks(1, 0)
        finally:
            if waiting and not self.stop_reason:
                client.cancel([futures[number] for number in waiting.values()])
        return [results[number] for number in range(len(futures))]

    def _result(self, future: Any) -> Any:
        while True:
            self.check()
            if future.cancelled():
                self.stop("the connection to the Dask scheduler was lost")
                continue
            try:
                # A result lost with its worker is computed again, which may take as long as SLURM's queue.
                return future.result(timeout=_POLL_S * 10)
            except TimeoutError:
                if future.status == "error":
                    raise
            except KilledWorker:
                raise InputError(
                    "a task ended every worker that tried it, most likely for lack of memory or time. "
                    "Raise slurm.memory or slurm.walltime, or lower run.block_mb."
                ) from None


def _run(call: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"a worker runs pssst {__version__}, not {version}; install the same on every node")
    function, arguments = pickle.loads(call)
    return function(*arguments)

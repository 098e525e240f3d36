"""Running a step's tasks on the one Dask cluster that all days share."""

import pickle
import queue
import random
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, TypeVar

from pssst import __version__
from pssst.model.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
_POLL_S = 0.2
_FETCH_TIMEOUT_S = 10.0
_SECOND_CHANCE_S = (2.0, 5.0)
"""Dask gives up on a task after four workers died with it. That also happens to a good task when many jobs
end together, or when it waits behind a bad one. So it is sent once more, after a pause in this range."""


class Stopped(Exception):
    """The whole run is ending; `Workers.stop_reason` says why."""


class _OtherVersion(InputError):
    pass


class Workers:
    """Starts its cluster when the first task comes, so that an idle run starts none."""

    def __init__(
        self, connect: Callable[[ExitStack, "Workers"], "Client"], on_tasks: Callable[[int, int], None]
    ) -> None:
        self._connect, self._on_tasks = connect, on_tasks
        self._client: Client | None = None
        self._starting = threading.Lock()
        self._cleanup = ExitStack()
        self._batches: list[_Batch] = []
        self.stop_reason = ""

    def stop(self, reason: str) -> None:
        """Make every step that waits for tasks raise Stopped. Safe in a signal handler."""
        self.stop_reason = self.stop_reason or reason

    def check(self) -> None:
        if self.stop_reason:
            raise Stopped(self.stop_reason)

    def close(self) -> None:
        with self._starting:
            self._cleanup.close()

    def start(self) -> "Client":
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

    @property
    def has_started(self) -> bool:
        return self._client is not None

    @property
    def open_tasks(self) -> int:
        return sum(len(batch.waiting) for batch in self._batches.copy())

    def fail(self, key: str, reason: str) -> None:
        """Make the step that waits for this task raise InputError."""
        for batch in self._batches.copy():
            if key in batch.waiting:
                batch.failure = reason

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.map(function, [arguments])[0]

    def map(self, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
        """Each task's result, in order. They are fetched as they come, since they die with their worker."""
        if not tasks:
            return []
        results: dict[int, T] = {}
        with closing(_Batch(self, self.start(), function, tasks)) as batch:
            self._batches.append(batch)
            try:
                self._on_tasks(0, len(tasks))
                for number, result in batch.results():
                    results[number] = result
                    self._on_tasks(1, 0)
            finally:
                self._batches.remove(batch)
        return [results[number] for number in range(len(tasks))]


class _Batch:
    """The tasks of one call of `Workers.map`."""

    def __init__(
        self,
        workers: Workers,
        client: "Client",
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
    ) -> None:
        self._workers, self._client, self._name = workers, client, function.__name__.strip("_")
        # Packed here, or the scheduler would unpack every table and search it for keys.
        self._calls = [pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL) for arguments in tasks]
        self._done: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._resend_s: dict[int, float] = {}
        self._resent: set[int] = set()
        self.waiting: dict[Any, tuple[int, Future]] = {}
        self.failure = ""

    def results(self) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker

        self._send(range(len(self._calls)), priority=0)
        while self.waiting or self._resend_s:
            self._check()
            self._resend()
            try:
                future = self._done.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            number, _ = self.waiting[future.key]
            try:
                yield number, self._fetch(future)
            except KilledWorker:
                self._give_second_chance(number)
            del self.waiting[future.key]
            future.release()

    def close(self) -> None:
        if self.waiting and not self._workers.stop_reason:
            self._client.cancel([future for _, future in self.waiting.values()])

    def _send(self, numbers: Sequence[int], priority: int) -> None:
        calls = [self._calls[number] for number in numbers]
        futures = self._client.map(
            _run, calls, pure=False, key=self._name, priority=priority, version=__version__
        )
        for number, future in zip(numbers, futures, strict=True):
            self.waiting[future.key] = number, future
            future.add_done_callback(self._done.put)

    def _check(self) -> None:
        self._workers.check()
        if self.failure:
            raise InputError(self.failure)

    def _give_second_chance(self, number: int) -> None:
        if number in self._resent:
            raise InputError(
                f"every worker that tried the task {self._name} died, most likely for lack of memory. "
                "Lower run.block_mb or --workers, or on SLURM raise slurm.memory."
            ) from None
        self._resent.add(number)
        self._resend_s[number] = time.monotonic() + random.uniform(*_SECOND_CHANCE_S)

    def _resend(self) -> None:
        for number in [number for number, due_s in self._resend_s.items() if due_s < time.monotonic()]:
            del self._resend_s[number]
            self._send([number], priority=1)

    def _fetch(self, future: "Future") -> Any:
        while True:
            if future.cancelled():
                self._workers.stop("the connection to the Dask scheduler was lost")
            self._check()
            if not future.done():
                # A result that was lost with its worker is computed again, which may wait in SLURM's queue.
                time.sleep(_POLL_S)
                continue
            try:
                return future.result(timeout=_FETCH_TIMEOUT_S)
            except TimeoutError:
                if future.status == "error":
                    raise
            except _OtherVersion as error:
                self._workers.stop(str(error))


def _run(call: bytes, version: str) -> Any:
    if version != __version__:
        raise _OtherVersion(
            f"a worker runs pssst {__version__}, not {version}. Install the same version on every node."
        )
    function, arguments = pickle.loads(call)
    return function(*arguments)

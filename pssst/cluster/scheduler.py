"""The Dask scheduler of a run, in a thread of the run's own process."""

import importlib.util
import logging
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import dask
import distributed
from distributed.comm import connect

from pssst.cluster.environment import LOOPBACK, own_dask_config
from pssst.cluster.keys import Keys, security
from pssst.model.errors import InputError


class WorkerView(NamedTuple):
    job: str
    address: str
    tasks: set[str]
    """The keys of the tasks that it is running."""


class Scheduler:
    """Listens on `host` alone until `cleanup` closes."""

    def __init__(
        self, host: str, keys: Keys | None, dashboard: str | None, folder: Path, cleanup: ExitStack
    ) -> None:
        cleanup.enter_context(own_dask_config(str(folder)))
        if dashboard is None:
            cleanup.enter_context(dask.config.set({"distributed.scheduler.http.routes": []}))
        elif importlib.util.find_spec("bokeh") is None:
            raise InputError("dask.dashboard: the dashboard needs bokeh; `pip install bokeh`")
        logger = logging.getLogger("distributed")
        cleanup.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.WARNING)
        self._security = security(keys)
        options = {
            "host": host,
            "port": 0,
            "protocol": "tls" if keys else "tcp",
            "security": self._security,
            "dashboard": bool(dashboard),
            # Dask always opens an HTTP port, and on every interface unless told otherwise.
            "dashboard_address": dashboard or f"{LOOPBACK}:0",
        }
        self._cluster = cleanup.enter_context(
            distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": options}, security=self._security
            )
        )
        self.address: str = self._cluster.scheduler_address
        print(f"Dask's scheduler is at {self.address}", file=sys.stderr, flush=True)

    def client(self) -> distributed.Client:
        return distributed.Client(self._cluster, security=self._security, set_as_default=False)

    def workers(self) -> list[WorkerView]:
        async def view() -> list[WorkerView]:
            # A worker that is too busy to send heartbeats has not said which of its tasks it runs.
            return [
                WorkerView(
                    str(worker.name).partition("-")[0],
                    worker.address,
                    {
                        str(task.key)
                        for task in worker.processing & set(worker.executing) or worker.processing
                    },
                )
                for worker in self._cluster.scheduler.workers.values()
            ]

        views: list[WorkerView] = self._cluster.sync(view)
        return views

    def can_reach(self, address: str, timeout_s: float) -> bool:
        """Results are fetched over a second connection, which goes from here to the worker."""

        async def call() -> None:
            connection = await connect(address, timeout_s, **self._security.get_connection_args("scheduler"))
            await connection.close()

        try:
            self._cluster.sync(call)
        except OSError:
            return False
        return True

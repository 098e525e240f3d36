"""Starting a scheduler on this node, and the supervisor that gets it workers from SLURM."""

import ipaddress
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress

import psutil
from distributed import Client

from pssst.cluster.environment import LOOPBACK, PoolOrder
from pssst.cluster.keys import make_keys, write_keys
from pssst.cluster.scheduler import Scheduler
from pssst.cluster.slurm.record import JobRecord
from pssst.cluster.slurm.request import Request
from pssst.cluster.slurm.supervisor import Supervisor
from pssst.cluster.workers import Workers
from pssst.model.errors import InputError
from pssst.model.settings import Settings, SlurmSettings
from pssst.stores.output import Output


def start_slurm(
    max_jobs: int,
    trial: bool,
    settings: Settings,
    output: Output,
    say: Callable[[str], None],
    cleanup: ExitStack,
    workers: Workers,
) -> Client:
    record, slurm = JobRecord(output), settings.slurm
    request = Request(slurm, record.label, output.logs / "slurm")
    if not record.is_complete:  # the jobs of an earlier run could not be cancelled yet
        record.load()
        record.jobs.clear()
    for note in request.notes():
        say(note)
    folder = cleanup.enter_context(output.scratch())
    keys = write_keys(make_keys(), folder) if settings.dask.tls else None
    scheduler = Scheduler(scheduler_host(slurm), keys, settings.dask.dashboard, folder, cleanup)
    order = PoolOrder(scheduler.address, keys, request.cores, slurm.interface, slurm.connect_timeout_s)
    request.write_script(order)
    supervisor = Supervisor(request, record, max_jobs, trial, scheduler, workers, say)
    supervisor.start()
    cleanup.callback(supervisor.finish)
    client: Client = cleanup.enter_context(scheduler.client())
    return client


def scheduler_host(settings: SlurmSettings) -> str:
    """The address of the chosen interface. By default it is the one that this node's name stands for."""
    interfaces = {
        name: found
        for name, addresses in psutil.net_if_addrs().items()
        if (found := [each.address for each in addresses if each.family == socket.AF_INET])
    }
    key = "scheduler_interface" if settings.scheduler_interface else "interface"
    if name := getattr(settings, key):
        if name not in interfaces:
            raise InputError(
                f"slurm.{key}: this node has no interface {name}; it has {', '.join(interfaces)}.\n"
                "If the compute nodes use another name than this node, set slurm.scheduler_interface."
            )
        return str(interfaces[name][0])
    is_up = {name: stats.isup for name, stats in psutil.net_if_stats().items()}
    outward: list[str] = [
        address
        for name, addresses in interfaces.items()
        for address in addresses
        if is_up.get(name, True) and not ipaddress.ip_address(address).is_loopback
    ]
    if len(outward) > 1:
        with suppress(OSError):
            if (named := socket.gethostbyname(socket.gethostname())) in outward:
                return named
    return outward[0] if outward else LOOPBACK

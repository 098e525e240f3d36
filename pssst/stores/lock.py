"""One run at a time on an output folder, with nothing to unlock after a crash."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from pssst.model.errors import InputError
from pssst.stores.output import Output, write_text

BEAT_S = 1.0
SILENT_BEATS = 15
"""A run on another node that misses this many beats is taken for dead."""


@contextmanager
def locked(output: Output) -> Iterator[None]:
    """Hold the folder, or raise InputError.

    The kernel's lock dies with its process, but some cluster file systems keep it to one node or lack it.
    A heartbeat file covers those, and needs no agreement between clocks.
    """
    heartbeat = output.private / "heartbeat"
    with (output.private / "lock").open("a") as handle:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            alone_on_node = True
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise _busy(output, _read(heartbeat)) from None
            alone_on_node = False
        last = _read(heartbeat)
        if last and not (alone_on_node and last[0] == socket.gethostname()) and _still_beats(heartbeat, last):
            raise _busy(output, last)
        stop = threading.Event()
        _beat(heartbeat, 0)
        thread = threading.Thread(target=_keep_beating, args=(heartbeat, stop), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            heartbeat.unlink(missing_ok=True)


def refuse_if_locked(output: Output) -> None:
    """Raise InputError if a run is using the folder. Nothing is written."""
    heartbeat = output.private / "heartbeat"
    if (last := _read(heartbeat)) and _still_beats(
        heartbeat, last, 3 if last[0] == socket.gethostname() else SILENT_BEATS
    ):
        raise _busy(output, last)


def _read(heartbeat: Path) -> list[str]:
    try:
        return heartbeat.read_text(errors="replace").split()
    except FileNotFoundError:
        return []


def _still_beats(heartbeat: Path, last: list[str], beats: int = SILENT_BEATS) -> bool:
    for _ in range(beats):
        time.sleep(BEAT_S)
        if (now := _read(heartbeat)) != last:
            return bool(now)
    return False


def _beat(heartbeat: Path, beat: int) -> None:
    write_text(heartbeat, f"{socket.gethostname()} {os.getpid()} {beat}")


def _keep_beating(heartbeat: Path, stop: threading.Event) -> None:
    for beat in count(1):
        if stop.wait(BEAT_S):
            return
        with suppress(OSError):  # a full disk is reported by the step that meets it
            _beat(heartbeat, beat)


def _busy(output: Output, owner: list[str]) -> InputError:
    who = f" (process {owner[1]} on {owner[0]})" if len(owner) > 1 else ""
    return InputError(f"{output.root}: another run is using this folder{who}. Wait for it, or stop it.")

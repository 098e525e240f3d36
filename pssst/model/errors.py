"""Errors that a user can correct, and faults of the machine, which are never reported as a bad file."""

import errno
from pathlib import Path

_MACHINE_ERRNOS = {
    errno.EDQUOT,
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOBUFS,
    errno.ENOMEM,
    errno.ENOSPC,
    errno.ENOTCONN,
    errno.ESTALE,
    errno.ETIMEDOUT,
}


class InputError(ValueError):
    """Bad input. The message names the file or key and the cause, in one or two lines."""


class UnreadableNow(InputError):
    """The system could not read a file. The file may be intact, so the next run tries again."""


def is_machine_fault(error: BaseException) -> bool:
    """Whether memory, disk space, file handles or a network file system ran out or went away."""
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _MACHINE_ERRNOS)


def describe(error: InputError | OSError, path: Path) -> str:
    """Why a file could not be used, with its name. A fault of the machine is raised again."""
    if is_machine_fault(error):
        raise error
    return str(error) if isinstance(error, InputError) else f"{path}: {error.strerror or error}"

"""The error that a user can mend."""

from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file or key and the cause, in one or two lines."""


def describe(error: InputError | OSError, path: Path) -> str:
    """Why a file could not be used, with its name."""
    return str(error) if isinstance(error, InputError) else f"{path}: {error.strerror or error}"

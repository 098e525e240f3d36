"""The error that a user can mend."""


class InputError(ValueError):
    """Bad input. The message names the file or key and the cause, in one or two lines."""

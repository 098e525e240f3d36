"""The `settings=` argument of the public functions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pssst.model.errors import InputError
from pssst.model.settings import Settings
from pssst.model.text import read_yaml

Changes = Mapping[str, Any] | str | os.PathLike[str] | None
"""A mapping such as `{"fit.tail_s": 0.3}` or `{"fit": {"tail_s": 0.3}}`, or the path of a settings file."""


def with_changes(settings: Settings, changes: Changes) -> Settings:
    if changes is None:
        return settings
    # Imported late: it loads every product, to know their settings.
    from pssst.archive.config import changed

    if isinstance(changes, str | os.PathLike):
        return changed(settings, read_yaml(Path(changes).expanduser()), os.fspath(changes))
    if not isinstance(changes, Mapping):
        raise InputError('settings: should be a mapping such as {"fit.tail_s": 0.3}, or the path of a file')
    return changed(settings, changes, "settings")

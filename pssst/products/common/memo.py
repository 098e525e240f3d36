"""Tallies kept between runs, so that an added day redoes only what it touches.

This is a cache: a file that is missing, damaged or made from something else is made again.
"""

import hashlib
import json
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pssst.products.common.tally import Tally, read_tally, write_tally


@cache
def code_version() -> str:
    """Changes with any source that a summary rests on."""
    package = Path(__file__).parents[2]
    folders = ("products", "report", "atmosphere", "showers", "meteors", "echoes", "model")
    paths = sorted(path for name in folders for path in (package / name).rglob("*.*"))
    sources = b"".join(path.read_bytes() for path in paths if path.suffix in (".py", ".html", ".css"))
    return hashlib.sha256(sources).hexdigest()[:16]


def fingerprint(*content: Any) -> str:
    return hashlib.sha256(json.dumps([code_version(), content], default=_plain).encode()).hexdigest()[:32]


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if is_dataclass(value):
        return [getattr(value, item.name) for item in fields(value)]
    if isinstance(value, pd.DataFrame):
        return [list(value), pd.util.hash_pandas_object(value).to_numpy() if value.size else len(value)]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, date | Path):
        return str(value)
    raise TypeError(f"a {type(value).__name__} cannot be an argument of a kept task")


class Memo(NamedTuple):
    """The file of one tally, and the key of what it must be made from."""

    path: Path
    key: str

    def read(self) -> Tally | None:
        with suppress(Exception), self.path.open("rb") as file:  # damage shows as many kinds of error
            return read_tally(file, self.key)
        return None

    def is_kept(self) -> bool:
        with suppress(Exception), zipfile.ZipFile(self.path) as file:
            return file.comment == self.key.encode()
        return False

    def write(self, tally: Tally) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        partial = self.path.with_name(f".{uuid.uuid4().hex}")
        try:
            with partial.open("wb") as file:
                write_tally(tally, file, self.key)
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)

    def read_or(self, make: Callable[[], Tally]) -> Tally:
        if (tally := self.read()) is None:
            self.write(tally := make())
        return tally

"""How results of an earlier format version are read. They are converted in memory, and stay as they are.

To change what is stored: raise `FORMAT_VERSION`, add a function from the version before to each table
below, and add a sample beside `tests/stored/format-1`.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import pandas as pd

from pssst.model.schema import ECHO_COLUMNS, FORMAT_VERSION, METEOR_COLUMNS, conform

T = TypeVar("T")
State = dict[str, Any]


def _state_from_1(state: State) -> State:
    """Version 2 adds the files' digests, and an id for each run of a step."""
    return state | {"digests": {}, "made": dict.fromkeys(state["recipe"], "")}


def _table_from_1(table: pd.DataFrame) -> pd.DataFrame:
    """Version 2 adds columns to the echoes and the meteors, which are empty until the day is solved again."""
    if "meteor_id" not in table:
        return table
    return conform(table, ECHO_COLUMNS if "echo_id" in table else METEOR_COLUMNS)


STATES: dict[int, Callable[[State], State]] = {1: _state_from_1}
TABLES: dict[int, Callable[[pd.DataFrame], pd.DataFrame]] = {1: _table_from_1}


def migrate(content: T, version: int, migrations: Mapping[int, Callable[[T], T]]) -> T:
    for step in range(version, FORMAT_VERSION):
        content = migrations[step](content)
    return content

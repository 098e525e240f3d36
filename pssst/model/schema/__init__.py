"""Every column of the echo and meteor tables, declared once."""

from pssst.model.schema.column import (
    COUNT,
    ERROR,
    FLOAT,
    FORMAT_VERSION,
    HAS_SPEED,
    IMPRECISE,
    NO_SAMPLES,
    NOT_REQUESTED,
    OK,
    PASS,
    TEXT,
    TIME,
    Column,
    conform,
)
from pssst.model.schema.echoes import ECHO_COLUMNS
from pssst.model.schema.meteors import METEOR_COLUMNS
from pssst.model.schema.speeds import SPEED_COLUMNS

__all__ = [
    "COUNT",
    "ECHO_COLUMNS",
    "ERROR",
    "FLOAT",
    "FORMAT_VERSION",
    "HAS_SPEED",
    "IMPRECISE",
    "METEOR_COLUMNS",
    "NOT_REQUESTED",
    "NO_SAMPLES",
    "OK",
    "PASS",
    "SPEED_COLUMNS",
    "TEXT",
    "TIME",
    "Column",
    "conform",
]

"""A reader for each file format, all giving one model."""

from pssst.formats.bundle import count_echoes, read_bundle
from pssst.formats.files import identify, identify_all, open_stream, read_event, read_positions
from pssst.formats.model import RawFile

__all__ = [
    "RawFile",
    "count_echoes",
    "identify",
    "identify_all",
    "open_stream",
    "read_bundle",
    "read_event",
    "read_positions",
]

"""SKiYMET raw streams (ud3): a text header, and then every pulse, gate and receiver."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np

from pssst.formats.content import HEAD_BYTES
from pssst.formats.layout import Layout, open_samples, survey
from pssst.formats.model import Candidate, RawFile, Read, Reader, refuse_if_named, short_name, utc_day
from pssst.formats.skiymet import SAMPLE_TYPE, UNIX_SECONDS, Header, adapt, has_gps_fix, has_keys, radar_of
from pssst.model.arrays import Samples
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import MAX_GATES
from pssst.model.text import decode

FORMAT = "ud3"

_NAME = re.compile(r"raw\.[^.]+\.(\d{8}_\d{6}\.ud3|[0-9a-f]{8})", re.IGNORECASE)
_LAST_LINE = re.compile(rb"^DATA[ \t]+[\d.]+[ \t\r]*\n", re.MULTILINE | re.IGNORECASE)


def identify(file: Candidate) -> RawFile | None:
    if not has_keys(file.head, "ACQ_TIME", "PRF") or not (
        _LAST_LINE.search(file.head) or _NAME.fullmatch(short_name(file.path))
    ):
        refuse_if_named(file, _NAME, "a SKiYMET raw stream")
        return None
    header, layout = _header(file.path, file.head)
    start_ns = round(Fraction(f"{header.number('DATA', *UNIX_SECONDS):.6f}") * NS_PER_S)
    radar = radar_of(header, file, utc_day(start_ns))
    size = file.content.measure(layout.is_whole)
    pulses, damage = survey(file.path, size, file.content.is_cut, layout, radar.rate_hz)
    planned_s = header.number("ACQ_TIME")
    if not damage and pulses / radar.rate_hz < planned_s - 1:
        damage = (f"cut short: it holds {pulses / radar.rate_hz:.3f} s of {planned_s:g} s, which are used",)
    if pulses / radar.rate_hz > planned_s + 1 and _has_second_header(file, layout.file_header_bytes):
        raise InputError(
            f"{file.path}: holds several raw streams joined together; keep them as separate files"
        )
    name, is_fixed = radar.main.name, has_gps_fix(header)
    return RawFile(file.path, FORMAT, "stream", radar, name, start_ns, pulses, damage, has_gps_fix=is_fixed)


def _has_second_header(file: Candidate, header_bytes: int) -> bool:
    """Such a header would be read as samples, and every later time would be wrong."""
    held = b""
    for block in file.content.blocks():
        held, header_bytes = held[-16:] + block[header_bytes:], max(header_bytes - len(block), 0)
        if b"\nACQ_TIME" in held:
            return True
    return False


def _header(path: Path, head: bytes) -> tuple[Header, Layout]:
    if not (last := _LAST_LINE.search(head)):
        raise InputError(f"{path}: cut short within its header, which should end with `DATA <time>`")
    header = Header(path, decode(head[: last.end()]).split("\n"))
    gates = header.count("GATES", 1, MAX_GATES)
    return header, Layout(SAMPLE_TYPE, gates, len(header.in_use()), file_header_bytes=last.end())


@contextmanager
def open_stream(file: RawFile) -> Iterator[Read]:
    header, layout = _header(file.path, file.read(HEAD_BYTES))
    in_use = header.in_use()
    with open_samples(file, layout) as read:

        def read_those_in_use(first: int, count: int) -> Samples:
            return np.compress(in_use, read(first, count), axis=2)

        yield read if all(in_use) else read_those_in_use


READER = Reader(FORMAT, identify, open_stream=open_stream, adapt=adapt)

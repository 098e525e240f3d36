"""SKiYMET raw streams (ud3): a text header, and then every pulse, gate and receiver."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np

from pssst.formats.compression import read_start
from pssst.formats.layout import Layout, open_samples, survey
from pssst.formats.model import HEAD_BYTES, Candidate, RawFile, Read, Reader, refuse_if_named, utc_day
from pssst.formats.skiymet import SAMPLE_TYPE, UNIX_SECONDS, Header, has_keys, radar_of
from pssst.model.arrays import Samples
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import MAX_GATES

FORMAT = "ud3"

_NAME = re.compile(r"raw\.[^.]+\.(\d{8}_\d{6}\.ud3|[0-9a-f]{8})(\.gz)?", re.IGNORECASE)
_LAST_LINE = re.compile(rb"^DATA[ \t]+[\d.]+[ \t\r]*\n", re.MULTILINE | re.IGNORECASE)


def identify(file: Candidate) -> RawFile | None:
    if not has_keys(file.head, "ACQ_TIME", "PRF") or not (
        _LAST_LINE.search(file.head) or _NAME.fullmatch(file.path.name)
    ):
        refuse_if_named(file, _NAME, "a SKiYMET raw stream")
        return None
    header, layout = _header(file.path, file.head)
    start_ns = round(Fraction(f"{header.number('DATA', *UNIX_SECONDS):.6f}") * NS_PER_S)
    radar = radar_of(header, file, utc_day(start_ns))
    pulses, damage = survey(file, layout, radar.rate_hz)
    planned_s = header.number("ACQ_TIME")
    if not damage and pulses / radar.rate_hz < planned_s - 1:
        damage = (f"cut short: it holds {pulses / radar.rate_hz:.3f} s of {planned_s:g} s, which are used",)
    return RawFile(
        file.path, FORMAT, "stream", radar, radar.main.name, start_ns, pulses, damage, file.compressed
    )


def _header(path: Path, head: bytes) -> tuple[Header, Layout]:
    if not (last := _LAST_LINE.search(head)):
        raise InputError(f"{path}: cut short within its header, which should end with `DATA <time>`")
    header = Header(path, head[: last.end()].decode("latin-1").split("\n"))
    gates = header.count("GATES", 1, MAX_GATES)
    return header, Layout(SAMPLE_TYPE, gates, len(header.in_use()), file_header_bytes=last.end())


@contextmanager
def open_stream(file: RawFile) -> Iterator[Read]:
    header, layout = _header(file.path, read_start(file.path, file.sequential, HEAD_BYTES))
    in_use = header.in_use()
    with open_samples(file, layout) as read:

        def read_those_in_use(first: int, count: int) -> Samples:
            return np.compress(in_use, read(first, count), axis=2)

        yield read if all(in_use) else read_those_in_use


READER = Reader(FORMAT, identify, open_stream=open_stream)

"""Fingerprints of content, which tell a changed file from one that was only touched, renamed or packed.

A fingerprint has parts, separated by colons. A part that could not be known cheaply is empty.
"""

import zlib

from pssst.formats.content import Content

UNFINISHED = "unfinished"
"""Leads the fingerprint of a stream that ends in zeros, as a file does whose size was set first."""

_PROBES = 64
_PROBE_BYTES = 4096


def of_bytes(data: bytes) -> str:
    return f"{zlib.crc32(data):x}"


def of_stream(content: Content) -> str:
    """A stream is too large to read twice, so this rests on its start and on evenly spaced probes."""
    if content.copy.is_sequential or not content.size:
        return f"whole:{of_bytes(content.head)}::{content.gzip_trailer().hex()}"
    last = max(content.size - _PROBE_BYTES, 0)
    probes = []
    with content.open() as file:
        for offset in sorted({last * number // (_PROBES - 1) for number in range(_PROBES)}):
            file.seek(offset)
            probes.append(file.read(_PROBE_BYTES))
    state = "whole" if probes[-1][-512:].strip(b"\0") else UNFINISHED
    return f"{state}:{of_bytes(content.head)}:{of_bytes(b''.join(probes))}"


def of_start(fingerprint: str) -> str:
    """What stays of a stream's fingerprint when the stream grows."""
    return fingerprint if is_unfinished(fingerprint) else ":".join(fingerprint.split(":")[:2])


def is_unfinished(fingerprint: str) -> bool:
    return fingerprint.startswith(UNFINISHED)


def agree(one: str, other: str) -> bool:
    """Whether two fingerprints are equal in every part that both have."""
    parts = zip(one.split(":"), other.split(":"), strict=False)
    return one == other or all(a == b for a, b in parts if a and b)

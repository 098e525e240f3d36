"""SKiYMET event files (CEV): a few seconds of one gate, from every receiver."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pssst.formats import fingerprint
from pssst.formats.content import Content
from pssst.formats.event_samples import event_record
from pssst.formats.model import Candidate, RawFile, Reader, refuse_if_named, utc_day
from pssst.formats.raw import mpd
from pssst.formats.skiymet import SAMPLE_TYPE, UNIX_SECONDS, Header, adapt, has_gps_fix, has_keys, radar_of
from pssst.formats.source import Source
from pssst.model.arrays import Samples
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.text import decode, parse_number

FORMAT = "cev"
MAX_PULSES = 100_000
MAX_BYTES = 16 << 20
MAX_RUN_PULSES = 2**32

_NAME = re.compile(r"ME\d{8}\.[0-9A-Z]{5}", re.IGNORECASE)
_HEADER_END = re.compile(rb"\nDATA\r?\n")
_NEXT_FILE = re.compile(rb"TYPE[ \t]+\d+[ \t\r]*\n[A-Z]{3}|version \d\.\d+\r?\nSITENAME")
_RESULT = re.compile(rb"^ *(\d{4})/(\d\d)/(\d\d) +[\d:.]+ +([0-9A-Z]{5}) *(.*)", re.MULTILINE)
_DATA, _CORRELATION, _RECEIVER = b"\nDATA\n", b"\nCORR12\n", b"****"
_CORRELATION_BYTES = 4012
_OWN_KEYS = dict.fromkeys(("BASETIME", "DATE", "MET.RGE#", "START.POS", "PEAK.POS", "RECL_PTS"), ())
"""These differ from event to event, and say nothing of the radar."""
_radars: dict[tuple[object, ...], Radar] = {}


class _Receivers(NamedTuple):
    pulses: int
    in_use: int
    offsets: list[int]
    """Where the samples of each whole receiver start."""


def identify(file: Candidate) -> RawFile | list[RawFile | InputError] | None:
    end = _HEADER_END.search(file.head)
    if not (end and has_keys(file.head[: end.start()], "BASETIME", "START.POS")):
        refuse_if_named(file, _NAME, "a SKiYMET event file")
        return None
    if mpd.has_title(file.head[: end.start()]):
        return None
    content = file.read(MAX_BYTES)
    with suppress(InputError):
        # Nearly every file is whole, and its length shows that it is alone. That spares the search.
        if _whole_samples(event := _identify_one(file, file.path, content), content) is not None:
            return event
    if not _next_file(content, 1):
        return _identify_one(file, file.path, content)
    return [found for offset, part in _joined_files(file.content) for found in _joined(file, offset, part)]


def _next_file(content: bytes, start: int) -> re.Match[bytes] | None:
    """A header is so long a pattern that samples never match it. `find` is far quicker than the pattern."""
    starts = [found for word in (b"TYPE", b"version ") if (found := content.find(word, start)) >= 0]
    return _NEXT_FILE.search(content, min(starts)) if starts else None


def _joined_files(content: Content) -> Iterator[tuple[int, bytes]]:
    """The offset and bytes of each file that `cat` has joined."""
    held, offset = b"", 0
    for block in content.blocks():
        searched, held, start = max(len(held) - 32, 1), held + block, 0
        while match := _NEXT_FILE.search(held, max(searched, start + 1)):
            yield offset + start, held[start : match.start()]
            start = match.start()
        held, offset = held[start:], offset + start
        if len(held) > MAX_BYTES:
            break
    yield offset, held


def _joined(file: Candidate, offset: int, data: bytes) -> list[RawFile | InputError]:
    """One of the joined files, under the name that the radar gave it if its results tell that."""
    row = _RESULT.search(data.partition(_CORRELATION)[0])
    name = (b"ME%s%s%s.%s" % row.groups()[:4]).decode() if row else f"byte {offset}"
    is_table = data.startswith(b"version")
    part = file.content.member(f"byte {offset}" if is_table else name, offset, len(data), Source(data))
    try:
        if is_table:
            return mpd.identify(file.of_part(part)) or []
        return [replace(_identify_one(file, part.path, data), source=part.source, stored_bytes=len(data))]
    except InputError as error:
        return [error]


def _identify_one(file: Candidate, path: Path, content: bytes) -> RawFile:
    header = _header(path, content)
    receivers = _receivers(header, content)
    start_ns = _start_ns(header)
    radar = _radar(header, file, start_ns)
    detail = f"{_gate(header)}:{_peak_pulse(header)}"
    if all(content.startswith(bytes(4 * receivers.pulses), offset) for offset in receivers.offsets):
        raise header.fault("its samples are all zero")
    whole, count = len(receivers.offsets), receivers.in_use
    return RawFile(
        *(path, FORMAT, "event", radar, radar.main.name, start_ns, receivers.pulses),
        damage=(f"cut short: {whole} of its {count} receivers are whole",) if whole < count else (),
        detail=detail,
        has_gps_fix=has_gps_fix(header),
        source=file.content.source,
        size=len(content),
        stored_bytes=file.content.stored_bytes,
        fingerprint=fingerprint.of_bytes(content),
    )


def read_event(file: RawFile) -> Record:
    content = file.read(MAX_BYTES)
    # Reading the header again would take as long as all the rest.
    if fingerprint.of_bytes(content) == file.fingerprint and (
        (samples := _whole_samples(file, content)) is not None
    ):
        gate, peak_pulse = map(int, file.detail.split(":"))
    else:
        header = _header(file.path, content)
        samples, gate, peak_pulse = _any_samples(file, header, content), _gate(header), _peak_pulse(header)
    range_km = file.radar.gates.first_km + gate * file.radar.gates.spacing_km
    wind_m_s = _vendor_wind_m_s(content[: content.find(_CORRELATION)])
    return event_record(file, samples, range_km, peak_pulse, wind_m_s)


def _whole_samples(file: RawFile, content: bytes) -> Samples | None:
    """None unless the content ends with the samples of exactly the receivers in use."""
    start = content.find(_CORRELATION) + len(_CORRELATION) + _CORRELATION_BYTES + len(_DATA)
    count, width = file.radar.main.receivers, file.pulses + 1  # a marker is as long as a pulse
    if file.damage or len(content) != start + (count * width + 1) * len(_RECEIVER):
        return None
    return _samples(content, start, count * width).reshape(count, width, 2)[:, 1:]


def _any_samples(file: RawFile, header: Header, content: bytes) -> Samples:
    receivers = _receivers(header, content)
    if _start_ns(header) != file.start_ns or receivers.in_use != file.radar.main.receivers:
        raise header.fault("has changed since it was listed")
    samples = np.zeros((receivers.in_use, receivers.pulses, 2), SAMPLE_TYPE)
    for receiver, offset in enumerate(receivers.offsets):
        samples[receiver] = _samples(content, offset, receivers.pulses)
    return samples


def _header(path: Path, content: bytes) -> Header:
    if not (end := _HEADER_END.search(content)):
        raise InputError(f"{path}: cut short within its header")
    return Header(path, decode(content[: end.start()]).split("\n"))


def _radar(header: Header, file: Candidate, start_ns: int) -> Radar:
    """Checking a radar takes longer than all the rest, so it is done once for equal headers."""
    key = tuple((header.words | _OWN_KEYS).items())
    if (radar := _radars.get(key)) is None:
        radar = radar_of(header, file, utc_day(start_ns))
        if len(_radars) > 1000:
            _radars.clear()
        if not file.used_radar_file:
            _radars[key] = radar
    return radar


def _gate(header: Header) -> int:
    return header.count("MET.RGE#", 0, header.number("GATES"))


def _peak_pulse(header: Header) -> int:
    start = header.count("START.POS", -MAX_PULSES, MAX_RUN_PULSES)
    return header.count("PEAK.POS", start, start + header.number("RECL_PTS") - 1) - start


def _start_ns(header: Header) -> int:
    integrations = header.count("INTEGRATIONS", 1, 1000) if "INTEGRATIONS" in header else 1
    pulses, per_seconds = header.number("PRF", 10, 1e5).as_integer_ratio()
    start = header.count("START.POS", -MAX_PULSES, MAX_RUN_PULSES)
    base, per_s = header.number("BASETIME", *UNIX_SECONDS).as_integer_ratio()
    # In whole numbers, because a float cannot hold nanoseconds since 1970.
    above, below = NS_PER_S * (base * pulses + start * integrations * per_seconds * per_s), pulses * per_s
    if (start_ns := (2 * above + below) // (2 * below)) > UNIX_SECONDS[1] * NS_PER_S:
        raise header.fault("START.POS lies centuries after BASETIME")
    return start_ns


def _body_start(header: Header, content: bytes) -> int:
    """Binary parts may hold any marker, so they are stepped over by length."""
    correlation = content.find(_CORRELATION)
    start = correlation + len(_CORRELATION) + _CORRELATION_BYTES
    if correlation < 0 or not content[start : start + len(_DATA)].strip(b"\0") or len(content) < start + 6:
        raise header.fault("cut short before its samples, or its line ends were changed by a copy as text")
    if not content.startswith(_DATA, start):
        raise header.fault("its samples do not start where a TYPE 2 event file has them")
    return start + len(_DATA)


def _receivers(header: Header, content: bytes) -> _Receivers:
    start = _body_start(header, content)
    pulses, in_use = header.count("RECL_PTS", 16, MAX_PULSES), header.in_use()
    step = len(_RECEIVER) + 2 * SAMPLE_TYPE.itemsize * pulses
    if step * len(in_use) > MAX_BYTES:
        raise header.fault(f"its header claims more than the limit of {MAX_BYTES >> 20} MB of samples")
    only_those_in_use = len(content) - start == sum(in_use) * step + len(_RECEIVER)
    places = range(sum(in_use)) if only_those_in_use else [i for i, is_used in enumerate(in_use) if is_used]
    stop = len(content.rstrip(b"\0"))  # a file whose size was set first ends in zeros until it is whole
    markers = {content[offset : offset + len(_RECEIVER)] for offset in range(start, stop - 3, step)}
    if markers - {_RECEIVER} or stop - start >= (len(in_use) + 1) * step:
        raise header.fault("its samples do not fit RECL_PTS and CHANNELS")
    offsets = [start + place * step + len(_RECEIVER) for place in places if place < (stop - start) // step]
    if not offsets:
        raise header.fault("cut short within its first receiver")
    return _Receivers(pulses, len(places), offsets)


def _samples(content: bytes, offset: int, pulses: int) -> np.ndarray:
    return np.frombuffer(content, SAMPLE_TYPE, 2 * pulses, offset).reshape(pulses, 2)


def _vendor_wind_m_s(text: bytes) -> float:
    """From the first row of results; an echo that the radar could not place has none."""
    if row := _RESULT.search(text, text.find(b"\nDATA") + 1):
        with suppress(ValueError, IndexError):
            # Rge and Ht have one decimal and Vrad has two, which parts them even where they touch.
            fields = row[5].decode()
            touching = re.match(r"(?:\s*(?:-?\d*\.\d|\*+)){2}\s*(-?\d*\.\d\d)", fields)
            wind_m_s = parse_number(touching[1] if touching and "." in fields[:7] else fields.split()[2])
            return wind_m_s if math.isfinite(wind_m_s) else math.nan
    return math.nan


READER = Reader(FORMAT, identify, read_event=read_event, adapt=adapt)

"""What SKiYMET's three formats share: a header of `KEY value` lines that describes the radar."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from pssst.formats.layout import full_scale_du
from pssst.formats.model import YEARS, Candidate
from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.radar import MAX_RECEIVERS, Radar
from pssst.model.text import parse_number, split_cells

SAMPLE_TYPE = np.dtype("<i2")
UNIX_SECONDS = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (YEARS.start, YEARS.stop))

_DEGREES = r"[+-]?\d+(?:[.,]\d+)?"


class Header:
    """Values by key, with errors that name the file and the key."""

    def __init__(self, path: Path, lines: Iterable[str]) -> None:
        self.path = path
        self.words = {words[0].upper(): words[1:] for line in lines if (words := split_words(line))}

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def text(self, key: str) -> str:
        if not self.words.get(key):
            raise self.fault(f"its header lacks {key}")
        return " ".join(self.words[key])

    def numbers(self, key: str) -> list[float]:
        text = self.text(key)
        try:
            numbers = [parse_number(word) for word in text.split()]
        except ValueError as error:
            raise self.fault(f"{key}: {error}") from None
        if not all(map(math.isfinite, numbers)):
            raise self.fault(f"{key} is not finite")
        return numbers

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        number = self.numbers(key)[0]
        if not low <= number <= high:
            raise self.fault(f"{key} is {number:.12g}, outside the limits of {low:.12g} to {high:.12g}")
        return number

    def count(self, key: str, low: float, high: float) -> int:
        number = self.number(key, low, high)
        if not number.is_integer():
            raise self.fault(f"{key} is {number}, not a whole number")
        return int(number)

    def either(self, key: str, other_key: str, other_unit: float) -> float:
        """A value that position files give under another key, in a larger unit."""
        return round(self.number(other_key) * other_unit, 3) if other_key in self.words else self.number(key)

    def in_use(self) -> list[bool]:
        """For each receiver that the radar stores, whether it has an antenna."""
        receivers, odd = divmod(self.count("CHANNELS", 2, 2 * MAX_RECEIVERS), 2)
        if odd:
            raise self.fault("CHANNELS is odd, but each receiver has I and Q")
        flags = self.numbers("RXLIST") if "RXLIST" in self.words else [1.0] * receivers
        if not any(flags[:receivers]):
            raise self.fault("RXLIST marks no receiver as in use")
        return [index < len(flags) and bool(flags[index]) for index in range(receivers)]


def split_words(line: str) -> list[str]:
    """A line's words, also after a spreadsheet has put separators and quotes between them."""
    if re.match(r'\s*"?[^\s,;|"]*[^\s,;|"\d]"?,|\s*"?[\d/.-]{8,10}"?,|\s*,', line):
        line = " ".join(split_cells(line, ","))
    return [word.rstrip(",") for word in re.findall(r'[^\s;|"]+', line) if word.strip(",")]


def has_keys(head: bytes, *keys: str) -> bool:
    """Whether these keys all occur, in any letter case, and also as UTF-16."""
    plain = head.upper().replace(b"\0", b"")
    return all(key.encode() in plain for key in keys)


def radar_of(header: Header, file: Candidate, day: date) -> Radar:
    """The radar that a header describes; a radar file may set altitude, phase sense and clipping level."""
    described = file.described.on(day) if file.described else None
    # Stored phase grows with range.
    conjugate = True if described is None or described.conjugate is None else described.conjugate
    name = header.text("SITENAME")
    latitude_deg, longitude_deg = _location(header)
    sign = file.settings.phase_offset_sign * (1 if conjugate else -1)
    content = {
        "name": name,
        "latitude_deg": latitude_deg,
        "longitude_deg": longitude_deg,
        "altitude_m": (described and described.altitude_m) or file.settings.altitude_m,
        "frequency_hz": header.either("FREQUENCY", "FREQUENCY(MHZ)", 1e6),
        "prf_hz": header.number("PRF"),
        "integrations": header.number("INTEGRATIONS") if "INTEGRATIONS" in header.words else 1,
        "conjugate": conjugate,
        "full_scale_du": (described and described.full_scale_du) or full_scale_du(SAMPLE_TYPE),
        "gates": {
            "first_km": header.either("RANGE", "START_RGE(KM)", 1e3) / 1e3,
            "spacing_km": header.either("RESOLUTION", "RESOLUTION(KM)", 1e3) / 1e3,
            "count": header.number("GATES"),
        },
        "stations": [{"name": name, "antennas": _antennas(header, sign)}],
    }
    return _shared(check(Radar, content, f"{header.path}: in its header"))


@lru_cache(maxsize=256)
def _shared(radar: Radar) -> Radar:
    """One object for the many files with equal headers."""
    return radar


def _location(header: Header) -> tuple[float, float]:
    """The GPS position where there is a fix, and else the coarse one."""
    status = " ".join(header.words.get("GPS_STATUS", [])).upper()
    if fix := re.search(rf"({_DEGREES}) ?([NS]) ({_DEGREES}) ?([EW])", status, re.ASCII):
        latitude, longitude = abs(parse_number(fix[1])), abs(parse_number(fix[3]))
        if latitude or longitude:
            return latitude * (-1 if fix[2] == "S" else 1), longitude * (-1 if fix[4] == "W" else 1)
    degrees = re.findall(_DEGREES, header.text("LOCATION"), re.ASCII)
    if len(degrees) != 2:
        raise header.fault("LOCATION should be a latitude and a longitude")
    return parse_number(degrees[0]), parse_number(degrees[1])


def _antennas(header: Header, sign: int) -> list[dict[str, float]]:
    """Those in use. A receiver corrected by exp(+i offset) adds +offset once it is conjugated."""
    used = np.flatnonzero(header.in_use())
    places, offsets_deg = header.numbers("ANTENNA_COORDS"), header.numbers("PHASE_OFFSETS")
    if min(len(places) // 2, len(offsets_deg)) <= used[-1]:
        raise header.fault(f"ANTENNA_COORDS and PHASE_OFFSETS should cover {used[-1] + 1} receivers")
    return [
        {
            "east_m": round(places[2 * index] * math.sin(math.radians(places[2 * index + 1])), 6),
            "north_m": round(places[2 * index] * math.cos(math.radians(places[2 * index + 1])), 6),
            "phase_deg": sign * offsets_deg[index],
        }
        for index in used
    ]

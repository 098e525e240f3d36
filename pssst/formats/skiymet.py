"""What SKiYMET's three formats share: a header of `KEY value` lines that describes the radar."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pssst.formats import coordinates
from pssst.formats.layout import full_scale_du
from pssst.formats.model import YEARS, Candidate
from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.radar import MAX_RECEIVERS, PRF_HZ, Gates, Radar
from pssst.model.settings import InputSettings
from pssst.model.text import comma_may_group, parse_number, split_cells

SAMPLE_TYPE = np.dtype("<i2")
UNIX_SECONDS = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (YEARS.start, YEARS.stop))

_UNKNOWN_PRF_HZ = PRF_HZ[0]
_UNKNOWN_GATES = Gates(first_km=0, spacing_km=2, count=1)
"""For position files that lack them. Ranges then do not alias, and have SKiYMET's usual resolution."""
_KEY_AND_COUNT = re.compile(r"([A-Z][A-Z._#]*) (\d+)")
_COMMA_SEPARATED = re.compile(
    r'\s*"?[^\s,;|"]*[^\s,;|"\d]"?,|\s*"?[\d/.-]{6,10}"?,|\s*,|[^\s;|]*:[^\s;|,]*\.\d+"?,'
)


class Header:
    """Values by key, with errors that name the file and the key."""

    def __init__(self, path: Path, lines: Iterable[str]) -> None:
        self.path = path
        self.words = dict(filter(None, map(_key_and_words, lines)))

    def __contains__(self, key: str) -> bool:
        return bool(self.words.get(key))

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def text(self, key: str) -> str:
        if key not in self:
            raise self.fault(f"its header lacks {key}")
        return " ".join(self.words[key])

    def numbers(self, key: str) -> tuple[float, ...]:
        try:
            return _numbers(self.text(key))
        except InputError:
            raise
        except OverflowError:
            raise self.fault(f"{key} is not finite") from None
        except ValueError as error:
            raise self.fault(f"{key}: {error}") from None

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        words = self.words.get(key)
        is_count = words and len(words) == 1 and words[0].isdecimal() and len(words[0]) < 20
        number = float(words[0]) if words and is_count else self.numbers(key)[0]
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
        return round(self.number(other_key) * other_unit, 3) if other_key in self else self.number(key)

    def in_use(self) -> list[bool]:
        """For each receiver that the radar stores, whether it has an antenna."""
        receivers, odd = divmod(self.count("CHANNELS", 2, 2 * MAX_RECEIVERS), 2)
        if odd:
            raise self.fault("CHANNELS is odd, but each receiver has I and Q")
        flags = self.numbers("RXLIST") if "RXLIST" in self else [1.0] * receivers
        if not any(flags[:receivers]):
            raise self.fault("RXLIST marks no receiver as in use")
        return [index < len(flags) and bool(flags[index]) for index in range(receivers)]


@lru_cache(maxsize=1024)  # most lines are the same in every file
def _key_and_words(line: str) -> tuple[str, tuple[str, ...]] | None:
    if plain := _KEY_AND_COUNT.fullmatch(line):
        return plain[1], (plain[2],)
    line = re.sub(
        r"^[\s#%]*(\w+)(?: ?(\(\w+\)))?(?: *[:=](?=\s))?", lambda key: key[1] + (key[2] or ""), line
    )
    words = split_words(line)
    return (words[0].upper(), tuple(words[1:])) if words else None


@lru_cache(maxsize=1024)
def _numbers(text: str) -> tuple[float, ...]:
    # Fields have a fixed width, so a negative number may touch the one before it.
    numbers = tuple(parse_number(word) for word in re.sub(r"(?<=[\d.])-", " -", text).split())
    if not all(map(math.isfinite, numbers)):
        raise OverflowError
    return numbers


def split_words(line: str) -> list[str]:
    """A line's words, also after a spreadsheet has put separators and quotes between them."""
    if "," in line and _COMMA_SEPARATED.match(line):
        line = " ".join(split_cells(line, ","))
    return [word.rstrip(",") for word in re.findall(r'[^\s;|"]+', line) if word.strip(",")]


def has_keys(head: bytes, *keys: str) -> bool:
    """Whether these keys all occur, in any letter case, and also as UTF-16."""
    if all(key.encode() in head for key in keys):
        return True
    plain = head.upper().replace(b"\0", b"")
    return all(key.encode() in plain for key in keys)


def has_gps_fix(header: Header) -> bool:
    return _gps_position(" ".join(header.words.get("GPS_STATUS", ()))) is not None


def radar_of(header: Header, file: Candidate, day: date, has_samples: bool = True) -> Radar:
    """The radar that a header describes. A radar file is asked only for what is needed and missing."""

    def described(key: str) -> Radar:
        if (radar := file.radar_file()) is None:
            raise header.fault(f"its header lacks {key}; give a radar file with --radar")
        return radar.on(day)

    named = re.fullmatch(r"mp\d+\.([^.]+)\.mpd.*", file.path.name, re.IGNORECASE)
    if "SITENAME" in header or has_samples:
        name = header.text("SITENAME")
    else:
        name = named[1] if named else "unnamed"
    if not (place := _position(header)):
        place = described("LOCATION").latitude_deg, described("LOCATION").longitude_deg
    if "FREQUENCY" in header or "FREQUENCY(MHZ)" in header or has_samples:
        frequency_hz = header.either("FREQUENCY", "FREQUENCY(MHZ)", 1e6)
    else:
        frequency_hz = described("FREQUENCY(MHz)").frequency_hz
    if has_samples and "PHASE_OFFSETS" not in header and not described("PHASE_OFFSETS").main.antennas:
        raise header.fault("its header lacks PHASE_OFFSETS; give the antennas in the radar file")
    content = {
        "name": name,
        "latitude_deg": place[0],
        "longitude_deg": place[1],
        "frequency_hz": frequency_hz,
        "conjugate": True,  # stored phase grows with range
        "full_scale_du": full_scale_du(SAMPLE_TYPE),
        "prf_hz": _UNKNOWN_PRF_HZ,
        "gates": _UNKNOWN_GATES,
        "stations": [{"name": name}],
    }
    for part in (_pulsing, _gates, lambda header: {"stations": [{"name": name} | _array(header)]}):
        try:
            content |= part(header)
        except InputError:
            if has_samples:
                raise
    return _shared(check(Radar, content, f"{header.path}: in its header"))


def adapt(radar: Radar, described: Radar | None, settings: InputSettings) -> Radar:
    """A receiver that is corrected by exp(+i offset) adds +offset once it is conjugated."""
    sign = settings.phase_offset_sign * (1 if radar.conjugate else -1)
    antennas = tuple(
        each.model_copy(update={"phase_deg": sign * each.phase_deg}) for each in radar.main.antennas
    )
    main = radar.main.model_copy(
        update={"antennas": antennas or (described.main.antennas if described else ())}
    )
    update: dict[str, Any] = {"stations": (main,)}
    if described and radar.gates == _UNKNOWN_GATES:
        update["gates"] = described.gates
    if described and radar.prf_hz == _UNKNOWN_PRF_HZ:
        update |= {"prf_hz": described.prf_hz, "integrations": described.integrations}
    return radar.model_copy(update=update)


@lru_cache(maxsize=256)
def _shared(radar: Radar) -> Radar:
    """One object for the many files with equal headers."""
    return radar


@lru_cache(maxsize=256)
def _gps_position(status: str) -> tuple[float, float] | None:
    place = coordinates.lettered_position(status)
    return place if place and any(place) else None


def _position(header: Header) -> tuple[float, float] | None:
    """The GPS position where there is a fix, and else the coarse one that somebody typed."""
    if place := _gps_position(" ".join(header.words.get("GPS_STATUS", ()))):
        return place
    if "LOCATION" in header and not (place := coordinates.position(header.text("LOCATION"))):
        raise header.fault("LOCATION should be a latitude and a longitude, such as -53.7,-67.7")
    return place


def _pulsing(header: Header) -> dict[str, float]:
    prf = header.text("PRF")
    prf_hz = float(prf.replace(",", "")) if comma_may_group(prf) and header.number("PRF") < 10 else None
    integrations = header.number("INTEGRATIONS") if "INTEGRATIONS" in header else 1
    return {"prf_hz": prf_hz or header.number("PRF"), "integrations": integrations}


def _gates(header: Header) -> dict[str, Any]:
    gates = {
        "first_km": header.either("RANGE", "START_RGE(KM)", 1e3) / 1e3,
        "spacing_km": header.either("RESOLUTION", "RESOLUTION(KM)", 1e3) / 1e3,
        "count": header.number("GATES"),
    }
    return {"gates": gates}


def _array(header: Header) -> dict[str, Any]:
    """The antennas in use, and the tilt of their plane."""
    used = np.flatnonzero(header.in_use())
    places = header.numbers("ANTENNA_COORDS")
    offsets_deg = header.numbers("PHASE_OFFSETS") if "PHASE_OFFSETS" in header else (0.0,) * len(places)
    if min(len(places) // 2, len(offsets_deg)) <= used[-1]:
        raise header.fault(f"ANTENNA_COORDS and PHASE_OFFSETS should cover {used[-1] + 1} receivers")
    antennas = [
        {
            "east_m": round(places[2 * index] * math.sin(math.radians(places[2 * index + 1])), 6),
            "north_m": round(places[2 * index] * math.cos(math.radians(places[2 * index + 1])), 6),
            "phase_deg": offsets_deg[index],
        }
        for index in used
    ]
    if "PLANE_NORMAL" not in header or not header.number("PLANE_NORMAL", -45, 45):
        return {"antennas": antennas}
    if len(normal := header.numbers("PLANE_NORMAL")) != 2:
        raise header.fault("PLANE_NORMAL should be the array's tilt and its direction, in degrees")
    tilt = {"zenith_deg": abs(normal[0]), "azimuth_deg": (normal[1] + 180 * (normal[0] < 0)) % 360}
    return {"antennas": antennas, "tilt": tilt}

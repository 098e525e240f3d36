"""A latitude and a longitude, as people and GPS receivers write them."""

import re

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|\.\d+)"
_ANGLE = rf"{_NUMBER}(?: {_NUMBER}){{0,2}}"
_LETTERED = (
    re.compile(rf"(?<![\w.])(?P<lat>{_ANGLE}) ?(?P<ns>[NS])[ ,/]*(?P<lon>{_ANGLE}) ?(?P<ew>[EW])\b"),
    re.compile(rf"(?<![\w.])(?P<lon>{_ANGLE}) ?(?P<ew>[EW])[ ,/]*(?P<lat>{_ANGLE}) ?(?P<ns>[NS])\b"),
    re.compile(rf"\b(?P<ns>[NS]) ?(?P<lat>{_ANGLE})[ ,/]*(?P<ew>[EW]) ?(?P<lon>{_ANGLE})"),
)


def lettered_position(text: str) -> tuple[float, float] | None:
    """From degrees, perhaps with minutes and seconds, beside the letters N or S and E or W."""
    plain = re.sub(r"(NORTH|SOUTH|EAST|WEST)\b", lambda word: word[0][0], text.upper())
    plain = " ".join(re.sub(r"DEG\w*|[°º'\"′″’”:]|,(?!\d)", " ", plain).split())
    if not (match := next(filter(None, (pattern.search(plain) for pattern in _LETTERED)), None)):
        return None
    latitude, longitude = _degrees(match["lat"]), _degrees(match["lon"])
    if latitude > 90 or longitude > 360:  # NMEA writes 53° 47.14' as 5347.14
        latitude, longitude = (value // 100 + value % 100 / 60 for value in (latitude, longitude))
    return latitude * _sign(match, "lat", "ns"), longitude * _sign(match, "lon", "ew")


def _sign(match: re.Match[str], angle: str, hemisphere: str) -> int:
    """-80.8 E and -80.8 W are both west. A hyphen straight after a letter, as in 54N-13E, is no minus."""
    has_minus = match[angle].startswith("-") and not match.string[: match.start(angle)][-1:].isalpha()
    return -1 if has_minus or match[hemisphere] in "SW" else 1


def position(text: str) -> tuple[float, float] | None:
    """Also from two signed numbers. Any other letter gives None, since it might stand for a sign."""
    if lettered := lettered_position(text):
        return lettered
    text = re.sub(r"[°º()]", "", text)
    if re.search(r"[^\d\s.,:/+-]", text):
        return None
    for number in (r"[+-]?[\d.:]*\d\.?", r"[+-]?\d+(?:,\d+)?"):
        if match := re.fullmatch(rf"\s*({number})(?:[\s,/]+|(?=[+-]))({number})[\s,]*", text):
            try:
                latitude, longitude = (
                    _degrees(angle.replace(":", " ")) * (-1 if angle[0] == "-" else 1)
                    for angle in match.groups()
                )
            except ValueError:
                return None
            return latitude, longitude
    return None


def _degrees(angle: str) -> float:
    parts = [abs(float(part.replace(",", "."))) for part in angle.split()]
    # Only the last part has a fraction; a number before such a part belongs to something else.
    if len(parts) == 2 and parts[1] >= 60:
        return parts[1]
    return sum(part / 60**place for place, part in enumerate(parts))

"""A radar file's `changes`: the keys that have other values from a given date on."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

from pydantic_core import to_jsonable_python

from pssst.model.checked import Checked, check, plain_key

_OFFSETS, _COORDINATES = ("east_m", "north_m", "up_m"), ("latitude_deg", "longitude_deg", "altitude_m")
_DAY = re.compile(r"(\d{4})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d))(?:[T ]00:00(?::00)?Z?)?")


def in_date_order(changes: tuple[dict[str, Any], ...]) -> tuple[dict[str, Any], ...]:
    """The changes as JSON would hold them, earliest first."""
    plain = [change | {"from": _first_day(change)} for change in _plain_keys(to_jsonable_python(changes))]
    return tuple(sorted(plain, key=lambda change: change["from"]))


def _plain_keys(content: Any) -> Any:
    if isinstance(content, Mapping):
        return {plain_key(key): _plain_keys(value) for key, value in content.items()}
    return [_plain_keys(item) for item in content] if isinstance(content, list) else content


def _first_day(change: dict[str, Any]) -> str:
    """The change's date as YYYY-MM-DD; one that starts with the day or the month could mean either."""
    text = str(change.get("from"))
    if not (day := _DAY.fullmatch(text)):
        raise ValueError(f"each needs a UTC day, as in `from: 2018-05-31`; one has {text[:40]}")
    return date(*map(int, filter(None, day.groups()))).isoformat()


def changed(radar: dict[str, Any], change: dict[str, Any]) -> dict[str, Any]:
    """The radar after a change: sections are merged key by key, and stations by name."""
    if fixed := change.keys() & {"name", "changes"}:
        raise ValueError(f"{fixed.pop()} cannot change")
    patches = change.pop("stations", [])
    if not isinstance(patches, list) or not all(
        isinstance(patch, dict) and "name" in patch for patch in patches
    ):
        raise ValueError("stations: should be a list, each with its name")
    stations = {station["name"].casefold(): station for station in radar["stations"]}
    for patch in patches:
        name = str(patch["name"]).casefold()
        if not check(_Removal, {"remove": patch.pop("remove", False)}, f"stations[{name}]").remove:
            stations[name] = _changed_station(stations.get(name, {"name": patch["name"]}), patch)
        elif name in list(stations)[1:]:
            del stations[name]
        else:
            raise ValueError(f"stations[{name}]: only a remote station that exists can be removed")
    return _merged(radar, change) | {"stations": list(stations.values())}


class _Removal(Checked):
    remove: bool


def _changed_station(station: dict[str, Any], patch: dict[str, Any]) -> dict[str, Any]:
    """New offsets replace old coordinates, and the reverse. `phases_deg` sets the antennas' phases."""
    for new, old in ((_OFFSETS, _COORDINATES), (_COORDINATES, _OFFSETS)):
        if new[0] in patch:
            station = {key: value for key, value in station.items() if key not in old}
    station = _merged(station, patch) | {"name": station["name"]}
    if "phases_deg" in station:
        phases, antennas = station.pop("phases_deg"), station.get("antennas") or ()
        if (
            not isinstance(phases, list)
            or not isinstance(antennas, list | tuple)
            or len(phases) != len(antennas)
        ):
            raise ValueError(
                f"stations[{station['name']}].phases_deg: should list one phase for each antenna"
            )
        station["antennas"] = [
            _merged(old, {"phase_deg": new}) for old, new in zip(antennas, phases, strict=True)
        ]
    return station


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return new

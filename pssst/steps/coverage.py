"""How much of a day had data, and what was wrong with its files."""

from collections import Counter
from pathlib import Path
from typing import Any

from pssst.archive.timeline import DayFiles, Stream, file_id, gap_notes, overlap, overlap_notes
from pssst.model.days import Coverage
from pssst.steps.search import Found


def assess(
    files: DayFiles, streams: list[Stream], found: list[Found], unreadable: dict[str, str], main: str
) -> tuple[Coverage, list[str]]:
    """The day's counts, and a line for its log on each fault."""
    blank: Counter[str] = sum((Counter(part.blank_pulses) for part in found), Counter())
    dead = sorted({receiver for part in found for receiver in part.dead_receivers})
    damaged: dict[Path, list[str]] = {}
    stations = _by_station(streams, found, dead)
    for file in files.own:
        if file.damage:
            damaged.setdefault(file.path, []).extend(file.damage)
        if blank and (blank_s := blank.pop(file_id(file), 0) / file.radar.rate_hz):
            stations[file.station]["hours"] = max(stations[file.station]["hours"] - blank_s / 3600, 0)
            if file_id(file) not in unreadable:
                damaged.setdefault(file.path, []).append(f"{blank_s:.3g} s of it are all zeros")
    gaps, overlaps = gap_notes(streams), overlap_notes(streams)
    coverage = Coverage(
        hours=stations.get(main, {}).get("hours", 0.0) if streams else None,
        files=len({*(file.path for file in files.own), *files.unreadable}),
        unreadable_files=len(files.unreadable) + sum(name in files.sizes for name in unreadable),
        damaged_files=len(damaged),
        gaps=len(gaps),
        overlaps=len(overlaps),
        dead_receivers=len(dead),
        dropped_rows=sum(
            dropped for _, dropped in {(file.fingerprint, file.dropped_rows) for file in files.own}
        ),
        stations=stations,
    )
    return coverage, [
        *files.unreadable.values(),
        *(f"{path}: {'; '.join(faults)}" for path, faults in damaged.items()),
        *gaps,
        *overlaps,
        *(
            f"{station}: receiver {receiver + 1} is dead, for some or all of the day"
            for station, receiver in dead
        ),
    ]


def without_data(files: DayFiles, streams: list[Stream], found: list[Found]) -> list[str]:
    """A line for each raw stream that gave the day nothing, because it is empty or all zeros."""
    blank: Counter[str] = sum((Counter(part.blank_pulses) for part in found), Counter())
    used: Counter[str] = Counter()
    for stream in streams:
        for piece in stream.pieces:
            used[file_id(piece.file)] += len(overlap(range(piece.start, piece.stop), stream.day))
    return [
        f"{file.path}: {'is all zeros' if file.pulses else 'holds no whole pulse'}; "
        "it is read again when its content changes"
        for file in files.own
        if file.kind == "stream" and (not file.pulses or 0 < used[file_id(file)] <= blank[file_id(file)])
    ]


def _by_station(
    streams: list[Stream], found: list[Found], dead: list[tuple[str, int]]
) -> dict[str, dict[str, Any]]:
    stations: dict[str, dict[str, Any]] = {}
    for stream in streams:
        station = stations.setdefault(stream.station, {"hours": 0.0, "pulses": 0})
        station["hours"] += stream.day_pulses / stream.radar.rate_hz / 3600
        station["pulses"] += stream.day_pulses
        station["dead_receivers"] = [receiver for name, receiver in dead if name == stream.station]
    for part in found:
        for (name, kind), count in part.counts.items():
            stations[name][kind] = stations[name].get(kind, 0) + int(count)
    return stations

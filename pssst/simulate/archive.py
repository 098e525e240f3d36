"""A synthetic archive of raw stream files, with its radar file and its truth."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import yaml

from pssst.arrays import Floats
from pssst.errors import InputError
from pssst.radar import Radar, Station, Stream
from pssst.simulate.population import SNR_LIMITS_DB
from pssst.simulate.radars import demo_radar, full_scale_du, stream_of
from pssst.simulate.receiver import aircraft_targets, meteor_targets, receive
from pssst.simulate.scene import Meteor, draw_scene, unix_ns
from pssst.simulate.truth import truth_tables
from pssst.spreadsheet import write_csv

ARCHIVE, RADAR_FILE = Path("archive"), Path("radar.yaml")
TRUTH_FILES = Path("truth/meteors.csv"), Path("truth/echoes.csv")
AXES = ("pulse", "gate", "channel", "iq")
SECONDS_PER_DAY = 86_400


@dataclass(frozen=True)
class PlannedFile:
    """A raw file that is yet to be written."""

    path: Path
    """Within the simulation's folder."""
    radar: Radar
    station: Station
    stretch: datetime
    start: datetime
    seconds: int

    @property
    def bytes(self) -> int:
        stream = stream_of(self.radar)
        values = round(self.radar.rate_hz) * self.radar.gates.count * self.station.receivers * 2
        chunk_bytes = stream.chunk_header_bytes + values * np.dtype(stream.dtype).itemsize
        return stream.file_header_bytes + self.seconds * chunk_bytes


def simulate_archive(
    folder: Path,
    *,
    seed: int = 0,
    starts: Sequence[datetime],
    seconds: int,
    file_seconds: int,
    meteors: int,
    radar: Radar | None = None,
    clutter: bool = True,
    weakest_db: float = SNR_LIMITS_DB[0],
    on_file: Callable[[PlannedFile], None] = lambda file: None,
) -> None:
    """Write `archive/`, `radar.yaml` and `truth/`, with one stretch of data from each start.

    A stretch depends only on the seed and its own start. `clutter` adds aircraft, lightning, and saturated
    and distorted echoes. One echo rises across each stretch's first change of file, and one across midnight.
    """
    folder, radar = Path(folder), radar or demo_radar()
    files = plan_files(radar, starts, seconds, file_seconds)
    scenes = {
        start: draw_scene(
            radar.on(start.date()),
            start,
            seconds,
            meteors,
            seed=seed,
            faults=clutter,
            weakest_db=weakest_db,
            straddle_s=list(dict.fromkeys([-start.timestamp() % SECONDS_PER_DAY, file_seconds])),
        )
        for start in sorted(map(_utc, starts))
    }
    for file in files:
        targets = meteor_targets(file.radar, file.station, scenes[file.stretch])
        if clutter:
            targets += aircraft_targets(file.radar, unix_ns(file.stretch), int(seconds), seed)
        chunks = receive(file.radar, file.station, targets, unix_ns(file.start), file.seconds, seed, clutter)
        _write_stream(folder / file.path, stream_of(file.radar), chunks)
        on_file(file)
    _write_truth(folder, [meteor for scene in scenes.values() for meteor in scene])
    (folder / RADAR_FILE).write_text(radar_file_text(radar), encoding="utf-8")


def plan_files(
    radar: Radar, starts: Sequence[datetime], seconds: int, file_seconds: int
) -> list[PlannedFile]:
    """Every raw file of an archive. A file that starts before midnight runs on across it."""
    stretches = sorted(map(_utc, starts))
    _check_times(stretches, seconds, file_seconds)
    files = []
    for stretch in stretches:
        for offset_s in range(0, int(seconds), int(file_seconds)):
            start = stretch + timedelta(seconds=offset_s)
            then = radar.on(start.date())
            length_s = int(min(file_seconds, seconds - offset_s))
            files += [
                PlannedFile(_path(then, station, start), then, station, stretch, start, length_s)
                for station in then.stations
            ]
    _check_files(files)
    return files


def radar_file_text(radar: Radar) -> str:
    """The radar file that describes the simulated files in full."""
    described = radar.model_copy(update={"stream": stream_of(radar), "full_scale_du": full_scale_du(radar)})
    content = described.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    content["stream"] = stream_of(radar).model_dump(mode="json")
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _path(radar: Radar, station: Station, start: datetime) -> Path:
    name = Path(stream_of(radar).path.format(time=start, station=station.name))
    if name.is_absolute() or ".." in name.parts:
        raise InputError(f"radar {radar.name}: stream.path gives {name}, which is outside the archive")
    return ARCHIVE / name


def _check_times(stretches: Sequence[datetime], seconds: int, file_seconds: int) -> None:
    for name, value in (("seconds", seconds), ("file_seconds", file_seconds)):
        if value < 1 or value % 1:
            raise InputError(f"{name}: {value} is not a whole number of seconds above 0")
    for start, following in zip(stretches, [*stretches[1:], None], strict=True):
        if start.microsecond or not 1970 <= start.year < 2100:
            raise InputError(f"start: {start.isoformat()} is not a whole second in the years 1970 to 2099")
        if following and (following - start).total_seconds() < seconds:
            raise InputError(f"start: the {seconds} s from {start.isoformat()} run into the next stretch")


def _check_files(files: Sequence[PlannedFile]) -> None:
    paths: set[Path] = set()
    for file in files:
        radar = file.radar
        if radar.rate_hz % 1:
            raise InputError(
                f"radar {radar.name}: {radar.rate_hz:g} pulses a second do not fill one-second chunks"
            )
        if file.path in paths:
            raise InputError(f"radar {radar.name}: stream.path gives two files the name {file.path}")
        paths.add(file.path)


def _write_stream(path: Path, stream: Stream, chunks: Iterable[Floats]) -> None:
    """Headers are filler. Unsigned samples are offset binary."""
    dtype = np.dtype(stream.dtype)
    zero = 2.0 ** (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(b"#" * stream.file_header_bytes)
        for chunk in chunks:
            stored = chunk.transpose([AXES.index(axis) for axis in stream.order])
            file.write(b"#" * stream.chunk_header_bytes)
            file.write((stored + np.float64(zero) if zero else stored).astype(dtype, order="C").data)


def _write_truth(folder: Path, scene: Sequence[Meteor]) -> None:
    for name, table in zip(TRUTH_FILES, truth_tables(scene), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_csv(table.assign(time=table.time.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")).round(5), folder / name)

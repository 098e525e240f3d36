"""A synthetic archive of raw stream files, with its radar file and its truth."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from pssst.model.arrays import Floats
from pssst.model.errors import InputError
from pssst.model.radar import AXES, Radar, Station
from pssst.model.spreadsheet import write_csv
from pssst.simulate.population import SNR_LIMITS_DB
from pssst.simulate.radars import demo_radar, full_scale_du, stream_of
from pssst.simulate.receiver import aircraft_targets, meteor_targets, receive
from pssst.simulate.scene import Meteor, draw_scene, unix_ns
from pssst.simulate.truth import truth_tables

ARCHIVE, RADAR_FILE = Path("archive"), Path("radar.yaml")
TRUTH_FILES = Path("truth/meteors.csv"), Path("truth/echoes.csv")
SECONDS_PER_DAY = 86_400
TIME_FIELDS = {"%H": "hour", "%M": "minute", "%S": "second"}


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
    def pulses(self) -> int:
        return self.seconds * round(self.radar.rate_hz)

    @property
    def chunk_pulses(self) -> int:
        return stream_of(self.radar).chunk_pulses or round(self.radar.rate_hz)

    @property
    def bytes(self) -> int:
        stream = stream_of(self.radar)
        values = self.pulses * self.radar.gates.count * self.station.receivers * 2
        headers = stream.file_header_bytes + self.pulses // self.chunk_pulses * stream.chunk_header_bytes
        return headers + values * np.dtype(stream.dtype).itemsize


@dataclass(frozen=True)
class Plan:
    """An archive that has been checked and drawn, and is yet to be written."""

    radar: Radar
    files: list[PlannedFile]
    scenes: dict[datetime, list[Meteor]]
    seconds: int
    seed: int
    clutter: bool


def simulate_archive(folder: Path, **options: Any) -> None:
    """Write `archive/`, `radar.yaml` and `truth/`; the options are those of `plan_archive`."""
    write_archive(Path(folder), plan_archive(**options))


def plan_archive(
    *,
    seed: int = 0,
    starts: Sequence[datetime],
    seconds: int,
    file_seconds: int,
    meteors: int,
    radar: Radar | None = None,
    clutter: bool = True,
    min_snr_db: float = SNR_LIMITS_DB[0],
) -> Plan:
    """One stretch of data from each start, which depends only on the seed and that start.

    `clutter` adds aircraft, lightning, and saturated and distorted echoes. One echo rises across each
    stretch's first change of file, and one across midnight.
    """
    radar, stretches = radar or demo_radar(), sorted(map(_utc, starts))
    _check_times(stretches, seconds, file_seconds)
    files = [file for start in stretches for file in _files(radar, start, int(seconds), int(file_seconds))]
    _check_files(files)
    scenes = {
        start: draw_scene(
            radar.on(start.date()),
            start,
            seconds,
            meteors,
            seed=seed,
            faults=clutter,
            min_snr_db=min_snr_db,
            straddle_s=list(dict.fromkeys([-start.timestamp() % SECONDS_PER_DAY, file_seconds])),
        )
        for start in stretches
    }
    return Plan(radar, files, scenes, int(seconds), seed, clutter)


def write_archive(
    folder: Path, plan: Plan, on_file: Callable[[PlannedFile], None] = lambda file: None
) -> None:
    """Write a second at a time, so that memory does not grow with a file's length."""
    for file in plan.files:
        targets = meteor_targets(file.radar, file.station, plan.scenes[file.stretch])
        if plan.clutter:
            targets += aircraft_targets(file.radar, unix_ns(file.stretch), plan.seconds, plan.seed)
        start_ns = unix_ns(file.start)
        samples = receive(file.radar, file.station, targets, start_ns, file.seconds, plan.seed, plan.clutter)
        _write_stream(folder, file, samples)
        on_file(file)
    _write_truth(folder, [meteor for scene in plan.scenes.values() for meteor in scene])
    (folder / RADAR_FILE).write_text(radar_file_text(plan.radar), encoding="utf-8")


def radar_file_text(radar: Radar) -> str:
    """The radar file that describes the simulated files in full."""
    described = radar.model_copy(update={"stream": stream_of(radar), "full_scale_du": full_scale_du(radar)})
    content = described.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    content["stream"] = stream_of(radar).model_dump(mode="json", exclude_none=True)
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _files(radar: Radar, stretch: datetime, seconds: int, file_seconds: int) -> Iterator[PlannedFile]:
    """A file that starts before midnight runs on across it, with the radar of its first day."""
    for offset_s in range(0, seconds, file_seconds):
        start, length_s = stretch + timedelta(seconds=offset_s), min(file_seconds, seconds - offset_s)
        then = radar.on(start.date())
        for station in then.stations:
            yield PlannedFile(_path(then, station, start), then, station, stretch, start, length_s)


def _path(radar: Radar, station: Station, start: datetime) -> Path:
    """The name that the radar gives a file; it must tell the file's start exactly."""
    pattern = stream_of(radar).path.replace("\\", "/").replace("*", "simulated")
    for code, field in TIME_FIELDS.items():
        if getattr(start, field) and not any(told in pattern for told in (code, "%T", "%s")):
            raise InputError(
                f"radar {radar.name}: stream.path has no {code}, so no file can start at {start:%X}"
            )
    # The C library would take %s in the machine's own time zone.
    name = Path(pattern.replace("%s", str(int(start.timestamp()))).format(time=start, station=station.name))
    if name.is_absolute() or ".." in name.parts:
        raise InputError(f"radar {radar.name}: stream.path gives {name}, which is outside the archive")
    return ARCHIVE / name


def _check_times(stretches: Sequence[datetime], seconds: int, file_seconds: int) -> None:
    for name, value in (("seconds", seconds), ("file_seconds", file_seconds)):
        if value < 1 or value % 1:
            raise InputError(f"{name}: {value} is not a whole number of seconds above 0")
    for start, following in zip_longest(stretches, stretches[1:]):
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
                f"radar {radar.name}: {radar.rate_hz:g} pulses a second; the simulator needs a whole number"
            )
        if file.pulses % file.chunk_pulses:
            raise InputError(
                f"radar {radar.name}: a file of {file.seconds} s ends inside a chunk of stream.chunk_pulses"
            )
        if file.path in paths:
            raise InputError(f"radar {radar.name}: stream.path gives two files the name {file.path}")
        paths.add(file.path)


def _write_stream(folder: Path, planned: PlannedFile, seconds: Iterable[Floats]) -> None:
    """Headers are filler. Unsigned samples are offset binary."""
    path, stream = folder / planned.path, stream_of(planned.radar)
    dtype = np.dtype(stream.dtype)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(b"#" * stream.file_header_bytes)
        for chunk in _chunks(seconds, planned.chunk_pulses):
            stored = chunk.transpose([AXES.index(axis) for axis in stream.order])
            if dtype.kind == "u":
                stored = stored.astype(np.int64) + np.array(np.iinfo(dtype).max // 2) + 1
            file.write(b"#" * stream.chunk_header_bytes)
            file.write(stored.astype(dtype, order="C").data)


def _chunks(seconds: Iterable[Floats], pulses: int) -> Iterator[Floats]:
    """The same samples, cut into chunks of so many pulses."""
    rest: Floats = np.empty(0)
    for second in seconds:
        rest = np.concatenate([rest, second]) if len(rest) else second
        while len(rest) >= pulses:
            yield rest[:pulses]
            rest = rest[pulses:]


def _write_truth(folder: Path, scene: Sequence[Meteor]) -> None:
    for name, table in zip(TRUTH_FILES, truth_tables(scene), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_csv(table.assign(time=table.time.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")).round(5), folder / name)

"""The index of release 0.1.0, read so that an upgrade need not open the raw files again."""

import json
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pssst.archive.changes import old_sizes, old_tables
from pssst.archive.job import Job
from pssst.archive.walk import Mark
from pssst.formats import RawFile
from pssst.formats.examine import Examined, Unclaimed
from pssst.formats.model import DAY_NS, short_name, utc_day
from pssst.formats.raw import described, digital_rf, mpd
from pssst.formats.source import Source
from pssst.model.errors import InputError, is_machine_fault
from pssst.model.radar import Radar

FROM_OLD_INDEX = "old index"
_FIELDS = ["format", "kind", "station", "start_ns", "pulses", "damage", "sequential", "sample_type"]


class OldIndex:
    """Its facts have no fingerprint, and their radars no tilt, so a day that is redone reads them anew."""

    def __init__(self, job: Job, root: Path) -> None:
        self.path = job.output.private / "files.json"
        self._job, self._root = job, root
        self._radars: list[Radar] = []

    @cached_property
    def _rows(self) -> dict[str, list[Any]]:
        try:
            content = json.loads(self.path.read_bytes())
            self._radars = [Radar.model_validate(radar) for radar in content["radars"]]
            return {row[0]: row[1:] for row in content["files"]} if content["fields"] == _FIELDS else {}
        except (OSError, ValueError, LookupError, TypeError) as error:
            if is_machine_fault(error):
                raise
            return {}

    def look_up(self, path: Path, mark: Mark) -> Examined | None:
        row = self._rows and self._rows.get(str(path.relative_to(self._root)))
        if not row or tuple(row[:2]) != mark[:2]:
            return None
        try:
            number, format, kind, station, start_ns, pulses, damage, is_gzip, sample_type = row[2:]
            file = RawFile(
                path, format, kind, self._radars[number], station, start_ns, pulses, (*damage,), sample_type
            )
        except (ValueError, LookupError, TypeError):
            return None
        source = Source(path, (("gzip",),) * is_gzip)
        return self._adopted(
            replace(file, detail=FROM_OLD_INDEX, source=source, size=mark.size, stored_bytes=mark.size)
        )

    def _adopted(self, file: RawFile) -> Examined | None:
        """None if this release may read the file differently."""
        assert file.source
        if file.format == described.FORMAT:
            layout = described.layout_of(file.radar, file.station)
            size = layout.chunk_start(file.pulses // layout.chunk_pulses) - layout.chunk_header_bytes
            if file.sequential and file.damage:
                return None
            return Examined(
                [Unclaimed(file.path, file.source, file.size, size=size if file.sequential else file.size)]
            )
        if file.format == digital_rf.FORMAT:
            return Examined([file], used_radar_file=True) if self._is_read_as_before(file) else None
        if not file.radar.name.isascii() or (file.kind == "table" and file.damage):
            return None
        adopted = self._with_stored_rows(file) if file.format == mpd.FORMAT else file
        return Examined([adopted]) if adopted else None

    def _is_read_as_before(self, file: RawFile) -> bool:
        if self._job.radar is None:
            return False
        then, now = file.radar, self._job.radar.on(utc_day(file.start_ns))
        layouts = [
            (each.rate_hz, each.gates, bool(each.conjugate), [(s.name, s.receivers) for s in each.stations])
            for each in (then, now)
        ]
        return layouts[0] == layouts[1]

    def _with_stored_rows(self, file: RawFile) -> RawFile | None:
        """A position file's rows are known from the day that it made, if they all belong to that day."""
        folder, name = self._job.output.day(utc_day(file.start_ns)), short_name(file.path)
        try:
            is_same = old_sizes(folder).get(f"{name}|{file.station}|{file.start_ns}") == file.size
            rows = old_tables(folder).get(name) if is_same else None
        except InputError:
            return None
        if rows is None or not file.start_ns <= rows.first_ns <= rows.last_ns < file.start_ns + DAY_NS:
            return None
        return replace(
            file, size=rows.rows, fingerprint=rows.times_fingerprint, span_ns=(rows.first_ns, rows.last_ns)
        )

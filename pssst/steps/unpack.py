"""Compressed containers, unpacked once for all the days of a run.

A tar.gz can be read only from its start. So the bytes that the run needs are copied in one pass to a scratch
file among the results, at their own offsets. Its name comes from us, never from a member.
"""

import threading
import uuid
from collections import defaultdict
from dataclasses import replace
from datetime import date
from pathlib import Path

from pssst.archive.job import Job
from pssst.archive.timeline import DayFiles, day_number
from pssst.cluster.workers import Workers
from pssst.formats import RawFile
from pssst.formats.source import BLOCK_BYTES, Source, blaming
from pssst.stores.output import digest

_locks: dict[Path, threading.Lock] = defaultdict(threading.Lock)
_finished_days: dict[Path, set[int]] = defaultdict(set)


def unpacked(job: Job, files: DayFiles, workers: Workers) -> DayFiles:
    """The same files, with those in compressed containers now read from scratch files."""
    copies = {source: _scratch_file(job, source, days) for source, days in files.packed.items()}
    for source, path in copies.items():
        with _locks[path]:
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                workers.call(_copy_ranges, source, sorted(files.packed[source].values()), path)

    def moved(file: RawFile) -> RawFile:
        inside = file.source and file.source.inside_compressed()
        if not file.source or not inside or inside[0] not in copies:
            return file
        return replace(file, source=Source(copies[inside[0]], file.source.steps[len(inside[0].steps) :]))

    if not copies:
        return files
    return replace(files, own=[*map(moved, files.own)], neighbours=[*map(moved, files.neighbours)])


def release(job: Job, day: date, files: DayFiles) -> None:
    """Remove the scratch files that no other day needs. Any that remain go at the end of the run."""
    for source, days in files.packed.items():
        path = _scratch_file(job, source, days)
        with _locks[path]:
            _finished_days[path].add(day_number(day))
            if _finished_days[path] >= days.keys():
                del _finished_days[path]
                path.unlink(missing_ok=True)


def _scratch_file(job: Job, source: Source, days: dict[int, list[int]]) -> Path:
    assert isinstance(source.base, Path)
    with blaming(source.base):
        status = source.base.stat()
    name = digest([source, status.st_size, status.st_mtime_ns, sorted(days.values())])
    return job.output.private / "scratch" / "unpacked" / name


def _copy_ranges(source: Source, bounds: list[list[int]], target: Path) -> None:
    assert isinstance(source.base, Path)
    temporary, position = target.with_suffix(f".{uuid.uuid4().hex}"), 0
    with source.open() as content, temporary.open("wb") as copy:
        for start, stop in bounds:
            position = max(position, start)
            with blaming(source.base):
                content.seek(position)
            while position < stop:
                with blaming(source.base):
                    if not (block := content.read1(min(stop - position, BLOCK_BYTES))):
                        raise EOFError("it has become shorter since it was listed")
                copy.seek(position)
                position += copy.write(block)
    temporary.replace(target)

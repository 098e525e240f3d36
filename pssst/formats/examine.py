"""What a file on disk holds, found in two steps.

`examine` opens the file and gives facts that the index can keep. `interpret` applies the radar file and the
settings to those facts, and opens nothing.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pssst.formats import fingerprint, mev
from pssst.formats.content import Content
from pssst.formats.layout import MAX_SAMPLE_DU, described_file, survey
from pssst.formats.model import YEARS, Candidate, Misnamed, RawFile, Reader, utc_day
from pssst.formats.packing import COMPRESSION_SUFFIX, unpack, why_not_unpacked
from pssst.formats.raw import described as described_stream
from pssst.formats.registry import guarded, own_readers, plug_ins, readers
from pssst.formats.source import Source
from pssst.formats.tables import by_day, completed, summarise_rows
from pssst.model.errors import InputError, UnreadableNow
from pssst.model.radar import Radar
from pssst.model.settings import InputSettings

UNMEASURED = -1


class Unclaimed(NamedTuple):
    """Content that no reader recognised. Its name may still show it to be a described stream."""

    path: Path
    source: Source
    stored_bytes: int
    suspicion: str = ""
    """Why it is damaged rather than stray, if it is no stream."""
    size: int = UNMEASURED
    is_cut: bool = False
    fingerprint: str = ""


Fact = RawFile | Unclaimed | InputError
Meaning = RawFile | InputError | Path
"""A path alone is a stray file."""


class Examined(NamedTuple):
    facts: list[Fact]
    used_radar_file: bool = False


class NeedsExamining(Exception):
    """A stray file is now named as a stream, and its size has never been measured."""


class Examiner:
    """Knows the radar file and the settings."""

    def __init__(self, archive: Path, described: Radar | None, settings: InputSettings) -> None:
        self.described, self._settings = described, settings
        self._names = described_stream.Names(described, archive)
        self._history = described.history() if described else ()
        self._radars: dict[tuple[int, int, str], tuple[Radar, Radar]] = {}
        self._readers = readers()

    def examine(self, path: Path) -> Examined:
        candidates: list[bool] = []

        def visit(content: Content) -> list[Fact]:
            candidate = Candidate(content, self.described)
            try:
                return self._recognise(candidate)
            finally:
                candidates.append(candidate.used_radar_file)

        try:
            facts = unpack(Content.of_file(path), visit)
        except InputError as error:
            facts = [error]
        return Examined(facts or [Unclaimed(path, Source(path), 0)], any(candidates))

    def _recognise(self, candidate: Candidate) -> list[Fact]:
        content, doubt = candidate.content, None
        for reader in self._readers:
            try:
                if reader.format in own_readers():
                    found = reader.identify(candidate)
                    facts = None if found is None else _with_facts(found, reader, content)
                else:
                    with guarded(reader, content.path):
                        found = reader.identify(candidate)
                        facts = None if found is None else _with_facts(found, reader, content)
            except (Misnamed, UnreadableNow) as error:
                doubt = error
                continue
            if facts is not None:
                return facts
        unclaimed = Unclaimed(content.path, content.source, content.stored_bytes)
        if cause := why_not_unpacked(content):
            unclaimed = unclaimed._replace(suspicion=f"{content.path}: {cause}")
        elif content.head.startswith(mev.MAGIC):
            unclaimed = unclaimed._replace(suspicion=f"{content.path}: {mev.NOT_FOR_A_RUN}")
        elif doubt:
            unclaimed = unclaimed._replace(suspicion=str(doubt))
        try:
            named = self._names.read(content.path)
        except InputError:
            named = None
        if not named:
            return [doubt if isinstance(doubt, UnreadableNow) else unclaimed]
        size = content.measure(described_stream.layout_of(named.radar, named.station).is_whole)
        return [
            unclaimed._replace(size=size, is_cut=content.is_cut, fingerprint=fingerprint.of_stream(content))
        ]

    def interpret(self, fact: Fact) -> Meaning:
        if isinstance(fact, InputError):
            return fact
        try:
            if isinstance(fact, Unclaimed):
                return self._by_name(fact)
            return fact.with_radar(self._adapted(fact))
        except InputError as error:
            return error

    def _by_name(self, fact: Unclaimed) -> Meaning:
        if not (named := self._names.read(fact.path)):
            return InputError(fact.suspicion) if fact.suspicion else fact.path
        if fact.size == UNMEASURED:
            raise NeedsExamining
        layout = described_stream.layout_of(named.radar, named.station)
        pulses, damage = survey(fact.path, fact.size, fact.is_cut, layout, named.radar.rate_hz)
        if damage and pulses and COMPRESSION_SUFFIX.search(fact.path.name) and not fact.source.is_sequential:
            raise InputError(
                f"{fact.path}: named as compressed, but neither starts so nor holds whole chunks"
            )
        return replace(
            described_file(fact.path, described_stream.FORMAT, *named, pulses, layout.dtype),
            damage=damage,
            source=fact.source,
            size=fact.size,
            stored_bytes=fact.stored_bytes,
            fingerprint=fact.fingerprint,
        )

    def described_at(self, time_ns: int) -> Radar | None:
        """The radar file's radar on the day of that time."""
        if len(self._history) < 2:
            return self._history[0][1] if self._history else None
        day = utc_day(time_ns)
        return next(radar for first_day, radar in reversed(self._history) if first_day <= day)

    def _adapted(self, file: RawFile) -> Radar:
        described = self.described_at(file.start_ns)
        if (key := (id(file.radar), id(described), file.format)) not in self._radars:
            if len(self._radars) > 10_000:
                self._radars.clear()
            # The header's radar is kept too, so that its id is not given to another object.
            self._radars[key] = file.radar, self._adapt(file, described)
        return self._radars[key][1]

    def _adapt(self, file: RawFile, described: Radar | None) -> Radar:
        radar = file.radar
        update: dict[str, Any] = {
            "conjugate": bool(
                described.conjugate if described and described.conjugate is not None else radar.conjugate
            ),
            "full_scale_du": (described and described.full_scale_du) or radar.full_scale_du or MAX_SAMPLE_DU,
        }
        if radar.stream and described:
            return described.model_copy(update=update | {"stream": radar.stream})
        # The radar file's altitude is applied with its calibration, so that no store keeps an outdated one.
        update["altitude_m"] = self._settings.altitude_m or radar.altitude_m
        radar = radar.model_copy(update=update)
        reader = next((each for each in self._readers if each.format == file.format), None)
        if not reader or not reader.adapt:
            return radar
        with guarded(reader, file.path):
            return reader.adapt(radar, described, self._settings)

    def revisions(self) -> dict[str, object]:
        """By format, what tells whether a reader has changed."""
        return {reader.format: reader.revision for reader in self._readers}

    def packages(self) -> list[str]:
        return [package for _, package in plug_ins().values()]


def _with_facts(found: Any, reader: Reader, content: Content) -> list[Fact]:
    """What a reader found, with where it is and what it holds, unless the reader has said so itself."""
    facts: list[Fact] = []
    for item in [found] if isinstance(found, RawFile) else found:
        if isinstance(item, InputError) or (item.source and item.fingerprint):
            facts.append(item)
        else:
            facts += _measured(_checked(item, reader), reader, content)
    if content.is_cut and not any(isinstance(fact, RawFile) and fact.kind == "stream" for fact in facts):
        facts.append(InputError(f"{content.path}: is cut short, or is still being copied; its start is used"))
    return facts


def _checked(file: RawFile, reader: Reader) -> RawFile:
    function = {"stream": "open_stream", "event": "read_event", "table": "read_positions"}.get(file.kind)
    if file.format != reader.format or not function or not getattr(reader, function):
        raise TypeError(f"it gave a {file.kind!r} of the format {file.format!r}, which it cannot read")
    if file.station not in (station.name for station in file.radar.stations):
        raise TypeError(f"it gave the station {file.station!r}, which its radar does not have")
    if file.kind != "table" and utc_day(file.start_ns).year not in YEARS:
        raise InputError(f"{file.path}: starts in the year {utc_day(file.start_ns).year}")
    radar = file.radar.on(utc_day(file.start_ns))
    return replace(
        file, radar=radar, start_ns=int(file.start_ns), pulses=int(file.pulses), damage=tuple(file.damage)
    )


def _measured(file: RawFile, reader: Reader, content: Content) -> list[RawFile]:
    file = replace(file, source=content.source, stored_bytes=content.stored_bytes)
    if file.kind == "table":
        assert reader.read_positions
        table = completed(reader.read_positions(replace(file, source=content.copy)), file)
        days = [summarise_rows(table.iloc[rows]).describe(file) for _, rows in by_day(table)]
        # The rows that the reader dropped are counted once, on the first day.
        return days[:1] + [replace(day, dropped_rows=0, damage=()) for day in days[1:]]
    size = content.measure(lambda _: False)
    if file.kind == "event":
        return [replace(file, size=size, fingerprint=fingerprint.of_bytes(content.read(size)))]
    return [replace(file, size=size, fingerprint=fingerprint.of_stream(content))]

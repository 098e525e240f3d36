"""`pssst inspect`: what a file or archive is, what is wrong with it, and what a run would need."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import chain, repeat
from pathlib import Path

import numpy as np
from rich.filesize import decimal

from pssst.archive.job import parse_days
from pssst.archive.listing import Listing, list_archive
from pssst.archive.sites import choose_site, group_by_site
from pssst.archive.timeline import (
    DayFiles,
    Stream,
    day_in_name,
    gap_notes,
    lay_out,
    overlap_notes,
    share_among_days,
)
from pssst.diagnose.examine import examine
from pssst.diagnose.finding import UNKNOWN, WRONG, Finding
from pssst.diagnose.heights import median_finding
from pssst.diagnose.inspection import text
from pssst.diagnose.inspection.cost import estimate_cost
from pssst.diagnose.inspection.echoes import echo_file_lines
from pssst.diagnose.inspection.health import DaySample, health_findings
from pssst.diagnose.inspection.results import is_results_folder, results_lines
from pssst.diagnose.inspection.sample import HEALTH_BLOCKS, MAX_DAYS, Sample, layout_bytes
from pssst.diagnose.layout import layout_finding
from pssst.diagnose.levels import receivers_finding
from pssst.formats import RawFile
from pssst.formats.model import utc_day
from pssst.formats.raw import described as described_stream
from pssst.formats.shower_list import load_showers
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.settings import Settings
from pssst.model.wording import counted, some
from pssst.products.health.vitals import Vitals

FORMAT_NAMES = {
    "stream": "raw stream, as the radar file describes it",
    "cev": "SKiYMET event file (CEV)",
    "mpd": "SKiYMET position file (MPD)",
    "ud3": "SKiYMET raw stream (ud3)",
    "digital_rf": "Digital RF",
}


def inspect_path(
    path: Path, described: Radar | None, settings: Settings, days: str | None, say: Callable[[str], None]
) -> int:
    """Describe a file or archive line by line, and return the exit status that a run would have."""
    first_day, last_day = parse_days(days)
    if is_results_folder(path):
        for line in results_lines(path, first_day, last_day):
            say(line)
        return 0
    load_showers(Path(settings.showers.file).expanduser() if settings.showers.file else None)
    listing = list_archive(path, described, settings.input)
    inspection = Inspection(path, described, settings, listing, first_day, last_day)
    lines = inspection.lines() if listing.files else echo_file_lines(path, described, settings, listing)
    for line in lines:
        say(line)
    return 1 if inspection.unreadable else 0


@dataclass
class Inspection:
    path: Path
    described: Radar | None
    settings: Settings
    listing: Listing
    first_day: date
    last_day: date
    unreadable: dict[Path, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        """An error that would stop a run is raised last, after everything else has been reported."""
        listing, stop = self.listing, None
        self.unreadable = {
            path: why for path, why in listing.unreadable.items() if self._covers(day_in_name(path))
        }
        try:
            groups = [choose_site(self.path, listing.files, self.described, self.settings.input.site)[1]]
        except InputError as error:
            stop, self.described = error, None
            groups = list(group_by_site(listing.files, None).values())
        yield str(self.path)
        yield from text.entry(
            "Holds", f"{counted(len(listing.sizes), 'file')}, {decimal(sum(listing.sizes.values()))}"
        )
        if listing.strays:
            names = some([path.name for path in listing.strays])
            yield from text.entry(
                "Ignored", f"{counted(len(listing.strays), 'file')} of no known format or station: {names}"
            )
        for files in groups:
            yield from self._radar_lines(files)
        yield ""
        if self.unreadable:
            yield f"A run would go on without {counted(len(self.unreadable), 'file')}"
            yield from text.listed("Unreadable", list(self.unreadable.values()))
            yield ""
        yield from text.closing_lines(self.findings, stop is not None)
        if stop:
            raise stop

    def _covers(self, day: date | None) -> bool:
        return day is None or self.first_day <= day <= self.last_day

    def _radar_lines(self, files: list[RawFile]) -> Iterator[str]:
        every = share_among_days(files, Listing(sizes=self.listing.sizes), self.settings.detection)
        if not (days := {day: own for day, own in every.items() if self._covers(day)}):
            raise InputError(
                f"{self.path}: has no data within --days; it runs from {min(every)} to {max(every)}"
            )
        files = list({id(file): file for own in days.values() for file in own.own}.values())
        self.unreadable |= {
            file.path: f"{file.path}: holds no whole pulse"
            for file in files
            if file.kind == "stream" and not file.pulses
        }
        streams = {day: lay_out(day, own, self.settings.detection) for day, own in days.items()}
        radars = self._calibrated(files)
        latest = max(files, key=lambda file: (file.pulses > 0, file.start_ns))
        radar = radars(latest)
        yield ""
        yield from text.radar_lines(radar)
        if not (radar.altitude_m or self.described):
            yield from text.entry(
                "Altitude",
                "Not in these files, so heights are above the radar. Pass --set input.altitude_m=METRES.",
            )
        yield from _content_lines(files, days, streams, radar)
        alike = [file for file in files if _same_state(radars(file), radar)]
        if len(alike) < len(files):
            yield from text.entry(
                "Changes",
                f"{counted(len(files) - len(alike), 'file')} had another set-up; check those with --days.",
            )
        yield from self._check_lines(alike, streams, radar, sum(file.kind == "event" for file in files))

    def _calibrated(self, files: list[RawFile]) -> Callable[[RawFile], Radar]:
        """Each file's radar, with the radar file's calibration for its day; a mismatch would stop a run."""
        radars: dict[tuple[int, date], Radar] = {}
        for file in files:
            if (key := (id(file.radar), utc_day(file.start_ns))) not in radars:
                radars[key] = (
                    file.radar.calibrated_by(self.described.on(key[1])) if self.described else file.radar
                )
        return lambda file: radars[id(file.radar), utc_day(file.start_ns)]

    def _check_lines(
        self, files: list[RawFile], streams: dict[date, list[Stream]], radar: Radar, events: int
    ) -> Iterator[str]:
        findings = self._layout(files)
        wrong_layout = bool(findings) and findings[0].state == WRONG
        findings += _missing_main(files, radar)
        if wrong_layout:
            skipped = Finding("The rest", UNKNOWN, "The other checks need the right layout.")
            yield from self._finding_lines([*findings, skipped])
            return
        sample, vitals = self._sample(files, streams, radar)
        health = health_findings(vitals) if any(each.echoes for each in vitals) else []
        if not sample.days:
            yield from self._finding_lines(findings + _without_samples(sample) + health)
            return
        seconds = max(station.seconds for station in sample.stations.values())
        yield ""
        yield (
            f"A sample of {counted(len(sample.records), 'detection')}"
            f"{f' in {text.duration(seconds)}' if seconds else ''}, from {_span(sample.days)}"
        )
        yield from text.level_lines(sample)
        if levels := {name: own.levels for name, own in sample.stations.items() if own.levels}:
            findings.append(receivers_finding(levels, sample.records, radar))
        yield from self._finding_lines(findings + examine(sample.records, radar, self.settings) + health)
        yield ""
        yield "What a run would need, estimated from the sample"
        yield from text.cost_lines(estimate_cost(sample, streams, events, self.settings), self.settings)

    def _finding_lines(self, findings: list[Finding]) -> Iterator[str]:
        self.findings += findings
        yield from ("", "Checks")
        for finding in findings:
            yield from text.finding_lines(finding)

    def _layout(self, files: list[RawFile]) -> list[Finding]:
        """Only a layout that the user states can be wrong."""
        stated = [file for file in files if file.format == described_stream.FORMAT]
        samples = (
            (data, described_stream.layout_of(file.radar, file.station))
            for file, data in layout_bytes(stated, self.listing.sizes)
        )
        return [layout_finding(samples)] if stated else []

    def _sample(
        self, files: list[RawFile], streams: dict[date, list[Stream]], radar: Radar
    ) -> tuple[Sample, list[Vitals]]:
        """The sample for the checks of calibration, and the vitals of the latest days."""
        sample, wanted, vitals = Sample(radar), {id(file) for file in files}, []
        by_day: dict[tuple[date, str], list[RawFile]] = {}
        for file in files:
            by_day.setdefault((utc_day(file.start_ns), file.kind), []).append(file)
        latest = sorted(streams, reverse=True)[:MAX_DAYS]
        for day, blocks in zip(latest, chain(HEALTH_BLOCKS, repeat(0)), strict=False):
            own = [one for one in streams[day] if any(id(piece.file) in wanted for piece in one.pieces)]
            events, tables = by_day.get((day, "event"), []), by_day.get((day, "table"), [])
            if not (own or events or tables):
                continue
            health = DaySample(day)
            sample.add_streams(health, own, self.settings.detection, blocks)
            sample.add_events(health, events, blocks)
            sample.add_tables(health, tables)
            vitals += health.vitals(radar, self.settings)
        self.unreadable |= sample.unreadable
        return sample, vitals


def _without_samples(sample: Sample) -> list[Finding]:
    """What position files alone can tell."""
    phases = Finding("Phases", UNKNOWN, "These checks need I/Q samples, and these files hold none.")
    heights_km = np.array(sample.listed_heights_km)
    return [phases, median_finding(heights_km, sample.radar.main)] if len(heights_km) else [phases]


def _missing_main(files: list[RawFile], radar: Radar) -> list[Finding]:
    """Only remote stations have files: most often, the first one's name is mistyped."""
    stations = {file.station for file in files}
    if not stations <= {station.name for station in radar.stations[1:]}:
        return []
    cause = (
        f"No file is of the first station, {radar.main.name}, so a run would find no meteors. "
        "Its name must be as in its files' paths."
    )
    return [Finding("Main station", WRONG, cause)]


def _same_state(one: Radar, other: Radar) -> bool:
    """Whether two radars' echoes can be pooled; a header's GPS position may wander."""
    keys = ("frequency_hz", "prf_hz", "integrations", "conjugate", "stream", "stations")
    return one is other or all(getattr(one, key) == getattr(other, key) for key in keys)


def _span(days: Iterable[date]) -> str:
    return f"{min(days)} to {max(days)}" if min(days) < max(days) else str(min(days))


def _content_lines(
    files: list[RawFile], days: dict[date, DayFiles], streams: dict[date, list[Stream]], radar: Radar
) -> Iterator[str]:
    formats = Counter(FORMAT_NAMES.get(file.format, file.format) for file in files)
    yield from text.entry("Format", *(f"{name}: {counted(count, 'file')}" for name, count in formats.items()))
    every = [stream for day in streams.values() for stream in day]
    seconds: dict[str, float] = dict.fromkeys((station.name for station in radar.stations), 0.0)
    for stream in every:
        name = stream.station if stream.radar.stream else radar.main.name
        seconds[name] = seconds.get(name, 0) + stream.day_pulses / stream.radar.rate_hz
    receivers = {station.name: counted(station.receivers, "receiver") for station in radar.stations}
    parts = [
        f"{name}: {receivers.get(name, 'since removed')}"
        + f", {text.duration(own_s) if own_s else 'no data'}" * bool(every)
        for name, own_s in seconds.items()
    ]
    yield from text.entry("Stations", *parts)
    missing = (max(days) - min(days)).days + 1 - len(days)
    between = (
        f", with {counted(missing, 'day')} between them that {'has' if missing == 1 else 'have'} no files"
    )
    yield from text.entry("Days", f"{len(days):,}: {_span(days)}" + between * bool(missing))
    if every:
        yield from text.listed("Gaps", gap_notes(every) or ["none between a day's first file and its last"])
    yield from text.listed("Overlaps", overlap_notes(every))
    yield from text.listed(
        "Damaged", [f"{file.path}: {'; '.join(file.damage)}" for file in files if file.damage]
    )

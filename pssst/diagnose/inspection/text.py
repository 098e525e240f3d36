"""The lines that `pssst inspect` prints."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from rich.filesize import decimal

from pssst.diagnose.finding import HEALTH, UNKNOWN, WRONG, Finding
from pssst.diagnose.inspection.cost import Cost
from pssst.diagnose.inspection.sample import Sample
from pssst.model.radar import Radar
from pssst.model.settings import Settings
from pssst.model.wording import counted, some

WIDTH, LABEL_WIDTH = 100, 17
MAX_LISTED = 3
_INDENT = " " * LABEL_WIDTH


def entry(label: str, *paragraphs: str) -> Iterator[str]:
    """Paragraphs beside a label."""
    for number, paragraph in enumerate(paragraphs):
        first = _INDENT if number else f"  {label} ".ljust(LABEL_WIDTH)
        yield from textwrap.wrap(
            paragraph,
            WIDTH,
            initial_indent=first,
            subsequent_indent=_INDENT,
            break_long_words=False,
            break_on_hyphens=False,
        )


def listed(label: str, notes: Sequence[str]) -> Iterator[str]:
    """The first few notes, each on one line, and how many more there are."""
    more = [f"and {len(notes) - MAX_LISTED:,} more"] * (len(notes) > MAX_LISTED)
    for number, note in enumerate([*notes[:MAX_LISTED], *more]):
        yield (_INDENT if number else f"  {label} ".ljust(LABEL_WIDTH)) + note.replace("\n", " ")


def finding_lines(finding: Finding) -> Iterator[str]:
    """A fault stands out by its capitals."""
    state = finding.state.upper() if finding.state == WRONG else finding.state.capitalize()
    if finding.state == WRONG and finding.topic == HEALTH:
        # On one line, as in a run's closing lines, so that both can be searched alike.
        yield from listed(finding.topic, [f"Warning: {finding.text}"])
    else:
        yield from entry(finding.topic, f"{state}. {finding.text}")
    if finding.paste:
        yield from ("", *(_INDENT + line for line in finding.paste), "")


def closing_lines(findings: list[Finding], stopped: bool) -> Iterator[str]:
    wrong, unknown = (
        ", ".join(dict.fromkeys(finding.topic.lower() for finding in findings if finding.state == state))
        for state in (WRONG, UNKNOWN)
    )
    if wrong:
        yield f"Before a run, look into: {wrong}. Then inspect again."
    else:
        yield "No check found a fault." + f" These could not be checked: {unknown}." * bool(unknown)
    yield "A run would stop:" if stopped else "Nothing would stop a run."


def duration(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 3 * length_s:
            return f"{seconds / length_s:,.1f} {unit}"
    return f"{seconds:.0f} s"


def radar_lines(radar: Radar) -> Iterator[str]:
    gates = radar.gates
    summed = f", summed in groups of {radar.integrations}" if radar.integrations > 1 else ""
    yield from entry(
        "Radar",
        f"{radar.name}, at latitude {radar.latitude_deg:.3f}°, longitude {radar.longitude_deg:.3f}°, "
        f"altitude {radar.altitude_m:.0f} m",
        f"{radar.frequency_hz / 1e6:g} MHz, {radar.prf_hz:g} pulses per second{summed}, "
        f"{counted(gates.count, 'gate')} of {gates.spacing_km:g} km from {gates.first_km:g} km",
    )


def level_lines(sample: Sample) -> Iterator[str]:
    """Each station's noise and DC offsets, by receiver."""
    levels = {name: own.levels for name, own in sample.stations.items() if own.levels}
    for label, field in (("Noise, RMS du", "noise_du"), ("DC offset, du", "dc_du")):
        medians = {
            name: np.median([getattr(each, field) for each in own], axis=0) for name, own in levels.items()
        }
        parts = [
            f"{name} {' '.join(f'{value:.3g}' if value < 999 else f'{value:.0f}' for value in values)}"
            for name, values in medians.items()
            if np.isfinite(values).all()
        ]
        yield from entry(label, "; ".join(parts))
    blank = [
        f"{duration(own.blank_s)} at {name}" for name, own in sample.stations.items() if own.blank_s >= 1
    ]
    yield from entry("All zeros", some(blank, 6))


def cost_lines(cost: Cost, settings: Settings) -> Iterator[str]:
    staged = (
        f", and {decimal(round(cost.staged_bytes))} more while it runs, for staged samples "
        f"(run.days_in_flight is {settings.run.days_in_flight})"
    )
    results = f"{decimal(round(cost.result_bytes))} for {counted(round(cost.echoes), 'detection')}"
    yield from entry("Disk", results + staged * (cost.staged_bytes > 0))
    yield from entry(
        "Time",
        f"{duration(max(cost.cpu_s, 1))} on one core like this one, shared among the workers; "
        "starting, the report and slow disks add to it",
    )

"""A run's results in words."""

import json
from collections.abc import Iterator
from contextlib import suppress

from pssst.archive.job import Job
from pssst.model.wording import counted, some
from pssst.report.items import lacks_line
from pssst.report.layout import ALL, PAGE
from pssst.steps.summarise import States
from pssst.stores.state import DayState

_FAULTS = {
    "unreadable_files": "unreadable file",
    "damaged_files": "damaged file",
    "gaps": "gap",
    "overlaps": "overlap",
    "dead_receivers": "dead receiver",
    "dropped_rows": "dropped row",
}


def day_line(state: DayState) -> str:
    counts = state.counts
    faults = [counted(state.coverage[key], name) for key, name in _FAULTS.items() if state.coverage.get(key)]
    found = f"{counted(counts['echoes'], 'echo', 'echoes')}, {counted(counts['meteors'], 'meteor')}"
    return found + (f"; {', '.join(faults)} (see the day's log)" if faults else "")


def closing_lines(
    job: Job, states: States, published: int, elapsed_s: float | None, is_summarised: bool
) -> Iterator[str]:
    """`elapsed_s` is None if no job ran."""
    output, page = job.output, {"lines": list[str](), "lacking": [], "warnings": []}
    if elapsed_s is None:
        yield "Nothing new to do."
    else:
        done = counted(published, "day") + " and the summaries" * is_summarised
        yield f"Finished {done} in {elapsed_s:.0f} s."
    if is_summarised:
        with suppress(OSError, ValueError):
            page = json.loads((output.summary / ALL / PAGE).read_bytes())
    yield from page["lines"]
    if page["lacking"]:
        yield lacks_line(page["lacking"])
    yield from (f"Warning: {warning}" for warning in page["warnings"])
    if outdated := [day for day in sorted(states) if job.is_outdated(day, states[day])]:
        yield (
            f"Warning: the summaries include {counted(len(outdated), 'day')} made with other settings or "
            f"another radar file, marked in days.csv: {some(outdated)}"
        )
    yield f"  Echoes and meteors  {output.days}"
    if output.summary.exists():
        yield f"  Tables              {output.summary}"
    if output.report.exists():
        yield f"  Report              {output.report}"

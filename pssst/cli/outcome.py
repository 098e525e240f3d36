"""A run's plan and its results, in words."""

from collections import Counter
from collections.abc import Iterator

from pssst.archive.plan import Plan
from pssst.archive.state import DayState
from pssst.model.wording import counted, some
from pssst.steps.summarise import Finished
from pssst.stores.output import Output

_FAULTS = {
    "unreadable_files": "unreadable file",
    "damaged_files": "damaged file",
    "gaps": "gap",
    "overlaps": "overlap",
    "dead_receivers": "dead receiver",
}
_MOST_WARNINGS = 5


def plan_lines(plan: Plan, years: list[str], report: bool) -> Iterator[str]:
    """What a dry run says."""
    for day in plan.days.values():
        yield f"{day.day}: {', '.join(day.steps)} ({day.reason})"
    for year in years:
        redone = any(day.year == int(year) for day in plan.days)
        yield f"{year}: summarise ({'its days will change' if redone else 'missing or out of date'})"
    if report:
        yield "all: summarise, report"
    else:
        yield f"Nothing to do: {counted(len(plan.states), 'day')} up to date"


def day_line(state: DayState) -> str:
    counts = state.counts
    faults = [counted(state.coverage[key], name) for key, name in _FAULTS.items() if state.coverage[key]]
    found = f"{counted(counts['echoes'], 'echo', 'echoes')}, {counted(counts['meteors'], 'meteor')}"
    return found + (f"; {', '.join(faults)} (see the day's log)" if faults else "")


def standing_warnings(days: list[Finished]) -> list[str]:
    """What the finished days' own results cast doubt on: the latest few, and how many days have some."""
    warned = [(day, warning) for day, state, _ in reversed(days) for warning in state.warnings]
    lines = [f"{day}: {warning}" for day, warning in warned[:_MOST_WARNINGS]]
    if earlier := {day for day, _ in warned[_MOST_WARNINGS:]}:
        lines.append(
            f"{counted(len(earlier), 'day')} up to {max(earlier)} with more warnings; see their logs"
        )
    return lines


def closing_lines(
    output: Output, days: list[Finished], done: int, idle: bool, elapsed_s: float
) -> Iterator[str]:
    totals: Counter[str] = Counter()
    for _, state, _ in days:
        totals.update(state.counts)
    yield (
        "Nothing new to do."
        if idle
        else f"Finished {counted(done, 'day')} and the summaries in {elapsed_s:.0f} s."
    )
    echoes = f"{counted(totals['echoes'], 'echo', 'echoes')} ({totals['passed']:,} passed)"
    solved = "{speeds:,} with a sound speed, {orbits:,} with a sound orbit, {in_showers:,} in showers"
    meteors = f"{counted(totals['meteors'], 'meteor')} ({solved.format_map(totals)})"
    yield f"In {counted(len(days), 'day')}: {echoes} and {meteors}."
    yield from (f"Warning: {warning}" for warning in standing_warnings(days))
    if outdated := [day for day, _, outdated in days if outdated]:
        yield (
            f"Warning: the summaries include {counted(len(outdated), 'day')} made with other settings or "
            f"another radar file, marked in days.csv: {some(outdated)}"
        )
    yield f"  Echoes and meteors  {output.days}"
    if output.summary.exists():
        yield f"  Tables              {output.summary}"
    if output.report.exists():
        yield f"  Report              {output.report}"

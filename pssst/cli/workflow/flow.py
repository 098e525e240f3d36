"""What the rules are told: which days and years there are, and what each is made from."""

from collections.abc import Collection, Iterable
from datetime import date, timedelta
from pathlib import Path

from pssst.archive.inventory import Inventory
from pssst.archive.job import Job
from pssst.archive.manifests import Manifest
from pssst.archive.survey import survey
from pssst.cli.workflow.stamps import write_manifest, write_stamp
from pssst.products.catalogue import reach_days
from pssst.report.layout import ALL
from pssst.steps import summarise
from pssst.stores.digests import Watch
from pssst.stores.output import STEPS
from pssst.stores.periods import REPORT, difference

_CHECKED = ".snakemake/pssst/checked.json"


class Flow:
    """With `changed_only`, the rules do not apply to days and years whose manifests all match their results.

    That spares Snakemake most of its search, and is right as long as no step is forced.
    """

    def __init__(
        self, job: Job, inventory: Inventory, failed: Collection[date] = (), changed_only: bool = False
    ) -> None:
        self.job, self._inventory = job, inventory
        self._watch = Watch(job.output.root / _CHECKED)
        self.survey = survey(job, inventory, self._watch, failed)
        manifests = self.survey.days
        self.days = [day for day in manifests if manifests[day].has_tables]
        self.years = sorted({str(day.year) for day in self.days})
        self._reach = timedelta(reach_days(job.settings))
        self.periods = self._describe_periods()
        self.open_days = [
            day
            for day in self.days
            if manifests[day].steps and not (changed_only and manifests[day].is_settled)
        ]
        self.open_years = [
            year
            for year in self.years
            if not changed_only
            or self.periods[year].difference
            or set(self.days_read_by(year)) & set(self.open_days)
        ]

    def days_read_by(self, period: str) -> list[date]:
        """A year's own days, and those just beyond its ends that its windows reach."""
        if not period.isdigit():
            return self.days
        first, last = date(int(period), 1, 1) - self._reach, date(int(period), 12, 31) + self._reach
        return [day for day in self.days if first <= day <= last]

    def has_streams(self, day: date) -> bool:
        found, state = self.survey.days[day], self.survey.states.get(day)
        if "detect" not in found.steps:
            return False
        if state and not found.steps["detect"].difference and "detect" not in found.pending:
            return state.coverage["hours"] is not None
        return bool(self._inventory.files(day).of_kind("stream"))

    def has_store(self, day: date) -> bool:
        return "measure" in self.survey.days[day].steps

    def write(self, root: Path) -> None:
        """Write the manifests and stamps that the rules will look at, under Snakemake's working folder."""
        for day in self.open_days:
            self._write_day(root, day)
        for day in {*self.open_days, *(day for year in self.open_years for day in self.days_read_by(year))}:
            write_stamp(root, f"{day}/publish", stored=day in self.survey.states)
        for name, manifest in self.periods.items():
            write_manifest(root, name, manifest)
            write_stamp(root, name, stored=True)
        self._watch.save(root / _CHECKED)

    def _write_day(self, root: Path, day: date) -> None:
        found, is_finished = self.survey.days[day], day in self.survey.states
        write_manifest(root, f"{day}/stage", self._describe_staging(day))
        write_stamp(root, f"{day}/stage", stored=True)
        write_stamp(root, f"{day}/publish_store", stored=is_finished)
        for step in STEPS:
            write_manifest(root, f"{day}/{step}", found.steps.get(step))
            stored = step in found.stored or (is_finished and step in found.steps)
            write_stamp(root, f"{day}/{step}", stored=stored, pending=step in found.pending)

    def _describe_staging(self, day: date) -> Manifest | None:
        if (detect := self.survey.days[day].steps.get("detect")) is None:
            return None
        from pssst.steps.stage import is_staged  # late, so that an idle run needs no Zarr

        is_kept = detect.difference and is_staged(self.job, day, self._inventory.files(day))
        return Manifest(detect.made_from, "" if is_kept else detect.difference)

    def _describe_periods(self) -> dict[str, Manifest]:
        states = self.survey.states
        keys = {day: summarise.day_key(self.job, day, states[day]) for day in self.days if day in states}
        periods = {}
        for name in (*self.years, ALL, REPORT) if self.years else ():
            key = summarise.period_key(
                self.job, [keys[day] for day in self.days_read_by(name) if day in keys]
            )
            why = difference(self.job.output, name, key, self._watch)
            periods[name] = Manifest(self.job.summary_recipe | {"days": key}, why)
        return periods


def any_of(names: Iterable[object]) -> str:
    """A wildcard constraint. With no names, it matches nothing."""
    return "|".join(map(str, names)) or "(?!)"

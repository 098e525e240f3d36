"""The warnings that a run would give, from a sample of each of the latest days."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pssst.diagnose.examine import Meteors
from pssst.diagnose.finding import FINE, HEALTH, WRONG, Finding
from pssst.echoes.detection import Detections
from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records
from pssst.echoes.positions import judge_positions
from pssst.echoes.ranging import Site, adopt_ranges
from pssst.model.constants import NS_PER_S
from pssst.model.days import Coverage, Day
from pssst.model.radar import Radar
from pssst.model.records import Record
from pssst.model.schema import ECHO_COLUMNS, PASS, conform
from pssst.model.settings import Settings
from pssst.model.wording import counted
from pssst.products.health.clocks import Arrivals, paired
from pssst.products.health.history import health_table, short_list
from pssst.products.health.vitals import Vitals, day_vitals, unix_midnight_ns


@dataclass
class DaySample:
    """What was read of one day."""

    day: date
    records: list[Record] = field(default_factory=list)
    positions: list[pd.DataFrame] = field(default_factory=list)
    stations: dict[str, dict[str, Any]] = field(default_factory=dict)
    """As `Coverage.stations`, with what `day_vitals` needs to know of the sampling."""

    def add_stream(self, station: str, hours: float) -> None:
        self.stations.setdefault(station, {"hours": 0.0, "searched_hours": 0.0})["hours"] += hours

    def add_block(self, station: str, found: Detections, pulses: int, rate_hz: float) -> None:
        covered = self.stations[station]
        self.records += found.records
        for name, count in (
            found.counts | {"pulses": pulses, "searched_hours": pulses / rate_hz / 3600}
        ).items():
            covered[name] = covered.get(name, 0) + count
        covered["dead_receivers"] = {*covered.get("dead_receivers", ()), *found.dead_receivers}

    def add_events(self, station: str, starts_ns: Sequence[int], records: Sequence[Record]) -> None:
        self.records += records
        times_s = (np.array(starts_ns) - unix_midnight_ns(self.day)) / NS_PER_S
        self.stations.setdefault(station, {"times_s": times_s, "sampled_share": len(records) / len(times_s)})

    def vitals(self, radar: Radar, settings: Settings) -> list[Vitals]:
        """A position file lists the whole day, so it is used in place of a sample of event files."""
        has_samples = any("hours" in covered for covered in self.stations.values())
        if self.positions and not has_samples:
            listed = pd.concat(self.positions).assign(station=radar.main.name)
            echoes, stations = judge_positions(listed, pd.DataFrame(), radar, settings), {}
        else:
            echoes, stations = self._measured(radar, settings), self.stations
        echoes = conform(echoes, ECHO_COLUMNS)
        day = Day(self.day, echoes, pd.DataFrame(), Coverage(stations=stations), "", radar=radar)
        return day_vitals(day, radar)

    def _measured(self, radar: Radar, settings: Settings) -> pd.DataFrame:
        """The echoes with verdicts, and with a `meteor_id` at remote stations wherever they pair."""
        if not self.records:
            return pd.DataFrame()
        rows = adopt_ranges(measure_records(self.records, radar, settings), radar)
        rows = rows.assign(verdict=judge(rows, radar, settings), time=rows["inflection_time"])
        rows = conform(rows, ECHO_COLUMNS)
        at = {one.name: (rows["station"] == one.name) & (rows["verdict"] == PASS) for one in radar.stations}
        main, midnight_ns = at[radar.main.name], unix_midnight_ns(self.day)
        if len(radar.stations) > 1 and main.any():
            speeds = Meteors(self.records, rows).where(main).with_speeds(radar, settings).rows["speed_km_s"]
            rows.loc[main, "speed_km_s"] = speeds.to_numpy()
            for station in radar.stations[1:]:
                own = rows[at[station.name]]
                here, there = Arrivals.of(rows[main], midnight_ns), Arrivals.of(own, midnight_ns)
                shared = own.index[paired(here, there, Site.of(station, radar))]
                rows.loc[shared, "meteor_id"] = "paired"
        return rows


def health_findings(vitals: Sequence[Vitals]) -> list[Finding]:
    """A finding for each warning, or one that says that there is none."""
    table = health_table(sorted(vitals, key=lambda each: each.date))
    fine = f"The hours, noise, rates and clocks of {counted(table['date'].nunique(), 'day')} show no fault."
    return [Finding(HEALTH, WRONG, warning) for warning in short_list(table)] or [Finding(HEALTH, FINE, fine)]

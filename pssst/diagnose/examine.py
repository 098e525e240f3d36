"""Every check that uses meteors, made on a sample of one radar's detections."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.diagnose.calibration import Calibration, Sample, calibrate, undecided
from pssst.diagnose.finding import WRONG, Finding
from pssst.diagnose.heights import HEIGHTS, median_finding
from pssst.diagnose.layer import LAYER_KM
from pssst.diagnose.orientation import find_orientation, orientation_finding, pair_up, remote_range_findings
from pssst.diagnose.results import METEOR_VERDICTS, height_proxies
from pssst.diagnose.sense import Votes, count_votes, flipped_stations, sense_finding
from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records, receiver_response, refine_decay, summed_batch
from pssst.model.radar import Radar, Station
from pssst.model.records import EchoBatch, Record
from pssst.model.settings import Settings
from pssst.speed.measure import measure_batch


class Meteors(NamedTuple):
    """The detections that look like meteors, wherever the stated calibration puts them."""

    records: list[Record]
    rows: pd.DataFrame

    @classmethod
    def among(cls, records: Sequence[Record], radar: Radar, settings: Settings) -> "Meteors":
        rows = measure_records(records, radar, settings)
        return cls(list(records), rows).where(np.isin(judge(rows, radar, settings), METEOR_VERDICTS))

    def where(self, chosen: "pd.Series | np.ndarray") -> "Meteors":
        indices = np.flatnonzero(chosen)
        return Meteors([self.records[k] for k in indices], self.rows.iloc[indices].reset_index(drop=True))

    def at(self, station: Station) -> "Meteors":
        return self.where(self.rows["station"] == station.name)

    def batch(self, radar: Radar, settings: Settings) -> EchoBatch:
        """Phase sense and decay time hardly depend on range, so an implausible range is simply replaced."""
        range_km = self.rows["range_km"].fillna(2 * LAYER_KM).clip(lower=LAYER_KM)
        return summed_batch(self.records, self.rows.assign(range_km=range_km), radar, settings)

    def with_speeds(self, radar: Radar, settings: Settings) -> "Meteors":
        """With the speeds and decay times that a run would give."""
        if not self.records:
            return self._replace(rows=self.rows.assign(speed_km_s=np.nan))
        speeds = measure_batch(self.batch(radar, settings), ("pssst", "fit"), settings)
        rows = refine_decay(self.rows, speeds["decay_s"], radar)
        return self._replace(rows=rows.assign(speed_km_s=speeds["speed_km_s"]))


def examine(records: Sequence[Record], radar: Radar, settings: Settings) -> list[Finding]:
    """Check the phase sense and then, with that corrected, offsets, heights and orientation."""
    meteors = Meteors.among(records, radar, settings)
    votes = {
        station.name: count_votes(own.batch(radar, settings), settings.pssst) if own.records else Votes(0, 0)
        for station in radar.stations
        for own in [meteors.at(station)]
    }
    remedy = "Put this line in the radar file. The checks below already assume it."
    findings = [sense_finding(votes, remedy, (f"conjugate: {str(not radar.conjugate).lower()}",))]
    if flipped := flipped_stations(votes):
        corrected = [
            replace(one, iq=one.iq.conj()) if one.station in flipped else one for one in meteors.records
        ]
        meteors = Meteors.among(corrected, radar, settings)
    main = check_station(meteors.at(radar.main), radar.main, radar, settings)
    findings += main.findings
    for station in radar.stations[1:]:
        if station.receivers >= 3 and (own := meteors.at(station)).records:
            remote = check_station(own, station, radar, settings).findings
            findings += [each._replace(text=f"At {station.name}: {each.text}") for each in remote]
    if radar.beam_of(radar.main) or radar.main.receivers < 3:
        return findings
    rows, direction = meteors.rows.copy(), np.full(len(meteors.rows), np.nan, complex)
    if main.direction is not None:
        at_main = (rows["station"] == radar.main.name).to_numpy(bool)
        direction[at_main], rows.loc[at_main, "range_km"] = main.direction, main.range_km
    orientation = find_orientation(pair_up(rows, direction, radar))
    findings.append(orientation_finding(orientation, radar))
    if any(each.topic == HEIGHTS and each.state == WRONG for each in main.findings):
        return findings
    return findings + remote_range_findings(orientation, radar)


def check_station(meteors: Meteors, station: Station, radar: Radar, settings: Settings) -> Calibration:
    """The phase offsets and heights of one station, as far as its antennas allow."""
    if beam := radar.beam_of(station):
        up = np.cos(np.radians(beam.zenith_deg))
        return Calibration([median_finding(meteors.rows["height_km"].to_numpy(float), station, up)])
    if station.receivers < 3:
        return undecided(f"Station {station.name} has neither an array of three antennas nor a beam.")
    rows = meteors.with_speeds(radar, settings).rows
    responses = [receiver_response(record, radar, settings) for record in meteors.records]
    sample = Sample(
        np.array([response.gain for response in responses]).reshape(-1, station.receivers),
        np.array([response.phase_err_rad for response in responses]).reshape(-1, station.receivers),
        rows["gate_range_km"].to_numpy(float),
        height_proxies(rows),
    )
    return calibrate(sample, station, radar)

"""One echo, with all that is needed to measure and draw it again."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pssst.echoes.measurement import summed_batch
from pssst.model.arrays import Complexes
from pssst.model.radar import Radar
from pssst.model.records import EchoBatch, Record
from pssst.model.settings import Settings


@dataclass(frozen=True, eq=False)
class Echo:
    """One echo, from `read_echoes` or `Results.echo`. Its `name` is its `echo_id`, or its file and number."""

    name: str
    _batch: EchoBatch = field(repr=False)
    _settings: Settings = field(repr=False)
    _known: dict[str, Any] = field(repr=False, default_factory=dict)
    """What the separate receivers tell, and their sum does not."""
    _source: tuple[Record, pd.DataFrame, Radar] | None = field(repr=False, default=None)

    @property
    def iq(self) -> Complexes:
        """Complex samples by pulse, with the receivers summed in phase. A missing pulse is 0."""
        return self._batch.iq[0]

    @property
    def receivers_iq(self) -> Complexes:
        """The samples as they were recorded, by receiver and pulse."""
        return self._source[0].iq if self._source else self._batch.iq

    @property
    def range_km(self) -> float:
        """Half the path length."""
        return float(self._batch.range_km[0])

    @property
    def frequency_hz(self) -> float:
        """The radar's frequency."""
        return self._batch.frequency_hz

    @property
    def prf_hz(self) -> float:
        """The number of stored pulses in a second."""
        return self._batch.prf_hz


def from_record(name: str, record: Record, row: pd.DataFrame, radar: Radar, settings: Settings) -> Echo:
    """`row` is the record's row of the echo table."""
    batch = summed_batch([record], row, radar, settings)
    return Echo(name, batch, settings, {"snr_db": row["snr_db"].item()}, (record, row, radar))


def prepared(echo: Echo, settings: Settings) -> Echo:
    """The echo as a run with these settings would give it to the speed methods."""
    if echo._source is None or settings == echo._settings:
        return replace(echo, _settings=settings)
    return from_record(echo.name, *echo._source, settings)

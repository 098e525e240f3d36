"""Tables of positions, whichever reader gave them: their columns, their days, and their repeated rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pssst.formats import fingerprint
from pssst.formats.model import DAY_NS, RawFile
from pssst.model.arrays import Ints
from pssst.model.errors import InputError
from pssst.model.schema import TEXT, TIME

REQUIRED = ("time", "range_km", "zenith_deg", "azimuth_deg")
OPTIONAL = ("height_km", "snr_db", "peak_du", "decay_s", "wind_m_s", "wind_err_m_s", "vendor_speed_km_s")
_IDENTITY = [*REQUIRED, "wind_m_s"]
_FINGERPRINTED = [*REQUIRED[1:], *OPTIONAL[1:], "candidates"]


def completed(table: pd.DataFrame, file: RawFile) -> pd.DataFrame:
    """A reader's table, with every column that later steps expect."""
    if missing := [name for name in REQUIRED if name not in table]:
        raise InputError(f"{file.path}: the reader of {file.format} gave no column {', '.join(missing)}")
    table = table.dropna(subset="time").reset_index(drop=True)
    time = pd.to_datetime(table["time"], utc=True).astype(TIME)
    columns = {name: table[name].astype(float) if name in table else np.nan for name in OPTIONAL}
    ids = table["vendor_id"] if "vendor_id" in table else time.astype("int64")
    return table.assign(
        **columns,
        station=file.station,
        time=time,
        time_source="peak",
        peak_time=time,
        vendor_wind_m_s=columns["wind_m_s"],
        source=file.name,
        vendor_id=ids.astype(TEXT),
        candidates=table.get("candidates", 1),
    )


def times_ns(table: pd.DataFrame) -> Ints:
    return np.asarray(table["time"].astype(TIME).astype("int64"))


@dataclass(frozen=True)
class RowSummary:
    """What the index keeps of some rows. It does not depend on their order or their spelling."""

    rows: int
    first_ns: int
    last_ns: int
    times_hash: int
    values_hash: int

    def __add__(self, other: "RowSummary") -> "RowSummary":
        return RowSummary(
            self.rows + other.rows,
            min(self.first_ns, other.first_ns),
            max(self.last_ns, other.last_ns),
            (self.times_hash + other.times_hash) % 2**64,
            (self.values_hash + other.values_hash) % 2**64,
        )

    @property
    def times_fingerprint(self) -> str:
        return f"{self.times_hash:x}"

    def describe(self, file: RawFile) -> RawFile:
        radar = file.radar
        place = repr((radar.latitude_deg, radar.longitude_deg, radar.frequency_hz, radar.prf_hz))
        return replace(
            file,
            start_ns=self.first_ns // DAY_NS * DAY_NS,
            size=self.rows,
            fingerprint=f"{self.times_fingerprint}:{self.values_hash:x}:{fingerprint.of_bytes(place.encode())}",
            span_ns=(self.first_ns, self.last_ns),
        )


def summarise_rows(table: pd.DataFrame) -> RowSummary:
    times = times_ns(table)
    values = hashes = _mixed(times.astype(np.uint64))
    for name in _FINGERPRINTED:
        if name in table:
            column = np.nan_to_num(table[name].to_numpy(float), nan=-1e9) + 0.0  # -0.0 has other bits
            values = _mixed(values ^ column.view(np.uint64))
    return RowSummary(len(table), int(times.min()), int(times.max()), int(hashes.sum()), int(values.sum()))


def _mixed(values: np.ndarray) -> np.ndarray:
    values = (values ^ (values >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(values ^ (values >> np.uint64(29)))


def by_day(table: pd.DataFrame) -> Iterator[tuple[int, Ints]]:
    """Each day's number since 1970, and the positions of its rows."""
    days = times_ns(table) // DAY_NS
    for day in np.unique(days).tolist():
        yield day, np.flatnonzero(days == day)


def merge_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Each row once, in an order that does not depend on which file held it.

    Rows are the same if their time, position and radial speed are. The fuller copy is kept.
    """
    numbered = []
    for table in tables:
        table = table.drop_duplicates([*_IDENTITY, "vendor_id"])
        # Within one file, the radar's own numbering says that two such rows are two detections.
        numbered.append(table.assign(_twin=table.groupby(_IDENTITY, dropna=False).cumcount()))
    rows = pd.concat(numbered, ignore_index=True)
    if len(tables) > 1:
        rows = rows.assign(_empty=rows.isna().sum(axis=1)).sort_values(["_empty", "source"], kind="stable")
        rows = rows.drop_duplicates([*_IDENTITY, "_twin"]).drop(columns="_empty")
    return rows.drop(columns="_twin").sort_values(["time", "vendor_id", *_IDENTITY[1:]], ignore_index=True)

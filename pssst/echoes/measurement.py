"""The third stage of the paper's rawproc: everything about an echo but its speed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.cleaning.batch import CleanBatch
from pssst.cleaning.receivers import clean_receivers, clean_sums, summed_changes
from pssst.cleaning.series import Cleaned
from pssst.echoes.amplitude import Shape, low_pass_taps, measure_shape
from pssst.echoes.location import Location, Locator
from pssst.echoes.power import power_columns
from pssst.echoes.receivers import FAINT_SHARE, Combined, Response, combine
from pssst.model.arrays import Floats, Ints
from pssst.model.constants import NS_PER_S
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.records import EchoBatch, Record
from pssst.model.schema import OK, TEXT
from pssst.model.settings import Settings

TOO_SHORT, NO_DECAY = "too_short", "no_decay"
JUMP_SIGMAS = 3.0


class Summed(NamedTuple):
    """A record's receivers, cleaned and then summed in phase."""

    cleaned: Cleaned
    combined: Combined


def measure_records(
    records: Sequence[Record], radar: Radar, settings: Settings, sums: Sequence[Summed] = ()
) -> pd.DataFrame:
    """A row per record, with the echo table's columns and those that the filters judge by.

    A caller that has the records' `sums` gives them, which saves half the time.
    """
    locators = {station.name: Locator(station, radar, settings.measurement) for station in radar.stations}
    if unknown := {record.station for record in records} - locators.keys():
        raise InputError(f"radar {radar.name}: there are echoes of a station that it lacks, {min(unknown)}")
    taps = low_pass_taps(settings.measurement.low_pass_hz, radar.rate_hz)
    shapes, levels = np.empty((len(records), len(Shape._fields))), np.empty((len(records), 4))
    places = []
    for index, record in enumerate(records):
        combined = (sums[index] if sums else sum_receivers(record, radar, settings)).combined
        locator = locators[record.station]
        shapes[index] = measure_shape(combined.iq, int(record.peak_pulse), taps, radar.rate_hz)
        levels[index] = combined.du, combined.noise_du, combined.receivers, locator.jump_deg(combined)
        places.append(locator.locate(combined.response, record.range_km))

    shape, (du, noise_du, receivers, jump_deg) = dict(zip(Shape._fields, shapes.T, strict=True)), levels.T
    peak_pulse, inflection_pulse, peak_power, decay_s = (
        shape.pop(name) for name in ("peak_pulse", "inflection_pulse", "peak_power", "decay_s")
    )
    peak_pulse = np.where(np.isnan(peak_pulse), [record.peak_pulse for record in records], peak_pulse)
    clock_ns = {station.name: round(station.clock_offset_s * NS_PER_S) for station in radar.stations}
    start_ns = np.array([record.start_ns - clock_ns[record.station] for record in records], np.int64)
    rows = pd.DataFrame(
        {
            "station": pd.array([record.station for record in records], TEXT),
            "peak_time": pulse_times(start_ns, peak_pulse, radar),
            "inflection_time": pulse_times(start_ns, inflection_pulse, radar),
            **{
                name: pd.array([place[k] for place in places], TEXT)
                if kind is str
                else np.array([place[k] for place in places], float)
                for k, (name, kind) in enumerate(Location.__annotations__.items())
            },
            "snr_db": 10 * np.log10(peak_power / receivers),
            "peak_du": du * np.sqrt(peak_power),
            "noise_du": noise_du,
            "decay_s": np.where(np.isinf(decay_s), np.nan, decay_s),
            "decay_status": pd.array(
                np.select([np.isnan(decay_s), np.isinf(decay_s)], [TOO_SHORT, NO_DECAY], OK), TEXT
            ),
            "vendor_wind_m_s": np.array([record.vendor_wind_m_s for record in records], float),
            "source": pd.array([record.source for record in records], TEXT),
            "too_long": np.array([record.too_long for record in records], bool),
            "clipped_pulses": np.array([record.clipped_pulses for record in records], np.int64),
            "summed_snr_db": 10 * np.log10(peak_power),
            "jump_deg": jump_deg,
            **shape,
        }
    )
    return rows.assign(**power_columns(rows, radar))


def pulse_times(start_ns: Ints, pulse: Floats, radar: Radar) -> pd.DatetimeIndex:
    """UTC of a pulse in each record; empty where the pulse is NaN."""
    elapsed = np.round(pulse * NS_PER_S / radar.rate_hz).astype("timedelta64[ns]")
    return pd.DatetimeIndex(start_ns.astype("datetime64[ns]") + elapsed, tz="UTC")


def receiver_response(record: Record, radar: Radar, settings: Settings) -> Response:
    """Each receiver's response to an echo; its phase is the plane wave's plus the receiver's own."""
    return sum_receivers(record, radar, settings).combined.response


def sum_receivers(record: Record, radar: Radar, settings: Settings) -> Summed:
    cleaned = clean_receivers(record, radar.rate_hz, settings.cleaning)
    if not cleaned.is_changed:
        return Summed(cleaned, combine(record, radar))
    combined = combine(replace(record, iq=cleaned.iq), radar)
    # What remains of a narrow-band signal shifts the phases most where the echo is faintest.
    faintest_du = combined.du * max(FAINT_SHARE * np.abs(combined.iq).max(initial=0), 1)
    allowed_rad = JUMP_SIGMAS * cleaned.noise["line_error_later"].max(initial=0) / faintest_du
    jump_rad = float(np.sqrt(np.maximum(combined.phase_jump_rad**2 - allowed_rad**2, 0)))
    return Summed(cleaned, combined._replace(phase_jump_rad=jump_rad))


def summed_batch(
    records: Sequence[Record],
    rows: pd.DataFrame,
    radar: Radar,
    settings: Settings,
    sums: Sequence[Summed] = (),
) -> CleanBatch:
    """The records as the speed methods take them, at the amplitude of one receiver and at `rows.range_km`."""
    iq = np.zeros((len(records), max((record.iq.shape[1] for record in records), default=0)), np.complex64)
    changed = []
    for index, record in enumerate(records):
        cleaned, combined = sums[index] if sums else sum_receivers(record, radar, settings)
        if combined.receivers:
            iq[index, : len(combined.iq)] = combined.iq * combined.du
            if cleaned.is_changed:
                changed.append(summed_changes(index, record, cleaned, combined.response.gain))
    peak_pulse = np.array([record.peak_pulse for record in records], np.int64)
    batch = EchoBatch(iq, rows["range_km"].to_numpy(float), radar.frequency_hz, radar.rate_hz, peak_pulse)
    return clean_sums(batch, changed, settings.cleaning)


def refine_decay(rows: pd.DataFrame, decay_s: Floats, radar: Radar) -> pd.DataFrame:
    """The rows with a better decay time wherever `decay_s` has one, and with all that follows from it."""
    decay_s = np.asarray(decay_s, float)
    worse = ~(np.isfinite(decay_s) & (decay_s > 0))
    rows = rows.assign(
        decay_s=rows["decay_s"].where(worse, decay_s), decay_status=rows["decay_status"].where(worse, OK)
    )
    return rows.assign(**power_columns(rows, radar))

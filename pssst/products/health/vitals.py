"""What one day's echoes and coverage say about each station."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from pssst.echoes.ranging import Site, directions_of, upward
from pssst.model.arrays import Bools, Floats
from pssst.model.columns import equal, floats, unix_ns
from pssst.model.constants import NS_PER_S
from pssst.model.days import Day
from pssst.model.radar import Radar
from pssst.model.schema import PASS
from pssst.products.health.clocks import Arrivals, compare_clocks

ECHO_COLUMNS = (
    *("station", "verdict", "meteor_id", "time", "peak_time", "range_km", "height_km", "zenith_deg"),
    *("azimuth_deg", "phase_misfit_deg", "silent_receiver", "snr_db", "peak_du", "noise_du", "speed_km_s"),
)
DAY_S, HOUR_S = 86_400, 3600
SILENCE_SPACINGS, SILENCE_S = 40, (900, 6 * HOUR_S)
"""A silence is a gap of this many mean intervals between echoes, within these limits. In the evening, when
the rate is a third of the mean, one interval in a million is so long by chance."""
STRONG_DB = 15.0
MIN_ECHOES = 8
MIN_LAYER_METEORS = 20
SIGMA_PER_MAD = 1.4826


@dataclass
class Vitals:
    """The health statistics of one station on one day. A value that the data do not give is NaN."""

    date: str
    station: str
    is_main: bool = False
    hours: float = 0.0
    hours_are_estimated: bool = False
    """From the times of the echoes, because the files do not tell."""
    hours_with_echoes: float = 0.0
    """The part of the day that is outside every silence."""
    silences_s: Sequence[float] = ()
    """The start and the end of each silence in turn, from midnight."""
    searched_hours: float = 0.0
    """The same as `hours`, except for a sample of the day."""
    hourly_hours: Floats = field(default_factory=lambda: np.zeros(24))
    hourly_passed: Floats = field(default_factory=lambda: np.zeros(24))
    hourly_floor_du: Floats = field(default_factory=lambda: np.full(24, nan))
    echoes: int = 0
    passed: int = 0
    clutter: int = 0
    rejections: str = ""
    noise_du: float = nan
    noise_err_db: float = nan
    floor_du: float = nan
    """The peak amplitude below which a tenth of the passed echoes lie. It follows the noise."""
    interference_share: float = nan
    dead_receivers: str = ""
    paired_share: float = nan
    baseline_km: float = 0.0
    clock_offset_s: float = nan
    clock_is_wrong: bool = False
    clock_span_s: Sequence[float] = ()
    stated_clock_offset_s: float = 0.0
    phase_misfit_deg: float = nan
    misfit_err_deg: float = nan
    placed: int = 0
    height_km: float = nan
    width_km: float = nan
    tilt_east_deg: float = nan
    tilt_north_deg: float = nan
    tilt_err_deg: float = nan
    calibration: str = ""
    """What the solve step's checks found."""

    @property
    def rejected_share(self) -> float:
        return 1 - self.passed / self.echoes if self.echoes else nan

    @property
    def passed_per_hour(self) -> float:
        return self.passed / self.searched_hours if self.searched_hours else nan


def day_vitals(day: Day, radar: Radar) -> list[Vitals]:
    """Each station's vitals, the main station's first.

    For a sample of a day, `coverage.stations` also gives the `searched_hours` of a stream, or the `times_s`
    of all event files and their `sampled_share`.
    """
    radar, echoes, midnight_ns = radar.on(day.date), day.echoes, unix_midnight_ns(day.date)
    seen = list(echoes["station"].dropna().unique())
    listed = [station.name for station in (radar.stations if radar.stream else radar.stations[:1])]
    # Files that describe their own radar may have called the site otherwise on this day.
    if not radar.stream and len(seen) == 1 and seen[0] not in (one.name for one in radar.stations):
        listed = seen
    names = list(dict.fromkeys([*listed, *seen]))
    passed = equal(echoes["verdict"], PASS)
    own = {name: equal(echoes["station"], name) for name in names}
    stations = []
    for name in names:
        vitals = Vitals(day.date.isoformat(), name, is_main=name == names[0])
        covered = dict(day.coverage.stations.get(name, {}))
        if vitals.is_main and not radar.stream and len(day.coverage.stations) == 1:
            covered = dict(next(iter(day.coverage.stations.values())))
        if vitals.is_main and day.coverage.hours is not None:
            covered["hours"] = day.coverage.hours
        if day.coverage.stations and radar.stream:
            covered.setdefault("hours", 0.0)
        rows, kept = echoes[own[name]], passed[own[name]]
        _add_hours(vitals, rows, kept, covered, midnight_ns)
        _add_levels(vitals, rows, kept, covered)
        _add_geometry(vitals, rows[kept], rows)
        stations.append(vitals)
    if len(stations) > 1:
        _add_pairing(stations, {name: echoes[own[name] & passed] for name in names}, radar, midnight_ns)
    _add_calibration(stations, day.warnings)
    return stations


def unix_midnight_ns(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY_S * NS_PER_S


def silences_s(times_s: Floats) -> Floats:
    """[silence, start/end]: the stretches of a day without echoes that chance cannot explain."""
    if len(times_s) < 2:
        return np.array([[0.0, DAY_S]])
    edges_s = np.concatenate([[0], np.sort(times_s), [DAY_S]])
    limit_s = min(SILENCE_SPACINGS * np.ptp(times_s) / (len(times_s) - 1), SILENCE_S[1])
    limits_s = np.full(len(edges_s) - 1, max(limit_s, SILENCE_S[0]))
    limits_s[[0, -1]] = limit_s
    starts = np.flatnonzero(np.diff(edges_s) > limits_s)
    return np.column_stack([edges_s[starts], edges_s[starts + 1]])


def _add_hours(
    vitals: Vitals, rows: pd.DataFrame, passed: Bools, covered: Mapping[str, Any], midnight_ns: int
) -> None:
    times = rows["peak_time"].fillna(rows["time"])
    timed = times.notna().to_numpy()
    times_s = np.clip((unix_ns(times[timed]) - midnight_ns) / NS_PER_S, 0, DAY_S - 1e-3)
    silences = silences_s(covered.get("times_s", times_s))
    starts_s = HOUR_S * np.arange(24)[:, None]
    silent_s = np.clip(silences[:, 1] - starts_s, 0, HOUR_S) - np.clip(silences[:, 0] - starts_s, 0, HOUR_S)
    hourly = 1 - silent_s.sum(axis=1) / HOUR_S
    heard = float(hourly.sum())
    vitals.hours, vitals.hours_are_estimated = float(covered.get("hours", heard)), "hours" not in covered
    vitals.searched_hours = float(
        covered.get("searched_hours", vitals.hours * covered.get("sampled_share", 1))
    )
    if "searched_hours" in covered:
        vitals.hours_with_echoes = vitals.hours  # the silences between a sample's blocks mean nothing
        return
    vitals.hours_with_echoes, vitals.silences_s = heard, silences.ravel().tolist()
    if "sampled_share" in covered:
        return
    is_whole = vitals.hours > 23.9 and "hours" in covered
    vitals.hourly_hours = (
        np.full(24, vitals.hours / 24) if is_whole or not heard else hourly * vitals.hours / heard
    )
    hour, peak_du = (times_s // HOUR_S).astype(int)[passed[timed]], floats(rows["peak_du"])[timed & passed]
    vitals.hourly_passed = np.bincount(hour, minlength=24).astype(float)
    ranked_du = np.append(peak_du[np.lexsort((peak_du, hour))], nan)
    tenths = np.cumsum(vitals.hourly_passed) - np.ceil(0.9 * vitals.hourly_passed)
    vitals.hourly_floor_du = np.where(vitals.hourly_passed >= 10, ranked_du[tenths.astype(int)], nan)


def _add_levels(vitals: Vitals, rows: pd.DataFrame, passed: Bools, covered: Mapping[str, Any]) -> None:
    verdicts = rows["verdict"].value_counts().drop(PASS, errors="ignore")
    vitals.echoes, vitals.passed, vitals.clutter = (
        len(rows),
        int(passed.sum()),
        int(verdicts.get("CLUTTER", 0)),
    )
    vitals.rejections = ", ".join(f"{count:,} by {name}" for name, count in verdicts[:3].items())
    snr_db, peak_du, noise_du = (floats(rows[name]) for name in ("snr_db", "peak_du", "noise_du"))
    if not np.isfinite(noise_du).any():
        noise_du = (peak_du * 10 ** (-snr_db / 20))[passed]
    level_db, vitals.noise_err_db = median_and_error(20 * np.log10(noise_du[noise_du > 0]), 3)
    vitals.noise_du = 10 ** (level_db / 20)
    if len(peaks_du := peak_du[passed & (peak_du > 0)]) >= 200:
        vitals.floor_du = float(np.quantile(peaks_du, 0.1))
    if covered.get("pulses") and "spike_pulses" in covered:
        interfered = covered["spike_pulses"] + covered.get("interfered_pulses", 0)
        vitals.interference_share = min(interfered / covered["pulses"], 1)
    dead = {int(receiver) + 1 for receiver in covered.get("dead_receivers", ())}
    silent = np.nan_to_num(floats(rows["silent_receiver"])[passed & (snr_db >= STRONG_DB)]).astype(int)
    counts = np.bincount(silent, minlength=1)
    dead |= set((np.flatnonzero(counts[1:] >= max(MIN_ECHOES, len(silent) / 5)) + 1).tolist())
    vitals.dead_receivers = " ".join(map(str, sorted(dead)))


def median_and_error(values: Floats, min_count: int) -> tuple[float, float]:
    """The median of the finite values and its standard error; NaN if they are too few."""
    values = values[np.isfinite(values)]
    if len(values) < min_count:
        return nan, nan
    median = float(np.median(values))
    return median, float(1.25 * SIGMA_PER_MAD * np.median(np.abs(values - median)) / len(values) ** 0.5)


def _add_geometry(vitals: Vitals, passed: pd.DataFrame, rows: pd.DataFrame) -> None:
    """The phases' misfit, and the meteor layer's height, width and tilt."""
    strong = (floats(rows["snr_db"]) >= STRONG_DB) & np.isnan(floats(rows["silent_receiver"]))
    meteors = rows["verdict"].isin((PASS, "RANGE", "AMBIG")).to_numpy(bool)
    misfit_deg = floats(rows["phase_misfit_deg"])[strong & meteors]
    vitals.phase_misfit_deg, vitals.misfit_err_deg = median_and_error(misfit_deg, MIN_ECHOES)
    height_km, range_km = floats(passed["height_km"]), floats(passed["range_km"])
    vitals.placed = int(np.isfinite(height_km).sum())
    if vitals.placed < MIN_LAYER_METEORS:
        return
    vitals.height_km = float(np.nanmedian(height_km))
    vitals.width_km = float(SIGMA_PER_MAD * np.nanmedian(np.abs(height_km - vitals.height_km)))
    direction = directions_of(passed)
    high = np.isfinite(height_km + range_km) & (np.abs(direction) < np.sin(np.radians(65)))
    if high.sum() < MIN_LAYER_METEORS:
        return
    up = upward(direction[high])
    lever_km = range_km[high] * direction[high] / up
    design = np.column_stack([lever_km.real, lever_km.imag, up, np.ones_like(up)])
    if np.linalg.cond(normal := design.T @ design) < 1e12:
        slopes = np.linalg.solve(normal, design.T @ height_km[high])
        variance = np.var(height_km[high] - design @ slopes) * np.diag(np.linalg.inv(normal))[:2].max()
        vitals.tilt_east_deg, vitals.tilt_north_deg = np.degrees(slopes[:2]).tolist()
        vitals.tilt_err_deg = float(np.degrees(np.sqrt(variance)))


def _add_pairing(
    stations: list[Vitals], passed: Mapping[str, pd.DataFrame], radar: Radar, midnight_ns: int
) -> None:
    main, described = stations[0], {station.name: station for station in radar.stations}
    main.stated_clock_offset_s = radar.main.clock_offset_s
    arrivals, shared = Arrivals.of(passed[main.station], midnight_ns), set()
    for vitals in stations[1:]:
        rows = passed[vitals.station]
        shared |= set(rows["meteor_id"].dropna().tolist())
        vitals.paired_share = float(rows["meteor_id"].notna().mean()) if len(rows) else nan
        if station := described.get(vitals.station):
            site = Site.of(station, radar)
            clock = compare_clocks(arrivals, Arrivals.of(rows, midnight_ns), site)
            vitals.clock_offset_s, vitals.clock_is_wrong = clock.offset_s, clock.is_wrong
            vitals.clock_span_s, vitals.baseline_km = list(clock.span_s or ()), site.baseline
            vitals.stated_clock_offset_s = station.clock_offset_s
    if main.passed:
        main.paired_share = (
            sum(name in shared for name in passed[main.station]["meteor_id"].tolist()) / main.passed
        )


def _add_calibration(stations: list[Vitals], warnings: Sequence[str]) -> None:
    """Give each line to the station that it names first."""
    for line in warnings:
        named = next(
            (one for one in stations if line.startswith((f"{one.station}:", f"{one.station},"))), None
        )
        if named:
            text = line.removeprefix(f"{named.station}: ")
            named.calibration = named.calibration or (
                f"at {line.replace(': ', ', ', 1)}" if text == line else text
            )
        elif not line.startswith("every echo was rejected"):  # older days state it; it has its own check
            stations[0].calibration = stations[0].calibration or line

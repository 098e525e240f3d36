"""Time and memory of the summaries, report included, for made-up days.

    python benchmarks/summary.py [--days 60] [--meteors 3650] [--tenth-of meteors|days] [--out DIR]

CMOR has about 3,650 meteors a day, and nine years are 3,287 days. The script summarises a tenth of the
archive and then all of it, each in a process of its own that stands for both the launcher and one worker.
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import erfa
import numpy as np
import pandas as pd

from pssst import __version__
from pssst.formats.shower_list import load_showers
from pssst.meteors.sun import TO_ECLIPTIC, solar_longitude_deg
from pssst.model.days import Coverage, Day
from pssst.model.schema import ECHO_COLUMNS, FORMAT_VERSION, METEOR_COLUMNS, conform
from pssst.products.catalogue import AllSettings as Settings
from pssst.products.common.period import Names, Period, StoredDay
from pssst.report.page import render_report
from pssst.simulate.radars import demo_radar
from pssst.steps.periods import summarise_period
from pssst.stores.tables import read_table, write_table

FIRST_DAY = "2010-01-01"
COVERAGE = Coverage(hours=24.0, files=288)
PROVENANCE = {
    "format_version": FORMAT_VERSION,
    "pssst_version": __version__,
    "settings": Settings().model_dump(mode="json"),
    "radar": {"name": "Made-up radar", "stations": [{"name": "main"}]},
    "versions": {"numpy": np.__version__},
}
SPORADIC_SOURCES = np.array([(340, 1, 30), (200, 0, 30), (270, 17, 58), (270, -15, 58), (270, 57, 36)])
"""Longitude from the Sun, latitude and speed."""
showers = cache(lambda: load_showers(None))


def made_up_day(day: date, count: int) -> Day:
    """Tables with plausible values for so many meteors, and as many rejected echoes."""
    rng = np.random.default_rng([day.toordinal(), count])
    times = pd.Timestamp(day, tz="UTC") + pd.to_timedelta(np.sort(rng.uniform(0, 86_400, count)), "s")
    meteors = _sky(rng, solar_longitude_deg(times.as_unit("ns").asi8))
    meteors = meteors.assign(time=times, meteor_id=np.arange(count).astype(str), **_speeds(rng, meteors))
    passed = meteors.assign(echo_id=meteors["meteor_id"], verdict="PASS", **_drifts(rng, meteors))
    verdicts = rng.choice(["STR", "DUP", "OSC", "RT", "SAT"], count, p=[0.45, 0.35, 0.1, 0.08, 0.02])
    echoes = pd.concat([passed, pd.DataFrame({"verdict": verdicts})]).assign(station="main", noise_du=20.0)
    tables = conform(echoes, ECHO_COLUMNS), conform(meteors, METEOR_COLUMNS)
    return Day(day, *tables, COVERAGE, "made-up", radar=demo_radar())


def _sky(rng: np.random.Generator, sun_deg: np.ndarray) -> pd.DataFrame:
    count = len(sun_deg)
    longitude, latitude, vg_km_s = SPORADIC_SOURCES[rng.integers(len(SPORADIC_SOURCES), size=count)].T
    radiant = erfa.s2c(np.radians(longitude + sun_deg), np.radians(latitude)) @ TO_ECLIPTIC
    radiant += rng.normal(size=(count, 3)) * rng.choice([0.15, 0.5], (count, 1))
    vg_km_s, codes = vg_km_s * rng.lognormal(-0.05, 0.15, count), np.full(count, None)
    for shower in (listed for listed in showers() if not listed.minor):
        strength = 0.3 * np.exp(-np.abs(sun_deg - shower.peak_deg) / 3)
        member = shower.active(sun_deg) & (rng.random(count) < strength)
        radiant[member] = shower.radiant(sun_deg[member]) + rng.normal(0, 0.025, (member.sum(), 3))
        vg_km_s[member], codes[member] = shower.vg_km_s * rng.normal(0.97, 0.03, member.sum()), shower.code
    ra_deg, dec_deg = np.degrees(erfa.c2s(radiant))
    sky = {"ra_deg": ra_deg % 360, "dec_deg": dec_deg, "vg_km_s": vg_km_s, "shower": codes}
    return pd.DataFrame(
        {"solar_longitude_deg": sun_deg, "trajectory_status": "ok", "orbit_status": "ok", **sky}
    )


def _speeds(rng: np.random.Generator, sky: pd.DataFrame) -> dict[str, Any]:
    count, km_s = len(sky), np.hypot(sky["vg_km_s"].to_numpy(), 11.1)
    snr_db = 7 + rng.gamma(3, 3, count)
    columns = {
        "speed_km_s": km_s,
        "speed_status": "ok",
        "snr_db": snr_db,
        "peak_du": 20 * 10 ** (snr_db / 20),
        "stations": rng.integers(3, 7, count),
        "height_km": 80 + 0.3 * km_s + rng.normal(0, 4.5, count),
    }
    for method, scatter in (("pssst", 0.1), ("fit", 0.01), ("tof", 0.02), ("tof_paper", 0.05)):
        solved = rng.random(count) > scatter * (0.1 + 8 * np.exp(-snr_db / 4))
        columns[f"{method}_km_s"] = np.where(solved, km_s * rng.lognormal(0, scatter, count), np.nan)
        columns[f"{method}_status"] = np.where(solved, "ok", "weak")
    return columns


def _drifts(rng: np.random.Generator, meteors: pd.DataFrame) -> dict[str, Any]:
    count, height_km, times = len(meteors), meteors["height_km"].to_numpy(), meteors["time"].dt
    zenith, azimuth = np.radians(rng.uniform(15, 65, count)), rng.uniform(0, 2 * np.pi, count)
    tide = 2 * np.pi * (times.hour.to_numpy() / 12 + height_km / 45)
    season_m_s = (height_km - 88) * -2 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)
    wind = np.sin(zenith) * (30 * np.sin(tide + azimuth) + season_m_s * np.sin(azimuth)) + rng.normal(
        0, 8, count
    )
    return {
        "range_km": height_km / np.cos(zenith),
        "zenith_deg": np.degrees(zenith),
        "azimuth_deg": np.degrees(azimuth),
        "wind_m_s": wind,
        "pssst_wind_m_s": wind + rng.normal(0, 4, count),
        "vendor_wind_m_s": wind + rng.normal(0, 2, count),
        "record": np.arange(count),
    }


def store_days(day_count: int, count: int, folder: Path) -> None:
    folder.mkdir(parents=True)
    for day in pd.date_range(FIRST_DAY, periods=day_count).date:
        made = made_up_day(day, count)
        for name, table in (("echoes", made.echoes), ("meteors", made.meteors)):
            write_table(table, folder / f"{day}-{name}.parquet", PROVENANCE)


def measure(day_count: int, days_folder: Path, out: Path) -> tuple[float, float, float]:
    """CPU seconds, peak memory in GB, and the report's size in MB."""
    calendar, radar = pd.date_range(FIRST_DAY, periods=day_count), demo_radar()

    def load(day: date, echo_columns: Names, meteor_columns: Names) -> Day:
        echoes, meteors = (
            read_table(days_folder / f"{day}-{name}.parquet", columns)
            for name, columns in (("echoes", echo_columns), ("meteors", meteor_columns))
        )
        return Day(day, echoes, meteors, COVERAGE, "made-up", radar=radar)

    def one_worker(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        return [worker.submit(function, *task).result() for task in tasks]

    start, worker = time.process_time(), ThreadPoolExecutor(1)
    days = [StoredDay(day.date(), str(day), partial(load, day.date())) for day in calendar]
    shared = days, radar, showers(), Settings(), PROVENANCE
    folders = [out / "summary" / str(year) for year in calendar.year.unique()]
    for folder in folders:
        summarise_period(Period(folder.name, *shared, folder, out / "cache", one_worker))
    summarise_period(Period("all", *shared, out / "summary" / "all", out / "cache", one_worker), folders)
    page = render_report(out / "summary", [folder.name for folder in folders], PROVENANCE, [])
    size = (out / "report.html").write_bytes(page.encode())
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return time.process_time() - start, peak_gb, size / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--meteors", type=int, default=3650, help="in a day")
    parser.add_argument("--tenth-of", choices=("meteors", "days"), default="meteors")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the results")
    arguments = parser.parse_args()
    whole = {"days": arguments.days, "meteors": arguments.meteors}
    costs = []
    with tempfile.TemporaryDirectory() as scratch:
        for size in (whole | {arguments.tenth_of: whole[arguments.tenth_of] // 10}, whole):
            days, meteors = size.values()
            out = (arguments.out or Path(scratch)) / f"{days}x{meteors}"
            with ProcessPoolExecutor(1) as process:
                process.submit(store_days, days, meteors, out / "days").result()
            with ProcessPoolExecutor(1) as process:
                cpu_s, peak_gb, report_mb = process.submit(measure, days, out / "days", out).result()
            print(f"{days:,} days of {meteors:,}: {cpu_s:.0f} s of CPU, {peak_gb:.2f} GB, {report_mb:.1f} MB")
            costs.append((cpu_s, peak_gb))
    time_ratio, memory_ratio = np.divide(costs[1], costs[0])
    print(f"ten times the size takes {time_ratio:.1f} times as long, and {memory_ratio:.2f} times the memory")
    if time_ratio > 11 or memory_ratio > 1.2 or report_mb > 20:
        raise SystemExit("missed: the limits are 11 times, 1.2 times, and a report of 20 MB")


if __name__ == "__main__":
    main()

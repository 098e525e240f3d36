"""The searches for showers, on simulated orbits and echoes.

    python benchmarks/showers.py speed [TABLE]  the orbit search against a k-d tree count, and its growth
    python benchmarks/showers.py memory         the peak memory of a worker, with 12 million orbits
    python benchmarks/showers.py false          false showers in sporadic meteors, by both searches
    python benchmarks/showers.py accuracy       the errors of both searches on planted showers

It exits with 1 where a target is missed.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pssst.formats.orbit_table import REQUIRED, read_orbit_table
from pssst.meteors.showers import unit_vector
from pssst.model.columns import unix_ns
from pssst.products.common.shower_search import ShowerSearchSettings, search_orbits
from pssst.showers.frames import separation_deg, wrap_deg
from pssst.showers.mass_index import amplitude_bins, choose_limits, excess_amplitudes, fit_mass_index
from pssst.showers.orbit_search import search_segment
from pssst.showers.orbits import Orbits, segments
from pssst.showers.station_map import Echoes, lines_of_sight, vote
from pssst.showers.station_search import search_station
from pssst.simulate.radars import demo_radar
from pssst.simulate.showers import (
    FULL_SCALE_DU,
    Planted,
    shower_orbits,
    sporadic_orbits,
    station_echoes,
    uneven_year_deg,
)

ORBITS, MANY_ORBITS = 800_000, 12_000_000
MAX_RATIO_TO_TREE, MAX_GROWTH, MAX_WORKER_GB = 1 / 3, 1.2, 2.0
TREE_SAMPLE = 40
"""The k-d tree counts around every 40th orbit, and its time is scaled to all of them."""


def year_of_orbits(rng: np.random.Generator, count: int, showers: int = 30) -> pd.DataFrame:
    """Each shower has a thousandth of the orbits."""
    parts = [sporadic_orbits(rng, uneven_year_deg(rng, count - showers * (count // 1000)))]
    for shower in (draw_shower(rng) for _ in range(showers)):
        parts.append(shower_orbits(rng, shower, rng.normal(shower.peak_deg, shower.width_deg, count // 1000)))
    return pd.concat(parts)


def draw_shower(rng: np.random.Generator) -> Planted:
    return Planted(*rng.uniform((0, 190, 0, 30), (360, 350, 60, 50)))


def search(orbits: Orbits, false_showers: float = 0.1):
    def each_task(function, tasks):
        return {name: function(*arguments) for name, arguments in tasks.items()}

    return search_orbits(orbits, [], ShowerSearchSettings(max_false_showers=false_showers), each_task)


def cpu_s(function, *arguments) -> float:
    start_s = time.process_time()
    function(*arguments)
    return time.process_time() - start_s


def tree_count_s(orbits: Orbits) -> float:
    """A plain count in a probe of 2° and 6% around each orbit, in its own days and 10° to 40° to each
    side."""
    start_s = time.process_time()
    points = np.column_stack([orbits.radiant / np.radians(2), np.log(orbits.vg_km_s) / 0.06])
    tree, sun_deg = KDTree(points), orbits.solar_longitude_deg
    built_s = time.process_time()
    for row in range(0, len(points), TREE_SAMPLE):
        later_deg = np.abs(wrap_deg(sun_deg[tree.query_ball_point(points[row], 1)] - sun_deg[row]))
        np.count_nonzero(later_deg < 1.5), np.count_nonzero((later_deg > 10) & (later_deg < 40))
    return built_s - start_s + TREE_SAMPLE * (time.process_time() - built_s)


def speed(table: str = "") -> bool:
    rows = (
        read_orbit_table(Path(table), list(REQUIRED)).orbits
        if table
        else year_of_orbits(np.random.default_rng(1), ORBITS)
    )
    orbits, count = Orbits.of(rows), len(rows)
    search_s, tree_s = cpu_s(search, orbits), tree_count_s(orbits)
    quarter_s = cpu_s(search, orbits.take(slice(None, None, 4)))
    growth = np.log(search_s / quarter_s) / np.log(4)
    print(
        f"{count:,} orbits: the search with its shuffle takes {search_s:.1f} CPU-s, a k-d tree count "
        f"{tree_s:.0f}"
    )
    print(f"ratio {search_s / tree_s:.2f} (at most {MAX_RATIO_TO_TREE:.2f})")
    print(
        f"a quarter of them takes {quarter_s:.1f} CPU-s: time grows as N^{growth:.2f} (at most {MAX_GROWTH})"
    )
    return search_s / tree_s <= MAX_RATIO_TO_TREE and growth <= MAX_GROWTH


def _worker(orbits: Orbits, origin_deg: int) -> tuple[float, float]:
    return cpu_s(search_segment, orbits, origin_deg), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory() -> bool:
    # The worker starts first, since Linux would count the peak of a large parent as its own.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(int).result()
        parts = [year_of_orbits(np.random.default_rng(1), MANY_ORBITS // 12).astype(np.float32)]
        rng = np.random.default_rng(2)
        parts += [year_of_orbits(rng, MANY_ORBITS // 12, 0).astype(np.float32) for _ in range(11)]
        origin_deg, fullest = max(
            segments(Orbits.of(pd.concat(parts))).items(), key=lambda item: len(item[1].degree)
        )
        many_s, peak_gb = pool.submit(_worker, fullest, origin_deg).result()
    growth = np.log(many_s / cpu_s(search_segment, fullest.take(slice(None, None, 15)), origin_deg)) / np.log(
        15
    )
    print(
        f"the fullest of the 9 segments of {MANY_ORBITS:,} orbits has {len(fullest.degree):,} and takes "
        f"{many_s:.0f} CPU-s"
    )
    print(f"its worker peaks at {peak_gb:.2f} GB (at most {MAX_WORKER_GB})")
    print(f"from {ORBITS:,} orbits, time grows as N^{growth:.2f} (at most {MAX_GROWTH})")
    return peak_gb <= MAX_WORKER_GB and growth <= MAX_GROWTH


def station_month(rng, first: date, latitude_deg: float, showers=None, speeds=False, threshold=5.5):
    """The finds in 30 days of 5,000 echoes, and the limits of their amplitudes."""
    radar = demo_radar(1).model_copy(update={"latitude_deg": latitude_deg})
    rows = pd.concat(station_echoes(rng, radar, first + timedelta(n), 15_000, showers) for n in range(30))
    time_ns, peak_du = unix_ns(rows["time"]), rows["peak_du"].to_numpy()
    angles_deg = rows["zenith_deg"].to_numpy(), rows["azimuth_deg"].to_numpy()
    echoes = Echoes(
        *lines_of_sight(time_ns, *angles_deg, radar.latitude_deg, radar.longitude_deg),
        rows["entry_km_s"].to_numpy() * (1 if speeds else np.nan),
        amplitude_bins(peak_du, rows["range_km"].to_numpy(), peak_du >= FULL_SCALE_DU),
        time_ns // 86_400_000_000_000,
    )
    votes = {day: vote(echoes.take(echoes.day == day)) for day in np.unique(echoes.day).tolist()}
    limits = choose_limits(excess_amplitudes(echoes.amplitude_bin, 0 * echoes.day, np.ones(len(rows))))
    return search_station(echoes, votes, [], threshold)[0], limits


def false() -> bool:
    rng, searches, months = np.random.default_rng(2), 8, 24
    chances = []
    for _ in range(searches):
        found = search(Orbits.of(year_of_orbits(rng, 100_000, 0)), false_showers=3)
        chances += [float(found.calibration.false_showers(find.significance)) for find in found.finds]
    for stated in (3, 1, 0.1):
        print(
            f"orbits: {sum(c <= stated for c in chances) / searches:.2f} false showers a search, stated "
            f"{stated}"
        )
    found = [
        find.significance
        for month in range(months)
        for find in station_month(
            rng,
            date(2020, 1, 1) + timedelta(30 * month),
            rng.uniform(-70, 70),
            speeds=month % 2,
            threshold=4.8,
        )[0]
    ]
    print(
        f"one station: above 4.8σ in {months} months, with speeds in every second one: "
        f"{np.sort(found).round(1)}"
    )
    return (
        len(chances) <= 1.5 * 3 * searches
        and max(found, default=0) < ShowerSearchSettings().min_station_significance
    )


def _errors(shower: Planted, find) -> tuple[float, float, float]:
    radiant_deg = separation_deg(find.track.centre, unit_vector(shower.longitude_deg, shower.latitude_deg))
    return radiant_deg, wrap_deg(find.peak_deg - shower.peak_deg), 100 * (find.vg_km_s / shower.vg_km_s - 1)


def accuracy() -> bool:
    rng, rows = np.random.default_rng(3), []
    planted = [draw_shower(rng) for _ in range(30)]
    members = (
        shower_orbits(rng, shower, rng.normal(shower.peak_deg, shower.width_deg, 150)) for shower in planted
    )
    finds = search(Orbits.of(pd.concat([year_of_orbits(rng, 200_000, 0), *members]))).finds
    for shower in planted:
        find = min(finds, key=lambda find: np.hypot(*_errors(shower, find)[:2]))
        rows.append(
            (
                "orbits",
                *_errors(shower, find),
                find.radiant_err_deg,
                np.nan,
                np.nan,
                100 * (find.excess / 150 - 1),
            )
        )
    for _ in range(8):
        shower = draw_shower(rng)._replace(peak_deg=rng.uniform(168, 178), latitude_deg=rng.uniform(15, 50))
        (find, *_), limits = station_month(rng, date(2020, 9, 1), 50, {shower: 0.07}, speeds=True)
        fit = fit_mass_index(find.amplitudes, limits)
        rows.append(
            (
                "one station",
                *_errors(shower, find),
                find.radiant_err_deg,
                fit.value - shower.mass_index,
                fit.err,
                np.nan,
            )
        )
    names = [
        "radiant_deg",
        "peak_deg",
        "speed_%",
        "stated_radiant_deg",
        "mass_index",
        "stated_mass_index",
        "excess_%",
    ]
    errors = pd.DataFrame(rows, columns=["search", *names]).set_index("search")
    print(f"{len(finds)} finds for {len(planted)} showers planted among orbits. RMS errors:")
    print(np.sqrt((errors**2).groupby("search").mean()).round(3).to_string())
    return len(finds) <= len(planted) + 1 and (errors[names[:2]].abs() < 1).all(axis=None)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, memory, false, accuracy)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(not parts[sys.argv[1]](*sys.argv[2:]))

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
from pssst.meteors.sun import NS_PER_DAY
from pssst.model.columns import unix_ns
from pssst.products.common.showers.orbit_tasks import search_orbits
from pssst.products.common.showers.settings import ShowerSearchSettings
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

DEFAULTS = ShowerSearchSettings()
ORBITS, MANY_ORBITS, MEMBERS = 800_000, 12_000_000, 150
MAX_RATIO_TO_TREE, MAX_GROWTH, MAX_WORKER_GB = 1 / 3, 1.2, 2.0
TREE_SAMPLE = 40
"""The k-d tree counts around every 40th orbit, and its time is scaled to all of them."""


def draw_shower(rng: np.random.Generator) -> Planted:
    return Planted(*rng.uniform((0, 190, 0, 30), (360, 350, 60, 50)))


def year_of_orbits(rng: np.random.Generator, count: int, showers=(), members: int = 0) -> Orbits:
    """With so many members of each shower."""
    sporadic = np.array_split(uneven_year_deg(rng, count - len(showers) * members), 1 + count // 1_000_000)
    parts = [sporadic_orbits(rng, part).astype(np.float32) for part in sporadic]
    parts += [shower_orbits(rng, one, rng.normal(one.peak_deg, one.width_deg, members)) for one in showers]
    return Orbits.of(pd.concat(parts))


def typical_year(count: int) -> Orbits:
    """Each of 30 showers has a thousandth of the orbits."""
    rng = np.random.default_rng(1)
    return year_of_orbits(rng, count, [draw_shower(rng) for _ in range(30)], count // 1000)


def search(orbits: Orbits, settings: ShowerSearchSettings = DEFAULTS):
    def each_task(function, tasks):
        return {name: function(*arguments) for name, arguments in tasks.items()}

    return search_orbits(orbits, [], settings, each_task)


def cpu_s(function, *arguments) -> float:
    start_s = time.process_time()
    function(*arguments)
    return time.process_time() - start_s


def every(step: int, orbits: Orbits) -> Orbits:
    return orbits.take(np.arange(0, len(orbits.degree), step))


def tree_count_s(orbits: Orbits) -> float:
    """A count within 2° and 6% of each orbit, in its own days and 10° to 40° to each side."""
    start_s = time.process_time()
    points = np.column_stack([orbits.radiant / np.radians(2), np.log(orbits.vg_km_s) / 0.06])
    tree, sun_deg = KDTree(points), orbits.solar_longitude_deg
    built_s = time.process_time()
    for row in range(0, len(points), TREE_SAMPLE):
        later_deg = np.abs(wrap_deg(sun_deg[tree.query_ball_point(points[row], 1)] - sun_deg[row]))
        np.count_nonzero(later_deg < 1.5), np.count_nonzero((later_deg > 10) & (later_deg < 40))
    return built_s - start_s + TREE_SAMPLE * (time.process_time() - built_s)


def speed(table: str = "") -> bool:
    orbits = (
        Orbits.of(read_orbit_table(Path(table), list(REQUIRED)).orbits) if table else typical_year(ORBITS)
    )
    search_s, tree_s = cpu_s(search, orbits), tree_count_s(orbits)
    quarter_s = cpu_s(search, every(4, orbits))
    ratio, growth = search_s / tree_s, np.log(search_s / quarter_s) / np.log(4)
    print(f"{len(orbits.degree):,} orbits: the search with its shuffle takes {search_s:.1f} CPU-s")
    print(f"a k-d tree count takes {tree_s:.0f} CPU-s: ratio {ratio:.2f} (at most {MAX_RATIO_TO_TREE:.2f})")
    print(f"a quarter of them takes {quarter_s:.1f} CPU-s: time ∝ N^{growth:.2f} (at most {MAX_GROWTH})")
    return ratio <= MAX_RATIO_TO_TREE and growth <= MAX_GROWTH


def _search_segment(orbits: Orbits, origin_deg: int) -> tuple[float, float]:
    """Its CPU time, and the process's peak memory in GB."""
    taken_s = cpu_s(search_segment, orbits, origin_deg, DEFAULTS.max_false_showers)
    return taken_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def memory() -> bool:
    # The worker starts first, since Linux would count the peak of a large parent as its own.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(int).result()
        parts = segments(typical_year(MANY_ORBITS)).items()
        origin_deg, fullest = max(parts, key=lambda item: len(item[1].degree))
        many_s, peak_gb = pool.submit(_search_segment, fullest, origin_deg).result()
    step = MANY_ORBITS // ORBITS
    growth = np.log(many_s / _search_segment(every(step, fullest), origin_deg)[0]) / np.log(step)
    print(f"the fullest segment of {MANY_ORBITS:,} orbits has {len(fullest.degree):,}: {many_s:.0f} CPU-s")
    print(f"its worker peaks at {peak_gb:.2f} GB (at most {MAX_WORKER_GB})")
    print(f"from {ORBITS:,} orbits, time ∝ N^{growth:.2f} (at most {MAX_GROWTH})")
    return peak_gb <= MAX_WORKER_GB and growth <= MAX_GROWTH


def station_rows(rng: np.random.Generator, radar, first: date, days: int, showers=None) -> pd.DataFrame:
    """About 5,000 echoes a day."""
    return pd.concat(station_echoes(rng, radar, first + timedelta(n), 15_000, showers) for n in range(days))


def search_rows(rows: pd.DataFrame, radar, *, speeds=False, listed=(), threshold=None):
    """The finds in `station_rows`, and the limits of their amplitudes."""
    time_ns, peak_du = unix_ns(rows["time"]), rows["peak_du"].to_numpy()
    angles_deg = rows["zenith_deg"].to_numpy(), rows["azimuth_deg"].to_numpy()
    geometry = lines_of_sight(time_ns, *angles_deg, radar.latitude_deg, radar.longitude_deg)
    echoes = Echoes(
        *(values.astype(np.float32) for values in geometry),
        rows["entry_km_s"].to_numpy(np.float32) * (1 if speeds else np.nan),
        amplitude_bins(peak_du, rows["range_km"].to_numpy(), peak_du >= FULL_SCALE_DU),
        time_ns // NS_PER_DAY,
    )
    votes = {day: vote(echoes.take(echoes.day == day)) for day in np.unique(echoes.day).tolist()}
    limits = choose_limits(excess_amplitudes(echoes.amplitude_bin, 0 * echoes.day, np.ones(len(rows))))
    return search_station(echoes, votes, listed, threshold or DEFAULTS.min_station_significance)[0], limits


def false() -> bool:
    rng, searches, months, most, chances = np.random.default_rng(2), 8, 12, 3, []
    for _ in range(searches):
        found = search(year_of_orbits(rng, 100_000), ShowerSearchSettings(max_false_showers=most))
        chances += [float(found.calibration.false_showers(find.significance)) for find in found.finds]
    for stated in (most, 1, DEFAULTS.max_false_showers):
        print(f"orbits: {sum(x <= stated for x in chances) / searches:.2f} false a search, stated {stated}")
    sigmas = []
    for month in range(months):
        radar = demo_radar(1).model_copy(update={"latitude_deg": rng.uniform(-70, 70)})
        rows = station_rows(rng, radar, date(2020, 1, 1) + timedelta(30 * month), 30)
        sigmas += [find.significance for find in search_rows(rows, radar, speeds=month % 2, threshold=4.5)[0]]
    print(f"one station: above 4.5σ in {months} months, half of them with speeds: {np.sort(sigmas).round(1)}")
    return (
        len(chances) <= 1.5 * most * searches and max(sigmas, default=0) < DEFAULTS.min_station_significance
    )


def errors(shower: Planted, find) -> dict[str, float]:
    planted = unit_vector(shower.longitude_deg, shower.latitude_deg)
    return {
        "radiant_deg": float(separation_deg(find.track.centre, planted)),
        "stated_radiant_deg": find.radiant_err_deg,
        "peak_deg": float(wrap_deg(find.peak_deg - shower.peak_deg)),
        "speed_%": 100 * (find.vg_km_s / shower.vg_km_s - 1),
    }


def nearest(shower: Planted, finds):
    return min(finds, key=lambda find: sum(abs(errors(shower, find)[x]) for x in ("radiant_deg", "peak_deg")))


def accuracy() -> bool:
    rng, radar, rows = np.random.default_rng(3), demo_radar(1), []
    planted = [draw_shower(rng) for _ in range(30)]
    finds = search(year_of_orbits(rng, 200_000, planted, MEMBERS)).finds
    for shower in planted:
        find = nearest(shower, finds)
        rows.append(
            {"search": "orbits", **errors(shower, find), "excess_%": 100 * (find.excess / MEMBERS - 1)}
        )
    for _ in range(8):
        shower = draw_shower(rng)._replace(peak_deg=rng.uniform(166, 170), latitude_deg=rng.uniform(15, 50))
        echoes = station_rows(rng, radar, date(2020, 9, 1), 20, {shower: 0.07})
        (find, *_), limits = search_rows(echoes, radar, speeds=True)
        fit, members = fit_mass_index(find.amplitudes, limits), (echoes["shower"] > 0).sum()
        row = {"search": "one station", **errors(shower, find), "excess_%": 100 * (find.excess / members - 1)}
        rows.append(row | {"mass_index": fit.value - shower.mass_index, "stated_mass_index": fit.err})
    table = pd.DataFrame(rows).set_index("search")
    print(f"{len(finds)} finds for {len(planted)} showers planted among orbits. RMS errors:")
    print(np.sqrt((table**2).groupby("search").mean()).round(3).to_string())
    print("Mean error of the excess, %:", table["excess_%"].groupby("search").mean().round(1).to_dict())
    return len(finds) <= len(planted) + 1 and (table[["radiant_deg", "peak_deg"]].abs() < 1).all(axis=None)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, memory, false, accuracy)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(not parts[sys.argv[1]](*sys.argv[2:]))

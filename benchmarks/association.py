"""How association and the whole solve step scale, from a usual day to a storm of ten times its rate.

python benchmarks/association.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from trajectories import simulated_day

from pssst.formats.shower_list import load_showers
from pssst.meteors.geometry import network_of
from pssst.meteors.sightings import associate
from pssst.meteors.solve import solve_meteors
from pssst.model.settings import Settings
from pssst.simulate.radars import demo_radar

USUAL_METEORS = 10_000
PATTERNS = 2000


def crowded_day(truth: pd.DataFrame, echoes: pd.DataFrame, count: int) -> pd.DataFrame:
    """`count` copies of simulated meteors, at random times of one day."""
    pattern = echoes.echo_id.str.split("-").str[1].astype(int)
    copies = pd.DataFrame({"pattern": np.arange(count) % len(truth), "meteor": np.arange(count)})
    day = echoes.assign(pattern=pattern).merge(copies, on="pattern")
    times = truth.time[0].normalize() + pd.to_timedelta(
        np.random.default_rng(0).uniform(1, 86_399, count), "s"
    )
    shift = times[day.meteor] - pd.DatetimeIndex(truth.time[day.pattern])
    return day.assign(time=day.time + shift, inflection_time=day.inflection_time + shift)


def cpu_s(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def main() -> None:
    radar, settings, showers = demo_radar(), Settings(), load_showers(None)
    truth, echoes = simulated_day(radar, PATTERNS)
    rows = {}
    for name, count in (("quiet", 50), ("usual", USUAL_METEORS), ("storm", 10 * USUAL_METEORS)):
        day = crowded_day(truth, echoes, count)
        match = partial(associate, day, radar, network_of(radar).baselines_km, settings.association)
        members = match()
        meteor = day.meteor.to_numpy()[members]
        right, found = (meteor == meteor[:, :1])[:, 1:], members[:, 1:] >= 0
        rows[name] = {
            "meteors": count,
            "echoes": len(day),
            "association, s": cpu_s(match, 3),
            "whole step, s": cpu_s(partial(solve_meteors, day, radar, showers, settings), 1),
            "% of remote echoes matched rightly": 100 * (right & found).sum() / (len(day) - len(members)),
            "% of matches wrong": 100 * (~right & found).sum() / found.sum(),
        }
    table = pd.DataFrame(rows)
    print(table.assign(**{"storm / usual": table.storm / table.usual}).round(3).to_string())


if __name__ == "__main__":
    main()

"""Whether the errors of the atmospheric products are honest, on the results of any run.

    python benchmarks/halves.py RESULTS [--year 2005]

It splits the stored echoes into two radars that take turns every 20 s, makes each product from each half,
and prints how often they agree within their errors. A month takes about 15 s.
"""

import argparse
import json
import tempfile
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.atmosphere.flux import FLUXES, MOMENTS
from pssst.model.days import Coverage, Day
from pssst.model.radar import Radar
from pssst.products.catalogue import PRODUCTS, AllSettings
from pssst.products.common.period import Period, StoredDay
from pssst.products.netcdf import SOURCES
from pssst.stores.tables import read_provenance

TURN_S = 20
MIN_WITHIN_ONE, MIN_WITHIN_TWO = 0.60, 0.90
"""Normal errors give 68% and 95%. The smallest comparison has some tens of values."""
WINDS = ("zonal_m_s", "meridional_m_s")
COMPARED = {
    "hourly winds": ("winds", ["time", "height_km"], WINDS),
    "daily mean winds": ("winds_daily", ["date", "height_km"], WINDS),
    "mean day": ("winds_composite", ["hour", "height_km"], WINDS),
    "tidal amplitudes": ("tides", ["date", "height_km", "component", "period_h"], ("amplitude_m_s",)),
    "tidal phases": ("tides", ["date", "height_km", "component", "period_h"], ("phase_h",)),
    "mean winds of the tides": ("tides", ["date", "height_km", "component"], ("mean_m_s",)),
    "temperatures": ("temperatures", ["date", "method"], ("temperature_k",)),
    "meteor layer": ("temperatures", ["date"], ("layer_peak_km", "layer_width_km")),
    "momentum flux": ("momentum_flux", ["month", "height_km"], tuple(f"{name}_m2_s2" for name in FLUXES)),
    "variances": ("momentum_flux", ["month", "height_km"], tuple(f"{name}_m2_s2" for name in MOMENTS[:3])),
}


def load_half(folder: Path, half: int, columns: list[str], _meteors: object) -> Day:
    echoes = pd.read_parquet(folder / "echoes.parquet", columns=list(columns))
    echoes = echoes[echoes["time"].to_numpy("datetime64[s]").view(np.int64) // TURN_S % 2 == half]
    radar = Radar.model_validate(read_provenance(folder / "echoes.parquet")["radar"])
    return Day(date.fromisoformat(folder.name), echoes, pd.DataFrame(), Coverage(), "", radar=radar)


def tables_of_half(results: Path, year: str, half: int) -> dict[str, pd.DataFrame]:
    provenance = json.loads((results / "summary" / year / "provenance.json").read_bytes())
    folders = sorted((results / "days").glob(f"{year}-??-??"))
    days = [StoredDay(date.fromisoformat(each.name), "", partial(load_half, each, half)) for each in folders]
    radar = Radar.model_validate(provenance["radar"])
    with tempfile.TemporaryDirectory() as scratch:
        period = Period(year, days, radar, [], AllSettings(), provenance, Path(scratch), Path(scratch))
        for name in SOURCES:
            period.results[name] = PRODUCTS[name].summarise(period)
    return {name: table for result in period.results.values() for name, table in result.tables.items()}


def sigmas_apart(first: pd.DataFrame, second: pd.DataFrame, keys: list[str], column: str) -> np.ndarray:
    both = first.drop_duplicates(keys).merge(second.drop_duplicates(keys), on=keys)
    error = next(name for name in first if "_err_" in name and name.replace("_err_", "_") == column)
    gap = both[f"{column}_x"] - both[f"{column}_y"]
    if column == "phase_h":
        gap = (gap + both["period_h"] / 2) % both["period_h"] - both["period_h"] / 2
    return (gap.abs() / np.hypot(both[f"{error}_x"], both[f"{error}_y"])).dropna().to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, help="the --out folder of a run")
    parser.add_argument("--year", help="the last one, unless given")
    arguments = parser.parse_args()
    year = arguments.year or max(path.name for path in (arguments.results / "summary").glob("[0-9]*"))
    halves, missed = [tables_of_half(arguments.results, year, half) for half in (0, 1)], []
    print(f"{'':24} values  within 1σ  within 2σ  RMS in σ")
    for label, (table, keys, columns) in COMPARED.items():
        sigmas = np.concatenate(
            [sigmas_apart(halves[0][table], halves[1][table], keys, name) for name in columns]
        )
        if not len(sigmas):
            missed.append(f"{label} (no values)")
            continue
        one, two, rms = (sigmas < 1).mean(), (sigmas < 2).mean(), np.sqrt(np.mean(sigmas**2))
        print(f"{label:24} {len(sigmas):6} {one:10.1%} {two:10.1%} {rms:9.2f}")
        if one < MIN_WITHIN_ONE or two < MIN_WITHIN_TWO:
            missed.append(label)
    if missed:
        raise SystemExit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()

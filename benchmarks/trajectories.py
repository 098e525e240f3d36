"""Accuracy, error coverage and cost of the meteor solver, on simulated meteors.

python benchmarks/trajectories.py              the simulator's geometry, with noise and bad stations added
python benchmarks/trajectories.py SIM OUT      what `pssst run` measured from `pssst simulate SIM`
"""

import argparse
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from pssst.formats.shower_list import load_showers
from pssst.meteors.geometry import angle_rad, pointing
from pssst.meteors.solve import solve_meteors
from pssst.model.radar import Radar, load_radar
from pssst.model.schema import ECHO_COLUMNS, OK, PASS, conform
from pssst.model.settings import Settings
from pssst.simulate.radars import demo_radar
from pssst.simulate.scene import draw_scene
from pssst.simulate.truth import truth_tables

PERSEID_NIGHT = datetime(2021, 8, 12, 2)
MIN_SNR_DB = 9
BAD_SHARE = 0.03


def simulated_day(radar: Radar, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """True meteors, and their echoes with errors that fall with amplitude and a few wrong fits."""
    truth, echoes = truth_tables(draw_scene(radar, PERSEID_NIGHT, 10 * count, count))
    echoes = echoes[echoes.snr_db >= MIN_SNR_DB].astype({"speed_km_s": float})
    rng, weakness = np.random.default_rng(0), 10 ** ((20 - echoes.snr_db) / 20)

    def noise() -> np.ndarray:
        return rng.normal(size=len(echoes))

    bad, main = rng.random(len(echoes)) < BAD_SHARE, echoes.station == radar.main.name
    time_err_s, speed_err, direction_err_deg = 0.0005 * weakness, 0.005 * weakness, 0.15 * weakness
    pick_err_s = np.hypot(0.06, 0.04 * weakness) / echoes.speed_km_s
    shared = 0.5 * rng.normal(size=count)[echoes.meteor] + 0.87 * noise()
    measured = echoes.assign(
        echo_id=echoes.station + "-" + echoes.meteor.astype(str),
        verdict=PASS,
        time=echoes.time + pd.to_timedelta((time_err_s + 0.02 * bad) * noise(), "s"),
        time_err_s=time_err_s,
        time_source="fit",
        inflection_time=echoes.time + pd.to_timedelta(0.01 + pick_err_s * noise(), "s"),
        range_km=echoes.range_km + 0.2 * noise(),
        speed_km_s=echoes.speed_km_s * np.exp(speed_err * shared + 0.3 * bad * noise()),
        speed_err_km_s=echoes.speed_km_s * speed_err,
        zenith_deg=(echoes.zenith_deg + direction_err_deg * noise()).where(main),
        azimuth_deg=(echoes.azimuth_deg + direction_err_deg * noise()).where(main),
        direction_err_deg=np.sqrt(2) * direction_err_deg.where(main),
        direction_status=OK,
    )
    return truth, conform(measured, ECHO_COLUMNS)


def nearest_truth(meteors: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Each meteor beside the true one at its time, whose columns end in `_true`."""
    truth = truth.assign(time=pd.to_datetime(truth.time, utc=True).dt.as_unit("ns")).sort_values("time")
    options = {"direction": "nearest", "tolerance": pd.Timedelta("0.1s"), "suffixes": ("", "_true")}
    return pd.merge_asof(meteors, truth, on="time", **options).dropna(subset="speed_km_s_true")


def accuracy(meteors: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity. Errors are in percent, or in degrees for the radiant, of those marked ok."""
    true_km_s = meteors.speed_km_s_true
    errors = {
        name: 100
        * np.abs([meteors[f"{name}_km_s"] - true_km_s, meteors[f"{name}_err_km_s"]] / true_km_s.to_numpy())
        for name in ("tof_paper", "tof", "speed")
    }
    for name in ("entry", "vg"):
        if f"{name}_km_s_true" in meteors:
            true = meteors[f"{name}_km_s_true"].to_numpy()
            errors[name] = 100 * np.abs([meteors[f"{name}_km_s"] - true, meteors[f"{name}_err_km_s"]] / true)
    meteors = meteors.assign(entry_status=meteors.speed_status, vg_status=meteors.orbit_status)
    radiants = (
        pointing(meteors[f"radiant_zenith_deg{of}"], meteors[f"radiant_azimuth_deg{of}"])
        for of in ("", "_true")
    )
    errors["trajectory"] = np.array([np.degrees(angle_rad(*radiants)), meteors.radiant_err_deg])
    rows = {}
    for name, both in errors.items():
        good = (meteors[f"{name}_status"] == OK).to_numpy()
        error, stated = both[:, good]
        rows[name] = {
            "% ok": 100 * good.mean(),
            "median error": np.median(error),
            "95% below": np.percentile(error, 95),
            **{f"% in {sigmas} sigma": 100 * (error < sigmas * stated).mean() for sigmas in (1, 2, 4)},
        }
    return pd.DataFrame(rows).T


def report(truth: pd.DataFrame, echoes: pd.DataFrame, radar: Radar) -> None:
    showers = load_showers(None)
    started = time.process_time()
    meteors, _ = solve_meteors(echoes, radar, showers, Settings())
    print(
        f"{len(meteors)} meteors, {1000 * (time.process_time() - started) / len(meteors):.2f} ms of CPU each"
    )
    meteors = nearest_truth(meteors, truth).query("stations >= 3")
    print(f"{len(meteors)} with three stations or more:\n{accuracy(meteors).round(2).to_string()}")
    member = meteors.shower_true.notna()
    print(f"shower members named: {100 * (meteors.shower == meteors.shower_true)[member].mean():.1f}%")
    print(f"sporadics given a shower: {100 * meteors.shower[~member].notna().mean():.1f}%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="*", metavar="SIM OUT")
    if folders := parser.parse_args().folders:
        simulated, out = folders
        echoes = pd.concat(map(pd.read_parquet, sorted(out.glob("days/*/echoes.parquet"))), ignore_index=True)
        report(pd.read_csv(simulated / "truth" / "meteors.csv"), echoes, load_radar(simulated / "radar.yaml"))
    else:
        report(*simulated_day(demo_radar(), 2000), demo_radar())


if __name__ == "__main__":
    main()

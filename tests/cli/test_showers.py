import gzip
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from pssst.formats.orbit_table import ERRORS, MDC_COLUMNS
from pssst.model.shipped import ROOT
from pssst.simulate.showers import Planted, shower_orbits, sporadic_orbits

PERSEIDS = Planted(140, 283.2, 38.4, 59.5)


@pytest.fixture(scope="module")
def orbits():
    rng = np.random.default_rng(1)
    members = shower_orbits(rng, PERSEIDS, rng.normal(140, 1.5, 100))
    return pd.concat([sporadic_orbits(rng, rng.uniform(121, 159, 4000)), members], ignore_index=True)


@pytest.fixture
def search(command, tmp_path):
    """Runs the command on tables, which it writes as CSV."""

    def run(*tables, options=()):
        paths = [tmp_path / f"table{number}.csv" for number in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        return command("showers", *paths, "--out", tmp_path / "out", *options)

    return run


def test_overlapping_tables_give_the_shower_its_activity_and_its_figures(search, orbits, tmp_path):
    status, printed, _ = search(orbits[:4050], orbits[4000:])
    assert status == 0 and "count once: 50" in printed and "1 listed (PER), and 0 unlisted" in printed
    (found,) = pd.read_csv(tmp_path / "out/found_showers.csv").itertuples()
    assert (found.ra_deg, found.dec_deg) == pytest.approx(
        PERSEIDS.radiant_deg(found.solar_longitude_deg), abs=0.5
    )
    activity = pd.read_csv(tmp_path / "out/shower_activity.csv").query("shower == 'PER'")
    assert [found.excess, activity.excess.sum()] == pytest.approx([100, 100], abs=15)
    figures = sorted(path.name for path in (tmp_path / "out/figures").iterdir())
    assert figures == ["found_activity_1.png", "found_orbits_sky.png"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="dec_deg"), "the column dec_deg is missing"),
        (lambda table: table.rename(columns={"vg_km_s": "vg_m_s"}), "It has vg_m_s"),
        (lambda table: table.eval("vg_km_s = 1000 * vg_km_s"), "seems to be in m/s"),
        (lambda table: table.eval("ra_deg = ra_deg / 15"), "seems to be in hours"),
        (lambda table: table.eval("dec_deg = dec_deg / 57.3"), "seems to be in radians"),
        (
            lambda table: table.eval("solar_longitude_deg = solar_longitude_deg / 57.3"),
            "seems to be in radians",
        ),
        (lambda table: table.eval("dec_deg = 90 - dec_deg"), "must lie within -90 to 90"),
        (lambda table: table.assign(vg_km_s=np.nan), "has no orbit: vg_km_s is empty"),
        (lambda table: table[:0], "has no orbit"),
    ],
)
def test_a_missing_column_or_a_wrong_unit_is_named(search, orbits, tmp_path, change, message):
    status, _, error = search(change(orbits))
    assert status == 2 and message in error and "table0.csv" in error
    assert not (tmp_path / "out").exists()


def test_an_unreadable_row_sets_the_exit_status_and_a_short_season_is_said(search, orbits):
    table = orbits.query("130 < solar_longitude_deg < 133").astype(object)
    table.iloc[5, 1] = "12h30m"
    status, printed, error = search(table)
    assert status == 1 and "'12h30m' is not a number" in error and "too little of the year" in printed


def test_equal_rows_of_a_rounded_table_all_count(search, orbits):
    _, printed, _ = search(pd.concat([orbits[-100:].round(1)] * 2))
    assert "The 200 orbits" in printed


def test_an_ambiguous_date_is_not_exported_silently(search, orbits, tmp_path):
    table = orbits[:2].assign(time=["2022-08-04T22:07:41", "04/08/2022 22:07:41"])
    _, printed, _ = search(table, options=["--export", tmp_path / "orbits.csv"])
    assert "such as '04/08/2022 22:07:41' are left empty" in printed
    assert pd.read_csv(tmp_path / "orbits.csv").time.isna().tolist() == [False, True]


def test_real_video_orbits_are_exported_and_the_missing_errors_are_named(command, shared, tmp_path):
    source, target = shared / "real/gmn/gmn_trajectories.csv", tmp_path / "orbits.csv"
    status, printed, _ = command("showers", source, "--out", tmp_path, "--export", target)
    assert status == 0 and "do not give ra_err_deg" in printed
    exported = pd.read_csv(target)
    assert list(exported) == [*MDC_COLUMNS, "shower"] and len(exported) == 400
    assert exported[["time", *ERRORS]].notna().all(axis=None)
    bound = exported.query("0 < a_au < 10")
    assert bound.q_au.to_numpy() == pytest.approx(bound.a_au * (1 - bound.e), abs=1e-3)


def test_a_runs_orbits_are_exported_with_their_errors(command, reference, tmp_path):
    assert command("showers", reference.out, "--out", tmp_path, "--export", tmp_path / "orbits.csv")[0] == 0
    exported = pd.read_csv(tmp_path / "orbits.csv").set_index("meteor_id")
    meteors = pd.concat(map(pd.read_parquet, sorted(reference.out.glob("days/*/meteors.parquet"))))
    valid = meteors.query("orbit_status == 'ok'").set_index("meteor_id")[list(MDC_COLUMNS[2:])].astype(float)
    assert len(valid) and valid.notna().all(axis=None)
    pd.testing.assert_frame_equal(exported[list(valid)], valid, check_index_type=False, rtol=1e-5)


def test_a_table_that_changed_after_its_run_is_not_searched(command, tmp_path):
    results = shutil.copytree(ROOT / "tests/stored/format-2/results", tmp_path / "results")
    path = results / "days/2023-12-14/meteors.parquet"
    pq.write_table(pq.read_table(path)[1:], path)
    status, _, error = command("showers", results, "--out", tmp_path / "out")
    assert status == 2 and "meteors.parquet: is damaged" in error


GMN_SUMMARY = """\
# Summary generated on 2022-03-05
# Unique trajectory; Beginning; Sol lon; RAgeo; +/-; DECgeo; +/-; Vgeo; +/-; q; +/-; Q; +/-
# identifier; UTC Time; deg; deg; sigma; deg; sigma; km/s; sigma; AU; sigma; AU; sigma
# ---------; --------; ---; ---; -----; ---; -----; ----; -----; --; -----; --; -----
20220304220741_abc; 2022-03-04 22:07:41.94; 344.0; 135.3; 0.2; +82.7; 0.1; 8.05; 0.03; 0.98; 0.01; 1.9; 0.4
"""


@pytest.mark.parametrize(("name", "pack"), [("summary.txt", bytes), ("summary.txt.gz", gzip.compress)])
def test_a_gmn_summary_keeps_each_error_with_its_value(command, tmp_path, name, pack):
    """The network starts its lines with a carriage return."""
    (source := tmp_path / name).write_bytes(pack(GMN_SUMMARY.replace("\n", "\n\r").encode()))
    assert command("showers", source, "--out", tmp_path, "--export", tmp_path / "orbits.csv")[0] == 0
    row = pd.read_csv(tmp_path / "orbits.csv").iloc[0]
    names = ["ra_deg", "ra_err_deg", "dec_deg", "dec_err_deg", "vg_km_s", "vg_err_km_s", "q_au", "q_err_au"]
    assert row[names].tolist() == [135.3, 0.2, 82.7, 0.1, 8.05, 0.03, 0.98, 0.01]
    assert row["time"].startswith("2022-03-04") and row["meteor_id"] == "20220304220741_abc"

"""The main job, as users start it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

from pssst import __version__
from pssst.model.schema import ECHO_COLUMNS, FORMAT_VERSION, METEOR_COLUMNS

BIN = Path(sys.executable).parent


def test_it_says_what_it_found_and_where_in_plain_lines(reference):
    assert f"{len(reference.table('echoes'))} echoes" in reference.output
    assert f"{len(reference.table('meteors'))} meteors" in reference.output
    assert str(reference.out / "report.html") in reference.output
    assert len(reference.output.splitlines()) == 12
    assert "\x1b" not in reference.output
    assert "rule detect" in (reference.out / "logs" / "run.log").read_text()


def test_every_promised_file_is_there_and_nothing_staged(reference):
    tables = "overview days failure_by_snr failure_by_speed failure_by_stations snr_by_speed showers winds"
    for period in ("2023", "2024", "all"):
        assert set(tables.split()) <= {
            path.stem for path in (reference.out / "summary" / period).glob("*.csv")
        }
    assert list(reference.table("echoes")) == list(ECHO_COLUMNS)
    assert list(reference.table("meteors")) == list(METEOR_COLUMNS)
    assert not list(reference.out.glob("staged/*"))


def test_the_archive_is_only_read(reference):
    assert {
        path: path.stat().st_mtime_ns for path in reference.archive.rglob("*")
    } == reference.archive_before


def test_meteors_have_their_true_times_ranges_and_speeds(reference):
    truth = reference.truth("meteors").query("kind == 'meteor' and snr_db >= 14").sort_values("time")
    meteors = reference.table("meteors")
    truth["time"] = truth.time.astype(meteors.time.dtype)
    both = pd.merge_asof(truth, meteors, on="time", direction="nearest", tolerance=pd.Timedelta("10ms"))
    assert both.meteor_id.notna().mean() > 0.75
    assert (both.range_km_x - both.range_km_y).abs().median() < 0.3
    assert (both.speed_km_s_y / both.speed_km_s_x - 1).abs().median() < 0.015
    assert (both.tof_km_s / both.speed_km_s_x - 1).abs().median() < 0.06


@pytest.mark.parametrize("edge", ["2023-08-13T05:00:20Z", "2024-01-01T00:00:00Z"])
def test_an_echo_across_two_files_or_days_is_counted_once(reference, edge):
    truth = reference.truth("meteors")
    true = truth.loc[(truth.time - pd.Timestamp(edge)).abs().idxmin()]
    assert abs(true.time - pd.Timestamp(edge)) < pd.Timedelta("0.1s")
    echoes = reference.table("echoes").query("station == 'main' and verdict == 'PASS'")
    found = echoes[(echoes.time - true.time).abs() < pd.Timedelta("0.2s")]
    assert found.speed_km_s.tolist() == pytest.approx([true.speed_km_s], rel=0.05)


def test_ids_are_unique_and_join_the_tables(reference):
    echoes, meteors = reference.table("echoes"), reference.table("meteors").set_index("meteor_id")
    assert echoes.echo_id.is_unique
    assert echoes.echo_id.str.fullmatch(r"202[34]-(139|279)-(main|r\d)-(225|365|001)\d{6}").all()
    assert echoes.groupby("meteor_id").size().to_dict() == meteors.stations.to_dict()
    assert set(meteors.index) == set(echoes.query("station == 'main' and verdict == 'PASS'").echo_id)


def test_an_empty_speed_has_a_reason(reference):
    echoes = reference.table("echoes")
    assert echoes[["time", "verdict", "fit_status", "pssst_status"]].notna().all().all()
    assert (echoes.speed_km_s.notna() == echoes.fit_status.isin(["ok", "imprecise"])).all()
    assert (echoes.pssst_km_s.notna() == (echoes.pssst_status == "ok")).all()


def test_the_store_opens_with_xarray_and_matches_the_table(reference):
    day = reference.days[0]
    store = xr.open_zarr(reference.out / "days" / day / "echoes.zarr", consolidated=False)
    passed = reference.table("echoes", [day]).query("verdict == 'PASS' and snr_db > 20")
    chosen = store.isel(echo=passed.record.to_numpy(int))
    assert chosen.station.values.tolist() == passed.station.tolist()
    peaks = np.abs(chosen.iq.values[:, 0]).max(axis=1)
    assert np.median(peaks / passed.peak_du) == pytest.approx(1, abs=0.25)


def test_stores_and_tables_say_what_made_them(reference):
    folder = reference.out / "days" / reference.days[0]
    tables = [
        json.loads(pq.read_metadata(folder / f"{name}.parquet").metadata[b"pssst"])
        for name in ("echoes", "meteors")
    ]
    for made in [*tables, xr.open_zarr(folder / "echoes.zarr", consolidated=False).attrs]:
        assert (made["format_version"], made["pssst_version"]) == (FORMAT_VERSION, __version__)
        assert made["radar"]["frequency_hz"] == 29.85e6
        assert made["settings"]["detection"]


def test_the_answer_is_the_same_however_the_work_is_cut(reference, fresh, warm):
    cuts = ["--set", "run.block_mb=0.1", "--set", "run.blocks_per_task=2", "--set", "run.echoes_per_task=7"]
    fresh.run(*warm, *cuts, "--keep-staged")
    fresh.assert_equals(reference)
    staged = xr.open_zarr(
        fresh.out / "staged" / f"{fresh.days[0]}.zarr", consolidated=False, mask_and_scale=False
    )
    main = next(array for array in staged.values() if array.station == "main")
    first = round((pd.Timestamp("2023-08-13T05:00Z").value - main.start_unix_ns) * main.rate_hz / 1e9)
    raw = np.fromfile(fresh.archive / "2023-08-13" / "main_20230813T050000.iq", "<i2", 4000)
    assert np.array_equal(main[first : first + 20].values.ravel(), raw)
    assert "2023-08-13: detect, measure, solve" in fresh.plan("detection.threshold_sigma=9")


@pytest.mark.slow
def test_show_draws_a_stored_echo_and_names_an_unknown_one(reference, tmp_path):
    echo_id = reference.table("meteors").meteor_id.iloc[-1]
    subprocess.run(
        [BIN / "pssst", "show", reference.out, echo_id], cwd=tmp_path, check=True, capture_output=True
    )
    assert (tmp_path / f"{echo_id}.png").read_bytes().startswith(b"\x89PNG")
    unknown = echo_id[:-4] + "9999"
    result = subprocess.run([BIN / "pssst", "show", reference.out, unknown], capture_output=True, text=True)
    assert result.returncode == 2
    assert f"has no echo {unknown}" in result.stderr

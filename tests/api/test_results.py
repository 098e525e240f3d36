"""A notebook user's way through the results."""

import io
import os
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import pssst
from pssst.cli import app

SCRIPT = """
import asyncio, os, sys, warnings
import pssst

async def main():
    before = os.getcwd()
    pssst.run("archive", out="-results", workers=1, settings={"winds.layer_km": 2})
    open("archive/mp20231202.broken.mpd", "w").close()
    with warnings.catch_warnings(record=True) as caught:
        nested = {"winds": {"layer_km": 2}}
        results = pssst.run("archive", out="-results", workers=1, settings=nested, days="..2023-12-02")
    assert os.getcwd() == before
    print("heights", set(results.table("winds").height_km % 2), results.days[:1])
    print("problems", len(results.problems), len(caught))

asyncio.run(main())
"""


@pytest.fixture(scope="module")
def results(reference):
    return pssst.open_results(reference.out)


def test_days_are_chosen_by_date_range_or_list(results, reference):
    pd.testing.assert_frame_equal(results.meteors(), reference.table("meteors"))
    for days in ("2023-12-31..", ["2023-12-31", date(2024, 1, 1)], "2023-09-01..2025-01-01"):
        pd.testing.assert_frame_equal(
            results.echoes(days=days), reference.table("echoes", reference.days[1:])
        )
    assert list(results.echoes(pd.Timestamp("2023-08-13T05:00Z"), columns=["time", "verdict"])) == [
        "time",
        "verdict",
    ]
    assert results.table("overview", period=2024).meteors[0] == len(results.meteors("2024-01-01"))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda results: results.meteors(days="2020-01-01"), "they run from 2023-08-13 to 2024-01-01"),
        (lambda results: results.meteors(days="13/08/2023"), "write it as YYYY-MM-DD"),
        (lambda results: results.echoes(columns=["sped_km_s"]), "did you mean speed_km_s?"),
        (lambda results: results.table("shower"), "it has .*showers"),
        (lambda results: results.table("showers", 1999), "it has 2023, 2024, all"),
        (lambda results: results.echo("nonsense"), "is not an echo id"),
        (lambda results: pssst.open_results(results.folder / "days"), "holds no results"),
        (
            lambda results: pssst.run(results.folder / "none", out=results.folder),
            "none: no such file or folder",
        ),
        (lambda results: pssst.run("a", out="b", settings={"fit.tial_s": 1}), "did you mean tail_s?"),
        (lambda results: pssst.read_echoes(results.folder / "none.npz"), "none.npz"),
    ],
)
def test_a_mistake_raises_the_one_exception(results, ask, words):
    with pytest.raises(pssst.InputError, match=words):
        ask(results)


def test_a_stored_echo_gives_the_speeds_that_its_run_gave(results):
    rows = results.echoes().query("verdict in ['PASS', 'SAT']").reset_index(drop=True)
    again = pssst.measure_speed([results.echo(name) for name in rows.echo_id])
    columns = ["snr_db", "speed_km_s", "speed_err_km_s", "pssst_km_s", "wind_m_s"]
    assert rows.speed_km_s.count() > 50
    np.testing.assert_allclose(again[columns], rows[columns], rtol=1e-9)


def test_an_echo_is_measured_with_other_settings_and_drawn(results):
    meteor = results.meteors().query("fit_status == 'ok' and fit_km_s > 45").iloc[0]
    echo = results.echo(meteor.meteor_id)
    assert (echo.iq.ndim, len(echo.receivers_iq), echo.range_km) == (1, 5, meteor.range_km)
    assert pssst.measure_speed(echo).speed_km_s == pytest.approx(meteor.fit_km_s)
    assert not pssst.measure_speed(echo, settings={"fit.most_speed_km_s": 40}).speed_km_s > 40
    figure = pssst.plot_echo(echo)
    assert meteor.meteor_id in figure.get_suptitle()
    assert imread(io.BytesIO(figure._repr_png_())).std() > 0.05  # what a notebook shows


def test_echoes_from_a_file_give_the_speeds_of_their_samples(results, tmp_path):
    echo = results.echo(results.meteors().query("fit_status == 'ok'").meteor_id.iloc[0])
    facts = {"range_km": echo.range_km, "frequency_hz": echo.frequency_hz, "prf_hz": echo.prf_hz}
    np.savez(tmp_path / "two.npz", iq=[echo.iq, 2 * echo.iq], **facts)
    speeds = pssst.measure_speed(pssst.read_echoes(tmp_path / "two.npz"), method="fit").speed_km_s
    assert speeds.tolist() == pytest.approx([pssst.measure_speed(echo.iq, **facts).speed_km_s] * 2, rel=1e-4)


def test_a_real_event_file_gives_what_the_command_gives(shared, tmp_path):
    file = shared / "real" / "skiymet" / "ME20200911.0000C"
    assert CliRunner().invoke(app, ["speed", str(file), "--out", str(tmp_path / "speed.csv")]).exit_code == 0
    [echo] = pssst.read_echoes(file)
    columns = ["snr_db", "speed_km_s", "pssst_km_s"]
    row = pd.read_csv(tmp_path / "speed.csv").iloc[0]
    assert pssst.measure_speed(echo)[columns].tolist() == pytest.approx(row[columns].tolist(), rel=1e-3)


@pytest.mark.slow
def test_run_works_twice_in_an_event_loop_from_a_script_with_no_guard(tmp_path):
    simulate = ["simulate", str(tmp_path), "--positions", "--days", "1", "--meteors", "2000"]
    assert CliRunner().invoke(app, simulate).exit_code == 0
    (tmp_path / "script.py").write_text(SCRIPT)
    in_jupyter = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm-color"}
    command = [sys.executable, "script.py"]
    result = subprocess.run(
        command, cwd=tmp_path, env=in_jupyter, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr
    assert "\x1b" not in result.stdout
    assert "Finished 1 day and the summaries" in result.stdout
    assert "heights {0} ['2023-12-01']" in result.stdout
    assert "problems 1 1" in result.stdout

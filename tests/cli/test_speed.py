import io
import os
import pty
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pssst.simulate.echoes import simulate_echoes, write_bundle

FLAGS = ("--range-km", "120", "--frequency-hz", "29.85e6", "--prf-hz", "532")
SPEEDS_KM_S = [20, 35, 50]


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """Three echoes, also saved as a.npz in the working folder."""
    monkeypatch.chdir(tmp_path)
    batch, _ = simulate_echoes(3, seed=3, speed_km_s=SPEEDS_KM_S, range_km=120, snr_db=30)
    write_bundle(Path("a.npz"), batch)
    return batch


@pytest.fixture
def speed(command):
    return partial(command, "speed")


def test_rows_follow_the_input_with_failures_included(batch, speed):
    write_bundle(Path("b.npz"), replace(batch, iq=batch.iq * [[1], [0], [1]]))
    assert speed("b.npz", "a.npz", "--out", "new/speeds.csv")[0] == 0
    rows = pd.read_csv("new/speeds.csv")
    assert list(rows)[:7] == ["file", "echo", "range_km", "snr_db", "t0_pulse", "wind_m_s", "decay_s"]
    assert list(rows.file + rows.echo.astype(str)) == [
        f"{name}.npz{echo}" for name in "ba" for echo in range(3)
    ]
    for name in ("speed_km_s", "pssst_km_s", "fresnel_km_s"):
        np.testing.assert_allclose(rows[name], [20, np.nan, 50, *SPEEDS_KM_S], rtol=0.04)
    assert rows.pssst_status[1] == "no_data"


def test_workers_change_no_byte(batch, speed, monkeypatch):
    monkeypatch.setattr("pssst.steps.single.speeds.BATCH", 2)
    write_bundle(Path("many.npz"), simulate_echoes(21, seed=1)[0])
    one, three = (speed("many.npz", "a.npz", "--out", "-", "--workers", count)[1] for count in (1, 3))
    assert one == three
    assert list(pd.read_csv(io.StringIO(one)).echo) == [*range(21), 0, 1, 2]


def test_the_printed_table_has_the_chosen_method_and_obeys_settings(batch, speed):
    heading, *lines = speed("a.npz", "--method", "pssst")[1].splitlines()
    assert heading.endswith("PSSST, km/s")
    assert [float(line.split()[-3]) for line in lines] == pytest.approx(SPEEDS_KM_S, rel=0.04)
    assert speed("a.npz", "--method", "pssst", "--set", "pssst.signal_ratio=1e6")[1].count("no_signal") == 3


def test_a_text_echo_needs_its_flags_and_may_be_conjugated(batch, speed):
    np.savetxt("echo.txt", np.c_[batch.iq[1].real, -batch.iq[1].imag])
    status, _, said = speed("echo.txt", *FLAGS[:4])
    assert status == 2
    assert "--prf-hz" in said
    _, printed, said = speed("echo.txt", *FLAGS)
    assert printed.count("conjugated") == 3
    assert "--conjugate" in said
    rows = pd.read_csv(io.StringIO(speed("echo.txt", *FLAGS, "--conjugate", "--out", "-")[1]))
    assert rows.speed_km_s[0] == pytest.approx(35, rel=0.02)


def test_a_radar_file_gives_a_text_echo_its_frequency_and_prf(batch, speed):
    np.savetxt("echo.txt", np.c_[batch.iq[1].real, batch.iq[1].imag])
    radar = Path(__file__).parents[2] / "config/radars/cmor.yaml"
    assert speed("echo.txt", *FLAGS[:2], "--radar", radar) == speed("echo.txt", *FLAGS)


def test_an_option_that_the_file_overrules_is_named(batch, speed):
    assert speed("a.npz", *FLAGS)[2] == ""
    status, _, said = speed("a.npz", "--range-km", "200")
    assert status == 0
    assert "--range-km is not used" in said


def test_help_shows_no_value_after_a_flag(speed):
    assert "bool" not in speed("--help")[1]


@pytest.mark.parametrize("bad", ["missing.npz", "cut.npz", "notes.txt", "folder"])
def test_a_bad_file_is_named_and_costs_nothing_else(batch, speed, bad):
    Path("cut.npz").write_bytes(Path("a.npz").read_bytes()[:2000])
    Path("notes.txt").write_text("no echo here\n")
    Path("folder").mkdir()
    status, _, said = speed(bad, "a.npz", "--method", "pssst", "--out", "speeds.csv")
    assert (status, len(pd.read_csv("speeds.csv"))) == (1, 3)
    assert said.count(f"pssst: {bad}") == 1

    assert speed(bad, "--out", "speeds.csv")[0] == 2
    assert len(pd.read_csv("speeds.csv")) == 3
    assert not list(Path().glob(".*"))


def test_an_input_is_never_overwritten(batch, speed):
    Path("link.csv").symlink_to("a.npz")
    before = Path("a.npz").read_bytes()
    for out in ("a.npz", "link.csv"):
        assert speed("a.npz", "--out", out)[0] == 2
    assert Path("a.npz").read_bytes() == before


@pytest.mark.parametrize(
    "options",
    [("--out", "."), ("--out", "x.xlsx"), ("--out", "a.npz/x.csv"), ("--plots", "a.npz"), ("--sweep",)],
)
def test_an_unusable_output_gets_one_line(batch, speed, options):
    status, _, said = speed("a.npz", *options)
    assert (status, said.count("\n")) == (2, 1)


def test_a_file_name_stays_text(batch, speed):
    Path("a.npz").rename("=1+1, ü.npz")
    speed("=1+1, ü.npz", "--method", "pssst", "--out", "speeds.csv")
    assert set(pd.read_csv("speeds.csv").file) == {"'=1+1, ü.npz"}


def test_files_of_one_name_get_plots_of_their_own(batch, speed):
    for folder in map(Path, "xy"):
        folder.mkdir()
        write_bundle(folder / "$e^$.npz", replace(batch, iq=batch.iq[:1], range_km=batch.range_km[:1]))
    assert speed("x/$e^$.npz", "y/$e^$.npz", "--plots", "plots")[0] == 0
    assert [path.read_bytes()[:4] for path in Path("plots").iterdir()] == [b"\x89PNG"] * 2


def test_a_terminal_gets_a_progress_bar_and_the_pipe_only_rows(batch):
    screen, terminal = pty.openpty()
    command = [Path(sys.executable).with_name("pssst"), "speed", "a.npz", "--method", "pssst", "--out", "-"]
    environment = os.environ | {"TERM": "xterm"}
    ended = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment, check=True)
    shown = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"echoes" in shown
    assert len(pd.read_csv(io.BytesIO(ended.stdout))) == 3


def test_real_event_files(shared, speed):
    files = sorted((shared / "real" / "skiymet").glob("ME*"))
    b, c, d = pd.read_csv(io.StringIO(speed(*files, "--out", "-")[1])).itertuples()
    assert (b.range_km, c.range_km) == pytest.approx((165.5, 360.5), abs=1.5)
    assert (b.vendor_wind_m_s, c.vendor_wind_m_s) == pytest.approx((-26.2, -28.1), abs=0.1)
    assert abs(b.speed_km_s - 26) < 2 * b.speed_err_km_s < 6
    assert 35 < c.speed_km_s < 44
    assert d.speed_km_s == pytest.approx(c.speed_km_s, abs=0.5)
    assert 35 < c.pssst_km_s < 44

import json
import shlex
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pssst.cli import app
from pssst.cli.simulate import EchoKind
from pssst.model.errors import InputError
from pssst.simulate.population import Kind


def simulate(folder, *options):
    arguments = ["simulate", str(folder), "--seconds", "5", "--days", "1", *options]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_printed_command_names_the_files_whatever_the_folder_is_called(tmp_path):
    folder = tmp_path / "Ondřej's {new} $HOME [red]"
    program, command, archive, _, radar, _, out = shlex.split(simulate(folder).splitlines()[-1])
    assert (program, command, Path(out)) == ("pssst", "run", folder / "results")
    assert Path(archive).is_dir() and Path(radar).is_file()


def test_more_days_leave_the_earlier_ones_as_they_were_and_fewer_leave_none_behind(tmp_path):
    simulate(tmp_path)
    first = contents(tmp_path / "archive")
    (tmp_path / "notes.txt").write_text("mine")
    simulate(tmp_path, "--days", "2")
    assert first.items() < contents(tmp_path / "archive").items()
    assert "replaced" in simulate(tmp_path)
    assert contents(tmp_path / "archive") == first
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["radar.yaml", "archive/2019/real.iq", "truth/meteors.csv"])
def test_a_file_of_the_user_is_never_touched(tmp_path, name):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}: .* did not write"):
        simulate(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_an_edited_radar_file_is_kept(tmp_path):
    simulate(tmp_path)
    with (tmp_path / "radar.yaml").open("a") as file:
        file.write("transmit_power_w: 12000\n")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="was edited"):
        simulate(tmp_path)
    assert contents(tmp_path) == before


def test_a_refused_option_leaves_the_earlier_simulation(tmp_path):
    simulate(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="too short"):
        simulate(tmp_path, "--seconds", "2")
    assert contents(tmp_path) == before


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: "):
        simulate(tmp_path / "taken")


def test_a_bundle_comes_with_its_truth(tmp_path):
    assert "pssst speed" in simulate(tmp_path, "--echoes", "7", "--kind", "hard")
    with np.load(tmp_path / "echoes.npz") as bundle:
        assert bundle["iq"].shape == (7, 640)
        np.testing.assert_allclose(bundle["range_km"], pd.read_csv(tmp_path / "truth/bundle.csv").range_km)


def positions(folder, *options):
    arguments = ["simulate", str(folder), "--positions", "--meteors", "50", *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_position_files_follow_the_days_and_the_seed(tmp_path):
    positions(tmp_path, "--days", "1", "--start", "2023-12-31")
    first = contents(tmp_path / "archive")
    positions(tmp_path, "--days", "2", "--start", "2023-12-31")
    assert first.items() < contents(tmp_path / "archive").items()
    truth = json.loads((tmp_path / "truth/positions.json").read_text())
    assert [day["date"] for day in truth["days"]] == ["2023-12-31", "2024-01-01"]
    positions(tmp_path, "--days", "1", "--start", "2023-12-31", "--seed", "1")
    other = contents(tmp_path / "archive")
    assert other.keys() == first.keys() and other != first


def test_position_files_replace_an_archive_of_samples_with_its_radar_file_and_truth(tmp_path):
    simulate(tmp_path)
    positions(tmp_path, "--days", "1")
    names = {path.name for path in contents(tmp_path)}
    assert names == {".simulated.json", "mp20231201.simulated.mpd", "positions.json"}


@pytest.mark.parametrize("options", [["--echoes", "5"], ["--seconds", "9"], ["--start", "2020-01-01"] * 2])
def test_an_option_that_position_files_cannot_use_is_refused(tmp_path, options):
    with pytest.raises(InputError, match=options[0]):
        positions(tmp_path, *options)


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ("--echoes 1 --kind dense", []),
        ("--echoes 1 --days 2 --meteors 0 --no-clutter", ["--days", "--meteors", "--no-clutter"]),
        ("--positions --days 1 --meteors 5 --no-clutter", ["--no-clutter"]),
        ("--start 2024-08-12 --days 2 --seconds 5 --meteors 0", ["--days"]),
    ],
)
def test_an_ignored_option_is_named(tmp_path, options, ignored):
    result = CliRunner().invoke(app, ["simulate", str(tmp_path), *options.split()], catch_exceptions=False)
    assert result.exit_code == 0
    assert [line.split()[1] for line in result.stderr.splitlines()] == ignored


def test_the_command_offers_every_kind_of_echo():
    assert tuple(EchoKind) == get_args(Kind)

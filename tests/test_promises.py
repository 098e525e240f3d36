"""What was released keeps working: its names, and what it stored."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import pssst
from pssst.cli import app
from pssst.model import radar
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS
from pssst.products.catalogue import AllSettings as Settings

HERE = Path(__file__).parent
PSSST = Path(sys.executable).parent / "pssst"
COMMANDS = typer.main.get_command(app).commands


def surface():
    for name in pssst.__all__:
        yield from (
            f"python {name} {argument}" for argument in inspect.signature(getattr(pssst, name)).parameters
        )
    for name, command in COMMANDS.items():
        yield from (
            f"command {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"
        )
    for section, keys in Settings().model_dump().items():
        yield from (f"setting {section}.{key}" for key in keys)
    yield from (f"setting {former}" for former in Settings.present_names())
    for model in (radar.Radar, radar.Station, radar.Antenna, radar.Beam, radar.Gates, radar.Stream):
        yield from (f"{model.__name__.lower()} {key}" for key in model.model_fields)
    for table, columns in (("echoes", ECHO_COLUMNS), ("meteors", METEOR_COLUMNS)):
        yield from (f"{table}.parquet {name} {column.dtype}" for name, column in columns.items())


def test_the_public_surface_is_the_listed_one():
    """Lines may be added to the list, and never removed."""
    assert set(surface()) == set((HERE / "public_surface.txt").read_text().splitlines())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert f"pssst {name} " in COMMANDS[name].help.partition("Example")[2]


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, pssst.cli; print({'numpy', 'pandas', 'numba', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("stored", sorted(HERE.glob("stored/format-*")), ids=lambda path: path.name)
def test_stored_results_are_measured_again_without_their_raw_files(stored, tmp_path):
    out, archive = shutil.copytree(stored / "results", tmp_path / "results"), tmp_path / "archive"
    archive.mkdir()
    command = [PSSST, "run", archive, "--radar", stored / "radar.yaml", "--out", out, "--workers", "1"]
    subprocess.run([*command, "--set", "fresnel.in_run=true"], check=True, capture_output=True)
    for path in stored.glob("results/days/*/*.parquet"):
        before, now = pd.read_parquet(path), pd.read_parquet(out / path.relative_to(stored / "results"))
        assert now.dtypes[before.columns].equals(before.dtypes)
        assert now.meteor_id.equals(before.meteor_id)
        assert now.speed_km_s.tolist() == pytest.approx(before.speed_km_s.tolist(), rel=0.03, nan_ok=True)
    for header in (stored / "summary_columns.txt").read_text().splitlines():
        name, *columns = header.split(",")
        assert set(columns) <= set(pd.read_csv(out / "summary" / "all" / name).columns)

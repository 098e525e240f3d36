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
from pssst import readers
from pssst.cli import app
from pssst.model import radar
from pssst.model.schema import ECHO_COLUMNS, METEOR_COLUMNS
from pssst.products.catalogue import TABLES
from pssst.products.catalogue import AllSettings as Settings
from pssst.stores.digests import find_damage

HERE = Path(__file__).parent
COMMANDS = typer.main.get_command(app).commands


def python_surface(name, value):
    yield f"python {name}"
    if inspect.isclass(value):
        for member, each in vars(value).items():
            if not member.startswith("_"):
                yield from python_surface(f"{name}.{member}", each)
    elif callable(value):
        yield from (f"python {name} {each}" for each in inspect.signature(value).parameters if each != "self")


def surface():
    for name in pssst.__all__:
        yield from python_surface(name, getattr(pssst, name))
    yield from (f"python readers.{name}" for name in readers.__all__)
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
    for name, table in TABLES.items():
        yield from (f"{name}.csv {column}" for column in table.columns)


def test_the_public_surface_is_the_listed_one():
    """Lines may be added to the list, and never removed."""
    assert set(surface()) == set((HERE / "public_surface.txt").read_text().splitlines())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert f"pssst {name} " in COMMANDS[name].help.partition("Example")[2]


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, pssst, pssst.cli; print({'numpy', 'pandas', 'numba', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_an_idle_run_needs_neither_workers_nor_stores_nor_kernels():
    code = "import sys, pssst.cli.workflow.launcher; print({'zarr', 'numba', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.fixture(params=sorted(HERE.glob("stored/format-*")), ids=lambda path: path.name)
def stored(request, empty):
    """A copy of what a release stored, with an empty archive. `stored.sample` is the original."""
    empty.sample, empty.radar = request.param, request.param / "radar.yaml"
    shutil.copytree(empty.sample / "results", empty.out)
    empty.archive.mkdir()
    return empty


def test_stored_results_open_whole_and_stay_as_they_are(stored):
    before, results = stored.files(), pssst.open_results(stored.out)
    for name, now, columns in (
        ("echoes", results.echoes(), ECHO_COLUMNS),
        ("meteors", results.meteors(), METEOR_COLUMNS),
    ):
        as_stored = stored.table(name)
        assert list(now) == list(columns)
        pd.testing.assert_frame_equal(now[as_stored.columns], as_stored)
    meteor = results.meteors().query("fit_status == 'ok'").iloc[0]
    speed_km_s = pssst.measure_speed(results.echo(meteor.meteor_id)).speed_km_s
    assert speed_km_s == pytest.approx(meteor.fit_km_s, rel=0.03)
    assert [find_damage(folder) for folder in stored.out.glob("days/*")] == [[]]
    assert stored.files() == before


def test_a_lost_chunk_of_a_stored_index_is_damage_and_not_a_day_without_echoes(stored):
    [day] = stored.out.glob("days/*")
    for chunk in sorted(day.glob("echoes.zarr/*/c/0")):
        if (
            chunk.is_file() and chunk.parts[-3] != "vendor_wind_m_s"
        ):  # empty for streams, and so the same if lost
            content = chunk.read_bytes()
            chunk.unlink()
            assert [fault.path.name for fault in find_damage(day)] == ["echoes.zarr"], chunk
            chunk.write_bytes(content)


def test_stored_results_are_measured_again_without_their_raw_files(stored):
    before, stamps = {name: stored.table(name) for name in ("echoes", "meteors")}, stored.files()
    assert "detect" not in stored.plan()
    stored.run("--workers", "1", "--set", "fresnel.in_run=true")
    for name, table in before.items():
        now = stored.table(name)
        assert now.dtypes[table.columns].equals(table.dtypes)
        assert now.meteor_id.equals(table.meteor_id)
        had_speed = table.speed_km_s.notna()
        assert now.speed_km_s[had_speed].tolist() == pytest.approx(
            table.speed_km_s[had_speed].tolist(), rel=0.03
        )
    assert stored.table("meteors").entry_km_s.notna().any()
    samples = [path for path in stamps if "echoes.zarr" in path.parts and path.is_file()]
    assert [path for path in samples if path.stat().st_mtime_ns != stamps[path]] == []
    for header in (stored.sample / "summary_columns.txt").read_text().splitlines():
        name, *columns = header.split(",")
        assert set(columns) <= set(stored.summary(name.removesuffix(".csv")))

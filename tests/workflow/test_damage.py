"""Results that have been damaged since they were made."""

import shutil
from datetime import date

import pytest
from typer.testing import CliRunner

import pssst
from pssst.cli import app
from pssst.stores.digests import find_damage
from pssst.stores.output import Output

DAY = "2023-08-13"


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


HARMS = {
    "flipped": flip,
    "emptied": lambda path: path.write_bytes(b""),
    "removed": lambda path: path.unlink(),
}


@pytest.mark.parametrize("harm", HARMS)
def test_damage_to_any_file_of_a_day_is_found(reference, tmp_path, harm):
    folder = shutil.copytree(reference.out / "days" / DAY, tmp_path / DAY)
    assert find_damage(folder) == []
    for path in [path for path in folder.rglob("*") if path.is_file()]:
        whole = path.read_bytes()
        HARMS[harm](path)
        assert [fault.path.name for fault in find_damage(folder)] == [path.relative_to(folder).parts[0]]
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        (f"days/{DAY}/meteors.parquet", f"{DAY}: solve (meteors.parquet is damaged)"),
        (f"days/{DAY}/echoes.parquet", f"{DAY}: measure, solve (echoes.parquet is damaged)"),
        (f"days/{DAY}/day.json", f"{DAY}: stage, detect, measure, solve (day.json is damaged)"),
        ("summary/2024/days.csv", "2024: summarise (days.csv is missing or damaged)"),
        ("report.html", "all: report"),
    ],
)
def test_any_run_notices_a_damaged_table_and_redoes_no_more_than_it_must(finished, name, line):
    flip(finished.out / name)
    assert finished.plan().splitlines()[0] == line


def test_a_lost_chunk_is_met_when_it_is_read_and_the_day_is_redone_from_its_raw_files(
    reference, finished, warm
):
    (finished.out / "days" / DAY / "echoes.zarr" / "in_day" / "c" / "0").unlink()
    with pytest.raises(pssst.InputError, match=r"echoes\.zarr: is damaged"):
        pssst.open_results(finished.out).echo(reference.table("meteors", [DAY]).meteor_id[0])
    (finished.out / "days" / DAY / "echoes.parquet").unlink()
    finished.run(*warm)
    finished.assert_equals(reference)
    assert find_damage(finished.out / "days" / DAY) == []


def test_without_raw_files_damage_is_reported_and_the_rest_is_kept(reference, finished, warm):
    shutil.rmtree(finished.archive)
    finished.archive.mkdir()
    for day in finished.days[:2]:
        shutil.rmtree(finished.out / "days" / day / "echoes.zarr" / "iq" / "c")
    flip(finished.out / "days" / DAY / "echoes.parquet")
    said = finished.run(*warm, "--set", "fresnel.in_run=true", status=1)
    assert f"{DAY}/echoes.zarr: is damaged. The summaries leave the day out." in said
    assert "2023-12-31/echoes.zarr: is damaged. Its tables are kept." in said
    finished.assert_equals(reference, ["2023-12-31"])
    assert finished.summary("days").date.tolist() == ["2023-12-31", "2024-01-01"]
    assert finished.table("echoes", ["2024-01-01"]).fresnel_km_s.notna().any()
    assert len(finished.flow().survey.problems) == 2


def test_a_day_that_keeps_failing_holds_up_neither_the_others_nor_the_report(reference, fresh, warm):
    blocked = Output(fresh.out).pending(date(2024, 1, 1))
    blocked.parent.mkdir(parents=True)
    blocked.symlink_to("nowhere")
    assert "2024-01-01: detect failed" in fresh.run(*warm, status=1)
    fresh.assert_equals(reference, fresh.days[:2])
    assert fresh.summary("days").date.tolist() == list(fresh.days[:2])
    assert (fresh.out / "report.html").exists()


def test_check_reads_every_file_and_the_next_run_mends_what_it_finds(finished):
    def check():
        return CliRunner().invoke(app, ["check", str(finished.out)])

    assert (check().exit_code, check().stdout) == (0, "Checked 3 days: none damaged.\n")
    flip(
        next(
            path
            for path in (finished.out / "days" / DAY / "echoes.zarr" / "iq" / "c").rglob("*")
            if path.is_file()
        )
    )
    assert check().exit_code == 1
    assert f"{DAY}/echoes.zarr: is damaged" in check().stderr
    assert f"{DAY}: stage, detect, measure, solve (echoes.zarr is damaged)" in finished.plan()

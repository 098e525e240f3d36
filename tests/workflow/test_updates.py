"""The same command, run again on an archive that changes."""

import gzip
import os
import shutil
from datetime import date

import pandas as pd
import pytest

from pssst.archive.inventory import take_inventory
from pssst.archive.job import changed_keys
from pssst.model.errors import InputError
from pssst.model.shipped import ROOT


def redone_days(project, stamps):
    return sorted(
        {name.split("/")[1] for name in project.rewritten_since(stamps) if name.startswith("days/")}
    )


def test_new_times_a_moved_archive_and_a_lost_snakemake_folder_redo_nothing(finished):
    finished.archive = finished.archive.rename(finished.folder / "moved")
    for path in finished.archive.rglob("*.iq"):
        os.utime(path)
    shutil.rmtree(finished.out / ".snakemake")
    shutil.rmtree(finished.out / ".pssst")
    stamps = finished.stamps()
    assert "Nothing new to do" in finished.run()
    assert finished.stamps() == stamps


@pytest.mark.slow
def test_an_archive_that_grows_ends_as_a_fresh_one_would(reference, fresh, warm):
    growing = fresh.archive / "2023-12-31" / "main_20231231T235940.iq"
    whole = growing.read_bytes()
    growing.write_bytes(whole[: len(whole) // 2 + 3])
    later = (fresh.archive / "2024-01-01").rename(fresh.folder / "later")
    fresh.run(*warm)
    assert fresh.summary("days").dropna(subset="hours").hours.tolist() == pytest.approx(
        [60 / 3600, 10 / 3600], rel=1e-3
    )

    growing.write_bytes(whole)
    later.rename(fresh.archive / "2024-01-01")
    assert f"2023-12-31: stage, detect, measure, solve (new or changed: {growing.name})" in fresh.plan()
    assert "2024-01-01: stage, detect, measure, solve (new day)" in fresh.plan()
    stamps = fresh.stamps()
    fresh.run(*warm)
    assert redone_days(fresh, stamps) == ["2023-12-31", "2024-01-01"]
    fresh.assert_equals(reference)
    pd.testing.assert_frame_equal(fresh.summary("overview"), reference.summary("overview"))


def test_a_redone_day_rewrites_its_own_year_and_spares_the_users_files(reference, finished, warm):
    notes = finished.out / "summary" / "2023" / "notes.txt"
    notes.write_text("mine")
    shutil.rmtree(finished.out / "days" / "2023-08-13")
    (finished.out / "summary" / "2023" / "winds.csv").unlink()
    stamps = finished.stamps()
    finished.run(*warm)
    assert redone_days(finished, stamps) == ["2023-08-13"]
    assert "summary/2024/overview.csv" not in finished.rewritten_since(stamps)
    assert (finished.out / "summary" / "2023" / "winds.csv").exists()
    assert notes.read_text() == "mine"
    finished.assert_equals(reference)


@pytest.mark.parametrize("pattern", ["2023-08-13/*", "2023-08-13/r1_*", "*/*"])
@pytest.mark.parametrize("left", ["nothing", 0, 4096, "link"])
def test_files_gone_to_tape_take_nothing_away(finished, pattern, left):
    for path in finished.archive.glob(pattern):
        os.truncate(path, left) if isinstance(left, int) else path.unlink()
        if left == "link":
            path.symlink_to("on tape")
    assert finished.plan().splitlines()[-1] == "Nothing to do: 3 days up to date"
    assert finished.flow().survey.problems == []


def test_a_day_beside_one_on_tape_keeps_its_echo_across_midnight(finished):
    shutil.rmtree(finished.archive / "2023-12-31")
    days = finished.flow("detection.threshold_sigma=9").survey.days
    assert [(str(day), bool(found.kept)) for day, found in days.items()] == [
        ("2023-08-13", False),
        ("2023-12-31", True),
        ("2024-01-01", True),
    ]


def test_a_renamed_file_is_no_news(finished):
    path = finished.archive / "2023-08-13" / "r1_20230813T050000.iq"
    path.rename(path.with_name(path.name.upper()))
    assert "Nothing to do" in finished.plan()


def test_a_station_can_be_dropped(finished):
    finished.edit_radar(lambda radar: radar["stations"].pop())
    assert "2023-08-13: stage, detect, measure, solve" in finished.plan()


def test_the_index_of_one_folder_does_not_date_anothers_files(fresh):
    fresh.edit_radar(
        lambda radar: radar["stream"].update(path="{time:%Y-%m-%d}/{station}_*T{time:%H%M%S}.iq")
    )
    (fresh.out / ".pssst").mkdir(parents=True)
    fresh.archive /= "2023-08-13"
    assert list(take_inventory(fresh.job(), False, True).keys) == [date(2023, 8, 13)]
    fresh.archive = fresh.archive.rename(fresh.archive.with_name("2023-08-14"))
    assert list(take_inventory(fresh.job(), False, True).keys) == [date(2023, 8, 14)]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (None, "was made with a radar file"),
        (lambda radar: radar["stations"][0].update(name="mian"), "no files of mian"),
        (lambda radar: radar["stations"][1].update(clock_offset_s=86_400), "would be counted twice"),
    ],
)
def test_a_slip_that_would_spoil_finished_days_is_refused(finished, edit, words):
    finished.edit_radar(edit) if edit else setattr(finished, "radar", None)
    with pytest.raises(InputError, match=words):
        finished.plan()


@pytest.mark.slow
def test_a_clock_in_local_time_gives_the_same_days(reference, fresh, warm):
    for path in list(fresh.archive.glob("*/r1_*")):
        local = pd.Timestamp(path.stem.removeprefix("r1_")) + pd.Timedelta(hours=1)
        path.rename(fresh.archive / f"{local:%Y-%m-%d}" / f"r1_{local:%Y%m%dT%H%M%S}.iq")
    fresh.edit_radar(lambda radar: radar["stations"][1].update(clock_offset_s=3600))
    fresh.run(*warm, "--days", "2023-12-31")
    fresh.assert_equals(reference, ["2023-12-31"])


def test_a_day_that_needs_redoing_but_is_partly_on_tape_is_kept(finished):
    folder = finished.archive / "2023-08-13"
    (folder / "r1_20230813T050000.iq").rename(folder / "r1_20230813T060000.iq")
    plan = finished.plan()
    assert "2023-08-13: kept as it is: new or changed: r1_20230813T060000.iq, but 1 raw file" in plan
    assert "Nothing to do" in plan


def test_a_gzipped_file_is_no_news(finished):
    path = finished.archive / "2023-08-13" / "r1_20230813T050000.iq"
    path.with_suffix(".iq.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
    path.unlink()
    assert "Nothing to do" in finished.plan()


def test_a_setting_redoes_only_the_steps_that_depend_on_it(finished):
    showers = finished.folder / "showers.csv"
    shutil.copy(ROOT / "config" / "showers.csv", showers)
    assert "Nothing to do" in finished.plan(f"showers.file={showers}", "run.block_mb=5", "slurm.queue=long")
    showers.write_text(
        "".join(line for line in showers.read_text().splitlines(True) if not line.startswith("LYR"))
    )
    assert "2024-01-01: solve (showers.list changed)" in finished.plan(f"showers.file={showers}")
    assert "2024-01-01: measure, solve (fresnel.in_run changed)" in finished.plan("fresnel.in_run=true")
    assert "2024-01-01: stage, detect, measure, solve (detection" in finished.plan(
        "detection.threshold_sigma=9"
    )


def test_speeds_are_measured_again_without_raw_files_and_old_days_are_marked(reference, finished, warm):
    shutil.rmtree(finished.archive)
    finished.archive.mkdir()
    stamps = finished.stamps()
    said = finished.run(*warm, "--set", "fresnel.in_run=true", "--days", "2023-08-01..2023-08-31")
    assert redone_days(finished, stamps) == ["2023-08-13"]
    assert not any(name.endswith(".zarr") for name in finished.rewritten_since(stamps))
    echoes, before = finished.table("echoes", ["2023-08-13"]), reference.table("echoes", ["2023-08-13"])
    assert before.fresnel_km_s.isna().all()
    assert (echoes.fresnel_km_s / echoes.speed_km_s).median() == pytest.approx(1, abs=0.03)
    pd.testing.assert_series_equal(echoes.speed_km_s, before.speed_km_s)
    assert "2 days made with other settings" in said
    assert finished.summary("days").query("outdated == True").shape[0] == 2


@pytest.mark.slow
def test_a_dated_calibration_changes_its_own_days_alone(reference, finished, warm):
    change = {
        "from": "2024-01-01",
        "stations": [{"name": "r1", "clock_offset_s": 0.002, "range_offset_km": 0.5}],
    }
    finished.edit_radar(lambda radar: radar.update(changes=[change | {"altitude_m": 0}]))
    stamps = finished.stamps()
    finished.run(*warm)
    assert redone_days(finished, stamps) == ["2024-01-01"]
    assert "days/2024-01-01/echoes.zarr" not in finished.rewritten_since(stamps)
    assert {"summary/2024/overview.csv", "report.html"} <= finished.rewritten_since(stamps)
    now, before = (
        project.table("echoes", ["2024-01-01"])
        .query("station == 'r1' and fit_status == 'ok'")
        .set_index("echo_id")
        for project in (finished, reference)
    )
    heights_km = [project.table("meteors", ["2024-01-01"]).height_km for project in (reference, finished)]
    assert (heights_km[0] - heights_km[1]).median() == pytest.approx(0.32, abs=0.01)
    assert (now.range_km - before.range_km).median() == pytest.approx(-0.5)
    assert (now.time - before.time).dt.total_seconds().median() == pytest.approx(-0.002, abs=1e-4)


@pytest.mark.slow
def test_a_station_that_ends_at_midnight_leaves_the_next_day_to_the_others(reference, fresh, warm):
    later = fresh.archive / "2024-01-01" / "r1_20240101T000000.iq"
    with (fresh.archive / "2023-12-31" / "r1_20231231T235940.iq").open("ab") as file:
        file.write(later.read_bytes())
    later.unlink()
    change = {"from": "2024-01-01", "stations": [{"name": "r1", "remove": True}]}
    fresh.edit_radar(lambda radar: radar.update(changes=[change]))
    fresh.run(*warm, "--days", "2024-01-01")
    others = reference.table("echoes", ["2024-01-01"]).query("station != 'r1'")
    assert fresh.table("echoes").echo_id.tolist() == others.echo_id.tolist()


def test_a_dated_phase_sense_redoes_the_day_that_its_files_reach_into(finished):
    finished.edit_radar(lambda radar: radar.update(changes=[{"from": "2024-01-01", "conjugate": True}]))
    plan = finished.plan()
    assert "2024-01-01: stage, detect, measure, solve (radar.conjugate changed)" in plan
    assert "2023-12-31: stage, detect, measure, solve (new data beside midnight" in plan
    assert "2023-08-13" not in plan


def test_a_setting_that_the_day_did_not_know_counts_as_its_default():
    assert changed_keys({}, {"fit.tail_s": 0.6, "fresnel.in_run": True}) == ["fresnel.in_run"]
    assert changed_keys({"summary.wind_layer_km": 2}, {"winds.layer_km": 2}) == []


def test_a_dry_run_writes_nothing(fresh, reference):
    assert "2023-08-13: stage, detect, measure, solve (new day)" in fresh.run("--dry-run")
    assert not fresh.out.exists()
    before = reference.files()
    assert "2023-08-13: solve (tof.clock_err_s changed)" in reference.plan("tof.clock_err_s=0.01")
    assert reference.files() == before

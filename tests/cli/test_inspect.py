import gzip
import re
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml

from pssst.diagnose.inspection import sample
from pssst.simulate.archive import simulate_archive
from pssst.simulate.echoes import simulate_echoes, write_bundle
from pssst.simulate.radars import FEW_GATES, demo_radar

START = datetime(2023, 12, 14, 3, tzinfo=UTC)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder, radar = tmp_path_factory.mktemp("day"), demo_radar(stations=3, gates=FEW_GATES)
    simulate_archive(folder, starts=[START], seconds=120, file_seconds=60, meteors=110, radar=radar)
    return folder


@pytest.fixture
def small(tmp_path):
    radar = demo_radar(stations=1, gates=FEW_GATES)
    simulate_archive(tmp_path, starts=[START], seconds=24, file_seconds=6, meteors=8, radar=radar)
    return tmp_path


@pytest.fixture
def inspect(command):
    def run(*words):
        status, output, errors = command("inspect", *words)
        return status, output + errors

    return run


@pytest.fixture
def inspect_folder(inspect, tmp_path):
    """Inspect a simulation, perhaps by an edited radar file."""

    def run(folder, *words, edit=lambda radar: None):
        radar = yaml.safe_load((folder / "radar.yaml").read_text())
        edit(radar)
        (tmp_path / "edited.yaml").write_text(yaml.safe_dump(radar))
        return inspect(folder / "archive", "--radar", tmp_path / "edited.yaml", *words)

    return run


def flat(text):
    return " ".join(text.split())


def raw_files(folder):
    return sorted(folder.rglob("*.iq"))


def test_a_healthy_day_passes_every_check(day, inspect_folder):
    status, text = inspect_folder(day)
    assert status == 0
    for topic in ("Layout", "Receivers", "Phase sense", "Phase offsets", "Heights", "Orientation", "Health"):
        assert f"{topic} Fine." in flat(text)
    assert "main: 5 receivers, 120 s" in text
    assert float(re.search(r"RMS du +main (\S+)", text)[1]) == pytest.approx(60, rel=0.1)
    staged_mb = float(re.search(r"and (\S+) MB more", text)[1])
    assert 0.4 < staged_mb * 1e6 / sum(path.stat().st_size for path in raw_files(day)) < 0.8
    assert text.endswith("No check found a fault.\nNothing would stop a run.\n")


@pytest.mark.slow
def test_a_flipped_sense_and_spoiled_offsets_are_found_at_once(day, inspect_folder):
    def spoil(radar):
        radar["conjugate"] = True
        for antenna, by_deg in zip(radar["stations"][0]["antennas"], (0, 60, -41, 23, -60), strict=True):
            antenna["phase_deg"] = antenna.get("phase_deg", 0) + by_deg

    _, text = inspect_folder(day, edit=spoil)
    assert "Phase sense WRONG." in flat(text)
    assert "conjugate: false" in text
    found_deg = [float(value) for value in re.findall(r"phase_deg: (\S+)}", text)]
    assert found_deg == pytest.approx([antenna.phase_deg for antenna in demo_radar().main.antennas], abs=5)


@pytest.mark.slow
def test_a_wrong_clock_offset_is_found_with_the_right_one(day, inspect_folder):
    _, text = inspect_folder(day, edit=lambda radar: radar["stations"][1].update(clock_offset_s=-1))
    (line,) = [line for line in text.splitlines() if "Warning" in line]
    assert "2023-12-14, r1: the clock is 1 s ahead" in line
    assert "`clock_offset_s: 0.0`" in line


def test_a_results_folder_shows_the_warnings_of_its_health_table(inspect, tmp_path):
    (tmp_path / "days/2024-01-01").mkdir(parents=True)
    (tmp_path / "days/2024-01-01/echoes.parquet").touch()
    assert inspect(tmp_path)[0] == 2
    (tmp_path / "summary/all").mkdir(parents=True)
    (tmp_path / "summary/all/health.csv").write_text(
        'date,station,fault,warning\n2024-01-01,NA,,\n2024-01-02,NA,gap,"2024-01-02, NA: no data."\n'
    )
    status, text = inspect(tmp_path)
    assert (status, text.splitlines()[-1]) == (0, "Warning: 2024-01-02, NA: no data.")
    assert "No day has a warning." in inspect(tmp_path, "--days", "2024-01-01")[1]


def test_a_mistyped_first_station_is_a_fault(day, inspect_folder):
    _, text = inspect_folder(day, edit=lambda radar: radar["stations"][0].update(name="zehr"))
    assert "Main station WRONG. No file is of the first station, zehr" in flat(text)


def test_a_wrong_layout_is_all_that_is_judged(small, inspect_folder):
    _, text = inspect_folder(small, edit=lambda radar: radar["stream"].update(dtype=">i2"))
    assert 'dtype: "<i2"' in text
    assert "Phase sense" not in text


def test_damage_is_named_and_few_meteors_give_no_guess(small, inspect_folder):
    first, second, third, last = raw_files(small)
    second.unlink()
    for path in (first, third, last):
        samples = np.fromfile(path, "<i2").reshape(-1, 5, 2)
        samples[:, 3] = 0
        samples.clip(-1500, 1500).tofile(path)
    last.write_bytes(last.read_bytes()[:-1001])
    (small / "archive/notes.txt").write_text("Mended the fence.")
    status, text = inspect_folder(small)
    assert status == 0
    for words in (
        "a gap of 6 s",
        f"{last}: cut short",
        "1 file of no known format or station: notes.txt",
        "Dead at main: receiver 4",
        "full_scale_du: 1500",
        "Phase offsets Cannot tell.",
    ):
        assert words in flat(text)


def test_gzip_is_read_and_an_unreadable_file_gives_status_1(small, inspect_folder):
    for path in raw_files(small):
        path.with_suffix(".iq.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
        path.unlink()
    path.with_suffix(".iq.gz").write_bytes(b"\x1f\x8b\x08" + b"\xff" * 50)
    status, text = inspect_folder(small)
    assert status == 1, text
    assert "A run would go on without 1 file" in text
    assert "Phase sense Fine." in flat(text)


@pytest.mark.slow
def test_the_sample_is_bounded_and_scaled_up(day, inspect_folder, monkeypatch):
    monkeypatch.setattr(sample, "BLOCK_S", 30)
    monkeypatch.setattr(sample, "MAX_ECHOES", 30)
    _, text = inspect_folder(day)
    sampled, expected = map(int, re.findall(r"(?:sample of|MB for) (\d+) detections", text))
    assert sampled < expected / 2
    assert expected == pytest.approx(3 * 110, rel=0.35)


def test_random_or_zero_bytes_are_not_passed_as_healthy(small, inspect, inspect_folder):
    for path in raw_files(small):
        path.write_bytes(np.random.default_rng(0).bytes(path.stat().st_size))
    assert "Noise alone nears full scale" in flat(inspect_folder(small)[1])
    path.write_bytes(bytes(path.stat().st_size))
    text = flat(inspect(path, "--radar", small / "radar.yaml")[1])
    assert "All zeros 6 s at main" in text
    assert "Fine" not in text


def test_one_file_can_be_inspected(small, inspect):
    status, text = inspect(raw_files(small)[0], "--radar", small / "radar.yaml")
    assert status == 0
    assert "main: 5 receivers, 6 s" in text


def test_only_the_radar_s_latest_state_is_checked(small, inspect_folder):
    shutil.copytree(small / "archive/2023-12-14", later := small / "archive/2023-12-20")
    for path in later.iterdir():
        path.rename(path.with_name(path.name.replace("1214", "1220")))

    def change(radar):
        radar["changes"] = [{"from": "2023-12-18", "conjugate": True}]

    assert "4 files had another set-up" in (text := inspect_folder(small, edit=change)[1])
    assert "Phase sense WRONG." in flat(text)
    assert "Phase sense Fine." in flat(inspect_folder(small, "--days", "..2023-12-17", edit=change)[1])


def test_a_bundle_is_described_and_its_sense_checked(tmp_path, inspect):
    batch, _ = simulate_echoes(12, seed=0)
    write_bundle(tmp_path / "echoes.npz", replace(batch, iq=batch.iq.conj()))
    status, text = inspect(tmp_path / "echoes.npz")
    assert status == 0
    assert "12 echoes of 640 pulses" in text
    assert "--conjugate" in text


def test_what_would_stop_a_run_gives_status_2(small, inspect):
    (small / "echo.txt").write_text("I,Q\n" + "1,2\n3,-1\n" * 100)
    for words, cause in (
        ([small / "archive"], "needs --radar"),
        ([raw_files(small)[0]], "needs --radar"),
        ([small / "nowhere"], "no such file"),
        ([small / "echo.txt"], "--prf-hz to `pssst speed`"),
        ([small / "archive", "--radar", small / "radar.yaml", "--days", "2020-01-01"], "no data within"),
    ):
        status, text = inspect(*words)
        assert status == 2
        assert cause in text


def test_real_files_of_two_radars_are_both_described(shared, inspect):
    status, text = inspect(shared / "real/skiymet")
    assert status == 2
    for words in ("(CEV): 3 files", "(MPD): 1 file", "Heights Fine.", "--site pokerflat", "input.altitude_m"):
        assert words in flat(text)
    assert inspect(shared / "real/skiymet", "--site", "pokerflat")[0] == 0


def test_a_wrong_prf_is_not_taken_for_a_header(inspect_folder, day):
    _, said = inspect_folder(day, edit=lambda radar: radar.update(prf_hz=500))
    assert "chunk_header_bytes" not in said
    assert "532 pulses where 500 are stated" in " ".join(said.split())

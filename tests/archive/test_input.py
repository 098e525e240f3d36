"""Mistakes, damage, other formats and real files, through the whole run."""

import gzip
import os
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

from pssst.archive.inventory import take_inventory
from pssst.cluster.connect import ClusterChoice
from pssst.formats import read_event
from pssst.model.errors import InputError
from pssst.model.radar import load_radar

PULSE_SHAPE = (20, 5, 2)


def test_a_mistake_gets_a_line_and_status_2(empty):
    assert empty.run(status=2) == f"pssst: {empty.archive}: no such file or folder\n"


def test_mistakes_name_their_cause(fresh):
    def message(*overrides, days=None):
        with pytest.raises(InputError) as caught:
            fresh.plan(*overrides, days=days)
        assert len(str(caught.value).splitlines()) <= 2
        return str(caught.value)

    assert "YYYY-MM-DD..YYYY-MM-DD" in message(days="13/08/2023")
    assert "runs from 2023-08-13 to 2024-01-01" in message(days="2019-01-01..2019-02-01")
    assert "did you mean queue?" in message("slurm.queu=long")
    text = fresh.radar.read_text()
    fresh.radar.write_text(text.replace("prf_hz", "prf"))
    assert "radar.yaml" in message()
    assert "prf_hz" in message()
    fresh.radar.write_text(text.replace(".iq", ".raw"))
    assert "named as stream.path says" in message()
    fresh.radar = None
    assert "needs --radar" in message()
    shutil.rmtree(fresh.archive)
    fresh.archive.mkdir()
    assert "the archive is empty" in message()
    fresh.out = fresh.archive
    assert "only ever read" in message()
    with pytest.raises(InputError, match="local, slurm, or an address"):
        ClusterChoice("slrum")


def test_another_radars_results_are_not_added_to(finished):
    finished.radar.write_text(finished.radar.read_text().replace("29850000", "38150000"))
    with pytest.raises(InputError, match=r"holds results of simulated@29\.85MHz"):
        finished.plan()


def matched(project, reference, day):
    """The reference's strong passed echoes, beside the same ones of another run."""
    tables = [p.table("echoes", [day]).query("verdict == 'PASS'") for p in (reference, project)]
    strong = tables[0].query("snr_db > 15 and fit_status == 'ok'")
    return pd.merge_asof(
        strong,
        tables[1],
        on="time",
        by="station",
        direction="nearest",
        tolerance=pd.Timedelta("3ms"),
        suffixes=("", "_now"),
    )


@pytest.mark.slow
def test_damage_costs_only_its_own_seconds_and_is_counted(reference, fresh, warm):
    day = "2023-08-13"

    def file(station, second):
        return fresh.archive / day / f"{station}_20230813T0500{second:02}.iq"

    file("r1", 20).unlink()
    file("r2", 0).write_bytes(bytes(file("r2", 0).stat().st_size))
    file("r2", 40).write_bytes(b"")
    file("r3", 10).write_bytes(file("r3", 0).read_bytes()[532 * 10 * 20 * 4 :])
    file("r3", 40).write_bytes(file("r3", 40).read_bytes()[: 532 * 10 * 20 * 4 + 7])
    samples = np.fromfile(file("main", 40), "<i2").reshape(-1, *PULSE_SHAPE)
    samples[:, :, 3] = 0
    samples.tofile(file("main", 40))
    (fresh.archive / day / "notes.txt").write_text("antenna 4 chewed through")
    corrupt = bytearray(gzip.compress(file("main", 0).read_bytes(), 1))
    corrupt[-8] ^= 1  # the checksum, which is met only after the rest has been staged
    (last := fresh.archive / day / "main_20230813T050100.iq.gz").write_bytes(corrupt)
    file("r1", 59).symlink_to("nowhere")
    said = fresh.run(*warm, "--days", day, "--set", "run.block_mb=0.1", status=1)
    assert f"{last}: cannot be read" in said
    assert f"{file('r1', 59)}: is a link that leads to no file" in said
    assert f"{file('r2', 0)}: is all zeros" in said
    assert f"{file('r2', 40)}: holds no whole pulse" in said
    assert fresh.table("echoes").time.max() < pd.Timestamp(f"{day}T05:01Z")
    assert said.count("notes.txt") == 1

    counts = fresh.summary("days").iloc[0]
    assert counts.unreadable_files == 2
    assert counts[["gaps", "overlaps", "damaged_files", "dead_receivers"]].tolist() == [1, 1, 3, 1]
    log = (fresh.out / "logs" / f"{day}.log").read_text()
    for words in (
        "r1: a gap of 20 s",
        file("r2", 0).name,
        file("r2", 40).name,
        "overlaps",
        "receiver 4 is dead",
    ):
        assert words in log

    both = matched(fresh, reference, day)
    second = (both.time - pd.Timestamp(f"{day}T05:00Z")).dt.total_seconds()
    lost = {"r1": [(20, 40)], "r2": [(0, 20), (40, 60)], "r3": [(50, 60)], "main": [(40, 60)]}
    spared = [
        not any(a - 1 < s < b + 1 for a, b in lost[station])
        for station, s in zip(both.station, second, strict=True)
    ]
    assert sum(spared) > 10
    assert both[spared].echo_id_now.notna().all()
    assert (both.zenith_deg - both.zenith_deg_now).abs().max() < 1.5


@pytest.mark.slow
def test_another_layout_gives_the_same_echoes(reference, fresh, warm):
    """Big-endian floats, axes reversed, conjugated, gzipped."""
    day, radar = "2023-08-13", yaml.safe_load(fresh.radar.read_text())
    for path in fresh.archive.rglob("*.iq"):
        if path.parent.name == day:
            samples = np.fromfile(path, "<i2").reshape(20, 532, 20, -1, 2) * [1, -1]
            stored = samples.transpose(0, 4, 3, 2, 1).astype(">f4").tobytes()
            path.with_suffix(".iq.gz").write_bytes(gzip.compress(stored, 1))
        path.unlink()
    radar["conjugate"] = True
    radar["stream"] |= {"dtype": ">f4", "order": ["iq", "channel", "gate", "pulse"]}
    fresh.radar.write_text(yaml.safe_dump(radar))
    fresh.run(*warm)
    now, before = (project.table("echoes", [day]) for project in (fresh, reference))
    assert now[["echo_id", "verdict"]].equals(before[["echo_id", "verdict"]])
    np.testing.assert_allclose(now.speed_km_s, before.speed_km_s, rtol=1e-3)


def test_skiymet_streams_give_the_same_echoes_with_no_radar_file(reference, empty, warm):
    day, radar = "2023-08-13", load_radar(reference.radar)
    antennas = radar.main.antennas
    places = [(np.hypot(a.east_m, a.north_m), np.degrees(np.arctan2(a.east_m, a.north_m))) for a in antennas]
    keys = {
        "SITENAME": "tavistock",
        "LOCATION": f"{radar.latitude_deg},{radar.longitude_deg}",
        "FREQUENCY": round(radar.frequency_hz),
        "PRF": 532,
        "INTEGRATIONS": 1,
        "ACQ_TIME": 20,
        "CHANNELS": 10,
        "GATES": radar.gates.count,
        "RANGE": round(1000 * radar.gates.first_km),
        "RESOLUTION": round(1000 * radar.gates.spacing_km),
        "ANTENNA_COORDS": " ".join(map(str, np.ravel(places))),
        "PHASE_OFFSETS": " ".join(str(antenna.phase_deg) for antenna in antennas),
    }
    header = "raw data\n" + "".join(f"{key} {value}\n" for key, value in keys.items())
    empty.archive.mkdir()
    empty.radar = None
    for path in (reference.archive / day).glob("main_*"):
        start_s = round(pd.Timestamp(path.stem.removeprefix("main_")).timestamp())
        conjugated = (np.fromfile(path, "<i2").reshape(-1, 2) * [1, -1]).clip(-32768, 32767).astype("<i2")
        fix = f"GPS_STATUS LOCK 43.26400{start_s // 20 % 3} N 80.772000 W\n"
        content = f"{header}{fix}DATA {start_s}\n".encode() + conjugated.tobytes()
        (empty.archive / f"raw.tavistock.{start_s:08x}").write_bytes(content)
    empty.run(*warm, "--set", f"input.altitude_m={radar.altitude_m}")
    now, before = empty.table("echoes"), reference.table("echoes", [day]).query("station == 'main'")
    assert now.verdict.tolist() == before.verdict.tolist()
    assert now.time.tolist() == before.time.tolist()
    values = ["range_km", "azimuth_deg", "height_km", "speed_km_s"]
    np.testing.assert_allclose(now[values], before[values], rtol=1e-4)


def test_a_day_of_noise_at_one_station_gives_valid_tables_and_a_report(empty, reference, warm):
    radar = yaml.safe_load(reference.radar.read_text())
    empty.radar.write_text(yaml.safe_dump(radar | {"stations": radar["stations"][:1]}))
    (empty.archive / "2020-02-29").mkdir(parents=True)
    noise = np.random.default_rng(0).normal(0, 40, (532 * 12, *PULSE_SHAPE)).astype("<i2")
    noise.tofile(empty.archive / "2020-02-29" / "main_20200229T120000.iq")
    assert "0 echoes, 0 meteors" in empty.run(*warm)
    assert empty.table("echoes").dtypes.equals(reference.table("echoes").dtypes)
    assert empty.summary("overview", "2020").meteors.tolist() == [0]
    assert (empty.out / "report.html").stat().st_size > 1000


@pytest.fixture
def skiymet(shared, empty):
    empty.archive, empty.radar = shared / "real" / "skiymet", None
    return empty


def test_two_radars_are_told_apart(skiymet):
    said = skiymet.run(status=2)
    assert "pokerflat (3 files) and riogrande (1 file)" in said
    assert "--site pokerflat" in said


def test_real_event_files_agree_with_the_radars_own_positions(skiymet, warm):
    skiymet.run(*warm, "--site", "pokerflat")
    echoes = skiymet.table("echoes").set_index("source").sort_index()
    assert echoes.index.str[-1].tolist() == ["B", "C", "D"]
    np.testing.assert_allclose(echoes.range_km, [165.5, 360.5, 360.5], atol=1.5)
    np.testing.assert_allclose(echoes.zenith_deg, [56.5, 77.2, 77.2], atol=1.5)
    np.testing.assert_allclose(echoes.azimuth_deg, [81.7, 269.0, 269.0], atol=1.5)
    assert (echoes.verdict[1:] == "PASS").sum() <= 1
    assert echoes.vendor_wind_m_s.iloc[0] == pytest.approx(-26.2)


def test_event_files_may_have_any_name_but_only_one_radars(skiymet):
    content = (skiymet.archive / "ME20200911.0000B").read_bytes()
    skiymet.archive = skiymet.folder / "archive"
    skiymet.archive.mkdir()
    (skiymet.archive / os.fsdecode(b"k\xf8pi")).write_bytes(content)
    inventory = take_inventory(skiymet.job(), has_results=False, save_index=False)
    [day] = inventory.keys
    assert read_event(inventory.files(day).own[0]).source == "k\ufffdpi"
    (skiymet.archive / "next door").write_bytes(content.replace(b"pokerflat", b"chatanika"))
    with pytest.raises(InputError, match="holds files of 2 radars"):
        skiymet.plan()


def test_a_real_position_file_enters_at_the_echo_table(skiymet, warm):
    skiymet.run(*warm, "--site", "riogrande")
    echoes = skiymet.table("echoes")
    assert len(echoes) == 50
    assert echoes.loc[0, ["azimuth_deg", "decay_s"]].tolist() == pytest.approx([260.9, 0.020], abs=5e-4)
    for time in ("00:02:01.87", "00:02:37.08", "00:04:34.51"):
        listed = echoes[(echoes.time - pd.Timestamp(f"2024-01-01T{time}Z")).abs() < pd.Timedelta("0.1s")]
        assert (len(listed), (listed.verdict == "PASS").sum()) == (4, 1)

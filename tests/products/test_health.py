"""Days of a three-station radar, drawn from plain geometry and statistics, with one fault each."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pssst.model.days import Coverage, Day
from pssst.model.radar import Stream
from pssst.model.schema import ECHO_COLUMNS, conform
from pssst.products import health
from pssst.products.health.history import MAX_WARNINGS, health_table, short_list
from pssst.products.health.vitals import day_vitals
from pssst.simulate.radars import demo_radar

RADAR = demo_radar(stations=3).model_copy(update={"stream": Stream(path="{station}_{time:%s}.iq")})
FIRST = date(2023, 12, 24)
COLUMNS = {name: ECHO_COLUMNS[name] for name in health.ECHO_COLUMNS}


@cache
def healthy(number, meteors=1500, hours=24.0):
    rng, on = np.random.default_rng(number), FIRST + timedelta(number)
    hour = rng.uniform(0, hours, 3 * meteors)
    hour = np.sort(hour[rng.uniform(0, 1.6, len(hour)) < 1 + 0.6 * np.sin(hour * np.pi / 12)][:meteors])
    zenith, azimuth = np.radians([rng.uniform(20, 65, meteors), rng.uniform(0, 360, meteors)])
    sight = np.column_stack(
        [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    )
    trail = np.cross(sight, rng.normal(size=(meteors, 3)))
    trail *= -np.sign(trail[:, 2:]) / np.linalg.norm(trail, axis=1, keepdims=True)
    height_km, speed_km_s, tables = rng.normal(91, 6, meteors), rng.uniform(15, 65, meteors), []
    for station in RADAR.stations:
        baseline_km, is_main = RADAR.position_m(station) / 1000, station is RADAR.main
        seconds = 3600 * hour + trail @ baseline_km / (2 * speed_km_s) + rng.normal(0, 0.003, meteors)
        rows = {
            "station": station.name,
            "time": pd.Timestamp(on, tz="UTC") + pd.to_timedelta(seconds, "s"),
            "verdict": rng.choice(["PASS", "STR"], meteors, p=[0.8, 0.2]),
            "meteor_id": np.where(
                is_main | (rng.random(meteors) < 0.8), np.arange(meteors).astype(str), None
            ),
            "range_km": height_km / sight[:, 2] - sight @ baseline_km / 2,
            "speed_km_s": speed_km_s,
            "snr_db": rng.uniform(10, 30, meteors),
            "peak_du": 300 / rng.uniform(0.01, 1, meteors),
            "noise_du": rng.normal(60, 3, meteors),
        }
        place = {"zenith_deg": np.degrees(zenith), "azimuth_deg": np.degrees(azimuth), "height_km": height_km}
        place["phase_misfit_deg"] = rng.uniform(0.5, 2.5, meteors)
        table = pd.DataFrame(rows | (place if is_main else {}))
        tables.append(table[is_main | (rng.random(meteors) < 0.7)].assign(peak_time=lambda t: t["time"]))
    stations = {one.name: {"hours": hours, "pulses": 10**6, "spike_pulses": 300} for one in RADAR.stations}
    return Day(
        on,
        conform(pd.concat(tables), COLUMNS),
        pd.DataFrame(),
        Coverage(hours, stations=stations),
        "",
        radar=RADAR,
    )


@cache
def healthy_vitals(number):
    return day_vitals(healthy(number), RADAR)


def warnings_with(spoil, number=4, days=6, radar=RADAR):
    vitals = [
        one
        for k in range(days)
        for one in (day_vitals(spoil(healthy(k)), radar) if k == number else healthy_vitals(k))
    ]
    return short_list(health_table(vitals))


def rows(station, keep=None, during=(0, 24), **changes):
    """Change or thin out a station's echoes between two hours."""

    def spoil(day):
        echoes = day.echoes
        hour = (echoes["time"] - pd.Timestamp(day.date, tz="UTC")).dt.total_seconds() / 3600
        there = (echoes["station"] == station) & hour.between(*during)
        echoes = echoes.assign(**{name: echoes[name].mask(there, new) for name, new in changes.items()})
        lost = there & (np.random.default_rng(0).random(len(there)) >= (1 if keep is None else keep))
        return replace(day, echoes=echoes[~lost])

    return spoil


def covered(station, **changes):
    def spoil(day):
        stations = day.coverage.stations | {station: day.coverage.stations[station] | changes}
        return replace(day, coverage=Coverage(stations["main"]["hours"], stations=stations))

    return spoil


def both(first, second):
    return lambda day: second(first(day))


def ahead(station, seconds, during=(0, 24)):
    later = pd.Timedelta(seconds, "s")
    return rows(station, during=during, time=lambda time: time + later, meteor_id=None)


def tilted(day):
    echoes = day.echoes
    lever_km = echoes["range_km"] * np.tan(np.radians(echoes["zenith_deg"]))
    rise_km = 0.04 * lever_km * np.sin(np.radians(echoes["azimuth_deg"]))
    return replace(day, echoes=echoes.assign(height_km=echoes["height_km"] + rise_km))


def test_healthy_days_and_a_shower_raise_nothing():
    assert warnings_with(lambda day: day, days=12) == []
    assert warnings_with(lambda day: healthy(4, 4500)) == []


@pytest.mark.parametrize("meteors", [0, 1, 5, 40])
def test_short_samples_raise_nothing(meteors):
    days = [healthy(k, max(meteors, 1), 0.03) for k in range(5)]
    days = [replace(day, echoes=day.echoes[day.echoes["verdict"] == "PASS"][: 3 * meteors]) for day in days]
    assert short_list(health_table([one for day in days for one in day_vitals(day, RADAR)])) == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (both(rows("r1", 0, (5, 9)), covered("r1", hours=20)), "r1: there are only 20.0 h of data"),
        (both(rows("r2", 0), covered("r2", hours=0)), "r2: there are no data"),
        (rows("main", 0, (5, 9)), "main: there are 24.0 h of samples, but no echoes from 04:5"),
        (rows("r1", 0.4, noise_du=lambda du: 2 * du), "r1: the noise is 6 dB above"),
        (rows("main", noise_du=lambda du: du / 3), "main: the noise is 10 dB below"),
        (rows("main", 0.45), "main: the echo rate is only 4"),
        (rows("main", 0.1, (4, 8)), "main: there are gaps in the echoes from 04:00 to 08:00"),
        (rows("r2", during=(0, 14), verdict="INTERF"), "by INTERF"),
        (rows("main", verdict="LONG"), "main: every echo was rejected: 1,500 by LONG"),
        (rows("r1", during=(0, 16), meteor_id=None), "% of the echoes belong to a meteor"),
        (both(covered("main", dead_receivers=[3]), rows("main", 0.5)), "main: receiver 4 was dead"),
        (rows("main", during=(12, 24), silent_receiver=2), "main: receiver 2 was dead"),
        (covered("r1", interfered_pulses=140_000), "r1: 14% of the pulses hold interference"),
        (rows("main", phase_misfit_deg=lambda deg: deg + 2), "main: the receivers' phases differ"),
        (tilted, "main: the meteor layer is tilted by 2."),
        (rows("main", height_km=lambda km: km + 6), "main: the meteors lie 6 km higher"),
        (
            ahead("r1", -1),
            "r1: the clock is 1 s behind the main station's. Check its time signal, and give the",
        ),
        (ahead("r2", 18), "`clock_offset_s: 18.0`"),
        (ahead("r2", -3600), "`clock_offset_s: -3600.0`"),
        (ahead("r1", 2, (18, 24)), "r1: the clock is 2 s ahead of the main station's from about 18:"),
        (both(ahead("r1", 1), ahead("r2", 1)), "main: the clock is 1 s behind those of all remote stations"),
        (lambda day: replace(day, warnings=("r1, r2: the sense is flipped",)), "r1: at r1, r2, the sense"),
    ],
)
def test_each_fault_gets_one_warning(spoil, words):
    (warning,) = warnings_with(spoil)
    assert warning.startswith("2023-12-28, ")
    assert words in warning


@pytest.mark.parametrize("offset_s", [0, 0.13, -0.37, 1.25, 71.5])
@pytest.mark.parametrize("meteors", [45, 1500])
def test_a_clock_offset_is_measured_on_one_day_alone(offset_s, meteors):
    _, r1, r2 = day_vitals(ahead("r1", offset_s)(healthy(1, meteors, meteors / 1500)), RADAR)
    assert (r1.clock_offset_s, r2.clock_offset_s) == pytest.approx((offset_s, 0), abs=0.04)
    assert (r1.clock_is_wrong, r2.clock_is_wrong) == (offset_s != 0, False)


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_echoes_give_no_clock_offset(seed):
    other = healthy(seed + 1).echoes.query("station == 'r1'")
    other = other.assign(time=other["time"] - pd.Timedelta(1, "D"))
    day = healthy(seed)
    echoes = pd.concat([day.echoes.query("station != 'r1'"), other])
    assert np.isnan(day_vitals(replace(day, echoes=echoes), RADAR)[1].clock_offset_s)


def test_a_fault_on_the_latest_day_is_known_the_next_morning_and_stays():
    spoil = rows("r1", noise_du=lambda du: 2 * du)
    assert warnings_with(spoil, 9, 10) == warnings_with(spoil, 9, 12) != []


def test_position_files_show_their_gaps_by_their_times_alone():
    radar = demo_radar(stations=1)
    day = rows("main", 0, (14.5, 16))(healthy(0))
    day = replace(day, echoes=day.echoes.query("station == 'main'"), coverage=Coverage())
    table = health_table(day_vitals(day, radar))
    assert table["hours"][0] == pytest.approx(22.5, abs=0.2)
    assert "no echoes from 14:2" in table["warning"][0]


def test_missing_days_have_rows_and_one_warning_but_a_campaign_has_none():
    table = health_table([one for k in (0, 1, 5) for one in healthy_vitals(k)])
    assert table.loc[table["hours"] == 0, "date"].tolist() == ["2023-12-26", "2023-12-27", "2023-12-28"]
    (warning,) = short_list(table)
    assert warning.startswith("2023-12-26 to 2023-12-28, main: there are no data for 3 days.")
    samples = [one for k in (0, 21, 22, 140) for one in day_vitals(healthy(k, 40, 0.03), RADAR)]
    assert short_list(health_table(samples)) == []


def test_the_list_stays_short_and_counts_the_rest():
    dates = pd.date_range("2010-01-01", periods=900).strftime("%F")
    table = pd.DataFrame({"date": dates, "station": [f"r{k % 9}" for k in range(900)], "fault": "noise"})
    lines = short_list(table.assign(warning=table["date"] + ": noisy."))
    assert len(lines) == MAX_WARNINGS + 1
    assert lines[0].startswith("2012-06-18: noisy. The same kind of fault was found on 2012-06-09, ")
    assert lines[-1] == "health.csv has 300 more warnings, the latest on 2012-06-12."


def test_a_year_s_first_day_is_compared_with_the_year_before(make_period):
    days = [healthy(k) for k in range(4, 8)] + [rows("r1", noise_du=lambda du: 2 * du)(healthy(8))]
    result = health.summarise(make_period(days, "2024", radar=RADAR))
    assert result.tables["health"]["date"].tolist() == ["2024-01-01"] * 3
    assert [warning[:30] for warning in result.warnings] == ["2024-01-01, r1: the noise is 6"]

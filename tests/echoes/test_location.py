from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pssst.echoes.location import Locator
from pssst.echoes.measurement import measure_records, receiver_response
from pssst.echoes.ranging import adopt_ranges
from pssst.echoes.receivers import Response
from pssst.model.radar import Antenna, Beam, Tilt
from pssst.model.settings import MeasurementSettings, Settings


def measured(bench, *records, settings=None):
    return measure_records(records, bench.radar, settings or bench.settings)


def slant_km(zenith_deg, height_km=92, altitude_km=0.32):
    """By the law of sines, in the triangle of station, echo and the Earth's centre."""
    zenith, inner, outer = np.radians(zenith_deg), 6371 + altitude_km, 6371 + height_km
    return outer * np.sin(zenith - np.arcsin(inner / outer * np.sin(zenith))) / np.sin(zenith)


def off_deg(rows, zenith_deg, azimuth_deg):
    z1, a1, z2, a2 = map(np.radians, (rows.zenith_deg, rows.azimuth_deg, zenith_deg, azimuth_deg))
    cosine = np.cos(z1) * np.cos(z2) + np.sin(z1) * np.sin(z2) * np.cos(a1 - a2)
    return np.degrees(np.arccos(np.minimum(cosine, 1)))


def sky(bench, count, **echo):
    rng = np.random.default_rng(5)
    looks = np.column_stack([rng.uniform(5, 65, count), rng.uniform(0, 360, count)])
    return looks, [bench.record(look=k, range_km=slant_km(k[0]), seed=n, **echo) for n, k in enumerate(looks)]


@given(st.floats(1, 80), st.floats(0, 360))
def test_direction_range_and_height_anywhere_in_the_sky(bench, zenith_deg, azimuth_deg):
    range_km = slant_km(zenith_deg)
    row = measured(bench, bench.record(look=(zenith_deg, azimuth_deg), range_km=range_km, snr_db=40)).iloc[0]
    assert off_deg(row, zenith_deg, azimuth_deg) < 0.1
    assert (row.range_km, row.height_km) == pytest.approx((range_km, 92), abs=0.6)


@pytest.mark.parametrize(("count", "radius_m"), [(3, 2.5), (7, 20), (12, 120)])
def test_any_planar_array(bench, count, radius_m):
    rng = np.random.default_rng(count)
    places = radius_m * rng.uniform(0.6, 1, count) * np.exp(2j * np.pi * np.arange(count) / count) + 500
    antennas = tuple(Antenna(east_m=z.real, north_m=z.imag, phase_deg=rng.uniform(-720, 720)) for z in places)
    bench = bench.with_main(antennas=antennas)
    looks, records = sky(bench, 10, snr_db=35)
    rows = measured(bench, *records)
    assert (off_deg(rows, *looks.T) < rows.direction_err_deg).all()


@pytest.mark.parametrize(("snr_db", "phase_error_deg"), [(8, 0.01), (30, 3.0)])
def test_direction_errors_match_the_scatter(bench, snr_db, phase_error_deg):
    looks, records = sky(bench, 200, snr_db=snr_db)
    spoilt = np.exp(1j * np.radians(np.random.default_rng(0).normal(0, phase_error_deg, (200, 5, 1))))
    records = [replace(record, iq=record.iq * phases) for record, phases in zip(records, spoilt, strict=True)]
    settings = Settings(measurement=MeasurementSettings(phase_error_deg=phase_error_deg))
    rows = measured(bench, *records, settings=settings)
    assert (rows.direction_status == "ok").mean() > 0.98
    assert np.sqrt(np.mean((off_deg(rows, *looks.T) / rows.direction_err_deg) ** 2)) == pytest.approx(
        1, abs=0.2
    )


@pytest.mark.parametrize("receiver", range(5))
@pytest.mark.parametrize("fault", ["zero", "constant", "noise"])
def test_a_dead_receiver_never_shifts_a_direction_or_costs_the_range(bench, receiver, fault):
    looks, records = sky(bench, 30, snr_db=15)
    sound = measured(bench, *records)
    for seed, record in enumerate(records):
        record.iq[receiver] = {"zero": 0, "constant": 90, "noise": bench.noise((1596,), 99 + seed)}[fault]
    rows = measured(bench, *records)
    directed = rows.direction_status == "ok"
    assert (off_deg(rows, *looks.T)[directed] < 1.5).all()
    assert set(rows.direction_status[~directed]) <= {"ambiguous"}
    assert rows.height_km[~directed].isna().all()
    assert rows.range_km.equals(sound.range_km)
    assert (rows.inflection_time - sound.inflection_time).abs().max() < pd.Timedelta(3, "ms")
    assert (rows.snr_db - sound.snr_db).abs().max() < 1


def test_with_a_dead_receiver_the_layer_gives_many_directions_and_few_wrong_ones(bench):
    rng = np.random.default_rng(3)
    zenith_deg, azimuth_deg = rng.normal(47, 13, 500).clip(5, 70), rng.uniform(0, 360, 500)
    range_km = slant_km(zenith_deg, rng.normal(90, 5.5, 500))
    gains = [bench.response(*look) for look in zip(zenith_deg, azimuth_deg, strict=True)]
    locator, places = Locator(bench.radar.main, bench.radar, MeasurementSettings()), []
    for index, gain in enumerate(gains):
        live = np.arange(5) != index % 5
        gain = live * gain * np.exp(1j * rng.normal(0, 0.04, 5))
        places.append(locator.locate(Response(gain, np.where(live, 0.02, np.inf)), range_km[index]))
    rows = pd.DataFrame(places)
    assert rows.silent_receiver.tolist() == [1, 2, 3, 4, 5] * 100
    directed = rows.direction_status == "ok"
    assert directed.mean() > 0.22  # the height limits alone give a tenth
    assert (off_deg(rows, zenith_deg, azimuth_deg)[directed] > 3).mean() < 0.03


@given(st.floats(1, 70), st.floats(0, 360), st.floats(0, 15), st.floats(0, 360))
def test_a_tilted_array_gives_the_true_direction(bench, zenith_deg, azimuth_deg, tilt_deg, downhill_deg):
    zenith, azimuth, downhill = np.radians([zenith_deg, azimuth_deg, downhill_deg])
    hinge = np.cross([0, 0, 1], [np.sin(downhill), np.cos(downhill), 0])
    level_m = [(antenna.east_m, antenna.north_m, 0) for antenna in bench.radar.main.antennas]
    places_m = Rotation.from_rotvec(tilt_deg * hinge, degrees=True).apply(level_m)
    path_m = places_m @ [np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)]
    gain = bench.response(0, 0) * np.exp(2j * np.pi * path_m / bench.radar.wavelength_m)
    radar = bench.with_main(tilt=Tilt(zenith_deg=tilt_deg, azimuth_deg=downhill_deg)).radar
    locator = Locator(radar.main, radar, MeasurementSettings())
    place = locator.locate(Response(gain, np.full(5, 0.01)), slant_km(zenith_deg))
    assert off_deg(place, zenith_deg, azimuth_deg) < 0.01
    assert place.height_km == pytest.approx(92, abs=0.05)


def test_gain_and_noise_may_differ_between_receivers(bench):
    record, gains = bench.record(), np.array([1, 30, 0.01, 2, 1])
    iq = (record.iq + bench.noise(record.iq.shape, 7) * np.array([[0], [0], [0], [3], [0]])) * gains[:, None]
    record = replace(record, iq=iq)
    assert off_deg(measured(bench, record).iloc[0], 45, 70) < 0.3
    ratio = receiver_response(record, bench.radar, bench.settings).gain / (bench.response() * gains)
    assert ratio / ratio[0] == pytest.approx(np.ones(5), abs=0.1)


def test_arrays_that_give_no_direction_say_why(bench):
    def status(bench, record):
        row = measured(bench, record).iloc[0]
        assert np.isnan([row.zenith_deg, row.azimuth_deg, row.height_km]).all()
        assert (row.range_km, row.range_status) == (130, "assumed")
        return row.direction_status

    line = bench.with_main(antennas=tuple(Antenna(east_m=5 * k, north_m=3 * k) for k in range(3)))
    assert status(line, line.record()) == "too_few_receivers"
    assert status(bench, line.record()) == "too_few_receivers"
    assert status(bench, bench.record(station="r1")) == "no_array"
    places = np.random.default_rng(0).uniform(-10, 10, (10, 2))
    true = bench.with_main(antennas=tuple(Antenna(east_m=x, north_m=y) for x, y in places))
    stated = bench.with_main(antennas=tuple(Antenna(east_m=x, north_m=y, phase_deg=x**2) for x, y in places))
    assert status(stated, true.record()) == "poor_fit"


def test_a_beam_stands_for_the_direction(bench):
    bench = bench.with_main(antennas=()).changed(beam=Beam(zenith_deg=30, azimuth_deg=-45), prf_hz=1000.0)
    row = measured(bench, bench.record(range_km=slant_km(30))).iloc[0]
    assert (row.zenith_deg, row.azimuth_deg, row.height_km) == pytest.approx((30, 315, 92))


@pytest.mark.parametrize(("zenith_deg", "status"), [(20, "ok"), (50, "ok"), (72, "ambiguous")])
def test_every_range_is_aliased_at_a_high_pulse_rate(bench, zenith_deg, status):
    bench = bench.changed(prf_hz=2144.0)
    row = measured(bench, bench.record(look=(zenith_deg, 10), range_km=slant_km(zenith_deg))).iloc[0]
    expected = (slant_km(zenith_deg), 92) if status == "ok" else (np.nan, np.nan)
    assert row.range_status == status
    assert (row.range_km, row.height_km) == pytest.approx(expected, abs=0.3, nan_ok=True)


def test_height_at_a_remote_array_allows_for_the_baseline(bench):
    remote = bench.radar.main.model_copy(update={"name": "far", "east_m": 20_000.0, "up_m": -31.4})
    bench = bench.changed(stations=(bench.radar.main, remote))
    distance_km = slant_km(45)
    half_path_km = (distance_km + np.hypot(20 + distance_km / 2**0.5, distance_km / 2**0.5)) / 2
    row = measured(bench, bench.record(station="far", look=(45, 90), range_km=half_path_km)).iloc[0]
    assert row.height_km == pytest.approx(92, abs=0.3)


def test_an_echo_in_the_last_gate_may_lie_beyond_it(bench):
    assert measured(bench, bench.record(look=(59, 0), range_km=177)).range_status[0] == "edge_gate"


@pytest.mark.parametrize(("prf_hz", "zenith_deg", "alone"), [(532, 78, "assumed"), (2144, 40, "ambiguous")])
def test_remote_echoes_take_their_alias_from_the_main_station(bench, prf_hz, zenith_deg, alone):
    bench, range_km = bench.changed(prf_hz=float(prf_hz)), slant_km(zenith_deg)
    rows = measured(
        bench,
        bench.record(look=(zenith_deg, 0), range_km=range_km),
        bench.record(station="r1", range_km=range_km + 2, at_s=0.1),
        bench.record(station="r1", range_km=range_km + 2, at_s=5),
        bench.record(station="r1", range_km=range_km + 20),
    )
    adopted = adopt_ranges(rows, bench.radar)
    assert list(adopted.range_status) == ["ok", "ok", alone, alone]
    assert adopted.range_km[1] == pytest.approx(range_km + 2)


def test_main_echoes_that_disagree_leave_the_remote_range_ambiguous(bench):
    far_km = 100 + bench.radar.unambiguous_range_km
    rows = measured(
        bench,
        bench.record(look=(20, 0), range_km=100),
        bench.record(look=(77.7, 0), range_km=far_km, at_s=0.2),
        bench.record(station="r1", range_km=101, at_s=0.1),
    )
    remote = adopt_ranges(rows, bench.radar).iloc[2]
    assert remote.range_status == "ambiguous"
    assert np.isnan(remote.range_km)

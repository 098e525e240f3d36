from dataclasses import asdict

import numpy as np
import pytest
from pydantic import ValidationError

from pssst.echoes.detection import detect, tile_pulses
from pssst.model.radar import Gates
from pssst.model.settings import DetectionSettings

TILE = 5320
PULSES = 3 * TILE
ECHOES = [(130.0, 2000), (101.2, TILE - 5), (160.4, 2 * TILE + 3)]


def found(bench, samples, core=slice(None), first_pulse=0, **settings):
    start_ns = bench.start_ns + round(first_pulse * 1e9 / bench.radar.rate_hz)
    return detect(samples, core, start_ns, "main", bench.radar, DetectionSettings(**settings))


def peaks(bench, detections):
    """Each record's peak, as a pulse of the stream."""
    rate_hz = bench.radar.rate_hz
    return [round((r.start_ns - bench.start_ns) * rate_hz / 1e9) + r.peak_pulse for r in detections.records]


def assert_finds_all(bench, detections):
    assert [r.range_km for r in detections.records] == pytest.approx([km for km, _ in ECHOES], abs=0.15)
    assert peaks(bench, detections) == pytest.approx([t0 + 12 for _, t0 in ECHOES], abs=15)


@pytest.fixture(scope="module")
def stream(bench):
    samples = bench.stream(PULSES, [(km, bench.echo(PULSES, t0)) for km, t0 in ECHOES])
    samples.flags.writeable = False
    return samples


def test_each_echo_is_found_once_between_gates(bench, stream):
    assert tile_pulses(bench.radar, DetectionSettings()) == TILE
    detections = found(bench, stream)
    assert_finds_all(bench, detections)
    assert detections[1:] == (0, (), 0, 0)


def test_a_record_is_the_strongest_gate_padded_and_without_dc(bench, stream):
    record = found(bench, stream).records[0]
    assert record.trigger_pulse == 532
    assert record.iq.shape == (5, record.end_pulse + 1 + 2 * 532)
    start = round((record.start_ns - bench.start_ns) * 532 / 1e9)
    removed = stream[start : start + record.iq.shape[1], 23] @ [1, 1j] - record.iq.T
    assert np.ptp(removed.real, axis=0).max() < 0.01
    assert np.abs(record.iq[:, :400].mean(axis=1)).max() < 8


def test_records_do_not_depend_on_the_cut(bench, stream):
    pieces = []
    for begin in range(0, PULSES, TILE):
        first = max(begin - TILE, 0)
        core = slice(begin - first, begin - first + TILE)
        pieces += found(bench, stream[first : begin + 2 * TILE], core, first).records
    np.testing.assert_equal([asdict(r) for r in pieces], [asdict(r) for r in found(bench, stream).records])


@pytest.mark.parametrize("scale", [1e-25, 1e-3, 1e25])
@pytest.mark.slow
def test_floats_may_have_any_scale(bench, stream, scale):
    assert_finds_all(bench, found(bench, stream * np.float32(scale)))


def test_noise_of_about_one_count(bench, stream):
    assert_finds_all(bench, found(bench, np.rint(stream / np.float32(50)).astype(np.int16)))


def test_lightning_is_blanked(bench, stream):
    samples, strokes = stream.copy(), [500, 503, 2100, 9000]
    samples[strokes] += np.random.default_rng(2).normal(0, 1000, samples[strokes].shape).astype(np.int16)
    detections = found(bench, samples)
    assert_finds_all(bench, detections)
    assert detections.spike_pulses == len(strokes)
    assert (detections.records[0].iq == 0).all(axis=0).sum() == 1
    assert len(found(bench, samples, despike=False).records) > 10


def with_neighbour(samples, pulses, gates, size_du=1500, width_gates=0.3):
    """Another radar's pulses, centred on these gates, with a random phase in each pulse and receiver."""
    shape = np.exp(-0.5 * ((np.arange(samples.shape[1]) - gates[:, None]) / width_gates) ** 2)
    phase = np.random.default_rng(4).uniform(0, 7, (len(pulses), 1, samples.shape[2]))
    spoilt = samples.astype(np.float32)
    spoilt[pulses] += size_du * shape[..., None, None] * np.stack([np.cos(phase), np.sin(phase)], -1)
    return spoilt.clip(-32768, 32767).astype(np.int16)


EVERY = np.arange(PULSES)
NEIGHBOURS = {
    "one gate of every 7th pulse": (EVERY[::7], EVERY[::7] * 5 % 40),
    "weak": (EVERY[::7], EVERY[::7] * 3 % 40, 400),
    "at full scale": (EVERY[::5], EVERY[::5] * 3 % 40, 45_000),
    "wide, in every pulse": (EVERY, EVERY * 13.7 % 94, 1500, 1.0),
    "rare": (EVERY[::211], EVERY[::211] % 40),
    "in a meteor's own gate": (EVERY[::3], np.full(PULSES // 3, 23), 6000),
    "in pairs of pulses": (EVERY[EVERY % 11 < 2], EVERY[EVERY % 11 < 2] // 11 * 7 % 40),
    "sweeping through the gates": (EVERY, EVERY * 0.9 % 94, 1500, 0.7),
}


@pytest.mark.parametrize("receivers", [1, 5])
@pytest.mark.parametrize("kind", NEIGHBOURS)
def test_a_neighbouring_radar_is_removed_and_counted(bench, stream, kind, receivers):
    samples = with_neighbour(stream[:, :, :receivers], *NEIGHBOURS[kind])
    detections = found(bench, samples)
    assert [r.range_km for r in detections.records] == pytest.approx([km for km, _ in ECHOES], abs=0.5)
    assert peaks(bench, detections) == pytest.approx([t0 + 12 for _, t0 in ECHOES], abs=25)
    assert detections.interfered_pulses == pytest.approx((NEIGHBOURS[kind][1] < 41).sum(), rel=0.2)
    for record in detections.records:
        assert np.abs(record.iq[:, :450]).max() < 6 * bench.noise_du
        assert not record.clipped_pulses


def test_brief_meteors_are_not_taken_for_interference(bench):
    echoes = [(80 + 20 * k, bench.echo(TILE, 700 + 900 * k, decay_s=0.008, speed_km_s=70)) for k in range(5)]
    detections = found(bench, bench.stream(TILE, echoes))
    assert (len(detections.records), detections.interfered_pulses) == (5, 0)


@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_gap_costs_only_its_own_pulses(bench, stream, fill):
    samples = stream.astype(np.float32)
    samples[:1500] = samples[6500:10000] = fill
    detections = found(bench, samples)
    assert_finds_all(bench, detections)
    assert detections.blank_pulses == 5000
    assert detections.dead_receivers == ()


def test_stray_non_finite_samples_hide_nothing(bench, stream):
    samples = stream.astype(np.float32)
    samples[::50, 30, 1, 0], samples[7::50, 23, 2, 1] = np.inf, np.nan
    detections = found(bench, samples)
    assert_finds_all(bench, detections)
    assert all(np.isfinite(record.iq).all() for record in detections.records)


def test_silence_gives_nothing(bench):
    assert found(bench, np.zeros((TILE, 40, 5, 2), np.int16)) == ([], TILE, (), 0, 0)


@pytest.mark.parametrize("value", [0, 32767, np.nan])
@pytest.mark.parametrize("since", [0, 2100])
def test_a_dead_receiver_is_named_and_zeroed(bench, stream, value, since):
    samples = stream.astype(np.float32)
    samples[since:, :, 3] = value
    detections = found(bench.changed(full_scale_du=32767), samples)
    assert_finds_all(bench, detections)
    assert detections.dead_receivers == (3,)
    assert not detections.records[1].iq[3].any()
    assert not any(record.clipped_pulses for record in detections.records)


def test_one_noisy_receiver_does_not_deafen_the_rest(bench):
    samples = bench.stream(TILE, [(129, bench.echo(TILE, 2000, snr_db=6))])
    samples[:, :, 0] += np.random.default_rng(3).normal(0, 2000, (TILE, 40, 2)).astype(np.int16)
    assert peaks(bench, found(bench, samples)) == pytest.approx([2015], abs=30)


def test_a_saturated_echo_is_one_clipped_record(bench):
    detections = found(bench, bench.stream(TILE, [(121.5, bench.echo(TILE, 2000, snr_db=62))]))
    (record,) = detections.records
    assert record.clipped_pulses > 0
    assert detections.spike_pulses == 0


def test_an_aircraft_is_one_cut_record(bench):
    aircraft = 1000 * np.exp(-(((np.arange(PULSES) - 8000) / 2000) ** 2)) + 0j
    long = [r for r in found(bench, bench.stream(PULSES, [(70, aircraft)])).records if r.too_long]
    assert [(r.iq.shape[1], round(r.range_km)) for r in long] == [(3000, 70)]


@pytest.mark.parametrize(("quiet_pulses", "events"), [(140 - 14, 1), (140, 2)])
def test_the_countdown_joins_what_is_closer_than_ten_windows(bench, quiet_pulses, events):
    signal = np.zeros(TILE, complex)
    signal[1400:1428] = signal[1428 + quiet_pulses : 1456 + quiet_pulses] = 200
    assert len(found(bench, bench.stream(TILE, [(120, signal)])).records) == events


@pytest.mark.parametrize("gates", [1, 2, 6])
def test_few_gates_do_not_mistake_an_echo_for_lightning(bench, gates):
    bench = bench.changed(gates=Gates(first_km=120, spacing_km=3, count=gates))
    detections = found(bench, bench.stream(TILE, [(120, bench.echo(TILE, 2000, snr_db=40))]))
    assert peaks(bench, detections) == pytest.approx([2012], abs=15)
    assert detections.spike_pulses == 0


def test_lengths_scale_with_the_pulse_rate(bench):
    bench = bench.changed(prf_hz=2144.0, integrations=2)
    tile = tile_pulses(bench.radar, DetectionSettings())
    (record,) = found(bench, bench.stream(tile, [(120, bench.echo(tile, 4000))])).records
    assert (tile % 28, record.trigger_pulse) == (0, 1072)
    assert tile_pulses(bench.radar, DetectionSettings(max_record_s=30)) > 30.26 * 1072


def test_mistakes_are_refused(bench, stream):
    with pytest.raises(ValueError, match="whole tiles"):
        found(bench, stream[:-1])
    with pytest.raises(ValidationError, match="max_record_s"):
        DetectionSettings(max_record_s=3)

import numpy as np
import pytest
import yaml

from pssst.diagnose.calibration import Sample, calibrate
from pssst.diagnose.heights import median_finding
from pssst.diagnose.results import height_proxies
from pssst.model.radar import Antenna
from pssst.simulate.geometry import direction
from pssst.simulate.receiver import array_response

NOISE_RAD = np.radians(1.5)


@pytest.fixture
def observe(radar, true_echoes):
    def sample(seed=0, count=None, station=radar.main):
        rows = true_echoes(seed).query("station == 'main'")[:count]
        looks = map(direction, rows["zenith_deg"], rows["azimuth_deg"])
        gain = np.array([array_response(radar, station, look) for look in looks])
        rng = np.random.default_rng(seed)
        gain *= np.exp(1j * (rng.normal(0, NOISE_RAD, gain.shape) + rng.uniform(0, 7, (len(gain), 1))))
        return Sample(gain, np.full(gain.shape, NOISE_RAD), rows["range_km"].to_numpy(), height_proxies(rows))

    return sample


def with_antennas(station, antennas):
    return station.model_copy(update={"antennas": tuple(antennas)})


def spoiled(station, by_deg):
    pairs = zip(station.antennas, by_deg, strict=True)
    return with_antennas(station, (a.model_copy(update={"phase_deg": a.phase_deg + by}) for a, by in pairs))


def states(calibration):
    return [finding.state for finding in calibration.findings]


def phases_deg(antennas):
    return np.array([antenna.phase_deg for antenna in antennas])


@pytest.mark.parametrize(("seed", "limit_deg"), [(0, 60), (1, 60), (2, 60), (3, 180)])
def test_spoiled_offsets_come_back_ready_to_paste(radar, observe, seed, limit_deg):
    by_deg = [0, *np.random.default_rng(seed).uniform(-limit_deg, limit_deg, 4)]
    found = calibrate(observe(seed), spoiled(radar.main, by_deg), radar)
    pasted = [Antenna(**keys) for keys in yaml.safe_load("\n".join(found.findings[0].paste))["antennas"]]
    error_deg = phases_deg(pasted) - phases_deg(radar.main.antennas)
    assert states(found) == ["wrong", "fine"]
    assert np.abs(error_deg).max() < 5
    assert np.all(np.abs(error_deg) <= 3.5 * found.offsets.err_deg)
    assert [(a.east_m, a.north_m) for a in pasted] == [(a.east_m, a.north_m) for a in radar.main.antennas]


@pytest.mark.parametrize("seed", range(4))
def test_true_offsets_are_left_alone(radar, observe, seed):
    assert states(calibrate(observe(seed), radar.main, radar)) == ["fine", "fine"]


def test_a_pure_ramp_is_found_by_the_layer_even_without_decay_times(radar, observe):
    sample = observe()
    sample = sample._replace(proxies=sample.proxies._replace(decay_s=sample.proxies.decay_s * np.nan))
    found = calibrate(sample, spoiled(radar.main, [2.4 * a.east_m for a in radar.main.antennas]), radar)
    assert found.findings[0].state == "wrong"
    assert "heights alone" in found.findings[0].text
    assert np.all(
        np.abs(found.offsets.phase_deg - phases_deg(radar.main.antennas)) <= 3 * found.offsets.err_deg
    )


@pytest.mark.parametrize("offset_km", [-30, 15])
def test_a_range_offset_is_suggested(radar, observe, offset_km):
    sample = observe()
    found = calibrate(sample._replace(gate_range_km=sample.gate_range_km + offset_km), radar.main, radar)
    assert states(found) == ["fine", "wrong"]
    assert yaml.safe_load(found.findings[1].paste[0])["range_offset_km"] == pytest.approx(offset_km, abs=4)


def test_aliased_ranges_do_not_mislead(radar, observe):
    fast, sample = radar.model_copy(update={"prf_hz": 2144.0}), observe()
    sample = sample._replace(gate_range_km=sample.gate_range_km % fast.unambiguous_range_km)
    found = calibrate(sample, spoiled(radar.main, [0, 40, -25, 10, 55]), fast)
    assert found.offsets.phase_deg == pytest.approx(phases_deg(radar.main.antennas), abs=5)


def test_exchanged_cables_are_named(radar, observe):
    first, second, third, *rest = radar.main.antennas
    found = calibrate(observe(), with_antennas(radar.main, (first, third, second, *rest)), radar)
    assert states(found) == ["wrong", "cannot tell"]
    assert "receivers 2 and 3 exchanged" in found.findings[0].text


def test_a_dead_receiver_keeps_its_stated_phase(radar, observe):
    compact = [(0, 0), (4, 1), (-1, 4.5), (-9, -6), (11, -8), (3, 14)]
    station = with_antennas(radar.main, (Antenna(east_m=east, north_m=north) for east, north in compact))
    sample = observe(station=station)
    sample.gain[:, 5], sample.phase_err_rad[:, 5] = 0, np.inf
    found = calibrate(sample, spoiled(station, [0, 30, -30, 20, 50, 77]), radar)
    assert found.offsets.phase_deg == pytest.approx(0, abs=5)
    assert found.findings[0].paste[-1].endswith("phase_deg: 77}  # as stated")


def test_a_wrongly_sized_array_gives_no_layer(radar, observe):
    small = (
        a.model_copy(update={"east_m": 0.85 * a.east_m, "north_m": 0.85 * a.north_m})
        for a in radar.main.antennas
    )
    assert states(calibrate(observe(), with_antennas(radar.main, small), radar)) == ["cannot tell", "wrong"]


def test_few_meteors_or_a_line_of_antennas_give_no_guess(radar, observe):
    line = with_antennas(radar.main, radar.main.antennas[:3])
    for sample, station in (
        (observe(count=12), spoiled(radar.main, [0, 50, 0, 0, 0])),
        (observe(station=line), line),
    ):
        found = calibrate(sample, station, radar)
        assert states(found) == ["cannot tell", "cannot tell"]
        assert found.offsets is None


def test_a_beam_s_heights_suggest_a_range_offset(radar):
    height_km = np.random.default_rng(0).normal(92, 6, 200)
    assert median_finding(height_km, radar.main, 0.5).state == "fine"
    assert median_finding(height_km[:5] + 20, radar.main, 0.5).state == "cannot tell"
    (line,) = median_finding(height_km + 20, radar.main, 0.5).paste
    assert yaml.safe_load(line)["range_offset_km"] == pytest.approx(40, abs=3)

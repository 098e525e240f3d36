from dataclasses import replace

import numpy as np
import pytest

from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records
from pssst.simulate.echoes import simulate_echoes

PULSE = np.arange(1596)
SECONDS = PULSE / 532 - 1


def verdicts(bench, *records):
    return list(judge(measure_records(records, bench.radar, bench.settings), bench.radar, bench.settings))


def two_centres(bench, zenith_deg):
    """A second reflection that grows beside the first, with no beat between them."""
    echo, share = bench.echo(1596, 532, decay_s=0.3), np.clip(SECONDS / 0.2 - 0.3, 0, 1)
    return bench.record(
        echo * np.outer(bench.response(), 1 - share) + echo * np.outer(bench.response(zenith_deg), share)
    )


def holed(record, pulses):
    record.iq[:, pulses] = 0
    return record


CASES = {
    "clean": ("PASS", lambda b: b.record()),
    "slow and far": ("PASS", lambda b: b.record(speed_km_s=11, range_km=380, look=(77.5, 0))),
    "gap in the tail": ("PASS", lambda b: holed(b.record(), slice(700, None))),
    "a later echo": (
        "PASS",
        lambda b: b.record(b.echo(1596, 532, decay_s=0.05) + b.echo(1596, 900, snr_db=24)),
    ),
    "small drift": ("PASS", lambda b: two_centres(b, 46.5)),
    "long": ("LONG", lambda b: replace(b.record(), too_long=True)),
    "cut": ("NEAREND", lambda b: b.record(b.echo(580, 532))),
    "rise in a gap": ("NEAREND", lambda b: holed(b.record(), slice(300, 560))),
    "weak": ("STR", lambda b: b.record(snr_db=-3)),
    "impulse": ("STR", lambda b: b.record(3000.0 * (PULSE == 532))),
    "lightning": ("STR", lambda b: b.record(50 * b.noise((1596,), 4) * (abs(PULSE - 532) < 15))),
    "aircraft": ("RT", lambda b: b.record(1000 * np.exp(-((SECONDS / 0.7) ** 2)))),
    "beating": ("OSC", lambda b: b.record(b.echo(1596, 532, decay_s=0.6) * (1 + 0.7 * np.cos(40 * SECONDS)))),
    "two peaks": ("PP", lambda b: b.record(b.echo(1596, 532, decay_s=0.04) + b.echo(1596, 620, 24, 0.04))),
    "clipped": ("SAT", lambda b: replace(b.record(), clipped_pulses=1)),
    "two centres": ("INTERF", lambda b: two_centres(b, 54)),
    "too low": ("RANGE", lambda b: b.record(look=(30, 0), range_km=40)),
    "too near": ("RANGE", lambda b: b.record(station="r1", range_km=40)),
    "first failure counts": ("STR", lambda b: replace(b.record(snr_db=-3, range_km=40), clipped_pulses=1)),
}


@pytest.mark.parametrize("name", CASES)
def test_verdict(bench, name):
    verdict, make = CASES[name]
    assert verdicts(bench, make(bench)) == [verdict]


def test_an_ambiguous_range_does_not_pass(bench):
    bench = bench.changed(prf_hz=2144.0)
    assert verdicts(bench, bench.record(look=(72, 0), range_km=280)) == ["AMBIG"]


def test_the_strongest_copy_stands_even_if_rejected(bench):
    strong, skirt = bench.record(snr_db=50), bench.record(range_km=142)
    assert verdicts(bench, skirt, strong) == ["DUP", "PASS"]
    assert verdicts(bench, skirt, replace(strong, clipped_pulses=9)) == ["DUP", "SAT"]
    assert verdicts(bench, strong, strong, strong) == ["PASS", "DUP", "DUP"]


def test_a_badly_cut_twin_costs_no_echo(bench):
    cut = holed(bench.record(snr_db=26), slice(580, None))
    assert verdicts(bench, cut, bench.record()) == ["NEAREND", "PASS"]


@pytest.mark.parametrize("change", [{"at_s": 0.3}, {"range_km": 150}, {"look": (45, 200)}, {"station": "r1"}])
def test_other_meteors_are_no_duplicates(bench, change):
    assert verdicts(bench, bench.record(snr_db=40), bench.record(**change)) == ["PASS", "PASS"]


@pytest.mark.parametrize("station", ["main", "r1"])
@pytest.mark.parametrize("kind", ["typical", "hard"])
def test_ordinary_echoes_pass(bench, kind, station):
    batch, _ = simulate_echoes(100, seed=2, kind=kind, pulses=1596, t0_pulse=532, snr_db=np.inf)
    peaks_du = bench.noise_du * 10 ** (np.linspace(12, 30, 100) / 20)
    records = [
        bench.record(iq * peak_du / np.abs(iq).max(), station=station, at_s=10 * k, seed=k)
        for k, (iq, peak_du) in enumerate(zip(batch.iq, peaks_du, strict=True))
    ]
    assert verdicts(bench, *records).count("PASS") >= 95


@pytest.mark.parametrize("station", ["main", "r1"])
def test_noise_never_passes(bench, station):
    records = [
        replace(bench.record(0.0 * PULSE, station=station, at_s=k, seed=k), peak_pulse=540)
        for k in range(200)
    ]
    assert "PASS" not in verdicts(bench, *records)

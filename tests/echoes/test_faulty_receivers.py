"""A run cleans each receiver before the filters, the direction and the speeds."""

from dataclasses import replace

import numpy as np
import pytest

from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records
from pssst.model.settings import Settings
from pssst.simulate.faults import fading
from pssst.steps.speeds import wants_speed, with_speeds

SEEDS = range(12)


def with_interference(bench, kind, seed):
    """As strong as the echo at half its peak, and different in each receiver."""
    record, rng = bench.record(at_s=10 * seed, seed=seed, snr_db=20), np.random.default_rng(seed)
    time_s = np.arange(record.iq.shape[1]) / bench.radar.rate_hz
    signal = {
        "dc": 1,
        "carrier": np.exp(2j * np.pi * rng.uniform(-200, 200) * time_s),
        "clutter": 1 + 0.4 * fading(rng, time_s, 0.3),
    }[kind]
    gains = 5 * bench.noise_du * np.exp(2j * np.pi * rng.random((len(record.iq), 1)))
    return replace(record, iq=(record.iq + gains * signal).astype(np.complex64))


def measured(bench, records, settings):
    rows = measure_records(records, bench.radar, settings)
    return with_speeds(
        records, rows.assign(verdict=judge(rows, bench.radar, settings)), bench.radar, settings
    )


@pytest.mark.parametrize("kind", ["dc", "carrier", "clutter"])
def test_interference_costs_no_echo_its_pass(bench, kind):
    records = [with_interference(bench, kind, seed) for seed in SEEDS]
    rows = measured(bench, records, bench.settings)
    assert set(rows.verdict) == {"PASS"}
    np.testing.assert_allclose(rows.zenith_deg, 45, atol=1)
    np.testing.assert_allclose(rows.speed_km_s, 35, rtol=0.03)
    np.testing.assert_allclose(rows.snr_db, 20, atol=1.5)
    uncleaned = measured(bench, records, Settings.model_validate({"cleaning": {"enabled": False}}))
    assert (uncleaned.verdict == "PASS").mean() < 0.7


def test_a_saturated_echo_keeps_its_verdict_and_gets_a_speed(bench):
    records = []
    for seed in SEEDS:
        record = bench.record(at_s=10 * seed, seed=seed, snr_db=35)
        parts = record.iq.view(np.float32)
        limit = 0.5 * np.abs(parts).max()
        clipped_pulses = int((np.abs(parts) > limit).any(axis=0).sum()) // 2
        iq = np.clip(parts, -limit, limit).view(np.complex64)
        records.append(replace(record, iq=iq, clipped_pulses=clipped_pulses))
    rows = measured(bench, records, bench.settings)
    assert set(rows.verdict) == {"SAT"} and wants_speed(rows).all()
    np.testing.assert_allclose(rows.speed_km_s, 35, rtol=0.02)
    np.testing.assert_allclose(rows.pssst_km_s, 35, rtol=0.05)

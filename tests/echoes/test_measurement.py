from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from pssst.echoes.amplitude import low_pass_taps
from pssst.echoes.filters import judge
from pssst.echoes.measurement import measure_records, refine_decay, summed_batch
from pssst.echoes.ranging import adopt_ranges
from pssst.formats import identify, read_event
from pssst.model.errors import InputError
from pssst.simulate.echoes import simulate_echoes


def measured(bench, *records):
    return measure_records(records, bench.radar, bench.settings)


def seconds(bench, times):
    return (times - pd.Timestamp(bench.start_ns, tz="UTC")).dt.total_seconds().to_numpy()


@pytest.fixture(scope="module")
def calibrated(bench):
    return bench.with_main(dbm_at_1_du=-140.0).changed(transmit_power_w=12e3, antenna_gain_dbi=7.0)


def test_the_low_pass_is_the_papers():
    assert low_pass_taps(20, 532) == pytest.approx(signal.firwin(255, 20, fs=532))
    assert len(low_pass_taps(20, 1064)) == 511


@pytest.mark.parametrize("prf_hz", [532.0, 2144.0])
def test_the_inflection_is_at_the_greatest_phase(bench, prf_hz):
    """For an echo slow enough that the filter leaves its rise alone."""
    bench = bench.changed(prf_hz=prf_hz)
    rows = measured(bench, bench.record(speed_km_s=11, range_km=130, decay_s=2, snr_db=50))
    x_per_s = 2 * 11e3 / np.sqrt(130e3 * bench.radar.wavelength_m)
    assert (seconds(bench, rows.inflection_time) - 1) * x_per_s == pytest.approx(0.572, abs=0.2)
    assert (seconds(bench, rows.peak_time) - 1) * x_per_s == pytest.approx(1.217, abs=0.05)


def test_noise_does_not_draw_the_inflection_early(bench):
    records = [bench.record(station="r1", snr_db=50 if seed == 0 else 12, seed=seed) for seed in range(100)]
    strong, *weak = seconds(bench, measured(bench, *records).inflection_time)
    assert np.percentile(np.abs(np.array(weak) - strong), 90) < 0.005


def test_the_inflection_is_picked_between_pulses(bench):
    shifts = np.linspace(0, 1, 5)
    rows = measured(bench, *(bench.record(bench.echo(1596, 532 + k, snr_db=50)) for k in shifts))
    assert np.ptp(seconds(bench, rows.inflection_time) * 532 - shifts) < 0.05


@pytest.mark.parametrize("station", ["main", "r1"])
def test_noise_snr_and_decay_of_simulated_trails(bench, station):
    batch, truth = simulate_echoes(60, seed=1, kind="ideal", pulses=1596, t0_pulse=532, snr_db=np.inf)
    peak_du = 10 * bench.noise_du
    records = [
        bench.record(iq * peak_du / np.abs(iq).max(), station=station, seed=k)
        for k, iq in enumerate(batch.iq)
    ]
    rows = measured(bench, *records)
    assert rows.noise_du.median() == pytest.approx(bench.noise_du, rel=0.02)
    assert np.percentile(np.abs(rows.snr_db - 20), 90) < 1
    assert rows.peak_du.median() == pytest.approx(peak_du, rel=0.05)
    assert np.percentile(np.abs(rows.decay_s / truth.decay_s - 1), 75) < 0.1
    assert rows.diffusion_m2_s.to_numpy() == pytest.approx(0.6387 / rows.decay_s.to_numpy(), rel=1e-3)


def test_a_steady_echo_has_no_decay(bench):
    row = measured(bench, bench.record(decay_s=1e4)).iloc[0]
    assert row.decay_status == "no_decay"
    assert np.isnan([row.decay_s, row.diffusion_m2_s]).all()


@pytest.mark.parametrize("decay_s", [0.03, 0.1, 0.4])
def test_line_density_against_mckinleys_formula(calibrated, decay_s):
    bench, density = calibrated, 1e13
    # For an endless trail that does not diffuse, whose amplitude on the Cornu spiral is the root of 2.
    power_w = 2.5e-32 * 12e3 * 10**1.4 * (bench.radar.wavelength_m / 130e3) ** 3 * density**2
    amplitude_du = 10 ** ((10 * np.log10(power_w) + 30 + 140) / 20)
    batch, _ = simulate_echoes(
        1,
        seed=0,
        kind="ideal",
        pulses=1596,
        t0_pulse=532,
        snr_db=np.inf,
        range_km=130,
        speed_km_s=35,
        decay_s=decay_s,
    )
    row = measured(bench, bench.record(batch.iq[0] * amplitude_du / np.sqrt(2))).iloc[0]
    assert row.line_density_per_m == pytest.approx(density, rel=0.12)
    assert row.noise_dbm == pytest.approx(-140 + 20 * np.log10(60), abs=0.2)


def test_a_better_decay_time_redoes_what_follows(calibrated):
    bench = calibrated
    rows = measured(
        bench, bench.record(), bench.record(), bench.record(decay_s=1e4), bench.record(station="r1")
    )
    better = refine_decay(rows, np.array([np.nan, 0.05, 2.0, 0.05]), bench.radar)
    pd.testing.assert_series_equal(better.iloc[0], rows.iloc[0])
    assert better.diffusion_m2_s[1] == pytest.approx(0.6387 / 0.05, rel=1e-3)
    assert better.line_density_per_m[1] > 1.05 * rows.line_density_per_m[1]
    assert better.decay_status[2] == "ok"
    assert better.power_dbm.notna().tolist() == [True, True, True, False]


def test_clock_and_range_offsets_are_subtracted(bench):
    record = bench.record()
    plain, offset = (
        measured(bench, record),
        measured(bench.with_main(clock_offset_s=0.25, range_offset_km=4), record),
    )
    for name in ("peak_time", "inflection_time"):
        assert plain[name][0] - offset[name][0] == pd.Timedelta(250, "ms")
    assert offset.range_km[0] == 126


def test_steering_gains_7_db_whatever_the_calibration(bench):
    clean = bench.echo(1596, 532, snr_db=15)
    record = bench.record(clean * np.exp(1j * np.arange(5) ** 2)[:, None])
    (summed,) = summed_batch([record], measured(bench, record), bench.radar, bench.settings).iq
    gain = np.vdot(clean, summed) / np.vdot(clean, clean)
    assert abs(gain) == pytest.approx(1, abs=0.03)
    assert 20 * np.log10(bench.noise_du / np.std(summed - gain * clean)) == pytest.approx(7, abs=0.3)


def test_missing_pulses_shift_nothing(bench):
    whole, holed = bench.record(snr_db=30), bench.record(snr_db=30)
    holed.iq[:, [533, 537, 560]] = holed.iq[:, :300] = holed.iq[2, 570:] = 0
    rows = measured(bench, whole, holed)
    assert np.ptp(seconds(bench, rows.inflection_time)) < 0.001
    assert np.ptp(rows.zenith_deg) < 0.2
    assert rows.decay_s[1] == pytest.approx(rows.decay_s[0], rel=0.03)
    assert not summed_batch([holed], rows[1:], bench.radar, bench.settings).iq[0, [0, 533]].any()


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_samples_may_have_any_scale(bench, scale):
    record = bench.record()
    rows = measured(bench, record, replace(record, iq=record.iq * np.float32(scale)))
    columns = rows[["snr_db", "zenith_deg", "decay_s"]].to_numpy()
    assert columns[1] == pytest.approx(columns[0], rel=1e-4)
    assert rows.peak_du[1] / scale == pytest.approx(rows.peak_du[0], rel=1e-4)


def test_an_echo_does_not_depend_on_its_batch(calibrated):
    bench = calibrated
    records = [
        bench.record(bench.echo(1200 + 37 * k, 532), station=("main", "r1")[k % 2], seed=k) for k in range(20)
    ]
    rows = measured(bench, *records)
    alone = pd.concat([measured(bench, record) for record in records], ignore_index=True)
    pd.testing.assert_frame_equal(rows, alone, check_exact=True)
    (first,) = summed_batch(records[:1], rows[:1], bench.radar, bench.settings).iq
    np.testing.assert_array_equal(
        np.trim_zeros(summed_batch(records, rows, bench.radar, bench.settings).iq[0]), first
    )


def test_broken_records_get_a_row_and_never_pass(bench):
    good = bench.record()
    arrays = [
        good.iq * 0,
        good.iq * np.nan,
        good.iq * 0 + 5,
        good.iq[:, :0],
        good.iq[:0],
        good.iq[:, 530:570],
    ]
    broken = [replace(good, iq=iq) for iq in arrays]
    broken += [replace(good, peak_pulse=pulse) for pulse in (-5000, -10, 0, 1595, 1620, 10**6)]
    broken += [replace(good, range_km=np.nan)]
    rows = measured(
        bench, *(replace(r, start_ns=r.start_ns + k * 10**10) for k, r in enumerate([*broken, good]))
    )
    verdicts = judge(adopt_ranges(rows, bench.radar), bench.radar, bench.settings)
    assert list(verdicts == "PASS") == [False] * len(broken) + [True]
    assert rows.peak_time.notna().all()
    assert np.isfinite(summed_batch([*broken, good], rows, bench.radar, bench.settings).iq).all()


def test_no_records_give_empty_results(bench):
    rows = refine_decay(adopt_ranges(measured(bench), bench.radar), np.empty(0), bench.radar)
    assert rows.dtypes.equals(measured(bench, bench.record()).dtypes)
    assert (
        len(judge(rows, bench.radar, bench.settings))
        == len(summed_batch([], rows, bench.radar, bench.settings).iq)
        == 0
    )


def test_an_unknown_station_is_named(bench):
    with pytest.raises(InputError, match="elsewhere"):
        measured(bench, replace(bench.record(), station="elsewhere"))


def test_real_echoes_agree_with_their_radars_own_analysis(bench, shared):
    folder = shared / "real" / "skiymet"
    files = [identify(path, folder, None, bench.settings.input) for path in sorted(folder.glob("ME*"))]
    rows = measure_records([read_event(file) for file in files], files[0].radar, bench.settings)
    assert list(rows.range_km) == pytest.approx([165.5, 360.5, 360.5], abs=0.5)
    assert list(rows.zenith_deg) == pytest.approx([56.5, 77.2, 77.2], abs=1)
    assert list(rows.azimuth_deg) == pytest.approx([81.7, 269.0, 269.0], abs=1)
    first, *twins = judge(rows, files[0].radar, bench.settings)
    assert (first, sorted(twins)) == ("PASS", ["DUP", "PASS"])

import numpy as np
import pytest

from pssst.model.errors import InputError
from pssst.simulate.echoes import simulate_echoes


def test_an_echo_depends_on_its_seed_and_index_alone():
    few, many, other = (simulate_echoes(count, seed=seed)[0].iq for count, seed in ((3, 1), (9, 1), (3, 2)))
    np.testing.assert_array_equal(few, many[:3])
    assert not np.array_equal(few, other)


def test_snr_is_peak_signal_power_over_mean_noise_power():
    noisy = simulate_echoes(40, seed=0, snr_db=20)[0].iq
    shape = np.abs(simulate_echoes(40, seed=0, snr_db=np.inf)[0].iq)
    noise_power = np.mean(np.abs(noisy[:, :60]) ** 2)
    energy = np.sum(np.abs(noisy) ** 2 - noise_power)
    peak_power = energy / np.sum((shape / shape.max(axis=1, keepdims=True)) ** 2)
    assert 10 * np.log10(peak_power / noise_power) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("kind", ["ideal", "typical", "hard"])
def test_populations_are_plausible(kind):
    batch, truth = simulate_echoes(150, seed=3, kind=kind)
    assert np.isfinite(batch.iq).all()
    assert truth.speed_km_s.between(11, 72).all()
    assert truth.snr_db.between(9, 42).all()
    assert truth.height_km.corr(truth.speed_km_s) > 0.5
    assert (truth.deceleration_km_s2 > 0).all() == (kind != "ideal")
    assert (truth.resonance_rad != 0).all() == (kind == "hard")


def test_noise_has_a_range_and_nothing_else():
    batch, truth = simulate_echoes(20, seed=0, kind="noise")
    assert list(truth.dropna(axis="columns")) == ["range_km"]
    assert np.abs(batch.iq.mean(axis=1)).max() < 0.2 * batch.iq.std()


def test_given_values_are_kept_and_change_no_other_draw():
    drawn = simulate_echoes(2, seed=0)[1]
    batch, truth = simulate_echoes(2, seed=0, range_km=[100, 200], t0_pulse=50)
    assert list(batch.range_km) == [100, 200]
    assert list(truth.t0_pulse) == [50, 50]
    assert truth.wind_m_s.equals(drawn.wind_m_s)


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="'easy' is none of ideal"):
        simulate_echoes(1, seed=0, kind="easy")

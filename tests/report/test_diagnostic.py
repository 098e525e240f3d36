from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

from pssst.model.settings import Settings
from pssst.report.diagnostic import diagnostic_figure
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.faults import NOISE_RMS_DU, with_fault


@pytest.fixture(scope="module")
def batch():
    return simulate_echoes(2, seed=5, speed_km_s=[50, 30], snr_db=30, t0_pulse=250)[0]


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_data()


def test_the_panels_show_the_chosen_echos_speed(batch):
    figure = diagnostic_figure(batch, 1, Settings(), title="an echo", sweep=True)
    distance, _, histogram, _, waveform, residuals, sweep = figure.axes[2:9]
    assert 1000 * np.polyfit(*line(distance, "from the phase"), 1)[0] == pytest.approx(30, rel=0.03)
    speeds, density = line(histogram, "KDE")
    assert speeds[density.argmax()] == pytest.approx(30, rel=0.03)
    assert np.std(line(residuals, "Q")[1]) < 0.1 * np.ptp(line(waveform, "fitted Q")[1])
    offsets, speeds = line(sweep, "PSSST")
    assert speeds[offsets == 0] == pytest.approx(line(histogram, "PSSST")[0][0])


def test_the_first_panels_show_what_the_cleaning_removed(batch):
    figure = diagnostic_figure(with_fault(batch, "carrier", seed=1), 1, Settings(), title="an echo")
    record, spectrum = figure.axes[:2]
    np.testing.assert_allclose(line(record, "cleaned")[1], np.abs(batch.iq[1]), atol=NOISE_RMS_DU)
    assert line(spectrum, "received")[1].max() > 12 > line(spectrum, "cleaned")[1].max()
    assert "narrow-band signals removed: 1" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (np.zeros_like, "Every sample is zero"),
        (lambda iq: np.where(np.arange(640) == 9, np.inf, iq), "pulses not finite: 1"),
        (lambda iq: iq[:, :1], "too short"),
        (lambda iq: iq[:, 255:], "already risen"),
        (np.conj, "sense is reversed"),
    ],
)
def test_a_failed_echo_says_why(batch, spoil, reason):
    figure = diagnostic_figure(replace(batch, iq=spoil(batch.iq)), 1, Settings(), title="$x^$", sweep=True)
    figure.draw_without_rendering()
    assert any(reason in " ".join(text.get_text().split()) for text in figure.findobj(Text))

import numpy as np
import pandas as pd
import pytest

from pssst.diagnose import result_warnings
from pssst.echoes.ranging import directions_of


@pytest.mark.parametrize("rows", [0, 1, 15, 80, None])
@pytest.mark.parametrize("seed", range(4))
def test_healthy_days_of_any_size_are_silent(radar, true_echoes, seed, rows):
    assert result_warnings(true_echoes(seed)[:rows], radar) == []


def test_a_vendor_s_rows_and_rejected_echoes_are_not_judged(radar, true_echoes):
    wrong = true_echoes().assign(height_km=30.0, fit_status="conjugated")
    assert result_warnings(wrong, radar) != []
    assert result_warnings(wrong.assign(record=pd.NA), radar) == []
    assert result_warnings(wrong.assign(verdict="LONG"), radar) == []


def test_a_dead_receiver_is_left_to_the_health_table(radar, true_echoes):
    assert result_warnings(true_echoes().assign(direction_status="ambiguous", silent_receiver=2), radar) == []


def tilted(echoes):
    direction = directions_of(echoes) + 0.05
    zenith_deg = np.degrees(np.arcsin(np.abs(direction)))
    return echoes.assign(zenith_deg=zenith_deg, azimuth_deg=90 - np.angle(direction, deg=True))


def at(station, **changes):
    def change(echoes):
        there = echoes["station"] == station
        return echoes.assign(**{name: echoes[name].mask(there, new) for name, new in changes.items()})

    return change


@pytest.mark.parametrize(
    ("spoil", "start"),
    [
        (lambda echoes: echoes.assign(fit_status="conjugated"), "main, r1, r2, r3: the phase sense"),
        (at("r2", pssst_status="conjugated"), "r2: the phase sense"),
        (at("main", phase_misfit_deg=9.0), "main: strong echoes have phase residuals of 9°"),
        (at("main", direction_status="ambiguous"), "main: 100% of strong echoes fit several"),
        (at("main", height_km=lambda km: km + 20), "main: 100 meteors lie around 11"),
        (at("main", range_km=lambda km: km + 12), "main: the heights show that ranges are 1"),
        (at("r1", verdict="RANGE"), "r1: 100% of the echoes lie at impossible heights"),
        (tilted, "main: the meteor layer is tilted by "),
        (
            at("main", azimuth_deg=lambda deg: -deg),
            "main: the remote stations' ranges show that the array is mirrored",
        ),
        (at("r3", gate_range_km=lambda km: km - 5), "r3: ranges differ by -"),
    ],
)
def test_each_fault_gets_one_line_that_says_what_to_do(radar, true_echoes, spoil, start):
    (line,) = result_warnings(spoil(true_echoes()), radar)
    assert line.startswith(start)
    assert "Run `pssst inspect`" in line

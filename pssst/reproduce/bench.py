"""What the experiments share: the paper's standard echo, and the frame of a figure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from pssst.model.arrays import Floats
from pssst.model.constants import LIGHT_SPEED_M_S
from pssst.model.records import EchoBatch
from pssst.simulate.echoes import simulate_echoes
from pssst.simulate.radars import CMOR_PRF_HZ

RANGE_KM, WAVELENGTH_M = 100.0, 10.0
METRES_PER_X = (1000 * RANGE_KM * WAVELENGTH_M) ** 0.5 / 2
PRECISION_PERCENT = 5
"""What the paper claims for PSSST."""
SPEED_AXIS_KM_S = (5, 85)


def clean_echoes(
    speed_km_s: ArrayLike,
    *,
    prf_hz: float = CMOR_PRF_HZ,
    t0_pulse: int = 300,
    wind_m_s: ArrayLike = 0,
    decay_s: float = np.inf,
) -> EchoBatch:
    """Noise-free echoes of long uniform trails at the standard range, with t0 in mid-record."""
    return simulate_echoes(
        np.size(speed_km_s),
        seed=0,
        kind="ideal",
        frequency_hz=LIGHT_SPEED_M_S / WAVELENGTH_M,
        prf_hz=prf_hz,
        pulses=2 * t0_pulse,
        speed_km_s=speed_km_s,
        range_km=RANGE_KM,
        snr_db=np.inf,
        wind_m_s=wind_m_s,
        decay_s=decay_s,
        t0_pulse=t0_pulse,
    )[0]


def error_percent(measured: ArrayLike, reference: ArrayLike) -> Floats:
    return np.asarray(100 * (np.divide(measured, reference) - 1))


def panels(title: str, rows: int, columns: int) -> tuple[Figure, Any]:
    """A titled figure and its axes, row by row."""
    figure = Figure(figsize=(max(5.2 * columns, 7.5), 4.2 * rows + 0.4), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for one in axes:
        one.grid(alpha=0.25)
        one.set_axisbelow(True)
    return figure, axes


def equal_speeds(axes: Axes, xlabel: str, ylabel: str) -> None:
    """Axes for one speed against another, with the line on which they are equal."""
    axes.axline((0, 0), slope=1, color="0.3", linewidth=0.8, label="1:1")
    axes.set(xlim=SPEED_AXIS_KM_S, ylim=SPEED_AXIS_KM_S, xlabel=xlabel, ylabel=ylabel)

"""The diagnostic plot of one echo: its cleaning, the paper's four panels, and the fitted waveform."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from pssst.cleaning.batch import CleanBatch, clean_batch, select_echoes
from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.records import EchoBatch
from pssst.model.schema import HAS_SPEED, OK
from pssst.model.settings import Settings
from pssst.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, PALE, legend_above, png
from pssst.report.cleaning_panels import cleaning_summary, draw_record, draw_spectrum
from pssst.speed.cornu import MAX_AMPLITUDE_X, cornu_phase
from pssst.speed.fit import fitted_waveform
from pssst.speed.measure import METHODS, measure_batch
from pssst.speed.signal_check import signal_half_width
from pssst.speed.sliding import sweep_t0
from pssst.speed.status import MEANINGS, Status
from pssst.speed.steps import Steps, steps_of

SWEEP_PULSES = np.arange(-6, 6.5, 0.5)
VIEW_X = (-7, 11)
"""The stretch about t0 that the panels of the echo show."""


class _NotebookFigure(Figure):
    """A notebook shows a plain Figure as text, until pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return png(self, round(self.dpi))


def diagnostic_figure(
    batch: EchoBatch, index: int, settings: Settings, *, title: str, sweep: bool = False
) -> Figure:
    """Every step from the echo to its speeds; with `sweep`, also PSSST against a forced t0."""
    batch = clean_batch(select_echoes(batch, slice(index, index + 1)), settings.cleaning)
    row = {name: values[0] for name, values in measure_batch(batch, METHODS, settings).items()}
    steps, iq = steps_of(batch, 0, settings.pssst), batch.iq[0].astype(complex)

    height = 14.6 if sweep else 11.8
    figure = _NotebookFigure((11, height), dpi=110, facecolor="white")
    heading = _heading(title, batch, row)
    figure.suptitle(heading, x=0.01, y=1 - 0.08 / height, ha="left", color=INK, fontsize=11, parse_math=False)
    # Fixed margins, because finding room for the labels would take half of the drawing time.
    margins = {"left": 0.08, "right": 0.945, "bottom": 0.55 / height, "top": 1 - 1.25 / height}
    panels = figure.subplots(
        4 + sweep,
        2,
        height_ratios=[0.7, *[1] * (3 + sweep)],
        gridspec_kw=margins | {"hspace": 0.42, "wspace": 0.2},
    )
    for axes in panels.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9)
        axes.set_title("", y=1)  # or Matplotlib would look for room for a title
    _cleaning(panels[0], batch)
    _distance(panels[1, 0], steps, batch.prf_hz)
    _amplitude_and_phase(panels[1, 1], iq, steps, batch, settings)
    _histogram(panels[2, 0], steps, row)
    _unwrapped_phase(panels[2, 1], iq, steps)
    _waveform(panels[3], iq, fitted_waveform(batch, 0, settings.fit), row)
    if sweep:
        _sweep(panels[4], batch, settings, row)
    return figure


def _heading(title: str, batch: CleanBatch, row: dict[str, Any]) -> str:
    facts = {
        "range {:.1f} km": batch.range_km[0],
        "SNR {:.1f} dB, receivers summed" if batch.peak_pulse is not None else "SNR {:.1f} dB": row["snr_db"],
        "wind {:.1f} m/s": row["wind_m_s"],
        "decay {:.3f} s": row["decay_s"],
    }
    speeds = {
        "fit": "Fit {speed_km_s:.2f} ± {speed_err_km_s:.2f} km/s",
        "pssst": "PSSST {pssst_km_s:.2f} +{pssst_plus_km_s:.2f} −{pssst_minus_km_s:.2f} km/s",
        "fresnel": "Fresnel {fresnel_km_s:.2f} ± {fresnel_err_km_s:.2f} km/s",
    }
    results = [_result(text.format_map(row), row[f"{method}_status"]) for method, text in speeds.items()]
    known = [text.format(value) for text, value in facts.items() if np.isfinite(value)]
    title = title.encode(errors="replace").decode()
    return "\n".join([title, "     ".join(results), "     ".join(known), cleaning_summary(batch)])


def _result(text: str, status: str) -> str:
    if status in HAS_SPEED:
        return text if status == OK else f"{text}, {status}"
    return f"{text.split()[0]}: {status}"


def _cleaning(panels: Any, batch: CleanBatch) -> None:
    draw_record(panels[0], batch)
    _label(panels[0], "pulse", "amplitude")
    if not batch.noise["quiet_stop"][0]:
        return _explain(panels[1], "Too few pulses come before a rise to show the receiver's noise.")
    draw_spectrum(panels[1], batch)
    return _label(panels[1], "frequency before the echo, Hz", "dB over the median")


def _label(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes)


def _explain(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set(xticks=[], yticks=[], facecolor=PALE)
    axes.text(
        0.5, 0.5, textwrap.fill(text, 55), transform=axes.transAxes, ha="center", va="center", color=INK
    )


def _failure(steps: Steps) -> str:
    return f"PSSST: {steps.status.name.lower()}. {MEANINGS[steps.status]}"


def _view(iq: Complexes, steps: Steps) -> slice:
    """The pulses about the echo, or the whole record where its rise was not understood."""
    if steps.status in (Status.OK, Status.CONJUGATED):
        scale = 1 / steps.slope if steps.status == Status.OK else (steps.peak - steps.edge) / MAX_AMPLITUDE_X
        before, after = (steps.edge + round(x * max(scale, 6)) for x in VIEW_X)
        return slice(max(before, 0), min(after, len(iq)))
    return slice(0, len(np.trim_zeros(iq, "b")) or len(iq))


def _distance(axes: Axes, steps: Steps, prf_hz: float) -> None:
    if not len(steps.x):
        return _explain(axes, _failure(steps))
    if steps.status != Status.OK:
        axes.text(0.03, 0.97, textwrap.fill(_failure(steps), 40), transform=axes.transAxes, va="top")
    unit_km, ms = steps.unit_km_s / prf_hz, 1000 * (steps.x_pulses - steps.t0) / prf_hz
    axes.plot(ms, steps.x * unit_km, "o", color=BLUE, ms=3.5, label="from the phase")
    if np.isfinite(steps.slope):
        pulses = np.array([steps.x_pulses[0] - steps.t0, 0])
        line = steps.intercept + steps.slope * pulses
        axes.plot(1000 * pulses / prf_hz, line * unit_km, color=ORANGE, label="chosen speed and intercept")
    axes.plot(0, 0, "+", color=INK, ms=10, label="t0")
    return _label(axes, "time from t0, ms", "distance along the trail, km")


def _amplitude_and_phase(
    axes: Axes, iq: Complexes, steps: Steps, batch: EchoBatch, settings: Settings
) -> None:
    view = _view(iq, steps)
    pulses, power = np.arange(len(iq))[view], np.abs(iq) ** 2
    smooth = uniform_filter1d(power, 2 * signal_half_width(batch.prf_hz) + 1)
    axes.plot(pulses, np.abs(iq[view]), color=BLUE, lw=0.7, label="amplitude")
    axes.plot(pulses, np.sqrt(np.maximum(smooth[view], 0)), color=ORANGE, label="smoothed")
    if np.isfinite(steps.noise_power):
        level = np.sqrt(settings.pssst.signal_ratio * steps.noise_power)
        axes.axhline(level, color=INK, lw=0.8, ls=":", label="minimum signal")
    if np.isfinite(steps.t0):
        axes.axvline(steps.t0, color=INK, lw=0.8, ls="--", label="t0")
    axes.set_ylim(bottom=0)
    _label(axes, "pulse", "amplitude")
    twin = axes.twinx()
    twin.plot(pulses, np.angle(iq[view]), ".", color=GREEN, ms=2.5, alpha=0.6)
    twin.set(ylim=(-3.3, 3.3), yticks=[-np.pi, 0, np.pi], yticklabels=["−π", "0", "π"])
    twin.set_ylabel("phase", color=GREEN)
    twin.spines["top"].set_visible(False)


def _histogram(axes: Axes, steps: Steps, row: dict[str, Any]) -> None:
    if not len(steps.density.height):
        return _explain(axes, "No window has any weight." if len(steps.x) else "No distances, so no windows.")
    density, windows = steps.density, steps.windows
    speeds = steps.unit_km_s * (density.first + density.step * np.arange(len(density.height)))
    share, edges = np.histogram(
        steps.unit_km_s * windows.slope.astype(float),
        48,
        (speeds[0], speeds[-1]),
        weights=windows.weight,
        density=True,
    )
    axes.stairs(
        share, edges, fill=True, color=BLUE, alpha=0.45, label=f"{np.sum(windows.weight > 0)} windows"
    )
    axes.plot(speeds, density.height / np.trapezoid(density.height, speeds), color=ORANGE, label="KDE")
    if steps.status == Status.OK:
        low, high = row["pssst_km_s"] - row["pssst_minus_km_s"], row["pssst_km_s"] + row["pssst_plus_km_s"]
        axes.axvspan(low, high, color=PALE, zorder=0)
        axes.axvline(row["pssst_km_s"], color=INK, lw=1, label="PSSST")
    if row["fit_status"] in HAS_SPEED:
        axes.axvline(row["speed_km_s"], color=GREEN, ls="--", label="fit")
    return _label(axes, "speed, km/s", "weight per km/s")


def _unwrapped_phase(axes: Axes, iq: Complexes, steps: Steps) -> None:
    view = _view(iq, steps)
    pulses = np.arange(len(iq))[view]
    still = iq[view] * np.exp(-1j * np.nan_to_num(steps.removed_rad) * pulses)
    if not still.any():
        return _explain(axes, "No phase to unwrap.")
    phase, trace = np.unwrap(np.angle(still)), steps.trace
    if np.isfinite(trace.t0):
        traced = trace.first + np.arange(len(trace.phase))
        phase = _on_trace(still, pulses, traced, trace.phase)
        axes.plot(traced, trace.phase, color=ORANGE, label="smoothed", zorder=3)
        axes.axvline(steps.t0, color=INK, lw=0.8, ls="--", label="t0")
        axes.set_ylim(trace.phase.min() - 4, float(np.nanmax(phase, initial=0)) + 2)
    if steps.status == Status.OK:
        x = steps.slope * (pulses - steps.t0) + steps.intercept
        axes.plot(pulses, cornu_phase(x), color=GREY, lw=1, label="Cornu spiral")
    axes.plot(pulses, phase, ".", color=BLUE, ms=3, label="pulses")
    return _label(axes, "pulse", "unwrapped phase, rad")


def _on_trace(still: Complexes, pulses: Ints, traced: Ints, phase: Floats) -> Floats:
    """Each pulse's own phase, on the turn of the smoothed one; empty before that leaves the noise."""
    guide = np.interp(pulses, traced, phase)
    misses = still * np.exp(-1j * guide)
    shift = np.conj(misses[np.isin(pulses, traced)].sum())
    return np.where(pulses >= traced[0], guide + np.angle(misses * shift), np.nan)


def _waveform(panels: Any, iq: Complexes, model: Complexes | None, row: dict[str, Any]) -> None:
    waveform, residuals = panels
    if model is None or not np.isfinite(model).any():
        _explain(waveform, f"Fit: {row['fit_status']}.")
        return _explain(residuals, "No fit, so no residuals.")
    pulses = np.flatnonzero(np.isfinite(model) & (iq != 0))
    for name, part, colour in (("I", np.real, BLUE), ("Q", np.imag, ORANGE)):
        waveform.plot(pulses, part(iq[pulses]), ".", color=colour, ms=3, alpha=0.6, label=name)
        waveform.plot(pulses, part(model[pulses]), color=colour, lw=1.2, label=f"fitted {name}")
        residuals.plot(pulses, part(iq - model)[pulses], ".", color=colour, ms=3, label=name)
    residuals.axhline(0, color=GREY, lw=0.8)
    _label(
        waveform,
        "pulse",
        "echo" if row["fit_status"] in HAS_SPEED else f"echo; fit refused: {row['fit_status']}",
    )
    return _label(residuals, "pulse", "echo minus fit")


def _sweep(panels: Any, batch: EchoBatch, settings: Settings, row: dict[str, Any]) -> None:
    swept = {name: values[0] for name, values in sweep_t0(batch, SWEEP_PULSES, settings.pssst).items()}
    speed, plus, minus = (swept[f"pssst{part}_km_s"] for part in ("", "_plus", "_minus"))
    if not np.isfinite(speed).any():
        for axes in panels:
            _explain(axes, "PSSST gives no speed at any offset of t0.")
        return
    panels[0].plot(SWEEP_PULSES, speed, "o-", color=BLUE, ms=3, label="PSSST")
    panels[0].fill_between(SWEEP_PULSES, speed - minus, speed + plus, color=PALE, label="KDE above half")
    if row["fit_status"] in HAS_SPEED:
        panels[0].axhline(row["speed_km_s"], color=GREEN, ls="--", label="fit")
    panels[1].plot(SWEEP_PULSES, plus + minus, "o-", color=BLUE, ms=3)
    panels[1].set_ylim(bottom=0)
    for axes, label in zip(panels, ("speed, km/s", "KDE width, km/s"), strict=True):
        _label(axes, "offset of t0, pulses (later is positive)", label)

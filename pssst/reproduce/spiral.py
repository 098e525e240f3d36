"""The Cornu spiral and its sampling, measured on the simulator's sum over trail elements."""

import numpy as np
from matplotlib.axes import Axes

from pssst.model.arrays import Complexes, Floats
from pssst.reproduce.bench import METRES_PER_X, RANGE_KM, WAVELENGTH_M, clean_echoes, panels
from pssst.reproduce.claims import Claim, Outcome, about
from pssst.simulate.radars import CMOR_PRF_HZ

FINE_PRF_HZ, FINE_SPEED_KM_S = 50_000.0, 11.2
SAMPLED_SPEEDS_KM_S = (11.2, 72.0)
REACH_X = 6.0
ALIASING_KM_S = {250: 40, 532: 85, 1000: 159, 1500: 238}
"""By PRF, as published."""
PRACTICAL_SAMPLES, MIN_SAMPLES = 6, 3
ROUNDED = "The paper's figure is rounded, and ours is measured on a simulated echo."


def sampled_spiral(speed_km_s: float, prf_hz: float) -> tuple[Floats, Complexes, Floats]:
    """The Fresnel parameter, echo and unwrapped phase at each pulse."""
    step_x = 1000 * speed_km_s / prf_hz / METRES_PER_X
    t0 = int(REACH_X / step_x)
    echo = clean_echoes(speed_km_s, prf_hz=prf_hz, t0_pulse=t0).iq[0].astype(complex)
    phase = np.unwrap(np.angle(echo))
    return step_x * (np.arange(2 * t0) - t0), echo, phase - phase[t0] + np.angle(echo[t0])


def cornu_experiment() -> Outcome:
    """The spiral, its amplitude and phase, and what PRF 532 leaves of them."""
    x, echo, phase = sampled_spiral(FINE_SPEED_KM_S, FINE_PRF_HZ)
    amplitude, t0 = np.abs(echo), len(x) // 2
    claims = [
        Claim("Phase at t0, rad", about(round(-np.pi / 4, 3), 0.002), phase[t0], ROUNDED, 3),
        Claim("Amplitude at t0", about(round(0.5**0.5, 3), 0.002), amplitude[t0], ROUNDED, 3),
        Claim("Greatest phase, rad", about(-0.513, 0.002), phase.max(), ROUNDED, 3),
        Claim("x of the greatest phase", about(0.572, 0.002), x[phase.argmax()], ROUNDED, 3),
        Claim("Greatest amplitude", about(1.657, 0.002), amplitude.max(), ROUNDED, 3),
        Claim("x of the greatest amplitude", about(1.217, 0.002), x[amplitude.argmax()], ROUNDED, 3),
    ]
    figure, (fine, fine_curves, coarse, coarse_curves) = panels("The Cornu spiral", 2, 2)
    _draw_spiral(fine, "Sampled at 50 kHz", echo, color="k", linewidth=1)
    for name, index, color in (
        ("t0", t0, "C2"),
        ("greatest phase", phase.argmax(), "C1"),
        ("greatest amplitude", amplitude.argmax(), "C0"),
    ):
        fine.plot(
            [-0.5, echo[index].real - 0.5], [-0.5, -echo[index].imag - 0.5], "o-", color=color, label=name
        )
        fine_curves.axvline(x[index], color=color, linewidth=1)
    fine_curves.plot(x, amplitude, "k", label="amplitude")
    fine_curves.plot(x, np.angle(echo), ".", color="0.55", markersize=1.5, label="phase, rad")
    fine_curves.set(xlabel="Fresnel parameter x", xlim=(-4, 4), title="Amplitude and phase")
    coarse_phase = coarse_curves.twinx()
    for speed_km_s, color in zip(SAMPLED_SPEEDS_KM_S, ("C0", "C3"), strict=True):
        x, echo, phase = sampled_spiral(speed_km_s, CMOR_PRF_HZ)
        style = {"color": color, "marker": ".", "markersize": 4, "linewidth": 0.7}
        _draw_spiral(coarse, f"Sampled at {CMOR_PRF_HZ:g} Hz", echo, label=f"{speed_km_s:g} km/s", **style)
        coarse_curves.plot(x, np.abs(echo), **style)
        coarse_phase.plot(x, phase, "--", color=color)
    coarse_curves.set(
        xlabel="Fresnel parameter x", ylabel="Amplitude (dots)", title="At 72 km/s the phase aliases"
    )
    coarse_phase.set(ylabel="Unwrapped phase, rad (dashes)")
    for axes in (fine, fine_curves, coarse):
        axes.legend(loc="lower right", fontsize="small")
    return Outcome(figure, claims)


def _draw_spiral(axes: Axes, title: str, echo: Complexes, **style: object) -> None:
    axes.plot(echo.real - 0.5, -echo.imag - 0.5, **style)  # type: ignore[arg-type]
    axes.set(title=title, xlabel="Fresnel integral C(x)", ylabel="Fresnel integral S(x)", aspect="equal")


def aliasing_experiment() -> Outcome:
    """Samples in the last turn of the phase before t0, and the speeds at which six remain."""
    x, _, phase = sampled_spiral(FINE_SPEED_KM_S, FINE_PRF_HZ)
    t0 = len(x) // 2
    turn_x = float(np.interp(phase[t0] - 2 * np.pi, phase[:t0], x[:t0]))
    turn_km = -turn_x * METRES_PER_X / 1000
    claims = [Claim("x one turn of the phase before t0", about(-1.88, 0.01), turn_x, ROUNDED, 3)]
    title = f"Samples in the last turn of the phase before t0, at {RANGE_KM:g} km and λ = {WAVELENGTH_M:g} m"
    figure, (axes,) = panels(title, 1, 1)
    speeds_km_s = np.geomspace(10, 300)
    why = (
        "The paper's speeds are 1 to 2% above what its own x = −1.88 gives, and for PRF 532 it prints "
        "both 84 and 85."
    )
    for prf_hz, published_km_s in ALIASING_KM_S.items():
        limit_km_s = turn_km * prf_hz / PRACTICAL_SAMPLES
        claims.append(
            Claim(f"Aliasing speed at PRF {prf_hz}, km/s", about(published_km_s, 1), limit_km_s, why)
        )
        label = f"PRF {prf_hz}: six samples at {limit_km_s:.0f} km/s"
        axes.loglog(speeds_km_s, turn_km * prf_hz / speeds_km_s, label=label)
    axes.plot(list(ALIASING_KM_S.values()), [PRACTICAL_SAMPLES] * len(ALIASING_KM_S), "kx", label="published")
    axes.axhline(PRACTICAL_SAMPLES, color="0.3", linestyle="--", linewidth=1, label="practical limit")
    axes.axhline(MIN_SAMPLES, color="0.3", linestyle=":", linewidth=1, label="absolute limit")
    axes.set(xlabel="Speed, km/s", ylabel="Samples", xlim=(10, 300), ylim=(1, 200))
    for axis, ticks in ((axes.xaxis, (10, 20, 40, 72, 150, 300)), (axes.yaxis, (1, 3, 6, 10, 30, 100))):
        axis.set_ticks(ticks, map(str, ticks))
    axes.legend(fontsize="small")
    return Outcome(figure, claims)

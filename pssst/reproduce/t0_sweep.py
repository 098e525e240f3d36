"""How the PSSST speed of a noise-free echo changes as t0 is forced away from its pick."""

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.settings import PssstSettings
from pssst.reproduce.bench import PRECISION_PERCENT, RANGE_KM, clean_echoes, error_percent, panels
from pssst.reproduce.claims import Claim, Outcome, Published, about, at_most
from pssst.speed.sliding import sweep_t0

SPEEDS_KM_S = np.array([15.0, 30, 45, 60, 72])
OFFSETS_PULSES = np.arange(-6, 6.25, 0.5)
LONG_ZONES = 18
"""The other reading of the paper's six Fresnel zones: windows that reach back to x = −6."""
SENSITIVITIES: tuple[tuple[float, int, Published], ...] = (
    (15, 3, about(2, 1)),
    (15, 6, about(4, 1)),
    (45, 6, at_most(PRECISION_PERCENT)),
    (72, 2, at_most(PRECISION_PERCENT)),
    (72, 3, about(7, 1)),
    (72, 6, about(15, 1)),
)
"""A speed, a pick's error in pulses, and the published change of the speed in per cent."""


def t0_sweep_experiment(settings: PssstSettings) -> Outcome:
    """The sweep at five speeds, with the settings' windows and with longer ones."""
    batch = clean_echoes(SPEEDS_KM_S)
    sweep = sweep_t0(batch, OFFSETS_PULSES, settings)
    long = sweep_t0(batch, OFFSETS_PULSES, settings.model_copy(update={"fresnel_zones": LONG_ZONES}))
    speeds, plus, minus = (sweep[f"pssst_{part}km_s"] for part in ("", "plus_", "minus_"))
    change, long_change = _change_percent(speeds), _change_percent(long["pssst_km_s"])

    title = f"PSSST against a forced error in t0: noise-free echoes at {RANGE_KM:g} km"
    figure, (left, middle, right) = panels(title, 1, 3)
    for row, speed_km_s in enumerate(SPEEDS_KM_S):
        color = f"C{row}"
        left.axhline(speed_km_s, color=color, linestyle=":", linewidth=1)
        left.plot(OFFSETS_PULSES, speeds[row], color=color)
        left.fill_between(
            OFFSETS_PULSES, (speeds - minus)[row], (speeds + plus)[row], color=color, alpha=0.18, lw=0
        )
        middle.plot(OFFSETS_PULSES, change[row], color=color, label=f"{speed_km_s:g} km/s")
        right.plot(OFFSETS_PULSES, long_change[row], color=color)
    left.set(ylabel="PSSST speed, km/s", title="Speed, with the KDE's width at half maximum")
    for axes, zones in ((middle, settings.fresnel_zones), (right, LONG_ZONES)):
        axes.axhspan(-PRECISION_PERCENT, PRECISION_PERCENT, color="0.9", zorder=0)
        axes.set(
            ylabel="Change of speed, %",
            ylim=(-12, 40),
            title=f"Windows back to x = −{(2 * zones) ** 0.5:.2g}",
        )
    for axes in (left, middle, right):
        axes.set_xlabel("Offset of t0, pulses (negative is earlier)")
    middle.legend()
    return Outcome(figure, _sensitivities(change, long_change, settings) + _pick_claims(speeds, plus + minus))


def _change_percent(speeds_km_s: Floats) -> Floats:
    """From each echo's speed at the automatic pick."""
    return error_percent(speeds_km_s, speeds_km_s[:, OFFSETS_PULSES == 0])


def _greatest(change_percent: Floats, speed_km_s: float, pulses: int) -> float:
    """The greatest change for a pick that is up to so many pulses early or late."""
    return float(np.abs(change_percent[speed_km_s == SPEEDS_KM_S][:, np.abs(OFFSETS_PULSES) <= pulses]).max())


def _sensitivities(change: Floats, long_change: Floats, settings: PssstSettings) -> list[Claim]:
    longer = ", ".join(f"{_greatest(long_change, speed, pulses):.1f}" for speed, pulses, _ in SENSITIVITIES)
    why = (
        "The change falls with the windows' reach, and with range, which the paper does not give. Our "
        f"windows span {settings.fresnel_zones:g} Fresnel zones. If the paper's six zones mean x = −6, the "
        f"six changes are, in order, {longer}. Its 5% up to 50 km/s is also hard to square with its own "
        "4% at 15 km/s and 15% at 72 km/s."
    )
    return [
        Claim(
            f"Change at {speed:g} km/s for {pulses} pulses, %",
            published,
            _greatest(change, speed, pulses),
            why,
        )
        for speed, pulses, published in SENSITIVITIES
    ]


def _pick_claims(speeds_km_s: Floats, widths_km_s: Floats) -> list[Claim]:
    """Which offsets give the truest speed and the narrowest KDE, as medians over the speeds."""
    near = np.abs(OFFSETS_PULSES) <= 2

    def least(values: Floats) -> float:
        if np.isnan(values[:, near]).any():
            return np.nan
        return float(np.median(OFFSETS_PULSES[near][values[:, near].argmin(axis=1)]))

    truest = least(np.abs(speeds_km_s - SPEEDS_KM_S[:, None]))
    why = (
        "The paper picks a whole pulse, and suggests interpolation to remove this bias. "
        "By default we place t0 between pulses."
    )
    return [
        Claim("Offset of the truest speed, pulses", about(-0.5, 0.25), truest, why),
        Claim("Offset of the narrowest KDE, pulses", about(0, 0.25), least(widths_km_s), why),
    ]

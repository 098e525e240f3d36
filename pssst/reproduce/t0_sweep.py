"""How the PSSST speed of a noise-free echo changes as t0 is forced away from its pick."""

import numpy as np

from pssst.model.arrays import Floats
from pssst.model.settings import PssstSettings
from pssst.reproduce.bench import PRECISION_PERCENT, RANGE_KM, clean_echoes, error_percent, panels
from pssst.reproduce.claims import Claim, Outcome, Published, about, at_most, in_words
from pssst.speed.cornu import zone_end_x
from pssst.speed.sliding import sweep_t0

SPEEDS_KM_S = np.array([15.0, 30, 45, 60, 72])
OFFSETS_PULSES = np.arange(-6, 6.25, 0.5)
OFFSET_LABEL = "Offset of t0, pulses (negative is earlier)"
WIDE_ZONES = (18, 36)
"""Other readings of the paper's six zones: six units of x, and six times the width of the first zone."""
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
    """The sweep at five speeds, with the settings' window and with wider ones."""
    batch = clean_echoes(SPEEDS_KM_S)
    wide = [settings.model_copy(update={"fresnel_zones": zones}) for zones in WIDE_ZONES]
    unaliased = [each.model_copy(update={"variant": "improved"}) for each in wide]
    choices = [settings, *wide, *unaliased]
    sweeps = [sweep_t0(batch, OFFSETS_PULSES, choice) for choice in choices]
    changes = [_change_percent(sweep["pssst_km_s"]) for sweep in sweeps]
    speeds, plus, minus = (sweeps[0][f"pssst_{part}km_s"] for part in ("", "plus_", "minus_"))

    title = f"PSSST against a forced error in t0: noise-free echoes at {RANGE_KM:g} km"
    figure, (first, *others) = panels(title, 2, 3)
    for row, speed_km_s in enumerate(SPEEDS_KM_S):
        color = f"C{row}"
        first.axhline(speed_km_s, color=color, linestyle=":", linewidth=1)
        first.plot(OFFSETS_PULSES, speeds[row], color=color)
        first.fill_between(
            OFFSETS_PULSES, (speeds - minus)[row], (speeds + plus)[row], color=color, alpha=0.18, lw=0
        )
    first.set(
        xlabel=OFFSET_LABEL, ylabel="PSSST speed, km/s", title="Speed, with the KDE's width at half maximum"
    )
    for axes, choice, change in zip(others, choices, changes, strict=True):
        axes.plot(OFFSETS_PULSES, change.T, label=[f"{speed:g} km/s" for speed in SPEEDS_KM_S])
        axes.axhspan(-PRECISION_PERCENT, PRECISION_PERCENT, color="0.9", zorder=0)
        axes.set(xlabel=OFFSET_LABEL, ylabel="Change of speed, %", ylim=(-12, 42))
        axes.set_title(f"{choice.variant.capitalize()} variant, {_window(choice.fresnel_zones)}")
    others[0].legend()
    return Outcome(figure, _sensitivities(changes, settings) + _pick_claims(speeds, plus + minus))


def _window(zones: float) -> str:
    return f"windows to x = −{zone_end_x(zones):.2g}"


def _change_percent(speeds_km_s: Floats) -> Floats:
    """From each echo's speed at the automatic pick."""
    return error_percent(speeds_km_s, speeds_km_s[:, OFFSETS_PULSES == 0])


def _max_change_percent(change_percent: Floats, speed_km_s: float, pulses: int) -> float:
    """The greatest change for a pick that is up to so many pulses early or late."""
    return float(np.abs(change_percent[speed_km_s == SPEEDS_KM_S][:, np.abs(OFFSETS_PULSES) <= pulses]).max())


def _sensitivities(changes: list[Floats], settings: PssstSettings) -> list[Claim]:
    default, wide, _, *unaliased = changes
    at_72 = " and ".join(in_words(_max_change_percent(change, 72, 6)) for change in unaliased)
    why = (
        "The change is smaller for a wider window and for a longer range, which the paper does not give. "
        f"The default window is {settings.fresnel_zones:g} Fresnel zones of π each. The paper's values suit "
        "a wider one. Even then, its limit of 5% at 45 km/s holds only if t0 is late."
    )
    why_wide = (
        "At high speeds the phase aliases, so simple unwrapping cannot use the wider window. The improved "
        f"variant can: for 6 pulses at 72 km/s it gives {at_72}, with windows to x = −6 and to x = −8.5."
    )
    late = _max_change_percent(np.where(OFFSETS_PULSES >= 0, wide, 0), 45, 6)
    wider = f", {_window(WIDE_ZONES[0])}"
    return [
        *(
            Claim(
                f"Change at {speed:g} km/s for {pulses} pulses{label}, %",
                published,
                _max_change_percent(change, speed, pulses),
                reason,
            )
            for change, label, reason in ((default, "", why), (wide, wider, why_wide))
            for speed, pulses, published in SENSITIVITIES
        ),
        Claim(f"Change at 45 km/s for 6 pulses late{wider}, %", at_most(PRECISION_PERCENT), late, why_wide),
    ]


def _pick_claims(speeds_km_s: Floats, widths_km_s: Floats) -> list[Claim]:
    """Which offsets give the truest speed and the narrowest KDE, as medians over the speeds."""
    near = np.abs(OFFSETS_PULSES) <= 2

    def best_offset(values: Floats) -> float:
        if np.isnan(values[:, near]).any():
            return np.nan
        return float(np.median(OFFSETS_PULSES[near][values[:, near].argmin(axis=1)]))

    truest = best_offset(np.abs(speeds_km_s - SPEEDS_KM_S[:, None]))
    why = "In our echoes t0 falls exactly on a pulse, so the pick of a whole pulse has no error to correct."
    return [
        Claim("Offset of the truest speed, pulses", about(-0.5, 0.25), truest, why),
        Claim("Offset of the narrowest KDE, pulses", about(0, 0.25), best_offset(widths_km_s), why),
    ]

"""What a signal seems to be, when it does not fit as the echo of a specular trail."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Bools, Columns, Complexes, Floats

BEFORE_S, BODY_S = 0.1, 0.3
"""The signal is studied for this long before and after its onset."""
SMOOTHING_S, FADING_LAG_S = 0.02, 0.03
MIN_ENERGY = 30.0
"""In units of the noise. A weaker signal shows none of these traits."""
MAX_FLASH_S, MAX_HEAD_S = 0.02, 0.15
MIN_HEAD_CHIRP_RAD_S2 = 2000.0
"""A body at 15 km/s has this, at a range of 120 km and a frequency of 30 MHz."""
SLOWEST_METEOR_KM_S = 9.0
STEP_LOG_ODDS = 2.0


class _Traits(NamedTuple):
    energy: Floats
    coherence: Floats
    """From pulse to pulse, whatever the chirp. It is near 0 for noise, and 1 for any single reflector."""
    chirp_rad_s2: Floats
    steadiness: Floats
    """The same over `FADING_LAG_S`, without a chirp. Many scatterers that move among each other lower it."""
    early_share: Floats
    late_share: Floats
    """The power well before the onset and at the body's end, over the first crest's."""
    ripple: Floats
    """The sum of all rises and falls of the amplitude, over the first crest. A plain decay gives 1.5."""


def impostors(iq: Complexes, fits: Columns, is_fast: Bools, prf_hz: float) -> dict[str, Bools]:
    """Which signals look like each impostor; the first counts. `is_fast` means faster than any wind."""
    traits, length_s = _traits(iq, fits, prf_hz), (fits["faded"] - fits["onset"]) / prf_hz
    rises_slowly = (traits.early_share > 0.06) | (fits["speed_km_s"] < SLOWEST_METEOR_KM_S)
    lasts = (length_s > 2 * FADING_LAG_S) | (traits.late_share > 0.02)
    is_step, fades = is_switched_on(fits), (lasts & (traits.steadiness < 0.8)) | (traits.ripple > 3.3)
    is_head = (traits.steadiness < 0.4) & (is_fast | (traits.chirp_rad_s2 > MIN_HEAD_CHIRP_RAD_S2))
    is_head |= is_fast & ~is_step & (length_s < MAX_HEAD_S)
    kinds = {
        "lightning": (traits.coherence < 0.7) | (is_step & (length_s < MAX_FLASH_S)),
        "head_echo": is_head & (traits.late_share < 0.05),
        "carrier": (is_step | (is_fast & ~fades)) & ~rises_slowly,
        "aircraft": rises_slowly & (traits.late_share > 0.7) & (traits.steadiness > 0.95),
        "sporadic_e": rises_slowly & ~(fades & (traits.late_share < 0.3)),
        "non_specular": fades,
    }
    return {name: applies & (traits.energy > MIN_ENERGY) for name, applies in kinds.items()}


def is_switched_on(fits: Columns) -> Bools:
    """Whether a plain step fits better than a chirp of either sense."""
    return np.asarray(fits["step_odds"] > np.maximum(fits["conjugate_odds"], 0) + STEP_LOG_ODDS)


def _traits(iq: Complexes, fits: Columns, prf_hz: float) -> _Traits:
    before, width, lag = (max(round(time_s * prf_hz), 2) for time_s in (BEFORE_S, SMOOTHING_S, FADING_LAG_S))
    offsets = np.arange(-before, max(round(BODY_S * prf_hz), 3 * before))
    onset = fits["onset"][:, None]
    pulses = onset + offsets
    samples = np.take_along_axis(iq, np.clip(pulses, 0, iq.shape[1] - 1), 1) / fits["noise_rms"][:, None]
    samples *= (pulses >= 0) & (pulses < iq.shape[1])
    power = np.abs(samples) ** 2 - (samples != 0)
    is_bright = (offsets >= 0) & (pulses < np.maximum(fits["faded"][:, None], onset + width))
    bright, energy = samples * is_bright, (power * is_bright).sum(axis=1)
    # The turn from pulse to pulse is a tone, whose frequency is the signal's chirp.
    turns = np.abs(np.fft.fft(bright[:, 1:] * bright[:, :-1].conj(), 2 * len(offsets)))
    chirps_rad_s2 = 2 * np.pi * np.abs(np.fft.fftfreq(2 * len(offsets))) * prf_hz**2
    total = np.cumsum(power, axis=1)
    amplitude = np.sqrt(np.maximum(total[:, width:] - total[:, :-width], 0) / width)[:, before - width // 2 :]
    body, crest = samples[:, before:][:, : amplitude.shape[1]], amplitude[:, :before].max(axis=1)
    carried = np.abs((body[:, lag:] * body[:, :-lag].conj()).sum(axis=1))
    return _Traits(
        energy,
        turns.max(axis=1) / energy,
        chirps_rad_s2[turns.argmax(axis=1)],
        carried / (amplitude[:, lag:] * amplitude[:, :-lag]).sum(axis=1),
        power[:, : before // 2].mean(axis=1) / crest**2,
        power[:, -before:].mean(axis=1) / crest**2,
        np.abs(np.diff(amplitude[:, :: width // 2], axis=1)).sum(axis=1) / crest,
    )

"""A first look at a record: its noise, and where the echo rises, how it drifts and how it fades."""

import math

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.speed.fit.faddeeva import ONE, TWO, ZERO, exp, fast_kernel

SMOOTHING_S = 0.017
"""About the length of the shortest echoes."""
MODEL_FLOOR = 0.004
"""No trail follows the model to better than this share of its peak, so that counts as noise."""
LARGEST = 1e4
"""In noise units. Only something other than the echo is larger, and it would overflow single precision."""
BODY_S = 0.3
"""The first drift and decay are measured over at most this much of the body."""
MIN_CREST_SHARE = 0.2
"""An earlier crest with this share of the peak amplitude may be where the echo really begins."""
_NOISE_CUT = 4.0
_MEAN_BELOW_CUT = 1 - _NOISE_CUT / math.expm1(_NOISE_CUT)  # of an exponential distribution

OUTLINE = np.dtype(
    [
        # What the outline is asked:
        *((name, np.int64) for name in ("echo", "search_from", "search_to", "stop")),
        ("scale", float),  # brings the samples near 1
        ("noise_power", float),  # of the scaled samples; measured here if it is 0
        # What it finds:
        ("onset", np.int64),  # where the amplitude passes half its peak
        ("risen", np.int64),  # the peak, or an earlier pulse if the echo has a plateau
        ("faded", np.int64),  # where it has fallen to about a third
        ("earlier_crest", np.int64),  # 0 if there is none
        ("peak", float),  # the amplitude, in units of the next
        ("noise_rms", float),  # of the scaled samples, with the model's floor
        ("drift", float),  # fall of the phase per pulse
        ("decay", float),  # of the amplitude, per pulse
    ]
)


@fast_kernel
def outline_echoes(
    iq: Complexes, outlines: np.ndarray, prf_hz: float, steady: Complexes, scratch: Floats
) -> None:
    """Complete each `OUTLINE`, and fill `steady` with the samples in noise units and without their drift."""
    real, imag, amplitude, smooth = scratch[0], scratch[1], scratch[2], scratch[3]
    patience = SMOOTHING_S * prf_hz
    for index in range(len(outlines)):
        echo = outlines[index]
        samples, stop, scale = iq[echo["echo"]], echo["stop"], np.float32(echo["scale"])
        for pulse in range(stop):
            i, q = samples[pulse].real * scale, samples[pulse].imag * scale
            real[pulse], imag[pulse], amplitude[pulse] = i, q, np.sqrt(i * i + q * q)
        if echo["noise_power"] == 0:
            echo["noise_power"] = _noise_power(real, imag, amplitude, stop, smooth)
        noise, peak = echo["noise_power"], echo["search_from"]
        _smooth(amplitude, stop, max(int(patience / 2), 2), smooth)
        for pulse in range(peak, echo["search_to"]):
            peak = pulse if smooth[pulse] > smooth[peak] else peak
        top = np.float64(smooth[peak])
        signal = max(top * top - noise, 0.0)
        onset = _last_above(amplitude, peak, np.int64(-1), math.sqrt(signal / 4 + 0.8 * noise), patience)
        faded = _last_above(amplitude, peak, stop, math.sqrt(signal / 8 + noise), patience) + 1
        risen, end = min(peak, onset + int(4 * patience)), min(faded, onset + int(BODY_S * prf_hz)) + 2
        echo["onset"], echo["risen"], echo["faded"], end = onset, risen, faded, min(end, stop)
        echo["earlier_crest"] = _first_crest(smooth, onset, stop, top, noise)
        echo["noise_rms"] = math.sqrt(noise + (MODEL_FLOOR * top) ** 2 + 1e-30)
        echo["peak"] = math.sqrt(signal) / echo["noise_rms"]
        echo["drift"] = _drift(real, imag, (onset + risen) // 2, end)
        row, drift, gain = steady[index], np.float32(echo["drift"]), np.float32(1 / echo["noise_rms"])
        for pulse in range(stop):
            bounded = gain if amplitude[pulse] * gain < LARGEST else np.float32(LARGEST) / amplitude[pulse]
            turn = exp(complex(ZERO, drift * np.float32(pulse - onset)))
            row[pulse] = complex(real[pulse] * bounded, imag[pulse] * bounded) * turn
        echo["decay"] = _decay(row, min(risen, (onset + faded) // 2), end)


@fast_kernel
def _lag_product(
    real: Floats, imag: Floats, first: int | np.int64, stop: int, lag: int | np.int64
) -> tuple[float, float]:
    along = across = ZERO
    for k in range(stop - first - lag):
        early, late = np.uint64(first + k), np.uint64(first + k + lag)
        along += real[early] * real[late] + imag[early] * imag[late]
        across += imag[early] * real[late] - real[early] * imag[late]
    return along, across


@fast_kernel
def _noise_power(real: Floats, imag: Floats, amplitude: Floats, stop: int, powers: Floats) -> float:
    """A clipped mean of second differences, in which the echo's body cancels."""
    along, across = _lag_product(real, imag, np.int64(0), stop, np.int64(1))
    size = np.sqrt(along * along + across * across) + np.float32(1e-30)
    cos, sin = along / size, across / size
    for k in range(stop - 2):
        i = (real[k] + real[k + 2]) * cos + (imag[k] - imag[k + 2]) * sin - TWO * real[k + 1]
        q = (imag[k] + imag[k + 2]) * cos - (real[k] - real[k + 2]) * sin - TWO * imag[k + 1]
        present = (amplitude[k] > 0) & (amplitude[k + 1] > 0) & (amplitude[k + 2] > 0)
        powers[k] = i * i + q * q if present else np.float32(1e30)
    noise = 1e20
    for _ in range(8):
        total, kept, limit = ZERO, ZERO, np.float32(_NOISE_CUT * noise)
        for k in range(stop - 2):
            keep = ONE if powers[k] <= limit else ZERO
            total, kept = total + keep * powers[k], kept + keep
        noise = total / (kept + 1e-9) / _MEAN_BELOW_CUT
    return noise / 6


@fast_kernel
def _smooth(amplitude: Floats, stop: int, half: int, smooth: Floats) -> None:
    """The running mean of the amplitude, in which missing pulses count as 0."""
    total, share = 0.0, 1 / (2 * half + 1)
    for lead in range(stop + half):
        if lead < stop:
            total += amplitude[lead]
        if lead > 2 * half:
            total -= amplitude[lead - 2 * half - 1]
        if lead >= half:
            smooth[lead - half] = total * share


@fast_kernel
def _last_above(amplitude: Floats, peak: int, limit: int | np.int64, level: float, patience: float) -> int:
    """The pulse between the peak and `limit` beyond which the amplitude stays below `level`."""
    direction = 1 if limit > peak else -1
    last, best, total, pulse = peak, 0.0, 0.0, peak + direction
    while pulse != limit and total > best - patience * level:
        if amplitude[pulse] > 0:
            total += amplitude[pulse] - level
            if total > best:
                last, best = pulse, total
        pulse += direction
    return last


@fast_kernel
def _first_crest(smooth: Floats, onset: int, stop: int, top: float, noise: float) -> int:
    """The first pulse before the onset at which a rise levels off; 0 if there is none.

    A Cornu spiral grows by more than a third in the time that it took to double, until it nears its peak.
    """
    for pulse in range(onset):
        level = smooth[pulse]
        if level > MIN_CREST_SHARE * top and level * level > 4 * noise:
            foot, ahead = pulse, pulse
            while foot > 0 and smooth[foot] > level / 2:
                foot -= 1
            while ahead < stop and ahead < 2 * pulse - foot + 4 and smooth[ahead] < 1.3 * level:
                ahead += 1
            if ahead == 2 * pulse - foot + 4 and foot > 0:
                return pulse
    return 0


@fast_kernel
def _drift(real: Floats, imag: Floats, first: int, stop: int) -> float:
    """Fall of the phase per pulse, from ever longer lags that each unwrap the next."""
    drift, lag = 0.0, np.int64(1)
    while lag == 1 or 2 * lag <= stop - first:
        along, across = _lag_product(real, imag, first, stop, lag)
        miss = math.atan2(across, along) - drift * lag
        drift += (miss - 2 * np.pi * np.rint(miss / (2 * np.pi))) / lag
        lag *= 2
    return drift


@fast_kernel
def _decay(steady: Complexes, first: int, stop: int) -> float:
    """Decay per pulse, from the mean amplitudes of the two halves of the body."""
    half, log_ratio = (stop - first) // 2, 0.0
    for part in range(2):
        total, count = 0j, 1e-9
        for pulse in range(first + part * half, first + (part + 1) * half):
            total, count = total + steady[pulse], count + (steady[pulse] != 0)
        log_ratio += (1 - 2 * part) * math.log(abs(total) / count + 0.1)
    return log_ratio / half if log_ratio > 0 else 0.0

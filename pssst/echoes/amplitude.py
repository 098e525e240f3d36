"""The shape of an echo's amplitude: low-pass filter, peak, inflection pick, rise, rebounds and decay."""

from typing import NamedTuple

import numpy as np

from pssst.echoes.receivers import PEAK_SEARCH_S, power_of
from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel

LOW_PASS_S = 255 / 532
"""The paper's 255 points, at CMOR's pulse rate."""
GAP_S = 0.02
"""Missing pulses are bridged up to this long; more ends the echo's data."""
PEAK_MEAN_S = 0.009
"""The peak power is a mean over this long, which is within a fast meteor's first Fresnel maximum."""
BEFORE_S, AFTER_S = 0.6, 1.0
"""How much is studied each side of the peak."""
RISE_FROM, RISE_TO = 0.3, 0.8
REBOUND_SHARE = 0.2
REBOUND_SIGMA = 4.0
TAIL_SHARE = 0.15
"""Of the peak amplitude; the decay is followed down to here, or to the noise."""
FADED_S = 0.15
"""An echo that stays in its tail this long is over, and what follows is another."""


class Shape(NamedTuple):
    """What the amplitude of the summed receivers shows; NaN where it shows nothing."""

    peak_pulse: float
    inflection_pulse: float
    peak_power: float
    """In units of the noise."""
    margin_s: float
    width_s: float
    rise_s: float
    rebounds: float
    second_peak: float
    decay_s: float
    """Infinite where the amplitude does not fall."""


def low_pass_taps(corner_hz: float, rate_hz: float) -> Floats:
    """The paper's low-pass filter, a Hamming-windowed sinc that lasts as long at any pulse rate."""
    half = int(LOW_PASS_S * rate_hz / 2)
    taps = np.sinc(min(2 * corner_hz / rate_hz, 1) * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return np.asarray(taps / taps.sum())


@kernel
def measure_shape(iq: Complexes, hint: int, taps: Floats, rate_hz: float) -> Shape:
    """The shape of the echo that peaks near `hint`, in samples that have unit noise."""
    search = round(PEAK_SEARCH_S * rate_hz)
    first, stop = unbroken_stretch(iq, hint, search, round(GAP_S * rate_hz))
    if stop - first < 3:
        return Shape(np.nan, np.nan, np.nan, 0.0, np.nan, np.nan, np.nan, np.nan, np.nan)
    start = max(first, hint - round(BEFORE_S * rate_hz))
    amplitude = bridged_amplitude(iq[start : min(stop, hint + round(AFTER_S * rate_hz))])
    filtered = low_pass(amplitude, taps)
    smooth = without_noise(filtered)
    top = max(hint - search - start, 0)
    for pulse in range(top, min(hint + search + 1 - start, len(smooth))):
        top = pulse if smooth[pulse] > smooth[top] else top
    foot, shoulder = rise(smooth, top)
    mean_over = int(PEAK_MEAN_S * rate_hz / 2)
    peak, power = peak_power(amplitude, shoulder - search // 4, top + search // 4, mean_over)
    end = echo_end(smooth, top, round(FADED_S * rate_hz))
    count, climb = rebounds(smooth[top:end], REBOUND_SIGMA * filtered_noise(taps))
    return Shape(
        float(start + peak),
        # Taking the noise out steepens the foot of a weak echo, and would draw the pick there.
        start + inflection_pick(filtered, foot, top),
        power,
        min(start + peak - first, stop - 1 - start - peak) / rate_hz,
        coherent_width(iq[max(start + peak - search // 4, 0) : start + peak + search]) / rate_hz,
        (shoulder - foot) / rate_hz if foot >= 0 else np.inf,
        float(count),
        climb,
        decay_pulses(amplitude, smooth, top, shoulder - foot) / rate_hz,
    )


@kernel
def unbroken_stretch(iq: Complexes, hint: int, search: int, longest_gap: int) -> tuple[int, int]:
    """First pulse and stop of the data between long gaps that lies nearest `hint`, within `search`."""
    best, distance = (0, 0), search + 1
    first = last = -1
    for pulse in range(len(iq) + 1):
        if pulse < len(iq) and iq[pulse] == 0:
            continue
        if first >= 0 and (pulse == len(iq) or pulse - last - 1 > longest_gap):
            away = max(first - hint, hint - last)
            if away < distance:
                best, distance = (first, last + 1), away
            first = -1
        first, last = pulse if first < 0 else first, pulse
    return best


@kernel
def bridged_amplitude(iq: Complexes) -> Floats:
    """The amplitude, with straight lines across missing pulses."""
    amplitude, last = np.empty(len(iq)), -1
    for pulse in range(len(iq)):
        if iq[pulse] != 0:
            amplitude[pulse] = np.sqrt(power_of(iq[pulse]))
            before = amplitude[last if last >= 0 else pulse]
            for missing in range(last + 1, pulse):
                amplitude[missing] = before + (amplitude[pulse] - before) * (missing - last) / (pulse - last)
            last = pulse
    for missing in range(last + 1, len(iq)):
        amplitude[missing] = amplitude[last] if last >= 0 else 0.0
    return amplitude


@kernel
def low_pass(amplitude: Floats, taps: Floats) -> Floats:
    """The filtered amplitude, with no delay; the ends are mirrored."""
    count, half = len(amplitude), len(taps) // 2
    padded = np.empty(count + 2 * half)
    for k in range(len(padded)):
        folded = (k - half) % (2 * count) if not half <= k < half + count else k - half
        padded[k] = amplitude[min(folded, 2 * count - 1 - folded)]
    smooth = np.empty(count)
    for k in range(count):
        smooth[k] = 0.0
    # The taps are symmetric, so each weight serves two shifts. Two weights at a time halve the stores.
    for tap in range(0, half + 1, 2):
        outer = taps[tap] / (2 if tap == half else 1)
        inner = taps[tap + 1] / (2 if tap + 1 == half else 1) if tap < half else 0.0
        step, mirror = min(tap + 1, half), 2 * half
        a, b, c, d = padded[tap:], padded[mirror - tap :], padded[step:], padded[mirror - step :]
        for k in range(count):
            smooth[k] += outer * (a[k] + b[k]) + inner * (c[k] + d[k])
    return smooth


@kernel
def without_noise(smooth: Floats) -> Floats:
    """Mean amplitude less what unit noise adds to it."""
    signal = np.empty(len(smooth))
    for k in range(len(smooth)):
        signal[k] = np.sqrt(max(max(smooth[k], 0.0) * smooth[k] - np.pi / 4, 0.0))
    return signal


@kernel
def filtered_noise(taps: Floats) -> float:
    """The RMS noise of the filtered amplitude, which is that of one of I and Q."""
    total = 0.0
    for tap in taps:
        total += tap * tap
    return float(np.sqrt(total / 2))


@kernel
def rise(smooth: Floats, top: int) -> tuple[int, int]:
    """The pulses at which the rise to `top` passes its lower and upper share; -1 if it was never so low."""
    foot = top
    while foot >= 0 and smooth[foot] > RISE_FROM * smooth[top]:
        foot -= 1
    shoulder = max(foot, 0)
    while smooth[shoulder] < RISE_TO * smooth[top]:
        shoulder += 1
    return foot, shoulder


@kernel
def inflection_pick(smooth: Floats, foot: int, top: int) -> float:
    """Where the second derivative crosses zero on the steepest part of the rise, between pulses."""
    pick, steepest = np.nan, 0.0
    if foot < 0:
        return pick
    for k in range(max(foot - (top - foot) // 2, 1), min(top, len(smooth) - 2)):
        here = smooth[k + 1] - 2 * smooth[k] + smooth[k - 1]
        after = smooth[k + 2] - 2 * smooth[k + 1] + smooth[k]
        if here > 0 >= after and smooth[k + 1] - smooth[k] > steepest:
            pick, steepest = k + here / (here - after), smooth[k + 1] - smooth[k]
    return pick


@kernel
def peak_power(amplitude: Floats, first: int, last: int, half: int) -> tuple[int, float]:
    """The pulse between these with the greatest short mean power, and that power less the noise."""
    peak, best = max(first, 0), 0.0
    for pulse in range(max(first, 0), min(last + 1, len(amplitude))):
        start, stop = max(pulse - half, 0), min(pulse + half + 1, len(amplitude))
        power = 0.0
        for k in range(start, stop):
            power += amplitude[k] ** 2 / (stop - start)
        if power > best:
            peak, best = pulse, power
    return peak, best - 1 if best > 1 else np.nan


@kernel
def coherent_width(iq: Complexes) -> float:
    """The energy that carries over from pulse to pulse, over the greatest power: about 0 for lightning."""
    carried, greatest = 0j, 0.0
    for pulse in range(1, len(iq)):
        carried += iq[pulse] * iq[pulse - 1].conjugate()
        greatest = max(greatest, power_of(iq[pulse]))
    return abs(carried) / greatest


@kernel
def in_tail(smooth: Floats, top: int, pulse: int) -> bool:
    """Whether the echo has faded, or sunk into the noise, at this pulse."""
    return bool(smooth[pulse] < max(TAIL_SHARE * smooth[top], 1.0))


@kernel
def echo_end(smooth: Floats, top: int, faded_pulses: int) -> int:
    """The pulse by which the echo has stayed in its tail for `faded_pulses`."""
    faded = 0
    for pulse in range(top + 1, len(smooth)):
        faded = faded + 1 if in_tail(smooth, top, pulse) else 0
        if faded > faded_pulses:
            return pulse
    return len(smooth)


@kernel
def rebounds(smooth: Floats, noise: float) -> tuple[int, float]:
    """How often the amplitude climbs again after its peak at 0, and its greatest climb as a share of that."""
    swing = REBOUND_SHARE * smooth[0] + noise
    count, climb, climbing = 0, 0.0, False
    low = high = smooth[0]
    for value in smooth:
        low, high = min(low, value), max(high, value)
        if not climbing and value > low + swing:
            count, climbing, high = count + 1, True, value
        elif climbing and value < high - swing:
            climbing, low = False, value
        climb = max(climb, value - low - noise)
    return count, climb / smooth[0] if climb > 0 else 0.0


@kernel
def decay_pulses(amplitude: Floats, smooth: Floats, top: int, rise_pulses: int) -> float:
    """The 1/e time of the exponential whose power has the echo's own centroid, from peak to tail."""
    stop = top
    while stop < len(smooth) and not in_tail(smooth, top, stop):
        stop += 1
    # The first Fresnel maximum overshoots the exponential.
    start = top + min(rise_pulses, (stop - top) // 4)
    # Going on past the first dip keeps noise from choosing where the fit ends.
    count = min(top + 2 * (stop - top), len(smooth)) - start
    total = moment = 0.0
    for k in range(count):
        power = amplitude[start + k] ** 2 - 1
        total, moment = total + power, moment + k * power
    if count < 5 or total <= 0 or moment <= 0:
        return np.nan
    lead = (count - 1) / 2 - moment / total
    if lead < 3 * count / np.sqrt(6 * total):  # 3 sigma of a steady echo's centroid
        return np.inf
    slow, fast = 0.0, 2.0
    for _ in range(40):
        rate = (slow + fast) / 2
        centroid = 1 / np.expm1(rate) - count / np.expm1(count * rate)
        slow, fast = (rate, fast) if centroid > moment / total else (slow, rate)
    return 2 / rate

"""What each receiver saw of an echo: its noise, its complex response, and the sum of all in phase."""

from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.model.radar import Radar
from pssst.model.records import Record

NOISE_BLOCK = 32
"""Pulses; noise power over so many scatters by 18%."""
QUIET_QUANTILE, QUIET_FACTOR = 0.15, 1.9
"""Blocks under this multiple of this quantile hold noise alone: the cut is 3 sigma above its mean."""
QUIET_END_S = 0.75
MIN_NOISE_BLOCKS = 8
"""Noise is taken before the echo and at the record's end, unless that leaves fewer blocks than this."""
WINDOW_S = 0.025
PEAK_SEARCH_S = 0.1
"""How far the detector's peak may be from the true one."""
RESPONSE_S = 0.25
"""The response is taken no later after the peak than this, before winds bend the trail."""
CONSTANCY_S = 0.5
FAINT_SHARE = 0.1
"""The response is followed down to this share of the peak power, and its constancy to that of amplitude."""
FADED_WINDOWS = 4
"""After so many faint windows the echo is over, and what follows is another."""
POWER_ITERATIONS, CONVERGED = 12, 1e-10
"""The iteration ends once the energy grows by less than this share. The response is then good to 1e-5."""
MIN_ENERGY = 10.0
"""In units of the noise; a receiver with no antenna reaches it once in 20,000 echoes."""
CROSSTALK_SHARE = 0.02
"""Of the best receiver's SNR; less may have leaked in from the others."""


class Response(NamedTuple):
    """An echo's complex amplitude in each receiver, with no calibration applied."""

    gain: Complexes
    """Of RMS 1 and arbitrary common phase; 0 in a receiver that is dead or holds noise alone."""
    phase_err_rad: Floats
    """One sigma, from noise; infinite where `gain` is 0."""


class Combined(NamedTuple):
    """A record's receivers, summed."""

    response: Response
    iq: Complexes
    """The sum in phase, in units of its own RMS noise; 0 where pulses are missing."""
    du: float
    """The echo's amplitude in one receiver, where `iq` has amplitude 1."""
    noise_du: float
    receivers: int
    """How many saw the echo."""
    phase_jump_rad: float
    """The greatest RMS change of the receivers' phases after the peak, beyond what noise explains."""


def combine(record: Record, radar: Radar) -> Combined:
    """Sum the receivers with the echo's own phases and strengths, which no calibration can spoil.

    The samples must be finite, as they are after the cleaning.
    """
    iq = np.require(record.iq if record.iq.size else np.zeros((1, 0)), np.complex64, ["C", "W"])
    fields = combine_receivers(iq, int(record.peak_pulse), radar.rate_hz)
    return Combined(Response(*fields[:2]), *fields[2:])


@kernel
def combine_receivers(
    iq: Complexes, hint: int, rate_hz: float
) -> tuple[Complexes, Floats, Complexes, float, float, int, float]:
    """The fields of `Combined`, with those of its response first."""
    noise, white = whiten(iq, hint, rate_hz)
    window = max(round(WINDOW_S * rate_hz), 2)
    start, peak, stop = echo_span(white, hint, window, rate_hz)
    unit, energy = principal_response(white, start, stop)
    count = drop_silent(white, unit, energy)
    gain, phase_err_rad = np.empty(len(iq), np.complex128), np.empty(len(iq))
    kept = signal = mean_noise = 0.0
    for receiver in range(len(iq)):
        share = power_of(unit[receiver])
        kept, signal = kept + share, signal + share * noise[receiver] / count
        mean_noise += (share > 0) * noise[receiver] / count
    for receiver in range(len(iq)):
        gain[receiver], phase_err_rad[receiver] = 0j, np.inf
        own = energy * power_of(unit[receiver])
        if own > 0:
            gain[receiver] = unit[receiver] * np.sqrt(noise[receiver] / signal)
            phase_err_rad[receiver] = np.sqrt((1 + (stop - start) / energy) / (2 * own))
            unit[receiver] *= 1 / np.sqrt(kept)
    jump_rad = phase_jump(white, count, peak, 2 * window, rate_hz) if count > 1 else np.nan
    summed, du = sum_in_phase(white, unit), np.sqrt(signal / kept)
    return gain, phase_err_rad, summed, du, np.sqrt(mean_noise), count, jump_rad


@kernel
def drop_silent(white: Complexes, unit: Complexes, energy: float) -> int:
    """Set the receivers that hardly saw the echo to 0, and count the others."""
    best, count = 0.0, 0
    for receiver in range(len(unit)):
        best = max(best, energy * power_of(unit[receiver]))
    for receiver in range(len(unit)):
        own = energy * power_of(unit[receiver])
        if own > 0 and own >= max(min(MIN_ENERGY, 0.3 * best), CROSSTALK_SHARE * best):
            count += 1
        else:
            unit[receiver] = 0j
            for pulse in range(white.shape[1]):
                white[receiver, pulse] = 0j
    return count


@kernel
def power_of(value: complex) -> float:
    """The squared size, in double precision, since samples may have any scale."""
    real, imag = np.float64(value.real), np.float64(value.imag)
    return float(real * real + imag * imag)


@kernel(fastmath=True)
def power_and_count(iq: Complexes) -> tuple[float, int]:
    """The summed power of these pulses, and how many of them are not missing."""
    total, count = 0.0, 0
    for pulse in range(len(iq)):
        power = power_of(iq[pulse])
        total, count = total + power, count + (power > 0)
    return total, count


@kernel
def noise_power(iq: Complexes, skip_from: int, skip_to: int) -> float:
    """One receiver's mean power in a record's quiet blocks, outside the skipped pulses; 0 if it is dead."""
    powers = np.empty(len(iq) // NOISE_BLOCK)
    blocks = varied = 0
    for block in range(len(powers)):
        if skip_from - NOISE_BLOCK < block * NOISE_BLOCK < skip_to:
            continue
        total, count = power_and_count(iq[block * NOISE_BLOCK : (block + 1) * NOISE_BLOCK])
        if 2 * count > NOISE_BLOCK:
            insert_sorted(powers, blocks, total / count)
            blocks += 1
            varied += iq[block * NOISE_BLOCK] != iq[block * NOISE_BLOCK + 1]
    if not varied or (blocks < MIN_NOISE_BLOCKS and skip_from < skip_to):
        return 0.0
    total, count = 0.0, 0
    while count < blocks and powers[count] < QUIET_FACTOR * powers[int(QUIET_QUANTILE * blocks)]:
        total, count = total + powers[count], count + 1
    return total / count


@kernel
def insert_sorted(values: Floats, count: int, value: float) -> None:
    """Add a value to the first `count`, which are in order. NumPy's sort takes seconds to compile."""
    while count > 0 and values[count - 1] > value:
        values[count], count = values[count - 1], count - 1
    values[count] = value


@kernel
def whiten(iq: Complexes, hint: int, rate_hz: float) -> tuple[Floats, Complexes]:
    """Each receiver's noise power, and its samples in units of that noise."""
    noise, white = np.empty(len(iq)), np.empty(iq.shape, np.complex64)
    rises, ends = hint - round(2 * PEAK_SEARCH_S * rate_hz), iq.shape[1] - round(QUIET_END_S * rate_hz)
    for receiver in range(len(iq)):
        noise[receiver] = noise_power(iq[receiver], rises, ends)
        if not noise[receiver]:
            noise[receiver] = noise_power(iq[receiver], iq.shape[1], ends)  # nothing is skipped
        scale = 1 / np.sqrt(noise[receiver]) if noise[receiver] > 0 else 0.0
        parts, scaled = iq[receiver].view(np.float32), white[receiver].view(np.float32)
        for k in range(len(parts)):
            scaled[k] = parts[k] * scale
    return noise, white


@kernel
def signal_power(white: Complexes, start: int, stop: int) -> float:
    """Mean power above the noise, summed over receivers, in those of these pulses that exist."""
    total = 0.0
    for receiver in range(len(white)):
        power, count = power_and_count(white[receiver, max(start, 0) : max(stop, 0)])
        total += power - count
    return total / (stop - start)


@kernel
def echo_span(white: Complexes, hint: int, window: int, rate_hz: float) -> tuple[int, int, int]:
    """Start, strongest window's start, and stop of the bright part of the echo near `hint`."""
    search = round(PEAK_SEARCH_S * rate_hz)
    peak, top = hint, -np.inf
    for first in range(hint - search, hint + search, window // 2):
        power = signal_power(white, first, first + window)
        if power > top:
            peak, top = first, power
    start, stop, faint = peak, peak + window, max(FAINT_SHARE * top, 1.0)
    while peak - start < search and signal_power(white, start - window, start) > faint:
        start -= window
    while stop - peak < RESPONSE_S * rate_hz and signal_power(white, stop, stop + window) > faint:
        stop += window
    return start, peak, stop


@kernel(fastmath=True)
def inner_product(one: Complexes, other: Complexes) -> complex:
    """The sum of `one` times the conjugate of `other`."""
    real = imag = 0.0
    for pulse in range(len(one)):
        product = one[pulse] * other[pulse].conjugate()
        real, imag = real + product.real, imag + product.imag
    return complex(real, imag)


@kernel
def covariance(white: Complexes, start: int, stop: int) -> Complexes:
    """Sums of the receivers' products over these pulses."""
    matrix = np.empty((len(white), len(white)), np.complex128)
    first, last = max(start, 0), max(stop, 0)
    for row in range(len(white)):
        for column in range(row + 1):
            total = inner_product(white[row, first:last], white[column, first:last])
            matrix[column, row], matrix[row, column] = total.conjugate(), total
    return matrix


@kernel
def principal_response(white: Complexes, start: int, stop: int) -> tuple[Complexes, float]:
    """The unit response that holds the most energy in these pulses, and its energy above the noise.

    Power iteration suits a matrix that is nearly of rank one, at a tenth of LAPACK's cost.
    """
    matrix = covariance(white, start, stop)
    unit, product = np.empty(len(white), np.complex128), np.empty(len(white), np.complex128)
    strongest, energy = 0, 0.0
    for receiver in range(len(white)):
        if matrix[receiver, receiver].real > matrix[strongest, strongest].real:
            strongest = receiver
    for receiver in range(len(white)):
        unit[receiver] = 1.0 if receiver == strongest else 0.0
    for _ in range(POWER_ITERATIONS):
        before, energy = energy, 0.0
        for row in range(len(white)):
            product[row] = 0
            for column in range(len(white)):
                product[row] += matrix[row, column] * unit[column]
            energy += power_of(product[row])
        energy = np.sqrt(energy)
        for row in range(len(white)):
            unit[row] = product[row] * (1 / energy if energy else 0.0)
        if energy - before < CONVERGED * energy:
            break
    return unit, max(energy - (stop - start), 0.0)


@kernel
def sum_in_phase(white: Complexes, unit: Complexes) -> Complexes:
    """The receivers weighted by their response; where some drop out, the rest keep the amplitude."""
    pulses = white.shape[1]
    summed, weight = np.empty(pulses, np.complex64), np.empty(pulses, np.float32)
    for pulse in range(pulses):
        summed[pulse], weight[pulse] = 0, 0
    for receiver in range(len(white)):
        turn, share = np.complex64(unit[receiver].conjugate()), np.float32(power_of(unit[receiver]))
        for pulse in range(pulses):
            value = white[receiver, pulse]
            summed[pulse] += turn * value
            weight[pulse] += share if abs(value.real) + abs(value.imag) > 0 else np.float32(0)
    for pulse in range(pulses):
        gain = np.float32(1) / weight[pulse] if weight[pulse] > 0 else np.float32(0)
        summed[pulse] = complex(summed[pulse].real * gain, summed[pulse].imag * gain)
    return summed


@kernel
def has_dropout(white: Complexes, receivers: int, start: int, stop: int) -> bool:
    """Whether any of these pulses reached some of the working receivers but not all."""
    for pulse in range(max(start, 0), min(stop, white.shape[1])):
        heard = 0
        for receiver in range(len(white)):
            heard += white[receiver, pulse] != 0
        if 0 < heard < receivers:
            return True
    return False


@kernel
def phase_jump(white: Complexes, receivers: int, peak: int, window: int, rate_hz: float) -> float:
    """The widest angle between the responses of any two windows from the peak on, less what noise adds."""
    starts = range(peak - window, peak + round(CONSTANCY_S * rate_hz), window // 2)
    units, scatters = np.empty((len(starts), len(white)), np.complex128), np.empty(len(starts))
    # Noise scatters the squared sine as a gamma variate; this is its one in a million.
    allowance = receivers + 9 + 3 * np.sqrt(receivers)
    count, faded, brightest, widest = 0, 0, 0.0, 0.0
    for start in starts:
        unit, energy = principal_response(white, start, start + window)
        brightest = max(brightest, energy)
        if energy < max(FAINT_SHARE**2 * brightest, window):
            faded += 1
            if faded > FADED_WINDOWS:
                break
        elif not has_dropout(white, receivers, start, start + window):
            scatters[count] = (1 + window / energy) / energy
            for receiver in range(len(white)):
                units[count, receiver] = unit[receiver]
            for earlier in range(count):
                cosine = 0j
                for receiver in range(len(white)):
                    cosine += unit[receiver] * units[earlier, receiver].conjugate()
                noise = allowance * (scatters[count] + scatters[earlier])
                widest = max(widest, 1 - power_of(cosine) - noise)
            count, faded = count + 1, 0
    return float(np.arcsin(np.sqrt(widest)))

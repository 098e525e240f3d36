"""The wind's drift of the phase after the peak, and the sense in which the phase turns before t0."""

import numpy as np

from pssst.model.arrays import Complexes, Floats
from pssst.model.compiled import kernel
from pssst.model.records import EchoBatch
from pssst.speed.cornu import MAX_AMPLITUDE_X
from pssst.speed.numerics import angle, fit_line, power, unwrap, vectorised
from pssst.speed.signal_check import Signals, samples_of
from pssst.speed.status import Status

WIND_POINTS = 16
"""The window is averaged down to this many points, whose phase unwraps where single pulses' would not."""
MIN_WIND_POINTS = 3
MIN_POINT_SNR = 2.0
INLIER_SIGMAS = 2.5
FRESNEL_RIPPLE_RAD = 0.25
"""How far the phase of a clean echo swings about its mean after the peak."""
TURN_SPAN_X, TURN_LAG_X = 1.5, 0.4
CONJUGATE_SIGMAS = 3.0
TURN_PER_AMPLITUDE, TURN_ALLOWANCE = 0.2, 1.0
"""The rise before t0 must exceed TURN_PER_AMPLITUDE × √SNR − TURN_ALLOWANCE sigmas. A signal that
merely switches on has no such rise."""


def measure_drifts(batch: EchoBatch, signals: Signals, window_s: float) -> Floats:
    """Each echo's drift in radians per pulse. Failures and reversed phases are marked in `signals.status`."""
    drifts = np.full(len(batch.iq), np.nan)
    _measure_all(samples_of(batch), signals, max(round(window_s * batch.prf_hz), MIN_WIND_POINTS), drifts)
    return drifts


def radial_wind_m_s(drift_rad: Floats, batch: EchoBatch) -> Floats:
    """The wind, positive receding, that turns the phase by `drift_rad` a pulse."""
    doppler_hz = drift_rad * batch.prf_hz / (2 * np.pi)
    return -doppler_hz * batch.wavelength_m / 2


@kernel
def _measure_all(iq: Complexes, signals: Signals, window: int, drifts: Floats) -> None:
    for index in range(len(iq)):
        if signals.status[index] != Status.OK.value:
            continue
        first, edge, peak = signals.first[index], signals.edge[index], signals.peak[index]
        echo, noise = iq[index, first : signals.stop[index]], signals.noise_power[index]
        drift = phase_drift(echo[peak - first :][:window], max(round(window / WIND_POINTS), 1), noise)
        if np.isnan(drift):
            signals.status[index] = Status.NO_WIND.value
            continue
        scale = (peak - edge) / MAX_AMPLITUDE_X
        turn = _pre_t0_turn(echo, edge - first, scale, drift, noise)
        # Where a trail decays within pulses, the head's chirp is mistaken for a wind, so test without it.
        if turn < -CONJUGATE_SIGMAS and _pre_t0_turn(echo, edge - first, scale, 0.0, noise) < 0:
            signals.status[index] = Status.CONJUGATED.value
            continue
        drifts[index] = drift
        if not turn > max(TURN_PER_AMPLITUDE * np.sqrt(signals.snr[index]) - TURN_ALLOWANCE, 0):
            signals.status[index] = Status.NO_PRE_T0_PHASE.value


@kernel
def phase_drift(window: Complexes, group: int, noise: float) -> float:
    """Robust slope of the phase, in radians a pulse, for as long as the echo stands above the noise."""
    phase, snr = np.empty(len(window) // group), np.empty(len(window) // group)
    count = 0
    while count < len(phase):
        point = 0j
        for pulse in range(count * group, (count + 1) * group):
            point += window[pulse]
        snr[count] = power(point) / (group * noise)
        if snr[count] < MIN_POINT_SNR:
            break
        phase[count] = angle(point)
        count += 1
    unwrap(phase[:count])
    return _ransac_slope(phase[:count], snr[:count]) / group if count >= MIN_WIND_POINTS else np.nan


@vectorised
def remove_wind(iq: Complexes, drift_rad: float) -> Complexes:
    """The echo as it would be in still air."""
    still = np.empty(len(iq), np.complex128)
    step, turn = complex(np.cos(drift_rad), -np.sin(drift_rad)), 1 + 0j
    for pulse in range(len(iq)):
        still[pulse] = iq[pulse] * turn
        turn *= step
    return still


@vectorised
def _ransac_slope(phase: Floats, snr: Floats) -> float:
    """Least squares on the largest consensus. There are few points, so the lines are not random."""
    best, best_slope, best_offset, weights = -1, 0.0, 0.0, np.empty(len(phase))
    for gap in (len(phase) // 2, max(len(phase) // 4, 1)):
        for left in range(len(phase) - gap if best < len(phase) else 0):
            slope = (phase[left + gap] - phase[left]) / gap
            offset, inliers = phase[left] - slope * left, 0
            for point in range(len(phase)):
                inliers += _is_inlier(phase[point] - offset - slope * point, snr[point])
            if inliers > best:
                best, best_slope, best_offset = inliers, slope, offset
            if best == len(phase):
                break
    for point in range(len(phase)):
        weights[point] = snr[point] * _is_inlier(phase[point] - best_offset - best_slope * point, snr[point])
    return fit_line(phase, weights)[0]


@vectorised
def _is_inlier(miss_rad: float, snr: float) -> bool:
    return (
        miss_rad * miss_rad
        < INLIER_SIGMAS * INLIER_SIGMAS / (2 * snr) + FRESNEL_RIPPLE_RAD * FRESNEL_RIPPLE_RAD
    )


@kernel
def _pre_t0_turn(echo: Complexes, edge: int, pulses_per_x: float, drift_rad: float, noise: float) -> float:
    """The significance, in sigmas, of the phase's rise towards t0. It is negative for a conjugated echo."""
    lag = max(round(TURN_LAG_X * pulses_per_x), 1)
    rise = remove_wind(echo[max(edge - round(TURN_SPAN_X * pulses_per_x) - 1, 0) : edge + lag + 2], drift_rad)
    turn = variance = 0.0
    for pulse in range(lag, len(rise)):
        turn += (rise[pulse] * rise[pulse - lag].conjugate()).imag
        variance += noise * power(rise[pulse]) / 2
    return turn / np.sqrt(variance)

"""The paper's method written plainly in NumPy, SciPy and scikit-learn: the yardstick for our kernels."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks
from scipy.stats import gaussian_kde
from sklearn.linear_model import RANSACRegressor

from pssst.speed.cornu import MAX_PHASE_RAD, MAX_PHASE_X, T0_PHASE_RAD, cornu_phase

X = np.linspace(-np.sqrt(12), MAX_PHASE_X, 2000)  # six Fresnel zones
PHASE = cornu_phase(X)
WIND_PULSES, MIN_WINDOW, MIN_CORRELATION = 50, 4, 0.9


def baseline_speed_km_s(iq, range_km, wavelength_m, prf_hz):
    """One echo's speed, or NaN."""
    power = uniform_filter1d(np.abs(iq) ** 2, 7)
    peak = int(np.argmax(power))
    if power[peak] < 4 * np.median(np.abs(iq) ** 2) / np.log(2) or peak + WIND_PULSES > len(iq):
        return np.nan
    phase = uniform_filter1d(np.unwrap(np.angle(remove_wind(iq, peak))), 3)
    edge = peak - np.argmax(power[peak::-1] < 0.18 * power[peak])
    top = edge + np.argmax(phase[edge : peak + 1])
    phase += MAX_PHASE_RAD - phase[top]
    t0 = top - np.argmax(phase[top::-1] <= T0_PHASE_RAD)
    lost = (phase[t0::-1] < PHASE[0]) | (np.diff(phase[t0::-1], prepend=np.inf) > 0.3)
    x = np.interp(phase[t0 - np.argmax(lost) + 1 : t0 + 1], PHASE, X)
    distance_km = x * np.sqrt(1000 * range_km * wavelength_m) / 2000
    return choose_speed(*slide_windows(distance_km, prf_hz))


def remove_wind(iq, peak):
    pulses = np.arange(len(iq)) - peak
    after = slice(peak, peak + WIND_PULSES)
    line = RANSACRegressor(random_state=0).fit(pulses[after, None], np.unwrap(np.angle(iq[after])))
    return iq * np.exp(-1j * line.estimator_.coef_[0] * pulses)


def slide_windows(distance_km, prf_hz):
    """Speed, intercept and weight of every window that is straight enough."""
    t, s = np.arange(1 - len(distance_km), 1) / prf_hz, distance_km
    start, stop = np.triu_indices(len(s) + 1, MIN_WINDOW)
    sums = np.pad(np.cumsum([t, s, t * t, s * s, t * s], axis=1), ((0, 0), (1, 0)))
    mean_t, mean_s, tt, ss, ts = (sums[:, stop] - sums[:, start]) / (stop - start)
    speed = (ts - mean_t * mean_s) / (tt - mean_t**2)
    correlation = speed * np.sqrt((tt - mean_t**2) / np.maximum(ss - mean_s**2, 1e-12))
    weight = (correlation - MIN_CORRELATION) ** 4 / np.maximum(len(s) - stop, 1)
    straight = correlation > MIN_CORRELATION
    return speed[straight], (mean_s - speed * mean_t)[straight], weight[straight]


def kde_peaks(values, weights):
    """The peaks that are at least half as high as the highest, which comes first."""
    grid = np.linspace(values.min(), values.max(), 256)
    density = gaussian_kde(values, weights=weights)(grid)
    peaks = find_peaks(np.pad(density, 1), height=density.max() / 2)[0] - 1
    return grid[peaks[np.argsort(-density[peaks])]]


def choose_speed(speed, intercept, weight):
    """The KDE's peak whose windows pass closest to t0."""
    if len(speed) < 3:
        return np.nan
    peaks = kde_peaks(speed, weight)
    nearby = [np.abs(speed - peak) < 3 for peak in peaks]
    misses = [
        abs(kde_peaks(intercept[near], weight[near])[0]) if near.sum() > 2 else np.inf for near in nearby
    ]
    return peaks[np.argmin(misses)]

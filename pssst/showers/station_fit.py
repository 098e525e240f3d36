"""A shower in one station's echoes: its radiant past the grid, its drift, its speed and its counts."""

from dataclasses import dataclass, replace
from math import isnan, nan

import numpy as np

from pssst.meteors.orbits import EARTH_SPIN_RAD_S
from pssst.meteors.showers import ESCAPE_KM_S, Shower
from pssst.model.arrays import Bools, Floats, Ints
from pssst.showers.finds import DRIFT_PRIOR, Track, listed_radiant
from pssst.showers.frames import dot, rotated, tangent_axes, to_sun_centred, unit
from pssst.showers.profile import Profile, active_span, mean_in_degrees
from pssst.showers.station_map import Echoes, kernel

WINDOW_DEG = 13.0
"""The fit takes the echoes within this angle of the shower's plane."""
SCATTER_DEG = (0.4, 3.5)
"""The limits of the members' scatter about that plane."""
BAND_SCATTERS, MAX_BAND_DEG = 2.5, WINDOW_DEG / 2
"""Members lie within so many scatters of the plane. An equally wide band beside them is their background."""
BACKGROUND_ERR_SHARE = 0.03
SPEED_SHARE, MIN_SPEED_SIGMAS = 0.25, 4.0
"""An echo whose speed is further than this share from the shower's is no member."""
MAX_GROWTH_DEG = 20
MAX_BEARING_DEG = 12
EQUATOR_KM_S = 6378 * EARTH_SPIN_RAD_S


@dataclass(frozen=True)
class Fit:
    origin_deg: int
    """The solar longitude from which `span` counts its degrees."""
    track: Track
    span: slice
    scatter_deg: float = 1.8
    speed_km_s: float = nan
    """In the atmosphere."""
    radiant_err_deg: float = nan

    @property
    def vg_km_s(self) -> float:
        return nan if isnan(self.speed_km_s) else float(np.sqrt(max(self.speed_km_s**2 - ESCAPE_KM_S**2, 1)))

    @property
    def band_deg(self) -> float:
        return min(BAND_SCATTERS * self.scatter_deg, MAX_BAND_DEG)

    def offset_deg(self, echoes: Echoes) -> Floats:
        return (echoes.solar_longitude_deg - self.origin_deg) % 360

    def during(self, echoes: Echoes) -> Bools:
        offset_deg = self.offset_deg(echoes)
        return (offset_deg >= self.span.start) & (offset_deg < self.span.stop)

    def fits_speed(self, echoes: Echoes) -> Bools:
        """True too where the echo or the shower has no speed."""
        return ~(np.abs(np.log(echoes.speed_km_s / self.speed_km_s)) > SPEED_SHARE)

    def radiants(self, echoes: Echoes) -> Floats:
        """As the radar saw it at each echo's time."""
        offset_deg = np.clip(self.offset_deg(echoes), self.span.start - 2, self.span.stop + 2)
        return apparent(self.track.radiant(self.origin_deg + offset_deg), echoes, self.vg_km_s)

    def departures_deg(self, echoes: Echoes) -> Floats:
        return departures_deg(self.radiants(echoes), echoes)


def celestial_poles(echoes: Echoes) -> Floats:
    return to_sun_centred(np.array([0.0, 0.0, 1.0]), echoes.solar_longitude_deg)


def apparent(radiants: Floats, echoes: Echoes, vg_km_s: float) -> Floats:
    """Geocentric radiants with zenith attraction and the Earth's rotation, if the speed is known."""
    if isnan(vg_km_s):
        return radiants
    root_km_s = np.sqrt(vg_km_s**2 + 2 * ESCAPE_KM_S**2 / (1 + np.maximum(dot(radiants, echoes.up), -0.9)))[
        :, None
    ]
    inertial = (root_km_s + vg_km_s) / 2 * radiants + (root_km_s - vg_km_s) / 2 * echoes.up
    return unit(inertial + EQUATOR_KM_S * np.cross(celestial_poles(echoes), echoes.up))


def departures_deg(radiants: Floats, echoes: Echoes) -> Floats:
    """How far each line of sight is from square to its radiant; 90° where the radiant had set."""
    departure_deg = np.degrees(np.arcsin(np.clip(dot(radiants, echoes.sight), -1, 1)))
    return np.where(dot(radiants, echoes.up) > 0, departure_deg, 90.0)


def band_signs(departure_deg: Floats, band_deg: float) -> Floats:
    """1 for a member, −1 in the band beside the members, and 0 further out."""
    return np.select(
        [np.abs(departure_deg) < band_deg, np.abs(departure_deg) < 2 * band_deg], [1.0, -1.0], 0.0
    )


def count(fit: Fit, echoes: Echoes, shares: Floats, size: int) -> Profile:
    """`shares` is the part of each echo that no stronger shower has taken."""
    signs, offset_deg = band_signs(fit.departures_deg(echoes), fit.band_deg), fit.offset_deg(echoes)
    shares, degree = shares * fit.fits_speed(echoes), offset_deg.astype(int)
    members, background = (np.bincount(degree, shares * (signs == sign), size) for sign in (1, -1))
    centre_deg = mean_in_degrees(offset_deg[signs != 0], size)
    return Profile(members, background, members + background, background + 0.01 * members, centre_deg)


def refine(fit: Fit, echoes: Echoes, shares: Floats, size: int) -> Fit:
    """From a point of the grid and the degrees in which it stood out, to the whole shower."""
    core = fit.span
    for again in (False, True):
        if again:
            span = active_span(count(fit, echoes, shares, size), core, MAX_GROWTH_DEG, BACKGROUND_ERR_SHARE)
            fit = replace(fit, span=span)
        rows = np.flatnonzero(fit.during(echoes))
        fit = fit_radiant(fit, echoes.take(rows), shares[rows])
        if not isnan(speed_km_s := common_speed_km_s(fit, echoes.take(rows), shares[rows])):
            fit = fit_radiant(replace(fit, speed_km_s=speed_km_s), echoes.take(rows), shares[rows])
    return fit


def fit_radiant(fit: Fit, echoes: Echoes, shares: Floats) -> Fit:
    """Maximum likelihood for a Gaussian ridge on a background that slopes and bends across the plane."""
    rows = np.flatnonzero((np.abs(fit.departures_deg(echoes)) < WINDOW_DEG + 5) & fit.fits_speed(echoes))
    echoes, shares = echoes.take(rows), shares[rows]
    degree, background = fit.offset_deg(echoes).astype(int), np.zeros(4)
    later_deg = fit.offset_deg(echoes) - (fit.track.solar_longitude_deg - fit.origin_deg) % 360
    # The parameters: the radiant, its drift, the logarithm of the scatter, and the background's shape.
    prior = np.diag(np.array([5, 5, DRIFT_PRIOR, DRIFT_PRIOR, 0.4, 1, 1, 1, 0.3]) ** -2.0)
    for _ in range(7):
        departure_deg = fit.departures_deg(echoes)
        weights = shares * (np.abs(departure_deg) < WINDOW_DEG)
        x, along = departure_deg / WINDOW_DEG, echoes.sight @ tangent_axes(fit.track.centre).T
        shape = np.vstack([x, x * along.T, x**2 - 1 / 3])
        level = np.maximum(1 + background @ shape, 0.05)
        chance = member_chances(departure_deg, fit.scatter_deg, degree, weights, level)
        shift = -chance * departure_deg / fit.scatter_deg**2 * along.T
        widening = chance * ((departure_deg / fit.scatter_deg) ** 2 - 1)
        scores = np.vstack([shift, shift * later_deg, widening, (1 - chance) / level * shape])
        values = np.r_[0, 0, fit.track.drift, np.log(fit.scatter_deg / Fit.scatter_deg), background]
        covariance = np.linalg.inv((scores * weights) @ scores.T + prior)
        step = covariance @ (scores @ weights - prior @ values)
        step /= max(1, np.hypot(*step[:2]) / fit.scatter_deg, abs(step[4]) / 0.3)
        scatter_deg = float(np.clip(fit.scatter_deg * np.exp(step[4]), *SCATTER_DEG))
        err_deg, background = float(np.sqrt(np.trace(covariance[:2, :2]))), background + step[5:]
        fit = replace(fit, track=fit.track.moved(step), scatter_deg=scatter_deg, radiant_err_deg=err_deg)
        if (np.abs(step[:5]) < 0.5 * np.sqrt(np.diag(covariance)[:5])).all():
            break
    return fit


def member_chances(
    departure_deg: Floats, scatter_deg: float, degree: Ints, weights: Floats, level: Floats | float = 1.0
) -> Floats:
    """Each echo's probability of being a member, with the shower's share fitted in each degree."""
    ridge = np.exp(-np.minimum((departure_deg / scatter_deg) ** 2, 100) / 2)
    contrast = ridge / (scatter_deg * np.sqrt(2 * np.pi)) * 2 * WINDOW_DEG / level - 1
    share = np.zeros(degree.max(initial=0) + 1)
    for _ in range(5):
        slope = contrast / (1 + share[degree] * contrast)
        step = np.bincount(degree, weights * slope, len(share)) / (
            np.bincount(degree, weights * slope**2, len(share)) + 1
        )
        share = np.clip(share + step, 0, 0.95)
    return np.asarray(share[degree] * (contrast + 1) / (1 + share[degree] * contrast))


def common_speed_km_s(fit: Fit, echoes: Echoes, shares: Floats) -> float:
    """The speed at which the members most exceed their background; NaN if none stands out."""
    rows = np.flatnonzero(echoes.speed_km_s > 0)
    weights = shares[rows] * band_signs(fit.departures_deg(echoes.take(rows)), fit.band_deg)
    trials = np.arange(np.log(ESCAPE_KM_S), np.log(80), 0.005)
    nearest = np.clip(np.searchsorted(trials, np.log(echoes.speed_km_s[rows]) - 0.0025), 0, len(trials) - 1)
    bell = np.exp(-((np.arange(-40, 41) * 0.005 / 0.06) ** 2) / 2)
    excess = np.convolve(np.bincount(nearest, weights, len(trials)), bell, "same")
    variance = np.convolve(np.bincount(nearest, weights**2, len(trials)), bell**2, "same")
    best = excess.argmax()
    return (
        float(np.exp(trials[best])) if excess[best] > MIN_SPEED_SIGMAS * np.sqrt(variance[best] + 1) else nan
    )


def bearing_offset_deg(fit: Fit, echoes: Echoes, shares: Floats, shower: Shower) -> float:
    """By how much the echoes' azimuths are too great, if the shower has its listed radiant and speed."""
    radiants = apparent(listed_radiant(shower, echoes.solar_longitude_deg), echoes, shower.vg_km_s)
    departure_deg = departures_deg(radiants, echoes)
    # Azimuth runs clockwise, so taking an offset out of it turns a line of sight anticlockwise.
    slope = dot(radiants, np.cross(echoes.up, echoes.sight))
    near = (np.abs(departure_deg) < 20) & fit.fits_speed(echoes)
    trials_deg = np.arange(-MAX_BEARING_DEG, MAX_BEARING_DEG + 0.1, 0.5)
    scores = np.array([shares[near] @ kernel(departure_deg[near] + slope[near] * at)[0] for at in trials_deg])
    best = int(scores.argmax())
    if not 2 <= best < len(trials_deg) - 2:
        return nan
    curve, tilt, _ = np.polyfit(trials_deg[best - 2 : best + 3], scores[best - 2 : best + 3], 2)
    return float(-tilt / (2 * curve))


def track_without_offset(fit: Fit, echoes: Echoes, shares: Floats, offset_deg: float) -> Track:
    """The radiant that the shower would have if all azimuths were smaller by the offset."""
    departure_deg = fit.departures_deg(echoes)
    members = np.abs(departure_deg) < fit.band_deg
    echoes, weights = echoes.take(members), shares[members]
    along = echoes.sight @ tangent_axes(fit.track.centre).T
    change_deg = offset_deg * dot(fit.radiants(echoes), np.cross(echoes.up, echoes.sight))
    step = np.linalg.solve((along.T * weights) @ along + np.eye(2), -(along.T * weights) @ change_deg)
    return fit.track.moved(np.r_[step, 0, 0])


def is_in_the_sky(fit: Fit, echoes: Echoes, shares: Floats) -> bool:
    """Whether the ridge is a shower's, and not clutter, interference or an edge of the antenna pattern.

    A shower's echoes come from both sides of its radiant, and only while the sky is turned as it was.
    """
    radiants, shares = fit.radiants(echoes), shares * fit.fits_speed(echoes)
    scores = shares * kernel(departures_deg(radiants, echoes))[0]
    left = dot(np.cross(radiants, echoes.up), echoes.sight) > 0
    if min(scores[left].sum(), scores[~left].sum()) < 0.1 * scores.sum():
        return False
    poles = celestial_poles(echoes)
    turned = [rotated(radiants, poles, angle_deg) for angle_deg in (-70, -35, 35, 70)]
    # A radiant near the pole hardly moves, so that this test cannot judge it.
    moved = [other for other in turned if dot(other, radiants).mean() < np.cos(np.radians(WINDOW_DEG))]
    others = [shares @ kernel(departures_deg(other, echoes))[0] for other in moved]
    return not others or bool(np.median(others) < 0.4 * scores.sum())

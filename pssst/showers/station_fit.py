"""A shower in one station's echoes: its fitted radiant, its drift, its speed and its counts."""

from dataclasses import dataclass, replace
from math import isnan, nan, pi, sqrt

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
"""Members lie within this many sigmas of the plane. An equally wide band beside them gives the background."""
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
    curvature: float = 0.0
    """Across the plane, the background goes as 1 + curvature × ((departure / `WINDOW_DEG`)² − 1/3)."""

    @property
    def vg_km_s(self) -> float:
        return nan if isnan(self.speed_km_s) else float(np.sqrt(max(self.speed_km_s**2 - ESCAPE_KM_S**2, 1)))

    @property
    def band_deg(self) -> float:
        return min(BAND_SCATTERS * self.scatter_deg, MAX_BAND_DEG)

    @property
    def background_ratio(self) -> float:
        """The background in the members' band over that beside it. It exceeds 1 on a sporadic source."""
        squared = (self.band_deg / WINDOW_DEG) ** 2
        return (3 + self.curvature * (squared - 1)) / (3 + self.curvature * (7 * squared - 1))

    def offset_deg(self, echoes: Echoes) -> Floats:
        offset_deg = echoes.solar_longitude_deg - self.origin_deg
        return np.where(offset_deg < 0, offset_deg + 360, offset_deg)

    def later_deg(self, echoes: Echoes) -> Floats:
        """Since the track's own solar longitude. The drift is not followed far beyond the span."""
        offset_deg = np.clip(self.offset_deg(echoes), self.span.start - 2, self.span.stop + 2)
        return offset_deg - float((self.track.solar_longitude_deg - self.origin_deg) % 360)

    def during(self, echoes: Echoes) -> Bools:
        offset_deg = self.offset_deg(echoes)
        return (offset_deg >= self.span.start) & (offset_deg < self.span.stop)

    def fits_speed(self, echoes: Echoes) -> Bools:
        """True too where the echo or the shower has no speed."""
        if isnan(self.speed_km_s):
            return np.ones(len(echoes.day), bool)
        return ~(np.abs(np.log(echoes.speed_km_s / self.speed_km_s)) > SPEED_SHARE)

    def radiants(self, echoes: Echoes) -> Floats:
        """The apparent radiant at each echo's time."""
        radiants = self.track.radiant(self.track.solar_longitude_deg + self.later_deg(echoes))
        return apparent(radiants, echoes, self.vg_km_s)

    def departures_deg(self, echoes: Echoes) -> Floats:
        if not isnan(self.speed_km_s):
            return departures_deg(self.radiants(echoes), echoes)
        # The same without a vector for each echo's radiant, which would take most of the search's time.
        later_deg = self.later_deg(echoes)
        centre, motion = (x.astype(np.float32) for x in (self.track.centre, self.track.motion))
        across, above = (x @ centre + later_deg * (x @ motion) for x in (echoes.sight, echoes.up))
        return _departures_deg(across / np.sqrt(1 + later_deg**2 * (motion @ motion)), above)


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
    """How far each line of sight is from perpendicular to its radiant; 90° where the radiant had set."""
    return _departures_deg(dot(radiants, echoes.sight), dot(radiants, echoes.up))


def _departures_deg(sine: Floats, above: Floats) -> Floats:
    return np.arcsin(np.where(above > 0, np.clip(sine, -1, 1), 1)) * (180 / pi)


def band_weights(fit: Fit, echoes: Echoes) -> Floats:
    """1 for a member, negative in the background band beside the members, and 0 further out."""
    away = np.abs(fit.departures_deg(echoes)) / fit.band_deg
    return np.where(away < 1, 1.0, (away < 2) * -fit.background_ratio)


def count(fit: Fit, echoes: Echoes, shares: Floats, size: int) -> Profile:
    """`shares` is the part of each echo that no stronger shower has taken."""
    weights, offset_deg = band_weights(fit, echoes) * fit.fits_speed(echoes), fit.offset_deg(echoes)
    rows = np.flatnonzero(weights)
    weights, offset_deg = weights[rows] * shares[rows], offset_deg[rows]
    members, background = (
        np.bincount(offset_deg.astype(int), np.maximum(sign * weights, 0), size).astype(float)
        for sign in (1, -1)
    )
    variance = members + fit.background_ratio * background
    exposure = background + 0.01 * members
    return Profile(members, background, variance, np.zeros(size), exposure, mean_in_degrees(offset_deg, size))


def refine(fit: Fit, echoes: Echoes, shares: Floats, size: int) -> Fit:
    """Fit the whole shower, starting from a grid point and the degrees in which it was significant."""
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
    rows = np.flatnonzero((np.abs(fit.departures_deg(echoes)) < WINDOW_DEG + 4) & fit.fits_speed(echoes))
    echoes, shares = echoes.take(rows), shares[rows]
    degree, later_deg = fit.offset_deg(echoes).astype(int), fit.later_deg(echoes)
    background = np.array([0, 0, 0, fit.curvature])
    # The parameters: the radiant, its drift, the logarithm of the scatter, and the background's shape.
    prior = np.diag(np.array([5, 5, DRIFT_PRIOR, DRIFT_PRIOR, 0.4, 1, 1, 1, 0.3]) ** -2.0)
    for _ in range(7):
        departure_deg = fit.departures_deg(echoes)
        weights = shares * (np.abs(departure_deg) < WINDOW_DEG)
        x, along = (
            departure_deg / WINDOW_DEG,
            tangent_axes(fit.track.centre).astype(np.float32) @ echoes.sight.T,
        )
        shape = np.vstack([x, x * along, x**2 - 1 / 3])
        level = np.maximum(1 + background.astype(np.float32) @ shape, 0.05)
        chance = member_chances(departure_deg, fit.scatter_deg, degree, weights, level)
        shift = -chance * departure_deg / fit.scatter_deg**2 * along
        widening = chance * ((departure_deg / fit.scatter_deg) ** 2 - 1)
        scores = np.vstack([shift, shift * later_deg, widening, (1 - chance) / level * shape])
        values = np.r_[0, 0, fit.track.drift, np.log(fit.scatter_deg / Fit.scatter_deg), background]
        covariance = np.linalg.inv((scores * weights) @ scores.T + prior)
        step = covariance @ (scores @ weights - prior @ values)
        step /= max(1, np.hypot(*step[:2]) / fit.scatter_deg, abs(step[4]) / 0.3)
        background = background + step[5:]
        fit = replace(
            fit,
            track=fit.track.moved(step),
            scatter_deg=float(np.clip(fit.scatter_deg * np.exp(step[4]), *SCATTER_DEG)),
            radiant_err_deg=float(np.sqrt(np.trace(covariance[:2, :2]))),
            curvature=float(np.clip(background[-1], -1, 1)),
        )
        if (np.abs(step[:5]) < 0.5 * np.sqrt(np.diag(covariance)[:5])).all():
            break
    return fit


def member_chances(
    departure_deg: Floats, scatter_deg: float, degree: Ints, weights: Floats, level: Floats | float = 1.0
) -> Floats:
    """Each echo's probability of being a member, with the shower's share fitted in each degree."""
    ridge = np.exp(-np.minimum((departure_deg / scatter_deg) ** 2, 100) / 2)
    contrast = ridge * (2 * WINDOW_DEG / (scatter_deg * sqrt(2 * pi))) / level - 1
    starts = np.flatnonzero(np.diff(degree, prepend=-1))
    share, lengths = np.zeros_like(contrast), np.diff(starts, append=len(degree))
    for _ in range(5):
        slope = contrast / (1 + share * contrast)
        pull = weights * slope
        step = np.add.reduceat(pull, starts) / (np.add.reduceat(pull * slope, starts) + 1)
        share = np.repeat(np.clip(share[starts] + step, 0, 0.95), lengths)
    return np.asarray(share * (contrast + 1) / (1 + share * contrast))


def common_speed_km_s(fit: Fit, echoes: Echoes, shares: Floats) -> float:
    """The speed at which the members most exceed their background; NaN if none stands out."""
    rows = np.flatnonzero(echoes.speed_km_s > 0)
    weights = shares[rows] * band_weights(fit, echoes.take(rows))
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


def is_celestial(fit: Fit, echoes: Echoes, shares: Floats) -> bool:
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

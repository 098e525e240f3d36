"""The second pass of the orbit search: counts in a probe of radiant and speed, compared with other dates.

The orbits around the probe measure the exposure, so that neither gaps nor the season give a surplus.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pssst.model.arrays import Bools, Floats, Ints
from pssst.showers.finds import DRIFT_PRIOR, ORBITS, Find, Track
from pssst.showers.frames import separation_deg, tangent_axes, unit
from pssst.showers.mass_index import excess_amplitudes
from pssst.showers.orbit_seeds import Seed
from pssst.showers.orbits import (
    GUARD_DEG,
    MARGIN_DEG,
    MIN_BACKGROUND_DEG,
    MIN_ORBITS_IN_DEGREE,
    SEGMENT_DEG,
    Orbits,
)
from pssst.showers.profile import (
    Profile,
    active_span,
    background_share,
    mean_in_degrees,
    peak_deg,
    quiet_degrees,
)

RADII_DEG = np.array([0.7, 1.1, 1.7, 2.5, 3.6, 5.2])
SPEED_SHARES = np.array([0.04, 0.08, 0.15])
DURATIONS_DEG = np.array([1, 2, 3, 5, 8, 13, 21])
SURROUNDINGS_DEG, SURROUNDINGS_SPEED_SHARE = 13.0, 0.3
SKY_ORBITS = 100
"""The surroundings may be empty, so this many orbits are added, spread in time like those of the sky."""
BACKGROUND_ERR_SHARE = 0.04
"""The sporadic sources change their shape with the season, however many orbits there are."""
COUNTING_FACTOR = 1.5
"""The most significant probe holds about 60% of a Gaussian shower, and one this much wider about 92%."""
MAX_GROWTH_DEG = 25
_DEGREES = np.arange(SEGMENT_DEG)


@dataclass(frozen=True)
class Segment:
    """Orbits in order of latitude, with their solar longitude counted from `origin_deg`."""

    origin_deg: int
    offset_deg: Floats
    radiant: Floats
    log_speed: Floats
    amplitude_bin: Ints
    sine_latitude: Floats
    by_degree: Ints

    @classmethod
    def of(cls, orbits: Orbits, origin_deg: int) -> "Segment":
        orbits = orbits.take(np.argsort(orbits.radiant[:, 2]))
        offset_deg = np.minimum((orbits.solar_longitude_deg - origin_deg) % 360, SEGMENT_DEG - 1e-3)
        by_degree = np.bincount(offset_deg.astype(int), minlength=SEGMENT_DEG)
        arrays = orbits.radiant, np.log(orbits.vg_km_s), orbits.amplitude_bin, orbits.radiant[:, 2].copy()
        return cls(origin_deg, offset_deg, *arrays, by_degree)

    def around(self, radiant: Floats, log_speed: float) -> Ints:
        """The rows of a probe and its surroundings."""
        band = np.clip(np.degrees(np.arcsin(radiant[2])) + np.array([-1, 1]) * SURROUNDINGS_DEG, -90, 90)
        first, stop = np.searchsorted(self.sine_latitude, np.sin(np.radians(band)).astype(np.float32))
        near = self.radiant[first:stop] @ radiant.astype(np.float32) > float(
            np.cos(np.radians(SURROUNDINGS_DEG))
        )
        near &= np.abs(self.log_speed[first:stop] - float(log_speed)) < SURROUNDINGS_SPEED_SHARE
        return first + np.flatnonzero(near)

    def quiet(self, members: Floats, exposure: Floats) -> Bools:
        """The degrees in which neither the probe nor its surroundings hold a shower."""
        return quiet_degrees(members, exposure) & quiet_degrees(exposure, self.by_degree)

    def exposure(self, surroundings: Floats | Ints) -> Floats:
        return np.asarray(surroundings + SKY_ORBITS * self.by_degree / self.by_degree.sum())


class Maximum(NamedTuple):
    significance: float
    radiant: Floats
    log_speed: float
    window: slice
    radius_deg: float
    speed_share: float
    excess: float


def climb(segment: Segment, seed: Seed) -> Maximum:
    """The most significant probe and window near a seed."""
    rows = segment.around(seed.radiant, seed.log_speed)
    degree, radiants, log_speeds = (
        segment.offset_deg[rows].astype(int),
        segment.radiant[rows],
        segment.log_speed[rows],
    )
    seeded = np.flatnonzero((degree >= seed.window.start) & (degree < seed.window.stop))
    radiant, log_speed = _centre(radiants[seeded], log_speeds[seeded], seed)
    inside = _probe_counts(degree, radiants @ radiant, np.abs(log_speeds - log_speed))
    exposure = segment.exposure(np.bincount(degree, minlength=SEGMENT_DEG) - inside)
    first, stop = _windows(seed.window)
    on = (first[:, None] <= _DEGREES) & (stop[:, None] > _DEGREES)
    off = _background_degrees(first[:, None], stop[:, None])
    quiet = segment.quiet(inside, exposure)
    during, other_dates = on.T.astype(float), off.T.astype(float)
    sigmas, excess = significance(
        inside @ during, (quiet * inside) @ other_dates, exposure @ during, (quiet * exposure) @ other_dates
    )
    sigmas *= (off & (segment.by_degree >= MIN_ORBITS_IN_DEGREE)).sum(axis=1) >= MIN_BACKGROUND_DEG
    best = radius, speed, window = np.unravel_index(sigmas.argmax(), sigmas.shape)
    span = slice(int(first[window]), int(stop[window]))
    return Maximum(
        sigmas[best], radiant, log_speed, span, RADII_DEG[radius], SPEED_SHARES[speed], excess[best]
    )


def _centre(radiants: Floats, log_speeds: Floats, seed: Seed) -> tuple[Floats, float]:
    """Mean shift, with a Gaussian a third as wide as the seed's box."""
    radiant, log_speed = seed.radiant, seed.log_speed
    width_rad, speed_width = np.radians(seed.size_deg / 3), 0.03 + 0.008 * seed.size_deg
    for _ in range(3):
        weight = np.exp(
            (radiants @ radiant - 1) / width_rad**2 - ((log_speeds - log_speed) / speed_width) ** 2 / 2
        )
        if weight.sum() > 0:
            radiant, log_speed = unit(weight @ radiants), weight @ log_speeds / weight.sum()
    return radiant, float(log_speed)


def _probe_counts(degree: Ints, cosine: Floats, speed_gap: Floats) -> Floats:
    """Orbits as [radius, speed share, degree]."""
    limits = np.cos(np.radians(RADII_DEG))
    rows = np.flatnonzero((cosine > limits[-1]) & (speed_gap < SPEED_SHARES[-1]))
    shape = len(RADII_DEG), len(SPEED_SHARES), SEGMENT_DEG
    cells = (
        np.searchsorted(-limits, -cosine[rows]),
        np.searchsorted(SPEED_SHARES, speed_gap[rows]),
        degree[rows],
    )
    counts = np.bincount(np.ravel_multi_index(cells, shape), minlength=np.prod(shape)).reshape(shape)
    return counts.cumsum(axis=0, dtype=float).cumsum(axis=1)


def _windows(near: slice) -> tuple[Ints, Ints]:
    middles = (near.start + near.stop) // 2 + np.arange(-3, 4) * (1 + (near.stop - near.start) // 10)
    first = middles[:, None] - DURATIONS_DEG // 2
    return first.ravel(), (first + DURATIONS_DEG).ravel()


def _background_degrees(first: Ints | int, stop: Ints | int) -> Bools:
    outside = (first - GUARD_DEG > _DEGREES) | (stop + GUARD_DEG <= _DEGREES)
    return np.asarray(outside & (first - MARGIN_DEG <= _DEGREES) & (stop + MARGIN_DEG > _DEGREES))


def significance(on: Floats, off: Floats, exposure_on: Floats, exposure_off: Floats) -> tuple[Floats, Floats]:
    """The signed root of the likelihood ratio of a 2 × 2 table of counts, and the excess."""

    def entropy(*counts: Floats) -> Floats:
        return np.asarray(sum(count * np.log(np.maximum(count, 1e-300)) for count in counts))

    totals = on + off, exposure_on + exposure_off, on + exposure_on, off + exposure_off
    ratio = entropy(on, off, exposure_on, exposure_off, totals[0] + totals[1]) - entropy(*totals)
    background = off * exposure_on / np.maximum(exposure_off, 1e-9)
    sigmas = np.sqrt(2 * np.maximum(ratio, 0) / (1 + BACKGROUND_ERR_SHARE**2 * background))
    return np.sign(on - background) * sigmas, on - background


def follow(segment: Segment, maximum: Maximum) -> Find:
    """The whole shower around a maximum: its span, its drifting radiant, its speed and its counts."""
    rows = segment.around(maximum.radiant, maximum.log_speed)
    offset_deg, radiants, log_speeds = (
        segment.offset_deg[rows],
        segment.radiant[rows],
        segment.log_speed[rows],
    )
    degree, span, log_speed = offset_deg.astype(int), maximum.window, maximum.log_speed
    track = Track.at((span.start + span.stop) / 2, maximum.radiant)
    radius_deg, speed_share = COUNTING_FACTOR * maximum.radius_deg, COUNTING_FACTOR * maximum.speed_share
    for _ in range(4):
        path = track.radiant(np.clip(_DEGREES + 0.5, span.start - 3, span.stop + 3))
        inside = (separation_deg(radiants, path[degree]) < radius_deg) & (
            abs(log_speeds - log_speed) < speed_share
        )
        span = active_span(
            _profile(segment, offset_deg, inside, span),
            maximum.window,
            MAX_GROWTH_DEG,
            3 * BACKGROUND_ERR_SHARE,
        )
        profile = _profile(segment, offset_deg, inside, span)
        members = np.flatnonzero(inside & (degree >= span.start) & (degree < span.stop))
        track, log_speed, err_deg = _refit(
            track, log_speed, offset_deg[members], radiants[members], log_speeds[members], profile, maximum
        )
    quiet = segment.quiet(profile.members, profile.exposure)
    other_dates = inside & (_background_degrees(span.start, span.stop) & quiet)[degree]
    weights = other_dates * -profile.background[span].sum() / max(other_dates.sum(), 1)
    weights[members] = 1
    track = track.referred_to(peak_deg(profile, span))
    return Find(
        ORBITS,
        Track(
            segment.origin_deg + track.solar_longitude_deg,
            track.longitude_deg,
            track.latitude_deg,
            *track.drift,
        ),
        start_deg=(segment.origin_deg + span.start) % 360,
        length_deg=span.stop - span.start,
        significance=float(maximum.significance),
        radius_deg=float(radius_deg),
        radiant_err_deg=err_deg,
        vg_km_s=float(np.exp(log_speed)),
        counts=profile.table(span, segment.origin_deg),
        amplitudes=excess_amplitudes(segment.amplitude_bin[rows], np.zeros(len(rows), int), weights),
    )


def _profile(segment: Segment, offset_deg: Floats, inside: Bools, span: slice) -> Profile:
    degree = offset_deg.astype(int)
    members = np.bincount(degree[inside], minlength=SEGMENT_DEG).astype(float)
    exposure = segment.exposure(np.bincount(degree[~inside], minlength=SEGMENT_DEG))
    off = _background_degrees(span.start, span.stop) & segment.quiet(members, exposure)
    share, share_err = background_share(members, exposure, off, span.start <= _DEGREES)
    # If the span leaves no other dates, any part of its members may be background.
    share_err = min(share_err, members[span].sum() / max(exposure[span].sum(), 1e-9))
    background = share * exposure
    variance = np.maximum(members, background) + share * background
    centre_deg = mean_in_degrees(offset_deg, SEGMENT_DEG)
    return Profile(members, background, variance, share_err * exposure, exposure, centre_deg)


def _refit(
    track: Track,
    log_speed: float,
    offset_deg: Floats,
    radiants: Floats,
    log_speeds: Floats,
    profile: Profile,
    maximum: Maximum,
) -> tuple[Track, float, float]:
    """Track, log speed and radiant error of a Gaussian shower on a uniform background, by EM steps."""
    width_deg, speed_width, degree = (
        maximum.radius_deg / 1.6,
        maximum.speed_share / 1.6,
        offset_deg.astype(int),
    )
    # The counting probe's volume over the Gaussian's turns a ratio of counts into one of densities.
    volumes = 2 * np.pi * (1.6 * COUNTING_FACTOR) ** 3 / (2 * np.pi) ** 1.5
    excess, background = (
        np.convolve(x, [1, 2, 1], "same")[degree] for x in (profile.excess, profile.background)
    )
    contrast = volumes * np.maximum(excess, 0.1) / (background + 0.1)
    design = np.column_stack([np.ones(len(degree)), offset_deg - track.solar_longitude_deg])
    prior = np.diag([1e-6, (width_deg / DRIFT_PRIOR) ** 2])
    for _ in range(4):
        gaps_deg = np.degrees((radiants - track.radiant(offset_deg)) @ tangent_axes(track.centre).T)
        misfit = (gaps_deg**2).sum(axis=1) / width_deg**2 + ((log_speeds - log_speed) / speed_width) ** 2
        odds = contrast * np.exp(-misfit / 2)
        chance = odds / (1 + odds)
        pull = (design.T * chance) @ gaps_deg - prior @ np.array([[0, 0], track.drift])
        track = track.moved(np.linalg.solve((design.T * chance) @ design + prior, pull).ravel())
        log_speed += float(chance @ (log_speeds - log_speed) / (chance.sum() + 1e-9))
    return track, log_speed, float(width_deg * np.sqrt(2 / max((chance**2).sum(), 1)))

"""The search of one station's echoes for showers. Each is subtracted before the next is sought."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pssst.meteors.showers import Shower
from pssst.model.arrays import Bools, Floats, Ints
from pssst.showers import station_fit
from pssst.showers.finds import SINGLE_STATION, Find, Track, matched, named_as
from pssst.showers.frames import wrap_deg
from pssst.showers.mass_index import excess_amplitudes
from pssst.showers.profile import peak_deg
from pssst.showers.station_fit import WINDOW_DEG, Fit
from pssst.showers.station_map import SPEED_CLASSES, SPEED_EDGES_KM_S, Echoes, grid, kernel, sigmas, vote

DURATIONS_DAYS = (1, 3, 7)
GRID_LOSS = 0.85
"""The share of a shower's significance that the nearest point of the grid usually keeps."""
LEFTOVER_SHARE = 0.15
"""Of the votes of a shower that was taken out, this share may be left, since no real ridge is Gaussian."""
VOTE_STEP = 0.5
"""Votes are taken out in multiples of this share of an echo."""
CLEARED_DEG = 9.0
"""No other shower is sought this near a radiant that was tried, in the days of that trial."""
MAX_FAILED_TRIALS, MAX_TRIALS = 12, 60
MIN_BEARING_SIGMAS = 15
_SPEED_GROUPS = np.array(
    [np.ones(SPEED_CLASSES), *(np.eye(SPEED_CLASSES)[1:-1] + np.eye(SPEED_CLASSES)[2:])], np.float32
)
"""All echoes, and then each two neighbouring classes of speed."""


class Trial(NamedTuple):
    sigmas: float
    days: slice
    group: int
    point: int


class Maps:
    """The daily votes that are left, and those that were taken out, as [day, group of speeds, grid point]."""

    def __init__(self, votes: dict[int, Floats]) -> None:
        self.first_day = min(votes)
        self.groups = _SPEED_GROUPS[: None if any(len(day) > 1 for day in votes.values()) else 1]
        shape = max(votes) - self.first_day + 1, len(self.groups), len(grid())
        self.score, self.weight, self.taken = np.zeros((3, *shape), np.float32)
        self.open = np.ones((shape[0], 1, shape[2]), bool)
        for day, sums in votes.items():
            self.score[day - self.first_day], self.weight[day - self.first_day] = self._grouped(sums)

    def _grouped(self, sums: Floats) -> Floats:
        return np.asarray(np.einsum("gc,ckp->kgp", self.groups[:, : len(sums)], sums))

    def subtract(self, day: int, sums: Floats) -> None:
        score, weight = self._grouped(sums)
        self.score[day - self.first_day] -= score
        self.weight[day - self.first_day] -= weight
        self.taken[day - self.first_day] += np.abs(score)

    def close(self, days: slice, radiant: Floats) -> None:
        self.open[max(days.start - 1, 0) : days.stop + 1] &= ~_points_near(radiant)

    def windows(self, *, closed_too: bool = False) -> Iterator[tuple[int, Floats]]:
        """Each duration, and the significance as [first day, group, point]."""
        arrays = self.score if closed_too else self.score * self.open, self.weight, self.taken
        sums = [np.cumsum(np.r_[x[:1] * 0, x], axis=0) for x in arrays]
        for days in sorted({min(days, len(self.score)) for days in DURATIONS_DAYS}):
            score, weight, taken = (x[days:] - x[:-days] for x in sums)
            yield days, sigmas(score, weight, (LEFTOVER_SHARE * taken) ** 2)

    def best(self) -> Trial:
        trials = []
        for days, found in self.windows():
            first, group, point = (int(at) for at in np.unravel_index(found.argmax(), found.shape))
            trials.append(Trial(float(found[first, group, point]), slice(first, first + days), group, point))
        return max(trials, key=lambda trial: trial.sigmas)

    def sky(self) -> Floats:
        """The greatest significance at each point; NaN where no echo voted."""
        greatest = np.max([found.max(axis=(0, 1)) for _, found in self.windows(closed_too=True)], axis=0)
        return np.where(self.weight.any(axis=(0, 1)), greatest, np.nan)


def search_station(
    echoes: Echoes, votes: dict[int, Floats], showers: Sequence[Shower], min_significance: float
) -> tuple[list[Find], Floats]:
    """The showers in less than a year of echoes, and the significance map without the arcs they cause.

    `votes` holds the `vote` of each day.
    """
    maps, shares = Maps(votes), np.ones(len(echoes.day), np.float32)
    origin_deg, finds, failed = int(echoes.solar_longitude_deg[0]), list[Find](), 0
    size = int(((echoes.solar_longitude_deg - origin_deg) % 360).max()) + 1
    peaks = np.full(len(grid()), -np.inf)
    for _ in range(MAX_TRIALS):
        trial = maps.best()
        if trial.sigmas < GRID_LOSS * min_significance or failed >= MAX_FAILED_TRIALS:
            break
        maps.close(trial.days, grid()[trial.point])
        rows = _rows_near(echoes, trial, maps)
        near, left = echoes.take(rows), shares[rows]
        window = (near.day >= maps.first_day + trial.days.start) & (
            near.day < maps.first_day + trial.days.stop
        )
        core, taken = near.take(window), maps.taken[trial.days, trial.group].sum(axis=0)
        fit = station_fit.refine(_first_guess(trial, core, origin_deg), near, left, size)
        significance = _significance(fit, core, left[window], taken)
        if significance < min_significance or not station_fit.is_celestial(fit, core, left[window]):
            failed += 1
            continue
        find = _describe(fit, near, left, size, significance)
        finds.append(_named(find, fit, near, left, showers, _known_bearing_deg(finds)))
        at_radiant = _points_near(find.track.centre)
        peaks[at_radiant] = np.fmax(peaks, maps.sky())[at_radiant]
        during = rows[fit.during(near)]
        shares[during] -= _subtract(fit, echoes.take(during), shares[during], maps)
    return finds, np.maximum(maps.sky(), peaks)


def _points_near(radiant: Floats) -> Bools:
    return np.asarray(grid() @ radiant > np.cos(np.radians(CLEARED_DEG)))


def _rows_near(echoes: Echoes, trial: Trial, maps: Maps) -> Ints:
    """The echoes that the fit of a trial can reach."""
    days = maps.first_day + np.array([trial.days.start, trial.days.stop])
    first, stop = np.searchsorted(echoes.day, days + np.array([-1, 1]) * (station_fit.MAX_GROWTH_DEG + 2))
    radiant = grid()[trial.point]
    near = np.abs(echoes.sight[first:stop] @ radiant) < np.sin(np.radians(WINDOW_DEG + 10))
    return first + np.flatnonzero(near & (echoes.up[first:stop] @ radiant > -0.2))


def _first_guess(trial: Trial, echoes: Echoes, origin_deg: int) -> Fit:
    first_deg, last_deg = (echoes.solar_longitude_deg[[0, -1]] - origin_deg) % 360
    track = Track.at(origin_deg + (first_deg + last_deg) / 2, grid()[trial.point].astype(float))
    fit = Fit(origin_deg, track, slice(int(first_deg), int(last_deg) + 1))
    return replace(fit, speed_km_s=float(SPEED_EDGES_KM_S[trial.group - 1])) if trial.group else fit


def _significance(fit: Fit, echoes: Echoes, shares: Floats, taken: Floats) -> float:
    """As on the map, but at the fitted radiant."""
    score, weight = np.array(kernel(fit.departures_deg(echoes))) @ (shares * fit.fits_speed(echoes))
    leftover = LEFTOVER_SHARE * taken[np.argmax(grid() @ fit.track.centre)]
    return float(sigmas(score, weight, leftover**2))


def _describe(fit: Fit, echoes: Echoes, shares: Floats, size: int, significance: float) -> Find:
    profile, during = station_fit.count(fit, echoes, shares, size), fit.during(echoes)
    echoes, shares = echoes.take(during), shares[during]
    # Strong echoes get a speed more often, so the amplitudes are chosen without regard to speed.
    weights = shares * station_fit.band_weights(fit, echoes)
    months = echoes.day.astype("datetime64[D]").astype("datetime64[M]").astype(int)
    return Find(
        SINGLE_STATION,
        fit.track.referred_to(fit.origin_deg + peak_deg(profile, fit.span)),
        start_deg=(fit.origin_deg + fit.span.start) % 360,
        length_deg=fit.span.stop - fit.span.start,
        significance=significance,
        radius_deg=fit.band_deg,
        radiant_err_deg=fit.radiant_err_deg,
        vg_km_s=fit.vg_km_s,
        counts=profile.table(fit.span, fit.origin_deg),
        amplitudes=excess_amplitudes(echoes.amplitude_bin, months, weights),
    )


def _known_bearing_deg(finds: list[Find]) -> float:
    """The azimuth offset of the array that the first strong listed shower gives, or 0."""
    offsets_deg = (find.bearing_offset_deg for find in finds if find.significance >= MIN_BEARING_SIGMAS)
    return next((offset_deg for offset_deg in offsets_deg if np.isfinite(offset_deg)), 0.0)


def _named(
    find: Find, fit: Fit, echoes: Echoes, shares: Floats, showers: Sequence[Shower], bearing_deg: float
) -> Find:
    """Matched to the list as it would be without the array's azimuth offset."""
    at_peak = fit.during(echoes) & (np.abs(wrap_deg(echoes.solar_longitude_deg - find.peak_deg)) < 5)
    echoes, shares = echoes.take(at_peak), shares[at_peak]
    track = station_fit.track_without_offset(fit, echoes, shares, bearing_deg)
    code = matched(replace(find, track=track.referred_to(find.peak_deg)), showers).shower
    for shower in (shower for shower in showers if shower.code == code):
        offset_deg = station_fit.bearing_offset_deg(fit, echoes, shares, shower)
        return replace(named_as(find, shower), bearing_offset_deg=offset_deg)
    return find


def _subtract(fit: Fit, echoes: Echoes, shares: Floats, maps: Maps) -> Floats:
    """Subtract each echo's probability of being a member from the maps, which leaves the background."""
    departure_deg, degree = fit.departures_deg(echoes), fit.offset_deg(echoes).astype(int)
    weights = shares * (np.abs(departure_deg) < WINDOW_DEG) * fit.fits_speed(echoes)
    taken = weights * station_fit.member_chances(departure_deg, fit.scatter_deg, degree, weights)
    # Voting is slow, so echoes with a small probability are thinned, and the rest get more weight.
    voting = VOTE_STEP * np.diff(np.floor(np.cumsum(taken, dtype=float) / VOTE_STEP + 0.5), prepend=0)
    for day in np.unique(echoes.day[voting > 0]).tolist():
        rows = np.flatnonzero((echoes.day == day) & (voting > 0))
        maps.subtract(day, vote(echoes.take(rows), voting[rows]))
        at = day - maps.first_day
        maps.close(slice(at, at + 1), fit.track.radiant(echoes.solar_longitude_deg[rows[0]]))
    return taken

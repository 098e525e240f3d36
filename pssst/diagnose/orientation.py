"""Whether the array is mirrored or rotated, which only remote stations can show.

A station that lies towards a meteor has a shorter path to it, by its baseline's part along the line of
sight. So the stations' ranges give each meteor's azimuth independently of the array.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pssst.diagnose.finding import FINE, UNKNOWN, WRONG, Finding
from pssst.diagnose.heights import range_offset_line
from pssst.diagnose.layer import robust_std
from pssst.echoes.background import SIGMA_PER_MAD
from pssst.echoes.ranging import PEAK_SCATTER_S, SLOWEST_KM_S, Site, seconds_of, upward
from pssst.model.arrays import Complexes, Floats
from pssst.model.pairs import close_pairs
from pssst.model.radar import Radar, Station
from pssst.model.wording import counted, some

ORIENTATION, REMOTE_RANGES = "Orientation", "Remote ranges"
MIN_PAIRS = 10
TURNS_DEG = np.arange(-180, 180, 0.5)
TOLERANCE_DEG, TOLERANCE_KM = 5.0, 2.0
SIGMAS = 5.0
MIN_SCATTER_KM = 0.1


class Pairs(NamedTuple):
    """The meteors that a remote station shares with the main one."""

    station: Station
    site: Site
    direction: Complexes
    range_km: Floats
    longer_km: Floats
    """The remote range minus the main one."""

    def misfit_km(self, turn_deg: Floats, mirrored: bool) -> Floats:
        """Residuals as [turn, meteor]. Directions are first mirrored east to west, then turned clockwise."""
        direction = -self.direction.conj() if mirrored else self.direction
        turned = direction * np.exp(-1j * np.radians(turn_deg))[:, None]
        site, range_km = self.site, self.range_km
        along_km = site.east * turned.real + site.north * turned.imag + site.up * upward(direction)
        back_km = np.sqrt(np.maximum(range_km**2 - 2 * range_km * along_km + site.baseline**2, 0))
        return np.asarray(self.longer_km - (back_km - range_km) / 2)


class Orientation(NamedTuple):
    """The mirroring and clockwise turn that bring the array's azimuths to those that the ranges give."""

    turn_deg: float
    err_deg: float
    mirrored: bool | None
    """None where the array and its mirror image both fit, as they do with one baseline."""
    pairs: list[Pairs]

    @property
    def is_wrong(self) -> bool:
        return bool(self.mirrored) or abs(self.turn_deg) > max(TOLERANCE_DEG, SIGMAS * self.err_deg)

    def range_errors_km(self) -> dict[str, float]:
        """Each significant range error of a remote station against the main one; positive if too long."""
        errors_km = {}
        for pairs in self.pairs:
            misfit_km = pairs.misfit_km(np.array([self.turn_deg]), bool(self.mirrored))[0]
            doubt_km = SIGMAS * robust_std(misfit_km) / np.sqrt(len(misfit_km))
            if abs(median_km := float(np.median(misfit_km))) > max(TOLERANCE_KM, doubt_km):
                errors_km[pairs.station.name] = median_km
        return errors_km


def pair_up(meteors: pd.DataFrame, direction: Complexes, radar: Radar) -> list[Pairs]:
    """Match echoes by time alone, where the match is unique; `direction` is NaN where a row has none."""
    times_s, station = seconds_of(meteors["peak_time"]), meteors["station"].to_numpy(object)
    gate_km, range_km = meteors[["gate_range_km", "range_km"]].to_numpy(float).T
    main, period_km = np.flatnonzero(station == radar.main.name), radar.unambiguous_range_km
    found = []
    for remote in radar.stations[1:]:
        site, own = Site.of(remote, radar), np.flatnonzero(station == remote.name)
        reach_s = site.baseline / 2 / SLOWEST_KM_S + PEAK_SCATTER_S
        each, other = close_pairs(times_s[own], times_s[main], reach_s)
        alone = np.bincount(each)[each] == 1
        each, other = own[each[alone]], main[other[alone]]
        longer_km = (gate_km[each] - gate_km[other] + period_km / 2) % period_km - period_km / 2
        known = np.isfinite(direction[other] + range_km[other] + longer_km)
        if known.sum() >= MIN_PAIRS:
            found.append(
                Pairs(remote, site, direction[other][known], range_km[other][known], longer_km[known])
            )
    return found


def find_orientation(found: list[Pairs]) -> Orientation | None:
    """The turn and mirroring that fit best, with free range offsets; None if the ranges cannot tell."""
    if not found:
        return None
    misfit_km = np.array(
        [np.hstack([_centred(pairs.misfit_km(TURNS_DEG, hand)) for pairs in found]) for hand in (False, True)]
    )
    scatter_km = max(SIGMA_PER_MAD * np.median(np.abs(misfit_km), axis=2).min(), MIN_SCATTER_KM)
    # Twice the negative log likelihood of Student's t with 4 degrees of freedom, for the chance matches.
    cost = 5 * np.log1p((misfit_km / scatter_km) ** 2 / 4).sum(axis=2)
    plain, mirrored = cost.min(axis=1)
    hand = None if abs(plain - mirrored) < 2 * SIGMAS**2 else bool(mirrored < plain)
    profile = cost[int(bool(hand))]
    allowed = np.mean(profile < profile.min() + SIGMAS**2)
    if allowed > 0.25:
        return None
    return Orientation(float(TURNS_DEG[np.argmin(profile)]), max(180 * allowed / SIGMAS, 0.5), hand, found)


def _centred(misfit_km: Floats) -> Floats:
    return np.asarray(misfit_km - np.median(misfit_km, axis=1, keepdims=True))


def describe_turn(orientation: Orientation) -> str:
    """What is wrong with the azimuths, as a clause."""
    turn_deg, err = orientation.turn_deg, f"± {orientation.err_deg:.1f}°"
    if orientation.mirrored:
        axis_deg = round(turn_deg / 2) % 180
        return f"the array is mirrored about the line at azimuth {axis_deg}° (0° exchanges east and west)"
    either = "" if orientation.mirrored is False else ", or it is mirrored"
    return f"the array is turned: true minus measured azimuth is {turn_deg:+.1f} {err}{either}"


def orientation_finding(orientation: Orientation | None, radar: Radar) -> Finding:
    """The verdict on the main array's orientation."""
    if orientation is None:
        text = "A mirrored or rotated array cannot be seen from one station."
        if len(radar.stations) > 1:
            text += (
                " Remote stations' ranges would show it, but the sample has too few meteors that have both a "
                "direction and a remote echo at the same time."
            )
        return Finding(ORIENTATION, UNKNOWN, text)
    names = some([pairs.station.name for pairs in orientation.pairs], 6)
    echoes = counted(sum(len(pairs.range_km) for pairs in orientation.pairs), "echo", "echoes")
    evidence = f"According to the ranges of {echoes} at {names},"
    if orientation.is_wrong:
        advice = "Check east_m and north_m of both the antennas and the stations. Either can cause this."
        return Finding(ORIENTATION, WRONG, f"{evidence} {describe_turn(orientation)}. {advice}")
    if orientation.mirrored is None:
        text = f"{evidence} the array is not turned. A mirror image about the baseline would look the same."
        return Finding(ORIENTATION, UNKNOWN, text)
    turn = f"{orientation.turn_deg + 0:+.1f} ± {orientation.err_deg:.1f}°"
    return Finding(ORIENTATION, FINE, f"{evidence} the array is not mirrored, and is turned by {turn}.")


def remote_range_findings(orientation: Orientation | None, radar: Radar) -> list[Finding]:
    """A finding only where some remote station's ranges disagree with the main one's."""
    if not (errors_km := orientation.range_errors_km() if orientation else {}):
        return []
    differences = ", ".join(f"{error_km:+.1f} km at {name}" for name, error_km in errors_km.items())
    main = radar.main.name
    text = f"Compared with the ranges of {main}, they are off by {differences}. If {main} is right, set:"
    paste = (
        f"{range_offset_line(radar.station(name), km)}  # station {name}" for name, km in errors_km.items()
    )
    return [Finding(REMOTE_RANGES, WRONG, text, tuple(paste))]

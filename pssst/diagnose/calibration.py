"""A station's phase offsets and range offset, from its meteors."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pssst.diagnose.closure import Closure, Phases, are_plane_waves, find_closure, swaps_that_fit
from pssst.diagnose.finding import FINE, UNKNOWN, WRONG, Finding
from pssst.diagnose.heights import HEIGHTS, layer_finding
from pssst.diagnose.layer import MIN_METEORS, HeightProxies
from pssst.diagnose.pointing import Pointing, find_pointing
from pssst.echoes.direction import antenna_positions
from pssst.echoes.ranging import Site
from pssst.model.arrays import Complexes, Floats, Ints
from pssst.model.radar import Radar, Station
from pssst.model.wording import counted, some

OFFSETS = "Phase offsets"
PHASE_FLOOR_DEG = 1.0
"""Added to each echo's phase errors, for coupling between antennas."""
TOLERANCE_DEG = 3.0
"""Offsets that are this close are never called wrong."""
FALSE_ALARM = 1e-4
MAX_ERR_DEG = 10.0
NO_HEIGHTS = Finding(HEIGHTS, UNKNOWN, "They can be checked only when the directions are known.")


class Sample(NamedTuple):
    """One station's meteors, as [echo] or [echo, receiver]."""

    gain: Complexes
    phase_err_rad: Floats
    """As in `Response`: uncalibrated, and 0 with an infinite error where a receiver saw nothing."""
    gate_range_km: Floats
    proxies: HeightProxies


class Offsets(NamedTuple):
    """The phase offsets of the working receivers. The first keeps its stated phase, and so has no error."""

    receivers: Ints
    phase_deg: Floats
    change_deg: Floats
    covariance: Floats
    """In square degrees."""

    @property
    def err_deg(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def differ(self) -> bool:
        change = self.change_deg[1:]
        covariance = self.covariance[1:, 1:] + (PHASE_FLOOR_DEG / 2) ** 2 * np.eye(len(change))
        unlikely = chdtrc(len(change), change @ np.linalg.solve(covariance, change)) < FALSE_ALARM
        return bool(unlikely and np.abs(change).max() > TOLERANCE_DEG)


class Calibration(NamedTuple):
    """The findings on phases and heights, with the numbers behind them where there are any."""

    findings: list[Finding]
    offsets: Offsets | None = None
    direction: Complexes | None = None
    range_km: Floats | None = None
    """Each echo's direction and range with the measured offsets; NaN where they are ambiguous."""


def calibrate(sample: Sample, station: Station, radar: Radar) -> Calibration:
    """Measure the offsets without using the stated ones, and compare the two."""
    live = np.flatnonzero(2 * np.count_nonzero(sample.gain, axis=0) > len(sample.gain))
    whole = np.flatnonzero(np.all(sample.gain[:, live] != 0, axis=1) & np.isfinite(sample.gate_range_km))
    if len(whole) < MIN_METEORS:
        return undecided(f"The sample has {counted(len(whole), 'meteor')}, but {MIN_METEORS} are needed.")
    if len(live) < 3:
        return undecided("Fewer than three receivers work.")
    whole = whole[np.argsort(sample.phase_err_rad[whole][:, live].max(axis=1), kind="stable")]
    cells = np.ix_(whole, live)
    phases = Phases(
        np.exp(1j * np.angle(sample.gain[cells])),
        np.hypot(sample.phase_err_rad[cells], np.radians(PHASE_FLOOR_DEG)),
        antenna_positions(station, radar.wavelength_m)[live],
    )
    if (closure := find_closure(phases)) is None:
        return undecided("The working antennas stand in a line, which gives no direction.")
    if not are_plane_waves(phases, closure):
        return Calibration([_wrong_array(phases, live), NO_HEIGHTS])
    site = Site.of(station, radar)
    pointing = find_pointing(closure.lobes, sample.gate_range_km[whole], sample.proxies.of(whole), site)
    if pointing is None:
        return undecided(
            f"Fewer than {MIN_METEORS} of {len(whole):,} meteors have an unambiguous position well above "
            "the horizon. Check that the antennas' positions are in metres."
        )
    if not pointing.layer.exists:
        unknown = Finding(OFFSETS, UNKNOWN, "They can be measured only if the meteors form a layer.")
        return Calibration([unknown, layer_finding(pointing.layer, station)])
    offsets = _offsets(closure, pointing, phases.positions, live, station)
    if pointing.rival is not None:
        return _ambiguous(offsets, pointing, phases.positions)
    direction, range_km = np.full(len(sample.gain), np.nan, complex), np.full(len(sample.gain), np.nan)
    direction[whole], range_km[whole] = pointing.direction, pointing.range_km
    findings = [_offsets_finding(offsets, pointing, station), layer_finding(pointing.layer, station)]
    return Calibration(findings, offsets, direction, range_km)


def _wrapped(phase_deg: Floats) -> Floats:
    return (phase_deg + 180) % 360 - 180


def _ramp_deg(positions: Floats, shift: complex) -> Floats:
    """The phase at each antenna, relative to the first, that a shift of the direction cosines adds."""
    return np.degrees((positions - positions[0]) @ [shift.real, shift.imag])


def _offsets(
    closure: Closure, pointing: Pointing, positions: Floats, live: Ints, station: Station
) -> Offsets:
    stated_deg = np.array([antenna.phase_deg for antenna in station.antennas])[live]
    from_first = np.eye(len(live)) - np.eye(len(live))[0]
    phase_deg = np.degrees(from_first @ closure.offsets_rad) - _ramp_deg(positions, pointing.layer.shift)
    change_deg = _wrapped(phase_deg + stated_deg[0] - stated_deg)
    covariance = closure.covariance + positions @ pointing.layer.shift_covariance @ positions.T
    covariance = np.degrees(1) ** 2 * from_first @ covariance @ from_first.T
    return Offsets(live, _wrapped(stated_deg + change_deg), change_deg, covariance)


def undecided(why: str) -> Calibration:
    """Neither offsets nor heights can be judged."""
    return Calibration([Finding(OFFSETS, UNKNOWN, why), NO_HEIGHTS])


def _listed(phase_deg: Floats) -> str:
    return ", ".join(f"{round(value)}°" for value in phase_deg)


def _ambiguous(offsets: Offsets, pointing: Pointing, positions: Floats) -> Calibration:
    assert pointing.rival is not None
    other_deg = _wrapped(offsets.phase_deg - _ramp_deg(positions, pointing.rival - pointing.layer.shift))
    return undecided(
        f"Two sets of offsets fit the meteor layer about equally well: {_listed(offsets.phase_deg)}, "
        f"and roughly {_listed(other_deg)}. More meteors are needed to choose."
    )


def _wrong_array(phases: Phases, live: Ints) -> Finding:
    text = "The phases fit a plane wave with no set of offsets, so the antennas' positions or order are wrong"
    if swaps := [f"{live[one] + 1} and {live[other] + 1}" for one, other in swaps_that_fit(phases)]:
        return Finding(OFFSETS, WRONG, f"{text}. They fit with receivers {', or '.join(swaps)} exchanged.")
    return Finding(OFFSETS, WRONG, f"{text}, or the phases drift within the sample.")


def _offsets_finding(offsets: Offsets, pointing: Pointing, station: Station) -> Finding:
    layer, worst_deg = pointing.layer, offsets.err_deg.max()
    pointing_err_deg = np.degrees(np.sqrt(np.linalg.eigvalsh(layer.shift_covariance)[-1]))
    caveat = (
        "A linear phase error across the array is found by assuming that the meteor layer is level. From "
        f"{'heights and decay times' if layer.by_decay else 'heights alone'}, this gives the pointing "
        f"to ±{pointing_err_deg:.2f}°."
    )
    if dead := [number + 1 for number in range(station.receivers) if number not in offsets.receivers]:
        caveat += f" Not measured, for lack of signal: receiver {some(dead, 8)}."
    meteors = counted(layer.meteors, "meteor")
    if offsets.differ:
        text = f"{meteors} show errors of up to {np.abs(offsets.change_deg).max():.0f}° in the stated ones."
        advice = f"Give station {station.name} these antennas; errors are one sigma."
        return Finding(OFFSETS, WRONG, f"{text} {caveat} {advice}", _antenna_lines(offsets, station))
    if worst_deg > MAX_ERR_DEG:
        text = f"The stated ones may be right, but {meteors} give them only to ±{worst_deg:.0f}°."
        return Finding(OFFSETS, UNKNOWN, f"{text} {caveat}")
    text = f"{meteors} give {_listed(offsets.phase_deg)}, to ±{worst_deg:.1f}° or better"
    return Finding(OFFSETS, FINE, f"{text}, and the stated ones agree. {caveat}")


def _antenna_lines(offsets: Offsets, station: Station) -> tuple[str, ...]:
    measured = dict(zip(offsets.receivers, zip(offsets.phase_deg, offsets.err_deg, strict=True), strict=True))
    lines = ["antennas:"]
    for number, antenna in enumerate(station.antennas):
        phase_deg, err_deg = measured.get(number, (antenna.phase_deg, None))
        note = f"±{err_deg:.1f}, was {antenna.phase_deg:g}" if err_deg else "as stated"
        place = f"east_m: {round(antenna.east_m, 3):g}, north_m: {round(antenna.north_m, 3):g}"
        lines.append(f"  - {{{place}, phase_deg: {round(phase_deg, 1):g}}}  # {note}")
    return tuple(lines)

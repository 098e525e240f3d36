"""Where an echo is: its direction, true range and height, which settle one another."""

from math import asin, atan2, cos, degrees, exp, hypot, nan, radians, sin
from typing import NamedTuple

import numpy as np

from pssst.echoes.direction import Lobe, antenna_positions, rival_lobes
from pssst.echoes.ranging import AMBIGUOUS, EDGE_GATE, Ranged, Site, range_along, range_without_direction
from pssst.echoes.receivers import Combined, Response
from pssst.model.radar import Radar, Station
from pssst.model.schema import OK
from pssst.model.settings import MeasurementSettings

NO_ARRAY, TOO_FEW_RECEIVERS, POOR_FIT = "no_array", "too_few_receivers", "poor_fit"
OUTSIDE_LAYER_SHARE = 0.005
"""The density of meteors far from the layer's middle, as a share of that in the middle."""


class Location(NamedTuple):
    """An echo's columns of place."""

    gate_range_km: float
    range_km: float
    range_status: str
    direction_status: str
    phase_misfit_deg: float = nan
    height_km: float = nan
    zenith_deg: float = nan
    azimuth_deg: float = nan
    direction_err_deg: float = nan
    silent_receiver: float = nan


class Locator:
    """Places the echoes of one station."""

    def __init__(self, station: Station, radar: Radar, settings: MeasurementSettings) -> None:
        self.station, self.radar, self.settings = station, radar, settings
        self.site = Site.of(station, radar)
        self.positions = antenna_positions(station, radar.wavelength_m)
        self.calibration = np.exp(-1j * np.radians([antenna.phase_deg for antenna in station.antennas]))
        self.beam = radar.beam_of(station)
        self.calibration_err_rad = radians(settings.phase_error_deg)
        self._apertures: dict[bytes, float] = {}

    def locate(self, response: Response, sampled_km: float) -> Location:
        """The place of an echo with this response, at this range among the gates."""
        gate_range_km = sampled_km - self.station.range_offset_km
        gains = response.gain.tolist()
        silent = gains.index(0) + 1.0 if 0 in gains and any(gains) else nan
        lobes, status = self.directions(response)
        fits = [range_along(gate_range_km, lobe, self.site, self.settings) for lobe in lobes]
        chosen = self.choose(lobes, fits, silent > 0) if status == OK else None
        if chosen is not None:
            lobe, fit = lobes[chosen], fits[chosen]
            misfit_deg = degrees(lobe.misfit_rad)
            zenith_deg = degrees(asin(min(hypot(lobe.east, lobe.north), 1)))
            azimuth_deg = degrees(atan2(lobe.east, lobe.north)) % 360
            sky = fit.height_km, zenith_deg, azimuth_deg, degrees(lobe.err_rad)
        else:
            fit = range_without_direction(gate_range_km, self.site, self.settings)
            status = AMBIGUOUS if status == OK else status
            misfit_deg, sky = degrees(lobes[0].misfit_rad) if lobes else nan, (nan, nan, nan, nan)
        range_status = EDGE_GATE if fit.usable and self.at_edge(sampled_km) else fit.status
        return Location(gate_range_km, fit.range_km, range_status, status, misfit_deg, *sky, silent)

    def choose(self, lobes: list[Lobe], fits: list[Ranged], receiver_is_silent: bool) -> int | None:
        """The index of the lobe that the meteor's height singles out, if any does.

        An array that lacks a receiver has several exact lobes, so the shape of the layer is used too.
        """
        plausible = [k for k, fit in enumerate(fits) if fit.plausible or len(fits) == 1]
        if len(plausible) == 1:
            return plausible[0]
        if not plausible or not receiver_is_silent or any(fit.status == AMBIGUOUS for fit in fits):
            return None
        odds = [self.odds(lobes[k], fits[k]) * exp((lobes[0].chi2 - lobes[k].chi2) / 2) for k in plausible]
        is_safe = max(odds) > self.settings.min_lobe_probability * sum(odds)
        return plausible[odds.index(max(odds))] if is_safe else None

    def odds(self, lobe: Lobe, fit: Ranged) -> float:
        """How often meteors are seen at this place, in arbitrary units. Few are seen near the horizon."""
        sine = hypot(lobe.east, lobe.north)
        width_km = hypot(self.settings.layer_width_km, fit.range_km * sine * lobe.zenith_err_rad)
        layer = exp(-(((fit.height_km - self.settings.layer_height_km) / width_km) ** 2) / 2)
        return (layer + OUTSIDE_LAYER_SHARE) / width_km * max(1 - sine**2, 0.01)

    def directions(self, response: Response) -> tuple[list[Lobe], str]:
        """The directions that the beam or the phases allow, best first, and whether they can be used."""
        if self.beam:
            sine, azimuth = sin(radians(self.beam.zenith_deg)), radians(self.beam.azimuth_deg)
            return [Lobe(0, sine * sin(azimuth), sine * cos(azimuth), nan, 0, nan)], OK
        if len(self.positions) < 3:
            return [], NO_ARRAY
        if len(response.gain) != len(self.positions):
            return [], TOO_FEW_RECEIVERS
        phase_err_rad = np.hypot(response.phase_err_rad, self.calibration_err_rad)
        lobes = rival_lobes(response.gain * self.calibration, phase_err_rad, self.positions)
        if not lobes:
            return [], TOO_FEW_RECEIVERS
        limit_rad = radians(self.settings.max_misfit_deg)
        if lobes[0].misfit_rad > limit_rad:
            limit_rad = hypot(limit_rad, 2 * response.phase_err_rad[response.gain != 0].max())
        status = POOR_FIT if lobes[0].misfit_rad > limit_rad else OK
        return [self.levelled(lobe) for lobe in lobes] if self.site.tilt else lobes, status

    def levelled(self, lobe: Lobe) -> Lobe:
        """A lobe of a tilted array, with its direction measured from the true zenith."""
        (direction,) = self.site.to_horizon(np.array([complex(lobe.east, lobe.north)])).tolist()
        return lobe._replace(east=direction.real, north=direction.imag)

    def at_edge(self, sampled_km: float) -> bool:
        """Whether the echo was strongest in the first or last gate, and so may lie beyond it."""
        gates = self.radar.gates
        gate = (sampled_km - gates.first_km) / gates.spacing_km
        return gates.count > 2 and min(abs(gate), abs(gate - gates.count + 1)) < 1e-6

    def jump_deg(self, combined: Combined) -> float:
        """The change of direction, near the zenith, that would shift the phases as much as they shifted."""
        if combined.receivers < 2 or len(combined.response.gain) != len(self.positions):
            return nan
        working = combined.response.gain != 0
        if (key := working.tobytes()) not in self._apertures:
            self._apertures[key] = float(np.sqrt(self.positions[working].var(axis=0).mean()))
        return degrees(combined.phase_jump_rad / self._apertures[key]) if self._apertures[key] else nan

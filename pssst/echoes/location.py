"""Where an echo is: its direction, true range and height, which settle one another."""

from math import asin, atan2, cos, degrees, hypot, nan, radians, sin
from typing import NamedTuple

import numpy as np

from pssst.echoes.direction import Lobe, antenna_positions, rival_lobes, spread
from pssst.echoes.ranging import AMBIGUOUS, EDGE_GATE, Site, range_along, range_without_direction
from pssst.echoes.receivers import Combined, Response
from pssst.model.radar import Radar, Station
from pssst.model.schema import OK
from pssst.model.settings import MeasurementSettings

NO_ARRAY, TOO_FEW_RECEIVERS, POOR_FIT = "no_array", "too_few_receivers", "poor_fit"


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


class Locator:
    """Places the echoes of one station."""

    def __init__(self, station: Station, radar: Radar, settings: MeasurementSettings) -> None:
        self.station, self.radar, self.settings = station, radar, settings
        self.site = Site.of(station, radar)
        self.positions = antenna_positions(station, radar.wavelength_m)
        self.calibration = np.exp(-1j * np.radians([antenna.phase_deg for antenna in station.antennas]))

    def locate(self, response: Response, sampled_km: float) -> Location:
        """The place of an echo with this response, at this range among the gates."""
        gate_range_km = sampled_km - self.station.range_offset_km
        lobes, status = self.directions(response)
        misfit_deg = degrees(lobes[0].misfit_rad) if lobes else nan
        fits = [range_along(gate_range_km, lobe, self.site, self.settings) for lobe in lobes]
        # Meteor heights choose among lobes that the phases cannot tell apart.
        chosen = [k for k, fit in enumerate(fits) if fit.plausible or len(fits) == 1]
        if status == OK and len(chosen) == 1:
            lobe, fit = lobes[chosen[0]], fits[chosen[0]]
            place = Location(
                gate_range_km,
                fit.range_km,
                fit.status,
                OK,
                degrees(lobe.misfit_rad),
                fit.height_km,
                zenith_deg=degrees(asin(min(hypot(lobe.east, lobe.north), 1))),
                azimuth_deg=degrees(atan2(lobe.east, lobe.north)) % 360,
                direction_err_deg=degrees(lobe.err_rad),
            )
        else:
            fit = range_without_direction(gate_range_km, self.site, self.settings)
            status = AMBIGUOUS if status == OK else status
            place = Location(gate_range_km, fit.range_km, fit.status, status, misfit_deg)
        return place._replace(range_status=EDGE_GATE) if fit.usable and self.at_edge(sampled_km) else place

    def directions(self, response: Response) -> tuple[list[Lobe], str]:
        """The directions that the beam or the phases allow, best first, and whether they can be used."""
        if beam := self.radar.beam_of(self.station):
            sine, azimuth = sin(radians(beam.zenith_deg)), radians(beam.azimuth_deg)
            return [Lobe(0, sine * sin(azimuth), sine * cos(azimuth), nan, 0, nan)], OK
        if len(self.positions) < 3:
            return [], NO_ARRAY
        if len(response.gain) != len(self.positions):
            return [], TOO_FEW_RECEIVERS
        phase_err_rad = np.hypot(response.phase_err_rad, radians(self.settings.phase_error_deg))
        lobes = rival_lobes(response.gain * self.calibration, phase_err_rad, self.positions)
        if not lobes:
            return [], TOO_FEW_RECEIVERS
        noise_rad = response.phase_err_rad[response.gain != 0].max()
        poor = lobes[0].misfit_rad > hypot(radians(self.settings.max_misfit_deg), 2 * noise_rad)
        return lobes, POOR_FIT if poor else OK

    def at_edge(self, sampled_km: float) -> bool:
        """Whether the echo was strongest in the first or last gate, and so may lie beyond it."""
        gates = self.radar.gates
        gate = (sampled_km - gates.first_km) / gates.spacing_km
        return gates.count > 2 and min(abs(gate), abs(gate - gates.count + 1)) < 1e-6

    def jump_deg(self, combined: Combined) -> float:
        """The change of direction, near the zenith, that would shift the phases as much as they shifted."""
        if combined.receivers < 2 or len(combined.response.gain) != len(self.positions):
            return nan
        _, east, _, north = spread(self.positions, (combined.response.gain != 0) / combined.receivers)
        return degrees(combined.phase_jump_rad / ((east + north) / 2) ** 0.5) if east + north > 0 else nan

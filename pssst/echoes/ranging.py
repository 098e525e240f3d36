"""True range where the pulse rate aliases it, and height on a curved Earth."""

from math import ceil, hypot, inf, isfinite, nan, radians, sin, sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pssst.echoes.power import with_line_density
from pssst.model.arrays import Complexes, Floats
from pssst.model.constants import EARTH_RADIUS_KM, NS_PER_S
from pssst.model.pairs import close_pairs
from pssst.model.radar import Radar, Station
from pssst.model.schema import OK
from pssst.model.settings import MeasurementSettings

if TYPE_CHECKING:
    from pssst.echoes.direction import Lobe

ASSUMED, EDGE_GATE, AMBIGUOUS, IMPLAUSIBLE = "assumed", "edge_gate", "ambiguous", "implausible"
SLOWEST_KM_S = 10.0
PEAK_SCATTER_S = 0.1
RANGE_SCATTER_KM = 3.0
"""With the baseline, these bound how far two stations' echoes of one meteor can differ."""


class Site(NamedTuple):
    """A station's geometry, in kilometres."""

    east: float
    north: float
    up: float
    """From the transmitter."""
    altitude: float
    unambiguous_range: float
    tilt: complex = 0j
    """The direction cosines of the array's normal, as east + i north."""

    @classmethod
    def of(cls, station: Station, radar: Radar) -> "Site":
        position_km = radar.position_m(station) / 1000
        east, north, up = position_km.tolist()
        altitude = hypot(east, north, EARTH_RADIUS_KM + radar.altitude_m / 1000 + up) - EARTH_RADIUS_KM
        east, north, up = (position_km - radar.position_m(radar.main) / 1000).tolist()
        tilt = 0j
        if station.tilt:
            tilt = sin(radians(station.tilt.zenith_deg)) * 1j ** (1 - station.tilt.azimuth_deg / 90)
        return cls(east, north, up, altitude, radar.unambiguous_range_km, tilt)

    def to_horizon(self, direction: Complexes) -> Complexes:
        """Direction cosines in the array's tilted plane, turned into the horizontal plane."""
        if not self.tilt:
            return direction
        sine, downhill = abs(self.tilt), self.tilt / abs(self.tilt)
        along = (direction * downhill.conjugate()).real
        return direction + (along * (sqrt(1 - sine**2) - 1) + upward(direction) * sine) * downhill

    @property
    def baseline(self) -> float:
        return hypot(self.east, self.north, self.up)


class Ranged(NamedTuple):
    """A resolved range; both figures are NaN where it is ambiguous."""

    status: str
    range_km: float = nan
    height_km: float = nan

    @property
    def plausible(self) -> bool:
        return self.status != IMPLAUSIBLE

    @property
    def usable(self) -> bool:
        return self.status in (OK, ASSUMED)


def height_km(range_km: float, east: float, north: float, site: Site) -> float:
    """Height above sea level of an echo at half this path, seen in these direction cosines."""
    up = sqrt(max(1 - east**2 - north**2, 0))
    along = site.east * east + site.north * north + site.up * up
    distance_km = (4 * range_km**2 - site.baseline**2) / (2 * (2 * range_km + along))
    radius_km = EARTH_RADIUS_KM + site.altitude
    return sqrt(radius_km**2 + distance_km**2 + 2 * radius_km * distance_km * up) - EARTH_RADIUS_KM


def heights_km(direction: Complexes, range_km: Floats, site: Site) -> Floats:
    """`height_km` for many echoes, with direction cosines as east + i north."""
    up = upward(direction)
    along = site.east * direction.real + site.north * direction.imag + site.up * up
    distance_km = (4 * range_km**2 - site.baseline**2) / (2 * (2 * range_km + along))
    radius_km = EARTH_RADIUS_KM + site.altitude
    return np.sqrt(radius_km**2 + distance_km**2 + 2 * radius_km * distance_km * up) - EARTH_RADIUS_KM


def upward(direction: Complexes) -> Floats:
    """The cosine of the zenith angle; 0 beyond the horizon."""
    return np.sqrt(np.maximum(1 - direction.real**2 - direction.imag**2, 0))


def directions_of(rows: pd.DataFrame) -> Complexes:
    """Direction cosines as east + i north; NaN where a row has none."""
    zenith, azimuth = (np.radians(rows[name].to_numpy(float)) for name in ("zenith_deg", "azimuth_deg"))
    return np.asarray(np.sin(zenith) * (np.sin(azimuth) + 1j * np.cos(azimuth)))


def aliases(gate_range_km: float, site: Site, settings: MeasurementSettings) -> list[float]:
    """The ranges that fall in this gate, out to the first past the meteors' horizon."""
    if not isfinite(gate_range_km):
        return []
    horizon_km = sqrt((EARTH_RADIUS_KM + settings.max_height_km) ** 2 - EARTH_RADIUS_KM**2)
    turns = range(ceil(horizon_km / site.unambiguous_range) + 1)
    nearest_km, period_km = site.baseline / 2, site.unambiguous_range
    return [km for turn in turns if (km := gate_range_km + turn * period_km) > nearest_km]


def range_along(gate_range_km: float, lobe: "Lobe", site: Site, settings: MeasurementSettings) -> Ranged:
    """The alias that puts an echo from this direction at meteor heights, within 2 sigma of its height."""
    fitting, nearest, closest_km = [], Ranged(IMPLAUSIBLE, gate_range_km), inf
    for range_km in aliases(gate_range_km, site, settings):
        height = height_km(range_km, lobe.east, lobe.north, site)
        outside_km = max(settings.min_height_km - height, height - settings.max_height_km)
        if outside_km <= 2 * range_km * hypot(lobe.east, lobe.north) * lobe.zenith_err_rad:
            fitting.append(Ranged(OK, range_km, height))
        elif outside_km < closest_km:
            nearest, closest_km = Ranged(IMPLAUSIBLE, range_km, height), outside_km
        elif height > settings.max_height_km:
            break  # farther aliases are higher still
    return Ranged(AMBIGUOUS) if len(fitting) > 1 else fitting[0] if fitting else nearest


def range_without_direction(gate_range_km: float, site: Site, settings: MeasurementSettings) -> Ranged:
    """The only alias between the lowest meteors and the farthest likely ones."""
    nearest_km = settings.min_height_km - site.altitude
    fitting = [
        km for km in aliases(gate_range_km, site, settings) if nearest_km <= km <= settings.max_range_km
    ]
    if len(fitting) > 1:
        return Ranged(AMBIGUOUS)
    return Ranged(ASSUMED, fitting[0]) if fitting else Ranged(IMPLAUSIBLE, gate_range_km)


def seconds_of(times: pd.Series) -> Floats:
    """Times as seconds from the earliest; NaN where there is none."""
    return np.asarray((times - times.min()) / pd.Timedelta(NS_PER_S), float)


def adopt_ranges(rows: pd.DataFrame, radar: Radar) -> pd.DataFrame:
    """A day's rows, where remote echoes with no direction take their alias from the main station's echo.

    Where the main station has several such echoes that disagree, the range is ambiguous.
    """
    times_s, gate_km = seconds_of(rows["peak_time"]), rows["gate_range_km"].to_numpy(float)
    range_km, status = (
        rows["range_km"].to_numpy(float, copy=True),
        rows["range_status"].to_numpy(object, copy=True),
    )
    station, directed = rows["station"].to_numpy(object), (rows["direction_status"] == OK).to_numpy(bool)
    guides = np.flatnonzero((station == radar.main.name) & directed & np.isin(status, (OK, EDGE_GATE)))
    for remote in radar.stations[1:]:
        site = Site.of(remote, radar)
        own = np.flatnonzero((station == remote.name) & ~directed)
        each, guide = close_pairs(
            times_s[own], times_s[guides], site.baseline / 2 / SLOWEST_KM_S + PEAK_SCATTER_S
        )
        each, guide = own[each], guides[guide]
        turns = np.round((range_km[guide] - gate_km[each]) / site.unambiguous_range)
        adopted_km = gate_km[each] + turns * site.unambiguous_range
        near = np.abs(adopted_km - range_km[guide]) <= site.baseline / 2 + RANGE_SCATTER_KM
        each, adopted_km = each[near], adopted_km[near]
        range_km[each] = adopted_km
        status[each] = np.where(status[each] == EDGE_GATE, EDGE_GATE, OK)
        torn = each[range_km[each] != adopted_km]
        range_km[torn], status[torn] = nan, AMBIGUOUS
    return with_line_density(rows.assign(range_km=range_km, range_status=pd.array(status, "str")), radar)

"""A scene as tables, in the conventions of the product's own."""

from collections.abc import Sequence
from typing import Any

import erfa
import numpy as np
import pandas as pd

from pssst.simulate.geometry import zenith_azimuth_deg
from pssst.simulate.population import SNR_LIMITS_DB
from pssst.simulate.scene import Meteor, Sighting
from pssst.simulate.trail import arrival_s, decay_at_s, flight, wind_at_m_s
from pssst.simulate.wind import tidal_wind_m_s

SIGHTING_COLUMNS = ("range_km", "zenith_deg", "azimuth_deg", "snr_db", "speed_km_s", "wind_m_s", "decay_s")
ECHO_COLUMNS = ("meteor", "station", "time", "specular", "in_gates", *SIGHTING_COLUMNS)
METEOR_COLUMNS = (
    *("meteor", "time", "kind", "shower", "stations", *SIGHTING_COLUMNS, "height_km", "deceleration_km_s2"),
    *("radiant_zenith_deg", "radiant_azimuth_deg", "solar_longitude_deg", "ra_deg", "dec_deg", "vg_km_s"),
    *("zonal_m_s", "meridional_m_s", "entry_km_s"),
)


def truth_tables(scene: Sequence[Meteor]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per meteor, and a row per meteor and station."""
    meteors = [{"meteor": index} | _meteor_row(meteor) for index, meteor in enumerate(scene)]
    echoes = [
        {"meteor": index} | row
        for index, meteor in enumerate(scene)
        for row in (*map(_echo_row, meteor.sightings), *map(_missed_row, meteor.missed_by))
    ]
    return _table(meteors, METEOR_COLUMNS), _table(echoes, ECHO_COLUMNS)


def _table(rows: list[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(columns))
    return table.assign(time=pd.to_datetime(table.time, utc=True).dt.as_unit("ns"))


def _missed_row(station: str) -> dict[str, Any]:
    return {"station": station, "specular": False, "in_gates": False}


def _echo_row(sighting: Sighting) -> dict[str, Any]:
    trail, distance_m = sighting.trail, np.array(sighting.path.specular_m)
    zenith_deg, azimuth_deg = zenith_azimuth_deg(sighting.look)
    return {
        "station": sighting.station,
        "time": pd.Timestamp(sighting.time_ns, tz="UTC"),
        "specular": True,
        "in_gates": sighting.in_gates,
        "range_km": sighting.range_km,
        "zenith_deg": zenith_deg,
        "azimuth_deg": azimuth_deg,
        "snr_db": sighting.snr_db,
        "speed_km_s": flight(trail, np.array(arrival_s(trail, float(distance_m))))[1] / 1000,
        "wind_m_s": wind_at_m_s(trail, distance_m),
        "decay_s": decay_at_s(trail, distance_m),
    }


def _meteor_row(meteor: Meteor) -> dict[str, Any]:
    radiant_zenith_deg, radiant_azimuth_deg = zenith_azimuth_deg(-meteor.line.heading)
    ra_deg, dec_deg = np.degrees(erfa.c2s(meteor.radiant))
    zonal_m_s, meridional_m_s = tidal_wind_m_s(meteor.time_ns, meteor.height_km)
    return _echo_row(meteor.sightings[0]) | {
        "kind": meteor.kind,
        "shower": meteor.shower or None,
        "stations": sum(sighting.snr_db >= SNR_LIMITS_DB[0] for sighting in meteor.sightings),
        "height_km": meteor.height_km,
        "deceleration_km_s2": meteor.sightings[0].trail.deceleration_m_s2 / 1000,
        "radiant_zenith_deg": radiant_zenith_deg,
        "radiant_azimuth_deg": radiant_azimuth_deg,
        "solar_longitude_deg": meteor.solar_longitude_deg,
        "ra_deg": ra_deg % 360,
        "dec_deg": dec_deg,
        "vg_km_s": meteor.vg_km_s,
        "entry_km_s": meteor.entry_km_s,
        "zonal_m_s": zonal_m_s,
        "meridional_m_s": meridional_m_s,
    }

"""Radiants on the sky, in the two frames that the maps use."""

import pandas as pd

from pssst.meteors.showers import unit_vector
from pssst.meteors.sun import TO_ECLIPTIC
from pssst.model.arrays import Bools, Columns, Floats
from pssst.model.columns import floats
from pssst.products.common import bins
from pssst.products.common.bins import histogram
from pssst.products.common.selection import valid
from pssst.showers.frames import angles_deg

FRAMES = ("equatorial", "sun_centred")


def valid_radiants(meteors: pd.DataFrame) -> dict[str, tuple[Floats, Floats]]:
    """Longitude and latitude of the geocentric radiants in each frame; NaN where the trajectory is poor."""
    ra_deg, dec_deg = (valid(meteors, column, "orbit_status") for column in ("ra_deg", "dec_deg"))
    longitude_deg, latitude_deg = angles_deg(unit_vector(ra_deg, dec_deg) @ TO_ECLIPTIC.T)
    from_sun_deg = (longitude_deg - floats(meteors["solar_longitude_deg"])) % 360
    return {"equatorial": (ra_deg % 360, dec_deg), "sun_centred": (from_sun_deg, latitude_deg)}


def count_radiants(radiants: dict[str, tuple[Floats, Floats]], is_member: Bools) -> Columns:
    """A map for each frame, as [sporadic or member, longitude, latitude]."""
    kind = bins.Bins(0, 2, 1), is_member.astype(float)
    return {
        frame: histogram(kind, (bins.LONGITUDE_DEG, longitude), (bins.LATITUDE_DEG, latitude))
        for frame, (longitude, latitude) in radiants.items()
    }

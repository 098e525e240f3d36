"""Whether the meteors lie at the usual heights, and the range offset that would put them there."""

import numpy as np

from pssst.diagnose.finding import FINE, UNKNOWN, WRONG, Finding
from pssst.diagnose.layer import LAYER_ERR_KM, LAYER_KM, MAX_LAYER_WIDTH_KM, MIN_METEORS, Layer, robust_std
from pssst.model.arrays import Floats
from pssst.model.radar import Station
from pssst.model.wording import counted

HEIGHTS = "Heights"
HEIGHT_SIGMAS = 3.0
DOUBTFUL_SIGMAS, DOUBTFUL_KM = 2.5, 6.0


def is_plausible(height_km: Floats) -> bool:
    """Whether heights form a layer at about the usual height."""
    return bool(
        abs(np.median(height_km) - LAYER_KM) <= HEIGHT_SIGMAS * LAYER_ERR_KM
        and robust_std(height_km) <= MAX_LAYER_WIDTH_KM
    )


def describe_heights(height_km: Floats) -> str:
    """Where the meteors lie, as a clause."""
    where = f"around {np.median(height_km):.0f} km, with a scatter of {robust_std(height_km):.0f} km"
    return f"{len(height_km):,} meteors lie {where}"


def describe_offset(layer: Layer) -> str:
    """What is wrong with the ranges, as a phrase."""
    way = "long" if layer.offset_km > 0 else "short"
    return f"{abs(layer.offset_km):.0f} ± {layer.offset_err_km:.0f} km too {way}"


def layer_finding(layer: Layer, station: Station) -> Finding:
    """The verdict on a levelled layer."""
    if not layer.exists:
        return Finding(
            HEIGHTS,
            WRONG,
            f"No phase or range offset gathers the meteors into a layer: at best they scatter by "
            f"{layer.width_km:.0f} km. Check the array's size, the frequency, the PRF and the gates.",
        )
    found = f"a layer at {layer.height_km:.0f} km, {layer.width_km:.0f} km wide (one sigma)"
    if layer.is_offset:
        text = (
            f"Ranges are {describe_offset(layer)}. With that corrected, the meteors form {found}. "
            "Check gates.first_km, gates.spacing_km and the array's size, whose errors look the same. "
            f"If they are right, give station {station.name} this offset."
        )
        return Finding(HEIGHTS, WRONG, text, (range_offset_line(station, layer.offset_km),))
    if abs(layer.offset_km) > max(DOUBTFUL_SIGMAS * layer.offset_err_km, DOUBTFUL_KM):
        text = f"The meteors form {found}, but only if ranges are {describe_offset(layer)}."
        return Finding(HEIGHTS, UNKNOWN, f"{text} That may be chance, or wrong gates, or the array's size.")
    offset = f"The range error is {round(layer.offset_km):+} ± {layer.offset_err_km:.0f} km."
    return Finding(HEIGHTS, FINE, f"With the measured phases, the meteors form {found}. {offset}")


def range_offset_line(station: Station, further_km: float) -> str:
    """The station's key in the radar file, for ranges that are still too long by `further_km`."""
    return f"range_offset_km: {station.range_offset_km + further_km:.1f}"


def median_finding(height_km: Floats, station: Station, up: float | None = None) -> Finding:
    """The verdict on heights that cannot be levelled: a vendor's, or a beam's at zenith cosine `up`."""
    height_km = height_km[np.isfinite(height_km)]
    meteors = counted(len(height_km), "meteor")
    if len(height_km) < MIN_METEORS:
        return Finding(
            HEIGHTS, UNKNOWN, f"The sample has {meteors} with a height, but {MIN_METEORS} are needed."
        )
    median_km = float(np.median(height_km))
    text = f"{describe_heights(height_km)}."
    if is_plausible(height_km):
        return Finding(HEIGHTS, FINE, text)
    text += f" The meteor layer is near {LAYER_KM:.0f} km."
    if up is None:
        return Finding(HEIGHTS, WRONG, text)
    text += f" Check the beam and the gates, or give station {station.name} this offset"
    text += f", which is accurate to {LAYER_ERR_KM / up:.0f} km."
    return Finding(HEIGHTS, WRONG, text, (range_offset_line(station, (median_km - LAYER_KM) / up),))

"""The speed before the atmosphere, from the speed at the trail.

An ablating body obeys v∞² = v² + (2/σ) ln(m∞/m), so the loss L = v∞² − v² depends only weakly on the
speed. The constants of L come from `simulate/ablation.py`; `benchmarks/entry.py` fits them again.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pssst.model.arrays import Columns, Floats
from pssst.model.errors import InputError

REFERENCE_KM_S, REFERENCE_COS_ZENITH = 30.0, 0.67
LOSS_KM2_S2, LOSS_SPEED_POWER = 52.0, 0.34
"""The median loss at the reference speed, and how it grows with the speed."""
USUAL_HEIGHT_KM, HEIGHT_PER_LOG_SPEED_KM = 95.5, 14.5
LOSS_SCALE_HEIGHT_KM = 13.0
"""An echo that lies this far below the usual height for its speed has lost e times as much."""
LOSS_COS_ZENITH_POWER = -0.45
LOSS_RELATIVE_ERR, LOSS_RELATIVE_ERR_WITHOUT_HEIGHT = 0.58, 0.64
"""68% of the simulated losses lie this close to the formula."""
MODEL_SPEEDS_KM_S, MODEL_DEPTH_KM, MODEL_MAX_ZENITH_DEG = (8.0, 75.0), 15.0, 80.0
"""The formula is not extrapolated beyond the simulated meteors."""

LIMITS = {
    "speed_km_s": (1.0, 300.0),
    "height_km": (40.0, 200.0),
    "radiant_zenith_deg": (0.0, 100.0),
    "speed_err_km_s": (0.0, 300.0),
}


def entry_speed(
    speed_km_s: ArrayLike,
    height_km: ArrayLike | None = None,
    *,
    radiant_zenith_deg: ArrayLike | None = None,
    speed_err_km_s: ArrayLike | None = None,
) -> pd.DataFrame:
    """The speed before the atmosphere, as a table of `entry_km_s` and its one-sigma `entry_err_km_s`.

    `speed_km_s` is the speed at the specular point of a radar meteor, and `height_km` is the height of
    that point. Each argument is one value or one for each meteor; the index of a Series is kept.
    A NaN or impossible value counts as unknown, and only an unknown speed gives an empty row. If all the
    values of an argument are impossible, as with a wrong unit, a ValueError is raised. The error is that
    of the model alone, unless `speed_err_km_s` is given.
    """
    given = dict(zip(LIMITS, (speed_km_s, height_km, radiant_zenith_deg, speed_err_km_s), strict=True))
    if speed_km_s is None:
        raise InputError("speed_km_s: is missing")
    values = {name: _checked(name, value) for name, value in given.items()}
    lengths = {name: len(array) for name, array in values.items() if array.ndim}
    if len(set(lengths.values()) - {1}) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the arguments differ in length: {counts}")
    columns = entry_columns(*np.broadcast_arrays(*map(np.atleast_1d, values.values())))
    return pd.DataFrame(columns, index=_shared_index(given, len(columns["entry_km_s"])))


def entry_columns(
    speed_km_s: Floats, height_km: Floats, radiant_zenith_deg: Floats, speed_err_km_s: Floats
) -> Columns:
    """`entry_km_s` and `entry_err_km_s`. Any value but the speed may be NaN."""
    loss = expected_loss_km2_s2(speed_km_s, height_km, radiant_zenith_deg)
    entry_km_s = np.sqrt(speed_km_s**2 + loss)
    loss_err = loss * np.where(np.isnan(height_km), LOSS_RELATIVE_ERR_WITHOUT_HEIGHT, LOSS_RELATIVE_ERR)
    err_km_s = np.hypot(loss_err / 2, speed_km_s * np.nan_to_num(speed_err_km_s)) / entry_km_s
    return {"entry_km_s": entry_km_s, "entry_err_km_s": err_km_s}


def expected_loss_km2_s2(speed_km_s: Floats, height_km: Floats, radiant_zenith_deg: Floats) -> Floats:
    """The median of v∞² − v². An unknown height or zenith angle takes its usual value."""
    log_speed = np.log(np.clip(speed_km_s, *MODEL_SPEEDS_KM_S) / REFERENCE_KM_S)
    depth_km = USUAL_HEIGHT_KM + HEIGHT_PER_LOG_SPEED_KM * log_speed - height_km
    cos_zenith = np.cos(np.radians(np.minimum(radiant_zenith_deg, MODEL_MAX_ZENITH_DEG)))
    return LOSS_KM2_S2 * np.exp(
        LOSS_SPEED_POWER * log_speed
        + np.nan_to_num(np.clip(depth_km, -MODEL_DEPTH_KM, MODEL_DEPTH_KM)) / LOSS_SCALE_HEIGHT_KM
        + LOSS_COS_ZENITH_POWER * np.nan_to_num(np.log(cos_zenith / REFERENCE_COS_ZENITH))
    )


def _checked(name: str, value: ArrayLike | None) -> Floats:
    """The numbers, with NaN for each that is missing or impossible."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "iufO":
            raise TypeError
        masked = value.mask if isinstance(value, np.ma.MaskedArray) else False
        numbers = np.where(pd.isna(array) | masked, np.nan, array).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should be a number, or a list of numbers") from None
    if numbers.ndim > 1:
        raise InputError(f"{name}: has the shape {numbers.shape}, but should be one value for each meteor")
    (low, high), known = LIMITS[name], numbers[~np.isnan(numbers)]
    possible = (low <= numbers) & (numbers <= high)
    if len(known) and not possible.any():
        raise InputError(f"{name}: is {known[0]:g}, but should be {low:g} to {high:g}; check its unit")
    return np.where(possible, numbers, np.nan)


def _shared_index(given: dict[str, ArrayLike | None], rows: int) -> pd.Index | None:
    indices = {n: v.index for n, v in given.items() if isinstance(v, pd.Series) and len(v) == rows}
    names = list(indices)
    for name in names[1:]:
        if not indices[name].equals(indices[names[0]]):
            raise InputError(f"{name}: has another index than {names[0]}, so their rows may not match")
    return indices[names[0]] if names else None

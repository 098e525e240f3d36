"""The public way to a speed from Python."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pssst.model.arrays import Complexes, Floats
from pssst.model.errors import InputError
from pssst.model.radar import FREQUENCY_HZ, PRF_HZ, RANGE_KM
from pssst.model.records import EchoBatch
from pssst.model.settings import Settings
from pssst.speed.measure import measure_batch, methods_named, result_columns


def measure_speed(
    iq: ArrayLike,
    *,
    range_km: ArrayLike,
    frequency_hz: float,
    prf_hz: float,
    method: Literal["all", "fit", "pssst", "fresnel"] = "all",
) -> pd.Series | pd.DataFrame:
    """The speed of one echo as a Series, or of a batch as a DataFrame with a row per echo.

    `iq` is complex `[pulse]` or `[echo, pulse]`, or real with a last axis of I and Q. Its phase must fall
    as range grows; a missing pulse is 0. `range_km` is one value, or one per echo. The columns are those
    of `pssst speed`. An echo without a speed has NaN and a status; unusable arguments raise ValueError.
    """
    methods, samples = methods_named(method), _complex_samples(iq)
    echoes = np.atleast_2d(samples)
    batch = EchoBatch(
        echoes,
        _ranges_km(range_km, len(echoes)),
        _hertz("frequency_hz", frequency_hz, FREQUENCY_HZ),
        _hertz("prf_hz", prf_hz, PRF_HZ),
    )
    table = pd.DataFrame(measure_batch(batch, methods, Settings()), columns=result_columns(methods))
    return table.iloc[0].rename(None) if samples.ndim == 1 else table


def _numbers(name: str, values: ArrayLike, kinds: str) -> np.ndarray:
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise InputError(f"{name}: its rows differ in length; pad short echoes with zeros") from None
    if array.dtype.kind not in kinds:
        raise InputError(f"{name}: should hold numbers, not {array.dtype}")
    return np.ma.filled(array, 0)


def _complex_samples(iq: ArrayLike) -> Complexes:
    given = _numbers("iq", iq, "iufc")
    is_paired = given.dtype.kind != "c"
    if given.ndim - is_paired not in (1, 2) or (is_paired and given.shape[-1] != 2):
        raise InputError(
            f"iq: has the shape {given.shape}, not complex [echo, pulse] or real [echo, pulse, 2]"
        )
    with np.errstate(over="ignore"):  # what overflows gets the status not_finite
        if is_paired:
            return given.astype(np.float32, order="C").view(np.complex64)[..., 0]
        return np.ascontiguousarray(given, np.complex64)


def _ranges_km(range_km: ArrayLike, echoes: int) -> Floats:
    ranges_km = _numbers("range_km", range_km, "iuf").astype(float).ravel()
    if len(ranges_km) not in (1, echoes):
        raise InputError(f"range_km: has {len(ranges_km)} values for {echoes} echoes")
    usable = (RANGE_KM[0] <= ranges_km) & (ranges_km <= RANGE_KM[1])
    if echoes and not usable.any():
        raise InputError(
            f"range_km: is {ranges_km[0]:g}, not {RANGE_KM[0]:g} to {RANGE_KM[1]:g}; check its unit"
        )
    return np.resize(np.where(usable, ranges_km, np.nan), echoes)


def _hertz(name: str, value: float, limits: tuple[float, float]) -> float:
    number = _numbers(name, value, "iuf")
    if number.size != 1 or not limits[0] <= number.item() <= limits[1]:
        raise InputError(
            f"{name}: is {value}, not one number from {limits[0]:g} to {limits[1]:g}; check its unit"
        )
    return float(number.item())

"""`pssst speed` as a Python function."""

from collections.abc import Sequence
from typing import Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pssst.api.settings import Changes, with_changes
from pssst.formats.layout import centred
from pssst.model.arrays import Complexes, Floats
from pssst.model.errors import InputError
from pssst.model.radar import FREQUENCY_HZ, PRF_HZ, RANGE_KM
from pssst.model.records import EchoBatch
from pssst.model.settings import Settings
from pssst.speed.measure import measure_batch, methods_named, result_columns
from pssst.steps.echo import Echo, prepared


def measure_speed(
    iq: "ArrayLike | Echo | Sequence[Echo]",
    *,
    range_km: ArrayLike | None = None,
    frequency_hz: float | None = None,
    prf_hz: float | None = None,
    method: Literal["all", "fit", "pssst", "fresnel"] = "all",
    settings: Changes = None,
) -> pd.Series | pd.DataFrame:
    """Measure one echo and give a Series, or several and give a DataFrame with a row for each.

    `iq` is an `Echo` or a list of them, or else samples: complex `[pulse]` or `[echo, pulse]`, or real with a
    last axis of I and Q. Samples need `range_km` (one value, or one for each echo), `frequency_hz` and
    `prf_hz`. Their phase must fall as range grows, and a missing pulse is 0. For unsigned integers, the
    middle of the type's range is zero.

    `settings` changes the settings, which for a stored echo are those of its run. The columns are those of
    `pssst speed`. An echo without a speed has NaN and a status.
    """
    methods = methods_named(method)
    given = {"range_km": range_km, "frequency_hz": frequency_hz, "prf_hz": prf_hz}
    if isinstance(iq, Echo) or (isinstance(iq, list | tuple) and iq and all(isinstance(e, Echo) for e in iq)):
        if extra := [name for name, value in given.items() if value is not None]:
            raise InputError(f"{extra[0]}: an Echo has its own. To use another, pass the samples, `echo.iq`.")
        echoes = [iq] if isinstance(iq, Echo) else cast(Sequence[Echo], iq)
        table = pd.concat([_measure_echo(echo, methods, settings) for echo in echoes], ignore_index=True)
        return table.iloc[0].rename(None) if isinstance(iq, Echo) else table
    if range_km is None or frequency_hz is None or prf_hz is None:
        missing = [name for name, value in given.items() if value is None]
        raise InputError(f"{', '.join(missing)}: must be given with samples")
    samples = _complex_samples(cast(ArrayLike, iq))
    batch = EchoBatch(
        np.atleast_2d(samples),
        _ranges_km(range_km, len(np.atleast_2d(samples))),
        _hertz("frequency_hz", frequency_hz, FREQUENCY_HZ),
        _hertz("prf_hz", prf_hz, PRF_HZ),
    )
    found = measure_batch(batch, methods, with_changes(Settings(), settings))
    table = pd.DataFrame(found, columns=result_columns(methods))
    return table.iloc[0].rename(None) if samples.ndim == 1 else table


def _measure_echo(echo: Echo, methods: tuple[str, ...], changes: Changes) -> pd.DataFrame:
    echo = prepared(echo, with_changes(echo._settings, changes))
    found = measure_batch(echo._batch, methods, echo._settings) | echo._known
    return pd.DataFrame(found, columns=result_columns(methods))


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
    with np.errstate(over="ignore"):  # a sample that overflows is left out
        if is_paired:
            return centred(given, (-1,)).astype(np.float32, order="C").view(np.complex64)[..., 0]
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

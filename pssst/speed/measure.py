"""Any choice of the three methods on one batch, with what they share taken from the best."""

from collections.abc import Collection

import numpy as np

from pssst.cleaning.batch import clean_batch
from pssst.model.arrays import Columns
from pssst.model.errors import InputError
from pssst.model.records import EchoBatch
from pssst.model.schema import SPEED_COLUMNS
from pssst.model.settings import Settings
from pssst.speed.fresnel import fresnel_speeds
from pssst.speed.sliding import prepare, pssst_speeds
from pssst.speed.wind import radial_wind_m_s

METHODS = ("fit", "pssst", "fresnel")


def methods_named(method: str) -> tuple[str, ...]:
    """The methods that a user means by one name, or by `all`."""
    if method != "all" and method not in METHODS:
        raise InputError(f"method: {method!r} is none of {', '.join(METHODS)}, all")
    return METHODS if method == "all" else (method,)


def result_columns(methods: Collection[str]) -> list[str]:
    """The columns that users get from these methods."""
    own = [name for name in SPEED_COLUMNS if name.split("_")[0].replace("speed", "fit") in methods]
    return ["snr_db", "t0_pulse", "wind_m_s", "decay_s", *own]


def measure_batch(batch: EchoBatch, methods: Collection[str], settings: Settings) -> Columns:
    """SNR, t0, wind and decay, then the speed columns of each method; no method sees another's result."""
    batch = clean_batch(batch, settings.cleaning)
    prepared = prepare(batch, settings.pssst)
    columns: Columns = {
        "snr_db": 10 * np.log10(prepared.signals.snr),
        "time_source": np.full(len(batch.iq), "", object),
        **{
            name: np.full(len(batch.iq), np.nan)
            for name in ("t0_pulse", "t0_err_pulse", "wind_m_s", "wind_err_m_s", "decay_s")
        },
    }
    if "pssst" in methods or "fresnel" in methods:
        columns["wind_m_s"] = radial_wind_m_s(prepared.drift_rad, batch)
    if "pssst" in methods:
        _overrule(columns, pssst_speeds(batch, settings.pssst, prepared=prepared), "pssst")
    if "fit" in methods:
        # Imported late: its kernels are of no use to the other methods' start-up.
        from pssst.speed.fit import fit_speeds

        _overrule(columns, fit_speeds(batch, settings.fit), "fit")
    if "fresnel" in methods:
        columns |= fresnel_speeds(batch, prepared, settings.fresnel)
    return columns


def _overrule(columns: Columns, better: Columns, method: str) -> None:
    """Add a better method's columns; where it has no value for a shared one, the earlier value stays."""
    columns["time_source"][np.isfinite(better["t0_pulse"])] = method
    for name, values in better.items():
        columns[name] = np.where(np.isnan(values), columns[name], values) if name in columns else values
